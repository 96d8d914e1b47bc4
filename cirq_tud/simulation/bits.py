"""The joint distribution of measured bits, when there may be too many to list their outcomes."""

from __future__ import annotations

import functools
from collections.abc import Mapping

import numpy as np

from cirq_tud.simulation.networks.chain import MAX_ERROR, ChainState, NotConvergedError
from cirq_tud.simulation.networks.dense import DenseState

MAX_LISTED_BITS = 14

_LEAST_SINGULAR_VALUE = 1e-6
_SAMPLED_AT_ONCE = 2**17


class Bits:
    """The distribution of the bits that are measured on a network's final state.

    Args:
        state: That state, in the Pauli basis.
        effects: For each measured wire, in the order of the bits, the 2 × 4 matrix that takes its
            state to the probabilities of reading 0 and 1.
    """

    def __init__(self, state: DenseState | ChainState, effects: Mapping[int, np.ndarray]) -> None:
        self._state, self._effects, self._wires = state, effects, list(effects)

    def __len__(self) -> int:
        return len(self._wires)

    @property
    def is_exact(self) -> bool:
        return isinstance(self._state, DenseState)

    def probabilities(self) -> np.ndarray:
        """Each outcome's probability, by big-endian value. Truncation can leave some below 0."""
        return self._state.contracted(self._effects).ravel()

    def mean(self, factors: Mapping[int, np.ndarray]) -> float:
        """The mean of Π_k factors[k][b_k], where b_k is the outcome of bit k."""
        return self._state.contracted(self._weighted(factors)).item() if factors else 1.0

    def checked_truncation(self, parities: list[tuple[int, ...]]) -> float:
        """The largest truncation error in short Pauli words and in these parities of the bits.

        Raises:
            NotConvergedError: If it is too large for an answer.
        """
        state = self._state
        if isinstance(state, DenseState):
            return 0.0
        signs = (dict.fromkeys(bits, np.array([1, -1])) for bits in parities if bits)
        error = max([state.truncation_error, *(state.error_of(self._weighted(s)) for s in signs)])
        if error > MAX_ERROR:
            raise NotConvergedError(
                f"The tensor network did not converge: a parity still changed by {error:.1g}"
            )
        return error

    def sample(self, shots: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """So many random shots, as rows of bits and how often each row came."""
        if len(self) <= MAX_LISTED_BITS:
            weights = np.maximum(self.probabilities(), 0)
            counts = rng.multinomial(shots, weights / weights.sum())
            return to_bits(np.flatnonzero(counts), len(self)), counts[counts > 0]
        sizes = [min(_SAMPLED_AT_ONCE, shots - done) for done in range(0, shots, _SAMPLED_AT_ONCE)]
        rows, counts = zip(
            *(self._along_the_chain(size, rng) for size in sizes or [0]), strict=True
        )
        return np.concatenate(rows), np.concatenate(counts)

    def _weighted(self, factors: Mapping[int, np.ndarray]) -> dict[int, np.ndarray]:
        wires = (self._wires[bit] for bit in factors)
        return {
            w: (f @ self._effects[w])[None] for w, f in zip(wires, factors.values(), strict=True)
        }

    def _along_the_chain(
        self, shots: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draws one bit after another. Shots that agree so far share the arithmetic."""
        bits, tensors, marginals = self._conditionals
        carried, counts, history = np.ones((1, 1), np.float32), np.array([shots]), []
        for tensor, rest in zip(tensors, marginals, strict=True):
            both = (carried @ tensor.reshape(len(tensor), -1)).reshape(len(carried), 2, -1)
            weights = np.maximum(both.reshape(-1, len(rest)) @ rest, 1e-20).reshape(-1, 2)
            ones = rng.binomial(counts, weights[:, 1] / weights.sum(axis=1, dtype=float))
            counts = np.column_stack([counts - ones, ones]).ravel()
            seen = np.flatnonzero(counts)
            carried = both.reshape(-1, len(rest))[seen] / weights.ravel()[seen, None]
            counts = counts[seen]
            history.append(seen)
        rows, chosen = np.zeros((len(self), len(counts)), np.uint8), np.arange(len(counts))
        for bit, seen in zip(reversed(bits), reversed(history), strict=True):
            chosen, rows[bit] = np.divmod(seen[chosen], 2)
        return np.ascontiguousarray(rows.T), counts

    @functools.cached_property
    def _conditionals(self) -> tuple[list[int], list[np.ndarray], list[np.ndarray]]:
        """The bits along the chain, their tensors, and after each the sum over all later bits."""
        assert isinstance(self._state, ChainState)
        wires, tensors = self._state.line(self._effects)
        # The bits alone need far smaller bonds than the state does.
        for place in range(len(tensors) - 1):
            basis, rest = np.linalg.qr(tensors[place].reshape(-1, tensors[place].shape[2]))
            tensors[place] = basis.reshape(len(tensors[place]), 2, -1)
            tensors[place + 1] = np.tensordot(rest / np.abs(rest).max(), tensors[place + 1], 1)
        for place in range(len(tensors) - 1, 0, -1):
            left, values, right = np.linalg.svd(
                tensors[place].reshape(len(tensors[place]), -1), False
            )
            rank = int(np.sum(values > _LEAST_SINGULAR_VALUE * values[0]))
            tensors[place] = right[:rank].reshape(rank, 2, -1)
            tensors[place - 1] = tensors[place - 1] @ (left[:, :rank] * values[:rank])
        marginals = [np.ones(1)]
        for tensor in reversed(tensors[1:]):
            marginals.insert(0, tensor.sum(axis=1) @ marginals[0])
            marginals[0] = marginals[0] / np.abs(marginals[0]).max()
        tensors[0] = tensors[0] / (tensors[0].sum(axis=1) @ marginals[0]).item()
        single = [[array.astype(np.float32) for array in arrays] for arrays in (tensors, marginals)]
        return [self._wires.index(wire) for wire in wires], single[0], single[1]


def to_bits(outcomes: np.ndarray, count: int) -> np.ndarray:
    """For each outcome, a row of its `count` bits, the highest first."""
    return (outcomes[:, None] >> np.arange(count - 1, -1, -1) & 1).astype(np.uint8)

"""The master equation of a few spins, integrated as a sparse real system in the Pauli basis."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse

from cirq_tud.problem.local_terms import LocalChannel, LocalCircuit, LocalLindbladian, Stage, Term
from cirq_tud.problem.master_equation import IntegrationError, integrate
from cirq_tud.problem.paulis import LETTERS, MATRICES
from cirq_tud.simulation.networks import transfer

_TOLERANCE = 1e-8
# Matrix entries over all of an integration's matrix–vector products. This many take about a minute.
_MAX_ENTRIES = 4e10
_LEAST_DRIVEN_STEPS = 50


def evolved(stages: Sequence[Stage], state: np.ndarray) -> np.ndarray:
    """The state after all stages. States are arrays of Tr(P ρ), with one axis for each site."""
    for stage in stages:
        if isinstance(stage, LocalCircuit):
            state = after_channels(stage.operations * stage.repetitions, state)
        else:
            (state,) = trajectory(stage, state, [stage.time])
    return state


def after_channels(channels: Sequence[LocalChannel], state: np.ndarray) -> np.ndarray:
    for channel in channels:
        state = transfer.applied(transfer_of(channel), channel.sites, state)
    return state


def transfer_of(channel: LocalChannel) -> np.ndarray:
    """The channel's Pauli transfer matrix, cached."""
    return _transfer_of(np.asarray(channel.kraus, complex).tobytes(), channel.kraus.shape)


@functools.lru_cache(maxsize=4096)
def _transfer_of(kraus: bytes, shape: tuple[int, ...]) -> np.ndarray:
    return transfer.of_kraus(np.frombuffer(kraus, complex).reshape(shape))


def trajectory(
    stage: LocalLindbladian, state: np.ndarray, times: Sequence[float]
) -> Iterator[np.ndarray]:
    """The state at each of these increasing times.

    Raises:
        IntegrationError: If integrating would take more than about a minute.
    """
    width, driven = state.ndim, [term for term in stage.terms if not term.is_constant]
    fixed = scipy.sparse.csr_array((state.size, state.size))
    for term in stage.terms:
        if term.is_constant:
            for key, weight in _parts(term, 0):
                fixed += weight * _generator(term.sites, width, *key)
    moving = [
        [_generator(term.sites, width, *key) for key, _ in _parts(term, 0)] for term in driven
    ]
    entries = 1e4 + fixed.nnz + sum(1e4 + matrix.nnz for own in moving for matrix in own)
    products = itertools.count()

    def slope(t: float, vector: np.ndarray) -> np.ndarray:
        if next(products) * entries > _MAX_ENTRIES:
            raise IntegrationError("the rates are too high to integrate for so long")
        total = fixed @ vector
        for term, matrices in zip(driven, moving, strict=True):
            for (_, weight), matrix in zip(_parts(term, min(t, stage.time)), matrices, strict=True):
                total += weight * (matrix @ vector)
        return total

    curves = [curve for term in driven for curve in term.curves]
    longest_step = stage.time / _LEAST_DRIVEN_STEPS if driven else 0
    for vector in integrate(slope, state.ravel(), times, curves, _TOLERANCE, longest_step):
        yield vector.reshape(state.shape)


def _parts(term: Term, t: float) -> list[tuple[tuple[str, str, bool], float]]:
    """The term at time t as real multiples of the generators that `_generator` builds."""
    weights = term.at(t)
    if not term.is_jump:
        return [((word, "", False), weight.real) for word, weight in weights.items()]
    parts = []
    for first, second in itertools.combinations_with_replacement(weights, 2):
        product = weights[first] * np.conj(weights[second])
        parts.append(((first, second, False), product.real * (1 if first == second else 2)))
        if first != second:
            parts.append(((first, second, True), 2 * product.imag))
    return parts


def _generator(
    sites: Sequence[int], width: int, first: str, second: str, imaginary: bool
) -> scipy.sparse.csr_array:
    """The sparse matrix of ρ → −i [P, ρ], or with a second word of ρ → P ρ Q − {QP, ρ} / 2.

    Of the second, it is the real part in the Pauli basis, or with `imaginary` minus the imaginary
    part. Multiplying by a word takes each word to one other, so each row has one entry at most.
    """
    lefts, rights = (dict(zip(sites, word, strict=False)) for word in (first, second))
    sources = np.zeros(1, np.int64)
    phases = np.ones((3, 1), complex)
    for site in range(width):
        source, own = _one_site(lefts.get(site, "I"), rights.get(site, "I"))
        sources = (4 * sources[:, None] + source).ravel()
        phases = (phases[:, :, None] * own[:, None]).reshape(3, -1)
    between, before, after = phases
    entries = between - (before + after) / 2 if second else -1j * (before - after)
    values = -entries.imag if imaginary else entries.real
    rows = np.flatnonzero(values)
    return scipy.sparse.csr_array((values[rows], (rows, sources[rows])), shape=(4**width,) * 2)


@functools.cache
def _one_site(left: str, right: str) -> tuple[np.ndarray, np.ndarray]:
    """For each letter, the one that it comes from, and the phases in P σ Q, QP σ and σ QP."""
    p, q = MATRICES[LETTERS.index(left)], MATRICES[LETTERS.index(right)]
    images = np.array([p @ MATRICES @ q, q @ p @ MATRICES, MATRICES @ q @ p])
    overlaps = np.einsum("aij,kbji->kab", MATRICES, images) / 2
    return np.abs(overlaps[0]).argmax(axis=1), overlaps.sum(axis=2)

"""The pieces of a Lindbladian: terms that are exponentiated together, exactly, on a few sites."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.linalg

from cirq_tud._util import canonical
from cirq_tud.circuits.synthesis.matrix_ops import CONTROLLED, TO_Z_BASIS, adjoint
from cirq_tud.errors import TudError
from cirq_tud.methods.trotter import pulses
from cirq_tud.problem import paulis, superoperators
from cirq_tud.problem.local_terms import LocalChannel, Term

MAX_JUMP_SITES = 3

# A Kraus operator this much lighter than the heaviest is rounding.
_NULL_WEIGHT = 1e-13
# Second order needs 1, L and L² and their corrections. Any further operator is of third order.
_MAX_RANK = 4

Weights = tuple[tuple[str, complex], ...]


@dataclasses.dataclass(frozen=True, eq=False)
class Piece:
    """All Hamiltonian terms on one site, all on one pair, one longer word, or one jump."""

    sites: tuple[int, ...]
    terms: tuple[Term, ...]

    @property
    def is_jump(self) -> bool:
        return self.terms[0].is_jump

    @property
    def is_diagonal(self) -> bool:
        return all(set(word) <= {"I", "Z"} for word, _ in self.weights())

    def weights(self, t: float | None = None) -> Weights:
        """The words and weights at running time t, or by default where each term is strongest."""
        found = (term.paulis if t is None else term.at(t) for term in self.terms)
        return tuple(item for weights in found for item in weights.items())

    def channels(self, start: float, end: float) -> Iterator[LocalChannel]:
        """The piece's evolution between these times, with any drive at its mean."""
        means = (pulses.mean_weights(term, start, end) for term in self.terms)
        weights = tuple(item for mean in means for item in mean.items())
        # Rounded so that the steps of equal length share one exponential, and one synthesis.
        duration = float(f"{end - start:.13g}")
        if self.is_jump:
            yield LocalChannel(self.sites, jump_kraus(weights, duration))
        elif len(self.sites) <= 2:
            yield LocalChannel(self.sites, _unitary(weights, duration))
        else:
            yield from _word_rotation(self.sites, weights, duration)

    def commutes_with(self, other: Piece) -> bool:
        """Whether the two generators commute at all times. False if that is unknown."""
        # Two words commute if they have different letters, neither I, on an even number of sites.
        pairs = itertools.product(self._masks, other._masks)
        if not any((x & w ^ z & v).bit_count() % 2 for (x, z), (v, w) in pairs):
            return True
        sites = sorted({*self.sites, *other.sites})
        if len(sites) > MAX_JUMP_SITES or not all(t.is_constant for t in self.terms + other.terms):
            return False
        mine, theirs = (_widened(piece, sites) for piece in (self, other))
        return _generators_commute(mine, self.is_jump, theirs, other.is_jump)

    @functools.cached_property
    def _masks(self) -> list[tuple[int, int]]:
        """For each word, the sites where it has X or Y, and those where it has Z or Y, as bits."""

        def mask(word: str, letters: str) -> int:
            return sum(
                1 << s for s, letter in zip(self.sites, word, strict=True) if letter in letters
            )

        return [(mask(word, "XY"), mask(word, "YZ")) for word, _ in self.weights()]

    @functools.cached_property
    def gates(self) -> int:
        """About how many CZ gates one application of the piece takes."""
        words = {word for word, _ in self.weights()}
        if self.is_jump:
            return 1 if len(words) == len(self.sites) == 1 else (2, 6, 30)[len(self.sites) - 1]
        if len(self.sites) == 2:
            return 2 if len(words) <= 2 else 3
        return 2 * (len(self.sites) - 1)


def pieces_of(terms: Sequence[Term]) -> list[Piece]:
    """The terms grouped into pieces, in the order of their sites.

    Raises:
        TudError: If a jump is too wide.
    """
    grouped: dict[object, list[Term]] = {}
    for term in terms:
        if term.is_jump and len(term.sites) > MAX_JUMP_SITES:
            raise TudError(
                f"a jump acts on {len(term.sites)} sites, and a local step takes jumps on "
                f"{MAX_JUMP_SITES} at most"
            )
        is_shared = not term.is_jump and len(term.sites) <= 2
        grouped.setdefault(term.sites if is_shared else term, []).append(term)
    return sorted(
        (Piece(own[0].sites, tuple(own)) for own in grouped.values()), key=lambda p: p.sites
    )


def _matrix(weights: Weights) -> np.ndarray:
    identity = np.eye(2 ** len(weights[0][0]))
    return np.sum([paulis.apply_sum({word: c}, identity) for word, c in weights], axis=0)


@functools.lru_cache(maxsize=4096)
def generator(weights: Weights, is_jump: bool) -> np.ndarray:
    """The Lindbladian of one Hamiltonian or one jump, as a matrix on the stacked rows of ρ."""
    matrix = _matrix(weights)
    hamiltonian, jumps = (0 * matrix, [matrix]) if is_jump else (matrix, [])
    return superoperators.lindbladian(hamiltonian, jumps)


@functools.lru_cache(maxsize=4096)
def jump_kraus(weights: Weights, duration: float) -> np.ndarray:
    """The Kraus operators of one jump that acts for this long: at most four, heaviest first."""
    size = 2 ** len(weights[0][0])
    choi = superoperators.evolved(generator(weights, True), duration).reshape(size**2, -1)
    values, vectors = canonical.eigh((choi + adjoint(choi)) / 2, _NULL_WEIGHT)
    rank = min(_MAX_RANK, int(np.sum(values > _NULL_WEIGHT * values[-1])))
    stacked = (vectors[:, -rank:] * np.sqrt(values[-rank:])).T[::-1].reshape(-1, size)
    return canonical.nearest_isometry(stacked).reshape(rank, size, size)


@functools.lru_cache(maxsize=4096)
def _unitary(weights: Weights, duration: float) -> np.ndarray:
    return scipy.linalg.expm(-1j * duration * _matrix(weights))[None]


def _word_rotation(
    sites: tuple[int, ...], weights: Weights, duration: float
) -> Iterator[LocalChannel]:
    """exp(−i duration weight P): CNOTs gather the parity, and the last two sites get a ZZ."""
    ((word, weight),) = weights
    letters = zip(sites, word, strict=True)
    gather = [LocalChannel((site,), TO_Z_BASIS[letter][None]) for site, letter in letters]
    gather += [LocalChannel(pair, CONTROLLED["X"][None]) for pair in itertools.pairwise(sites[:-1])]
    yield from gather
    yield LocalChannel(sites[-2:], _unitary((("ZZ", weight),), duration))
    yield from (LocalChannel(gate.sites, adjoint(gate.kraus)) for gate in reversed(gather))


def _widened(piece: Piece, sites: Sequence[int]) -> Weights:
    def wide(word: str) -> str:
        letters = dict(zip(piece.sites, word, strict=True))
        return "".join(letters.get(site, "I") for site in sites)

    return tuple((wide(word), weight) for word, weight in piece.weights())


@functools.lru_cache(maxsize=4096)
def _generators_commute(
    first: Weights, first_jumps: bool, second: Weights, second_jumps: bool
) -> bool:
    a, b = generator(first, first_jumps), generator(second, second_jumps)
    return bool(np.abs(a @ b - b @ a).max() <= 1e-12 * np.abs(a).max() * np.abs(b).max())

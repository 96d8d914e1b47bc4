"""An encoding split into two unitaries, or through its Hermitian parts into four."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence

import cirq

from cirq_tud.encodings import BlockEncoding, derived
from cirq_tud.encodings.derived import HermitianParts
from cirq_tud.errors import TudError
from cirq_tud.gates import controlled
from cirq_tud.methods import fud_sz_nagy, spectra, svd, tud, tud_direct
from cirq_tud.methods.decomposition import Built, Recipe, Selection
from cirq_tud.methods.options import Options
from cirq_tud.methods.spectra import Spectrum
from cirq_tud.model.operators import Operator

RECIPES: dict[str, Callable[[Spectrum, bool, Options], Recipe]] = {
    "tud": tud.recipe,
    "fud": tud.recipe,
    "tud-direct": tud_direct.recipe,
    "fud-sz-nagy": fud_sz_nagy.recipe,
    "svd": svd.recipe,
}
BY_QUERIES = ("tud", "fud", "tud-direct")
_ALWAYS_FOUR = ("fud", "fud-sz-nagy")

NEAR_SINGULAR = 0.1
"""Below this singular value, Algorithm 1 takes over ten times the queries of four unitaries."""

WHICH, PART, SHIFT = map(cirq.NamedQubit, ("which", "part", "shift"))


@dataclasses.dataclass(frozen=True, eq=False)
class Split:
    """A = shift · I + Σ_parts factor · alpha · weight · (U1 + U2) / 2, on any qubits.

    Attributes:
        inexactness: The encoding's own error.
    """

    recipe: Recipe
    parts: HermitianParts
    shift: float
    inexactness: float
    fell_back: bool

    @functools.cached_property
    def coefficients(self) -> list[complex]:
        """By term: U1 and U2 of each part, and last the identity if there is a shift."""
        pairs = zip(self.parts.factors, self.parts.parts, strict=True)
        halves = [factor * part.alpha * self.recipe.weight / 2 for factor, part in pairs]
        return [half for half in halves for _ in range(2)] + [self.shift] * bool(self.shift)

    @property
    def error(self) -> float:
        return self.recipe.schedule.error if self.recipe.schedule else 0.0

    @property
    def failure_probability(self) -> float:
        return self.recipe.schedule.failure_probability if self.recipe.schedule else 0.0

    @property
    def operator_error(self) -> float:
        """Without amplification the polynomial cancels in U1 + U2, and its error with it."""
        weight = sum(part.alpha for part in self.parts.parts) * self.recipe.weight
        return self.inexactness + (0 if self.recipe.heralded else weight * self.error)

    def notes(self, options: Options) -> list[str]:
        if self.error <= options.epsilon:
            return []
        return [f"The given degree or phases reach an error of {self.error:.2g}, above epsilon."]

    def term(self, index: int, system: Sequence[cirq.Qid]) -> Built:
        part, which = divmod(index, 2)
        if part == len(self.parts.parts):
            return Built([], (), 0)
        return self.recipe.build(self.parts.parts[part], system, which)

    def selection(self, system: Sequence[cirq.Qid]) -> Selection:
        by_part, by_which = [PART] * bool(self.parts.joint), [WHICH] * self.recipe.distinct
        encoding = self.parts.joint or self.parts.parts[0]
        built = self.recipe.build(encoding, [*by_part, *system], WHICH if by_which else 0)
        stride = 1 if by_which else 2
        indices = tuple(range(0, 2 * len(self.parts.parts), stride))
        coefficients = tuple(stride * self.coefficients[index] for index in indices)
        if not self.shift:
            return Selection((*by_part, *by_which), indices, coefficients, built)
        return Selection(
            (SHIFT, *by_part, *by_which),
            indices + (len(self.coefficients) - 1,) * len(indices),
            coefficients + (self.shift,) + (0,) * (len(indices) - 1),
            dataclasses.replace(built, operations=controlled(built.operations, SHIFT, value=0)),
        )


def split(encoding: BlockEncoding, method: str, options: Options, may_fall_back: bool) -> Split:
    """With `may_fall_back`, an operator too near singular for two unitaries gets four."""
    if method in BY_QUERIES or options.spectrum is not None:
        spectrum = spectra.resolve(encoding, options.spectrum)
    if method not in BY_QUERIES:
        require_no_polynomial(method, options)
        encoding = _as_dilation(encoding)
        spectrum = spectra.resolve(encoding, None)
    norm, inexactness = spectrum[1] * encoding.alpha, encoding.error
    if options.shift:
        encoding, norm = derived.shifted(encoding, options.shift), norm + abs(options.shift)
        spectrum = spectra.of_derived(encoding, norm)

    degree = options.fixed_degree
    odd = degree is not None and degree % 2 == 1 and method == "tud" and spectrum[0] > 0
    even = degree is not None and degree % 2 == 0
    hermitian = encoding.is_hermitian and not odd
    too_near = (spectrum[0] < NEAR_SINGULAR and not odd) or even
    falls_back = may_fall_back and method in ("tud", "tud-direct") and not hermitian and too_near
    parts = HermitianParts((1,), (encoding,))
    if (method in _ALWAYS_FOUR or falls_back) and not hermitian:
        parts, hermitian = derived.hermitian_parts(encoding, not options.refers_to_block), True
        lows, highs = zip(*(spectra.of_derived(part, norm) for part in parts.parts), strict=True)
        spectrum = min(lows), max(highs)
    recipe = RECIPES[method](spectrum, hermitian, options)
    return Split(recipe, parts, options.shift, inexactness, falls_back)


def require_no_polynomial(method: str, options: Options) -> None:
    if options.fixed_degree is not None:
        raise TudError(f"method {method!r} has no polynomial, so it takes no degree or phases")


def _as_dilation(encoding: BlockEncoding) -> BlockEncoding:
    """The exact methods work on the matrix, under the encoding's own alpha."""
    operator = Operator(derived.explicit_operator(encoding).matrix)
    if not encoding.alpha:
        return encoding
    return BlockEncoding.from_matrix(operator, alpha=encoding.alpha, error=encoding.error)

"""An encoding split into two unitaries, or through its Hermitian parts into four."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence

import cirq

from cirq_tud.circuits.gates import controlled
from cirq_tud.methods.decompositions.unitary_pairs import Subcircuit, UnitaryPair
from cirq_tud.methods.encodings import BlockEncoding, derived, spectra
from cirq_tud.methods.encodings.block_encoding import encode_matrix
from cirq_tud.methods.encodings.derived import HermitianParts
from cirq_tud.methods.encodings.spectra import Spectrum
from cirq_tud.methods.options import Options
from cirq_tud.problem.operators import Operator

NEAR_SINGULAR = 0.1
"""Below this singular value, Algorithm 1 takes over ten times the queries of four unitaries."""

WHICH, PART, SHIFT = map(cirq.NamedQubit, ("which", "part", "shift"))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Splitter:
    """How a method splits an operator.

    Attributes:
        pair: From the block's spectrum and whether it is Hermitian, the two unitaries.
        by_queries: Whether it touches the operator only through queries. If not, it needs a matrix.
        always_four: Whether it goes through the Hermitian parts of any operator that has two.
        odd_is_general: Whether an odd degree asks for Algorithm 1, even of a Hermitian operator.
        ignores: Those of a polynomial's settings, "amplify" and "solver", that it has no use for.
    """

    pair: Callable[[Spectrum, bool, Options], UnitaryPair]
    by_queries: bool = False
    always_four: bool = False
    odd_is_general: bool = False
    ignores: tuple[str, ...] = ()

    @property
    def uses(self) -> set[str]:
        """The settings that a method heeds if it splits so."""
        of_polynomial = {"amplify", "solver"} if self.by_queries else set()
        return {"spectrum", "scale", "estimator", *of_polynomial}.difference(self.ignores)


@dataclasses.dataclass(frozen=True, eq=False)
class Split:
    """A = shift · I + Σ_parts factor · alpha · weight · (U1 + U2) / 2, on any qubits.

    Attributes:
        inexactness: The encoding's own error.
    """

    pair: UnitaryPair
    parts: HermitianParts
    shift: float
    inexactness: float
    fell_back: bool

    @functools.cached_property
    def coefficients(self) -> list[complex]:
        """By term: U1 and U2 of each part, and last the identity if there is a shift."""
        pairs = zip(self.parts.factors, self.parts.parts, strict=True)
        halves = [factor * part.alpha * self.pair.weight / 2 for factor, part in pairs]
        return [half for half in halves for _ in range(2)] + ([self.shift] if self.shift else [])

    @property
    def error(self) -> float:
        return self.pair.sequence.error if self.pair.sequence else 0.0

    @property
    def failure_probability(self) -> float:
        return self.pair.sequence.failure_probability if self.pair.sequence else 0.0

    @property
    def operator_error(self) -> float:
        """Without amplification the polynomial cancels in U1 + U2, and its error with it."""
        weight = sum(part.alpha for part in self.parts.parts) * self.pair.weight
        return self.inexactness + (0 if self.pair.heralded else weight * self.error)

    def notes(self, options: Options) -> list[str]:
        if self.error <= options.epsilon:
            return []
        return [f"The given degree or phases reach an error of {self.error:.2g}, above epsilon."]

    def term(self, index: int, system: Sequence[cirq.Qid]) -> Subcircuit:
        part, which = divmod(index, 2)
        if part == len(self.parts.parts):
            return Subcircuit([], (), 0)
        return self.pair.build(self.parts.parts[part], system, which)

    @functools.cached_property
    def selectors(self) -> tuple[cirq.Qid, ...]:
        """The qubits that choose a term in `all_terms`."""
        needed = {SHIFT: self.shift, PART: self.parts.joint, WHICH: self.pair.distinct}
        return tuple(qubit for qubit, need in needed.items() if need)

    @functools.cached_property
    def selected(self) -> list[tuple[int, complex]]:
        """For each value of the selectors, the term that it chooses and its coefficient there."""
        stride = 1 if self.pair.distinct else 2
        indices = range(0, 2 * len(self.parts.parts), stride)
        chosen = [(index, stride * self.coefficients[index]) for index in indices]
        if self.shift:
            identity = len(self.coefficients) - 1
            chosen += [(identity, self.shift if n == 0 else 0) for n in range(len(indices))]
        return chosen

    def all_terms(self, system: Sequence[cirq.Qid]) -> Subcircuit:
        """One circuit that applies whichever term the selectors choose."""
        encoding = self.parts.joint or self.parts.parts[0]
        qubits = [PART, *system] if self.parts.joint else system
        built = self.pair.build(encoding, qubits, WHICH if self.pair.distinct else 0)
        if not self.shift:
            return built
        return dataclasses.replace(built, operations=controlled(built.operations, SHIFT, value=0))


def split(
    encoding: BlockEncoding, splitter: Splitter, options: Options, may_fall_back: bool
) -> Split:
    """The encoded operator as unitaries.

    Args:
        may_fall_back: Whether an operator too near singular for two unitaries gets four.
    """
    if splitter.by_queries or options.spectrum is not None:
        spectrum = spectra.resolve(encoding, options.spectrum)
    if not splitter.by_queries:
        encoding = _as_dilation(encoding)
        spectrum = spectra.resolve(encoding, None)
    norm, inexactness = spectrum[1] * encoding.alpha, encoding.error
    if options.shift:
        encoding, norm = derived.shifted(encoding, options.shift), norm + abs(options.shift)
        spectrum = spectra.of_derived(encoding, norm)

    degree = options.fixed_degree
    odd = degree is not None and degree % 2 == 1 and splitter.odd_is_general and spectrum[0] > 0
    even = degree is not None and degree % 2 == 0
    hermitian = encoding.is_hermitian and not odd
    too_near = (spectrum[0] < NEAR_SINGULAR and not odd) or even
    falls_back = (
        may_fall_back
        and splitter.by_queries
        and not splitter.always_four
        and not hermitian
        and too_near
    )
    parts = HermitianParts((1,), (encoding,))
    if (splitter.always_four or falls_back) and not hermitian:
        parts, hermitian = derived.hermitian_parts(encoding, not options.refers_to_block), True
        lows, highs = zip(*(spectra.of_derived(part, norm) for part in parts.parts), strict=True)
        spectrum = min(lows), max(highs)
    pair = splitter.pair(spectrum, hermitian, options)
    return Split(pair, parts, options.shift, inexactness, falls_back)


def _as_dilation(encoding: BlockEncoding) -> BlockEncoding:
    """The exact methods work on the matrix, under the encoding's own alpha."""
    operator = Operator(derived.explicit_operator(encoding).matrix)
    if not encoding.alpha:
        return encoding
    return encode_matrix(operator, alpha=encoding.alpha, error=encoding.error)

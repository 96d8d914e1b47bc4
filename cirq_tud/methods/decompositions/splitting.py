"""The input of every decomposition, `Operand`, and its output, `Split`."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence

import cirq
import sympy

from cirq_tud.circuits.gates import controlled
from cirq_tud.methods.decompositions.unitary_pairs import Subcircuit, UnitaryPair, Which
from cirq_tud.methods.encodings import BlockEncoding, derived, spectra, sz_nagy_encoding
from cirq_tud.methods.encodings.block_encoding import encode_matrix
from cirq_tud.methods.options import Options
from cirq_tud.problem.operators import Operator

WHICH, PART, SHIFT = map(cirq.NamedQubit, ("which", "part", "shift"))

Algorithm = Callable[["Operand"], UnitaryPair]
"""Makes two unitaries for the operand's spectrum and settings, as Algorithms 1 and 2 do."""


@dataclasses.dataclass(frozen=True, eq=False)
class Operand:
    """What is decomposed: A − shift · I, where the shift is one of the options.

    Attributes:
        encoding: Its block encoding.
        spectrum: Bounds on the singular values of the block.
        norm: A bound on its norm.
        encoding_error: The error of the encoding that was given for A.
        options: The user's settings.
        may_fall_back: Whether it may get four unitaries from a method that makes two.
        notes: What was assumed of it.
        is_phase_free: Whether e^{iχ} A may be decomposed in its place, as for <A†OA>.
    """

    encoding: BlockEncoding
    spectrum: spectra.Spectrum
    norm: float
    encoding_error: float
    options: Options
    may_fall_back: bool
    notes: tuple[str, ...] = ()
    is_phase_free: bool = False

    @classmethod
    def of(
        cls,
        encoding: BlockEncoding,
        options: Options,
        by_queries: bool,
        may_fall_back: bool = False,
    ) -> Operand:
        """Checks or computes the spectrum, and subtracts the shift.

        Args:
            encoding: Of A.
            options: The user's settings.
            by_queries: If false, A's matrix is encoded afresh by Sz.-Nagy, with the same alpha.
            may_fall_back: As the attribute.
        """
        if by_queries or options.spectrum is not None:
            spectrum = spectra.resolve(encoding, options.spectrum)
        if not by_queries:
            operator = Operator(derived.explicit_operator(encoding).matrix)
            if encoding.alpha:
                encoding = encode_matrix(operator, encoding.alpha, encoding.error)
            spectrum = spectra.computed(encoding)
        notes = []
        if spectrum is None:
            spectrum = spectra.certain(encoding)
            notes.append(
                f"The operator is too large to compute its spectrum, so it is taken as "
                f"({spectrum[0]:.3g}, 1), which is sure to hold. Narrower bounds, given as "
                "spectrum, may lower the degree."
            )
        norm, error = spectrum[1] * encoding.alpha, encoding.error
        if options.shift:
            encoding, norm = derived.shifted(encoding, options.shift), norm + abs(options.shift)
            spectrum = spectra.of_derived(encoding, norm)
        return cls(encoding, spectrum, norm, error, options, may_fall_back, tuple(notes))

    def as_two(self, algorithm: Algorithm) -> Split:
        """The whole operand as the mean of the two unitaries that this algorithm makes."""
        return Split(self, algorithm(self), {1: self.encoding})


@dataclasses.dataclass(frozen=True, eq=False)
class Split:
    """A = shift · I + Σ factor · part.alpha · pair.weight · (U1 + U2) / 2, summed over the parts.

    Attributes:
        operand: What was decomposed.
        pair: Builds U1 and U2 of any part.
        parts: Encodings by their factor: {1: A} for two unitaries, {1: H1, 1j: H2} for four.
        joint: For two parts, an encoding of either block, whose first system qubit chooses which.
        fell_back: Whether a method that makes two unitaries had to use the Hermitian parts.
    """

    operand: Operand
    pair: UnitaryPair
    parts: dict[complex, BlockEncoding]
    joint: BlockEncoding | None = None
    fell_back: bool = False

    @property
    def shift(self) -> float:
        return self.operand.options.shift

    @functools.cached_property
    def encodings(self) -> list[BlockEncoding]:
        return list(self.parts.values())

    @functools.cached_property
    def coefficients(self) -> list[complex]:
        """By term: U1 and U2 of each part, and last the identity if there is a shift."""
        halves = [factor * part.alpha * self.pair.weight / 2 for factor, part in self.parts.items()]
        return [half for half in halves for _ in range(2)] + ([self.shift] if self.shift else [])

    @property
    def error(self) -> float:
        """Each unitary's error in operator norm."""
        return self.pair.sequence.error + self.pair.rounding if self.pair.sequence else 0.0

    @property
    def failure_probability(self) -> float:
        return self.pair.sequence.failure_probability if self.pair.sequence else 0.0

    @property
    def operator_error(self) -> float:
        """A bound on ‖A − sum‖. Unamplified, the polynomial cancels in U1 + U2 (Appendix B.2)."""
        weight = sum(part.alpha for part in self.encodings) * self.pair.weight
        return self.operand.encoding_error + (0 if self.pair.heralded else weight * self.error)

    @property
    def notes(self) -> list[str]:
        notes = [*self.operand.notes, *self.pair.notes]
        if self.error > self.operand.options.epsilon:
            notes.append(
                f"The given degree or phases reach an error of {self.error:.2g}, above epsilon."
            )
        return notes

    def term(self, index: int, system: Sequence[cirq.Qid]) -> Subcircuit:
        """The circuit of the term with `coefficients[index]`, on these qubits."""
        part, which = divmod(index, 2)
        if part == len(self.parts):
            return Subcircuit([], (), 0)
        return self.pair.build(self.encodings[part], system, which)

    @functools.cached_property
    def selectors(self) -> tuple[cirq.Qid, ...]:
        """The qubits that choose a term in `all_terms`."""
        needed = {SHIFT: self.shift, PART: self.joint, WHICH: self.pair.distinct}
        return tuple(qubit for qubit, need in needed.items() if need)

    @functools.cached_property
    def selected(self) -> list[tuple[int, complex]]:
        """For each value of the selectors, the index of the chosen term and its coefficient."""
        stride = 1 if self.pair.distinct else 2
        indices = range(0, 2 * len(self.parts), stride)
        chosen = [(index, stride * self.coefficients[index]) for index in indices]
        if self.shift:
            identity = len(self.coefficients) - 1
            chosen += [(identity, self.shift if n == 0 else 0) for n in range(len(indices))]
        return chosen

    def all_terms(self, system: Sequence[cirq.Qid]) -> Subcircuit:
        """One circuit that applies whichever term the selectors choose."""
        encoding = self.joint or self.encodings[0]
        qubits = [PART, *system] if self.joint else system
        built = self.pair.build(encoding, qubits, WHICH if self.pair.distinct else 0)
        if not self.shift:
            return built
        return dataclasses.replace(built, operations=controlled(built.operations, SHIFT, value=0))


def from_matrix(
    circuit: Callable[[Operator, Sequence[cirq.Qid], Which], Subcircuit], queries: int
) -> Algorithm:
    """An exact algorithm, which works on the matrix of the block.

    Args:
        circuit: Gives a unitary's circuit from block / α, the system's qubits and which unitary.
        queries: How many queries that circuit makes.
    """

    def algorithm(operand: Operand) -> UnitaryPair:
        scale = operand.options.scale or 1.0

        def build(encoding: BlockEncoding, system: Sequence[cirq.Qid], which: Which) -> Subcircuit:
            block = derived.explicit_operator(encoding).times(1 / (scale * encoding.alpha or 1))
            return circuit(block, system, which)

        distinct = operand.spectrum[0] / scale < 1 - sz_nagy_encoding.UNITARY_TOLERANCE
        return UnitaryPair(build, sympy.Integer(queries), scale, distinct=distinct)

    return algorithm

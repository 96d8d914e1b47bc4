"""`Channel`: the public constructors, which read users' input into one of the five forms."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np

from cirq_tud._util import limits, progress
from cirq_tud._util.threads import single_threaded
from cirq_tud.errors import TudError, brief, located, real_number, whole_number
from cirq_tud.problem import completeness, registers, superoperators, trace_defect
from cirq_tud.problem.factors import common as common_factors
from cirq_tud.problem.forms.bare_channel import BareChannel
from cirq_tud.problem.forms.composition import Composition
from cirq_tud.problem.forms.kraus_set import KrausSet
from cirq_tud.problem.forms.tensor_product import TensorProduct
from cirq_tud.problem.notation.expressions import Parameters, Watched, to_number
from cirq_tud.problem.operators import Encoded, Operator, qubits_for
from cirq_tud.problem.reading import (
    circuits,
    foreign,
    kraus_sets,
    level_input,
    lindbladians,
    named_channels,
    operator_lists,
)

# Products nest no deeper than this, so that Python's recursion limit is never met.
_MAX_DEPTH = 32


@dataclasses.dataclass(frozen=True, eq=False, repr=False, init=False)
class Channel(BareChannel):
    """A map ρ → Σ A ρ A†. Build one with the class methods, which validate it.

    A Lindbladian, a circuit, a composition and a tensor product keep their terms. Their Kraus
    operators are computed when `kraus`, `dropped_weight` or `kraus_notes` is first read.

    Attributes:
        form: How it is held: as a `KrausSet`, `Lindbladian`, `NoisyCircuit`, `Composition` or
            `TensorProduct`.
        notes: What was repaired or dropped on the way in.
        register: The qubits in order, if the operators named them.
        factors: The levels of each subsystem, if the operators came with them.
        is_open: Whether its size is left open: it names sites by number, as in "Z0 Z1", and so
            fits any system that has those sites.
        levels: Its subsystems and the names of their levels, if it was stated by them.
    """

    def __init__(
        self,
        kraus: Iterable[Operator | Encoded],
        notes: tuple[str, ...] = (),
        dropped_weight: float = 0.0,
        register: registers.Register | None = None,
    ) -> None:
        """Builds a channel from the `kraus` of other channels, without checking Σ A†A = I."""
        operators = tuple(kraus) if isinstance(kraus, Iterable) else ()
        if not operators or not all(isinstance(own, Operator | Encoded) for own in operators):
            raise TudError("build a Channel with one of its class methods, such as `from_kraus`")
        super().__init__(KrausSet(operators, dropped_weight), notes, register)

    @classmethod
    @progress.task("reading the channel")
    @single_threaded()
    def from_kraus(
        cls,
        operators: Any,
        *,
        parameters: Parameters | None = None,
        sites: int | None = None,
        levels: Any = None,
        first_order: bool = False,
    ) -> Channel:
        """The channel of these Kraus operators.

        Args:
            operators: Matrices, Pauli sums or block encodings with Σ A†A = I. A set within 1e-3
                of that is repaired, and `notes` says by how much.
            parameters: Values for the names in text and SymPy expressions.
            sites: The number of qubits, if the operators only number their sites.
            levels: For operators that are written as in "a† a" or "|0><1|": a number of
                levels, a list of their names, or a mapping from subsystems to either.
            first_order: Whether to accept operators that preserve the trace only to first order
                in a time step, as 1 − i H dt − Σ L†L dt / 2 and √dt L do. They are never
                repaired. `trace_defect` bounds ‖Σ A†A − I‖, which may be up to 0.5, and every
                result's `bound` includes it.

        Returns:
            The channel, without operators that are numerically null.

        Raises:
            TudError: If the operators do not preserve the trace, or are too large.
        """
        if not isinstance(first_order, bool | np.bool_):
            raise TudError(f"first_order must be true or false, not {brief(first_order)}")
        space = level_input.to_levels(levels, parameters)
        operators = level_input.operators(operators, space, parameters)
        channel = _whole_channel(operators, parameters)
        channel = channel or cls.of(kraus_sets.from_operators(operators, parameters, first_order))
        return channel.on_sites(sites).on_levels(space)

    @classmethod
    @single_threaded()
    def named(cls, name: str, /, **values: float) -> Channel:
        """A built-in channel, such as `Channel.named("amplitude_damping", gamma=0.3)`.

        Args:
            name: One of those that docs/problem-file.md lists.
            values: Its parameters, as Cirq defines them.

        Returns:
            The channel.

        Raises:
            TudError: If the name or a parameter is unknown, missing or out of range.
        """
        return cls.from_kraus(named_channels.named_kraus(name, values))

    @classmethod
    @progress.task("reading the channel")
    @single_threaded()
    def from_unitaries(
        cls,
        unitaries: Any,
        probabilities: Any,
        *,
        parameters: Parameters | None = None,
        sites: int | None = None,
    ) -> Channel:
        """The mixture that applies each unitary with its probability.

        Args:
            unitaries: Operators within 1e-3 of unitary.
            probabilities: One for each, with a sum within 1e-3 of 1.
            parameters: Values for the names in text and SymPy expressions.
            sites: The number of qubits, if the operators only number their sites.

        Returns:
            The channel with the Kraus operators √p U.

        Raises:
            TudError: If an operator is not unitary, or the probabilities do not fit.
        """
        return cls.of(kraus_sets.from_unitaries(unitaries, probabilities, parameters)).on_sites(
            sites
        )

    @classmethod
    def from_choi(
        cls,
        choi: Any,
        *,
        convention: str | None = None,
        nearest: bool = False,
        parameters: Parameters | None = None,
    ) -> Channel:
        """The channel of a Choi matrix of trace d.

        Args:
            choi: The matrix, or a channel of QuTiP or Qiskit, which is read as its type says.
            convention: For a matrix: "cirq" orders it output ⊗ input; "qiskit" and "qutip",
                input ⊗ output.
            nearest: Whether to take the channel whose Choi matrix is nearest in Frobenius norm,
                as a measured matrix needs. `notes` says how far that is.
            parameters: Values for the names in text and SymPy expressions.

        Returns:
            The channel, with orthogonal Kraus operators, heaviest first.

        Raises:
            TudError: If the map is more than 1e-3 from a channel, and `nearest` is not set.
        """
        read = superoperators.from_choi
        return cls.of(kraus_sets.from_map(choi, read, convention, nearest, parameters))

    @classmethod
    def from_superoperator(
        cls,
        superoperator: Any,
        *,
        convention: str | None = None,
        nearest: bool = False,
        parameters: Parameters | None = None,
    ) -> Channel:
        """The channel of the matrix that acts on vec(ρ).

        Args:
            superoperator: The matrix, or a channel of QuTiP or Qiskit, read as its type says.
            convention: For a matrix: "cirq" stacks the rows of ρ; "qiskit" and "qutip", its
                columns.
            nearest: As in `from_choi`.
            parameters: Values for the names in text and SymPy expressions.

        Returns:
            The channel, with orthogonal Kraus operators, heaviest first.

        Raises:
            TudError: If the map is more than 1e-3 from a channel, and `nearest` is not set.
        """
        read = superoperators.from_superoperator
        return cls.of(kraus_sets.from_map(superoperator, read, convention, nearest, parameters))

    @classmethod
    @single_threaded()
    def from_lindbladian(
        cls,
        hamiltonian: Any = None,
        jumps: Any = (),
        *,
        time: float | str,
        parameters: Parameters | None = None,
        sites: int | None = None,
        levels: Any = None,
    ) -> Channel:
        """Evolution under dρ/dt = −i[H, ρ] + Σ (L ρ L† − {L†L, ρ} / 2).

        H, the L and their rates may depend on the running time: as t in expressions, unless it is
        a parameter; as functions of t; or as QuTiP's lists and QobjEvo. Beside t, expressions may
        name the duration as `time`.

        Args:
            hamiltonian: H, or a whole Liouvillian as a QuTiP superoperator.
            jumps: One operator L, or a list of them. `{"operator": L, "rate": γ}` stands for √γ L.
                QuTiP's dissipators are added as they are, times their coefficient or rate.
            time: How long the evolution lasts. The running time starts at 0.
            parameters: Values for the names in expressions. Functions and QobjEvo get them as
                they get `args` in `mesolve`.
            sites: The number of qubits, if the operators only number their sites.
            levels: For operators that are written as in "a† a" or "|0><1|": a number of
                levels, a list of their names, or a mapping from subsystems to either.

        Returns:
            The channel, which keeps these terms. It has Kraus operators up to 32 levels.

        Raises:
            TudError: If H is not Hermitian, a rate is negative, the dimensions differ, or
                rates times time pass 1e9.
        """
        duration = real_number(to_number(time, parameters), "time", 0)
        in_operators = Watched(lindbladians.with_duration(parameters, duration))
        space = level_input.to_levels(levels, parameters)
        with located("hamiltonian"):
            hamiltonian = level_input.operators(hamiltonian, space, in_operators, is_term=True)
        with located("jumps"):
            jumps = level_input.operators(jumps, space, in_operators, is_term=True, are_jumps=True)
        given = lindbladians.from_terms(hamiltonian, jumps, duration, in_operators, parameters)
        held = lindbladians.held_constant(in_operators.used, time, given.form)
        return cls.of(given, notes=(*held, *given.notes)).on_sites(sites).on_levels(space)

    @classmethod
    @single_threaded()
    def from_circuit(
        cls,
        circuit: Any,
        *,
        repetitions: int | str = 1,
        parameters: Parameters | None = None,
        sites: int | None = None,
    ) -> Channel:
        """The channel of a Cirq circuit of gates, local channels and resets.

        Args:
            circuit: Its operations act on three qubits at most, or decompose into such.
            repetitions: How many times it is applied. It may be 0.
            parameters: Values for its symbols.
            sites: The number of qubits, if the circuit is on line qubits and leaves some out.

        Returns:
            The channel, which keeps the operations. It has Kraus operators up to five qubits, and
            up to ten if they are few.

        Raises:
            TudError: If it has measurements, classical control, qudits or unresolved symbols.
        """
        count = to_number(repetitions, parameters)
        times = whole_number(count, "repetitions", 0, circuits.MAX_REPETITIONS)
        return cls.of(circuits.from_circuit(circuit, times, parameters)).on_sites(sites)

    @single_threaded()
    def then(self, later: Any) -> Channel:
        """This channel, followed by another.

        Args:
            later: A channel in any form that `Problem` takes, or one unitary.

        Returns:
            The composition, which keeps its parts.

        Raises:
            TudError: If the two act on different systems, or one holds a block encoding that
                is inexact or has no matrix.
        """
        both = self, to_channel(later)
        sized = [channel for channel in both if not channel.is_open]
        width = max(channel.num_qubits for channel in sized or both)
        with located("cannot compose: one channel"):
            first, second = (channel.widened(width) for channel in both)
        if second.dimension != first.dimension:
            raise TudError(f"cannot compose dimensions {first.dimension} and {second.dimension}")
        if first.register and second.register and list(first.register) != list(second.register):
            raise TudError("cannot compose channels on different qubits; see `tensor`")
        factors = common_factors([first.factors, second.factors])
        form = Composition(_parts(Composition, first, second))
        register = first.register or second.register
        composed = BareChannel(form, _notes_of(form, first, second), register, factors, not sized)
        with located("cannot compose: one channel"):
            return Channel.of(composed).on_levels(first.levels).on_levels(second.levels)

    @single_threaded()
    def tensor(self, right: Any) -> Channel:
        """This channel on the first qubits, and another on the rest.

        Args:
            right: A channel in any form that `Problem` takes, or one unitary.

        Returns:
            The tensor product, which keeps its parts.

        Raises:
            TudError: If the result is too wide, or a part holds a block encoding that is inexact
                or has no matrix.
        """
        other = to_channel(right)
        if any(part.is_open and part.register is None for part in (self, other)):
            raise TudError(
                "a part of the tensor product only numbers its sites, so its size is unknown: "
                "give it `sites`"
            )
        dimension = self.dimension * other.dimension
        if qubits_for(dimension) > limits.MAX_QUBITS:
            raise TudError(f"a tensor product may have {limits.MAX_QUBITS} qubits at most")
        # Only vectors and matrices can state a problem on levels that do not fill their qubits.
        if dimension.bit_count() > 1 and qubits_for(dimension) > limits.MAX_DENSE_QUBITS:
            raise TudError(
                f"a tensor product may have {limits.MAX_DENSE_QUBITS} qubits at most, unless each "
                "part has a power of two of levels"
            )
        qubits = [*(self.register or ()), *(other.register or ())]
        named = len(set(qubits)) == self.num_qubits + other.num_qubits
        factors = (*(self.factors or [self.dimension]), *(other.factors or [other.dimension]))
        form = TensorProduct(_parts(TensorProduct, self, other))
        register = qubits if named else None
        return Channel.of(BareChannel(form, _notes_of(form, self, other), register, factors))

    def __repr__(self) -> str:
        return f"<Channel: {self.form} on {self.num_qubits} qubit(s)>"


def _parts(
    kind: type[Composition | TensorProduct], first: Channel, second: Channel
) -> tuple[BareChannel, ...]:
    """The parts of a product of two channels, flattened where that keeps its Kraus operators.

    Products are multiplied out from the left, so a product in second place stays one part.
    """
    for channel in (first, second):
        if isinstance(channel.form, KrausSet):
            completeness.explicit(channel.kraus)  # Refuses encodings that cannot be multiplied.
    earlier = first.form.parts if isinstance(first.form, kind) else (first,)
    if isinstance(second.form, kind) and second.depth >= _MAX_DEPTH:
        return (*earlier, *second.form.parts)
    return (*earlier, second)


def _notes_of(product: Composition | TensorProduct, *sides: Channel) -> tuple[str, ...]:
    """The notes of a product's two sides, with one on its defect in place of those on theirs."""
    defect = product.trace_defect()
    trace_defect.require_small(defect)
    outdated = {note for side in sides for note in trace_defect.notes(side.trace_defect)}
    kept = (note for side in sides for note in side.notes if note not in outdated)
    return (*kept, *trace_defect.notes(defect))


def to_channel(value: Any) -> Channel:
    """The channel that the value stands for. A single operator is taken for a unitary one."""
    return recognize_channel(value) or Channel.from_kraus([value])


def recognize_channel(value: Any, parameters: Parameters | None = None) -> Channel | None:
    """The channel that the value stands for, or None if it can only be a single operator."""
    if operator_lists.is_list(value):
        return Channel.from_kraus(value, parameters=parameters)
    return _whole_channel(value, parameters)


def _whole_channel(value: Any, parameters: Parameters | None) -> Channel | None:
    """The channel of a superoperator, noisy circuit or Cirq gate; None for anything else."""
    if isinstance(value, Channel):
        return value
    if foreign.is_superoperator(value):
        return Channel.from_superoperator(value)
    if circuits.is_noisy(value):
        return Channel.from_circuit(value, parameters=parameters)
    given = kraus_sets.from_gate(value, parameters)
    return None if given is None else Channel.of(given)

"""Routines: circuits that call each other, so that one description is both counted and written."""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np

from cirq_tud.circuits.gates import AndGate, Origin
from cirq_tud.circuits.synthesis.matrix_ops import TOLERANCE

T_ANGLE = math.pi / 4
T_PER_TOFFOLI = 4

Tally = collections.Counter[tuple[Origin | None, str]]
"""By origin, the number of each kind of gate, such as "t", "and" and "rotation", and of "all"."""

_FIXED = {"h": cirq.H, "cz": cirq.CZ, "and": AndGate(), "unand": AndGate(uncompute=True)}
_INVERSE_NAMES = {"and": "unand", "unand": "and"}
_PAULIS = {(1, 0): cirq.X, (1, 1): cirq.Y, (0, 1): cirq.Z}
_CONTROLLED = {(1, 0): cirq.CNOT, (1, 1): cirq.ControlledGate(cirq.Y), (0, 1): cirq.CZ}
_BY_T_ANGLES = (
    (),
    (cirq.T,),
    (cirq.S,),
    (cirq.S, cirq.T),
    (cirq.Z,),
    (cirq.Z, cirq.T),
    (cirq.S**-1,),
    (cirq.T**-1,),
)


def t_per_rotation(rotations: float, error: float) -> float:
    """The mean T gates of each of so many rotations that share this error equally.

    It is the fit for mixed fallback synthesis of Kliuchnikov et al., arXiv:2203.10064, whose
    error is a diamond distance.
    """
    return 0.53 * (math.log2(max(rotations, 1)) - math.log2(error)) + 4.86


# A rotation's price when two circuits for one gate are compared. It is 10 to 20 in any real case.
_TYPICAL_T_PER_ROTATION = t_per_rotation(1000, 1e-3)


def t_angles(angle: float) -> int | None:
    """The k in 0…7 with angle = k π/4 modulo 2π, or None if there is none."""
    nearest = round(angle / T_ANGLE)
    return nearest % 8 if abs(angle - nearest * T_ANGLE) < TOLERANCE else None


def phase_price(angle: float) -> float:
    """About the T gates of diag(1, e^{i angle})."""
    multiple = t_angles(angle)
    return _TYPICAL_T_PER_ROTATION if multiple is None else multiple % 2


class Gate(NamedTuple):
    """One gate, or one regular run of gates. The methods of `Builder` say what each name means."""

    name: str
    wires: tuple[int, ...]
    value: Any = None

    def inverse(self) -> Gate:
        if self.name in ("phase", "global phase", "parity phases"):
            return Gate(self.name, self.wires, -self.value)
        return Gate(_INVERSE_NAMES.get(self.name, self.name), self.wires, self.value)

    def counts(self) -> Iterable[tuple[str, int]]:
        """The gates of `written`, by kind. "all" is only about right, and guards the memory."""
        if self.name == "phase":
            multiple = t_angles(self.value)
            return ("all", 1), (("rotation", 1) if multiple is None else ("t", multiple % 2))
        if self.name == "parity phases":
            nearest = np.round(self.value / T_ANGLE)
            exact = np.abs(self.value - nearest * T_ANGLE) < TOLERANCE
            t_gates, rotations = int((nearest[exact] % 2).sum()), int((~exact).sum())
            return ("all", 3 * (t_gates + rotations + 1)), ("t", t_gates), ("rotation", rotations)
        if self.name == "unwritten":
            return ("all", 2 * self.value), ("rotation", self.value), ("unwritten", 1)
        if self.name in ("and", "unand", "reset"):
            return ("all", 1), (self.name, 1)
        return (("all", max(len(self.wires) - 1, 1)),)

    def written(self, qubits: Sequence[cirq.Qid]) -> Iterator[cirq.Operation]:
        """The gate in Cirq, on the qubits of its own wires."""
        if self.name in _FIXED:
            yield _FIXED[self.name].on(*qubits)
        elif self.name == "flip":
            *sources, target = qubits
            yield from [cirq.CNOT(source, target) for source in sources] or [cirq.X(target)]
        elif self.name == "phase":
            yield from _phase(self.value, qubits[0])
        elif self.name == "parity phases":
            yield from _parity_phases(self.value, qubits)
        elif self.name == "reset":
            yield cirq.reset(qubits[0])
        else:
            x, z, is_controlled = self.value
            gates, controls = (_CONTROLLED, qubits[:1]) if is_controlled else (_PAULIS, ())
            for bit, qubit in enumerate(reversed(qubits[len(controls) :])):
                if any(letter := (x >> bit & 1, z >> bit & 1)):
                    yield gates[letter].on(*controls, qubit)


class Call(NamedTuple):
    """A routine on these wires. Its work wires are the caller's from `first_work` on."""

    routine: Routine
    wires: Sequence[int]
    first_work: int
    inverted: bool
    repetitions: int
    origin: Origin | None

    def inverse(self) -> Call:
        return self._replace(inverted=not self.inverted)


Step = Gate | Call


@dataclasses.dataclass(frozen=True, eq=False)
class Routine:
    """Steps on `width` wires, and on `work` further ones that start and end in |0>.

    Attributes:
        dense_width: The widest dense matrix in it for which a generic circuit stands, or 0.
    """

    steps: tuple[Step, ...]
    width: int
    work: int
    dense_width: int

    @functools.cached_property
    def tally(self) -> Tally:
        tally: Tally = collections.Counter()
        for step in self.steps:
            if isinstance(step, Gate):
                for kind, count in step.counts():
                    tally[None, kind] += count
                continue
            for (origin, kind), count in step.routine.tally.items():
                kind = _INVERSE_NAMES.get(kind, kind) if step.inverted else kind
                tally[step.origin or origin, kind] += count * step.repetitions
        return tally

    def total(self, kind: str) -> int:
        return sum(count for (_, own), count in self.tally.items() if own == kind)

    def t_equivalents(self, per_rotation: float = _TYPICAL_T_PER_ROTATION) -> float:
        explicit = self.total("t") + T_PER_TOFFOLI * self.total("and")
        return explicit + per_rotation * self.total("rotation")

    def written(self, qubits: Sequence[cirq.Qid]) -> list[cirq.Operation]:
        """Its gates on these `width` + `work` qubits, global phase included."""
        operations, angles = list[cirq.Operation](), []
        known: dict[tuple[int, tuple[cirq.Qid, ...]], list[cirq.Operation]] = {}
        for gate, own in self._unrolled(qubits, False):
            if gate.name == "global phase":
                angles.append(gate.value)
                continue
            if (key := (id(gate), own)) not in known:
                known[key] = list(gate.written(own))
            operations += known[key]
        # Beside resets a global phase means nothing, and Cirq's density matrices fail on one.
        if t_angles(angle := math.fsum(angles)) != 0 and not self.total("reset"):
            operations.append(cirq.global_phase_operation(np.exp(1j * angle)))
        return operations

    @functools.cached_property
    def _undone(self) -> list[Step]:
        return undone(self.steps)

    def _unrolled(
        self, qubits: Sequence[cirq.Qid], inverted: bool
    ) -> Iterator[tuple[Gate, tuple[cirq.Qid, ...]]]:
        for step in self._undone if inverted else self.steps:
            own = tuple(qubits[wire] for wire in step.wires)
            if isinstance(step, Gate):
                yield step, own
            elif step.routine.tally:
                own += tuple(qubits[step.first_work :])
                for _ in range(step.repetitions):
                    yield from step.routine._unrolled(own, step.inverted)


class Builder:
    """Collects the steps of a routine on wires 0 to `width` − 1, and lends it work wires."""

    def __init__(self, width: int) -> None:
        self.steps: list[Step] = []
        self.dense_width = 0
        self._width = self._next = self._peak = width

    def routine(self) -> Routine:
        return Routine(tuple(self.steps), self._width, self._peak - self._width, self.dense_width)

    def work_wire(self) -> int:
        """A wire in |0>. It must be |0> again when the enclosing `scope` ends."""
        self._next += 1
        self._peak = max(self._peak, self._next)
        return self._next - 1

    @contextlib.contextmanager
    def scope(self) -> Iterator[Callable[[], None]]:
        """Frees the work wires taken inside it, and uncomputes.

        It gives a function. The steps between the scope's start and a call of that function are
        undone when the scope ends.
        """
        start, free, computed = len(self.steps), self._next, list[Step]()
        yield lambda: computed.extend(self.steps[start:])
        self.steps += undone(computed)
        self._next = free

    def call(
        self,
        routine: Routine,
        wires: Sequence[int],
        inverted: bool = False,
        repetitions: int = 1,
        origin: Origin | None = None,
    ) -> None:
        self.steps.append(Call(routine, wires, self._next, inverted, repetitions, origin))
        self._peak = max(self._peak, self._next + routine.work)
        self.dense_width = max(self.dense_width, routine.dense_width)

    def h(self, *wires: int) -> None:
        self.steps += [Gate("h", (wire,)) for wire in wires]

    def x(self, *wires: int) -> None:
        self.steps += [Gate("flip", (wire,)) for wire in wires]

    def cnot(self, controls: Sequence[int], target: int) -> None:
        """Adds the parity of the controls to the target."""
        if controls:
            self.steps.append(Gate("flip", (*controls, target)))

    def cz(self, first: int, second: int) -> None:
        self.steps.append(Gate("cz", (first, second)))

    def paulis(self, x: int, z: int, wires: Sequence[int], control: int | None = None) -> None:
        """The Hermitian Pauli word with these X and Z bits, the first wire's being the highest."""
        if x or z:
            controls = () if control is None else (control,)
            self.steps.append(Gate("paulis", (*controls, *wires), (x, z, bool(controls))))

    def phase(self, angle: float, wire: int | None = None) -> None:
        """e^{i angle} if the wire is 1, or always if there is no wire."""
        if t_angles(angle) != 0:
            name, wires = ("global phase", ()) if wire is None else ("phase", (wire,))
            self.steps.append(Gate(name, wires, float(angle)))

    def parity_phases(self, angles: np.ndarray, wires: Sequence[int]) -> None:
        """e^{i angles[s]} for each mask s whose wires have odd parity. angles[0] must be 0."""
        self.steps.append(Gate("parity phases", tuple(wires), angles))

    def compute_and(self, first: int, second: int, target: int | None = None) -> int:
        """A wire, new unless one in |0> is given, that then holds the AND of these two."""
        target = self.work_wire() if target is None else target
        self.steps.append(Gate("and", (first, second, target)))
        return target

    def uncompute_and(self, first: int, second: int, target: int) -> None:
        self.steps.append(Gate("unand", (first, second, target)))

    def conjunction(self, wires: Sequence[int]) -> int | None:
        """A wire that is 1 if all n of these are, by n − 1 ANDs. For no wires it is None."""
        return functools.reduce(self.compute_and, wires) if wires else None

    def reset(self, wire: int) -> None:
        self.steps.append(Gate("reset", (wire,)))

    def unwritten(self, rotations: int) -> None:
        """Stands for a circuit that is not built, and has at most so many rotations."""
        self.steps.append(Gate("unwritten", (), rotations))


def undone(steps: Sequence[Step]) -> list[Step]:
    return [step.inverse() for step in reversed(steps)]


def cheapest(routines: Iterable[Routine]) -> Routine:
    """The first of those with the fewest T-equivalents."""
    return min(routines, key=Routine.t_equivalents)


def _phase(angle: float, qubit: cirq.Qid) -> list[cirq.Operation]:
    multiple = t_angles(angle)
    if multiple is None:
        return [cirq.ZPowGate(exponent=math.remainder(angle / math.pi, 2)).on(qubit)]
    return [gate.on(qubit) for gate in _BY_T_ANGLES[multiple]]


def _parity_phases(angles: np.ndarray, qubits: Sequence[cirq.Qid]) -> Iterator[cirq.Operation]:
    """Each parity is gathered on its highest qubit, in the order of a Gray code."""
    by_bit = qubits[::-1]
    for top, target in enumerate(by_bit):
        held = 0
        codes = (rank ^ rank >> 1 for rank in range(1 << top))
        masks = [mask for mask in codes if t_angles(angles[1 << top | mask]) != 0]
        for number, mask in enumerate([*masks, 0]):
            changed = (bit for bit in range(top) if (held ^ mask) >> bit & 1)
            yield from (cirq.CNOT(by_bit[bit], target) for bit in changed)
            held = mask
            if number < len(masks):
                yield from _phase(angles[1 << top | mask], target)

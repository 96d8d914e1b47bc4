"""A program on the same processor with its noise scaled, without lowering it again.

Of lowering, only the last step depends on the noise: the choice of qubits. It does change with the
scale, since a coherent error enters a value as √scale and the others as the scale. So that step is
taken again, on the native circuits, which a program from disk has too.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence

import cirq
import numpy as np

from cirq_tud.compiler.bare_program import CompiledCircuit
from cirq_tud.execution.prediction.forecast import Executable
from cirq_tud.hardware import Profile, one_qubit_gates, profile_format
from cirq_tud.hardware.chip import Chip, chip_of
from cirq_tud.hardware.native_circuit import Kind, NativeCircuit

# A longer circuit is not written out. Its one-qubit gates are taken to be evenly spread.
_MAX_WRITTEN_GATES = 50_000

Moves = Mapping[cirq.GridQubit, cirq.GridQubit]


def scaled_profile(profile: Profile, scale: float) -> Profile:
    """The profile of a file that has this one as its `base`, and this `noise_scale`."""
    return profile_format.parse(
        {"base": profile.name, "noise_scale": scale}, profile.name, lambda *_: profile
    )


class Scaler:
    """Makes copies of one program for scaled profiles."""

    def __init__(self, program: Executable) -> None:
        self._program = program
        self._branches = [_Branch(circuits, program.profile) for circuits in program.branches]

    def at(self, scale: float) -> Executable:
        """The same gates, on the qubits that are best at this scale."""
        program, profile = self._program, scaled_profile(self._program.profile, scale)
        chip = chip_of(profile)
        circuits = [circuit for branch in self._branches for circuit in branch.on(chip, scale)]
        return dataclasses.replace(
            program, profile=profile, compiled=circuits, find_exact=lambda: program.reference
        )


class _Branch:
    """What the circuits of one branch ask of their qubits. Arrays are indexed as `_qubits` is."""

    def __init__(self, circuits: Sequence[CompiledCircuit], profile: Profile) -> None:
        self._circuits, first = circuits, circuits[0]
        self._is_written = first.cost.two_qubit_gates <= _MAX_WRITTEN_GATES
        measured = {qubit for circuit in circuits for qubit in circuit.measured}
        joined = sorted({qubit for pair in first.pair_counts for qubit in pair})
        others = measured.union(first.native.qubits if self._is_written else ())
        self._qubits, self._joined = [*joined, *sorted(others.difference(joined))], len(joined)
        self._index = {qubit: number for number, qubit in enumerate(self._qubits)}

        size = len(self._qubits)
        self._pairs = np.zeros((size, size))
        for (a, b), gates in first.pair_counts.items():
            self._pairs[self._index[a], self._index[b]] = gates
        self._pairs += self._pairs.T
        self._singles = np.full(size, first.cost.one_qubit_gates / max(size, 1))
        self._resets = np.full(size, first.cost.resets / max(size, 1))
        layers = first.cost.depth // 2
        if self._is_written:
            events = first.native.events
            targets = self._numbers(first.native.qubits)[events.targets]
            rotated = targets[~one_qubit_gates.is_identity(events.before)]
            self._singles = np.bincount(rotated, minlength=size)
            self._resets = np.bincount(targets[events.kinds == Kind.RESET, 0], minlength=size)
            layers = len(np.unique(events.layers[events.kinds == Kind.GATE]))
        self._extra_decay_ns = layers * (profile.native.decay_ns - profile.native.duration_ns)
        closing_ns = profile.one_qubit_ns * self._closing(first).any()
        self._decay_ns = first.cost.duration_ns + self._extra_decay_ns - closing_ns

        # Lowering weighs the readout of every logical qubit, measured or not, and of no borrowed
        # one. A native circuit does not say which are which, but where it was put does.
        chip = chip_of(profile)
        self._home = [chip.qubits.index(qubit) for qubit in self._qubits]
        self._is_read = np.ones(size, bool)
        if self._places(chip) != self._home:
            self._is_read = np.array([qubit in measured for qubit in self._qubits])

    def on(self, chip: Chip, scale: float) -> list[CompiledCircuit]:
        """The circuits on the best qubits of a chip whose noise is `scale` times their own."""
        places = self._places(chip)
        moves = {old: chip.qubits[new] for old, new in zip(self._qubits, places, strict=True)}
        pair_counts = {
            (min(moves[a], moves[b]), max(moves[a], moves[b])): gates
            for (a, b), gates in self._circuits[0].pair_counts.items()
        }
        return [
            dataclasses.replace(
                circuit,
                build=functools.partial(_moved, circuit, moves),
                read_stored=None,
                measured=tuple(moves[qubit] for qubit in circuit.measured),
                pair_counts=pair_counts,
                cost=dataclasses.replace(
                    circuit.cost, fidelity=math.exp(-self._errors(circuit, chip, places))
                ),
                decay_exponent=circuit.decay_exponent and scale * circuit.decay_exponent,
            )
            for circuit in self._circuits
        ]

    def _numbers(self, qubits: Sequence[cirq.GridQubit]) -> np.ndarray:
        return np.array([self._index[qubit] for qubit in qubits], int)

    def _closing(self, circuit: CompiledCircuit) -> np.ndarray:
        """By qubit, whether this circuit ends with a one-qubit gate on it."""
        closes = np.zeros(len(self._qubits), bool)
        if self._is_written:
            native = circuit.native
            closes[self._numbers(native.qubits)] = ~one_qubit_gates.is_identity(native.closing)
        return closes

    def _places(self, chip: Chip) -> list[int]:
        """For each qubit, the index in `chip.qubits` of the one that lowering would choose."""
        region, read = chip.region(self._home[: self._joined]), np.flatnonzero(self._is_read)
        return chip.placement(
            region, self._pairs, self._singles, self._resets, self._decay_ns, read
        )

    def _errors(self, circuit: CompiledCircuit, chip: Chip, places: list[int]) -> float:
        """−log of the circuit's fidelity on these qubits."""
        return float(
            (circuit.cost.duration_ns + self._extra_decay_ns) * chip.decay_rate[places].sum()
            + (self._singles + self._closing(circuit)) @ chip.gate_error[places]
            + self._resets @ chip.reset_error[places]
            + (self._pairs * chip.pair_error[np.ix_(places, places)]).sum() / 2
        )


def _moved(circuit: CompiledCircuit, moves: Moves) -> NativeCircuit:
    native = circuit.native
    qubits = [moves[qubit] for qubit in native.qubits]
    order = np.array(sorted(range(len(qubits)), key=qubits.__getitem__), int)
    ranks = np.argsort(order)
    return NativeCircuit(
        tuple(sorted(qubits)),
        native.gate,
        dataclasses.replace(native.events, targets=ranks[native.events.targets]),
        native.closing[order],
        tuple(ranks[list(native.measured)].tolist()),
    )

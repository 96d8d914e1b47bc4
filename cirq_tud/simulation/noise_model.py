"""The noise model: a circuit and its noise as a list of maps.

A profile's noise is that of `cirq_google.NoiseModelFromGoogleNoiseProperties`. After each gate:
depolarisation, and for a pair its coherent error. After each moment: T1 and Tφ on every qubit for
the longest gate's time. That model leaves other valid gates noiseless without a word, so they are
refused here.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import cirq
import cirq_google
import numpy as np

from cirq_tud.circuits.synthesis.matrix_ops import flipped
from cirq_tud.errors import TudError, brief
from cirq_tud.hardware import Profile, one_qubit_gates
from cirq_tud.hardware.calibration import GateCalibration
from cirq_tud.hardware.native_circuit import Kind, NativeCircuit
from cirq_tud.hardware.native_gates import NATIVE_GATES, NativeGate
from cirq_tud.simulation.networks.kernel import EVERY_QUBIT
from cirq_tud.simulation.networks.transfer import of_kraus

_EXCHANGE = np.arange(16).reshape(4, 4).T.ravel()
_NOISELESS = -1  # In place of the wire whose error a one-qubit gate has.
_UNNUMBERED_RESET = -1  # In place of a reset's index, until the gates have all been numbered.

Row = tuple[int, int, int]


@dataclasses.dataclass(frozen=True, eq=False)
class Maps:
    """A circuit as tables of maps and the order in which they act, for `kernel.evolve`.

    Attributes:
        qubits: The qubit of each wire.
        mixed: Whether the maps are Pauli transfer matrices, and not unitaries.
        rows: (a, b, index) for each map in turn: `doubles[index]` on wires a < b, `singles[index]`
            if a = b, or `waits[index]` if a is `EVERY_QUBIT`.
        singles: The one-qubit maps.
        doubles: The two-qubit maps, with the lower wire as the left factor.
        waits: For each duration, the decay of every wire.
    """

    qubits: Sequence[cirq.Qid]
    mixed: bool
    rows: np.ndarray
    singles: np.ndarray
    doubles: np.ndarray
    waits: np.ndarray

    @functools.cached_property
    def forgets(self) -> np.ndarray:
        """For each of the singles, whether it gives one state for any input, as a reset does."""
        return np.all(self.singles[:, :, 1:] == 0, axis=(1, 2))

    @property
    def has_resets(self) -> bool:
        is_single = (self.rows[:, 0] == self.rows[:, 1]) & (self.rows[:, 0] != EVERY_QUBIT)
        return bool(self.forgets[self.rows[is_single, 2]].any())


def circuit_maps(circuit: NativeCircuit, profile: Profile | None) -> Maps:
    """The maps of a compiled circuit, with the noise of `profile`, or without noise for None."""
    events, qubits = circuit.events, circuit.qubits
    assert list(qubits) == sorted(qubits)
    last = int(events.layers.max(initial=-1)) + 1
    rows, sides = np.nonzero(~one_qubit_gates.is_identity(events.before))
    closing = np.flatnonzero(~one_qubit_gates.is_identity(circuit.closing))
    single_wires = np.concatenate([events.targets[rows, sides], closing])
    single_layers = np.concatenate([events.layers[rows], np.full(len(closing), last)])
    singles = np.concatenate([events.before[rows, sides], circuit.closing[closing]])
    is_gate, is_reset = events.kinds == Kind.GATE, events.kinds == Kind.RESET
    ends = np.sort(events.targets[is_gate], axis=1)
    couplers, coupler_of = np.unique(ends[:, 0] * len(qubits) + ends[:, 1], return_inverse=True)
    reset_wires = events.targets[is_reset, 0]
    # Rows of (time, wire, wire, index). A layer has four times: rotations, decay, events, decay.
    timed = [
        np.column_stack([4 * single_layers, single_wires, single_wires, np.arange(len(singles))]),
        np.column_stack([4 * events.layers[is_gate] + 2, ends, coupler_of]),
        np.column_stack(
            [4 * events.layers[is_reset] + 2, reset_wires, reset_wires, len(singles) + reset_wires]
        ),
    ]
    durations = np.zeros((last + 1, 2))
    if profile is not None:
        durations[single_layers, 0] = profile.one_qubit_ns
        gate_ns = _calibration(profile, circuit.gate).decay_ns if is_gate.any() else 0
        event_ns = np.select([is_gate, is_reset], [gate_ns, profile.reset_ns], events.wait_ns)
        np.maximum.at(durations[:, 1], events.layers, event_ns)
    moments = np.flatnonzero(durations)
    nanoseconds, wait_of = np.unique(durations.flat[moments], return_inverse=True)
    everyone = np.full((len(moments), 2), EVERY_QUBIT)
    table = np.concatenate([*timed, np.column_stack([2 * moments + 1, everyone, wait_of])])
    return _maps(
        qubits,
        profile,
        rows=table[np.argsort(table[:, 0], kind="stable"), 1:],
        singles=singles,
        noisy_wires=single_wires,
        with_resets=bool(is_reset.any()),
        doubles=[
            (circuit.gate, circuit.gate.gate, *(qubits[wire] for wire in divmod(c, len(qubits))))
            for c in couplers.tolist()
        ],
        waits=nanoseconds.tolist(),
    )


def moment_maps(
    moments: Sequence[cirq.Moment], qubits: Sequence[cirq.Qid], profile: Profile
) -> Maps:
    """The maps of any moments of native gates, with the calibration's noise."""
    wires = {qubit: wire for wire, qubit in enumerate(qubits)}
    # Each numbers its keys in the order in which they first appear.
    singles, doubles, waits = (defaultdict[Any, int](itertools.count().__next__) for _ in range(3))

    def rows_of(moment: cirq.Moment) -> list[Row]:
        rows, longest = [], 0.0
        for operation in moment.operations:
            gate, targets = operation.gate, [wires[qubit] for qubit in operation.qubits]
            if isinstance(gate, cirq.PhasedXZGate):
                key = targets[0], gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent
                rows.append((targets[0], targets[0], singles[key]))
                longest = max(longest, profile.one_qubit_ns)
            elif (
                isinstance(gate, cirq.ZPowGate) and cirq_google.PhysicalZTag() not in operation.tags
            ):
                key = _NOISELESS, 0, gate.exponent, 0
                rows.append((targets[0], targets[0], singles[key]))
            elif isinstance(gate, cirq.WaitGate):
                longest = max(longest, float(gate.duration.total_nanos()))
            elif isinstance(gate, cirq.ResetChannel):
                profile.require_resets()
                rows.append((targets[0], targets[0], _UNNUMBERED_RESET))
                longest = max(longest, profile.reset_ns)
            elif targets:
                native = _native_gate(gate, profile)
                number = doubles[native, gate, *operation.qubits]
                rows.append((min(targets), max(targets), number))
                longest = max(longest, profile.gates[native.name].decay_ns)
        if longest:
            rows.append((EVERY_QUBIT, EVERY_QUBIT, waits[longest]))
        return rows

    known: dict[int, list[Row]] = {}  # Lowered loops repeat the same Moment objects.
    rows: list[Row] = []
    for moment in moments:
        if id(moment) not in known:
            known[id(moment)] = rows_of(moment)
        rows += known[id(moment)]

    table = np.array(rows, np.int64).reshape(-1, 3)
    resets = table[:, 2] == _UNNUMBERED_RESET
    table[resets, 2] = len(singles) + table[resets, 0]
    noisy, *exponents = _finite(list(singles)).reshape(-1, 4).T
    return _maps(
        qubits,
        profile,
        rows=table,
        singles=one_qubit_gates.matrices_of(*exponents),
        noisy_wires=noisy.astype(int),
        with_resets=bool(resets.any()),
        doubles=list(doubles),
        waits=list(waits),
    )


def _maps(
    qubits: Sequence[cirq.Qid],
    profile: Profile | None,
    *,
    rows: np.ndarray,
    singles: np.ndarray,
    noisy_wires: np.ndarray,
    with_resets: bool,
    doubles: Sequence[Any],
    waits: Sequence[Any],
) -> Maps:
    """Adds the noise to what the rows refer to. Each qubit's reset is numbered after the singles.

    Args:
        noisy_wires: For each one-qubit gate, the wire whose error it has, or `_NOISELESS`.
        doubles: For each two-qubit gate, its `NativeGate`, its Cirq gate and its two qubits.
        waits: The durations, in nanoseconds.
    """
    rows = np.ascontiguousarray(rows)
    if profile is None and not with_resets:
        pairs = np.array([native.unitary for native, *_ in doubles], complex).reshape(-1, 4, 4)
        return Maps(qubits, False, rows, singles, pairs, np.zeros((0, len(qubits), 2, 2), complex))

    contrasts, resets = _qubit_noise(profile, tuple(qubits))
    transfers = of_kraus(singles[:, None])
    transfers[:, 1:] *= contrasts[noisy_wires, None, None]
    decays = [_decays(profile, tuple(qubits), nanoseconds) for nanoseconds in waits]
    return Maps(
        qubits,
        True,
        rows,
        np.concatenate([transfers, resets]),
        np.array([_pair_transfer(profile, *double) for double in doubles]).reshape(-1, 16, 16),
        np.array(decays).reshape(len(waits), len(qubits), 4, 4),
    )


def model_maps(
    moments: Sequence[cirq.Moment], qubits: Sequence[cirq.Qid], model: cirq.NoiseModel
) -> Maps:
    """The maps of any circuit under any noise model, up to each qubit's measurement."""
    wires = {qubit: wire for wire, qubit in enumerate(qubits)}
    tables: dict[int, list[np.ndarray]] = {1: [], 2: []}
    rows: list[Row] = []
    measured: set[cirq.Qid] = set()
    for operation in cirq.flatten_to_ops(model.noisy_moments(moments, qubits)):
        if cirq.is_measurement(operation):
            measured.update(operation.qubits)
        if not operation.qubits or not measured.isdisjoint(operation.qubits):
            continue
        kraus = cirq.kraus(operation, None) if len(operation.qubits) <= 2 else None
        if kraus is None or not set(operation.qubits) <= set(qubits):
            raise TudError(
                f"cannot simulate {brief(operation)}: only channels on one or two of the circuit's "
                "qubits. Pass a Cirq simulator as the sampler"
            )
        targets = [wires[qubit] for qubit in operation.qubits]
        operators = np.array(kraus) if targets[0] <= targets[-1] else flipped(np.array(kraus))
        rows.append((min(targets), max(targets), len(tables[len(targets)])))
        tables[len(targets)].append(of_kraus(operators))
    singles, doubles = np.reshape(tables[1], (-1, 4, 4)), np.reshape(tables[2], (-1, 16, 16))
    table = np.array(rows, np.int64).reshape(-1, 3)
    return Maps(qubits, True, table, singles, doubles, np.zeros((0, len(qubits), 4, 4)))


def _native_gate(gate: cirq.Gate | None, profile: Profile) -> NativeGate:
    for name in profile.gates:
        if NATIVE_GATES[name].covers(gate):
            return NATIVE_GATES[name]
    raise TudError(
        f"{profile.name} has no calibrated noise for {brief(gate)}, so it would run silently "
        f"noiseless. Lower the circuit to PhasedXZGate and {' or '.join(profile.gates)} first"
    )


def _calibration(profile: Profile, native: NativeGate) -> GateCalibration:
    return profile.gates[_native_gate(native.gate, profile).name]


def _finite(rows: Sequence[Hashable]) -> np.ndarray:
    try:
        values = np.array(rows, float)
    except TypeError:
        raise TudError("the circuit has unresolved symbols: resolve them first") from None
    if not np.isfinite(values).all():
        raise TudError("the circuit has an angle that is not a finite number")
    return values


@functools.lru_cache(maxsize=256)
def _qubit_noise(
    profile: Profile | None, qubits: tuple[cirq.Qid, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The factor by which a gate shrinks each qubit's Bloch vector, and each qubit's reset map.

    The factors end with an extra 1, which the index `_NOISELESS` picks.
    """
    contrasts, resets = np.ones(len(qubits) + 1), np.zeros((len(qubits), 4, 4))
    resets[:, [0, 3], 0] = 1
    for wire, qubit in enumerate(qubits):
        if profile is not None:
            own = profile.qubit(qubit)
            contrasts[wire] = 1 - 4 / 3 * profile.one_qubit_depolarization(qubit)
            # Google's model gives a reset a gate's error, less the decay that it counts apart.
            depolarization = max(0.0, own.one_qubit - own.decoherence(profile.reset_ns))
            resets[wire, 3, 0] = (1 - 2 * own.reset) * (1 - 4 / 3 * depolarization)
    return contrasts, resets


@functools.lru_cache(maxsize=4096)
def _pair_transfer(
    profile: Profile | None, native: NativeGate, gate: cirq.Gate, a: cirq.Qid, b: cirq.Qid
) -> np.ndarray:
    """The gate on a and b, as a map whose first qubit is the lower of them."""
    if profile is None:
        return of_kraus(cirq.unitary(gate)[None])
    unitary = cirq.unitary(profile.pair(a, b, native.name).coherent_error) @ cirq.unitary(gate)
    transfer = of_kraus(unitary[None])
    transfer[1:] *= 1 - 16 / 15 * profile.two_qubit_depolarization(a, b, native.name)
    return transfer if a < b else transfer[np.ix_(_EXCHANGE, _EXCHANGE)]


@functools.lru_cache(maxsize=256)
def _decays(profile: Profile, qubits: tuple[cirq.Qid, ...], nanoseconds: float) -> np.ndarray:
    """Each qubit's transfer matrix for waiting so long, under its T1 and Tφ."""
    transfers = np.zeros((len(qubits), 4, 4))
    for transfer, calibration in zip(transfers, map(profile.qubit, qubits), strict=True):
        kept = np.exp(-nanoseconds / 1000 / calibration.t1_us)
        coherence = np.sqrt(kept) * np.exp(-nanoseconds / 1000 / calibration.tphi_us)
        transfer[:] = np.diag([1, coherence, coherence, kept])
        transfer[3, 0] = 1 - kept
    return transfers

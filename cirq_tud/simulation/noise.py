"""A circuit and its noise as a list of maps.

A profile's noise is that of `cirq_google.NoiseModelFromGoogleNoiseProperties`. After each gate:
depolarisation, and for a pair its coherent error. After each moment: T1 and Tφ on every qubit for
the longest gate's time. That model leaves other valid gates noiseless without a word, so they are
refused here.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Hashable, Sequence

import cirq
import cirq_google
import numpy as np

from cirq_tud.errors import TudError, brief
from cirq_tud.hardware import Profile
from cirq_tud.model.paulis import MATRICES
from cirq_tud.simulation.kernel import EVERY_QUBIT
from cirq_tud.synthesis.steps import flipped, kron, rotation

PAULIS = {2: MATRICES, 4: kron(MATRICES[:, None], MATRICES[None, :]).reshape(16, 4, 4)}
_EXCHANGE = np.arange(16).reshape(4, 4).T.ravel()
Row = tuple[int, int, int]


@dataclasses.dataclass(frozen=True, eq=False)
class Maps:
    """What `kernel.evolve` takes. Pairs are listed first qubit first.

    Attributes:
        noisy: Whether these are Pauli transfer matrices, and not unitaries.
    """

    qubits: Sequence[cirq.Qid]
    noisy: bool
    rows: np.ndarray
    singles: np.ndarray
    doubles: np.ndarray
    waits: np.ndarray


class _Table:
    """Numbers things as they first appear."""

    def __init__(self) -> None:
        self.numbers: dict[Hashable, int] = {}

    def number(self, key: Hashable) -> int:
        return self.numbers.setdefault(key, len(self.numbers))

    def array(self, build: Callable[..., np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
        return np.array([build(*key) for key in self.numbers]).reshape(len(self.numbers), *shape)  # type: ignore[misc]


def native_maps(
    moments: Sequence[cirq.Moment], qubits: Sequence[cirq.Qid], profile: Profile, noisy: bool
) -> Maps:
    """The maps of native gates, with the calibration's noise or with none."""
    wires = {qubit: wire for wire, qubit in enumerate(qubits)}
    singles, doubles, waits = _Table(), _Table(), _Table()

    def rows_of(moment: cirq.Moment) -> list[Row]:
        rows, longest = [], 0.0
        for operation in moment.operations:
            gate, targets = operation.gate, [wires[qubit] for qubit in operation.qubits]
            if isinstance(gate, cirq.PhasedXZGate):
                key = targets[0], True, gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent
                rows.append((targets[0], targets[0], singles.number(key)))
                longest = max(longest, profile.one_qubit_ns)
            elif (
                isinstance(gate, cirq.ZPowGate) and cirq_google.PhysicalZTag() not in operation.tags
            ):
                key = targets[0], False, 0, gate.exponent, 0
                rows.append((targets[0], targets[0], singles.number(key)))
            elif isinstance(gate, cirq.WaitGate):
                longest = max(longest, float(gate.duration.total_nanos()))
            elif targets:
                name = _native_name(gate, profile)
                rows.append(
                    (min(targets), max(targets), doubles.number((name, gate, *operation.qubits)))
                )
                longest = max(longest, profile.gates[name].decay_ns)
        return rows + [(EVERY_QUBIT, EVERY_QUBIT, waits.number((longest,)))] * bool(
            noisy and longest
        )

    known: dict[int, list[Row]] = {}  # Lowered loops repeat the same Moment objects.
    rows: list[Row] = []
    for moment in moments:
        if id(moment) not in known:
            known[id(moment)] = rows_of(moment)
        rows += known[id(moment)]

    table = np.array(rows, np.int64).reshape(-1, 3)
    wire, physical, *exponents = _finite(list(singles.numbers)).reshape(-1, 5).T
    gates = _phased_xz(*exponents)
    if not noisy:
        pairs = doubles.array(lambda _, gate, a, b: cirq.unitary(gate), (4, 4)).astype(complex)
        return Maps(qubits, False, table, gates, pairs, np.zeros((0, len(qubits), 2, 2), complex))
    errors = np.array([profile.one_qubit_depolarization(qubit) for qubit in qubits])
    transfers = transfer_matrices(gates[:, None])
    transfers[:, 1:] *= (1 - 4 / 3 * physical * errors[wire.astype(int)])[:, None, None]
    return Maps(
        qubits,
        True,
        table,
        transfers,
        doubles.array(functools.partial(_noisy_pair, profile), (16, 16)),
        waits.array(
            lambda ns: np.array([_decay(profile, q, ns) for q in qubits]), (len(qubits), 4, 4)
        ),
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
        tables[len(targets)].append(transfer_matrices(operators))
    singles, doubles = np.reshape(tables[1], (-1, 4, 4)), np.reshape(tables[2], (-1, 16, 16))
    table = np.array(rows, np.int64).reshape(-1, 3)
    return Maps(qubits, True, table, singles, doubles, np.zeros((0, len(qubits), 4, 4)))


def transfer_matrices(kraus: np.ndarray) -> np.ndarray:
    """The Pauli transfer matrix of each set of Kraus operators on axis −3."""
    size = kraus.shape[-1]
    paulis = PAULIS[size].reshape(size**2, -1)
    outer = np.einsum("...kij,...kab->...iajb", kraus, kraus.conj())
    superoperators = outer.reshape(*kraus.shape[:-3], size**2, size**2)
    return np.ascontiguousarray((paulis.conj() @ superoperators @ paulis.T).real / size)


def _native_name(gate: cirq.Gate | None, profile: Profile) -> str:
    name = ""
    if isinstance(gate, cirq_google.SycamoreGate):
        name = "syc"
    elif isinstance(gate, cirq.CZPowGate) and gate.exponent in (1, -1):
        name = "cz"
    elif isinstance(gate, cirq.ISwapPowGate) and gate.exponent in (0.5, -0.5):
        name = "sqrt_iswap"
    if name not in profile.gates:
        raise TudError(
            f"{profile.name} has no calibrated noise for {brief(gate)}, so it would run silently "
            f"noiseless. Lower the circuit to PhasedXZGate and {' or '.join(profile.gates)} first"
        )
    return name


def _finite(rows: Sequence[Hashable]) -> np.ndarray:
    try:
        values = np.array(rows, float)
    except TypeError:
        raise TudError("the circuit has unresolved symbols: resolve them first") from None
    if not np.isfinite(values).all():
        raise TudError("the circuit has an angle that is not a finite number")
    return values


def _phased_xz(x: np.ndarray, z: np.ndarray, axis: np.ndarray) -> np.ndarray:
    half = -np.pi / 2
    return rotation("Z", half * (z + axis)) @ rotation("X", half * x) @ rotation("Z", -half * axis)


@functools.lru_cache(maxsize=4096)
def _noisy_pair(
    profile: Profile, name: str, gate: cirq.Gate, a: cirq.Qid, b: cirq.Qid
) -> np.ndarray:
    unitary = cirq.unitary(profile.pair(a, b, name).coherent_error) @ cirq.unitary(gate)
    transfer = transfer_matrices(unitary[None])
    transfer[1:] *= 1 - 16 / 15 * profile.two_qubit_depolarization(a, b, name)
    return transfer if a < b else transfer[np.ix_(_EXCHANGE, _EXCHANGE)]


def _decay(profile: Profile, qubit: cirq.Qid, nanoseconds: float) -> np.ndarray:
    calibration = profile.qubit(qubit)
    kept = np.exp(-nanoseconds / 1000 / calibration.t1_us)
    coherence = np.sqrt(kept) * np.exp(-nanoseconds / 1000 / calibration.tphi_us)
    transfer = np.diag([1, coherence, coherence, kept])
    transfer[3, 0] = 1 - kept
    return transfer

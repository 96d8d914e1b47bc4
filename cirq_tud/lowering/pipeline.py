"""The lowering passes, in order."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence

import cirq
import numpy as np

from cirq_tud.errors import HardwareWarning, TudError, brief, contained, whole_number
from cirq_tud.hardware import DEFAULT_PROFILE, Profile, ProfileLike, load_profile
from cirq_tud.lowering import expansion, layout, placement, windows
from cirq_tud.lowering.blocks import Block
from cirq_tud.lowering.layout import Layout
from cirq_tud.lowering.loops import Segment
from cirq_tud.lowering.lowered import Lowered
from cirq_tud.lowering.placement import Chip, Region
from cirq_tud.lowering.scheduling import Schedule
from cirq_tud.model.operations import require_unitary, unitary_of
from cirq_tud.threads import single_threaded

_MAX_BORROWED = 32


def lower(
    circuit: cirq.AbstractCircuit,
    profile: ProfileLike = DEFAULT_PROFILE,
    *,
    zeroed: Iterable[cirq.Qid] = (),
    seed: int = 0,
    borrow: bool = True,
) -> Lowered:
    """Lowers any unitary circuit to a processor's native gates, up to global phase.

    Args:
        zeroed: Qubits that start in |0>. The result need only be right for such inputs.
        seed: The same seed gives the same circuit.
        borrow: Whether idle qubits of the chip may be used where they save gates. They start and
            end in |0>.

    Warns:
        HardwareWarning: If the circuit is past the Quantum Engine's limits or outlasts T1.
    """
    lowered = lower_quietly(circuit, load_profile(profile), zeroed, seed, borrow)
    for reason in lowered.cost.warnings:
        warnings.warn(
            f"The lowered circuit is correct, but {reason}.", HardwareWarning, stacklevel=2
        )
    return lowered


@single_threaded()
@contained("lowering")
def lower_quietly(
    circuit: cirq.AbstractCircuit,
    profile: Profile,
    zeroed: Iterable[cirq.Qid] = (),
    seed: int = 0,
    borrow: bool = True,
) -> Lowered:
    """As `lower`, leaving the warnings in the result's cost."""
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise TudError(f"expected a cirq.Circuit, not {brief(circuit)}")
    zeroed = {zeroed} if isinstance(zeroed, cirq.Qid) else set(zeroed)
    if not all(isinstance(q, cirq.Qid) and q.dimension == 2 for q in zeroed | circuit.all_qubits()):
        raise TudError("the circuit and `zeroed` must hold Cirq qubits of two levels")
    operations = list(circuit.all_operations())
    unrolled = cirq.decompose(operations, keep=lambda op: op.gate is not None, on_stuck_raise=None)
    if any(isinstance(operation.gate, cirq.WaitGate) for operation in unrolled):
        raise TudError("lowering would drop the circuit's wait: add it to the lowered circuit")
    # A qubit that no gate joins to another needs no routing, and would only be in the way.
    joined = sorted({qubit for op in operations if len(op.qubits) > 1 for qubit in op.qubits})
    lone = sorted((circuit.all_qubits() | zeroed).difference(joined))
    chip = placement.chip_of(profile)
    chip.require(len(joined), len(lone))
    room = min(chip.capacity, len(chip.qubits) - len(lone), len(joined) + _MAX_BORROWED * borrow)
    wires = {qubit: wire for wire, qubit in enumerate(joined)}
    routed = _route(
        [op for op in operations if op.qubits and op.qubits[0] in wires],
        wires,
        [wire for qubit, wire in wires.items() if qubit in zeroed],
        range(len(joined), room),
        chip,
        whole_number(seed, "seed"),
    )
    segments, saved = [], 0
    for segment in routed.segments:
        shortened, fewer = windows.shorten(segment.blocks, profile.gate)
        segments.append(Segment(shortened, segment.repetitions))
        saved += fewer * segment.repetitions
    lone_sites = {qubit: site for site, qubit in enumerate(lone, start=len(routed.region.sites))}
    lone_gates = [op for op in operations if op.qubits and op.qubits[0] in lone_sites]
    require_unitary(lone_gates)
    turns = [Block((lone_sites[op.qubits[0]],), unitary_of(op)) for op in lone_gates]
    schedule = Schedule(
        [*segments, Segment(turns)], len(routed.region.sites) + len(lone), profile.gate
    )
    start, end = (
        {qubit: int(sites[wire]) for qubit, wire in wires.items()} | lone_sites
        for sites in (routed.start, routed.end)
    )
    sites = _place(schedule, routed.region, end.values(), chip)
    return Lowered(schedule, chip, sites, start, end, saved=saved, collapsed=routed.collapsed)


def _route(
    operations: Sequence[cirq.Operation],
    wires: Mapping[cirq.Qid, int],
    zeroed: Sequence[int],
    spare: Sequence[int],
    chip: Chip,
    seed: int,
) -> Layout:
    def drafts(borrowable: Sequence[int]) -> list[layout.Draft]:
        items = expansion.expand(operations, wires, zeroed, borrowable)
        return list(layout.drafts(items, zeroed, borrowable, chip.profile.gate))

    candidates = drafts(spare)
    if any(draft.borrowed for draft in candidates):
        candidates += drafts(())
    return layout.lay_out(candidates, len(wires), chip, seed)


def _place(schedule: Schedule, region: Region, read: Iterable[int], chip: Chip) -> list[int]:
    """The chip's qubit for each site, weighing gate errors, decay and readout."""
    tally, profile = schedule.tally, chip.profile
    decay_ns = (
        tally.one_qubit_moments * profile.one_qubit_ns
        + tally.two_qubit_moments * profile.native.decay_ns
    )
    costs = np.outer(tally.one_qubit + 1, chip.gate_error) + decay_ns * chip.decay_rate
    costs[list(read)] += chip.readout_error
    size = len(region.sites)
    sites = chip.best_sites(tally.two_qubit[:size, :size], costs[:size], region)
    for row in costs[size:]:
        row[sites] = np.inf
        sites.append(int(row.argmin()))
    return sites


@cirq.transformer
def lower_to_profile(
    circuit: cirq.AbstractCircuit,
    *,
    context: cirq.TransformerContext | None = None,
    profile: ProfileLike = DEFAULT_PROFILE,
    zeroed: Iterable[cirq.Qid] = (),
    seed: int = 0,
) -> cirq.Circuit:
    """`lower` as a Cirq transformer. Terminal measurements keep their keys and follow their qubits.

    Without measurements, use `lower`, whose maps say where the qubits went.
    """
    ignored = set(context.tags_to_ignore) if context else set()
    flat = (
        cirq.unroll_circuit_op(circuit, deep=True, tags_to_check=None)
        if cirq.is_measurement(circuit)
        else circuit
    )
    if any(ignored.intersection(operation.tags) for operation in circuit.all_operations()):
        raise TudError("lowering moves every operation, so it cannot honour tags_to_ignore")
    if not flat.are_all_measurements_terminal():
        raise TudError("only terminal measurements can be lowered; see cirq.defer_measurements")
    readouts = [op for op in flat.all_operations() if isinstance(op.gate, cirq.MeasurementGate)]
    gates = [op for op in flat.all_operations() if not isinstance(op.gate, cirq.MeasurementGate)]
    lowered = lower(
        cirq.Circuit(gates, cirq.I.on_each(flat.all_qubits())), profile, zeroed=zeroed, seed=seed
    )
    moved = [op.transform_qubits(dict(lowered.final_map)) for op in readouts]
    return lowered.circuit + cirq.Circuit(moved)

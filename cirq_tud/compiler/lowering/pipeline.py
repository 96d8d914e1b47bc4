"""The lowering passes, in order."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Iterable, Mapping, Sequence

import cirq
import numpy as np

from cirq_tud._util import progress
from cirq_tud._util.threads import single_threaded
from cirq_tud.compiler.lowering import (
    drafts,
    expansion,
    fusion,
    layout,
    peephole,
    peephole_search,
    prepared_state,
    segments,
    trial_angles,
    workload,
)
from cirq_tud.compiler.lowering.dense_gates import GateFitter
from cirq_tud.compiler.lowering.expansion import Queries, Stretches
from cirq_tud.compiler.lowering.fusion import FusedGate
from cirq_tud.compiler.lowering.layout import Layout
from cirq_tud.compiler.lowering.lowered import Lowered, Shortening
from cirq_tud.compiler.lowering.peephole_search import PeepholeSettings
from cirq_tud.compiler.lowering.scheduling import Schedule
from cirq_tud.compiler.lowering.segments import Segment
from cirq_tud.errors import HardwareWarning, TudError, brief, contained, whole_number
from cirq_tud.hardware import DEFAULT_PROFILE, Profile, ProfileLike, load_profile
from cirq_tud.hardware.chip import Chip, chip_of
from cirq_tud.hardware.native_gates import NativeGate
from cirq_tud.problem.operations import require_unitary, unitary_of

# Beside more synthesised gates, the construction of a projector phase is too small a part to route
# the circuit again for. Nor is it tried without borrowing, if that doubles its gates.
_MANY_GATES = 20_000


def lower(
    circuit: cirq.AbstractCircuit,
    profile: ProfileLike = DEFAULT_PROFILE,
    *,
    zeroed: Iterable[cirq.Qid] = (),
    seed: int = 0,
    borrow: bool = True,
    merge: bool = True,
) -> Lowered:
    """Lowers a circuit to a processor's native gates, up to global phase.

    Args:
        circuit: Any unitary gates on qubits, with resets and waits between them.
        profile: The processor, or its name or file.
        zeroed: Qubits that start in |0>. The result need only be right for such inputs.
        seed: The same seed gives the same circuit.
        borrow: Whether idle qubits of the chip may be used where they save gates. They start and
            end in |0>.
        merge: Whether a stretch that spans a whole query may be merged or refitted. In a circuit
            that cirq_tud did not make, a query is what stands between two projector phases, or
            without those each operation.

    Returns:
        The native circuit, its cost, and where each qubit starts and ends.

    Raises:
        TudError: If the circuit holds a measurement, noise or a symbol, needs more qubits than the
            processor has, has a reset and the processor none, or has too many gates.

    Warns:
        HardwareWarning: If the circuit is past the Quantum Engine's limits or outlasts T1.
    """
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise TudError(f"expected a cirq.Circuit, not {brief(circuit)}")
    zeros = {zeroed} if isinstance(zeroed, cirq.Qid) else set(zeroed)
    if not all(isinstance(q, cirq.Qid) and q.dimension == 2 for q in zeros | circuit.all_qubits()):
        raise TudError("the circuit and `zeroed` must hold Cirq qubits of two levels")
    loaded = load_profile(profile)
    fitter = GateFitter(loaded.native_gate)
    with progress.task("lowering"):
        lowered = lower_quietly(
            circuit,
            loaded,
            zeros,
            whole_number(seed, "seed"),
            borrow,
            fitter=fitter,
            queries=Queries(merge is None or bool(merge), outside_loops=True),
        )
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
    placement: Mapping[cirq.Qid, cirq.GridQubit] | None = None,
    peepholes: PeepholeSettings | None = None,
    fitter: GateFitter | None = None,
    queries: Queries | None = None,
    preparation: Sequence[cirq.Operation] = (),
) -> Lowered:
    """Lowers a circuit as `lower` does, but leaves the warnings in the result's cost.

    Args:
        circuit, profile, zeroed, seed, borrow: As for `lower`.
        placement: A good physical qubit for each qubit to start on, if the caller knows one.
        peepholes: If given, `peephole_search` runs on a circuit without loops, resets or waits.
        fitter: If given, dense gates are fitted, within its budget.
        queries: How to treat the circuit's queries. Left out, they may be merged.
        preparation: Operations on |0…0> that run first, and change none of the circuit's gates.
    """
    queries = queries or Queries()
    moments = segments.flattened(circuit)
    gates = [op for moment in moments for op in moment if not isinstance(op.gate, cirq.WaitGate)]
    # A qubit that no gate joins to another needs no routing, and would only be in the way.
    joined = sorted({qubit for op in gates if len(op.qubits) > 1 for qubit in op.qubits})
    entangled = {qubit for op in preparation if len(op.qubits) > 1 for qubit in op.qubits}
    everything = circuit.all_qubits().union(zeroed, *(op.qubits for op in preparation))
    lone = sorted(everything.difference(joined), key=lambda qubit: (qubit not in entangled, qubit))
    chip = chip_of(profile)
    chip.require(len(joined), len(lone))
    room = min(chip.capacity, len(chip.qubits) - len(lone))
    spare = range(len(joined), min(room, len(joined) + workload.MAX_BORROWED) if borrow else 0)

    wires = {qubit: wire for wire, qubit in enumerate(joined)}
    lone_wires = {qubit: -number for number, qubit in enumerate(lone, start=1)}
    stretches = list(segments.split(moments, wires | lone_wires))
    if any(pause and pause.resets for _, pause in stretches):
        profile.require_resets()
    routed = _route(
        [([op for op in ops if op.qubits[0] in wires], pause) for ops, pause in stretches],
        wires,
        [wires[qubit] for qubit in wires.keys() & zeroed],
        spare if placement is None else (),
        chip,
        seed,
        [chip.qubits.index(placement[q]) for q in joined]
        if placement and all(q in placement for q in joined)
        else None,
        fitter,
        queries,
    )

    shortened, saved = _refitted(routed.segments, profile.native_gate, queries.merge)
    searched = 0
    if peepholes and queries.merge and len(shortened) == 1:
        shortened[0].gates, searched = peephole_search.shorten(
            shortened[0].gates,
            profile.native_gate,
            ancillas=[int(routed.start[wires[q]]) for q in peepholes.ancillas if q in wires],
            checks=[int(routed.end[wires[q]]) for q in peepholes.checks if q in wires],
            seconds=peepholes.seconds,
        )
    left = fusion.queries_left(fused for segment in shortened for fused in segment.gates)
    shortening = Shortening(saved, searched, routed.collapsed, left < queries.found, queries.merge)

    region = routed.region
    start, end = (
        {qubit: int(physical[wire]) for qubit, wire in wires.items()}
        for physical in (routed.start, routed.end)
    )
    # The lone qubits that the preparation entangles join the region, and the others follow it.
    added = [qubit for qubit in lone if qubit in entangled]
    start |= {qubit: n for n, qubit in enumerate(added, start=len(region.qubits))}
    opening: list[FusedGate] = []
    came_from = np.arange(len(region.qubits))
    if entangled:
        operations = [op for op in preparation if entangled.intersection(op.qubits)]
        places = {qubit: start[qubit] for qubit in sorted(entangled)}
        opening, region, came_from = prepared_state.routed(operations, places, region, chip)
        chip.require(0, len(region.qubits) + len(lone) - len(added))
    start |= {qubit: n for n, qubit in enumerate(lone[len(added) :], start=len(region.qubits))}
    lone_physical = {qubit: start[qubit] for qubit in lone}
    end |= lone_physical
    _add_lone_qubits(shortened, stretches, lone_wires, lone_physical)
    if preparation:
        singles = [op for op in preparation if op.qubits and entangled.isdisjoint(op.qubits)]
        opening += [FusedGate((start[op.qubits[0]],), unitary_of(op)) for op in singles]
        shortened.insert(0, Segment(opening))
        start = {q: int(came_from[n]) if n < len(came_from) else n for q, n in start.items()}

    size = len(region.qubits) + len(lone) - len(added)
    schedule = Schedule(shortened, size, profile.native_gate)
    tally = schedule.tally
    decay_ns = tally.nanoseconds(profile, profile.native.decay_ns)
    on_chip = chip.placement(
        region, tally.two_qubit, tally.one_qubit, tally.resets, decay_ns, end.values()
    )
    return Lowered(schedule, chip, on_chip, start, end, shortening)


def _route(
    stretches: Stretches,
    wires: Mapping[cirq.Qid, int],
    zeroed: Sequence[int],
    spare: Sequence[int],
    chip: Chip,
    seed: int,
    places: list[int] | None,
    fitter: GateFitter | None,
    queries: Queries,
) -> Layout:
    """The cheapest routed draft, with or without borrowed qubits and fitted dense gates."""

    def candidates(borrowable: Sequence[int], fits: GateFitter | None = None) -> list[drafts.Draft]:
        items = expansion.expand(stretches, wires, zeroed, borrowable, fits, queries)
        found = drafts.drafts(items, zeroed, borrowable, chip.profile.native_gate)
        return [next(found)] if work > _MANY_GATES else list(found)

    operations = [operation for stretch, _ in stretches for operation in stretch]
    if workload.must_not_borrow(operations, len(spare)):
        spare = ()
    workload.require_lowerable([operations], len(spare))
    work = workload.of(operations, len(spare)).synthesized
    uses = fitter.uses if fitter else 0
    found = candidates(spare, fitter)
    if places and not found[0].loops:
        return layout.lay_out_from(found[0], places, chip, seed)
    if any(draft.borrowed for draft in found) and (
        workload.of(operations, 0).synthesized <= max(_MANY_GATES, 2 * work)
    ):
        found += candidates((), fitter)
    if fitter and fitter.uses > uses:
        found += candidates(spare)  # Only routing tells whether the fits are shorter.
    return layout.lay_out(found, len(wires), chip, seed)


def _refitted(
    routed: Sequence[Segment], gate: NativeGate, merge: bool
) -> tuple[list[Segment], int]:
    """The segments with their peepholes refitted, and the native gates that this saved.

    A fit's count depends on its matrix, and outside a loop's body that depends on the degree. So
    with merge=False, a circuit that has projector phases is refitted only in those bodies.
    """
    # The axes before a matrix: none, that of the trial angles, or in a body the repetitions' too.
    axes = [max((fused.matrix.ndim - 2 for fused in s.gates), default=0) for s in routed]
    shortened, saved = [], 0
    for segment, own in zip(routed, axes, strict=True):
        if merge or own == 2 or not any(axes):
            shorter, fewer_gates = peephole.shorten(segment.gates, gate)
            segment = dataclasses.replace(segment, gates=shorter)
            saved += fewer_gates * segment.repetitions
        shortened.append(segment if merge else trial_angles.without_trials(segment, gate))
    return shortened, saved


def _add_lone_qubits(
    routed: Sequence[Segment],
    stretches: Stretches,
    wires: Mapping[cirq.Qid, int],
    physical: Mapping[cirq.Qid, int],
) -> None:
    """Adds the gates, resets and waits of the qubits that no two-qubit gate touches."""
    last_segments = [segment for segment in routed[:-1] if segment.pause] + [routed[-1]]
    places = {wires[qubit]: index for qubit, index in physical.items()}
    for segment, (operations, _) in zip(last_segments, stretches, strict=True):
        own = [op for op in operations if op.qubits[0] in physical]
        require_unitary(own)
        segment.gates += [FusedGate((physical[op.qubits[0]],), unitary_of(op)) for op in own]
        segment.pause = segment.pause and segment.pause.moved(places)

"""A state's preparation, put before a circuit that was routed without it, for `merge=False`.

The circuit's gates then cannot depend on the state. The preparation is routed backwards, from where
the circuit expects each qubit. It may start anywhere, since every qubit starts in |0>.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence

import cirq
import numpy as np

from cirq_tud.circuits.gates import Origin, QuerySequenceGate
from cirq_tud.compiler.lowering import drafts, expansion, fusion, peephole, rebasing, router
from cirq_tud.compiler.lowering.dense_gates import GateFitter
from cirq_tud.compiler.lowering.fusion import FusedGate
from cirq_tud.compiler.lowering.query_finding import written_out
from cirq_tud.hardware.chip import Chip, Region


def routed(
    operations: Sequence[cirq.Operation],
    places: Mapping[cirq.Qid, int],
    region: Region,
    chip: Chip,
) -> tuple[list[FusedGate], Region, np.ndarray]:
    """Routes the operations that entangle the state, with their swaps counted as its preparation.

    Args:
        operations: Those on the qubits of `places`.
        places: The physical qubit on which each qubit must end. Those past the region are added.
        region: Where the circuit was routed.
        chip: The processor.

    Returns:
        The gates; the region with the qubits that they need besides; and for each physical qubit,
        the one on which its wire starts.
    """
    native, wires = chip.profile.native_gate, list(places.values())
    flat = [
        part
        for op in written_out(operations, merge=True)
        for part in (cirq.decompose_once(op) if isinstance(op.gate, QuerySequenceGate) else [op])
    ]
    items = expansion.expand([(flat, None)], places, wires, (), GateFitter(native))
    draft = drafts.Draft(items, 0, wires, (), native)
    (demand,), gates = draft.demands, list(draft.straight_gates())

    region = chip.region(chip.connected(_grown(region, max(wires) + 1, chip), demand.pairs))
    same = np.arange(len(region.qubits))
    route = router.Route(same, router.without_swaps(demand), same, 0)
    if not region.coupled[tuple(demand.pairs.T)].all():
        route = router.route_to(demand, region, same)
    placed = fusion.consolidate(router.place(gates, route.actions, route.start))
    own = [
        dataclasses.replace(fused, origin=Origin.STATE, own_cost=rebasing.MAX_GATES)
        for fused in peephole.shorten(placed, native)[0]
    ]
    return own, region, route.start


def _grown(region: Region, size: int, chip: Chip) -> list[int]:
    """The region's qubits, and then the nearest others, up to this number."""
    qubits = list(region.qubits or chip.compact_regions(size)[0].qubits)
    while len(qubits) < size:
        distances = chip.whole.distances[qubits]
        spread = np.where((distances == 1).any(axis=0), distances.sum(axis=0), np.inf)
        spread[qubits] = np.inf
        if np.isinf(spread.min()):
            chip.require(chip.capacity + size - len(qubits), 0)
        qubits.append(int(spread.argmin()))
    return qubits

"""The lowering passes, in order."""

from __future__ import annotations

import warnings
from collections.abc import Iterable

import cirq
import numpy as np

from cirq_tud.errors import HardwareWarning, TudError, brief, whole_number
from cirq_tud.hardware import DEFAULT_PROFILE, Profile, ProfileLike, load_profile
from cirq_tud.lowering import expansion, layout, placement
from cirq_tud.lowering.lowered import Lowered
from cirq_tud.lowering.scheduling import Schedule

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
        warnings.warn(f"The lowered circuit is correct, but {reason}.", HardwareWarning, stacklevel=2)
    return lowered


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
    zeroed = set(zeroed)
    if not all(isinstance(q, cirq.Qid) and q.dimension == 2 for q in zeroed | circuit.all_qubits()):
        raise TudError("the circuit and `zeroed` must hold Cirq qubits of two levels")
    wires = {qubit: wire for wire, qubit in enumerate(sorted(circuit.all_qubits() | zeroed))}
    chip = placement.chip_of(profile)
    chip.require(len(wires))
    zeros = sorted(wires[qubit] for qubit in zeroed)
    spare = range(len(wires), min(chip.capacity, len(wires) + _MAX_BORROWED * borrow))
    drafts = list(layout.drafts(expansion.expand(circuit, wires, zeros, spare), zeros, spare, profile.gate))
    if any(draft.borrowed for draft in drafts):
        drafts += layout.drafts(expansion.expand(circuit, wires, zeros, ()), zeros, (), profile.gate)
    routed = layout.lay_out(drafts, len(wires), chip, whole_number(seed, "seed"))
    schedule = Schedule(routed.segments, len(routed.region.sites), profile.gate)

    tally = schedule.tally
    idle_ns = tally.one_qubit_moments * profile.one_qubit_ns + tally.two_qubit_moments * profile.native.decay_ns
    site_costs = np.outer(tally.one_qubit + 1, chip.gate_error) + idle_ns * chip.decay_rate
    site_costs[routed.end[: len(wires)]] += chip.readout_error
    return Lowered(
        schedule,
        chip,
        chip.best_sites(tally.two_qubit, site_costs, routed.region),
        {qubit: int(routed.start[wire]) for qubit, wire in wires.items()},
        {qubit: int(routed.end[wire]) for qubit, wire in wires.items()},
    )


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
    flat = cirq.unroll_circuit_op(circuit, deep=True, tags_to_check=None) if cirq.is_measurement(circuit) else circuit
    if any(ignored.intersection(operation.tags) for operation in circuit.all_operations()):
        raise TudError("lowering moves every operation, so it cannot honour tags_to_ignore")
    if not flat.are_all_measurements_terminal():
        raise TudError("only terminal measurements can be lowered; see cirq.defer_measurements")
    readouts = [op for op in flat.all_operations() if isinstance(op.gate, cirq.MeasurementGate)]
    gates = [op for op in flat.all_operations() if not isinstance(op.gate, cirq.MeasurementGate)]
    lowered = lower(cirq.Circuit(gates, cirq.I.on_each(flat.all_qubits())), profile, zeroed=zeroed, seed=seed)
    moved = [op.transform_qubits(dict(lowered.final_map)) for op in readouts]
    return lowered.circuit + cirq.Circuit(moved)

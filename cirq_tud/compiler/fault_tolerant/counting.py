"""Counting a circuit, with the cheapest design for each of its LCUs."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import cirq

from cirq_tud._util.threads import single_threaded
from cirq_tud.compiler.fault_tolerant import lcu_circuits
from cirq_tud.compiler.fault_tolerant.gate_counts import FaultTolerantCircuit
from cirq_tud.compiler.fault_tolerant.lcu_circuits import Design, Terms
from cirq_tud.compiler.fault_tolerant.lcu_queries import Usage, with_lcus
from cirq_tud.compiler.fault_tolerant.nodes import Reader
from cirq_tud.compiler.fault_tolerant.routines import Routine, t_per_rotation
from cirq_tud.compiler.fault_tolerant.simplification import simplified
from cirq_tud.compiler.fault_tolerant.translation import Translator
from cirq_tud.errors import TudError, choose, contained, positive_number

_BY_ALIAS = {"auto": (False, True), "rotations": (False,), "alias": (True,)}
_KEPT_NOTE = (
    "An LCU is counted gate by gate, with PREPARE by rotations, as the circuit may depend on more "
    "than its block."
)


def count_operations(
    operations: cirq.OP_TREE,
    qubits: Sequence[cirq.Qid],
    ancillas: Collection[cirq.Qid],
    error: float = 1e-3,
    prepare: str = "auto",
    *,
    from_zero: bool = False,
    endings: Sequence[cirq.OP_TREE] = ((),),
) -> list[FaultTolerantCircuit]:
    """The fault-tolerant circuit of the operations, once with each ending.

    Args:
        operations: Unitary operations and resets.
        qubits: Those that the circuit has even if they are idle.
        ancillas: The qubits that start in |0>, and of which only the outcome 0 matters.
        error: What rounding and the synthesis of rotations may add. Rounding gets up to half.
        prepare: "rotations", "alias", or "auto" for the one with fewer T-equivalents.
        from_zero: Whether all other qubits start in |0> too.
        endings: Gates on other qubits than the ancillas, such as the bases of measurements.
    """
    error = positive_number(error, "error", 1)
    kinds = _BY_ALIAS[choose(prepare, _BY_ALIAS, "PREPARE")]
    with single_threaded(), contained("counting T gates"):
        reader = Reader(qubits)
        nodes, tails = reader.read(operations), list(map(reader.read, endings))
        projected = {reader.wires[qubit] for qubit in ancillas}
        nodes, usages, is_any_kept = with_lcus(nodes, projected)
        nodes = simplified(nodes, set(reader.wires.values()) if from_zero else projected, projected)
        translator = Translator(len(reader.wires))

        def price(routine: Routine) -> float:
            return routine.t_equivalents(t_per_rotation(routine.total("rotation"), error))

        options = {
            r: _designs(usage, kinds, error / 2 / len(usages)) for r, usage in usages.items()
        }
        designs = {register: own[0] for register, own in options.items()}
        for register, own in options.items():
            trials = [designs | {register: design} for design in own]
            designs = min(trials, key=lambda trial: price(translator.routine(nodes, trial)))
        rounding = sum(designs[r].error * usage.queries for r, usage in usages.items())
        notes = list(dict.fromkeys(design.note for design in designs.values()))
        notes += [_KEPT_NOTE] * is_any_kept
        body = translator.routine(nodes, designs)
        routines = (translator.followed_by(body, tail) for tail in tails)
        named = list(reader.wires)
        return [FaultTolerantCircuit.of(r, named, error, float(rounding), notes) for r in routines]


def _designs(usage: Usage, kinds: Sequence[bool], error: float) -> list[Design]:
    terms, room = Terms.of(usage.lcu), error / usage.queries
    found = [design for by_alias in kinds for design in lcu_circuits.designs(terms, by_alias, room)]
    if not found:
        raise TudError(
            f"alias sampling cannot round {usage.queries:,} queries to within {error:g}, as "
            "floating point has too few bits. Allow a larger error, or take prepare='rotations'"
        )
    return found

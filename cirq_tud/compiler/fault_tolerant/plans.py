"""Counting the circuits of a whole problem, with no processor and no lowering."""

from __future__ import annotations

import cirq

from cirq_tud._util import progress
from cirq_tud._util.threads import single_threaded
from cirq_tud.circuits.gates import UnitaryGate
from cirq_tud.compiler import measurements
from cirq_tud.compiler.fault_tolerant.counting import count_operations
from cirq_tud.compiler.fault_tolerant.gate_counts import FaultTolerantCircuit
from cirq_tud.errors import contained, located
from cirq_tud.hardware import load_profile
from cirq_tud.methods.method import Method
from cirq_tud.methods.options import Options
from cirq_tud.methods.plan import Plan
from cirq_tud.methods.trotter import logical_steps
from cirq_tud.problem.problems import Problem


@single_threaded()
def logical_plan(problem: Problem, method: Method, options: Options) -> Plan:
    """The method's branches and their measurements, for a machine with any number of qubits.

    The plan is for counting: its bounds leave out the step error and any dropped operators.
    """
    with contained(f"method {method.name!r}"):
        with located(f"method {method.name!r}"):
            method.check(options)
            if method.is_local:
                plan = logical_steps.plan(problem, options)
            else:
                # These methods take a profile, and use nothing of it.
                plan = method.plan(problem, options, load_profile())
        return measurements.attach(plan, problem, options)


def count_plan(plan: Plan, error: float = 1e-3) -> list[FaultTolerantCircuit]:
    """One circuit for each measurement of each branch, from |0…0> up to its readout.

    Args:
        plan: Branches with their measurements.
        error: What rounding and the synthesis of rotations may add to each circuit.
    """
    circuits = []
    for branch in progress.track(plan.branches, "counting T gates"):
        qubits = sorted({qubit for operation in branch.operations for qubit in operation.qubits})
        read = {qubit for measurement in branch.measurements for qubit in measurement.rotations}
        # An observable's own ancillas are never read, and its Hadamard test sees only the block.
        unread = (q for q in qubits if q not in read and not isinstance(q, cirq.LineQubit))
        ancillas = (*branch.heralds, *branch.checks, *unread)
        bases: list[cirq.OP_TREE] = [
            [UnitaryGate(matrix).on(qubit) for qubit, matrix in measurement.rotations.items()]
            for measurement in branch.measurements
        ]
        circuits += count_operations(
            branch.operations, qubits, ancillas, error, from_zero=True, endings=bases
        )
    return circuits

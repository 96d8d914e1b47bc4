"""What a method costs on an error-corrected machine. No chip is needed, and nothing is lowered."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

from cirq_tud.compiler.fault_tolerant import (
    FaultTolerantCircuit,
    GateCounts,
    count_plan,
    logical_plan,
)
from cirq_tud.errors import TudError, choose, contained, positive_number
from cirq_tud.methods.method import Method
from cirq_tud.methods.options import Options
from cirq_tud.problem.pruning import Pruned
from cirq_tud.studies import physical_resources
from cirq_tud.studies.physical_resources import PhysicalResources

DEFAULT_ERROR = 1e-3


@dataclasses.dataclass(frozen=True)
class Assumptions:
    """What fault-tolerant counts are made for.

    Attributes:
        error: What rounding and the synthesis of rotations may add to each circuit.
        machine: The name of the model for physical qubits and time.
    """

    error: float
    machine: str

    @classmethod
    def checked(cls, wanted: bool, error: float | None, machine: str | None) -> Assumptions | None:
        """From a user's arguments; None if no fault-tolerant counts are wanted."""
        if not isinstance(wanted, bool):
            raise TudError("fault_tolerant must be True or False; give a number as error")
        if not wanted:
            if error is not None or machine is not None:
                raise TudError("error and machine are for fault-tolerant counts: ask for those too")
            return None
        machine = physical_resources.DEFAULT_MODEL if machine is None else machine
        return cls(
            positive_number(DEFAULT_ERROR if error is None else error, "error", 1),
            choose(machine, physical_resources.MODELS, "machine"),
        )


@dataclasses.dataclass(frozen=True)
class FaultTolerantRow(GateCounts):
    """One method's circuit with most T-equivalents, from the state's preparation to the readout.

    Attributes:
        profiles: Those for which the method takes this degree, these steps and this pruning.
        qubits: The most logical qubits that any of its circuits takes.
        is_bound: Whether the counts are only an upper bound, as they are with a dense matrix.
        error: What rounding and the synthesis of rotations may add to each circuit.
        physical: The qubits and the time of one run of that circuit, if they could be estimated.
    """

    method: str
    profiles: tuple[str, ...]
    circuits: int
    degree: int | None
    queries: int
    steps: int | None
    qubits: int
    is_bound: bool
    error: float
    t_equivalents_in_all_circuits: float
    by_origin: Mapping[str, GateCounts]
    physical: PhysicalResources | None
    notes: tuple[str, ...]


def counted(
    pruned: Pruned, method: Method, options: Options, assumptions: Assumptions
) -> FaultTolerantRow:
    """The method's row, as yet for no profile.

    Raises:
        TudError: If the method does not apply.
    """
    plan = logical_plan(pruned.problem, method, options)
    with contained(f"method {method.name!r}"):
        circuits = count_plan(plan, assumptions.error)
    largest = max(circuits, key=lambda circuit: circuit.t_equivalents)
    bounded = [circuit for circuit in (largest, *circuits) if circuit.is_bound]
    physical, why_not = _physical(largest, assumptions.machine)
    return FaultTolerantRow(
        t_gates=largest.t_gates,
        toffoli_gates=largest.toffoli_gates,
        rotations=largest.rotations,
        t_equivalents=largest.t_equivalents,
        method=method.name,
        profiles=(),
        circuits=len(circuits),
        degree=max((sequence.degree for sequence in plan.sequences), default=None),
        queries=max(branch.queries for branch in plan.branches),
        steps=plan.steps,
        qubits=max(circuit.qubits for circuit in circuits),
        is_bound=bool(bounded),
        error=assumptions.error,
        t_equivalents_in_all_circuits=sum(circuit.t_equivalents for circuit in circuits),
        by_origin=dict(largest.by_origin),
        physical=physical,
        notes=(*(circuit.bound_note for circuit in bounded[:1]), *largest.notes, *why_not),
    )


def _physical(
    circuit: FaultTolerantCircuit, machine: str
) -> tuple[PhysicalResources | None, list[str]]:
    """The circuit's physical resources, or else a note that says why there are none."""
    if not physical_resources.is_available():
        return None, [f"The {physical_resources.INSTALL_HINT}"]
    try:
        found = physical_resources.physical_resources(
            qubits=circuit.qubits,
            t_gates=circuit.t_gates,
            toffoli_gates=circuit.toffoli_gates,
            rotations=circuit.rotations,
            error=circuit.error - circuit.rounding_error,
            model=machine,
        )
    except TudError as refusal:
        return None, [f"There is no estimate of physical qubits: {refusal}."]
    return found, []

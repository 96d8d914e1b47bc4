"""From a problem to logical circuits and their linear estimator, by any method."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence

import cirq
import numpy as np

from cirq_tud.errors import TudError, located
from cirq_tud.methods import (
    cross_terms,
    ensemble,
    observables,
    post_selection,
    splitting,
    stinespring,
)
from cirq_tud.methods.branches import Branch, Implementation, Preparation
from cirq_tud.methods.observables import Basis
from cirq_tud.methods.options import Options
from cirq_tud.methods.readout import Readout
from cirq_tud.model.operators import norm_bound
from cirq_tud.model.problems import Problem
from cirq_tud.qsp.schedules import Schedule
from cirq_tud.synthesis.steps import IDENTITY

METHODS: dict[str, Callable[[Problem, str, Options, Sequence[Preparation]], Implementation]] = {
    **dict.fromkeys(splitting.RECIPES, cross_terms.implement),
    "sz-nagy": post_selection.implement,
    "lcu": post_selection.implement,
    "stinespring": stinespring.implement,
    "ensemble": ensemble.implement,
}
WHOLE_CHANNEL = ("stinespring", "ensemble")
"""The methods that make one circuit of all Kraus operators."""
# Room for rounding in synthesis and lowering, for each unit of weight.
_ROUNDING = 1e-7


@dataclasses.dataclass(frozen=True, eq=False)
class Reading:
    """The qubits to read in order, the gate that each takes first, and what the bits count for."""

    label: str
    rotations: Mapping[cirq.Qid, np.ndarray]
    readout: Readout


@dataclasses.dataclass(frozen=True, eq=False)
class Experiment:
    """A unitary circuit from |0…0>. It is lowered once, and measured in several ways."""

    branch: Branch
    circuit: cirq.Circuit
    readings: list[Reading]


@dataclasses.dataclass(frozen=True, eq=False)
class Plan:
    """Experiments whose readings add up to each observable's value, to within its bound."""

    experiments: list[Experiment]
    bounds: dict[str, float]
    notes: list[str]
    schedules: list[Schedule]


def plan(problem: Problem, method: str, options: Options) -> Plan:
    components = problem.state.components
    preparations = [
        Preparation(
            probability, pure, problem.num_qubits, f" state {number}" * (len(components) > 1)
        )
        for number, (probability, pure) in enumerate(components)
    ]
    with located(f"method {method!r}"):
        _require_fitting(method, options)
        implementation = METHODS[method](problem, method, options, preparations)
    probes = observables.probes(problem.observables, options)
    idle = cirq.I.on_each(cirq.LineQubit.range(problem.num_qubits))
    experiments = [
        Experiment(
            branch if probe is probes[0] else dataclasses.replace(branch, runs=0),
            cirq.Circuit(
                idle,
                cirq.I.on_each(branch.heralds + branch.checks),
                branch.operations,
                probe.operations,
            ),
            [_reading(branch, basis) for basis in probe.bases],
        )
        for branch in implementation.branches
        for probe in probes
    ]
    weight = sum(branch.weight for branch in implementation.branches)
    error = implementation.error + problem.channel.dropped_weight + _ROUNDING * weight
    bounds = {name: float(norm_bound(value) * error) for name, value in problem.observables.items()}
    for probe in probes:
        for name in probe.bases[0].parities:
            bounds[name] += probe.error * (1 + error)
    return Plan(experiments, bounds, implementation.notes, implementation.schedules)


def _require_fitting(method: str, options: Options) -> None:
    """Refuses settings that the method would have to ignore."""
    if method not in splitting.BY_QUERIES:
        splitting.require_no_polynomial(method, options)
    if method not in splitting.RECIPES and options.shift:
        raise TudError("it makes no unitaries of the operator, so it takes no shift")


def _reading(branch: Branch, basis: Basis) -> Reading:
    ancillas = branch.heralds + branch.checks + branch.signs
    rotations = {**basis.rotations, **dict.fromkeys(ancillas, IDENTITY)}

    def positions(qubits: Sequence[cirq.Qid]) -> tuple[int, ...]:
        return tuple(map(list(rotations).index, qubits))

    parities = {
        name: tuple(
            (float(branch.weight * weight), positions(qubits + branch.signs))
            for weight, qubits in terms
        )
        for name, terms in basis.parities.items()
    }
    readout = Readout(len(rotations), positions(branch.heralds), positions(branch.checks), parities)
    return Reading(f"{branch.label}, {basis.label}", rotations, readout)

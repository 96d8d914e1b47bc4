"""Sketches: programs whose circuits have a rough size and no gates, made without any lowering.

The error model takes a sketch as it does a compiled program, so methods and settings can be
compared for a small part of what compiling them takes.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from cirq_tud.compiler import compilation, dilation_fitting, operator_forms
from cirq_tud.compiler.bare_program import BareProgram, CompiledCircuit
from cirq_tud.compiler.cost import Cost
from cirq_tud.compiler.lowering.rough_size import RoughSize, rough_size
from cirq_tud.errors import contained
from cirq_tud.hardware import Profile
from cirq_tud.hardware.typical_errors import typical_errors
from cirq_tud.methods import kraus_operators
from cirq_tud.methods.dilations import rank_one
from cirq_tud.methods.method import Method
from cirq_tud.methods.options import Options
from cirq_tud.methods.plan import Branch, Measurement
from cirq_tud.methods.score import Score
from cirq_tud.methods.trotter.reference import Reference
from cirq_tud.problem.operators import norm_bound
from cirq_tud.problem.problems import Problem
from cirq_tud.problem.pruning import Pruned

_SAMPLED_OPERATORS = 2


class Sketch(NamedTuple):
    """A program without gates.

    Attributes:
        gates: About the two-qubit gates of the largest circuit.
        work: About those that lowering would handle, over all circuits.
    """

    program: BareProgram
    gates: float
    work: float


def sketch(pruned: Pruned, method: Method, profile: Profile, options: Options) -> Sketch:
    """Plans only the heaviest Kraus operators, and scales them up to the weight of all.

    Args:
        pruned: The problem, without what the method may leave out.
        method, profile, options: As for `compilation.compile_with`.

    Raises:
        TudError: If the method does not apply.
    """
    sketched = functools.partial(_sketch, method, profile, options)
    return operator_forms.shortest(pruned, method, options, sketched, lambda s: (s.gates, s.work))


def _sketch(method: Method, profile: Profile, options: Options, pruned: Pruned) -> Sketch:
    problem = pruned.problem
    sample, weight, copies = (problem, 1.0, 1.0) if method.whole_channel else _heaviest(problem)
    outlining = dataclasses.replace(method, plan=method.outline or method.plan)
    with contained(f"method {method.name!r}"):
        plan = compilation.make_plan(sample, outlining, options, profile)
        if copies > 1:
            kraus_operators.require_affordable(problem.channel.kraus, matrices_only=True)
        sizes = [_size(branch, profile, options) for branch in plan.branches]
    circuits = [
        circuit
        for number, (branch, size) in enumerate(zip(plan.branches, sizes, strict=True))
        for circuit in _circuits(number, branch, size, profile, weight)
    ]
    bounds = {name: weight * bound for name, bound in plan.bounds.items()}
    program = compilation.program_of(pruned, method, profile, options, plan, circuits, bounds)
    return Sketch(
        program,
        gates=max(size.gates for size in sizes),
        work=copies * sum(size.work for size in sizes),
    )


def of_one_circuit(gates: int, qubits: int, profile: Profile, options: Options) -> BareProgram:
    """The sketch of one circuit of this size, whose shots score ±1."""
    reading = Measurement("", {}, Score(1, (), (), {"": ((1.0, (0,)),)}))
    branch = Branch("", [], 1.0, measurements=(reading,))
    return BareProgram(
        method="",
        profile=profile,
        compiled=_circuits(0, branch, RoughSize(gates, gates, qubits), profile),
        find_exact=lambda: Reference({"": None}),
        bounds={"": 0.0},
        ranges={"": (-1.0, 1.0)},
        notes=[],
        options=options,
        seed=0,
        versions={},
        polynomial=None,
    )


def _circuits(
    number: int, branch: Branch, size: RoughSize, profile: Profile, weight: float = 1.0
) -> Sequence[CompiledCircuit]:
    """One for each of the branch's measurements, on typical qubits, with scores times `weight`."""
    typical, gates = typical_errors(profile), round(size.gates)
    # Local steps act on all pairs of spins at once. Other circuits run their gates in turn.
    layers = gates / max(branch.spins / 2, 1)
    cost = Cost(
        qubits=size.qubits,
        entangled_qubits=size.qubits,
        two_qubit_gates=gates,
        one_qubit_gates=2 * gates,
        by_origin={},
        depth=round(2 * layers) + 2,
        duration_ns=layers * typical.layer_ns,
        fidelity=math.exp(-typical.expected(gates, layers, size.qubits)),
        refusals=(),
        warnings=(),
    )
    return [
        CompiledCircuit(
            key=f"{number}.{basis}",
            label=measurement.label,
            build=_no_gates,
            measured=(typical.qubit,) * measurement.score.bits,
            score=measurement.score.times(weight),
            cost=cost,
            pair_counts={},
            branch=number,
            success=branch.success,
            spins=branch.spins,
            decay_exponent=branch.decay_exponent,
        )
        for basis, measurement in enumerate(branch.measurements)
    ]


def _no_gates() -> NoReturn:
    raise NotImplementedError("a sketch has no gates")


def _size(branch: Branch, profile: Profile, options: Options) -> RoughSize:
    """The branch's size, with the count of a generic exact fit where it will get a shorter one."""
    if branch.outlined_gates is not None:
        return RoughSize(branch.outlined_gates, branch.outlined_gates, branch.spins)
    circuit, process = branch.circuit(), branch.dense
    if process and options.approximate and rank_one.residual(process) is not None:
        rest = dataclasses.replace(branch, operations=process.replaced(branch.operations, []))
        # Each of two states takes about a gate for every amplitude.
        gates = 2 * 2 ** len(process.system) + rough_size(rest.circuit(), profile).gates
        return RoughSize(gates, gates + 4 ** len(process.system), process.width)
    size = rough_size(circuit, profile, fits_gates=process is None, merge=options.merge)
    fitted = dilation_fitting.expected_count(process, profile.native_gate) if process else None
    if process is None or fitted is None or fitted >= size.gates:
        return size
    rest = dataclasses.replace(branch, operations=process.replaced(branch.operations, []))
    gates = min(size.gates, fitted + rough_size(rest.circuit(), profile).gates)
    return RoughSize(gates, size.work, process.width)


def _heaviest(problem: Problem) -> tuple[Problem, float, float]:
    """The problem with its heaviest operators, and the ratio of all to those in Σ‖A‖² and count."""
    kraus = problem.channel.kraus
    if len(kraus) <= _SAMPLED_OPERATORS:
        return problem, 1.0, 1.0
    weights = np.array([norm_bound(operator) ** 2 for operator in kraus])
    chosen = np.argsort(-weights.round(12), kind="stable")[:_SAMPLED_OPERATORS]
    sample = problem.with_kraus([kraus[k] for k in chosen])
    return sample, weights.sum() / weights[chosen].sum(), len(kraus) / len(chosen)

"""What a method would cost and how well it would do, guessed without lowering anything."""

from __future__ import annotations

import dataclasses

import numpy as np

from cirq_tud.compiler import compilation, shortening
from cirq_tud.compiler.lowering.rough_size import RoughSize, fidelity_of, rough_size
from cirq_tud.errors import contained, located
from cirq_tud.execution import prediction
from cirq_tud.execution.mitigation import strength
from cirq_tud.hardware import Profile
from cirq_tud.methods import kraus_operators
from cirq_tud.methods.method import Method
from cirq_tud.methods.options import Options
from cirq_tud.methods.plan import Branch
from cirq_tud.problem.operators import norm_bound
from cirq_tud.problem.problems import Problem
from cirq_tud.problem.pruning import Pruned

_SAMPLED_OPERATORS = 2
# The worst of several observables, against a typical one.
_BIAS_OF_WORST = 2


@dataclasses.dataclass(frozen=True)
class Price:
    """Rough figures, good for leaving out a method that is far behind.

    Attributes:
        gates: The two-qubit gates of the largest circuit.
        work: Those that lowering would handle, over all circuits.
        error: Of the worst observable, with mitigation.
        of_method: The part of that which would be there without noise.
    """

    gates: float
    work: float
    error: float
    of_method: float = 0.0

    @property
    def rounded_gates(self) -> int:
        return int(float(f"{self.gates:.2g}"))


def price(pruned: Pruned, method: Method, profile: Profile, options: Options) -> Price:
    """Plans the heaviest Kraus operators, and takes the others to be like them."""
    problem = pruned.problem
    if method.price is not None:
        with contained(f"method {method.name!r}"), located(f"method {method.name!r}"):
            method.check(options)
            gates, error = method.price(problem, options, profile)
        return Price(gates=gates, work=gates, error=error)
    sample, more_weight, more_circuits = problem, 1.0, 1.0
    if not method.whole_channel:
        sample, more_weight, more_circuits = _heaviest(problem)
    with contained(f"method {method.name!r}"):
        plan = compilation.make_plan(sample, method, options, profile)
        if more_circuits > 1:
            kraus_operators.require_affordable(problem.channel.kraus, matrices_only=True)
        sizes = [_size(branch, profile) for branch in plan.branches]

    felt = max((sequence.typical_error_share for sequence in plan.sequences), default=1)
    errors, unit = [], more_weight / (problem.denominator or 1)
    for name in problem.observables:
        bias = spread = 0.0
        for branch, size in zip(plan.branches, sizes, strict=True):
            scores = [measurement.score for measurement in branch.measurements]
            rate = float(f"{strength.predicted_rate(size.fidelity):.2g}")
            mitigated = strength.best(rate, options.shots**-0.5, checked=bool(scores[0].checks))
            bias += (
                _BIAS_OF_WORST * mitigated.bias * prediction.signal(scores, name, branch.success)
            )
            gain = mitigated.noise * options.shots**0.5
            for score in scores:
                share = prediction.scoring_share(score, branch.success, size.fidelity)
                spread += gain * score.norm(name) * share**0.5
        bias = unit * np.hypot(bias, felt * plan.bounds[name]) + pruned.errors[name]
        errors.append(np.hypot(bias, unit * spread / options.shots**0.5))
    return Price(
        gates=max(size.gates for size in sizes),
        work=more_circuits * sum(size.work for size in sizes),
        error=float(max(errors)),
        of_method=unit * felt * max(plan.bounds[name] for name in problem.observables),
    )


def noise_of(profile: Profile, options: Options) -> shortening.Noise:
    """What default mitigation and the budgeted shots leave, for fits to weigh gates by."""

    def error(gates: int, qubits: int) -> float:
        rate = float(f"{strength.predicted_rate(fidelity_of(gates, qubits, profile)):.2g}")
        mitigated = strength.best(rate, options.shots**-0.5)
        return float(np.hypot(_BIAS_OF_WORST * mitigated.bias, mitigated.noise))

    return error


def _size(branch: Branch, profile: Profile) -> RoughSize:
    """With the count of a generic exact fit, if the branch will get one and that is less."""
    circuit, process = branch.circuit(), branch.dense
    size = rough_size(circuit, profile, fits_gates=process is None)
    fitted = shortening.expected_count(process, profile.native_gate) if process else None
    if process is None or fitted is None or fitted >= size.gates:
        return size
    rest = dataclasses.replace(branch, operations=process.replaced(branch.operations, []))
    gates = min(size.gates, fitted + rough_size(rest.circuit(), profile).gates)
    return RoughSize(gates, size.work, fidelity_of(gates, process.width, profile))


def _heaviest(problem: Problem) -> tuple[Problem, float, float]:
    """The problem with a few operators, and how many times more weight and operators there are."""
    kraus = problem.channel.kraus
    if len(kraus) <= _SAMPLED_OPERATORS:
        return problem, 1.0, 1.0
    weights = np.array([norm_bound(operator) ** 2 for operator in kraus])
    chosen = np.argsort(-weights.round(12), kind="stable")[:_SAMPLED_OPERATORS]
    sample = problem.with_kraus([kraus[k] for k in chosen])
    return sample, weights.sum() / weights[chosen].sum(), len(kraus) / len(chosen)

"""A smaller problem with nearly the same answers: without levels and operators that hardly matter.

Levels are those of the basis that the matrices are given in, and operators are the channel's.
What is left is still the process: Kraus operators of the channel, on the levels kept.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence

import cirq
import numpy as np

from cirq_tud._util import canonical, limits
from cirq_tud.problem import states
from cirq_tud.problem.kraus import compressed
from cirq_tud.problem.operators import Operator, encoding_error, known_operator, norm_bound
from cirq_tud.problem.problems import Problem

# The share of epsilon that dropping light operators may use. Each saves only a few shots.
_OPERATORS_SHARE = 0.1
# Mixing loses any structure of the given operators, so it must cut Σ ‖A‖² to this share or less.
_MIXING_GAIN = 0.8
# A population this small is rounding.
_UNREACHED = 1e-14
# Rounded before they are ranked, so that the last bits do not decide between equal values.
_POPULATION_DIGITS = 12
_WEIGHT_DIGITS = 14
# A note names the levels that were kept while they fit on a line.
_MOST_LISTED = 16


@dataclasses.dataclass(frozen=True, eq=False)
class Pruned:
    """A problem that stands in for another.

    Attributes:
        problem: The smaller problem.
        errors: By observable, the most that its value differs from the original problem's.
        notes: What was left out. Empty if nothing was.
    """

    problem: Problem
    errors: Mapping[str, float]
    notes: tuple[str, ...] = ()

    @classmethod
    def not_at_all(cls, problem: Problem) -> Pruned:
        """The problem itself, with no error."""
        return cls(problem, dict.fromkeys(problem.observables, 0.0))


def without_far_levels(problem: Problem, epsilon: float) -> Pruned:
    """Keeps the most populated levels, on the fewest qubits that stay within epsilon · ‖O‖.

    Args:
        problem: The problem to prune.
        epsilon: The error allowed in an observable of norm 1.
    """
    if not _has_plain_levels(problem):
        return Pruned.not_at_all(problem)
    populations = _populations(problem)
    ranked = np.argsort(-populations.max(axis=0).round(_POPULATION_DIGITS), kind="stable")
    for width in range(1, problem.num_qubits):
        kept, left_out = ranked[: 2**width], ranked[2**width :]
        lost = float(populations[:, left_out].sum(axis=1).max())
        if lost > epsilon:
            continue
        reached = max(2, int(np.sum(populations[:, kept].max(axis=0) > _UNREACHED)))
        levels = np.sort(kept[:reached])
        smaller = _on_levels(problem, levels)
        errors = _errors(problem, smaller, lost)
        if smaller.denominator and _relative_error(problem, errors) <= epsilon:
            listed = f" ({', '.join(map(str, levels))})" if len(levels) <= _MOST_LISTED else ""
            note = (
                f"Kept {len(levels)} of the {problem.channel.dimension} levels{listed}, on {width} "
                f"qubit(s). The others hold {_weight(lost)} of the state, before or after."
            )
            return Pruned(smaller, errors, (note,))
    return Pruned.not_at_all(problem)


def without_light_operators(pruned: Pruned, original: Problem, epsilon: float) -> Pruned:
    """Drops the Kraus operators of least Tr(A ρ A†), for methods with a circuit for each.

    Args:
        pruned: The problem as pruned so far.
        original: The problem that errors are measured against.
        epsilon: The error allowed for all pruning, in an observable of norm 1.
    """
    problem, kraus = pruned.problem, pruned.problem.channel.kraus
    allowed = min(_OPERATORS_SHARE * epsilon, epsilon - _relative_error(original, pruned.errors))
    weights = _weights(problem)
    lightest = np.argsort(weights.round(_WEIGHT_DIGITS), kind="stable")[:-1]
    dropped = lightest[np.cumsum(weights[lightest]) <= allowed]
    if not dropped.size:
        return pruned
    lost, kept = float(weights[dropped].sum()), np.delete(np.arange(len(kraus)), dropped)
    errors = {
        name: pruned.errors[name] + lost * norm_bound(value)
        for name, value in original.observables.items()
    }
    note = _operators_note(len(kept), len(kraus), lost)
    return Pruned(problem.with_kraus([kraus[k] for k in kept]), errors, (*pruned.notes, note))


def with_fewest_operators(pruned: Pruned, original: Problem, epsilon: float) -> Pruned:
    """As `without_light_operators`, after a mixing that leaves fewer, if that saves shots.

    Mixing makes the operators dense, so it suits only methods that synthesise them as matrices.
    """
    as_given = without_light_operators(pruned, original, epsilon)
    if not (pruned.problem.is_channel and _has_plain_levels(pruned.problem)):
        return as_given
    mixed = without_light_operators(_orthogonal_on_state(pruned), original, epsilon)
    given, fewer = (_kraus_matrices(own.problem) for own in (as_given, mixed))
    pays = len(fewer) < len(given) and _total_weight(fewer) < _MIXING_GAIN * _total_weight(given)
    return mixed if pays else as_given


def _orthogonal_on_state(pruned: Pruned) -> Pruned:
    """The same channel by operators B = W A, with the unitary W that makes Tr(B_i ρ B_j†) diagonal.

    Only as many of them act on the state as its purification has Schmidt coefficients afterwards.
    """
    problem = pruned.problem
    kraus = _kraus_matrices(problem)
    images = (kraus @ _columns(problem)[: problem.channel.dimension]).reshape(len(kraus), -1)
    mixing = canonical.eigh(images @ images.conj().T)[1][:, ::-1].conj().T
    note = "The Kraus operators were mixed into others of the same channel, to suit the state."
    mixed = problem.with_kraus(map(Operator, np.tensordot(mixing, kraus, 1)))
    return Pruned(mixed, pruned.errors, (*pruned.notes, note))


def with_principal_operators(pruned: Pruned) -> Pruned:
    """The same channel by its orthogonal Kraus operators, if those are fewer or take fewer shots.

    Of all its Kraus sets, they put the most weight on the fewest operators.
    """
    problem = pruned.problem
    if not (problem.is_channel and _has_plain_levels(problem)):
        return pruned
    given = _kraus_matrices(problem)
    principal = compressed(given)
    before, after = _total_weight(given), _total_weight(principal)
    is_fewer = len(principal) < len(given) and round(after - before, _POPULATION_DIGITS) <= 0
    if not len(principal) or not (is_fewer or after < _MIXING_GAIN * before):
        return pruned
    note = (
        f"The {len(given)} Kraus operators were mixed into {len(principal)} orthogonal ones of the "
        f"same channel, which takes Σ ‖A‖² from {before:.3g} to {after:.3g}."
    )
    return Pruned(
        problem.with_kraus(map(Operator, principal)), pruned.errors, (*pruned.notes, note)
    )


def with_fewer_ancillas(pruned: Pruned, original: Problem, epsilon: float) -> Pruned:
    """Keeps a power of two of the heaviest operators, for a dilation of the whole channel.

    They are repaired to Σ A†A = I. If no such set is within epsilon, all pruning is undone.

    Args:
        pruned: The problem as pruned so far.
        original: The problem that errors are measured against.
        epsilon: The error allowed for all pruning, in an observable of norm 1.
    """
    problem = pruned.problem
    if not _is_dense(problem) or not problem.is_channel:
        return pruned
    size = problem.channel.dimension
    kraus = _kraus_matrices(problem)
    weights = _weights(problem)
    heaviest = np.argsort(-weights.round(_WEIGHT_DIGITS), kind="stable")
    fewer = [2**bits for bits in range((len(kraus) - 1).bit_length())]
    for count in [*fewer, len(kraus)] if pruned.notes else fewer:
        lost = float(weights[heaviest[count:]].sum())
        if lost > epsilon:
            continue
        stacked = canonical.nearest_isometry(kraus[np.sort(heaviest[:count])].reshape(-1, size))
        smaller = problem.with_kraus(list(map(Operator, stacked.reshape(count, size, size))))
        moved = _errors(original, smaller, lost)
        errors = {name: max(moved[name], pruned.errors[name]) for name in moved}
        if _relative_error(original, errors) <= epsilon:
            notes = [_operators_note(count, len(kraus), lost)] if count < len(kraus) else []
            return Pruned(smaller, errors, (*pruned.notes, *notes))
    return Pruned.not_at_all(original)


def _is_dense(problem: Problem) -> bool:
    operators = [*problem.channel.kraus, *problem.observables.values()]
    return all(isinstance(operator, Operator) and operator.is_small for operator in operators)


def _has_plain_levels(problem: Problem) -> bool:
    """Whether the operators are matrices and the state is no circuit.

    Pruning would destroy the structure of Pauli sums and circuits, which is worth more than a
    qubit.
    """
    return (
        _is_dense(problem)
        and not any(getattr(a, "is_pauli_sum", False) for a in problem.channel.kraus)
        and not any(isinstance(pure, cirq.AbstractCircuit) for _, pure in problem.state.components)
    )


def _matrix(operator: object) -> np.ndarray:
    assert isinstance(operator, Operator)
    return operator.matrix


def _kraus_matrices(problem: Problem) -> np.ndarray:
    size = problem.channel.dimension
    return np.array([_matrix(operator)[:size, :size] for operator in problem.channel.kraus])


def _total_weight(kraus: np.ndarray) -> float:
    """Σ ‖A‖². With a circuit for each operator, the shots go by its square."""
    return float(np.sum(np.linalg.norm(kraus, 2, axis=(1, 2)) ** 2))


def _columns(problem: Problem) -> np.ndarray:
    """C with ρ = C C†."""
    parts = problem.state.components
    return np.array([p**0.5 * states.to_vector(pure, problem.num_qubits) for p, pure in parts]).T


def _populations(problem: Problem) -> np.ndarray:
    """The population of each level: in row 0 before the process, and in row 1 after it."""
    columns = _columns(problem)
    after = sum(np.abs(_matrix(operator) @ columns) ** 2 for operator in problem.channel.kraus)
    after = after / (problem.denominator or 1)
    both = np.array([np.abs(columns) ** 2, after]).sum(axis=2)
    return both[:, : problem.channel.dimension]


def _weights(problem: Problem) -> np.ndarray:
    """Tr(A ρ A†) for each operator, or a bound on it."""
    kraus = problem.channel.kraus
    known = [operator for value in kraus if (operator := known_operator(value)) is not None]
    if problem.num_qubits > limits.MAX_STATE_QUBITS or len(known) < len(kraus):
        lengths = [norm_bound(value) for value in kraus]
    else:
        columns = _columns(problem)
        lengths = [float(np.linalg.norm(operator.apply(columns))) for operator in known]
    return (np.array(lengths) + list(map(encoding_error, kraus))) ** 2


def _on_levels(problem: Problem, levels: np.ndarray) -> Problem:
    """The problem restricted to these levels, with its state normalised again."""

    def submatrix(operator: object) -> np.ndarray:
        return _matrix(operator)[np.ix_(levels, levels)]

    kraus = np.array([submatrix(operator) for operator in problem.channel.kraus])
    if problem.is_channel:
        kraus = compressed(kraus)
    columns = _columns(problem)[levels]
    rho = columns @ columns.conj().T
    return problem.with_kraus(
        map(Operator, kraus),
        states.of_array(rho / np.trace(rho), len(levels)),
        {name: Operator(submatrix(value)) for name, value in problem.observables.items()},
    )


def _errors(problem: Problem, smaller: Problem, lost: float) -> dict[str, float]:
    """By observable, the larger of the change in its exact value and lost · min(‖O‖, spread)."""
    before, after = problem.exact_values(), smaller.exact_values()
    errors = {}
    for name, value in problem.observables.items():
        low, high = problem.ranges[name]
        size = min(norm_bound(value), high - low) if problem.is_channel else norm_bound(value)
        errors[name] = max(lost * size, abs((before[name] or 0) - (after[name] or 0)))
    return errors


def _relative_error(problem: Problem, errors: Mapping[str, float]) -> float:
    """The largest error / ‖O‖ over the observables."""
    norms: Sequence[float] = [norm_bound(value) or 1 for value in problem.observables.values()]
    return max(error / norm for error, norm in zip(errors.values(), norms, strict=True))


def _operators_note(kept: int, total: int, lost: float) -> str:
    rest = f"The others weigh {_weight(lost)} on the state."
    return f"Kept {kept} of the {total} Kraus operators. {rest}"


def _weight(weight: float) -> str:
    return f"{weight:.1e}" if weight > _UNREACHED else "0"

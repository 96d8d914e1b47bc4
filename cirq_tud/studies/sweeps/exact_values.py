"""Exact values along a sweep over time, from one evolution and not from one for each point."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import numpy as np

from cirq_tud._util import limits
from cirq_tud._util.threads import single_threaded
from cirq_tud.errors import TudError
from cirq_tud.methods.trotter import reference
from cirq_tud.methods.trotter.pieces import MAX_JUMP_SITES
from cirq_tud.methods.trotter.reference import Reference
from cirq_tud.problem import drives, local_terms, master_equation, states
from cirq_tud.problem.drives import Curve, Weight
from cirq_tud.problem.fingerprints import content
from cirq_tud.problem.forms.lindbladian import Lindbladian
from cirq_tud.problem.local_terms import LocalLindbladian, Term
from cirq_tud.problem.operators import known_operator
from cirq_tud.problem.problems import Problem

Curves = dict[str, tuple[list[float], list[float]]]
"""By observable, values of the sweep's variable and the exact values there."""

_FINE_POINTS = 201
# Fewer where each point is expensive: by a tensor network, or solved afresh.
_COARSE_POINTS = 41
_MAX_LEVELS_SOLVED_AFRESH = 8


@single_threaded()
def shared(problems: Sequence[Problem]) -> list[Reference] | None:
    """Each problem's exact values from one evolution, or None if that cannot be had.

    Args:
        problems: A sweep's points. They must be one local Lindbladian at several times.
    """
    if len(problems) < 2 or not _are_one_local_model(problems):
        return None
    times = sorted(set(map(_time, problems)))
    found = dict(zip(times, reference.over_time(max(problems, key=_time), times), strict=True))
    if None in found[times[0]].values.values():
        return None  # The early times may still be in reach on their own.
    return [found[_time(problem)] for problem in problems]


@single_threaded()
def fine_curves(
    values: Sequence[float], problems: Sequence[Problem], problem_at: Callable[[float], Problem]
) -> Curves:
    """Exact curves between a sweep's points. Empty unless it varies time, and solving is quick.

    Args:
        values: The values of the sweep's variable.
        problems: The problem at each value.
        problem_at: Gives the problem at any other value.
    """
    is_time = all(
        isinstance(problem.channel.form, Lindbladian) and _time(problem) == value
        for value, problem in zip(values, problems, strict=True)
    )
    if not is_time or len(values) < 2:
        return {}
    longest = max(problems, key=_time)
    fine = np.linspace(min(values), max(values), _FINE_POINTS).tolist()
    coarse = np.linspace(min(values), max(values), _COARSE_POINTS).tolist()
    try:
        if _are_one_matrix(problems):
            times, rows = fine, _by_propagator(longest, fine)
        elif _are_one_local_model(problems):
            times = fine if longest.num_qubits <= reference.MAX_SOLVED_SITES else coarse
            if len(times) <= len(values):
                return {}
            rows = [dict(known.values) for known in reference.over_time(longest, times)]
        elif longest.channel.dimension <= _MAX_LEVELS_SOLVED_AFRESH and len(coarse) > len(values):
            times, rows = coarse, [problem_at(time).exact_values() for time in coarse]
        else:
            return {}
    except TudError:
        return {}
    columns = {name: [row.get(name) for row in rows] for name in longest.observables}
    return {
        name: (times, known)
        for name, column in columns.items()
        if len(known := [value for value in column if value is not None]) == len(times)
    }


def _form(problem: Problem) -> Lindbladian:
    assert isinstance(problem.channel.form, Lindbladian)
    return problem.channel.form


def _time(problem: Problem) -> float:
    return _form(problem).time


def _ask_the_same(problems: Sequence[Problem]) -> bool:
    """Whether all are Lindbladians, on the same state and with the same observables."""

    def question(problem: Problem) -> str:
        state = [(p, content(pure)) for p, pure in problem.state.hashed_components()]
        observables = [(name, content(value)) for name, value in problem.observables.items()]
        return repr((problem.channel.dimension, state, observables))

    are_lindbladians = all(isinstance(p.channel.form, Lindbladian) for p in problems)
    return are_lindbladians and len(set(map(question, problems))) == 1


def _are_one_matrix(problems: Sequence[Problem]) -> bool:
    """Whether the problems are one small, constant Lindbladian at several times."""
    if problems[0].num_qubits > limits.MAX_SUPEROPERATOR_QUBITS or not _ask_the_same(problems):
        return False
    if any(_form(problem).is_driven for problem in problems):
        return False
    first = _form(problems[0]).generator()
    return all(np.array_equal(first, _form(problem).generator()) for problem in problems[1:])


def _by_propagator(problem: Problem, times: Sequence[float]) -> list[dict[str, float | None]]:
    """The values of a small, constant Lindbladian at evenly spaced times."""
    generator, size = _form(problem).generator(), _form(problem).dimension
    vectors = ((p, states.to_vector(s, problem.num_qubits)) for p, s in problem.state.components)
    rho = np.sum([p * np.outer(v[:size], v[:size].conj()) for p, v in vectors], axis=0).ravel()
    known = {name: known_operator(value) for name, value in problem.observables.items()}
    matrices = {name: o.matrix[:size, :size] for name, o in known.items() if o is not None}
    return [
        {name: float(np.vdot(matrix, evolved).real) for name, matrix in matrices.items()}
        for evolved in master_equation.at_even_times(generator, rho, times)
    ]


def _are_one_local_model(problems: Sequence[Problem]) -> bool:
    """Whether each evolution is the start of the longest. A ramp over `t / time` is not."""
    if not _ask_the_same(problems):
        return False
    if sum(_time(p) > 0 for p in problems) < 2 and any(_form(p).is_driven for p in problems):
        return False  # A drive that lasts no time is the start of any other.
    try:
        *others, longest = (_terms(problem) for problem in sorted(problems, key=_time))
    except TudError:
        return False
    if any(term.is_jump and len(term.sites) > MAX_JUMP_SITES for term in longest):
        return False
    return all(len(own) == len(longest) and all(map(_is_start, own, longest)) for own in others)


def _terms(problem: Problem) -> tuple[Term, ...]:
    (stage,) = local_terms.stages(problem.channel)
    assert isinstance(stage, LocalLindbladian)
    return stage.terms


def _is_start(short: Term, long: Term) -> bool:
    """Whether the two terms are equal for as long as the shorter evolution lasts."""
    if (short.sites, short.is_jump, [*short.paulis]) != (long.sites, long.is_jump, [*long.paulis]):
        return False
    if short.drive is None or long.drive is None:
        return short.drive is long.drive and short.paulis == long.paulis
    return all(map(_weight_is_start, short.drive.values(), long.drive.values()))


def _weight_is_start(short: Weight, long: Weight) -> bool:
    return len(short.parts) == len(long.parts) and all(
        factor == other and (_curve_is_start(a, b) if a and b else a is b)
        for (a, factor), (b, other) in zip(short.parts, long.parts, strict=True)
    )


@functools.lru_cache(maxsize=256)  # The sites of a lattice mostly share a curve.
def _curve_is_start(short: Curve, long: Curve) -> bool:
    marks = [t for t in (*short.probes, *long.probes) if t <= short.time]
    ours = np.array([*short.samples, *map(short.at, marks)])
    theirs = np.array([long.at(t) for t in (*drives.grid(short.time), *marks)])
    return bool(np.abs(ours - theirs).max() <= drives.ROUNDING * long.peak)

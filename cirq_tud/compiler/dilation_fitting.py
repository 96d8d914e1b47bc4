"""Fitted circuits in place of a dilation's constructed ones.

For each branch that states its dense process:

1. Lower it as it was constructed. That is the count to beat.
2. Search for an exact circuit with fewer gates, and check it.
3. If the noise is given and matters, fit with ever more gates, until a further gate would add more
   error than it removes. A light operator stops earlier, as its error counts for less. The
   nearest operator of rank one competes with those fits.
4. Lower the fit, and keep it if it has fewer gates. What an inexact one changes goes in the bound.

No gate is fitted to the state. It enters the bound, and may rule out a fit that serves it badly.
"""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cirq_tud._util import canonical
from cirq_tud.circuits.gates import Origin, operations_of
from cirq_tud.circuits.synthesis import channel_fits, fitting, hermitian_blocks, strategies
from cirq_tud.circuits.synthesis.fitting import Goal
from cirq_tud.circuits.synthesis.matrix_ops import MatrixOp, to_matrix
from cirq_tud.circuits.synthesis.search import Search, reaches
from cirq_tud.compiler.lowering import Lowered
from cirq_tud.errors import TudError
from cirq_tud.hardware.native_gates import NativeGate
from cirq_tud.methods.dense_process import DenseProcess
from cirq_tud.methods.dilations import rank_one
from cirq_tud.methods.plan import Branch, Plan
from cirq_tud.problem.operators import Encoded, Operator, norm_bound
from cirq_tud.problem.problems import Problem

Noise = Callable[[int, int], float]
"""Given a circuit's two-qubit gates and qubits: a value's error, as a share of its weight."""

# The time budget for a program's fits, as `Search` counts it.
_SECONDS = 12.0
# No fit saves enough on a circuit this short to be worth its time.
_FEW_GATES = 3
# An exact circuit is kept unless its gates add this much error to a value of size 1.
_WORTH_APPROXIMATING = 0.005
# An approximate block is fitted at this share of its size, and weighted up. A block of norm 1 is
# on the edge of what circuits reach, and takes more gates.
_HEADROOM = 0.9
# The search for a short eigenbasis may take this share of an operator's budget.
_EIGENBASIS_SHARE = 0.25


class _Replacement(NamedTuple):
    """What may stand in for a dense process.

    Attributes:
        kraus: The operators that it applies, in the shape of the process's.
        put_into: Gives a branch with it in place of the constructed dilation.
        weight: The factor on that branch's weight.
    """

    kraus: np.ndarray
    put_into: Callable[[Branch], Branch]
    is_exact: bool = True
    weight: float = 1.0

    @classmethod
    def of_fit(
        cls, process: DenseProcess, ops: list[MatrixOp], is_exact: bool = True, weight: float = 1.0
    ) -> _Replacement:
        """A fitted circuit on the ancillas and the system."""
        _, rows, levels = process.kraus.shape
        columns = to_matrix(ops, range(process.width))[:, :levels]
        kraus = columns.reshape(-1, 2 ** len(process.system), levels)
        applied = kraus[:1, :rows] if process.is_heralded else kraus
        return cls(applied, functools.partial(_with_fit, ops=ops), is_exact, weight)

    @classmethod
    def of_rank_one(cls, process: DenseProcess) -> _Replacement:
        """The nearest operator of rank one to a block."""
        _, rows, levels = process.kraus.shape
        left, values, right = canonical.svd(_padded(process.kraus, process)[0])
        u, v = left[:, 0], right[0].conj()
        kraus = np.outer(u, v.conj())[None, :rows, :levels]
        put_into = functools.partial(rank_one.with_operator, u=u, v=v)
        return cls(kraus, put_into, bool(values[1] < fitting.EXACT), float(values[0] ** 2))


class DilationFitter:
    """Fits the dilations of one plan's branches, within one time budget.

    Args:
        plan: The branches. Only those with a `dense` process are fitted.
        problem: The observables, on which an approximation's error is measured.
        gate: The native gate.
        lower: Lowers a branch.
        noise: If given, a fit stops where a further gate adds more error than it removes.
    """

    def __init__(
        self,
        plan: Plan,
        problem: Problem,
        gate: NativeGate,
        lower: Callable[[Branch], Lowered],
        noise: Noise | None,
    ) -> None:
        self._moved = dict.fromkeys(plan.bounds, 0.0)
        # Any other column is the denominator of a normalised value.
        identity = Operator({"I" * problem.num_qubits: 1.0}, problem.num_qubits)
        self._observables = {name: problem.observables.get(name, identity) for name in plan.bounds}
        self._lower, self._noise = lower, noise
        self._search = Search(gate.unitary, _SECONDS)
        # The branches of one operator, for several states and observables, share its array.
        self._weights = {
            id(b.dense.kraus): b.weight / b.dense.probability for b in plan.branches if b.dense
        }
        self._branches = [branch for branch in plan.branches if branch.dense]
        self._known: dict[int, _Replacement | None] = {}
        self._approximated: set[int] = set()
        self._of_rank_one: set[int] = set()

    @property
    def errors(self) -> dict[str, float]:
        """By column of the scores, how far the approximate fits so far have moved its value."""
        return {name: abs(moved) for name, moved in self._moved.items()}

    @property
    def notes(self) -> list[str]:
        """Notes for the user, if any dilation has rank one or is approximate."""
        notes, total = [], len(self._weights)
        if self._of_rank_one:
            notes.append(
                f"{len(self._of_rank_one)} of the {total} operator(s) are taken to have rank one. "
                "Their circuits measure the input and prepare the output on separate qubits."
            )
        if self._approximated:
            notes.append(
                f"{len(self._approximated)} of the {total} dilation(s) are approximate, since "
                "further gates would add more noise than they remove error. That moves a mean by "
                f"at most {max(self.errors.values()):.2g}, which the bounds count. "
                "approximate=False (--no-approximate) keeps them exact."
            )
        return notes

    def shortest(self, branch: Branch) -> tuple[Branch, Lowered]:
        """The branch as constructed or as fitted, whichever is shorter, and its lowered circuit."""
        lowered, process = self._lower(branch), branch.dense
        if process is None:
            return branch, lowered
        key, count = id(process.kraus), lowered.cost.two_qubit_gates
        if key not in self._known:
            if count <= _FEW_GATES:
                return branch, lowered
            self._known[key] = self._replacement(branch, process, count)
        if (found := self._known[key]) is None:
            return branch, lowered
        fitted = _weighted(found.put_into(branch), found.weight)
        shorter = self._lower(fitted)
        if shorter.cost.two_qubit_gates >= count:
            return branch, lowered
        if fitted.heralds != branch.heralds:
            self._of_rank_one.add(key)
        if not found.is_exact:
            self._approximated.add(key)
            for name, change in self._changes(branch, found).items():
                self._moved[name] += change
        return fitted, shorter

    def _replacement(
        self, branch: Branch, process: DenseProcess, count: int
    ) -> _Replacement | None:
        """A fit of fewer gates than `count` (steps 2 and 3), from a share of the budget."""
        waiting = [w for key, w in self._weights.items() if key not in self._known]
        weight = self._weights[id(process.kraus)]
        share = weight**0.5 / sum(w**0.5 for w in waiting)
        goal = _goal(process)
        with self._search.share(share * self._search.seconds) as search:
            exact_count = min(count, search.expected_count(goal) or count)
            exact, exact_count = self._by_eigenbasis(process, exact_count, search)
            if found := self._approximation(branch, process, exact_count, search) or exact:
                return found
            if isinstance(goal, fitting.ChannelGoal):
                fit = channel_fits.fit_channel(process.kraus, process.width, count, search)
            else:
                fit = search.find(goal, strategies.Quick(count))
        # A channel's fit may have been checked only as an isometry.
        return _Replacement.of_fit(process, fit.ops()) if fit and reaches(fit.ops(), goal) else None

    def _by_eigenbasis(
        self, process: DenseProcess, count: int, search: Search
    ) -> tuple[_Replacement | None, int]:
        """A circuit for a Hermitian block and its gates, or else None and the count to beat."""
        if not process.is_heralded or len(process.ancillas) != 1:
            return None, count
        with search.share(search.seconds * _EIGENBASIS_SHARE) as part:
            block = _padded(process.kraus, process)[0]
            found = hermitian_blocks.dilation(block, count, part)
        if found and reaches(found[0], fitting.MatrixGoal(block, process.width)):
            return _Replacement.of_fit(process, found[0]), found[1]
        return None, count

    def _approximation(
        self, branch: Branch, process: DenseProcess, exact_count: int, search: Search
    ) -> _Replacement | None:
        """The fit with least noise² + approximation error², if that beats an exact circuit."""
        noise, width = self._noise, process.width
        if noise is None or noise(exact_count, width) - noise(0, width) < _WORTH_APPROXIMATING:
            return None
        size = _HEADROOM if process.is_heralded and process.ancillas else 1.0
        goal: Goal = _goal(process)
        if process.is_heralded:
            goal = fitting.MatrixGoal(size * process.kraus[0], width)
        # Noise pulls all operators' values one way, whereas their fit errors add in quadrature.
        others = sum(self._weights.values()) / self._weights[id(process.kraus)] - 1
        others *= noise(exact_count // 2, width)

        def from_noise(gates: int, size: float) -> float:
            """What this operator's noise adds to the squared error: (own + others)² − others²."""
            own = noise(gates, width) / size**2
            return own * (own + 2 * others)

        def typical(residual: float, size: float) -> float:
            """The error on a typical state, as the residual is spread over all input levels."""
            return (2 * residual + residual**2) / (size**2 * len(goal.columns))

        def total(found: _Replacement, gates: int, residual: float, size: float) -> float:
            error = max(typical(residual, size), self._relative_change(process, found))
            return from_noise(gates, size) + error**2

        best, least = None, from_noise(exact_count, 1)
        if (residual := rank_one.residual(process)) is not None:
            found = _Replacement.of_rank_one(process)
            with contextlib.suppress(TudError):  # The chip may have no room for a second register.
                cost = self._lower(found.put_into(branch)).cost
                gates = cost.two_qubit_gates - cost.by_origin[Origin.STATE]
                if (error := total(found, gates, residual, 1)) < least:
                    best, least = found, error
        for fit in search.approximations(goal, exact_count - 1):
            gates, ops = len(fit.pattern), fit.ops()
            if from_noise(gates, size) + typical(fit.error, size) ** 2 < least:
                found = _Replacement.of_fit(process, ops, reaches(ops, goal), size**-2)
                if (error := total(found, gates, fit.error, size)) < least:
                    best, least = found, error
            if from_noise(gates + 2, size) >= least:
                break
        return best

    def _relative_change(self, process: DenseProcess, found: _Replacement) -> float:
        """The most that the fit adds to a value's error, over the operator's weight and ‖O‖.

        For a change c after earlier ones that sum to m, that is √((m + c)² − m²), and at least |c|.
        Otherwise many light operators could each be fitted by nothing, and lose the whole value.
        """
        changes: dict[str, float] = collections.defaultdict(float)
        for branch in self._branches:
            if branch.dense and branch.dense.kraus is process.kraus:
                for name, change in self._changes(branch, found).items():
                    changes[name] += change
        added = (
            math.sqrt(c**2 + 2 * max(c * self._moved[name], 0))
            / (norm_bound(self._observables[name]) or 1)
            for name, c in changes.items()
        )
        return max(added) / self._weights[id(process.kraus)]

    def _changes(self, branch: Branch, found: _Replacement) -> dict[str, float]:
        """What the replacement does to the branch's share of each value that it measures."""
        process = branch.dense
        assert process is not None
        wanted = _outputs(process.kraus, process)
        got = _outputs(found.kraus * math.sqrt(found.weight), process)
        return {
            name: branch.weight * _change(self._observables[name], wanted, got)
            for name in {name for m in branch.measurements for name in m.score.parities}
        }


def expected_count(process: DenseProcess, gate: NativeGate) -> int | None:
    """The native gates that an exact fit should take, or None if the process is too large for one.

    Args:
        process: What to fit. It is taken to be generic, so only its shape matters.
        gate: The native gate.
    """
    return Search(gate.unitary, _SECONDS).expected_count(_goal(process))


def _goal(process: DenseProcess) -> Goal:
    kraus = np.ascontiguousarray(process.kraus, complex)
    if process.is_heralded or not process.ancillas:
        return fitting.BlockGoal(kraus[0], process.width)
    return fitting.ChannelGoal(kraus, process.width)


def _with_fit(branch: Branch, ops: list[MatrixOp]) -> Branch:
    """The branch with the fit in place of its constructed dilation."""
    process = branch.dense
    assert process is not None
    gates = Origin.ORACLE.mark(operations_of(ops, [*process.ancillas, *process.system]))
    return dataclasses.replace(branch, operations=process.replaced(branch.operations, gates))


def _weighted(branch: Branch, factor: float) -> Branch:
    return dataclasses.replace(
        branch,
        weight=branch.weight * factor,
        success=branch.success and min(branch.success / factor, 1.0),
        measurements=tuple(
            dataclasses.replace(m, score=m.score.times(factor)) for m in branch.measurements
        ),
    )


def _padded(kraus: np.ndarray, process: DenseProcess) -> np.ndarray:
    """The operators as square matrices on the system's qubits, with zeros on padded levels."""
    size = 2 ** len(process.system)
    return np.pad(kraus, ((0, 0), (0, size - kraus.shape[1]), (0, size - kraus.shape[2])))


def _outputs(kraus: np.ndarray, process: DenseProcess) -> np.ndarray:
    """A column for each operator: what it makes of the state, on all of the problem's qubits."""
    assert process.state is not None
    axes, size = [qubit.x for qubit in process.system], 2 ** len(process.system)
    state = process.state.reshape((2,) * (process.state.size.bit_length() - 1))
    front = np.moveaxis(state, axes, range(len(axes))).reshape(size, -1)
    after = [(operator @ front).reshape(state.shape) for operator in _padded(kraus, process)]
    return np.array([np.moveaxis(part, range(len(axes)), axes).ravel() for part in after]).T


def _change(value: Operator | Encoded, wanted: np.ndarray, got: np.ndarray) -> float:
    """Tr O (σ − ρ) for ρ = wanted wanted† and σ = got got†.

    For an encoded O it is a bound by the trace norm, which is positive, so none cancels another.
    """
    if isinstance(value, Operator):
        return float((np.vdot(got, value.apply(got)) - np.vdot(wanted, value.apply(wanted))).real)
    reduced = np.linalg.qr(np.hstack([wanted, got])).R
    signs = np.repeat([1, -1], [wanted.shape[1], got.shape[1]])
    distance = np.abs(np.linalg.eigvalsh(reduced * signs @ reduced.conj().T)).sum()
    return float(norm_bound(value) * distance)

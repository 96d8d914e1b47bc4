"""Twirling: each job runs as several copies in other frames, whose coherent errors cancel.

`frames` makes the copies. This module decides how many sets of them each branch gets, and estimates
what they leave. Both go by the branch's *angle*: the root sum square of its gates' coherent errors.
"""

from __future__ import annotations

import collections
import functools
import math
import re
import zlib

import numpy as np

from cirq_tud.compiler.bare_program import BareProgram, CompiledCircuit
from cirq_tud.execution.estimation.estimator import Estimator
from cirq_tud.execution.estimation.jobs import Job, Rewrite, Twirl
from cirq_tud.execution.mitigation import frames, tuning
from cirq_tud.execution.mitigation.base import Conditions, Mitigation
from cirq_tud.hardware import Profile
from cirq_tud.hardware.calibration import PairCalibration
from cirq_tud.hardware.native_gates import NativeGate

# Two sets are the fewest that have a scatter.
_FEWEST_SETS, _MOST_SETS = 2, 64


class Twirling(Mitigation):
    name = "twirling"
    marks = r"t(\d\d?)[a-h]"

    def is_default(self, conditions: Conditions) -> bool:
        return max(_importances(conditions).values()) > tuning.NEGLIGIBLE

    def jobs(self, jobs: list[Job], conditions: Conditions) -> list[Job]:
        # The circuits of a branch share their twirls, and follow each other for the simulator.
        families: dict[tuple[int | None, tuple[str, ...]], list[Job]] = {}
        for job in jobs:
            families.setdefault((conditions.branch_of(job), job.marks), []).append(job)
        sets, size = _sets(jobs, conditions), frames.set_size(conditions.profile.native_gate)
        twirled = []
        for (branch, _), family in families.items():
            if branch is None or not sets.get(branch):
                twirled += family
                continue
            if conditions.pooled:
                twirl = Twirl(family[0].key, 0, 0, sets[branch] * size)
                twirled += [_copy(job, twirl, 1) for job in family]
                continue
            for number, member in np.ndindex(sets[branch], size):
                twirl = Twirl(family[0].key, number, member)
                twirled += [_copy(job, twirl, sets[branch] * size) for job in family]
        return twirled


def coherent_bias(estimator: Estimator, conditions: Conditions) -> np.ndarray:
    """By observable, about what the gates' coherent errors leave in the estimate."""
    twirled = {conditions.branch_of(job) for job in estimator.jobs if job.twirl}
    flips = frames.flips_sequences(conditions.profile.native_gate)
    squares = np.zeros(len(estimator.names))
    for branch, numbers in conditions.branches.items():
        bias = tuning.BIAS_UNTWIRLED * _untwirled_angles(conditions.program)[branch]
        if branch in twirled:
            angle = _angle(conditions.longest(branch), conditions.profile, twirled=True)
            bias = (tuning.BIAS_FLIPPED if flips else tuning.BIAS_TWIRLED) * angle
        squares += min(bias, 1) ** 2 * (conditions.norms[numbers] ** 2).sum(axis=0)
    return np.sqrt(squares)


def expected_scatter(estimator: Estimator, conditions: Conditions) -> np.ndarray:
    """By job and observable, about the variance that its twirl adds, times its shots.

    More shots bring more sets, so a plan may treat it as it does the variance of a shot.
    """
    size = frames.set_size(conditions.profile.native_gate)
    of_branch = {branch: _scatter_of_a_set(branch, conditions) for branch in conditions.branches}
    scatters = [of_branch[conditions.branch_of(j) or 0] if j.twirl else 0 for j in estimator.jobs]
    shots = estimator.shots / [job.twirl.pooled if job.twirl else 1 for job in estimator.jobs]
    return (size * np.square(scatters) * shots)[:, None] * estimator.norms**2


def seed_of(twirl: Twirl) -> tuple[int, int]:
    """A set's seed. It follows from the program and not the run, so that a run can be resumed."""
    return zlib.crc32(twirl.family.encode()), twirl.set


def _copy(job: Job, twirl: Twirl, count: int) -> Job:
    rewrites = [
        Rewrite(functools.partial(frames.twirled, seed=seed_of(twirl), member=twirl.member))
    ]
    if frames.is_flipped(twirl.member):
        # Before compensation, whose one-qubit gates belong inside the sequence that is flipped.
        rewrites.append(Rewrite(frames.with_sequences_flipped, stage=-2))
    mark = f"t{twirl.set}{'abcdefgh'[twirl.member]}"
    return job.rewritten(mark, *rewrites, twirl=twirl, least_share=job.least_share / count)


def _sets(jobs: list[Job], conditions: Conditions) -> dict[int, int]:
    """By branch, how many sets it gets, if any. The most affected branches are served first."""
    if conditions.recorded is not None:
        return {
            branch: len({m[1] for mark in marks if (m := re.fullmatch(Twirling.marks, mark))})
            for branch, marks in conditions.recorded.items()
        }
    size, shots = frames.set_size(conditions.profile.native_gate), conditions.shots
    jobs_a_set: collections.Counter[int | None] = collections.Counter()
    gates_a_set: dict[int | None, float] = collections.defaultdict(float)
    for job in jobs:
        if job.circuit is not None:
            gates = job.noise_scale * conditions.circuits[job.circuit].cost.two_qubit_gates
            jobs_a_set[conditions.branch_of(job)] += size
            gates_a_set[conditions.branch_of(job)] += size * gates

    importance, served = _importances(conditions), []
    room = min(shots / tuning.LEAST_SHOTS_A_JOB, max(tuning.MOST_JOBS, shots / tuning.SHOTS_A_JOB))
    room -= len(jobs)
    for branch in sorted(importance, key=lambda b: -round(importance[b], 9)):
        needed = _FEWEST_SETS * jobs_a_set[branch] - jobs_a_set[branch] // size
        if importance[branch] > (0 if conditions.asked else tuning.NEGLIGIBLE) and needed <= room:
            served.append(branch)
            room -= needed

    # What a set leaves is of second order in the errors, so the need grows with their square.
    needs = {b: importance[b] ** 2 / max(conditions.shares[b], 1e-300) for b in served}
    cost = max(
        tuning.SHOTS_A_JOB * sum(needs[b] * jobs_a_set[b] for b in served),
        tuning.SHOTS_A_GATE * sum(needs[b] * gates_a_set[b] for b in served),
        1e-300,
    )
    sets = {}
    for branch in served:
        # More sets than bring their scatter well below the shot noise would gain little.
        scatter = _scatter_of_a_set(branch, conditions) * conditions.shares[branch]
        enough = (tuning.SCATTER_MARGIN * scatter / conditions.shot_noise) ** 2
        affordable = shots * needs[branch] / cost
        sets[branch] = int(np.clip(min(affordable, enough) + 1e-6, _FEWEST_SETS, _MOST_SETS))
    return sets


def _importances(conditions: Conditions) -> dict[int, float]:
    """By branch, about the bias that its coherent errors would leave, over the shot noise."""
    return {
        branch: tuning.BIAS_UNTWIRLED * angle * conditions.shares[branch] / conditions.shot_noise
        for branch, angle in _untwirled_angles(conditions.program).items()
    }


def _scatter_of_a_set(branch: int, conditions: Conditions) -> float:
    """The standard deviation between sets, over the norm. It decays as the value does."""
    angle = _untwirled_angles(conditions.program)[branch]
    return tuning.SET_SCATTER * angle**2 * conditions.longest(branch).effective_fidelity


@functools.lru_cache(maxsize=1)
def _untwirled_angles(program: BareProgram) -> dict[int, float]:
    """The angle of each branch, without twirling."""
    longest = (max(circuits, key=lambda c: c.cost.depth) for circuits in program.branches)
    return {c.branch: _angle(c, program.profile, twirled=False) for c in longest}


def _angle(circuit: CompiledCircuit, profile: Profile, twirled: bool) -> float:
    """The root sum square of the coherent errors that reach an observable, drift included."""
    squares = sum(
        count * _square_angle(profile.pair(*pair), profile.native_gate, twirled)
        for pair, count in circuit.pair_counts.items()
    )
    # Of many spins, an observable sees the same share of these errors as it does of the others.
    seen = math.log(max(circuit.effective_fidelity, 1e-300)) / min(
        math.log(max(circuit.cost.fidelity, 1e-300)), -1e-300
    )
    return math.sqrt(squares * (seen if circuit.spins and seen > 0 else 1))


@functools.lru_cache(maxsize=4096)
def _square_angle(pair: PairCalibration, gate: NativeGate, twirled: bool) -> float:
    drifts = PairCalibration(theta=tuning.ANGLE_DRIFT), PairCalibration(phi=tuning.ANGLE_DRIFT)
    # A better gate is also a steadier one: drift adds no more than the gate's whole error.
    share = min(1.0, pair.two_qubit / sum(drift.coherent_infidelity for drift in drifts))
    errors = *(drift.scaled(share) for drift in drifts), pair
    if twirled:
        return sum(error.untwirled_angle(gate) ** 2 for error in errors)
    return sum(error.coherent_infidelity for error in errors)

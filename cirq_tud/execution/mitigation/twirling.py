"""Twirling: each job runs as several copies in other frames, whose coherent errors cancel."""

from __future__ import annotations

import collections
import functools
import math
import zlib

import numpy as np

from cirq_tud.compiler.bare_program import CompiledCircuit
from cirq_tud.execution.estimation.estimator import Estimator
from cirq_tud.execution.estimation.jobs import Job, Rewrite, Twirl
from cirq_tud.execution.mitigation import frames
from cirq_tud.execution.mitigation.base import LEAST_SHOTS_A_JOB, Conditions, Mitigation
from cirq_tud.hardware import Profile
from cirq_tud.hardware.calibration import PairCalibration
from cirq_tud.hardware.native_gates import NativeGate

# Two sets are the fewest that have a scatter.
_FEWEST_SETS, _MOST_SETS = 2, 64
# Loading a job takes the processor as long as tens of thousands of shots. Beyond the fewest sets,
# each job is therefore matched by this many shots, and each two-qubit gate in one by this many.
_SHOTS_A_JOB, _SHOTS_A_GATE = 8_000, 30
# Even the fewest sets are left out, for the least affected branches, past this many jobs.
_MOST_JOBS = 1_000
# A branch whose coherent errors are under this share of the shot noise is not worth the jobs.
_NEGLIGIBLE = 0.3
# In radians, how far θ and φ are taken to stray from their calibration.
_DRIFT = 0.02
# The bias that coherent errors leave, for each unit of their root-sum-square angle: as they are;
# of those that twirling leaves; and of those when runs are flipped too.
_BIAS_UNTWIRLED, _BIAS_TWIRLED, _BIAS_FLIPPED = 0.7, 0.55, 0.18
_SCATTER = 0.15
# Compensation can do nothing for a gate that stands alone on its pair.
_LEFT_BY_COMPENSATION = 0.6


class Twirling(Mitigation):
    name = "twirling"
    needs_own_jobs = True

    def is_default(self, conditions: Conditions) -> bool:
        return any(_importance(branch, conditions) > _NEGLIGIBLE for branch in conditions.branches)

    def jobs(self, jobs: list[Job], conditions: Conditions) -> list[Job]:
        # The circuits of a branch share their twirls, and follow each other for the simulator.
        families: dict[tuple[int | None, tuple[str, ...]], list[Job]] = {}
        for job in jobs:
            families.setdefault((conditions.branch_of(job), job.marks), []).append(job)
        sets, size = _sets(jobs, conditions), frames.set_size(conditions.profile.native_gate)
        twirled = []
        for (branch, _), family in families.items():
            if branch not in sets:
                twirled += family
                continue
            for number, member in np.ndindex(sets[branch], size):
                twirl = Twirl(family[0].key, number, member)
                twirled += [_copy(job, twirl, sets[branch] * size) for job in family]
        return twirled


def coherent_bias(estimator: Estimator, conditions: Conditions) -> np.ndarray:
    """By observable, about what the gates' coherent errors leave in the estimate."""
    twirled = {conditions.branch_of(job) for job in estimator.jobs if job.twirl}
    compensated = "compensation" in conditions.chosen
    flips_runs = frames.set_size(conditions.profile.native_gate) > 4
    lasting = _BIAS_FLIPPED if flips_runs else _BIAS_TWIRLED
    gains: dict[int | None, float] = collections.defaultdict(float)
    for job, weight in zip(estimator.jobs, estimator.weights, strict=True):
        gains[conditions.branch_of(job)] += abs(weight)
    squares = np.zeros(len(estimator.names))
    for branch, numbers in conditions.branches.items():
        is_twirled = branch in twirled
        angle = _angle(conditions.longest(branch), conditions.profile, is_twirled, compensated)
        # Extrapolation expects decay, and magnifies errors that do not behave so.
        magnified = max(gains[branch] / len(numbers) / 2, 1)
        share = min((lasting if is_twirled else _BIAS_UNTWIRLED * magnified) * angle, 1)
        squares += share**2 * (conditions.norms[numbers] ** 2).sum(axis=0)
    return np.sqrt(squares)


def expected_scatter(estimator: Estimator, conditions: Conditions) -> np.ndarray:
    """By job and observable, about the variance that its twirl adds, times its shots.

    More shots bring more sets, so a plan may treat it as it does the variance of a shot.
    """
    size = frames.set_size(conditions.profile.native_gate)
    of_branch = {branch: _scatter_of_a_set(branch, conditions) for branch in conditions.branches}
    scatters = [of_branch[conditions.branch_of(j) or 0] if j.twirl else 0 for j in estimator.jobs]
    return (size * np.square(scatters) * estimator.shots)[:, None] * estimator.norms**2


def _scatter_of_a_set(branch: int, conditions: Conditions) -> float:
    """As a share of the largest score. It is of second order, and decays as the signal does."""
    circuit = conditions.longest(branch)
    return (
        _SCATTER
        * _angle(circuit, conditions.profile, False, False) ** 2
        * circuit.effective_fidelity
    )


def seed_of(twirl: Twirl) -> tuple[int, int]:
    """From the program's gates and not from the run's seed, so that a run can be resumed."""
    return zlib.crc32(twirl.family.encode()), twirl.set


def _copy(job: Job, twirl: Twirl, count: int) -> Job:
    seed = seed_of(twirl)
    rewrites = [Rewrite(functools.partial(frames.twirled, seed=seed, member=twirl.member))]
    if twirl.member >= 4:
        # Before compensation, whose turns belong inside the run that is flipped.
        rewrites.append(Rewrite(frames.with_runs_flipped, stage=-2))
    mark = f"t{twirl.set}{'abcdefgh'[twirl.member]}"
    return job.rewritten(mark, *rewrites, twirl=twirl, least_share=job.least_share / count)


def _sets(jobs: list[Job], conditions: Conditions) -> dict[int | None, int]:
    """By branch, how many sets it gets, if any. The most affected branches are served first."""
    size = frames.set_size(conditions.profile.native_gate)
    jobs_a_set: collections.Counter[int | None] = collections.Counter()
    gates_a_set: dict[int | None, float] = collections.defaultdict(float)
    for job in jobs:
        if job.circuit is not None:
            gates = job.noise_scale * conditions.circuits[job.circuit].cost.two_qubit_gates
            jobs_a_set[conditions.branch_of(job)] += size
            gates_a_set[conditions.branch_of(job)] += size * gates

    importance = {branch: _importance(branch, conditions) for branch in conditions.branches}
    room = min(
        conditions.shots / LEAST_SHOTS_A_JOB, max(_MOST_JOBS, conditions.shots / _SHOTS_A_JOB)
    )
    room -= len(jobs)
    served = []
    for branch in sorted(importance, key=lambda b: -round(importance[b], 9)):
        needed = _FEWEST_SETS * jobs_a_set[branch] - jobs_a_set[branch] // size
        if importance[branch] > (0 if conditions.asked else _NEGLIGIBLE) and needed <= room:
            served.append(branch)
            room -= needed

    # What a set leaves is of second order in the errors, so it grows with their square.
    needs = {b: importance[b] ** 2 / max(conditions.shares[b], 1e-300) for b in served}
    most = min(
        conditions.shots
        / _SHOTS_A_JOB
        / max(sum(needs[b] * jobs_a_set[b] for b in served), 1e-300),
        conditions.shots
        / _SHOTS_A_GATE
        / max(sum(needs[b] * gates_a_set[b] for b in served), 1e-300),
    )
    return {
        # More sets than bring the scatter down to the shot noise would gain little.
        b: int(
            np.clip(min(most * needs[b], _enough(b, conditions)) + 1e-6, _FEWEST_SETS, _MOST_SETS)
        )
        for b in served
    }


def _importance(branch: int, conditions: Conditions) -> float:
    """About the bias that the branch's coherent errors would leave, in units of the shot noise."""
    angle = _angle(conditions.longest(branch), conditions.profile, False, False)
    return _BIAS_UNTWIRLED * angle * conditions.shares[branch] / conditions.shot_noise


def _enough(branch: int, conditions: Conditions) -> float:
    scatter = _scatter_of_a_set(branch, conditions) * conditions.shares[branch]
    return (4 * scatter / conditions.shot_noise) ** 2


def _angle(circuit: CompiledCircuit, profile: Profile, twirled: bool, compensated: bool) -> float:
    """The root-sum-square of the coherent errors that an observable feels, drift included."""
    squares = sum(
        count * _square_angle(profile.pair(*pair), profile.native_gate, twirled, compensated)
        for pair, count in circuit.pair_counts.items()
    )
    # Of many spins, an observable feels the same share of these errors as it does of the others.
    felt = math.log(max(circuit.effective_fidelity, 1e-300)) / min(
        math.log(max(circuit.cost.fidelity, 1e-300)), -1e-300
    )
    return math.sqrt(squares * (felt if circuit.spins and felt > 0 else 1))


@functools.lru_cache(maxsize=4096)
def _square_angle(
    pair: PairCalibration, gate: NativeGate, twirled: bool, compensated: bool
) -> float:
    if pair == PairCalibration():
        return 0.0  # A profile that has no errors does not drift.
    drifts = PairCalibration(theta=_DRIFT), PairCalibration(phi=_DRIFT)
    if not twirled:
        return sum(error.coherent_infidelity for error in (*drifts, pair))
    calibrated = pair.untwirled_angle(gate) * (_LEFT_BY_COMPENSATION if compensated else 1)
    return calibrated**2 + sum(error.untwirled_angle(gate) ** 2 for error in drifts)

"""How much better or worse a processor may be for a program to reach a precision.

The error at a scale is that of the plan which a user would get with that `noise_scale`, so each
one takes a forecast. From scale 1 the search steps outward until the verdict changes, and then
narrows that bracket by the secant rule on log error against log scale. The error is not monotonic,
since the mitigation and the qubits change with the noise. So the figure is always a scale that was
tried, and a narrow range that reaches the precision by luck is passed over.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from cirq_tud._util.threads import single_threaded
from cirq_tud.errors import TudError
from cirq_tud.execution.precision_plan import Finished, NoiseScale
from cirq_tud.execution.prediction import run_error
from cirq_tud.execution.prediction.forecast import SHORT_BUDGET, Executable, simulator_of
from cirq_tud.execution.prediction.scaled_programs import Scaler, scaled_profile
from cirq_tud.hardware.chip import chip_of

TIME_BUDGET = 0.5
"""The estimated seconds that a simulation may take at each scale. A slower one is predicted."""
# A scale that is larger than the figure by at most this factor was tried, and misses.
_RESOLUTION = 1.04
# So was one that is smaller by this share, and it reaches; and one larger by it, which misses.
_MARGIN = 0.1
# The longest step among scales at which noise matters, so that no range that reaches is jumped.
_STEP = 4
# Noise that could move a value by this share of the precision is too weak to decide anything.
_FAINT = 0.1
# Coherent errors go as √scale, so they are negligible only this much further down.
_VANISHING = 1e-8
# Past these, fitting a dilation or choosing the steps or ε takes many seconds at every scale.
_MAX_FITTED_QUBITS, _MAX_STEPPED_SPINS, _MAX_QUERYING_GATES = 4, 6, 3_000


class NoiseSearch:
    """The errors of one program at the scales tried so far. Nothing is tried until it is asked for.

    Args:
        program: What would run.
        precision: The error to stay within.
        error: The program's error on its own profile.
        error_of: Gives that of a program on another profile.
    """

    def __init__(
        self,
        program: Executable,
        precision: float,
        error: float,
        error_of: Callable[[Executable], float],
    ) -> None:
        self._program, self._precision, self._error_of = program, precision, error_of
        self._errors, self._predicted = {1.0: error}, set[float]()
        compiles_again = program.is_tuned_to_noise and _is_quick_to_compile(program)
        self._compile_for = program.compile_for if compiles_again else None

    @functools.cached_property
    @single_threaded()
    def found(self) -> NoiseScale:
        """The largest scale that reaches the precision, and what is known of it."""
        program = self._program
        if program.profile.noise_model is not None:
            return NoiseScale(None, obstacle="a noise_scale does not scale its noise model")
        keeps_choices = program.is_tuned_to_noise and self._compile_for is None
        if not (self._reaches(1.0) or self._compile_for) and (floor := self._method_floor()):
            obstacle = f"the method's own error is {floor:.2g}"
            return NoiseScale(None, _is_simulated(program, SHORT_BUDGET), keeps_choices, obstacle)
        scale = self._largest()
        obstacle = "" if scale else self._obstacle(scale)
        is_predicted = not _is_simulated(program) or (scale or 0.0) in self._predicted
        return NoiseScale(scale, not is_predicted, keeps_choices, obstacle)

    @single_threaded()
    def curve(self) -> list[tuple[float, float]]:
        """(scale, error) by rising scale, at the scales tried and at some around the figure."""
        if self._program.profile.noise_model is not None:
            return []
        middle = self.found.scale
        if not middle or middle == math.inf:
            middle = min(1.0, self._alive_scale / 2)
        for wanted in middle * np.array([1 / 8, 1 / 4, 1 / 2, 2]):
            if not any(wanted / 1.4 < scale < wanted * 1.4 for scale in self._errors):
                self._error(_rounded(wanted))
        return self._points()

    def __reduce__(self) -> tuple[type[Finished], tuple[NoiseScale, list[tuple[float, float]]]]:
        return Finished, (self.found, self._points())

    def _points(self) -> list[tuple[float, float]]:
        least = self._faint_scale * _VANISHING * 2
        return sorted(
            (scale, error)
            for scale, error in self._errors.items()
            if error < math.inf and (scale > least or scale == 1)
        )

    def _largest(self) -> float | None:
        """An edge with a verdict that holds on both sides, and that agrees with the one at 1."""
        floor, ceiling = (1.0, math.inf) if self._reaches(1.0) else (0.0, 1.0)
        narrow = None  # The last edge that was passed over, in case no wider range reaches.
        while True:
            edge = self._edge(floor, ceiling)
            if not edge or edge == math.inf:
                return edge or narrow or edge
            below, above = _rounded((1 - _MARGIN) * edge), _rounded((1 + _MARGIN) * edge)
            if below > floor and not self._reaches(below):
                narrow, ceiling = edge, below
            elif above >= ceiling or not self._reaches(above):
                return edge

    def _edge(self, floor: float, ceiling: float) -> float | None:
        """The last scale within these limits that reaches, with one just past it that misses."""
        while True:
            tried = [scale for scale in self._errors if floor <= scale <= ceiling and scale]
            low = max(filter(self._reaches, tried), default=0.0)
            high = min((scale for scale in tried if scale > low), default=math.inf)
            if high == math.inf:
                if low >= self._saturating_scale:
                    return math.inf
                self._error(_rounded(max(self._outward(low), self._faint_scale)))
            elif low and high <= low * _RESOLUTION:
                return low
            elif low:
                self._error(_rounded(self._between(low, high)))
            elif high > self._faint_scale and not self._has_levelled_off(sorted(tried)):
                self._error(_rounded(min(self._outward(high), self._alive_scale)))
            elif high > (least := _rounded(self._faint_scale * _VANISHING)):
                self._error(least)
            else:
                return 0.0 if self._reaches(0.0) else None

    def _has_levelled_off(self, scales: list[float]) -> bool:
        """Whether the error of the same live circuits hardly fell between the two least scales."""
        if self._compile_for or len(scales) < 2 or scales[1] > self._alive_scale / _STEP:
            return False
        least, before = (self._errors[scale] for scale in scales[:2])
        return scales[1] > _STEP / 2 * scales[0] and least > (1 - _MARGIN) * before

    def _outward(self, scale: float) -> float:
        """A step past the scale at which the verdict would change if the error went as √scale."""
        factor = (self._precision / np.clip(self._errors[scale], 1e-100, 1e100)) ** 2
        return scale * float(
            np.clip(factor * (1 + _MARGIN) ** (1 if factor >= 1 else -1), 1 / _STEP, _STEP)
        )

    def _between(self, low: float, high: float) -> float:
        """The secant's root, kept so far from both ends that the bracket soon closes."""
        errors = np.clip([self._errors[low], self._errors[high]], 1e-100, 1e100)
        share = math.log(self._precision / errors[0]) / math.log(errors[1] / errors[0])
        width = math.log(high / low)
        closing = math.log(_RESOLUTION / 1.005)  # Rounding to three digits may add 0.5%.
        margin = min(max(closing, width / 4), width / 2)
        return low * math.exp(np.clip(share * width, margin, width - margin))

    def _reaches(self, scale: float) -> bool:
        return self._error(scale) <= self._precision

    def _error(self, scale: float) -> float:
        if scale not in self._errors:
            try:
                if self._compile_for:
                    scaled = self._compile_for(scaled_profile(self._program.profile, scale))
                else:
                    scaled = self._scaler.at(scale)
                scaled.is_trial = True
                self._errors[scale] = self._error_of(scaled)
                if not _is_simulated(scaled):
                    self._predicted.add(scale)
            except TudError:  # A user who asked for this scale would get no plan either.
                self._errors[scale] = math.inf
        return self._errors[scale]

    def _method_floor(self) -> float | None:
        """The error of these circuits without noise, if that is past the precision."""
        floor = run_error.noiseless_error(self._program, _is_simulated(self._program, SHORT_BUDGET))
        return floor if floor > self._precision else None

    def _obstacle(self, scale: float | None) -> str:
        """Why no scale reaches the precision, or none but 0."""
        if scale == 0:
            return "the method's own error leaves no room for noise"
        error = self._errors[0.0]
        if error == math.inf:
            return "even without noise it takes more shots than can be run"
        return f"without noise, the method's error and the allowance for drift are {error:.2g}"

    @functools.cached_property
    def _scaler(self) -> Scaler:
        return Scaler(self._program)

    @functools.cached_property
    def _gate_errors(self) -> float:
        """−log of the worst circuit's effective fidelity."""
        worst = min(circuit.effective_fidelity for circuit in self._program.compiled)
        if worst > 0:
            return -math.log(worst)
        scale = 1e-6  # The fidelity has underflowed, and at this scale it does not.
        least = min(circuit.effective_fidelity for circuit in self._scaler.at(scale).compiled)
        return -math.log(max(least, 1e-300)) / scale

    @property
    def _alive_scale(self) -> float:
        """About the largest scale at which the circuits give more than noise."""
        return -math.log(run_error.DEAD_FIDELITY) * (1 - _MARGIN) / max(self._gate_errors, 1e-100)

    @functools.cached_property
    def _faint_scale(self) -> float:
        """The scale at which unmitigated errors could move a value by `_FAINT` × precision."""
        program = self._program
        readout = max(
            sum(max(program.profile.qubit(qubit).readout) for qubit in circuit.measured)
            for circuit in program.compiled
        )
        norm = max(sum(c.score.norm(name) for c in program.compiled) for name in program.names)
        moved = (self._gate_errors + readout) * norm / program.denominator
        return _FAINT * self._precision / moved if moved else 1.0

    @functools.cached_property
    def _saturating_scale(self) -> float:
        """The scale at which even the processor's rarest error is certain; 0 if it has none."""
        chip = chip_of(self._program.profile)
        decay = chip.decay_rate * chip.profile.one_qubit_ns
        kinds = chip.gate_error, decay, chip.reset_error, chip.readout_error, chip.pair_error
        return max((1 / rates[rates > 0].min() for rates in kinds if rates.any()), default=0.0)


def _is_quick_to_compile(program: Executable) -> bool:
    size = program.resources
    if program.polynomial:
        return size.two_qubit_gates_in_all_circuits <= _MAX_QUERYING_GATES
    if size.steps:
        return program.largest.spins <= _MAX_STEPPED_SPINS
    return size.qubits <= _MAX_FITTED_QUBITS


def _is_simulated(program: Executable, time_budget: float = TIME_BUDGET) -> bool:
    return simulator_of(program, program.profile).seconds() <= time_budget


def _rounded(scale: float) -> float:
    """Three digits, so that the scale that is printed is the one that was tried."""
    return float(f"{scale:.3g}")

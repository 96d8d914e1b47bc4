"""The constants of mitigation and of `systematic`, each with its derivation or its fit.

Those in `FITTED` are refitted by `python -m benchmarks tuning`, which halves and doubles each on
random problems and drifted devices. Read them as `tuning.NAME` at the time of use, so that it can.
A *norm* is the largest score that a shot can have.
"""

# How a device is taken to differ from its calibration: the defaults of `Profile.drifted`.

ERROR_DRIFT = 0.3
"""The share by which error rates have grown, and by which any that is not measured is in doubt."""
ANGLE_DRIFT = 0.02
"""In radians, the standard deviation of a coupler's θ and φ."""
RESET_FAILURES = 0.01
"""The probability that a reset leaves |1>, until the run has measured it."""

# Derived.

TYPICAL_VALUE = 0.5
"""The size of a value over its norm, where it is not known: the mean of |v| for v uniform on ±1."""
SIGNIFICANCE = 3.0
"""The standard errors by which an effect must stand out; chance does that once in 370 times.

Smaller means would pull a fitted decay ratio toward 0, and smaller reset failures are not measured.
"""
RATIO_NOISE = 3.0
"""The error of the difference of two means over the shot noise: √(1/a + 1/b) for shares a and b of
the shots. That is 2 for two equal shares, and 3.3 for the 9 : 1 of a wide extrapolation."""
LEAST_SHOTS_A_JOB = 25
"""No job is added that would get fewer shots. From n shots, an error bar is good to 1/√(2n)."""
SHOTS_A_JOB, SHOTS_A_GATE = 8_000, 30
"""Beyond the fewest twirls, each job and each of its two-qubit gates is matched by so many shots.

By `engine_limits`, a call takes as long as 50,000 shots, and loading a gate of a small circuit as
long as 160. So these keep a run's overhead within about six times its shots' time.
"""
NEGLIGIBLE = 0.3
"""Coherent errors under this share of the shot noise are not twirled: √(1 + 0.3²) = 1.04."""
SCATTER_MARGIN = 4.0
"""Sets of twirls are added until their scatter is this many times below the shot noise, where it
adds 3% to the error."""
SCALES_MARGIN = 0.9
"""More jobs must bring the error down to this share. A fifth more shots would do as much."""

# Limits on cost.

MOST_JOBS = 1_000
"""Past this many jobs, the least affected branches go untwirled. They take half an hour to load."""
MAX_RESET_GAIN = 3.0
"""The most by which the reset correction, and so its shot noise, is scaled up for lost fidelity."""
LEAST_IDLE_NS = 150
"""The shortest idle period that gets an echo: six one-qubit gates, of which the echo takes one."""

# Fitted: the decay of a value with the noise scale. Widths are in the logarithm of the rate.

PREDICTED_WIDTH = 0.5
"""How far the main rate lies from the calibration's prediction."""
MEASURED_WIDTH = 0.15
"""How far one observable's main rate lies from that which its whole circuit shows."""
RATE_SPREAD = 0.4
"""How far the other rates lie from the main one."""
OTHER_TERMS = 0.25
"""The size of the terms with those other rates, together, over the norm."""

# Fitted: coherent errors, whose angle is their root sum square over a circuit's gates.

BIAS_UNTWIRLED = 0.7
"""The bias over the norm, for each radian of the angle, without twirling."""
BIAS_TWIRLED = 0.55
"""The bias over the norm, for each radian of the part of the angle that no frame reverses."""
BIAS_FLIPPED = 0.18
"""In place of `BIAS_TWIRLED` where whole sequences of gates are flipped too, as on SYC."""
SET_SCATTER = 0.15
"""The scatter between sets of twirls over the norm, for each square radian of the angle."""
RATE_SCATTER = 0.006
"""The scatter that twirls leave in a mean at noise scale s, over μs exp(−μs) times the norm.

It keeps the choice of scales from weights that would magnify that scatter.
"""
COMPENSATION_DAMPING = 0.02
"""The Tikhonov term that keeps compensation's rotations small where a sequence hardly responds."""

# Fitted: shots for the jobs whose part in the variance a forecast cannot see.

CONTROL_SHARE = 0.1
"""The share of the shots for reference circuits, and for the copies whose resets are flipped."""
CALIBRATION_SHARE = 0.005
"""The share of the shots for each of the two measurements of the resets' failures."""

# Fitted: the whole.

COVERAGE = 1.2
"""`systematic` over the root sum square of its causes."""

FITTED = (
    *("PREDICTED_WIDTH", "MEASURED_WIDTH", "RATE_SPREAD", "OTHER_TERMS"),
    *("BIAS_UNTWIRLED", "BIAS_TWIRLED", "BIAS_FLIPPED", "SET_SCATTER", "RATE_SCATTER"),
    *("COMPENSATION_DAMPING", "CONTROL_SHARE", "CALIBRATION_SHARE", "COVERAGE"),
)

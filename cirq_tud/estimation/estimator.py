"""Values and variances from counts. Nothing here sees a quantum state."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence

import cirq
import numpy as np

from cirq_tud.estimation.counts import Counts
from cirq_tud.methods.readout import Readout

_PROBE = 1e-6


@dataclasses.dataclass(frozen=True, eq=False)
class Setting:
    """A circuit to run, and how it counts.

    Attributes:
        factor: Its weight in a zero-noise extrapolation.
    """

    readout: Readout
    qubits: Sequence[cirq.Qid]
    factor: float = 1.0


@dataclasses.dataclass(frozen=True, eq=False)
class ReadoutErrors:
    """By qubit, the probabilities of reading 0 as 1 and 1 as 0, and their variances if measured."""

    rates: Mapping[cirq.Qid, np.ndarray]
    variances: Mapping[cirq.Qid, np.ndarray] = dataclasses.field(default_factory=dict)


@dataclasses.dataclass(frozen=True, eq=False)
class Estimator:
    """Arrays have one column for each of `names`, and one row for each setting."""

    names: Sequence[str]
    settings: Sequence[Setting]
    readout_errors: ReadoutErrors | None = None
    post_select: bool = False

    @property
    def reaches(self) -> np.ndarray:
        """The largest score of a shot."""
        return np.array(
            [[abs(s.factor) * s.readout.reach(n) for n in self.names] for s in self.settings]
        )

    def moments(self, counts: Sequence[Counts]) -> tuple[np.ndarray, np.ndarray]:
        """Each setting's share of each value, and that share's variance times its shots."""
        rates = self.readout_errors.rates if self.readout_errors else {}
        both = [self._moments(s, c, rates) for s, c in zip(self.settings, counts, strict=True)]
        means, variances = np.swapaxes(both, 0, 1)
        return means, variances

    def estimate(self, counts: Sequence[Counts]) -> tuple[np.ndarray, np.ndarray]:
        """The values and their standard errors."""
        means, variances = self.moments(counts)
        shots, kept = np.array([c.shots for c in counts]), self.kept_shots(counts)
        total = total_variance(variances, self.reaches, shots, kept)
        total += self._calibration_variance(counts, means)
        return means.sum(axis=0), np.sqrt(total)

    def kept_shots(self, counts: Sequence[Counts]) -> np.ndarray:
        """By setting, the shots that post-selection leaves."""
        checks = [s.readout.checks if self.post_select else () for s in self.settings]
        pairs = zip(counts, checks, strict=True)
        return np.array([c.weights @ ~c.outcomes[:, bits].any(axis=1) for c, bits in pairs])

    def readout_slopes(
        self, counts: Sequence[Counts], means: np.ndarray
    ) -> dict[cirq.Qid, np.ndarray]:
        """By qubit, how the values move with each of its two assumed error rates."""
        rates = self.readout_errors.rates if self.readout_errors else {}
        slopes = {qubit: np.zeros((2, len(self.names))) for qubit in rates}
        for setting, own, mean in zip(self.settings, counts, means, strict=True):
            for qubit in set(setting.qubits) & set(rates):
                for which, nudge in enumerate(_PROBE * np.eye(2)):
                    moved = self._moments(setting, own, {**rates, qubit: rates[qubit] + nudge})[0]
                    slopes[qubit][which] += (moved - mean) / _PROBE
        return slopes

    def _calibration_variance(self, counts: Sequence[Counts], means: np.ndarray) -> np.ndarray:
        """One calibration serves all settings, so its errors add up coherently across them."""
        total = np.zeros(len(self.names))
        if self.readout_errors and self.readout_errors.variances:
            for qubit, slopes in self.readout_slopes(counts, means).items():
                total += self.readout_errors.variances[qubit] @ slopes**2
        return total

    def _moments(
        self, setting: Setting, counts: Counts, rates: Mapping[cirq.Qid, np.ndarray]
    ) -> np.ndarray:
        readout, frequencies = setting.readout, counts.frequencies
        up, down = np.array([rates.get(qubit, (0, 0)) for qubit in setting.qubits]).T
        # For each bit, a function of what was read whose mean is 1 if it was 0, and otherwise 0.
        is_zero = (1.0 - counts.outcomes - down) / (1 - up - down)
        passed = is_zero[:, readout.checks].prod(axis=1)
        kept = passed * is_zero[:, readout.heralds].prod(axis=1)
        signs = 2 * is_zero - 1
        divides = self.post_select and bool(readout.checks)
        share = frequencies @ passed if divides else 1.0
        result = np.zeros((2, len(self.names)))
        for column, name in enumerate(self.names):
            if name not in readout.parities:
                continue
            if share <= 0:
                result[1, column] = counts.shots * readout.reach(name) ** 2  # Nothing was learnt.
                continue
            scores = kept * sum(
                w * signs[:, bits].prod(axis=1) for w, bits in readout.parities[name]
            )
            mean = frequencies @ scores / share
            # The delta method for a ratio. It is what charges for the discarded shots.
            influence = (scores - mean * (passed if divides else 1)) / share
            result[:, column] = mean, frequencies @ influence**2
        return result * [[setting.factor], [setting.factor**2]]


def total_variance(
    variances: np.ndarray, reaches: np.ndarray, shots: np.ndarray, kept: np.ndarray
) -> np.ndarray:
    """The variance of each sum, from each setting's variance of one shot.

    The second term is one unseen outcome's worth. Without it, a setting whose few shots all agreed
    by chance would claim to be exact.
    """
    kept = np.maximum(kept, 1)[:, None]
    unbiased = variances / shots[:, None] * kept / np.maximum(kept - 1, 1)
    return (unbiased + (reaches / kept) ** 2).sum(axis=0)

"""The noise in a window's coefficients: its spectrum, its level at each angle, and its correlation over angle.

The variance of coefficient k at angle a is (sum over colours j of s[j] colour[j, k] + floor[k]) x level[a]. The
strengths s, the levels and the correlation are learnt from the residuals.
"""

import numpy as np
import scipy.linalg

from favoflow.inversion.waveform.trace_space import Space
from favoflow.numerics.angle_noise import AngleCorrelation

BEST_SIGNAL_TO_NOISE = 100.0  # that a user may claim
GAIN_DEVIATION = 0.05  # of each angle's ln gain about their mean; a judgement of how well processing balances angles
# These were chosen by trial on blocky random wells, with six angles.
FIRST_SIGNAL_TO_NOISE = 4.0
ANGLE_WEIGHT = 20.0  # coefficients' worth of belief that all angles are equally noisy
MODEL_ANGLES = 6.0  # a model's own error is alike at neighbouring angles, so more than this many do not lessen it


class Noise:
    """It is never less than the `best` ratio that the model can claim. A `signal_to_noise` fixes only its level."""

    def __init__(self, space: Space, traces: np.ndarray, signal_to_noise: float | None, best: float) -> None:
        self.space = space
        self.fixed = signal_to_noise is not None
        # In these units the strengths add up to the noise's share of the data's power.
        self.colours = space.colours * np.sum(traces**2) / space.live.sum() / space.colours[0].mean()
        best = BEST_SIGNAL_TO_NOISE if self.fixed else best
        self.floor = self.colours[:2].mean(axis=0) * space.far_angle_variance / best**2
        self.share = 1 / (1 + (signal_to_noise or FIRST_SIGNAL_TO_NOISE) ** 2)
        self.strengths = np.full(len(self.colours), self.share / len(self.colours))
        self.levels = np.ones(space.rows.size)
        self._correlate(AngleCorrelation())
        # The traces give a first guess. A first step that took smooth noise for signal would mislead the prior.
        self._correlate(space.correlation(space(traces) * self.variance**-0.5))

    def _correlate(self, correlation: AngleCorrelation) -> None:
        """Find the matrix that takes from each trace what those before it predict of its noise, the longest first."""
        angles = self.space.signed_angles
        self.crowding = max(1.0, correlation.independent_angles(angles) / MODEL_ANGLES)
        self.correlation = correlation
        self.whitener = None
        if correlation != AngleCorrelation():
            order = np.argsort(-self.space.live[self.space.rows].sum(axis=1), kind="stable")
            factor = np.linalg.cholesky(correlation.matrix(angles[order]))
            self.whitener = np.empty_like(factor)
            self.whitener[np.ix_(order, order)] = scipy.linalg.solve_triangular(factor, np.eye(angles.size), lower=True)

    @property
    def variance(self) -> np.ndarray:
        return (self.strengths @ self.colours + self.crowding * self.floor) * self.levels[self.space.trace]

    def learn(self, residual: np.ndarray, leverage: np.ndarray) -> None:
        """MacKay's update, for the `leverage` h: the share of each coefficient's noise that the fit has taken up.

            s[j] <- s[j] sum(colour[j] r^2 / variance^2) / sum(colour[j] (1 - h) / variance)

        The residuals r are not decorrelated, which would understate noise that is smoother than its estimate.
        """
        free = np.maximum(1 - leverage, 1e-3)
        for _ in range(4):
            variance = self.variance
            self.strengths *= self.colours @ (residual / variance) ** 2 / (self.colours @ (free / variance))
            self.strengths = np.maximum(self.strengths, 0.1 / BEST_SIGNAL_TO_NOISE**2)
            if self.fixed:
                self.strengths *= self.share / self.strengths.sum()
        power = np.bincount(self.space.trace, residual**2 / self.variance, self.levels.size) * self.levels
        count = np.bincount(self.space.trace, free, self.levels.size)
        typical = max(np.median(power / np.maximum(count, 1e-3)), 1.0)
        # An angle counts as noisier only by what exceeds twice the scatter of this estimate.
        chance = 1 + 2 * np.sqrt(2 / (count + ANGLE_WEIGHT))
        self.levels = np.maximum((power / typical + ANGLE_WEIGHT) / (count + ANGLE_WEIGHT) / chance, 1)
        self._correlate(self.space.correlation(residual * self.variance**-0.5, self.levels**-0.5))

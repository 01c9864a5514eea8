"""Gauss-Newton steps on one window of data, in turns with learning its covariance."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numba
import numpy as np

from favoflow.inversion.layer.noise_covariance import NoiseCovariance
from favoflow.inversion.layer.prediction import Predictor
from favoflow.numerics.small_matrices import inverse_roots

BOUND = 5.0  # standard deviations of the prior
SETTLED = 0.05  # a step that promises less log posterior than this ends the fit


class Point(NamedTuple):
    """Values of the unknowns, and the residual with its derivatives (angle, row, k), whose sign is reversed."""

    values: np.ndarray
    rows: np.ndarray


class Posterior(NamedTuple):
    """The Gaussian about a point."""

    point: Point
    cost: float  # minus the log posterior
    step: np.ndarray  # to the mean
    gain: float  # of log posterior, that the step promises
    square_root: np.ndarray  # S, where the covariance is S S'
    log_evidence: float
    information: np.ndarray  # J' J: the inverse covariance, less the prior's


@numba.njit(nogil=True, cache=True, error_model="numpy")
def _gaussian(products: np.ndarray, values: np.ndarray) -> tuple:
    """The fields of a `Posterior`, from the inner products of the whitened residual r and its derivatives J.

    With N = J' J + I and g = J' r + x, the step is -inv(N) g and it gains g' inv(N) g / 2.
    """
    information = products[1:, 1:].copy()
    root = inverse_roots(information, np.ones((1, values.size)))[0]
    cost = 0.5 * products[0, 0]
    step = np.zeros(values.size)
    gain = volume = 0.0
    for row in range(values.size):
        white = 0.0
        for column in range(row + 1):
            white += root[row, column] * (products[0, 1 + column] + values[column])
        for column in range(row + 1):
            step[column] -= root[row, column] * white
        cost += 0.5 * values[row] ** 2
        gain += 0.5 * white**2
        volume += math.log(root[row, row])
    return cost, step, gain, root.T, gain - cost + volume, information


@dataclass
class WindowFit:
    """One window of data, its model and its covariance."""

    data: np.ndarray  # (angle, k)
    white: np.ndarray  # `Basis.white`, whose inverse weights coefficients as the traces do
    predictor: Predictor
    covariance: NoiseCovariance
    unfitted: np.ndarray  # what the starting model predicts

    def at(self, values: np.ndarray) -> Point:
        rows = self.predictor(values)
        rows[:, 0] -= self.data
        return Point(values, rows)

    def posterior(self, point: Point) -> Posterior:
        white = self.covariance.whiten(point.rows).reshape(point.rows.shape[1], -1)
        return Posterior(point, *_gaussian(white @ white.T, point.values))

    def advance(self, start: Posterior) -> Posterior | None:
        """A Gauss-Newton step, cut back until it does better; None if none does."""
        step = start.step / max(1.0, np.abs(start.step).max() / 2)
        for _ in range(6):
            found = self.posterior(self.at(np.clip(start.point.values + step, -BOUND, BOUND)))
            if found.log_evidence > -np.inf and found.cost < start.cost:  # a wild step can give NaN
                return found
            step = step * 0.4
        return None

    def descend(self, found: Posterior, steps: int, enough: float = SETTLED) -> Posterior:
        for _ in range(steps):
            if found.gain < enough or (better := self.advance(found)) is None:
                break
            found = better
        return found

    def learn(self, found: Posterior, rounds: int) -> Posterior:
        rows = found.point.rows
        self.covariance.learn(np.concatenate([rows[:, :1], found.square_root.T @ rows[:, 1:]], axis=1), rounds)
        return self.posterior(found.point)

    def settle(self, found: Posterior, cycles: int) -> Posterior:
        """Take turns at the model and at the covariance."""
        for _ in range(cycles):
            before = self.descend(found, 2, 4 * SETTLED)
            found = self.learn(before, 3)
            # A covariance that is right leaves a cost of about half the number of coefficients.
            steady = found.cost > 0.3 * self.data.size and abs(found.cost - before.cost) < 0.02 * found.cost
            if steady and found.gain < 4 * SETTLED:
                break
        return found

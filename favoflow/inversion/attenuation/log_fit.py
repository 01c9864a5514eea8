"""Logs from traces: damped least squares, or a Cauchy prior on their steps by reweighting, on banded equations."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from favoflow.inversion.attenuation.bedded_prior import bed_correlations, bedded_or_plain
from favoflow.inversion.attenuation.log_traces import Prior, Whitened, add_prior, likeliest_prior, modelled
from favoflow.numerics import band_matrices

SETTLED = 0.01  # RMS change of the logs in one iteration, over their RMS


class Logs(NamedTuple):
    """Perturbations (time, log) from a trend. Beforehand each had the standard deviation `std`."""

    perturbations: np.ndarray
    covariance: np.ndarray  # (time, log, log)
    step_covariance: np.ndarray  # (time, log, log), of the step from the sample above
    std: float
    converged: bool
    padded: np.ndarray  # the perturbations, with those beyond the ends whose wavelets reach into the traces
    gain_changes: np.ndarray  # (angle, time, log): what one standard deviation of each angle's gain would add

    def with_gains(self) -> "Logs":
        """With covariances that allow for the angles' gains, which no least-squares fit can tell from AVO."""
        steps = np.diff(self.gain_changes, axis=1, prepend=self.gain_changes[:, :1])
        levels, steps = (np.einsum("atp,atq->tpq", each, each) for each in (self.gain_changes, steps))
        return self._replace(covariance=self.covariance + levels, step_covariance=self.step_covariance + steps)

    def traces(self, columns: np.ndarray, wavelets: np.ndarray) -> np.ndarray:
        pad = (len(self.padded) - len(self.perturbations)) // 2
        whole = modelled(self.padded.T, np.pad(columns, [(0, 0), (0, 0), (pad, pad)], "edge"), wavelets)
        return whole[:, pad : pad + len(self.perturbations)]


def step_weights(perturbations: np.ndarray, prior: Prior) -> np.ndarray:
    """Those for which least squares has the slope of Cauchy's prior. It is the Gaussian one until a step stands out."""
    return 1 / (prior.step_variance + np.diff(perturbations, axis=0) ** 2 / 2)


def solve_logs(data: Whitened, columns: np.ndarray, prior: Prior, iterations: int) -> Logs:
    """Minimise |traces - wavelets * (columns x steps)|^2 + 2 sum ln(1 + step^2 / scale^2) + sum weight perturbation^2.

    `columns` are (angle, log, time). One iteration is damped least squares, with a Gaussian prior on the steps.
    """
    return _solve(data, columns, *data.normal_equations(data.padded(columns)), prior, iterations)


def _solve(
    data: Whitened, columns: np.ndarray, normal: np.ndarray, right: np.ndarray, prior: Prior, iterations: int
) -> Logs:
    logs = columns.shape[1]
    matrix = np.empty_like(normal)
    perturbations = np.zeros((right.size // logs, logs))
    converged = iterations == 1
    for _ in range(iterations):
        matrix[:] = normal
        add_prior(matrix, prior, step_weights(perturbations, prior))
        solution, factor = band_matrices.solve(matrix, right)
        change = solution - perturbations.ravel()
        perturbations = solution.reshape(-1, logs)
        if change @ change <= SETTLED**2 * max(solution @ solution, 1e-4 * prior.std**2 * solution.size):
            converged = True
            break
    inverse = band_matrices.inverse_band(factor).reshape(len(perturbations), logs, -1)
    one, two = np.indices((logs, logs))
    covariance = inverse[:, np.minimum(one, two), np.abs(one - two)]
    across = inverse[:-1, one, logs + two - one]
    steps = covariance[1:] + covariance[:-1] - across - across.mT
    kept = slice(data.pad, len(perturbations) - data.pad)
    steps = steps[kept.start - 1 : kept.stop - 1]
    by_angle = scipy.linalg.cho_solve_banded((factor.T, True), data.angle_right_sides(data.padded(columns)).T)
    changes = data.gain_error * by_angle.T.reshape(len(columns), -1, logs)[:, kept]
    return Logs(perturbations[kept], covariance[kept], steps, prior.std, converged, perturbations, changes)


def fit_logs(
    data: Whitened,
    columns: np.ndarray,
    typical: float,
    period: float,
    iterations: int,
    std: float | None = None,
    guide: np.ndarray | None = None,
) -> Logs:
    """`solve_logs` with the prior that suits the data, which starts from a `typical` size unless `std` fixes it.

    If the data bear it out, the logs change mostly where a `guide` (time) does.
    """
    prior = likeliest_prior(data, columns.mean(axis=2), typical, period, std)
    if guide is None:
        return solve_logs(data, columns, prior, iterations)
    normal, right = data.normal_equations(data.padded(columns))
    prior = bedded_or_plain(normal, right, prior, bed_correlations(guide, period, data.pad), None if std else typical)
    return _solve(data, columns, normal, right, prior, iterations)

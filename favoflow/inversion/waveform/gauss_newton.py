"""Gauss-Newton steps on a gather, between which the noise and the prior's strength are learnt."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import blas, lapack

from favoflow.inversion.waveform.prior import LogPrior
from favoflow.inversion.waveform.trace_space import Noise, Space

LARGEST_STEP = 0.4  # in the logarithm of any log
TOLERANCE = 0.01  # of the cost for each coefficient, which noise alone makes about 1
SHORTER = (1.0, 0.5, 0.2, 0.05)  # fractions of a step that are tried
SETTLED = 2  # steps before the rare extras are told apart
RARE = 0.5, 0.15  # degrees of freedom and squared scale of Student's t, for extras that are seldom large


class Model(Protocol):
    """Unknowns are the prior's, and then `extras` that are likely to be of size 1.

    The first `rare` are mostly less, and large only if positive: a rock may have much loss, but no gain.
    """

    extras: int
    rare: int
    dimming: np.ndarray | None  # (2, cell, extra): by how much the extras change ln amplitude, as a + b * frequency

    def traces(self, unknowns: np.ndarray) -> np.ndarray: ...

    def jacobian(self, unknowns: np.ndarray) -> np.ndarray:
        """(unknown, coefficient)"""


class Fit(NamedTuple):
    unknowns: np.ndarray
    root: np.ndarray  # (unknown, unknown); its square is the posterior covariance
    traces: np.ndarray
    converged: bool


def _root(factor: np.ndarray) -> np.ndarray:
    return lapack.strtri(factor.astype(np.float32), lower=True, overwrite_c=True)[0].T


class Solver:
    """Minimises |residual / noise|^2 + the prior's cost."""

    def __init__(self, model: Model, space: Space, traces: np.ndarray, prior: LogPrior, noise: Noise) -> None:
        self.model, self.space, self.data, self.prior, self.noise = model, space, space(traces), prior, noise
        self.variances, self.tilt = np.ones(model.extras), np.zeros(model.extras)

    def _prior_gradient(self, unknowns: np.ndarray) -> np.ndarray:
        logs, extras = np.split(unknowns, [self.prior.size])
        return np.concatenate([self.prior.gradient(logs), extras / self.variances])

    def _cost(self, unknowns: np.ndarray, traces: np.ndarray) -> float:
        misfit = np.sum(((self.data - self.space(traces)) * self.weights) ** 2)
        logs, extras = np.split(unknowns, [self.prior.size])
        return misfit + self.prior.cost(logs) + extras @ (extras / self.variances + 2 * self.tilt)

    def _linearise(self, unknowns: np.ndarray) -> None:
        self.weights = self.noise.variance**-0.5
        self.jacobian = (self.model.jacobian(unknowns) * self.weights).astype(np.float32)

    def _factor(self, precision: type = np.float32) -> np.ndarray:
        """Single precision is faster, and serves the data's part unless its rounding outweighs a weak prior."""
        jacobian: np.ndarray = self.jacobian.astype(precision, copy=False)
        hessian = (jacobian @ jacobian.T).T.astype(float, copy=False)
        extras = self.prior.size + np.arange(self.model.extras)
        self.prior.add_to(hessian)
        hessian[extras, extras] += 1 / self.variances
        factor, failed = lapack.dpotrf(hessian, lower=True, overwrite_a=True)
        if failed or not np.isfinite(factor[-1, -1]):
            if precision is np.float32:
                return self._factor(np.float64)
            raise np.linalg.LinAlgError
        return factor

    def _leverage(self, root: np.ndarray) -> np.ndarray:
        """The share of each coefficient that the fit takes up. This also renews the `tilt`.

        Less loss lets weaker contrasts fit the data, so the most probable logs always come with too little loss. The
        tilt, the derivative of ln det(Hessian) / 2 by the extras, integrates over the logs instead.
        """
        prior, jacobian = self.prior, self.jacobian
        whitened = blas.strmm(1.0, root.T, jacobian.T, side=1, lower=True, trans_a=True)
        if self.model.dimming is not None:
            gain = blas.strmm(1.0, root.T, whitened, side=1, lower=True).T
            resolved = (gain[: prior.size] * jacobian[: prior.size]).reshape(prior.parts, prior.cells, -1).sum(axis=0)
            moments = [resolved.sum(axis=1), resolved @ self.space.frequencies]
            self.tilt = np.einsum("kc,kce->e", moments, self.model.dimming)
        return np.einsum("ku,ku->k", whitened, whitened)

    def _learn(self, unknowns: np.ndarray, root: np.ndarray, settled: bool) -> None:
        size, count = self.prior.size, self.model.rare if settled else 0
        self.prior.learn(unknowns[:size], root[:size])
        seen = np.maximum(1 - np.square(root[size : size + count]).sum(axis=1) / self.variances[:count], 0)
        values = unknowns[size : size + count]
        variances = (values**2 + RARE[0] * RARE[1]) / (seen + RARE[0])
        self.variances[:count] = np.where(values > 0, variances, np.minimum(variances, RARE[1]))

    def _along(self, unknowns: np.ndarray, traces: np.ndarray, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first point along a step that lowers the cost, and its traces; failing that, where it began."""
        largest = np.abs(self.prior.directions @ step[: self.prior.size].reshape(self.prior.parts, -1)).max()
        before = self._cost(unknowns, traces)
        for fraction in SHORTER:
            trial = unknowns + step * fraction * LARGEST_STEP / max(largest, LARGEST_STEP)
            if self._cost(trial, tried := self.model.traces(trial)) < before:
                return trial, tried
        return unknowns, traces

    def __call__(self, unknowns: np.ndarray, rounds: int, iterations: int) -> Fit:
        """The noise and the prior are learnt anew after each of the first `rounds` steps."""
        traces, converged = self.model.traces(unknowns), False
        for iteration in range(iterations):
            learning = iteration < rounds
            self._linearise(unknowns)
            factor = self._factor()
            if learning:
                root = _root(factor)
                if iteration < SETTLED or iteration % 2:  # it changes slowly
                    leverage = self._leverage(root)
            descent = self.jacobian @ ((self.data - self.space(traces)) * self.weights) - self._prior_gradient(unknowns)
            descent[self.prior.size :] -= self.tilt
            step, before = lapack.dpotrs(factor, descent, lower=True)[0], unknowns
            unknowns, traces = self._along(unknowns, traces, step)
            if learning:
                self.noise.learn(self.data - self.space(traces), leverage)
                self._learn(unknowns, root, iteration >= SETTLED)
            elif (converged := step @ descent < TOLERANCE * self.data.size) or unknowns is before:
                break
        if self.model.rare:  # that nothing was found there does not show that nothing is there
            self.variances = np.maximum(self.variances, 1)
            factor = self._factor()
        return Fit(unknowns, _root(factor), traces, bool(converged))

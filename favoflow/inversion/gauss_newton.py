"""Gauss-Newton steps on a gather, between which the noise and the prior's strength are learnt."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import blas, lapack

from favoflow.inversion.log_prior import LogPrior
from favoflow.inversion.trace_space import Noise, Space

LARGEST_STEP = 0.4  # in the logarithm of any log
TOLERANCE = 0.01  # of the cost for each coefficient, which noise alone makes about 1
SHORTER = (1.0, 0.5, 0.2, 0.05)  # fractions of a step that are tried


class Model(Protocol):
    """Unknowns are the prior's, and then `extras` that are standard normal before the data are seen."""

    extras: int
    dimming: np.ndarray | None  # (2, cell, extra): by how much the extras change ln amplitude, as a + b * frequency

    def traces(self, unknowns: np.ndarray) -> np.ndarray: ...

    def jacobian(self, unknowns: np.ndarray) -> np.ndarray:
        """(unknown, coefficient), at the unknowns whose traces were last made."""


class Fit(NamedTuple):
    unknowns: np.ndarray
    root: np.ndarray  # (unknown, unknown); its square is the posterior covariance
    traces: np.ndarray
    converged: bool


def _volume_gradient(model: Model, space: Space, prior: LogPrior, jacobian: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """The derivative of ln det(Hessian) / 2 by the extras, for `gain` = Hessian^-1 @ jacobian.

    Less loss lets weaker contrasts fit the data, so the most probable logs always come with too little loss. This term
    integrates over the logs instead.
    """
    resolved = (gain[: prior.size] * jacobian[: prior.size]).reshape(prior.parts, prior.cells, -1).sum(axis=0)
    return np.einsum("kc,kce->e", [resolved.sum(axis=1), resolved @ space.frequencies], model.dimming)


def solve(
    model: Model,
    space: Space,
    traces: np.ndarray,
    prior: LogPrior,
    noise: Noise,
    unknowns: np.ndarray,
    rounds: int,
    iterations: int,
) -> Fit:
    """Minimise |residual / noise|^2 + the prior's cost. Both are learnt anew after each of the first `rounds` steps."""
    size, data, modelled = prior.size, space(traces), model.traces(unknowns)
    residual, tilt, extras = data - space(modelled), np.zeros(model.extras), size + np.arange(model.extras)

    def pull(unknowns: np.ndarray) -> np.ndarray:
        return np.concatenate([prior.gradient(unknowns[:size]), unknowns[size:]])

    def cost(unknowns: np.ndarray, residual: np.ndarray) -> float:
        return np.sum(residual**2 / noise.variance) + unknowns @ pull(unknowns) + 2 * tilt @ unknowns[size:]

    for iteration in range(iterations):
        learning, weights = iteration < rounds, noise.variance**-0.5
        jacobian = model.jacobian(unknowns) * weights
        hessian = blas.dsyrk(1.0, jacobian.T, trans=1)
        prior.add_to(hessian)
        hessian[extras, extras] += 1
        factor, failed = lapack.dpotrf(hessian, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError
        if learning:
            root = lapack.dtrtri(factor)[0].astype(np.float32)
            single = jacobian.astype(np.float32)
            whitened = blas.strmm(1.0, root, single.T, side=1)
            if model.dimming is not None:
                tilt = _volume_gradient(
                    model, space, prior, single, blas.strmm(1.0, root, whitened, side=1, trans_a=1).T
                )
        descent = jacobian @ (residual * weights) - pull(unknowns)
        descent[size:] -= tilt
        step = lapack.dpotrs(factor, descent)[0]
        promised, before = step @ descent, cost(unknowns, residual)
        largest = np.abs(prior.directions @ step[:size].reshape(prior.parts, -1)).max()
        for fraction in SHORTER:
            trial = unknowns + step * fraction * LARGEST_STEP / max(largest, LARGEST_STEP)
            tried = model.traces(trial)
            left = data - space(tried)
            if (gained := before - cost(trial, left)) > 0:
                unknowns, modelled, residual = trial, tried, left
                break
        converged = not learning and promised < TOLERANCE * data.size
        if learning:
            noise.learn(residual, np.einsum("ku,ku->k", whitened, whitened))
            prior.learn(unknowns[:size], np.ascontiguousarray(root[:size]))
        elif converged or not gained > 0:
            break
    return Fit(unknowns, np.ascontiguousarray(lapack.dtrtri(factor)[0]), modelled, bool(converged))

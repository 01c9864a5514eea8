"""Metropolis-Hastings for three elastic unknowns and two of attenuation, under a Cauchy prior.

In the prior's scales, the posterior is exp(gradient . u - u . precision u / 2) / prod(1 + z^2) for |z| < BOUND.
The data see u = z, except that each attenuation may be multiplied by a sum of the elastic unknowns:

    u[3 + w] = (z[3 + w] + offsets[w]) (factors[w] + slopes[w] . z[:3]) - offsets[w] factors[w]
"""

from typing import NamedTuple

import numba
import numpy as np

from favoflow.numerics.compiling import FAST

UNKNOWNS = 5
BOUND = 30.0  # without one, an unknown that the data cannot see would have no mean
ARC = float(np.arctan(BOUND))
PRIOR_WIDTH = 2 * float(np.tan(0.8 * ARC))  # from P10 to P90
CHAINS = 2
WARM_UP = 0.2  # of the draws, made before them
ACCEPTANCE = 0.25  # that the joint moves are tuned to: near the usual optimum for a random walk, 0.234

_compiled = numba.njit(nogil=True, cache=True, fastmath=FAST, error_model="numpy")


class Posteriors(NamedTuple):
    """Each array has a leading axis with one entry for each posterior."""

    precision: np.ndarray  # (5, 5)
    gradient: np.ndarray  # (5)
    offsets: np.ndarray  # (2)
    factors: np.ndarray  # (2)
    slopes: np.ndarray  # (2, 3)


@_compiled
def _log_likelihood(z: np.ndarray, terms: np.ndarray, u: np.ndarray) -> float:
    """`terms` has the precision, then the gradient, then the offset, factor and slopes of each 1/Q. It sets `u`."""
    for at in range(3):
        u[at] = z[at]
    for at in range(3, UNKNOWNS):
        row = at + 3
        change = terms[row, 2] * z[0] + terms[row, 3] * z[1] + terms[row, 4] * z[2]
        u[at] = z[at] * terms[row, 1] + (z[at] + terms[row, 0]) * change
    total = 0.0
    for one in range(UNKNOWNS):
        gradient = terms[UNKNOWNS, one]
        for two in range(UNKNOWNS):
            gradient -= 0.5 * terms[one, two] * u[two]
        total += gradient * u[one]
    return total


@_compiled
def _conditional(z: np.ndarray, at: int, terms: np.ndarray, u: np.ndarray) -> tuple[float, float]:
    """The log-likelihood is quadratic in any one unknown. This is its slope at `z`, and its curvature."""
    own, first, second = 1.0, 0.0, 0.0  # the derivatives of u[at], u[3] and u[4]
    if at < 3:
        first = (z[3] + terms[6, 0]) * terms[6, 2 + at]
        second = (z[4] + terms[7, 0]) * terms[7, 2 + at]
    else:
        own = terms[at + 3, 1] + terms[at + 3, 2] * z[0] + terms[at + 3, 3] * z[1] + terms[at + 3, 4] * z[2]
    slope = own * terms[UNKNOWNS, at] + first * terms[UNKNOWNS, 3] + second * terms[UNKNOWNS, 4]
    curvature = 0.0
    for one in range(UNKNOWNS):
        row = own * terms[at, one] + first * terms[3, one] + second * terms[4, one]
        slope -= row * u[one]
        curvature += row * (own * (one == at) + first * (one == 3) + second * (one == 4))
    return slope, max(curvature, 0.0)


@_compiled
def _chain(
    terms: np.ndarray, z: np.ndarray, covariance_root: np.ndarray, random: np.random.Generator, draws: np.ndarray
) -> None:
    """Fill `draws` (unknown, draw), starting from `z`. Joint moves are `covariance_root` times a tuned size."""
    u = np.empty(UNKNOWNS)
    other = np.empty(UNKNOWNS)
    trial = np.empty(UNKNOWNS)
    warm_up = int(WARM_UP * draws.shape[1])
    size = 1.0
    likelihood = _log_likelihood(z, terms, u)
    for step in range(-warm_up, draws.shape[1]):
        # One unknown at a time, drawn from whichever is narrower: the prior, or the likelihood given the others.
        # Drawing from both now and then lets a chain cross between their two peaks.
        for at in range(UNKNOWNS):
            slope, curvature = _conditional(z, at, terms, u)
            if random.random() * (1 + min(4 * curvature, 7.0)) < 1:
                # Every other draw from the prior is a mirror image, which takes most of the noise out of the mean.
                move = (-z[at] if step % 2 else np.tan(ARC * (2 * random.random() - 1))) - z[at]
                accepted = move * (0.5 * curvature * move - slope) < random.standard_exponential()
            else:
                move = (slope + random.standard_normal() * np.sqrt(curvature)) / curvature
                value = z[at] + move
                accepted = abs(value) < BOUND and random.random() * (1 + value * value) < 1 + z[at] * z[at]
            if accepted:
                z[at] += move
                likelihood = _log_likelihood(z, terms, u)
        # All at once, along the ridges that single moves would creep up.
        odds = 1.0
        for at in range(UNKNOWNS):
            other[at] = size * random.standard_normal()
            value = z[at]
            for before in range(at + 1):
                value += covariance_root[at, before] * other[before]
            trial[at] = value
            odds *= (abs(value) < BOUND) * (1 + z[at] * z[at]) / (1 + value * value)
        proposed = _log_likelihood(trial, terms, other)
        accepted = random.random() < odds * np.exp(min(proposed - likelihood, 100.0))
        likelihood = proposed if accepted else likelihood
        for at in range(UNKNOWNS):
            if accepted:
                z[at] = trial[at]
                u[at] = other[at]
            if step >= 0:
                draws[at, step] = z[at]
        if step < 0:
            size *= 1 + (accepted - ACCEPTANCE) / np.sqrt(step + warm_up + 4)


@_compiled
def _chains(
    terms: np.ndarray, starts: np.ndarray, covariance_roots: np.ndarray, random: np.random.Generator, draws: np.ndarray
) -> None:
    for index in range(len(terms)):
        for chain in range(draws.shape[1]):
            _chain(terms[index], starts[index, chain], covariance_roots[index], random, draws[index, chain])


def _shape(posteriors: Posteriors) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance of a Gaussian that is close to each posterior, by reweighted least squares."""
    slopes = np.tile(np.eye(UNKNOWNS), (len(posteriors.gradient), 1, 1))
    slopes[:, 3:, :3] = posteriors.offsets[..., None] * posteriors.slopes
    slopes[:, [3, 4], [3, 4]] = posteriors.factors
    precision = slopes.mT @ posteriors.precision @ slopes
    gradient = slopes.mT @ posteriors.gradient[..., None]
    squares = np.full(posteriors.gradient.shape, 10.0)
    for _ in range(3):
        covariance = np.linalg.inv(precision + np.eye(UNKNOWNS) * (2 / (1 + squares))[:, None])
        mean = (covariance @ gradient)[..., 0]
        squares = mean**2 + np.einsum("npp->np", covariance)
    return mean, covariance


def sample(posteriors: Posteriors, draws: int, random: np.random.Generator) -> np.ndarray:
    """Draws of z as (posterior, chain, unknown, draw). The chains start further apart than the posterior is wide."""
    couplings = np.concatenate(
        [posteriors.offsets[..., None], posteriors.factors[..., None], posteriors.slopes], axis=2
    )
    terms = np.concatenate([posteriors.precision, posteriors.gradient[:, None], couplings], axis=1)
    mean, covariance = _shape(posteriors)
    covariance_roots = np.linalg.cholesky((covariance + covariance.mT) / 2)
    starts = mean[:, None] + 2 * random.standard_normal((len(mean), CHAINS, UNKNOWNS)) @ covariance_roots.mT
    result = np.empty((len(mean), CHAINS, UNKNOWNS, draws), np.float32)
    _chains(terms, starts.clip(-0.99 * BOUND, 0.99 * BOUND), covariance_roots, random, result)
    return result


def r_hat(draws: np.ndarray) -> np.ndarray:
    """Gelman and Rubin's ratio (posterior, unknown) over the halves of the chains; 1 where they agree.

    It is taken of the arctangent, since a rare visit to a long tail would otherwise decide it.
    """
    half = draws.shape[-1] // 2
    halves = np.arctan(draws[..., : 2 * half]).reshape(*draws.shape[:-1], 2, half)
    within = halves.var(axis=-1, ddof=1).mean(axis=(1, 3))
    return np.sqrt(1 - 1 / half + halves.mean(axis=-1).var(axis=(1, 3), ddof=1) / np.maximum(within, 1e-30))

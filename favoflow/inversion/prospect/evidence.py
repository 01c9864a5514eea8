"""Weigh a prospect's reflection against its shadow, and say how likely it is to attenuate."""

from typing import NamedTuple

import numpy as np
import scipy.special

# An attenuating target is taken to have a 1/Qp above the threshold, log-normal about Q = 20: a judgement, which spans
# the Q of 10 to 50 that the papers give their gas sands.
USUAL_INVERSE_Q = 0.05
LOG_WIDTH = 0.6
RELATIVE_ERROR = 0.25  # of a 1/Qp that is there, from its edge and from multiples; as on field-like synthetics
FREEDOM = 10  # of Student's t, since the error is itself an estimate from about as many trials


class Estimate(NamedTuple):
    value: float = np.nan
    error: float = np.nan

    @property
    def known(self) -> bool:
        return bool(np.isfinite(self.value) and np.isfinite(self.error))


def combined(*estimates: Estimate) -> Estimate:
    """The weighted mean of independent estimates. Its error grows if they disagree by more than theirs."""
    values, errors = np.array([each for each in estimates if each.known]).reshape(-1, 2).T
    if not values.size:
        return Estimate()
    weights = errors**-2.0
    mean = weights @ values / weights.sum()
    disagreement = weights @ (values - mean) ** 2 / max(values.size - 1, 1)
    return Estimate(float(mean), float(np.sqrt(max(disagreement, 1) / weights.sum())))


def without_prior(values: np.ndarray, errors: np.ndarray, prior_error: float) -> Estimate:
    """What many gathers' posteriors, each from a prior of 0 +/- `prior_error`, say by themselves.

    The error is that of one gather: most of it comes from the wavelet, which they all share.
    """
    error = float(np.median(errors))
    from_data = 1 - (error / prior_error) ** 2
    if not from_data > 0.05:
        return Estimate()
    return Estimate(float(np.median(values)) / from_data, error / np.sqrt(from_data))


def _log_likelihood(difference: np.ndarray | float, error: np.ndarray | float) -> np.ndarray:
    return -(FREEDOM + 1) / 2 * np.log1p((difference / error) ** 2 / FREEDOM) - np.log(error)


def probability(inverse_q: np.ndarray | float, error: float, threshold: float) -> np.ndarray:
    """That the target attenuates, with a 1/Qp over `threshold`, and is not elastic, from even odds."""
    possible = np.geomspace(max(threshold, 1e-3), 20.0, 2000)
    prior = np.exp(-0.5 * (np.log(possible / USUAL_INVERSE_Q) / LOG_WIDTH) ** 2) + 1e-3  # nothing is ruled out
    scale = np.hypot(error, RELATIVE_ERROR * possible)

    def log_odds(found: np.ndarray | float) -> np.ndarray:
        attenuating = _log_likelihood(np.asarray(found)[..., None] - possible, scale)
        return scipy.special.logsumexp(attenuating, axis=-1, b=prior / prior.sum()) - _log_likelihood(found, error)

    # Far below 0 the tails of the two meet, which must not read as even odds.
    ceiling = np.where(np.less(inverse_q, 0), log_odds(0.0), np.inf)
    return scipy.special.expit(np.minimum(log_odds(inverse_q), ceiling))


def smallest_detectable(error: float, threshold: float, confidence: float) -> float:
    """The least 1/Qp that would have been said to attenuate."""
    found = np.linspace(0, max(8 * error, threshold), 161)
    enough = probability(found, error, threshold) >= confidence
    return float(found[enough.argmax()]) if enough.any() else np.inf

"""Means and errors of a layer fit, averaged over the peaks of its posterior and over the sets of model errors."""

import numpy as np
import scipy.special

from favoflow.inversion.layer.gauss_newton import BOUND, Posterior, WindowFit
from favoflow.inversion.layer.model_errors import Hypotheses, under_each
from favoflow.inversion.layer.prediction import Predictor
from favoflow.inversion.layer.unknowns import DELAY, PHASE, SCALE
from favoflow.physics.few_layer_table import INVERSE_QP, LOG_DENSITY, LOG_TIME, LOG_VP, LOG_VS

RECENTRINGS, NEAR = 3, 0.3  # at most; and the step, in prior deviations, that is too small for another
# The error of 1/Qp that plane waves and flat layers leave in recorded gathers, however clean they are. On a
# point-source solver's gathers the bias reached about this much.
LEFT_OUT = 0.012
PROPERTIES = (
    "inverse_qp",
    "velocity_dispersion",
    "thickness",
    "vp",
    "vs",
    "density",
    "top_time",
    "wavelet_scale",
    "wavelet_phase",
    "overburden_inverse_qp",
)


def _properties(values: np.ndarray, predictor: Predictor, reference: float) -> tuple[np.ndarray, np.ndarray]:
    """PROPERTIES, and their derivatives by the unknowns. The top's time counts from where it was expected."""
    unknowns = predictor.unknowns
    first = predictor.unknowns.first_term
    layer = unknowns.layers_at(values)[unknowns.target]
    terms = unknowns.terms_at(values)
    slopes = np.zeros((layer.size, values.size))
    term_slopes = np.zeros((terms.size, values.size))
    slopes[:, :first] = unknowns.directions[:, unknowns.target].T
    term_slopes[:, first : unknowns.first_gain] = np.diag(unknowns.terms)
    vp, vs, density, time = np.exp(layer[[LOG_VP, LOG_VS, LOG_DENSITY, LOG_TIME]])
    inverse_q = layer[INVERSE_QP]
    rate = vp / (np.pi * reference)
    scale = predictor.gain * np.exp(terms[SCALE])
    overburden = unknowns.prior.overburden * (np.arange(values.size) == unknowns.overburden)
    pairs = [
        (inverse_q, slopes[INVERSE_QP]),
        (rate * inverse_q, rate * (slopes[INVERSE_QP] + inverse_q * slopes[LOG_VP])),
        (vp * time / 2, vp * time / 2 * (slopes[LOG_VP] + slopes[LOG_TIME])),
        (vp, vp * slopes[LOG_VP]),
        (vs, vs * slopes[LOG_VS]),
        (density, density * slopes[LOG_DENSITY]),
        (terms[DELAY], term_slopes[DELAY]),
        (scale, scale * term_slopes[SCALE]),
        (np.degrees(terms[PHASE]), np.degrees(term_slopes[PHASE])),
        (overburden @ values, overburden),
    ]
    return np.array([mean for mean, _ in pairs]), np.array([slope for _, slope in pairs])


def _weights(evidence: np.ndarray) -> np.ndarray:
    weights = np.exp(evidence - evidence.max())
    return weights / weights.sum()


def recentred(fit: WindowFit, found: Posterior, sets: Hypotheses) -> Posterior:
    """The Gaussian about the mean over the sets of errors.

    With every error allowed, the peak wanders along a curved valley, and a straight line back from there misses.
    """
    for _ in range(RECENTRINGS if sets.narrowing.any() else 0):
        evidence, steps, _ = under_each(found, sets, np.zeros((0, found.step.size)))
        step = _weights(evidence) @ steps
        if np.abs(step).max() < NEAR:
            break
        found = fit.posterior(fit.at(np.clip(found.point.values + step, -BOUND, BOUND)))
    return found


def _under_each(
    found: Posterior, predictor: Predictor, sets: Hypotheses, reference: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each set of errors: its log evidence, and the means and variances of PROPERTIES."""
    means, slopes = _properties(found.point.values, predictor, reference)
    evidence, steps, variances = under_each(found, sets, slopes)
    return evidence, means + steps @ slopes.T, variances


def estimates(
    modes: list[Posterior],
    predictor: Predictor,
    sets: Hypotheses,
    reference: float,
    threshold: float,
    widening: float,
    recorded: bool,
) -> dict[str, float]:
    """PROPERTIES with their errors, and the `probability` that 1/Qp exceeds `threshold`.

    The data count for `widening` times less than their covariance says.
    """
    parts = zip(*(_under_each(each, predictor, sets, reference) for each in modes), strict=True)
    evidence, means, variances = map(np.concatenate, parts)
    weights = _weights(evidence / widening)
    variances = variances * widening
    if recorded:
        variances[:, 0] += LEFT_OUT**2
        variances[:, 1] += (LEFT_OUT * means[:, PROPERTIES.index("vp")] / (np.pi * reference)) ** 2
    mean = weights @ means
    error = np.sqrt(weights @ (variances + (means - mean) ** 2))
    result = dict(zip(PROPERTIES, mean, strict=True))
    result |= {f"{name}_error": value for name, value in zip(PROPERTIES, error, strict=True)}
    return result | {"probability": weights @ scipy.special.ndtr((means[:, 0] - threshold) / np.sqrt(variances[:, 0]))}

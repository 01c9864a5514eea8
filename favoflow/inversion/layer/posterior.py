"""Means and errors of a layer fit, averaged over the peaks of its posterior and over what may be wrong with the input.

The fit allows for every model error at once. Narrowing the prior of an error's nuisance parameters is then like
measuring them, so each set of errors has its own Gaussian posterior and evidence without a further fit.
"""

import itertools
from typing import NamedTuple

import numpy as np
import scipy.special

from favoflow.inversion.layer.gauss_newton import BOUND, Posterior, WindowFit
from favoflow.inversion.layer.unknowns import (
    DELAY,
    ELASTIC,
    GAIN,
    MOVEOUT,
    PHASE,
    RIPPLES,
    SCALE,
    T_STAR,
    Predictor,
    Unknowns,
)
from favoflow.numerics.small_matrices import inverse_roots
from favoflow.physics.few_layers import GRADING, INVERSE_QP, LOG_DENSITY, LOG_TIME, LOG_VP, LOG_VS, Q_SLOPE

# For each model error: its probability, and the share of its prior standard deviation that remains without it. They are
# judgements, adjusted by trial until the intervals held on the cases of benchmarks/accuracy/layer_fit.py.
MODEL_ERRORS = {
    "phase": (0.1, 0.02),
    "overburden": (0.15, 0.02),
    "host": (0.3, 0.15),
    "relaxation": (0.15, 0.02),
    "t_star": (0.03, 0.01),
    "ripple": (0.03, 0.02),
    "far_angles": (0.05, 0.03),
    "graded_top": (0.05, 0.01),
    "graded_base": (0.05, 0.01),
}
MOST_ERRORS = 2  # in a set
ALL_ERRORS = 0.01  # the probability of one further set, which holds them all and stands for the larger ones
RECENTRINGS, NEAR = 3, 0.15  # at most; and the step, in prior deviations, that is too small for another
# Mean and deviation, in prior deviations. An elastic overburden can only absorb more, and a sharp boundary only blur.
ONE_SIDED = 1.0, 0.6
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


class Hypotheses(NamedTuple):
    """The prior of each set of errors over the fit's is exp(log_prior + gradients x - precisions x^2 / 2)."""

    members: np.ndarray  # the unknowns that the errors concern
    precisions: np.ndarray  # (set, member)
    gradients: np.ndarray  # (set, member)
    log_priors: np.ndarray  # (set)


def hypotheses(unknowns: Unknowns, cautious: bool) -> Hypotheses:
    if cautious:
        return Hypotheses(np.zeros(0, int), np.zeros((1, 0)), np.zeros((1, 0)), np.zeros(1))
    first = unknowns.first_term
    target = unknowns.target
    members = {
        "phase": [first + PHASE],
        "overburden": [unknowns.overburden],
        "host": [index for (layer, column), index in unknowns.place.items() if layer != target and column in ELASTIC],
        "relaxation": [unknowns.place[target, Q_SLOPE]],
        "t_star": [first + T_STAR],
        "ripple": list(range(first + RIPPLES, unknowns.count)),
        "far_angles": [first + MOVEOUT, first + GAIN],
        "graded_top": [unknowns.place[target - 1, GRADING]],
        "graded_base": [unknowns.place[target, GRADING]],
    }
    chance, share = np.array([MODEL_ERRORS[name] for name in members]).T
    sets = [each for each in itertools.product((False, True), repeat=len(members)) if sum(each) <= MOST_ERRORS]
    priors = np.where(sets, chance, 1 - chance).prod(axis=1)
    present = np.array([*sets, [True] * len(members)])
    priors = np.append(priors, ALL_ERRORS)
    means = np.zeros(present.shape)
    deviations = np.where(present, 1, share)
    for name in ["graded_top", "graded_base"] + ["overburden"] * (not unknowns.layers[:target, INVERSE_QP].any()):
        column = list(members).index(name)
        means[present[:, column], column], deviations[present[:, column], column] = ONE_SIDED
    means, deviations = (np.repeat(each, list(map(len, members.values())), axis=1) for each in (means, deviations))
    log_priors = np.log(priors) - (np.log(deviations) + 0.5 * (means / deviations) ** 2).sum(axis=1)
    return Hypotheses(np.concatenate(list(members.values())), deviations**-2 - 1, means / deviations**2, log_priors)


def _properties(values: np.ndarray, predictor: Predictor, reference: float) -> tuple[np.ndarray, np.ndarray]:
    """PROPERTIES, and their derivatives by the unknowns. The top's time counts from where it was expected."""
    unknowns = predictor.unknowns
    first = predictor.unknowns.first_term
    layer = unknowns.layers_at(values)[unknowns.target]
    terms = values[first:] * unknowns.terms
    slopes = np.zeros((layer.size, values.size))
    term_slopes = np.zeros((terms.size, values.size))
    slopes[:, :first] = unknowns.directions[:, unknowns.target].T
    term_slopes[:, first:] = np.diag(unknowns.terms)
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


def _conditioned(found: Posterior, sets: Hypotheses) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """For each set of errors: its log evidence, its step (set, unknown) and a root of the members' covariance; and the
    regression (unknown, member) of all unknowns on the members.
    """
    nuisances = (found.point.values + found.step)[sets.members]
    own = found.square_root[sets.members]
    wide = inverse_roots(own @ own.T, np.zeros((1, nuisances.size)))[0]
    precision = wide.T @ wide
    gradients = sets.gradients - sets.precisions * nuisances
    roots = inverse_roots(precision, sets.precisions)
    regression = found.square_root @ own.T @ precision
    white = roots @ gradients[..., None]
    volume = np.log(roots.diagonal(axis1=1, axis2=2) * wide.diagonal()).sum(axis=1)
    fit = 0.5 * ((sets.gradients + gradients) @ nuisances + np.square(white).sum(axis=(1, 2))) + volume
    steps = found.step + (white.mT @ roots)[:, 0] @ regression.T
    return found.log_evidence + sets.log_priors + fit, steps, roots, regression


def _weights(evidence: np.ndarray) -> np.ndarray:
    weights = np.exp(evidence - evidence.max())
    return weights / weights.sum()


def recentred(fit: WindowFit, found: Posterior, sets: Hypotheses) -> Posterior:
    """The Gaussian about the mean over the sets of errors.

    With every error allowed, the peak wanders along a curved valley, and a straight line back from there misses.
    """
    for _ in range(RECENTRINGS if sets.members.size else 0):
        evidence, steps, *_ = _conditioned(found, sets)
        step = _weights(evidence) @ steps
        if np.abs(step).max() < NEAR:
            break
        found = fit.posterior(fit.at(np.clip(found.point.values + step, -BOUND, BOUND)))
    return found


def _under_each(
    found: Posterior, predictor: Predictor, sets: Hypotheses, reference: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each set of errors: its log evidence, and the means and variances of PROPERTIES."""
    evidence, steps, roots, regression = _conditioned(found, sets)
    means, slopes = _properties(found.point.values, predictor, reference)
    apart = slopes @ (found.square_root - regression @ found.square_root[sets.members])
    variances = np.square(apart).sum(axis=1) + np.square(roots @ (slopes @ regression).T).sum(axis=1)
    return evidence, means + steps @ slopes.T, variances


def estimates(
    modes: list[Posterior], predictor: Predictor, sets: Hypotheses, reference: float, threshold: float, widening: float
) -> dict[str, float]:
    """PROPERTIES with their errors, and the `probability` that 1/Qp exceeds `threshold`.

    The data count for `widening` times less than their covariance says.
    """
    parts = zip(*(_under_each(each, predictor, sets, reference) for each in modes), strict=True)
    evidence, means, variances = map(np.concatenate, parts)
    weights = _weights(evidence / widening)
    variances = variances * widening
    mean = weights @ means
    error = np.sqrt(weights @ (variances + (means - mean) ** 2))
    result = dict(zip(PROPERTIES, mean, strict=True))
    result |= {f"{name}_error": value for name, value in zip(PROPERTIES, error, strict=True)}
    return result | {"probability": weights @ scipy.special.ndtr((means[:, 0] - threshold) / np.sqrt(variances[:, 0]))}

"""What may be wrong with the input, and the posterior under each set of such model errors.

The fit allows for every error at once. Narrowing the prior of an error's nuisance parameters is then like measuring
them, so each set of errors has its own Gaussian posterior and evidence without a further fit.
"""

import itertools
import math
from typing import NamedTuple

import numba
import numpy as np

from favoflow.inversion.layer.gauss_newton import Posterior
from favoflow.inversion.layer.unknowns import ELASTIC, FAR_DELAY, FAR_GAIN, PHASE, RIPPLES, T_STAR, Unknowns
from favoflow.numerics.small_matrices import inverse_roots
from favoflow.physics.few_layer_table import GRADING, INVERSE_QP, MOVEOUT, Q_SLOPE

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
    "angle_gains": (0.1, 0.02),
    "angle_phases": (0.05, 0.02),
    "base_moveout": (0.05, 0.02),
    "graded_top": (0.05, 0.01),
    "graded_base": (0.05, 0.01),
}
# Real processing always leaves some of these, so in recorded gathers this share of them remains.
PROCESSING, RECORDED_SHARE = ("far_angles", "angle_gains", "angle_phases", "base_moveout"), 0.2
MOST_ERRORS = 2  # in a set
# Errors come together, so two larger sets stand for the rest: all that a field wavelet and its gathers have, and all.
FIELD_ERRORS = ("phase", "host", "t_star", "ripple", *PROCESSING)
LARGER_SETS = {FIELD_ERRORS: 0.3, tuple(MODEL_ERRORS): 0.01}  # with their probabilities
# Mean and deviation, in prior deviations. An elastic overburden can only absorb more, and a sharp boundary only blur.
ONE_SIDED = 1.0, 0.6


class Hypotheses(NamedTuple):
    """With no error, the prior over the fit's own is proportional to exp(-narrowing x^2 / 2).

    Each set multiplies that by exp(log_prior + release (x + centre)^2 / 2), for the unknowns that it releases.
    """

    narrowing: np.ndarray  # (unknown)
    releases: np.ndarray  # (set, unknown); 0 for those that the set does not concern
    centres: np.ndarray  # (set, unknown)
    log_priors: np.ndarray  # (set)


def _members(unknowns: Unknowns) -> dict[str, list[int]]:
    first = unknowns.first_term
    target = unknowns.target
    return {
        "phase": [first + PHASE],
        "overburden": [unknowns.overburden],
        "host": [index for (layer, column), index in unknowns.place.items() if layer != target and column in ELASTIC],
        "relaxation": [unknowns.place[target, Q_SLOPE]],
        "t_star": [first + T_STAR],
        "ripple": list(range(first + RIPPLES, unknowns.first_gain)),
        "far_angles": [first + FAR_DELAY, first + FAR_GAIN],
        "angle_gains": list(range(unknowns.first_gain, unknowns.first_phase)),
        "angle_phases": list(range(unknowns.first_phase, unknowns.count)),
        "base_moveout": [unknowns.place[target, MOVEOUT]],
        "graded_top": [unknowns.place[target - 1, GRADING]],
        "graded_base": [unknowns.place[target, GRADING]],
    }


def hypotheses(unknowns: Unknowns, cautious: bool, recorded: bool, measured: bool = False) -> Hypotheses:
    """The sets of errors. A `cautious` fit has one, which is its own prior.

    The error of a `measured` overburden always counts in full.
    """
    narrowing = np.zeros(unknowns.count)
    if cautious:
        return Hypotheses(narrowing, narrowing[None], narrowing[None], np.zeros(1))
    members = _members(unknowns)
    if measured:
        members["overburden"] = []
    sets = [each for size in range(MOST_ERRORS + 1) for each in itertools.combinations(members, size)]
    odds = {name: chance / (1 - chance) for name, (chance, _) in MODEL_ERRORS.items()}
    none = math.prod(1 - chance for chance, _ in MODEL_ERRORS.values())
    chances = [*(none * math.prod(odds[name] for name in each) for each in sets), *LARGER_SETS.values()]
    elastic = not unknowns.layers[: unknowns.target, INVERSE_QP].any()
    one_sided = {"graded_top", "graded_base"} | ({"overburden"} if elastic else set())

    shares = {name: share for name, (_, share) in MODEL_ERRORS.items()}
    shares |= dict.fromkeys(PROCESSING if recorded else (), RECORDED_SHARE)
    for name, indices in members.items():
        narrowing[indices] = shares[name] ** -2 - 1
    means = np.zeros((len(chances), unknowns.count))
    precisions = means + 1 + narrowing
    for row, names in enumerate([*sets, *LARGER_SETS]):
        for name in names:
            mean, deviation = ONE_SIDED if name in one_sided else (0.0, 1.0)
            means[row, members[name]] = mean
            precisions[row, members[name]] = deviation**-2
    releases = 1 + narrowing - precisions
    centres = np.divide(means * precisions, releases, out=np.zeros_like(means), where=releases > 0)
    scales = np.log(precisions) - precisions * means**2 - releases * centres**2
    return Hypotheses(narrowing, releases, centres, np.log(chances) + 0.5 * scales.sum(axis=1))


@numba.njit(nogil=True, cache=True, error_model="numpy")
def _released(
    mean: np.ndarray, covariance: np.ndarray, releases: np.ndarray, centres: np.ndarray, loads: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each set is a measurement of its unknowns with a negative variance, -1 / release. With C their covariance,

        M = diag(1 / release) - C,    z = mean + centre,    log evidence = (z' inv(M) z - ln det(release M)) / 2.

    Returns that; inv(M) z as (set, unknown); and l' inv(M) l for each of `loads` (load, unknown), as (set, load).
    """
    evidence = np.zeros(len(releases))
    weights = np.zeros(releases.shape)
    variances = np.zeros((len(releases), len(loads)))
    for index in range(len(releases)):
        own = np.flatnonzero(releases[index])
        negative = np.empty((own.size, own.size))
        diagonal = np.empty((1, own.size))
        for row in range(own.size):
            diagonal[0, row] = 1 / releases[index, own[row]]
            for column in range(own.size):
                negative[row, column] = -covariance[own[row], own[column]]
        root = inverse_roots(negative, diagonal)[0]
        for row in range(own.size):
            white = 0.0
            for column in range(row + 1):
                white += root[row, column] * (mean[own[column]] + centres[index, own[column]])
            evidence[index] += 0.5 * (white**2 + math.log(root[row, row] ** 2 * diagonal[0, row]))
            for column in range(row + 1):
                weights[index, own[column]] += root[row, column] * white
            for load in range(len(loads)):
                white = 0.0
                for column in range(row + 1):
                    white += root[row, column] * loads[load, own[column]]
                variances[index, load] += white**2
    return evidence, weights, variances


def under_each(found: Posterior, sets: Hypotheses, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each set of errors: its log evidence, its step (set, unknown) from the point, and the variances
    (set, property) of properties whose derivatives are `slopes` (property, unknown).
    """
    wide = found.point.values + found.step
    root = inverse_roots(found.information, 1 + sets.narrowing[None])[0]
    covariance = root.T @ root
    narrow = wide - covariance @ (sets.narrowing * wide)
    volume = np.log(root.diagonal() / found.square_root.diagonal()).sum()
    without = found.log_evidence + volume - 0.5 * (sets.narrowing * wide) @ narrow
    loads = slopes @ covariance
    evidence, weights, variances = _released(narrow, covariance, sets.releases, sets.centres, loads)
    steps = narrow - found.point.values + weights @ covariance
    return without + sets.log_priors + evidence, steps, (loads * slopes).sum(axis=1) + variances

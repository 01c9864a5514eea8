"""The kernels of `noise_covariance`, which has the symbols. L is W G times a square root of Sigma."""

import math

import numba
import numpy as np

from favoflow.numerics.small_matrices import inverse_roots

# What is assumed until the data say otherwise, and the number of coefficients that each assumption is worth. These are
# judgements: in clastic rocks Vs varies most and density least, and the three tend to rise together.
USUAL_CONTRASTS = np.array([[1.0, 0.5, 0.2], [0.5, 1.5, 0.2], [0.2, 0.2, 0.6]])
CONTRAST_WEIGHT, ANGLE_WEIGHT = 4.0, 20.0
# ln S = a + b u + c u^2 with u = ln(f / reference): means and standard deviations. Rocks' reflectivity is blue.
USUAL_SPECTRUM, SPECTRUM_PRECISION = np.array([0.0, 1.2, -0.1]), np.array([np.inf, 0.6, 0.15]) ** -2
RELAXATION = 0.7  # noise and layering can stand in for each other, so whole steps in both would overshoot

_compiled = numba.njit(nogil=True, cache=True, error_model="numpy")


@_compiled
def _posterior(loads: np.ndarray, spectrum: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The covariance P = inv(I + S L' inv(n) L), as (3, 3, k), of unit reflectors x given sqrt(S) L x + noise."""
    result = np.zeros((3, 3, spectrum.size))
    for angle in range(len(loads)):
        ratio = spectrum / noise[angle]
        for i in range(3):
            for j in range(i + 1):
                product = loads[angle, i] * loads[angle, j]
                for k in range(spectrum.size):
                    result[i, j, k] += product * ratio[k]
    for k in range(spectrum.size):
        # By Cholesky's factors, since cofactors cancel where the noise is tiny.
        first = 1 / (1 + result[0, 0, k])
        b = result[1, 0, k] * first
        c = result[2, 0, k] * first
        second = 1 / (1 + result[1, 1, k] - b * result[1, 0, k])
        rest = result[2, 1, k] - b * result[2, 0, k]
        e = rest * second
        third = 1 / (1 + result[2, 2, k] - c * result[2, 0, k] - e * rest)
        corner = b * e - c
        result[0, 0, k] = first + b * b * second + corner * corner * third
        result[1, 1, k] = second + e * e * third
        result[2, 2, k] = third
        result[0, 1, k] = result[1, 0, k] = -b * second - corner * e * third
        result[0, 2, k] = result[2, 0, k] = corner * third
        result[1, 2, k] = result[2, 1, k] = -e * third
    return result


@_compiled
def whiten(values: np.ndarray, loads: np.ndarray, spectrum: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """For each row v: the reflectors x = P sqrt(S) L' inv(n) v, and the noise (v - sqrt(S) L x) / sqrt(n)."""
    angles, rows, count = values.shape
    posterior = _posterior(loads, spectrum, noise)
    root = np.sqrt(spectrum)
    weight = 1 / np.sqrt(noise)
    gains = np.empty((angles, 3, count))
    for angle in range(angles):
        a, b, c = loads[angle]
        for i in range(3):
            for k in range(count):
                load = a * posterior[i, 0, k] + b * posterior[i, 1, k] + c * posterior[i, 2, k]
                gains[angle, i, k] = load * root[k] * weight[angle, k] ** 2
    result = np.empty((rows, angles + 3, count))
    reflectors = np.empty((3, count))
    for row in range(rows):
        out = result[row]
        reflectors[:] = 0
        for angle in range(angles):
            for i in range(3):
                for k in range(count):
                    reflectors[i, k] += gains[angle, i, k] * values[angle, row, k]
        for i in range(3):
            for k in range(count):
                out[angles + i, k] = reflectors[i, k]
        for angle in range(angles):
            a, b, c = loads[angle]
            for k in range(count):
                explained = a * reflectors[0, k] + b * reflectors[1, k] + c * reflectors[2, k]
                out[angle, k] = (values[angle, row, k] - root[k] * explained) * weight[angle, k]
    return result


@_compiled
def scatter_roots(rows: np.ndarray) -> np.ndarray:
    """As few rows (angle, angle, k) as have the same products between angles as `rows` (angle, row, k): Cholesky's."""
    angles, _, count = rows.shape
    roots = np.zeros((angles, angles, count))
    for i in range(angles):
        for j in range(i + 1):
            total = np.zeros(count)
            for row in range(rows.shape[1]):
                for k in range(count):
                    total[k] += rows[i, row, k] * rows[j, row, k]
            least = 1e-13 * total
            for inner in range(j):
                for k in range(count):
                    total[k] -= roots[i, inner, k] * roots[j, inner, k]
            for k in range(count):
                roots[i, j, k] = math.sqrt(max(total[k], least[k], 1e-300)) if i == j else total[k] / roots[j, j, k]
    return roots


@_compiled
def moments(
    rows: np.ndarray, loads: np.ndarray, spectrum: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For rows whose products add up to those of a residual: the whitened noise's power and the power that it should
    have (2, angle, k); the reflectors' excess of power and its information (2, k); and their second moments (3, 3).
    """
    angles, count = noise.shape
    white = whiten(rows, loads, spectrum, noise)
    posterior = _posterior(loads, spectrum, noise)
    ratio = spectrum / noise
    power = np.zeros((2, angles, count))
    score = np.zeros((2, count))
    second = np.zeros((3, 3))
    product = np.empty(count)
    power[1] = 1
    for row in white:
        for angle in range(angles):
            for k in range(count):
                power[0, angle, k] += row[angle, k] ** 2
    for i in range(3):
        for j in range(3):
            product[:] = 0
            for row in white:
                for k in range(count):
                    product[k] += row[angles + i, k] * row[angles + j, k]
            for k in range(count):
                seen = (i == j) - posterior[i, j, k]
                score[0, k] += (i == j) * (product[k] - seen)
                score[1, k] += seen * seen
                second[i, j] += product[k] + posterior[i, j, k]
            for angle in range(angles):
                both = loads[angle, i] * loads[angle, j]
                for k in range(count):
                    power[1, angle, k] -= both * posterior[i, j, k] * ratio[angle, k]
    return power, score, second


@_compiled
def noise_step(
    power: np.ndarray, kinds: np.ndarray, floors: np.ndarray, levels: np.ndarray, factors: np.ndarray
) -> np.ndarray:
    """Scale `levels` and `factors`, in place, by the power found over that expected. Returns the new n."""
    _, angles, count = kinds.shape
    by_kind = np.zeros((2, 2))
    by_angle = np.zeros((2, angles))
    for side in range(2):
        for angle in range(angles):
            for k in range(count):
                share = power[side, angle, k] / (levels[0] * kinds[0, angle, k] + levels[1] * kinds[1, angle, k])
                by_kind[side, 0] += share * kinds[0, angle, k]
                by_kind[side, 1] += share * kinds[1, angle, k]
                by_angle[side, angle] += power[side, angle, k]
    for kind in range(2):
        levels[kind] = max(
            levels[kind] * (by_kind[0, kind] / max(by_kind[1, kind], 1e-300)) ** RELAXATION, floors[kind]
        )
    overall = by_angle[0].sum() / by_angle[1].sum()
    mean_log = 0.0
    for angle in range(angles):
        found = factors[angle] * by_angle[0, angle] + ANGLE_WEIGHT * overall
        factors[angle] = found / (by_angle[1, angle] + ANGLE_WEIGHT)
        mean_log += math.log(factors[angle]) / angles
    noise = np.empty((angles, count))
    for angle in range(angles):
        factors[angle] *= math.exp(-mean_log)
        for k in range(count):
            noise[angle, k] = factors[angle] * (levels[0] * kinds[0, angle, k] + levels[1] * kinds[1, angle, k])
    return noise


@_compiled
def spectrum_step(score: np.ndarray, powers: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """The coefficients of ln S after a step of Fisher's scoring, with the usual spectrum for a prior."""
    information = np.zeros((3, 3))
    gradient = (USUAL_SPECTRUM - shape) * SPECTRUM_PRECISION
    for i in range(3):
        for k in range(score.shape[1]):
            gradient[i] += 0.5 * powers[i, k] * score[0, k]
            for j in range(3):
                information[i, j] += 0.5 * powers[i, k] * powers[j, k] * score[1, k]
    root = inverse_roots(information, SPECTRUM_PRECISION.reshape(1, 3) + 0.1)[0]
    step = root @ gradient @ root
    return shape + step * (RELAXATION / max(1.0, np.abs(step).max() / 1.5))


@_compiled
def contrast_step(second: np.ndarray, root: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """The square `root` of Sigma after a step of expectation-maximisation on `count` coefficients.

    The power that it gives, tr(G Sigma G'), is kept, since S carries that.
    """
    metric = weights.T @ weights
    seen = root @ second @ root.T
    usual = CONTRAST_WEIGHT / count * np.sum(seen * metric) / np.sum(USUAL_CONTRASTS * metric)
    contrasts = seen + usual * USUAL_CONTRASTS
    contrasts *= np.sum(root @ root.T * metric) / np.sum(contrasts * metric)
    return contrasts @ inverse_roots(contrasts, np.zeros((1, 3)))[0].T

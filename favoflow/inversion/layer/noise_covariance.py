"""What a few layers leave unexplained, as a Gaussian covariance that is estimated from the residual.

For the coefficients of one frequency at all angles, C = S(f) G Sigma G' + diag(n). G holds Aki and Richards' weights,
Sigma the covariance of weak reflectors' contrasts in Vp, Vs and density, and S their spectrum. The noise n is partly
white and partly of the wavelet's spectrum, with a factor for each angle.
"""

import math
from dataclasses import dataclass

import numba
import numpy as np

from favoflow.numerics.small_matrices import inverse_roots

# What is assumed until the data say otherwise, and the number of coefficients that each assumption is worth. These are
# judgements: in clastic rocks Vs varies most and density least, and the three tend to rise together.
USUAL_CONTRASTS = np.array([[1.0, 0.5, 0.2], [0.5, 1.5, 0.2], [0.2, 0.2, 0.6]])
CONTRAST_WEIGHT, ANGLE_WEIGHT = 4.0, 20.0
# ln S = a + b u + c u^2 with u = ln(f / reference): means and standard deviations. Rocks' reflectivity is blue.
USUAL_SPECTRUM, SPECTRUM_PRECISION = np.array([0.0, 1.2, -0.1]), np.array([np.inf, 0.6, 0.15]) ** -2
BED = 9.0  # m; the beds by which layering is measured
RELAXATION = 0.7  # noise and layering can stand in for each other, so whole steps in both would overshoot

_compiled = numba.njit(nogil=True, cache=True, error_model="numpy")


def bed_spectrum(hertz: np.ndarray, vp: float, interval: float) -> np.ndarray:
    """S for beds whose ln Vp, ln Vs and ln density each vary with unit variance. It stays level past its first peak."""
    time = 2 * BED / vp
    return 4 * np.sin(np.pi * np.minimum(hertz * time, 0.5)) ** 2 * interval / time


@_compiled
def _posterior(loads: np.ndarray, spectrum: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The covariance (3, 3, k) of unit reflectors x, given sqrt(S) loads x + noise."""
    result = np.zeros((3, 3, spectrum.size))
    for angle in range(len(loads)):
        for i in range(3):
            for j in range(i + 1):
                product = loads[angle, i] * loads[angle, j]
                for k in range(spectrum.size):
                    result[i, j, k] += product * spectrum[k] / noise[angle, k]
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
def _whiten(
    values: np.ndarray, loads: np.ndarray, spectrum: np.ndarray, noise: np.ndarray, posterior: np.ndarray
) -> np.ndarray:
    angles, rows, count = values.shape
    result = np.zeros((rows, angles + 3, count))
    gradient = np.empty((3, count))
    root = np.sqrt(spectrum)
    weight = 1 / np.sqrt(noise)
    for row in range(rows):
        gradient[:] = 0
        out = result[row]
        for angle in range(angles):
            for i in range(3):
                load = loads[angle, i]
                for k in range(count):
                    gradient[i, k] += load * root[k] * weight[angle, k] ** 2 * values[angle, row, k]
        for i in range(3):
            for j in range(3):
                for k in range(count):
                    out[angles + i, k] += posterior[i, j, k] * gradient[j, k]
        for angle in range(angles):
            a = loads[angle, 0]
            b = loads[angle, 1]
            c = loads[angle, 2]
            for k in range(count):
                gradient[0, k] = a * out[angles, k] + b * out[angles + 1, k] + c * out[angles + 2, k]
            for k in range(count):
                out[angle, k] = (values[angle, row, k] - root[k] * gradient[0, k]) * weight[angle, k]
    return result


@_compiled
def _moments(
    white: np.ndarray, loads: np.ndarray, spectrum: np.ndarray, noise: np.ndarray, posterior: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For whitened rows whose products add up to those of a residual: the noise's power and the power that it should
    have (2, angle, k); the reflectors' excess of power and its information (2, k); and their second moments (3, 3).
    """
    angles, count = noise.shape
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
                    power[1, angle, k] -= both * posterior[i, j, k] * spectrum[k] / noise[angle, k]
    return power, score, second


@dataclass
class NoiseCovariance:
    """The covariance of coefficients (angle, k). `learn` changes it."""

    weights: np.ndarray  # G
    powers: np.ndarray  # (3, k): 1, u and u^2
    kinds: np.ndarray  # (2, angle, k): the variances of coloured and of white noise of level 1
    floors: np.ndarray  # (2): the lowest levels
    levels: np.ndarray  # (2)
    contrasts: np.ndarray  # Sigma
    shape: np.ndarray  # a, b and c of ln S
    factors: np.ndarray  # (angle, 1)

    def __post_init__(self) -> None:
        self.spectrum = np.exp(self.shape @ self.powers)
        self.noise = self.factors * (self.levels[0] * self.kinds[0] + self.levels[1] * self.kinds[1])
        self.root = np.linalg.cholesky(self.contrasts)
        loads = self.weights @ self.root
        self.parts = loads, self.spectrum, self.noise, _posterior(loads, self.spectrum, self.noise)

    @classmethod
    def of(
        cls, weights: np.ndarray, octaves: np.ndarray, white: np.ndarray, variances: tuple, floors: tuple
    ) -> "NoiseCovariance":
        """With the `variances` of layering, coloured noise and white noise at the peak of the wavelet's spectrum.

        `octaves` are u, and `white` is `Basis.white`.
        """
        kinds = np.stack([np.ones_like(white), white / np.median(white.min(axis=1))])
        size = np.mean(np.sum(weights @ USUAL_CONTRASTS * weights, axis=1))
        return cls(
            weights,
            octaves ** np.arange(3)[:, None],
            kinds,
            np.array(floors),
            np.maximum(variances[1:], floors),
            USUAL_CONTRASTS * variances[0] / size,
            USUAL_SPECTRUM,
            np.ones((len(white), 1)),
        )

    @classmethod
    def known(cls, weights: np.ndarray, spectrum: np.ndarray, noise: float) -> "NoiseCovariance":
        """Uncorrelated contrasts with this S, and noise of the wavelet's spectrum with this variance."""
        powers = np.log(np.maximum(spectrum, 1e-30))[None]
        kinds = np.ones((2, len(weights), spectrum.size))
        levels = np.array([noise, 0.0])
        return cls(weights, powers, kinds, levels, levels, np.eye(3), np.ones(1), np.ones((len(weights), 1)))

    def variance(self) -> np.ndarray:
        """Of the reflectors alone (angle, k)."""
        return np.square(self.parts[0]).sum(axis=1)[:, None] * self.spectrum

    def whiten(self, values: np.ndarray) -> np.ndarray:
        """Values (angle, row, k) as (row, angle + 3, k): the noise and the reflectors that best explain them, each in
        its standard deviations. The inner product of two rows is v' C^-1 w.
        """
        return _whiten(values, *self.parts)

    def learn(self, residual: np.ndarray, rounds: int) -> None:
        """Climb the likelihood of a residual (angle, row, k), by expectation-maximisation and Fisher's scoring.

        Rows after the first say what the fit may have absorbed: they are a root of its prediction's covariance.
        """
        count = residual.shape[-1]
        metric = (self.weights.T @ self.weights).ravel()
        kinds = self.kinds.reshape(2, -1)
        usual = USUAL_CONTRASTS * CONTRAST_WEIGHT / (count * (USUAL_CONTRASTS.ravel() @ metric))
        for _ in range(rounds):
            power, score, second = _moments(self.whiten(residual), *self.parts)
            found, expected = (power * (self.factors / self.noise)).reshape(2, -1) @ kinds.T
            self.levels = np.maximum(self.levels * (found / np.maximum(expected, 1e-300)) ** RELAXATION, self.floors)
            found, expected = power.sum(axis=2)
            factors = (self.factors[:, 0] * found + ANGLE_WEIGHT * found.sum() / expected.sum()) / (
                expected + ANGLE_WEIGHT
            )
            self.factors = factors[:, None] / math.exp(np.log(factors).sum() / factors.size)
            root = inverse_roots(0.5 * (self.powers * score[1]) @ self.powers.T, SPECTRUM_PRECISION[None] + 0.1)[0]
            step = root @ (0.5 * self.powers @ score[0] + (USUAL_SPECTRUM - self.shape) * SPECTRUM_PRECISION) @ root
            self.shape = self.shape + step * (RELAXATION / max(1.0, np.abs(step).max() / 1.5))
            seen = self.root @ second @ self.root.T
            contrasts = seen + usual * (seen.ravel() @ metric)
            self.contrasts = contrasts * ((self.contrasts.ravel() @ metric) / (contrasts.ravel() @ metric))
            self.__post_init__()

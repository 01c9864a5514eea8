"""What a few layers leave unexplained, as a Gaussian covariance that is estimated from the residual.

For the coefficients of one frequency at all angles, C = S(f) G Sigma G' + inv(W) diag(n) inv(W). G holds Aki and
Richards' weights, Sigma the covariance of weak reflectors' contrasts in Vp, Vs and density, and S their spectrum. The
noise n is partly white and partly of the wavelet's spectrum, with a factor for each angle. W undoes its correlation
between angles, if it has any.
"""

from dataclasses import dataclass

import numpy as np

from favoflow.inversion.layer.noise_likelihood import (
    USUAL_CONTRASTS,
    USUAL_SPECTRUM,
    contrast_step,
    moments,
    noise_step,
    scatter_roots,
    spectrum_step,
    whiten,
)
from favoflow.numerics.angle_noise import EVIDENCE, AngleCorrelation, estimate_correlation

USUAL_ROOT = np.linalg.cholesky(USUAL_CONTRASTS)
BED = 9.0  # m; the beds by which layering is measured


def bed_spectrum(hertz: np.ndarray, vp: float, interval: float) -> np.ndarray:
    """S for beds whose ln Vp, ln Vs and ln density each vary with unit variance. It stays level past its first peak."""
    time = 2 * BED / vp
    return 4 * np.sin(np.pi * np.minimum(hertz * time, 0.5)) ** 2 * interval / time


def _unevenness(residual: np.ndarray, weights: np.ndarray) -> float:
    """What a free covariance gains in -2 ln(likelihood) on the part of a residual (angle, k) that AVO cannot explain.

    No correlation can gain more, and this is far quicker to find.
    """
    rest = np.linalg.svd(weights)[0][:, weights.shape[1] :].T @ residual
    variances = np.linalg.eigvalsh(rest @ rest.T)
    return residual.shape[1] * float(np.log(variances.mean() / variances).sum())


@dataclass
class NoiseCovariance:
    """The covariance of coefficients (angle, k). `learn` and `correlate` change it."""

    weights: np.ndarray  # G
    powers: np.ndarray  # (3, k): 1, u and u^2
    kinds: np.ndarray  # (2, angle, k): the variances of coloured and of white noise of level 1
    floors: np.ndarray  # (2): the lowest levels
    levels: np.ndarray  # (2)
    root: np.ndarray  # of Sigma, which is root root'
    shape: np.ndarray  # a, b and c of ln S
    whitener: np.ndarray | None = None  # W
    correlation: AngleCorrelation = AngleCorrelation()

    def __post_init__(self) -> None:
        self.factors = np.ones(len(self.weights))
        self.noise = self.levels[0] * self.kinds[0] + self.levels[1] * self.kinds[1]
        self.patterns = self.weights if self.whitener is None else self.whitener @ self.weights
        self._set_layering()

    def _set_layering(self) -> None:
        self.spectrum = np.exp(self.shape @ self.powers)
        self.loads = self.patterns @ self.root

    @classmethod
    def of(
        cls, weights: np.ndarray, octaves: np.ndarray, white: np.ndarray, variances: np.ndarray, floors: np.ndarray
    ) -> "NoiseCovariance":
        """With the `variances` of layering, coloured noise and white noise at the peak of the wavelet's spectrum.

        `octaves` are u, and `white` is `Basis.white`.
        """
        kinds = np.stack([np.ones_like(white), white / np.sort(white.min(axis=1))[len(white) // 2]])
        size = np.sum(weights @ USUAL_CONTRASTS * weights) / len(weights)
        powers = octaves ** np.arange(3)[:, None]
        levels = np.maximum(variances[1:], floors)
        return cls(weights, powers, kinds, floors, levels, USUAL_ROOT * np.sqrt(variances[0] / size), USUAL_SPECTRUM)

    @classmethod
    def known(cls, weights: np.ndarray, spectrum: np.ndarray, noise: np.ndarray) -> "NoiseCovariance":
        """Uncorrelated contrasts with this S, and noise of the wavelet's spectrum with this covariance over angle."""
        powers = np.log(np.maximum(spectrum, 1e-30))[None]
        kinds = np.ones((2, len(weights), spectrum.size))
        levels = np.array([1.0, 0.0])
        variances, patterns = np.linalg.eigh(noise)
        whitener = (patterns / np.sqrt(variances)) @ patterns.T
        return cls(weights, powers, kinds, levels, levels, np.eye(3), np.ones(1), whitener)

    def variance(self) -> np.ndarray:
        """Of the reflectors alone (angle, k)."""
        return np.square(self.weights @ self.root).sum(axis=1)[:, None] * self.spectrum

    def _decorrelated(self, values: np.ndarray) -> np.ndarray:
        if self.whitener is None:
            return values
        return (self.whitener @ values.reshape(len(values), -1)).reshape(values.shape)

    def whiten(self, values: np.ndarray) -> np.ndarray:
        """Values (angle, row, k) as (row, angle + 3, k): the noise and the reflectors that best explain them, each in
        its standard deviations. The inner product of two rows is v' C^-1 w.
        """
        return whiten(self._decorrelated(values), self.loads, self.spectrum, self.noise)

    def correlate(self, residual: np.ndarray, angles: np.ndarray) -> bool:
        """Whether the noise of a residual (angle, k) is smooth over `angles`. If so, it counts as such from now on."""
        residual = residual / np.sqrt(self.noise.mean(axis=0))
        if len(angles) < 5 or _unevenness(residual, self.weights) < EVIDENCE:
            return False
        self.correlation = estimate_correlation(residual.T, angles, self.weights)
        if self.correlation == AngleCorrelation():
            return False
        self.whitener = self.correlation.whitener(angles)
        self.levels *= (len(angles) - 3) / self.correlation.residual_freedom(angles, self.weights)
        self.__post_init__()
        return True

    def learn(self, residual: np.ndarray, rounds: int) -> None:
        """Climb the likelihood of a residual (angle, row, k), by expectation-maximisation and Fisher's scoring.

        Rows after the first say what the fit may have absorbed: they are a square root of its prediction's covariance.
        """
        rows = self._decorrelated(residual)
        if rows.shape[1] > len(rows):
            rows = scatter_roots(rows)
        for _ in range(rounds):
            power, score, second = moments(rows, self.loads, self.spectrum, self.noise)
            self.noise = noise_step(power, self.kinds, self.floors, self.levels, self.factors)
            self.shape = spectrum_step(score, self.powers, self.shape)
            self.root = contrast_step(second, self.root, self.weights, rows.shape[-1])
            self._set_layering()

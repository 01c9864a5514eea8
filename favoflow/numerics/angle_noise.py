"""Noise that is smooth over angle: its correlation, how to estimate that from residuals, and how to whiten it.

Migration and the binning of offsets give neighbouring angles much the same noise. Counted as independent, 41 such
traces seem to hold far more than they do.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

# The lengths (degrees) and independent shares that an estimate chooses among. The least share is a judgement: whitening
# magnifies whatever is rough over angle by 1 / sqrt(share), and that includes the errors of a model.
LENGTHS = 0.5 * 2 ** (np.arange(23) / 4)
INDEPENDENT_SHARES = np.array([0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.22, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9])
EVIDENCE = 9.2  # the 99% point of chi-square with two parameters: what a correlation must gain in -2 ln(likelihood)


class AngleCorrelation(NamedTuple):
    """C_ij = (1 - s) exp(-(a_i - a_j)^2 / (2 L^2)) + s delta_ij, for angles a, `length` L and `independent_share` s.

    White noise that is smoothed by a Gaussian of standard deviation d has L = sqrt(2) d. The default is no correlation.
    """

    length: float = 0.0  # degrees
    independent_share: float = 1.0  # of the variance

    def matrix(self, angles: np.ndarray) -> np.ndarray:
        """C as (angle, angle), for angles in degrees."""
        independent = np.eye(len(angles))
        if self.length == 0:
            return independent
        smooth = np.exp(-0.5 * (np.subtract.outer(angles, angles) / self.length) ** 2)
        return (1 - self.independent_share) * smooth + self.independent_share * independent

    def whitener(self, angles: np.ndarray) -> np.ndarray:
        """The symmetric W (angle, angle) with W C W = I. Apply it to the data and the model alike.

        Give only the live angles, and divide each by its own noise level first. Measure that level before whitening
        (see `residual_freedom`): whitened residuals understate it if the noise is smoother than C allows.
        """
        variances, patterns = np.linalg.eigh(self.matrix(angles))
        return (patterns / np.sqrt(variances)) @ patterns.T

    def residual_freedom(self, angles: np.ndarray, fitted: np.ndarray) -> float:
        """The mean sum of squares that a least-squares fit of `fitted` (angle, column) leaves of unit noise."""
        correlation = self.matrix(angles)
        return float(len(angles) - np.trace(fitted @ np.linalg.pinv(fitted) @ correlation))

    def independent_angles(self, angles: np.ndarray) -> float:
        """How many independent traces would give as good a mean as these do: 1' inv(C) 1."""
        return float(np.linalg.solve(self.matrix(angles), np.ones(len(angles))).sum())


@lru_cache(maxsize=8)
def _contrasts(angle_bytes: bytes, fitted_bytes: bytes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """K, and the eigenvalues and eigenvectors of K' C K for each of LENGTHS. Most gathers of a survey share them."""
    angles = np.frombuffer(angle_bytes)
    rest = np.eye(angles.size)
    if fitted_bytes:
        fitted = np.frombuffer(fitted_bytes).reshape(angles.size, -1)
        rest = np.linalg.svd(fitted)[0][:, np.linalg.matrix_rank(fitted) :]
    smooth = np.stack([AngleCorrelation(length, 0.0).matrix(angles) for length in LENGTHS])
    return rest, *np.linalg.eigh(rest.T @ smooth @ rest)


def estimate_correlation(
    residuals: np.ndarray, angles: np.ndarray, fitted: np.ndarray | None = None, count: float | None = None
) -> AngleCorrelation:
    """The most likely correlation of `residuals` (..., angle), or none unless they show one clearly.

    All angles should have one noise level; where they do not, divide by it first, and `fitted` too. Rows that hold NaN
    are left out. `fitted` (angle, column) are the patterns over angle that a fit has taken out, or that signal may
    have, such as 1 and sin^2. Only what is orthogonal to them is judged, which makes this the restricted likelihood
    (Patterson and Thompson 1971):

        -2 ln L = n (m ln tr(inv(K' C K) K' S K) + ln det(K' C K))

    K (angle, m) spans the rest, and S is the residuals' sum of products. `count` is n, the number of independent rows.
    It defaults to all, so give it for the samples of band-limited traces: about 2 x bandwidth x duration.
    """
    rows = np.asarray(residuals, float).reshape(-1, len(angles))
    rows = rows[np.isfinite(rows).all(axis=1)]
    fitted_bytes = b"" if fitted is None else np.asarray(fitted, float).tobytes()
    rest, eigenvalues, patterns = _contrasts(np.asarray(angles, float).tobytes(), fitted_bytes)
    contrasts = rows @ rest
    products = contrasts.T @ contrasts
    freedom = rest.shape[1]
    if freedom < 2 or not np.trace(products) > 0:
        return AngleCorrelation()
    # Noise that is smoother than the least share allows would otherwise be fitted by too short a length.
    products += 2 * INDEPENDENT_SHARES[0] * np.trace(products) / freedom * np.eye(freedom)

    # On the eigenvectors of the smooth part, C is diagonal for every share.
    powers = np.sum(patterns * (products @ patterns), axis=1)
    shares = INDEPENDENT_SHARES[:, None, None]
    variances = (1 - shares) * eigenvalues + shares
    deviances = freedom * np.log(np.sum(powers / variances, axis=-1)) + np.sum(np.log(variances), axis=-1)
    gains = (len(rows) if count is None else count) * (freedom * np.log(np.trace(products)) - deviances)
    if not gains.max() > EVIDENCE:
        return AngleCorrelation()
    share, length = np.unravel_index(gains.argmax(), gains.shape)
    return AngleCorrelation(float(LENGTHS[length]), float(INDEPENDENT_SHARES[share]))

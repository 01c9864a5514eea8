"""What is believed of ln Vp, ln Vs and ln density before the data are seen, with its strength learnt from them.

The departure from the background is a random walk. Its three steps at a boundary are correlated, and its slow part is
held near 0, since the background knows that. Steps are Gaussian, or for blocky rock Student's t: each boundary then has
a variance of its own, which sparse Bayesian learning (Tipping 2001) finds.
"""

from functools import lru_cache

import numpy as np

from favoflow.numerics.windows import cosine_basis, cosine_frequencies
from favoflow.physics.reflectivity import aki_richards_weights
from favoflow.physics.wells import smoothed

SPREADS = np.array([1.0, 1.5, 0.5])  # of the steps in ln Vp, ln Vs and ln density, relative to Vp's
COVARIANCE = np.outer(SPREADS, SPREADS) * np.array([[1, 0.7, 0.4], [0.7, 1, 0.25], [0.4, 0.25, 1]])
COVARIANCE_WEIGHT = 50.0  # boundaries' worth of belief in COVARIANCE
CORNER = 4.5  # Hz; above this the background says little
SMOOTH = 20.0  # Hz; what a background holds above this is taken for true detail
LARGEST_SPREAD = 0.08  # of one step in ln Vp; with more, a wild bed would explain whatever the model lacks
SMALLEST_STEP = 1e-5


def precision_spectra(cells: int, interval: float) -> tuple[np.ndarray, np.ndarray]:
    """On `cosine_basis`, for steps of variance 1: the precision of the walk, and that which holds its slow part."""
    hertz = cosine_frequencies(cells, interval)
    hold = (2 * np.pi * CORNER * interval) ** 2 * (1 + 30 / (1 + (2 * hertz / CORNER) ** 4))
    return (2 * np.sin(np.pi * hertz * interval)) ** 2, hold


@lru_cache(maxsize=4)
def _hold(cells: int, interval: float) -> np.ndarray:
    basis = cosine_basis(cells)
    return basis * precision_spectra(cells, interval)[1] @ basis.T


class LogPrior:
    """For unknowns (part, cell). Logs = `directions` @ unknowns; with under three angles, fewer parts are seen.

    `step` is a first guess at the steps in ln Vp, and `tails` their degrees of freedom, or None for Gaussian ones.
    """

    def __init__(
        self, cells: int, interval: float, angles: np.ndarray, ratio: float, step: float, tails: float | None
    ) -> None:
        root, self.parts = np.linalg.cholesky(COVARIANCE), min(3, np.unique(angles).size)
        turned = root @ np.linalg.svd(aki_richards_weights(angles, ratio) @ root)[2].T
        self.directions, self.unseen = turned[:, : self.parts], np.square(turned[:, self.parts :]).sum(axis=1)
        self.cells, self.interval, self.tails, self.hold = cells, interval, tails, _hold(cells, interval)
        self.size, self.mutual = self.parts * cells, np.eye(self.parts)  # the precision among the parts
        self.typical, self.variances = step**2, np.full(cells - 1, step**2)
        self.slopes, self.least = np.zeros((self.parts, cells - 1)), np.zeros(cells - 1)
        self._assemble()

    def unknowns(self, change: np.ndarray) -> np.ndarray:
        """Those (part, cell) that come nearest to a change (3, layer) in the logarithms."""
        root = np.linalg.cholesky(COVARIANCE)
        means = change.reshape(3, self.cells, -1).mean(axis=2)
        return np.linalg.solve(root, self.directions).T @ np.linalg.solve(root, means)

    def flatten(self, logs: np.ndarray) -> None:
        """Expect flat beds: a smooth background's slopes are steps that smoothing has spread out."""
        interval = self.interval * self.cells / logs.shape[1]
        self.slopes = np.diff(self.unknowns(np.array([smoothed(log, SMOOTH, interval) for log in np.log(logs[:3])])))

    def loosen_ends(self, cells: int, step: float) -> None:
        """However good logs prove to be, the rock just past their ends is not known."""
        self.least[:cells] = self.least[-cells - 1 :] = step**2
        self._assemble()

    def _assemble(self) -> None:
        self.variances = np.maximum(self.variances, self.least)
        at, weights = np.arange(self.cells - 1), 1 / self.variances
        self.precision = self.hold / self.variances.mean()
        self.precision[at, at] += weights
        self.precision[at + 1, at + 1] += weights
        self.precision[at, at + 1] -= weights
        self.precision[at + 1, at] -= weights

    def gradient(self, unknowns: np.ndarray) -> np.ndarray:
        """Of half the `cost`."""
        return (self.mutual @ (unknowns.reshape(self.parts, -1) @ self.precision + self._lean())).ravel()

    def cost(self, unknowns: np.ndarray) -> float:
        return unknowns @ (self.gradient(unknowns) + (self.mutual @ self._lean()).ravel())

    def _lean(self) -> np.ndarray:
        return -np.diff(self.slopes / self.variances, prepend=0, append=0)

    def add_to(self, hessian: np.ndarray) -> None:
        """To its lower triangle."""
        for row, column in zip(*np.tril_indices(self.parts), strict=True):
            rows, columns = (slice(part * self.cells, (part + 1) * self.cells) for part in (row, column))
            hessian[rows, columns] += self.mutual[row, column] * self.precision.T

    def learn(self, unknowns: np.ndarray, root: np.ndarray) -> None:
        """From the posterior's mean, and a `root` (unknown, any) whose square is its covariance."""
        steps = np.diff(unknowns.reshape(self.parts, -1), axis=1) + self.slopes
        spread = np.diff(root.reshape(self.parts, self.cells, -1), axis=1).transpose(1, 0, 2)
        doubt = spread @ spread.transpose(0, 2, 1)
        power = np.einsum("ac,ab,bc->c", steps, self.mutual, steps)
        seen = np.maximum(self.parts - np.einsum("cab,ab->c", doubt, self.mutual) / self.variances, 1e-6)
        # The same update as for the variances, along the axes in which the present covariance is the identity.
        axes = np.linalg.cholesky(self.mutual)
        found = axes.T @ (steps / self.variances) @ steps.T @ axes
        shown = (self.cells - 1) * np.eye(self.parts) - axes.T @ np.tensordot(1 / self.variances, doubt, 1) @ axes
        change = np.trace(found) / seen.sum()
        sizes, turn = np.linalg.eigh(shown + COVARIANCE_WEIGHT * np.eye(self.parts))
        back = np.linalg.solve(axes.T, turn / np.sqrt(sizes) @ turn.T)
        covariance = back @ (found / max(change, 1e-12) + COVARIANCE_WEIGHT * axes.T @ axes) @ back.T
        self.mutual = np.linalg.inv(covariance * self.parts / np.trace(covariance))
        change = float(np.clip(change, 0.01, 100))
        self.typical = max(self.typical * change, SMALLEST_STEP**2)
        if self.tails is not None:
            self.variances = np.minimum((power + self.tails * self.typical) / (seen + self.tails), LARGEST_SPREAD**2)
            self.typical = 1 / np.mean(1 / self.variances)
        else:
            self.variances[:] = self.typical
        self._assemble()

    def errors(self, root: np.ndarray) -> np.ndarray:
        """Standard deviations (3, cell) of the logarithms."""
        spread = root.reshape(self.parts, self.cells, -1).transpose(1, 0, 2)
        variance = np.einsum("la,cab,lb->lc", self.directions, spread @ spread.transpose(0, 2, 1), self.directions)
        prior = self.variances.mean() * np.mean(1 / np.add(*precision_spectra(self.cells, self.interval)))
        return np.sqrt(variance + prior * self.unseen[:, None])

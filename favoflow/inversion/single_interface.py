"""Traces as wavelet * Aki and Richards' reflectivity, and their inversion in closed form under a Gaussian prior."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.linalg

from favoflow.inversion.log_prior import COVARIANCE, LogPrior, angle_weights, cosine_basis, precision_spectra
from favoflow.inversion.trace_space import BEST_SIGNAL_TO_NOISE, Space, convolved

WHITE_SHARES = (1.0, 0.1, 0.003)  # of the noise's power; the rest has the wavelet's spectrum
BEST_RATIO = 10.0  # of signal to noise; what the equation leaves out would otherwise be fitted as density
RATIOS = np.geomspace(0.1, BEST_SIGNAL_TO_NOISE, 49)  # of signal to noise, among which the data choose
DOUBT = 0.5 * (np.log(RATIOS / 5) / np.log(3)) ** 2  # against each, which decides where one trace cannot
GRAIN = 0.15  # in ln (Vs/Vp)^2; backgrounds this much alike share their factors


def primaries(space: Space, logarithms: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    """The live angles' traces, for logarithms (3, layer) of Vp, Vs and density and `ratio` = (Vs/Vp)^2 at each top."""
    steps = np.diff(logarithms, axis=1, prepend=logarithms[:, :1])
    reflectivity = np.einsum("apl,pl->al", angle_weights(space.angles, ratio), steps)
    return convolved(reflectivity, space.frame.wavelets[space.rows])[:, space.frame.inside]


def ratio_at_tops(logs: np.ndarray) -> np.ndarray:
    ratio = logs[1] / logs[0]
    return ratio * np.append(ratio[0], ratio[:-1])


def _spikes(space: Space, angle: int) -> np.ndarray:
    """The coefficients (layer, k) of a reflection of size 1 at each layer's top. The first has no rock above it."""
    frame, analysis = space.frame, space.bases[angle].analysis
    padded = np.pad(analysis.T, ((0, 0), (frame.margin, frame.layers - frame.inside.stop)))
    return convolved(padded, frame.wavelets[space.rows[angle], ::-1]).T * (np.arange(frame.layers) > 0)[:, None]


class SingleInterface:
    """The linear model, for the solver that the full wave uses."""

    extras, rare, dimming = 0, 0, None

    def __init__(self, space: Space, prior: LogPrior, logs: np.ndarray) -> None:
        self.space, self.prior, self.logarithms, self.ratio = space, prior, np.log(logs[:3]), ratio_at_tops(logs)
        weights = np.einsum("apl,pq->aql", angle_weights(space.angles, self.ratio), prior.directions)
        tops = slice(None, None, space.frame.cell)
        steps = np.concatenate(
            [each[:, tops, None] * _spikes(space, at)[tops] for at, each in enumerate(weights)], axis=2
        )
        self.matrix = -np.diff(steps, axis=1, append=0).reshape(prior.size, -1)

    def traces(self, unknowns: np.ndarray) -> np.ndarray:
        change = self.prior.directions @ unknowns.reshape(self.prior.parts, -1)
        return primaries(self.space, self.logarithms + np.repeat(change, self.space.frame.cell, axis=1), self.ratio)

    def jacobian(self, unknowns: np.ndarray) -> np.ndarray:
        return self.matrix


class _Factors(NamedTuple):
    """The singular value decomposition of the problem with white noise and a white prior."""

    weights: np.ndarray  # (k), which whiten the noise
    data: np.ndarray  # (mode, k), scaled by the singular values
    logs: np.ndarray  # (3 * layer, mode)
    gains: np.ndarray  # (ratio, mode): 1 / (singular value^2 + damping)
    damping: np.ndarray  # (ratio)
    volume: np.ndarray  # (ratio): ln det of the data's covariance, for noise of strength 1
    spread: np.ndarray  # (ratio, 3, layer): posterior variance, for a prior of strength 1


@lru_cache(maxsize=3)
def _factors(space: Space, ratio: float) -> list[_Factors]:
    frame = space.frame
    count = min(frame.layers, int(2.2 * frame.band[1] * frame.layers * frame.interval) + 8)
    variances = 1 / np.add(*precision_spectra(frame.layers, frame.interval))
    shapes = cosine_basis(frame.layers) * np.sqrt(variances)
    unseen = np.outer(np.diag(COVARIANCE), np.square(shapes[:, count:]).sum(axis=1))
    shapes, root = shapes[:, :count], np.linalg.cholesky(COVARIANCE)
    steps = np.diff(shapes, axis=0, prepend=shapes[:1]).T
    weights = angle_weights(space.angles, ratio) @ root
    matrix = np.hstack([np.kron(each[:, None], steps @ _spikes(space, at)) for at, each in enumerate(weights)])
    factors = []
    for share in WHITE_SHARES:
        variance = np.array([share, 1 - share]) @ space.colours
        whitened = matrix * variance**-0.5
        values, vectors = scipy.linalg.eigh(whitened @ whitened.T, driver="evd")
        logs = (shapes @ np.tensordot(root, vectors.reshape(3, count, -1), 1)).reshape(3 * frame.layers, -1)
        damping = np.sum(matrix**2) / (space.live.sum() * space.colours[0].mean() * RATIOS**2)
        gains = 1 / (np.maximum(values, 0) + damping[:, None])
        volume = np.log(variance).sum() - np.log(gains * damping[:, None]).sum(axis=1)
        spread = ((gains * damping[:, None]) @ np.square(logs).T).reshape(RATIOS.size, 3, -1) + unseen
        factors.append(_Factors(variance**-0.5, vectors.T @ whitened, logs, gains, damping, volume, spread))
    return factors


def gaussian_fit(
    space: Space, traces: np.ndarray, logs: np.ndarray, signal_to_noise: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """The change (3, layer) in the logarithms of `logs`, and its standard deviation.

    The noise's colour and level are those of greatest evidence. Rigidity enters the reflectivity times (Vs/Vp)^2, and
    that product is the unknown, so that one factorisation serves all backgrounds.
    """
    ratio = ratio_at_tops(logs)
    typical = float(np.exp(GRAIN * np.round(np.log(ratio[space.frame.inside]).mean() / GRAIN)))
    data, options = space(traces - primaries(space, np.log(logs[:3]), ratio)), []
    allowed = np.where(RATIOS < 1.01 * BEST_RATIO, DOUBT, np.inf)
    if signal_to_noise is not None:
        gaps = np.abs(np.log(RATIOS / signal_to_noise))
        allowed = np.where(gaps == gaps.min(), 0, np.inf)
    for factors in _factors(space, typical):
        whitened = data * factors.weights
        modes = factors.data @ whitened
        strength = np.maximum(whitened @ whitened - factors.gains @ modes**2, 1e-300) / data.size
        cost = (data.size * np.log(strength) + factors.volume) / 2 + allowed
        options.append((cost.min(), cost.argmin(), strength, modes, factors))
    _, best, strength, modes, factors = min(options, key=lambda option: option[0])
    change = (factors.logs @ (modes * factors.gains[best])).reshape(3, -1)
    errors = np.sqrt(factors.spread[best] * strength[best] / factors.damping[best])
    change[1] = (change[1] + change[2] / 2) * typical / ratio - change[2] / 2
    errors[1] *= typical / ratio
    return change, errors

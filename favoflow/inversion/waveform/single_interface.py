"""Traces as wavelet * Aki and Richards' reflectivity, and their inversion in closed form under a Gaussian prior."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.linalg

from favoflow.inversion.waveform.prior import COVARIANCE, LogPrior, precision_spectra
from favoflow.inversion.waveform.trace_space import BEST_SIGNAL_TO_NOISE, Space, convolved
from favoflow.numerics.windows import cosine_basis
from favoflow.physics.reflectivity import aki_richards_weights

# Kinds of noise: its white share, the rest having the wavelet's spectrum, and the power of the far angles' doubt in it.
NOISES = (0.7, 0), (0.01, 0), (0.01, 1)
BEST_RATIO = 10.0  # of signal to noise; what the equation leaves out would otherwise be fitted as density
RATIOS = np.geomspace(0.1, BEST_SIGNAL_TO_NOISE, 49)  # of signal to noise, among which the data choose
RATIO_COST = 0.5 * (np.log(RATIOS / 5) / np.log(3)) ** 2  # against each, which decides where one trace cannot
GRAIN = 0.15  # in ln (Vs/Vp)^2; backgrounds this much alike share their factors


class Primaries:
    """The linear model about one background (3, layer), which sets Vs/Vp."""

    def __init__(self, space: Space, logs_bytes: bytes) -> None:
        logs = np.frombuffer(logs_bytes).reshape(3, -1)
        self.space, self.wavelets = space, space.frame.wavelets[space.rows]
        self.ratio = logs[1] / logs[0] * np.append(logs[1, 0] / logs[0, 0], logs[1, :-1] / logs[0, :-1])  # squared
        self.weights = aki_richards_weights(space.angles, self.ratio)
        self.typical = float(np.exp(GRAIN * np.round(np.log(self.ratio[space.frame.inside]).mean() / GRAIN)))
        self.start = self._traces(np.log(logs))

    def _traces(self, logarithms: np.ndarray) -> np.ndarray:
        reflectivity = np.zeros(self.weights.shape[::2])
        reflectivity[:, 1:] = np.einsum("apl,pl->al", self.weights[..., 1:], logarithms[:, 1:] - logarithms[:, :-1])
        return np.array([*map(np.convolve, reflectivity, self.wavelets)])[:, self.wavelets.shape[1] // 2 :][
            :, self.space.frame.inside
        ]

    def __call__(self, change: np.ndarray) -> np.ndarray:
        """The live angles' traces after a change (3, layer) in the logarithms."""
        return self.start + self._traces(change)


primaries = lru_cache(maxsize=2)(Primaries)


def _spikes(space: Space, angle: int) -> np.ndarray:
    """The coefficients (layer, k) of a reflection of size 1 at each layer's top. The first has no rock above it."""
    frame, analysis = space.frame, space.bases[angle].analysis
    padded = np.pad(analysis.T, ((0, 0), (frame.margin, frame.layers - frame.inside.stop)))
    return convolved(padded, frame.wavelets[space.rows[angle], ::-1]).T * (np.arange(frame.layers) > 0)[:, None]


class SingleInterface:
    """The linear model, for the solver that the full wave uses."""

    extras, rare = 0, 0
    dimming: np.ndarray | None = None

    def __init__(self, model: Primaries, prior: LogPrior) -> None:
        self.model, self.prior, space = model, prior, model.space
        weights = np.einsum("apl,pq->aql", model.weights, prior.directions)
        tops = slice(None, None, space.frame.cell)
        steps = np.concatenate(
            [each[:, tops, None] * _spikes(space, at)[tops] for at, each in enumerate(weights)], axis=2
        )
        self.matrix = -np.diff(steps, axis=1, append=0).reshape(prior.size, -1)

    def traces(self, unknowns: np.ndarray) -> np.ndarray:
        change = self.prior.directions @ unknowns.reshape(self.prior.parts, -1)
        return self.model(np.repeat(change, self.model.space.frame.cell, axis=1))

    def jacobian(self, unknowns: np.ndarray) -> np.ndarray:
        return self.matrix


class _Factors(NamedTuple):
    """The singular value decomposition of the problem with white noise and a white prior."""

    weights: np.ndarray  # (k), which whiten the noise
    data: np.ndarray  # (mode, k), scaled by the singular values
    modes: np.ndarray  # (3 * shape, mode)
    shapes: np.ndarray  # (layer, shape)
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
    weights = aki_richards_weights(space.angles, ratio) @ root
    matrix = np.hstack([np.kron(each[:, None], steps @ _spikes(space, at)) for at, each in enumerate(weights)])
    factors = []
    for share, power in NOISES:
        variance = np.array([share, 1 - share]) @ space.colours * space.far_angle_variance**power
        whitened = matrix * variance**-0.5
        values, vectors = scipy.linalg.eigh(whitened @ whitened.T, driver="evd")
        modes = np.tensordot(root, vectors.reshape(3, count, -1), 1)
        damping = np.sum(matrix**2) / (space.live.sum() * space.colours[0].mean() * RATIOS**2)
        gains = 1 / (np.maximum(values, 0) + damping[:, None])
        volume = np.log(variance).sum() - np.log(gains * damping[:, None]).sum(axis=1)
        spread = np.stack([gains * damping[:, None] @ np.square(shapes @ each).T for each in modes], axis=1) + unseen
        data, modes = (each.astype(np.float32).reshape(3 * count, -1) for each in (vectors.T @ whitened, modes))
        factors.append(_Factors(variance**-0.5, data, modes, shapes, gains, damping, volume, spread))
    return factors


def gaussian_fit(
    model: Primaries, traces: np.ndarray, signal_to_noise: float | None, best_ratio: float
) -> tuple[np.ndarray, np.ndarray]:
    """The change (3, layer) in the logarithms of the logs, and its standard deviation.

    The noise's colour and level are those of greatest evidence. Rigidity enters the reflectivity times (Vs/Vp)^2, and
    that product is the unknown, so that one factorisation serves all backgrounds.
    """
    space, ratio, typical = model.space, model.ratio, model.typical
    data, options = space(traces - model.start), []
    allowed = np.where(RATIOS / best_ratio < 1.01, RATIO_COST, np.inf)
    if signal_to_noise is not None:
        gaps = np.abs(np.log(RATIOS / signal_to_noise))
        allowed = np.where(gaps == gaps.min(), 0, np.inf)
    for factors in _factors(space, typical):
        whitened = data * factors.weights
        modes = (factors.data @ whitened.astype(np.float32)).astype(float)
        strength = np.maximum(whitened @ whitened - factors.gains @ modes**2, 1e-300) / data.size
        cost = (data.size * np.log(strength) + factors.volume) / 2 + allowed
        options.append((cost.min(), cost.argmin(), strength, modes, factors))
    _, best, strength, modes, factors = min(options, key=lambda option: option[0])
    change = (factors.modes @ (modes * factors.gains[best]).astype(np.float32)).reshape(3, -1) @ factors.shapes.T
    errors = np.sqrt(factors.spread[best] * strength[best] / factors.damping[best])
    change[1] = (change[1] + change[2] / 2) * typical / ratio - change[2] / 2
    errors[1] *= typical / ratio
    return change, errors

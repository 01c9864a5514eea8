"""The unknowns of a layer fit, each counted in standard deviations of its prior, and the data that they predict."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from favoflow.physics import few_layers
from favoflow.physics.attenuation import constant_q_law
from favoflow.physics.few_layers import (
    GRADING,
    INVERSE_QP,
    INVERSE_QS,
    LOG_DENSITY,
    LOG_TIME,
    LOG_VP,
    LOG_VS,
    Q_SLOPE,
)

# The wavelet's errors are terms of an exponent: the response is multiplied by exp(sum of coefficient * term).
DELAY, SCALE, PHASE, T_STAR, MOVEOUT, GAIN, RIPPLES = range(7)
RIPPLE_COUNT = 4
ELASTIC = (LOG_VP, LOG_VS, LOG_DENSITY)


class Prior(NamedTuple):
    """Standard deviations of the prior. Those of velocities, densities, thicknesses and scale are relative.

    All are judgements of what an interpreter knows of a sand, a pick and a tied wavelet; none is measured.
    """

    top_time: float = 0.008
    scale: float = 0.2
    phase: float = np.radians(20)
    overburden: float = 0.01  # 1/Q of all layers but the target
    host: float = 0.02  # Vp and density of the other layers; Vs has twice this
    thickness: float = 0.8  # of the logarithm of the target's
    t_star: float = 0.1  # time over Q that the wavelet lacks or has too much of, in periods
    ripple: float = 0.15  # of each of a few cosines in the wavelet's log spectrum
    moveout: float = 0.03  # at 30 degrees, in periods
    gain: float = 0.1  # at 30 degrees over that at 0
    target: tuple[float, float, float] = (0.1, 0.12, 0.05)
    inverse_qp: float = 0.07
    q_slope: float = 0.04  # of 1/Qp with ln f
    inverse_qs: float = 0.005
    grading: float = 0.1**2  # the variance of the times over which the target's top or base is spread, in periods^2


def wavelet_terms(angles: np.ndarray, frequencies: np.ndarray, reference: float, highest: float) -> np.ndarray:
    """(term, angle, frequency), for a band that ends at `highest` Hz."""
    delay = -2j * np.pi * frequencies
    far = (np.sin(np.radians(angles))[:, None] / 0.5) ** 2
    far -= far.mean()
    ripples = [np.cos(np.pi * order * frequencies / highest) for order in range(2, 2 + RIPPLE_COUNT)]
    terms = [delay, 1, 1j, -delay * constant_q_law(frequencies, reference), delay * far, far, *ripples]
    return np.array(np.broadcast_arrays(*terms))


class Unknowns:
    """The directions in which a layer model (layer, column) and the wavelet's terms may move, by name.

    `seen` marks the layers that have a boundary within the window; the others are held.
    """

    def __init__(self, layers: np.ndarray, target: int, seen: np.ndarray, prior: Prior, period: float) -> None:
        self.layers = layers
        self.target = target
        self.prior = prior
        self.period = period
        moves: dict[tuple[int, int], float] = {
            **{(target, column): deviation for column, deviation in zip(ELASTIC, prior.target, strict=True)},
            (target, INVERSE_QP): prior.inverse_qp,
            (target, INVERSE_QS): prior.inverse_qs,
            (target, Q_SLOPE): prior.q_slope,
            (target, LOG_TIME): prior.thickness,
            **{(layer, GRADING): prior.grading * period**2 for layer in (target - 1, target)},
        }
        for layer in (layer for layer in np.flatnonzero(seen).tolist() if layer != target):
            moves |= {(layer, column): prior.host * (2 if column == LOG_VS else 1) for column in ELASTIC}
            if 0 < layer < len(layers) - 1:
                moves[layer, LOG_TIME] = min(0.4, np.hypot(0.05, 0.1 * period / np.exp(layers[layer, LOG_TIME])))
        self.place = {move: index for index, move in enumerate(moves)}
        self.overburden = len(moves)
        self.directions = np.zeros((len(moves) + 1, *layers.shape))
        for direction, (move, deviation) in zip(self.directions, moves.items(), strict=False):
            direction[move] = deviation
        self.directions[-1, np.arange(len(layers)) != target, INVERSE_QP] = prior.overburden
        self.first_term = len(self.directions)
        wavelet = [prior.top_time, prior.scale, prior.phase, prior.t_star * period]
        self.terms = np.array([*wavelet, prior.moveout * period, prior.gain, *[prior.ripple] * RIPPLE_COUNT])
        self.count = self.first_term + self.terms.size

    def layers_at(self, values: np.ndarray) -> np.ndarray:
        flat = values[: self.first_term] @ self.directions.reshape(self.first_term, -1)
        return self.layers + flat.reshape(self.layers.shape)


@dataclass
class Predictor:
    """Coefficients of a window from the unknowns."""

    unknowns: Unknowns
    angles: np.ndarray
    frequencies: np.ndarray
    law: np.ndarray
    terms: np.ndarray  # `wavelet_terms`
    projection: np.ndarray
    top: float  # s after the window's first sample, at which the target's top is expected
    held_path: tuple[float, float]  # the time over Q, and the time, of the path whose attenuation the wavelet holds
    gain: float = 1.0  # the wavelet's expected scale

    def response(self, values: np.ndarray, derivatives: bool = True) -> np.ndarray:
        """With the wavelet's errors: (angle, 1 + unknown, frequency), or the first row alone."""
        unknowns = self.unknowns
        terms = self.terms
        layers = unknowns.layers_at(values)
        first = unknowns.first_term
        directions = unknowns.directions[: first if derivatives else 0]
        found = few_layers.responses(layers, directions, self.angles, self.frequencies, self.law)
        above = np.exp(layers[: unknowns.target, LOG_TIME])
        held = unknowns.prior.overburden * self.held_path[1]
        coefficients = values[first:] * unknowns.terms
        coefficients[DELAY] += self.top - above.sum()
        coefficients[T_STAR] -= self.held_path[0] + held * values[unknowns.overburden]
        factor = self.gain * np.exp((coefficients @ terms.reshape(len(terms), -1)).reshape(terms.shape[1:]))
        found *= factor[:, None]
        if not derivatives:
            return found
        slopes = terms.transpose(1, 0, 2) * found[:, :1]
        for layer in range(1, unknowns.target):
            if (index := unknowns.place.get((layer, LOG_TIME))) is not None:
                found[:, 1 + index] -= directions[index, layer, LOG_TIME] * above[layer] * slopes[:, DELAY]
        found[:, 1 + unknowns.overburden] -= held * slopes[:, T_STAR]
        return np.concatenate([found, slopes * unknowns.terms[:, None]], axis=1)

    def __call__(self, values: np.ndarray, derivatives: bool = True) -> np.ndarray:
        """(angle, row, k): the coefficients, then their derivative by each unknown."""
        return self.response(values, derivatives).view(float) @ self.projection

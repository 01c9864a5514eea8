"""The unknowns of a layer fit, each counted in standard deviations of its prior."""

import copy
from typing import NamedTuple

import numpy as np

from favoflow.physics.few_layer_table import (
    GRADING,
    INVERSE_QP,
    INVERSE_QS,
    LOG_DENSITY,
    LOG_TIME,
    LOG_VP,
    LOG_VS,
    MOVEOUT,
    Q_SLOPE,
)

# The wavelet's errors are terms of an exponent: the response is multiplied by exp(sum of coefficient * term).
DELAY, SCALE, PHASE, T_STAR, FAR_DELAY, FAR_GAIN, RIPPLES = range(7)
RIPPLE_COUNT = 4
ELASTIC = (LOG_VP, LOG_VS, LOG_DENSITY)


class Prior(NamedTuple):
    """Standard deviations of the prior. Those of velocities, densities, thicknesses, scale and gains are relative.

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
    far_delay: float = 0.03  # residual moveout at 30 degrees, in periods
    far_gain: float = 0.1  # at 30 degrees over that at 0
    angle_gain: float = 0.07  # of each angle alone
    angle_phase: float = np.radians(5)
    target: tuple[float, float, float] = (0.1, 0.12, 0.05)
    inverse_qp: float = 0.07
    q_slope: float = 0.04  # of 1/Qp with ln f
    inverse_qs: float = 0.005
    grading: float = 0.1**2  # the variance of the times over which the target's top or base is spread, in periods^2
    base_moveout: float = 0.12  # what a bed gets that is 12% slower than the NMO velocity
    other_moveout: float = 0.0  # what each other layer adds at 30 degrees, in periods; none in ideal gathers


class Unknowns:
    """The directions in which a layer model (layer, column) may move; then the wavelet's terms; then the gain of each
    of `angles`, and its phase.

    `seen` marks the layers that have a boundary within the window; the others are held.
    """

    def __init__(
        self, layers: np.ndarray, target: int, seen: np.ndarray, angles: int, prior: Prior, period: float
    ) -> None:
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
            (target, MOVEOUT): prior.base_moveout,
            **{(layer, GRADING): prior.grading * period**2 for layer in (target - 1, target)},
        }
        for layer in (layer for layer in np.flatnonzero(seen).tolist() if layer != target):
            moves |= {(layer, column): prior.host * (2 if column == LOG_VS else 1) for column in ELASTIC}
            if 0 < layer < len(layers) - 1:
                moves[layer, LOG_TIME] = min(0.4, np.hypot(0.05, 0.1 * period / np.exp(layers[layer, LOG_TIME])))
                if prior.other_moveout:
                    share = prior.other_moveout * period / np.exp(layers[layer, LOG_TIME]) / np.tan(np.pi / 6) ** 2
                    moves[layer, MOVEOUT] = min(prior.base_moveout, share)
        self.place = {move: index for index, move in enumerate(moves)}
        self.overburden = len(moves)
        self.directions = np.zeros((len(moves) + 1, *layers.shape))
        for direction, (move, deviation) in zip(self.directions, moves.items(), strict=False):
            direction[move] = deviation
        self.directions[-1, np.arange(len(layers)) != target, INVERSE_QP] = prior.overburden
        wavelet = [prior.top_time, prior.scale, prior.phase, prior.t_star * period]
        self.terms = np.array([*wavelet, prior.far_delay * period, prior.far_gain, *[prior.ripple] * RIPPLE_COUNT])
        self.first_term = len(self.directions)
        self.first_gain = self.first_term + self.terms.size
        self.first_phase = self.first_gain + angles
        self.count = self.first_phase + angles

    def under(self, inverse_q: float, error: float) -> "Unknowns":
        """The same, where all layers but the target have a measured 1/Qp with this error."""
        others = np.arange(len(self.layers)) != self.target
        measured = copy.copy(self)
        measured.prior = self.prior._replace(overburden=error)
        measured.layers = self.layers.copy()
        measured.layers[others, INVERSE_QP] = inverse_q
        measured.directions = self.directions.copy()
        measured.directions[self.overburden, others, INVERSE_QP] = error
        return measured

    def layers_at(self, values: np.ndarray) -> np.ndarray:
        flat = values[: self.first_term] @ self.directions.reshape(self.first_term, -1)
        return self.layers + flat.reshape(self.layers.shape)

    def terms_at(self, values: np.ndarray) -> np.ndarray:
        return values[self.first_term : self.first_gain] * self.terms

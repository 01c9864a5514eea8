"""Derivatives of the layered response by every layer's Vp, Vs, density, 1/Qp and 1/Qs.

A sweep up the layers keeps the reflection matrix R under each interface. A sweep down carries two waves: `down`, which
the source sends to that depth, and `up`, which says how much of a wave leaving it is recorded. A change dR there
changes the response by up . dR . down, so all derivatives together cost a few forward runs, however many layers.
"""

import math
from typing import NamedTuple

import numpy as np

from favoflow.physics import layered
from favoflow.physics.attenuation import constant_q_law
from favoflow.physics.layered import (
    FREQUENCY,
    LANES,
    P_ABOVE,
    P_BELOW,
    P_TOP,
    P_VERTICAL,
    PP,
    PS,
    RIGIDITY_ABOVE,
    RIGIDITY_BELOW,
    S_ABOVE,
    S_BELOW,
    S_VERTICAL,
    SP,
    SS,
    SS_PHASE,
    _angle_step,
    _compiled,
    _delay,
    _get,
    _move_up,
    _plane_wave_step,
    _put,
    _reciprocal,
    _scaled,
    _vertical,
    _vertical_phases,
)

P_PHASE, S_PHASE = SS_PHASE + 1, SS_PHASE + 2  # one-way; further rows of what all angles share
# Rows of the downward sweep: its two waves, then what one interface adds to the derivatives by the logarithms of the
# complex Vp and Vs, the density and the thickness above it, of the first three below it, and of the top layer's Vp.
UP_P, UP_S, DOWN_P, DOWN_S, ABOVE, BELOW, TOP = 0, 1, 2, 3, 4, 8, 11
ROW = 2 * LANES


@_compiled
def _one_way_phases(shared: np.ndarray, sine: float, thickness: float) -> None:
    for lane in range(LANES):
        p, path = _scaled(_get(shared, P_TOP, lane), sine), _scaled(_get(shared, FREQUENCY, lane), thickness)
        _put(shared, P_PHASE, lane, _delay(path * _vertical(_get(shared, P_ABOVE, lane), p)))
        _put(shared, S_PHASE, lane, _delay(path * _vertical(_get(shared, S_ABOVE, lane), p)))


@_compiled
def _step_down(
    work: np.ndarray,
    state: np.ndarray,
    shared: np.ndarray,
    densities: tuple,
    sine: float,
    thickness: float,
    plane: bool,
) -> None:
    """The adjoint of `layered._cross_interface`, whose names it keeps; `state` is R just below the interface.

    With S and G the matrices of sums and gaps, R above is X = (S - G) / (S + G), and
    dX = [(1 - X) dS - (1 + X) dG] / (S + G).
    """
    bent = 1.0 if plane else 0.0  # whether delays and the horizontal slowness are those of a plane wave
    size = densities[0] + densities[1]  # by which `up` would grow and `down` shrink at each interface, until overflow
    for lane in range(LANES):
        p_above, s_above = _get(shared, P_ABOVE, lane), _get(shared, S_ABOVE, lane)
        p = _scaled(_get(shared, P_TOP, lane), sine * bent) + _scaled(p_above, sine * (1 - bent))
        qp_above, qs_above = _vertical(p_above, p), _vertical(s_above, p)
        qp, qs = _vertical(_get(shared, P_BELOW, lane), p), _vertical(_get(shared, S_BELOW, lane), p)
        over_qp, over_qs = _reciprocal(qp_above), _reciprocal(qs_above)
        dp = _scaled(_get(shared, RIGIDITY_BELOW, lane) - _get(shared, RIGIDITY_ABOVE, lane), 2.0) * p
        b, c = densities[1] - dp * p, densities[0] + dp * p
        ap = (b - densities[0]) * p
        sum_ps, sum_sp, sum_ss = dp * qs, ap * over_qs, c * qs * over_qs
        gap_pp, gap_ps, gap_sp = c * qp * over_qp, ap * over_qp, dp * qp
        pp, ps, sp, ss = _get(state, PP, lane), _get(state, PS, lane), _get(state, SP, lane), _get(state, SS, lane)
        p_sum_1, s_sum_1 = b * (1 + pp) - sum_ps * sp, sum_ss * sp - sum_sp * (1 + pp)
        p_sum_2, s_sum_2 = b * ps - sum_ps * (1 + ss), sum_ss * (1 + ss) - sum_sp * ps
        p_down_1, s_down_1 = p_sum_1 + gap_pp * (1 - pp) - gap_ps * sp, s_sum_1 + gap_sp * (1 - pp) - b * sp
        p_down_2, s_down_2 = p_sum_2 + gap_ps * (1 - ss) - gap_pp * ps, s_sum_2 + b * (1 - ss) - gap_sp * ps
        inverse = _reciprocal(p_down_1 * s_down_2 - p_down_2 * s_down_1)

        p_phase, s_phase = _get(shared, P_PHASE, lane), _get(shared, S_PHASE, lane)
        up_p, up_s = _get(work, UP_P, lane) * p_phase, _get(work, UP_S, lane) * s_phase
        down_p, down_s = _get(work, DOWN_P, lane) * p_phase, _get(work, DOWN_S, lane) * s_phase
        sent_p = (s_down_2 * down_p - p_down_2 * down_s) * inverse
        sent_s = (p_down_1 * down_s - s_down_1 * down_p) * inverse
        heard_1, heard_2 = up_p * p_sum_1 + up_s * s_sum_1, up_p * p_sum_2 + up_s * s_sum_2
        by_gap_p = _scaled((heard_1 * s_down_2 - heard_2 * s_down_1) * inverse, 2.0)  # up . (1 + X)
        by_gap_s = _scaled((heard_2 * p_down_1 - heard_1 * p_down_2) * inverse, 2.0)
        by_sum_p, by_sum_s = up_p + up_p - by_gap_p, up_s + up_s - by_gap_s  # up . (1 - X)
        next_p = by_sum_p * b - by_sum_s * sum_sp + by_gap_p * gap_pp + by_gap_s * gap_sp
        next_s = by_sum_s * sum_ss - by_sum_p * sum_ps + by_gap_p * gap_ps + by_gap_s * b
        _put(work, DOWN_P, lane, _scaled(sent_p, size))
        _put(work, DOWN_S, lane, _scaled(sent_s, size))
        _put(work, UP_P, lane, _scaled(next_p, 1 / size))
        _put(work, UP_S, lane, _scaled(next_s, 1 / size))

        # The layer's delays, each by its logarithm.
        turn = _scaled(_get(shared, FREQUENCY, lane), thickness) * (-2j * math.pi)
        p_delay = _scaled(up_p * (p_sum_1 * sent_p + p_sum_2 * sent_s), 2.0) - by_sum_p * down_p
        s_delay = _scaled(up_s * (s_sum_1 * sent_p + s_sum_2 * sent_s), 2.0) - by_sum_s * down_s
        p_delay *= turn * (_scaled(qp_above, bent) + _scaled(p_above, 1 - bent))
        s_delay *= turn * (_scaled(qs_above, bent) + _scaled(s_above, 1 - bent))

        # The interface's coefficients b, c, dp and ap.
        back_p, back_s = pp * sent_p + ps * sent_s, sp * sent_p + ss * sent_s
        sum_p, sum_s, gap_p, gap_s = sent_p + back_p, sent_s + back_s, sent_p - back_p, sent_s - back_s
        by_sum_s, by_gap_p, tilted_s, tilted_p = by_sum_s * over_qs, by_gap_p * over_qp, sum_s * qs, gap_p * qp
        by_ap = -(by_sum_s * sum_p + by_gap_p * gap_s)
        by_b = by_sum_p * sum_p - by_gap_s * gap_s + by_ap * p
        by_c = by_sum_s * tilted_s - by_gap_p * tilted_p
        by_dp = (by_c - by_b) * p - by_sum_p * tilted_s - by_gap_s * tilted_p
        by_rigidity = _scaled(by_dp * p, 2.0)

        # The four vertical slownesses, each by half its square.
        by_qp_above = (by_gap_p * (c * tilted_p + ap * gap_s) + _scaled(p_delay, bent)) * (over_qp * over_qp)
        by_qs_above = (by_sum_s * (ap * sum_p - c * tilted_s) + _scaled(s_delay, bent)) * (over_qs * over_qs)
        by_qp = -gap_p * (c * by_gap_p + dp * by_gap_s) * _reciprocal(qp)
        by_qs = sum_s * (c * by_sum_s - dp * by_sum_p) * _reciprocal(qs)
        by_p = by_ap * ap + ((by_c - by_b) * p + by_dp) * dp - (by_qp_above + by_qs_above + by_qp + by_qs) * (p * p)

        upper, lower = (
            by_rigidity * _get(shared, RIGIDITY_ABOVE, lane),
            by_rigidity * _get(shared, RIGIDITY_BELOW, lane),
        )
        p_below, s_below = _get(shared, P_BELOW, lane), _get(shared, S_BELOW, lane)
        _put(work, ABOVE, lane, -by_qp_above * (p_above * p_above) - _scaled(by_p + p_delay, 1 - bent))
        _put(work, ABOVE + 1, lane, -by_qs_above * (s_above * s_above) - _scaled(s_delay, 1 - bent) - upper - upper)
        _put(work, ABOVE + 2, lane, _scaled(by_c - by_ap * p, densities[0]) - upper)
        _put(work, ABOVE + 3, lane, p_delay + s_delay)
        _put(work, BELOW, lane, -by_qp * (p_below * p_below))
        _put(work, BELOW + 1, lane, lower + lower - by_qs * (s_below * s_below))
        _put(work, BELOW + 2, lane, _scaled(by_b, densities[1]) + lower)
        _put(work, TOP, lane, _get(work, TOP, lane) - _scaled(by_p, bent))


@_compiled
def _add(target: np.ndarray, source: np.ndarray, keep: float) -> None:
    """target = keep * target + source. Numba's own slice assignment is several times slower."""
    for index in range(source.size):
        target[index] = keep * target[index] + source[index]


@_compiled
def _combine(sums: np.ndarray, law: np.ndarray, inverse_q: tuple, mix: np.ndarray, result: np.ndarray) -> None:
    """One mixture of the derivatives by ln Vp, ln Vs, ln density, 1/Qp, 1/Qs and ln thickness, into `result`."""
    vp, vs, density, inverse_qp, inverse_qs, thickness = mix[0], mix[1], mix[2], mix[3], mix[4], mix[5]
    for lane in range(LANES):
        shape = _get(law, 0, lane)
        p_wave = vp + _scaled(shape * _reciprocal(1 + _scaled(shape, inverse_q[0])), inverse_qp)
        s_wave = vs + _scaled(shape * _reciprocal(1 + _scaled(shape, inverse_q[1])), inverse_qs)
        rest = _scaled(_get(sums, 2, lane), density) + _scaled(_get(sums, 3, lane), thickness)
        _put(result, 0, lane, _get(sums, 0, lane) * p_wave + _get(sums, 1, lane) * s_wave + rest)


@_compiled
def _sweeps(
    vp: np.ndarray,
    vs: np.ndarray,
    rocks: np.ndarray,
    sines: np.ndarray,
    frequencies: np.ndarray,
    shapes: np.ndarray,
    weights: np.ndarray,
    mixes: np.ndarray,
    plane: bool,
    summed: bool,
    result: np.ndarray,
) -> None:
    """Fill `result` (angle, mix, layer, frequency); if `summed`, sum over angle and frequency."""
    layers, count = vp.shape
    density, thickness = rocks[2], rocks[5]
    shared, states = np.zeros((layers, (S_PHASE + 1) * ROW)), np.zeros((layers, (S_VERTICAL + 1) * ROW))
    sums, work, law, mixed = np.zeros((layers, 4 * ROW)), np.zeros((TOP + 1) * ROW), np.zeros(ROW), np.zeros(ROW)
    for first in range(0, count, LANES):
        used = min(LANES, count - first)
        for lane in range(LANES):
            at = min(first + lane, count - 1)
            _put(shared[-1], FREQUENCY, lane, frequencies[at])
            _put(shared[-1], P_TOP, lane, 1 / vp[0, at])
            _put(law, 0, lane, shapes[at])
        _move_up(shared[-1], vp[-1, first:], vs[-1, first:], density[-1])
        for layer in range(layers - 2, -1, -1):
            _add(shared[layer], shared[layer + 1, : (FREQUENCY + 1) * ROW], 0.0)
            _move_up(shared[layer], vp[layer, first:], vs[layer, first:], density[layer])
            if not plane:
                _vertical_phases(shared[layer], thickness[layer])
                _one_way_phases(shared[layer], 0.0, thickness[layer])
        for angle in range(sines.size):
            sine = sines[angle]
            work[:] = 0
            for lane in range(used):
                _put(work, UP_P, lane, weights[angle, first + lane])
                _put(work, DOWN_P, lane, 1 + 0j)
            for lane in range(LANES if plane else 0):
                p = _scaled(_get(shared[-1], P_TOP, lane), sine)
                _put(states[-1], P_VERTICAL, lane, _vertical(_get(shared[-1], P_ABOVE, lane), p))
                _put(states[-1], S_VERTICAL, lane, _vertical(_get(shared[-1], S_ABOVE, lane), p))
            for layer in range(layers - 2, 0, -1):
                densities = density[layer], density[layer + 1]
                _add(states[layer], states[layer + 1, : (S_VERTICAL + 1 if plane else SS + 1) * ROW], 0.0)
                if plane:
                    _plane_wave_step(states[layer], shared[layer], densities, sine, thickness[layer])
                else:
                    _angle_step(states[layer], shared[layer], densities, sine)
            keep = 1.0 if summed and angle > 0 else 0.0
            for layer in range(layers - 1):
                if plane:
                    _one_way_phases(shared[layer], sine, thickness[layer])
                densities = density[layer], density[layer + 1]
                _step_down(work, states[layer + 1], shared[layer], densities, sine, thickness[layer], plane)
                _add(sums[layer], work[ABOVE * ROW : (BELOW - 1) * ROW], 1.0 if layer > 0 else keep)
                _add(sums[layer, 3 * ROW :], work[(BELOW - 1) * ROW : BELOW * ROW], keep)
                _add(sums[layer + 1], work[BELOW * ROW : TOP * ROW], keep)
            _add(sums[0], work[TOP * ROW :], 1.0)
            for layer in range(layers if angle == sines.size - 1 or not summed else 0):
                inverse_q = rocks[3, layer], rocks[4, layer]
                for mix in range(len(mixes)):
                    _combine(sums[layer], law, inverse_q, mixes[mix], mixed)
                    if summed:
                        result[0, mix, layer, 0] += mixed[:LANES].sum()
                    else:
                        target = result[angle, mix, layer, first:]
                        for lane in range(used):
                            target[lane] = _get(mixed, 0, lane)


class LayerModel(NamedTuple):
    """Constant-Q layers in SI units, the last a half-space, and the waves that meet them.

    Velocities are those at the `reference` frequency. 1/Q may have either sign.
    """

    rocks: np.ndarray  # (6, layer): Vp, Vs, density, 1/Qp, 1/Qs and thickness
    angles: np.ndarray  # degrees
    frequencies: np.ndarray  # Hz
    reference: float
    geometry: str = "angle"

    def _velocities(self) -> list[np.ndarray]:
        shape = constant_q_law(self.frequencies, self.reference)
        velocities = [np.multiply.outer(self.rocks[row] * self.rocks[row + 3], shape) for row in (0, 1)]
        for row, velocity in enumerate(velocities):
            velocity += self.rocks[row, :, None]
        return velocities

    def response(self) -> np.ndarray:
        """The PP response (angle, frequency) at the top of layer 0."""
        vp, vs = self._velocities()
        density, thickness = self.rocks[2], self.rocks[5]
        return layered.layered_response(vp, vs, density, thickness, self.angles, self.frequencies, self.geometry)

    def _derivatives(self, weights: np.ndarray, mixes: np.ndarray, summed: bool) -> np.ndarray:
        angles, frequencies = (1, 1) if summed else (self.angles.size, self.frequencies.size)
        result = np.zeros((angles, len(mixes), self.rocks.shape[1], frequencies), complex)
        _sweeps(
            *self._velocities(),
            np.array(self.rocks, float, order="C"),
            np.sin(np.radians(self.angles, dtype=float)),
            np.array(self.frequencies, complex),
            constant_q_law(self.frequencies, self.reference),
            np.array(np.broadcast_to(weights, (self.angles.size, self.frequencies.size)), complex, order="C"),
            np.array(mixes, float, order="C"),
            self.geometry == "plane-wave",
            summed,
            result,
        )
        return result

    def jacobian(self, weights: np.ndarray, mixes: np.ndarray) -> np.ndarray:
        """Derivatives (angle, mix, layer, frequency) of `weights` * response.

        Each row of `mixes` is a direction in (ln Vp, ln Vs, ln density, 1/Qp, 1/Qs, ln thickness). The identity gives
        the plain derivatives; (1, 0, 0, 0, 0, 1) is that by ln Vp for a layer whose two-way time is fixed.
        """
        return self._derivatives(weights, mixes, False)

    def gradient(self, weights: np.ndarray, mixes: np.ndarray) -> np.ndarray:
        """The adjoint: derivatives (mix, layer) of Re sum(`weights` * response), with no Jacobian ever stored."""
        return self._derivatives(weights, mixes, True)[0, :, :, 0].real

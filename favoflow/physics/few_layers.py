"""The full-wave response of a few layers in the angle geometry, with its derivatives along given directions.

A model is a table (layer, column). With so few layers a difference quotient is the cheapest derivative: each changed
model takes up the recursion at the deepest layer that it changes. Frequencies come in whole groups of LANES.
"""

import math

import numba
import numpy as np

from favoflow.numerics.compiling import FUSED
from favoflow.physics.layered import FREQUENCY as HERTZ
from favoflow.physics.layered import (
    LANES,
    P_ABOVE,
    P_BELOW,
    PP,
    RIGIDITY_ABOVE,
    S_ABOVE,
    SS,
    SS_PHASE,
    _angle_step,
    _delay,
    _get,
    _put,
    _reciprocal,
    _scaled,
    _vertical_phases,
)

# The slope is that of 1/Qp with ln f, and the time is two-way, through the layer. The grading is the variance (s^2) of
# the times over which the layer's base is spread, which multiplies its own reflection by exp(-2 pi^2 f^2 grading).
LOG_VP, LOG_VS, LOG_DENSITY, INVERSE_QP, INVERSE_QS, Q_SLOPE, GRADING, LOG_TIME = range(8)
COLUMNS = 8
STEP = 1e-6  # along a direction
LAW, FADING = SS_PHASE + 1, SS_PHASE + 2  # further rows of the recursion's shared values

_compiled = numba.njit(nogil=True, cache=True, fastmath=FUSED, error_model="numpy")


@_compiled
def _enter(shared: np.ndarray, layer: np.ndarray) -> None:
    """The layer above becomes the one below, and this one takes its place."""
    vp = math.exp(layer[LOG_VP])
    vs = math.exp(layer[LOG_VS])
    density = math.exp(layer[LOG_DENSITY])
    inverse_qp = layer[INVERSE_QP]
    inverse_qs = layer[INVERSE_QS]
    slope = layer[Q_SLOPE] * math.pi / 2
    for index in range(2 * P_BELOW * LANES):
        shared[2 * P_BELOW * LANES + index] = shared[index]
    for lane in range(LANES):
        law = _get(shared, LAW, lane)
        s_wave = _scaled(1 + _scaled(law, inverse_qs), vs)
        p_wave = 1 + _scaled(law, inverse_qp) + _scaled(law * law + 0.25, slope)  # causal, like the law itself
        _put(shared, P_ABOVE, lane, _reciprocal(_scaled(p_wave, vp)))
        _put(shared, S_ABOVE, lane, _reciprocal(s_wave))
        _put(shared, RIGIDITY_ABOVE, lane, _scaled(s_wave * s_wave, density))


@_compiled
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for angle in range(len(source)):
        for index in range(source.shape[1]):
            target[angle, index] = source[angle, index]


@_compiled
def _graded_steps(
    state: np.ndarray,
    alone: np.ndarray,
    shared: np.ndarray,
    densities: tuple,
    sines: np.ndarray,
    grading: float,
    last: bool,
) -> None:
    """Cross a graded boundary at each angle. Its own PP reflection is found in `alone`, unless nothing lies below."""
    for lane in range(LANES):
        hertz = _get(shared, HERTZ, lane)
        _put(shared, FADING, lane, _delay(_scaled(-1j * hertz * hertz, math.pi * grading)) - 1)
    for angle in range(sines.size):
        whole = state[angle]
        _angle_step(whole, shared, densities, sines[angle])
        for index in range(alone.size):
            alone[index] = whole[index] if last else 0.0
        if not last:
            _angle_step(alone, shared, densities, sines[angle])
        for lane in range(LANES):
            _put(whole, PP, lane, _get(whole, PP, lane) + _get(shared, FADING, lane) * _get(alone, PP, lane))


@_compiled
def _responses(
    layers: np.ndarray, directions: np.ndarray, sines: np.ndarray, frequencies: np.ndarray, law: np.ndarray
) -> np.ndarray:
    count = len(layers)
    angles = sines.size
    result = np.empty((angles, 1 + len(directions), frequencies.size), np.complex128)
    shared = np.zeros(2 * (FADING + 1) * LANES)
    changed = layers.copy()
    # The reflection matrices at the top of each layer of the model itself, and last those that are being worked on.
    states = np.zeros((count + 1, angles, 2 * (SS + 1) * LANES))
    state = states[count]
    alone = np.zeros(states.shape[2])
    for first in range(0, frequencies.size, LANES):
        for lane in range(LANES):
            _put(shared, HERTZ, lane, frequencies[first + lane])
            _put(shared, LAW, lane, law[first + lane])
        for row in range(1 + len(directions)):
            deepest = count - 2 if row == 0 else 0
            for layer in range(count):
                for column in range(COLUMNS):
                    change = directions[row - 1, layer, column] if row else 0.0
                    changed[layer, column] = layers[layer, column] + STEP * change
                    deepest = min(layer, count - 2) if change != 0 and row else deepest
            _copy(states[deepest + 1], state)
            _enter(shared, changed[deepest + 1])
            for layer in range(deepest, -1, -1):
                _enter(shared, changed[layer])
                _vertical_phases(shared, 0.5 * math.exp(changed[layer, LOG_VP] + changed[layer, LOG_TIME]))
                densities = math.exp(changed[layer, LOG_DENSITY]), math.exp(changed[layer + 1, LOG_DENSITY])
                if changed[layer, GRADING] == 0:
                    for angle in range(angles):
                        _angle_step(state[angle], shared, densities, sines[angle])
                else:
                    _graded_steps(state, alone, shared, densities, sines, changed[layer, GRADING], layer == count - 2)
                if row == 0:
                    _copy(state, states[layer])
            for angle in range(angles):
                own = state[angle]
                base = states[0, angle]
                target = result[angle, row, first:]
                weight, factor = (1.0, 1 / STEP) if row else (0.0, 1.0)
                for lane in range(LANES):
                    target[lane] = _scaled(_get(own, PP, lane) - _scaled(_get(base, PP, lane), weight), factor)
    return result


def responses(
    layers: np.ndarray, directions: np.ndarray, angles: np.ndarray, frequencies: np.ndarray, law: np.ndarray
) -> np.ndarray:
    """The PP response at the top of layer 0, then its derivatives, as (angle, 1 + direction, frequency).

    `directions` are changes of the model (direction, layer, column), and angles are in degrees. The complex
    `frequencies` (Hz) number a multiple of LANES, and `law` is their `constant_q_law`.
    """
    if frequencies.size % LANES or law.shape != frequencies.shape or directions.shape[1:] != layers.shape:
        raise ValueError("the frequencies, their law or the directions have the wrong shape")
    return _responses(layers, directions, np.sin(np.radians(angles)), frequencies, law)

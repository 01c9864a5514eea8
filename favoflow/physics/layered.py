"""The full-wave PP response of flat layers, by a recursion on the 2 x 2 reflection matrix (Kennett's method).

Only decaying phase factors occur, so nothing overflows however thick the stack. Every inner loop runs over frequency
on separate real and imaginary parts, without library calls, which lets the compiler use vector instructions.
"""

import math

import numba
import numpy as np

LANES = 64  # frequencies worked on together
SINE = tuple((-1) ** term / math.factorial(2 * term + 1) for term in range(10, -1, -1))
COSINE = tuple((-1) ** term / math.factorial(2 * term) for term in range(10, -1, -1))
EXPONENTIAL = tuple(1 / math.factorial(term) for term in range(14, -1, -1))
# Rows of the work array: the reflection matrix, and what is known of the layers above and below the interface.
PP, PS, SP, SS, HORIZONTAL, P_ABOVE, S_ABOVE, P_BELOW, S_BELOW, RIGIDITY_STEP, P_PHASE, S_PHASE = range(12)

_inline = numba.njit(inline="always", fastmath=True, error_model="numpy")
_compiled = numba.njit(nogil=True, cache=True, fastmath=True, error_model="numpy")


@_inline
def _get(work: np.ndarray, row: int, lane: int) -> complex:
    return complex(work[2 * row * LANES + lane], work[(2 * row + 1) * LANES + lane])


@_inline
def _put(work: np.ndarray, row: int, lane: int, value: complex) -> None:
    work[2 * row * LANES + lane], work[(2 * row + 1) * LANES + lane] = value.real, value.imag


@_inline
def _scaled(value: complex, factor: float) -> complex:
    return complex(value.real * factor, value.imag * factor)


@_inline
def _reciprocal(value: complex) -> complex:
    return _scaled(value.conjugate(), 1 / (value.real * value.real + value.imag * value.imag))


@_inline
def _vertical(slowness: complex, horizontal: complex) -> complex:
    """The root of slowness^2 - horizontal^2 with Re > Im, kept off 0, where up- and downgoing waves are one."""
    squared = slowness * slowness - horizontal * horizontal
    x, y = squared.real, squared.imag
    larger = math.sqrt(0.5 * (math.sqrt(x * x + y * y) + max(abs(x), 1e-22)))
    smaller = 0.5 * y / larger
    return complex(larger if x >= 0 else -smaller, smaller if x >= 0 else -larger)


@_inline
def _delay(cycles: complex) -> complex:
    """exp(-2 pi i cycles), from series for a half of the angle and a 64th of the exponent."""
    angle = math.pi * (np.rint(cycles.real) - cycles.real)
    exponent = max(2 * math.pi * cycles.imag, -50.0) / 64
    sine = cosine = size = 0.0
    for term in range(len(SINE)):
        sine, cosine = sine * angle * angle + SINE[term], cosine * angle * angle + COSINE[term]
    for term in range(len(EXPONENTIAL)):
        size = size * exponent + EXPONENTIAL[term]
    for _ in range(6):
        size *= size
    sine *= angle
    return complex(size * (cosine * cosine - sine * sine), size * 2 * sine * cosine)


@_compiled
def _cross_interface(work: np.ndarray, density_above: float, density_below: float) -> None:
    """Carry the reflection matrix from just below an interface to the top of the layer above it.

    Displacement and stress are continuous. The sums of down- and upgoing waves fix the horizontal displacement and the
    normal stress; their differences fix the other two. Amplitudes are displacements times their layer's velocity.
    """
    for lane in range(LANES):
        p, d = _get(work, HORIZONTAL, lane), _get(work, RIGIDITY_STEP, lane)
        qp, qs = _get(work, P_BELOW, lane), _get(work, S_BELOW, lane)
        over_qp, over_qs = _reciprocal(_get(work, P_ABOVE, lane)), _reciprocal(_get(work, S_ABOVE, lane))
        dp = d * p
        b, c = density_below - dp * p, density_above + dp * p
        ap = (b - density_above) * p
        sum_ps, sum_sp, sum_ss = dp * qs, ap * over_qs, c * qs * over_qs
        gap_pp, gap_ps, gap_sp = c * qp * over_qp, ap * over_qp, dp * qp
        pp, ps, sp, ss = _get(work, PP, lane), _get(work, PS, lane), _get(work, SP, lane), _get(work, SS, lane)
        # The waves above that go with a downgoing P wave below (1), and with a downgoing S wave (2).
        p_sum_1, s_sum_1 = b * (1 + pp) - sum_ps * sp, sum_ss * sp - sum_sp * (1 + pp)
        p_gap_1, s_gap_1 = gap_pp * (1 - pp) - gap_ps * sp, gap_sp * (1 - pp) - b * sp
        p_sum_2, s_sum_2 = b * ps - sum_ps * (1 + ss), sum_ss * (1 + ss) - sum_sp * ps
        p_gap_2, s_gap_2 = gap_ps * (1 - ss) - gap_pp * ps, b * (1 - ss) - gap_sp * ps
        p_down_1, s_down_1, p_down_2, s_down_2 = (
            p_sum_1 + p_gap_1,
            s_sum_1 + s_gap_1,
            p_sum_2 + p_gap_2,
            s_sum_2 + s_gap_2,
        )
        p_up_1, s_up_1, p_up_2, s_up_2 = p_sum_1 - p_gap_1, s_sum_1 - s_gap_1, p_sum_2 - p_gap_2, s_sum_2 - s_gap_2
        inverse = _reciprocal(p_down_1 * s_down_2 - p_down_2 * s_down_1)
        p_phase, s_phase = _get(work, P_PHASE, lane), _get(work, S_PHASE, lane)
        p_scale, s_scale = p_phase * inverse, s_phase * inverse
        mixed = p_scale * s_phase
        _put(work, PP, lane, (p_up_1 * s_down_2 - p_up_2 * s_down_1) * p_scale * p_phase)
        _put(work, PS, lane, (p_up_2 * p_down_1 - p_up_1 * p_down_2) * mixed)
        _put(work, SP, lane, (s_up_1 * s_down_2 - s_up_2 * s_down_1) * mixed)
        _put(work, SS, lane, (s_up_2 * p_down_1 - s_up_1 * p_down_2) * s_scale * s_phase)


@_compiled
def _set_vertical(work: np.ndarray, row: int, slownesses: np.ndarray, wave: int) -> None:
    target, horizontal = work[2 * row * LANES :], work[2 * HORIZONTAL * LANES :]
    source = slownesses[2 * wave * LANES :]
    for lane in range(LANES):
        _put(target, 0, lane, _vertical(_get(source, 0, lane), _get(horizontal, 0, lane)))


@_compiled
def _set_phases(target: np.ndarray, slownesses: np.ndarray, frequencies: np.ndarray, thickness: float) -> None:
    """One-way phase factors for the P and S slownesses in the first two rows."""
    for wave in range(2):
        source, phases = slownesses[2 * wave * LANES :], target[2 * wave * LANES :]
        for lane in range(LANES):
            _put(phases, 0, lane, _delay(_scaled(_get(frequencies, 0, lane) * _get(source, 0, lane), thickness)))


@_compiled
def _copy_rows(target: np.ndarray, row: int, source: np.ndarray, first: int, count: int, factor: float) -> None:
    to, origin = target[2 * row * LANES :], source[2 * first * LANES :]
    for index in range(2 * count * LANES):
        to[index] = factor * origin[index]


@_compiled
def _response(
    vp: np.ndarray,
    vs: np.ndarray,
    density: np.ndarray,
    thickness: np.ndarray,
    sines: np.ndarray,
    frequencies: np.ndarray,
    plane_wave: bool,
) -> np.ndarray:
    layers, count = vp.shape
    response = np.empty((sines.size, count), np.complex128)
    works = np.empty((sines.size, 2 * 12 * LANES))
    # For one layer: P and S slowness, and rigidity.
    above, below, top = np.empty(6 * LANES), np.empty(6 * LANES), np.empty(6 * LANES)
    hertz, phases, step = np.empty(2 * LANES), np.empty(4 * LANES), np.empty(2 * LANES)
    for first in range(0, count, LANES):
        for lane in range(LANES):
            _put(hertz, 0, lane, frequencies[min(first + lane, count - 1)])
        _load_layer(top, vp[0], vs[0], density[0], first)
        _load_layer(below, vp[-1], vs[-1], density[-1], first)
        works[:] = 0
        for layer in range(layers - 2, -1, -1):
            _load_layer(above, vp[layer], vs[layer], density[layer], first)
            for index in range(2 * LANES):
                step[index] = 2 * (below[4 * LANES + index] - above[4 * LANES + index])
            if not plane_wave:
                _set_phases(phases, above, hertz, thickness[layer])
            for angle in range(sines.size):
                work = works[angle]
                _copy_rows(work, HORIZONTAL, top if plane_wave else above, 0, 1, sines[angle])
                _copy_rows(work, RIGIDITY_STEP, step, 0, 1, 1.0)
                if plane_wave and layer < layers - 2:
                    _copy_rows(work, P_BELOW, work, P_ABOVE, 2, 1.0)
                else:
                    _set_vertical(work, P_BELOW, below, 0)
                    _set_vertical(work, S_BELOW, below, 1)
                _set_vertical(work, S_ABOVE, above, 1)
                if plane_wave:
                    _set_vertical(work, P_ABOVE, above, 0)
                    _set_phases(phases, work[2 * P_ABOVE * LANES :], hertz, thickness[layer])
                else:
                    _copy_rows(work, P_ABOVE, above, 0, 1, math.sqrt(1 - sines[angle] ** 2))
                _copy_rows(work, P_PHASE, phases, 0, 2, 1.0)
                _cross_interface(work, density[layer], density[layer + 1])
            above, below = below, above
        for angle in range(sines.size):
            for lane in range(min(LANES, count - first)):
                response[angle, first + lane] = _get(works[angle], PP, lane)
    return response


@_compiled
def _load_layer(target: np.ndarray, vp: np.ndarray, vs: np.ndarray, density: float, first: int) -> None:
    for lane in range(LANES):
        index = np.uint64(min(first + lane, vp.size - 1))
        _put(target, 0, lane, _reciprocal(vp[index]))
        _put(target, 1, lane, _reciprocal(vs[index]))
        _put(target, 2, lane, _scaled(vs[index] * vs[index], density))


def layered_response(
    vp: np.ndarray,
    vs: np.ndarray,
    density: np.ndarray,
    thickness: np.ndarray,
    angles: np.ndarray,
    frequencies: np.ndarray,
    geometry: str,
) -> np.ndarray:
    """The PP response (angle, frequency) at the top of layer 0, for complex velocities (layer, frequency).

    The last layer is a half-space. Angles are in degrees, frequencies in Hz, and the rest in SI units.
    """
    shape = (len(density), len(frequencies))
    velocities = (np.array(np.broadcast_to(values, shape), np.complex128, order="C") for values in (vp, vs))
    sines, hertz = np.sin(np.radians(np.asarray(angles, float))), np.array(frequencies, np.complex128)
    return _response(
        *velocities, np.array(density, float), np.array(thickness, float), sines, hertz, geometry == "plane-wave"
    )

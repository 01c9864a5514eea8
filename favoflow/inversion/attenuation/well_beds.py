"""What a well's beds would reflect if nothing attenuated."""

from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage

from favoflow.physics.layered import layered_response
from favoflow.physics.wells import log_reflectivity

NMO_RESOLUTION = 0.06  # s, as the standard deviation of a Gaussian; a judgement of what velocity analysis resolves


class WellBeds(NamedTuple):
    """A well's elastic reflectivity (stack, time) from `start` (s), and the two horizons' times (s) at it."""

    response: np.ndarray  # with transmission and multiples
    primaries: np.ndarray
    start: float
    horizons: np.ndarray


def _response(logs: np.ndarray, step: float, angle: float, hertz: np.ndarray, recorded: bool) -> np.ndarray:
    """By the reflectivity method, for cells of `step` s.

    In a recorded trace the angle is fixed in the smooth NMO velocity. With that divided out of the logs, and their
    impedances and times kept, the trace is one plane wave whose time is stretched by 1 / cos(angle).
    """
    vp, vs, density = logs
    if recorded:
        smooth = scipy.ndimage.gaussian_filter1d(vp, NMO_RESOLUTION / step) / vp.mean()
        # The engine takes the angle in its first layer, which is given the mean velocity and no thickness.
        first = vp.mean() * smooth[0] / vp[0]
        vp, vs, density = np.column_stack([logs[:, 0] * [first, first, 1 / first], logs])
        smooth = np.append(smooth[0], smooth)
        vp, vs, density = vp / smooth, vs / smooth, density * smooth
        hertz = hertz / np.cos(np.radians(angle))
    thickness = vp * step / 2
    thickness[0] *= not recorded
    vp, vs = (np.broadcast_to(each[:, None], (each.size, hertz.size)) for each in (vp, vs))
    return layered_response(
        vp, vs, density, thickness, np.array([angle]), hertz, "plane-wave" if recorded else "angle"
    )[0]


def well_beds(
    logs: np.ndarray, start: float, interval: float, angles: np.ndarray, horizons: np.ndarray, recorded: bool
) -> WellBeds:
    """For `logs` (3, cell) of Vp, Vs and density in cells of half the sample `interval` (s), from the time `start`."""
    samples = logs.shape[1] // 2
    length = 2 * scipy.fft.next_fast_len(samples, real=True)
    hertz = scipy.fft.rfftfreq(length, interval)
    whole = np.stack([_response(logs, interval / 2, angle, hertz, recorded) for angle in angles])
    primaries = scipy.fft.rfft(log_reflectivity(logs, np.repeat(angles[:, None], logs.shape[1], 1)), 2 * length)
    below_nyquist = np.sin(np.pi / 2 * np.clip(5 * (1 - hertz / hertz[-1]), 0, 1)) ** 2
    response, primaries = (
        scipy.fft.irfft(each[:, : hertz.size] * below_nyquist)[:, :samples] for each in (whole, primaries)
    )
    return WellBeds(response, primaries, start, horizons)

"""The rays of recorded gathers through a window's logs, and the errors of moveout that are fitted with the rock."""

import numpy as np
import scipy.ndimage

from favoflow.inversion.waveform.trace_space import Frame
from favoflow.moveout.flattening import Flattening, ray_cosine, slowness
from favoflow.physics.frechet import Rays

# All are judgements of what velocity analysis and trim statics leave.
SLOW = 0.4  # s; over this long, flat gathers show that the NMO velocity agreed with the rock
VELOCITY_ERROR = 0.02  # of the NMO's interval velocity, over half that time
RESIDUAL_MOVEOUT = 0.001  # s at the top of the window and at FAR, for each of a term in tan^2 and one in tan^4
FAR = 35.0  # degrees


def _slow_part(values: np.ndarray, interval: float) -> np.ndarray:
    """The straight line through the values, plus the running mean of the rest."""
    samples = np.arange(values.size)
    line = np.polyval(np.polyfit(samples, values, 1), samples)
    line += np.median(values - line) - np.mean(values - line)
    return line + scipy.ndimage.uniform_filter1d(values - line, round(SLOW / interval), mode="constant")


def window_rays(flattening: Flattening, angles: np.ndarray, top: float, interval: float, vp: np.ndarray) -> Rays:
    """For layers of `vp` (m/s) that are an `interval` (s) thick, from the time `top` down.

    Anisotropy or poor picks may part the recorded NMO velocity from the logs', though the gathers are flat. Modelled as
    it stands, that would bend the events by many milliseconds, so what exceeds VELOCITY_ERROR over SLOW is taken out.
    """
    if not flattening.knows_velocity:
        incident = within = np.exp(_slow_part(np.log(vp), interval))
    else:
        times = top + interval * np.arange(vp.size + 1)
        within = flattening.rms_velocity(times[:-1], times[1:])
        gap = _slow_part(np.log(vp / within), interval)
        factor = np.exp(gap - np.clip(gap, -VELOCITY_ERROR, VELOCITY_ERROR))
        within = factor * within
        incident = factor * flattening.incident_velocity(times[1:])
    horizontal = slowness(angles[:, None], incident)
    return Rays(horizontal, 1 / ray_cosine(horizontal, within))


def level_rays(angles: np.ndarray, vp: np.ndarray) -> Rays:
    """Those of an NMO with the layers' own velocities, after which every reflection is at its vertical time."""
    horizontal = slowness(angles[:, None], vp)
    return Rays(horizontal, 1 / ray_cosine(horizontal, vp))


def velocity_errors(frame: Frame) -> np.ndarray:
    """Triangles (cell, any) of which an error in ln(NMO velocity) is made, each as large as it is likely to be."""
    times = np.arange(frame.cells) * frame.cell * frame.interval
    corners = np.linspace(0, times[-1], round(2 * times[-1] / SLOW) + 2)
    return VELOCITY_ERROR * np.stack([np.interp(times, corners, alone) for alone in np.eye(corners.size)], axis=1)


def residual_moveout(frame: Frame, angles: np.ndarray) -> np.ndarray:
    """Likely delays of a whole trace, as what they add to the logarithm of its spectrum (2, angle, frequency)."""
    growth = (np.tan(np.radians(angles)) / np.tan(np.radians(FAR))) ** 2
    return -2j * np.pi * np.multiply.outer(RESIDUAL_MOVEOUT * np.array([growth, growth**2]), frame.frequencies)

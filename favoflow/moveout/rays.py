"""Rays through flat layers, for reflectors at even steps of vertical two-way time from 0."""

import numba
import numpy as np

RAYS = 192
# The angle is taken in the rock from this long to that long (s) above a reflector. So a whole event gets the velocity
# of the layer above it, and noise in an RMS velocity is not magnified.
ABOVE = (0.012, 0.044)


def mean_square(product: np.ndarray, times: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """Dix: the mean square velocity between two times, from `product` = t Vrms^2 at `times`, which start at 0."""
    start = np.maximum(start, 0)
    stop = np.maximum(stop, start + 1e-4)
    slope = (product[-1] - product[-2]) / (times[-1] - times[-2])
    upper, lower = (np.interp(at, times, product) + slope * np.maximum(at - times[-1], 0) for at in (start, stop))
    return (lower - upper) / (stop - start)


@numba.njit(nogil=True, cache=True, error_model="numpy")
def trace_rays(velocity: np.ndarray, interval: float, offsets: np.ndarray, first: int) -> tuple[np.ndarray, np.ndarray]:
    """The ray parameter (s/m) and two-way time (s), each (offset, reflector), for the reflectors from `first` on.

    `velocity` (m/s) is that from each reflector to the next, and `offsets` (m) rise from 0 or more. It is NaN where
    no ray of the fan gets so far. x = sum p v^2 dt / cos and t = sum dt / cos, with sin = p v.
    """
    count = velocity.size
    parameters, times = np.full((offsets.size, count - first), np.nan), np.full((offsets.size, count - first), np.nan)
    fan = np.arange(RAYS) / RAYS / velocity[0]
    reach, delay, rays = np.zeros(RAYS), np.zeros(RAYS), RAYS
    for reflector in range(count):
        ray = 0
        for index in range(offsets.size if reflector >= first else 0):
            while ray + 1 < rays and reach[ray + 1] < offsets[index]:
                ray += 1
            if ray + 1 >= rays:
                break
            rest = offsets[index] - reach[ray]
            p = fan[ray] + rest / max(reach[ray + 1] - reach[ray], 1e-9) * (fan[ray + 1] - fan[ray])
            parameters[index, reflector - first] = p
            times[index, reflector - first] = delay[ray] + rest * (fan[ray] + p) / 2  # dt/dx = p
        speed = velocity[reflector]
        while rays > 1 and fan[rays - 1] * speed > 0.9999:
            rays -= 1
        for ray in range(rays):
            step = interval / np.sqrt(1 - (fan[ray] * speed) ** 2)
            reach[ray] += fan[ray] * speed * speed * step
            delay[ray] += step
    return parameters, times

"""Synthetic angle gathers as a survey would record them, after normal moveout (NMO) with smooth velocities."""

from collections.abc import Iterator

import numpy as np
import scipy.ndimage

from favoflow.moveout.flattening import Flattening, ray_cosine

RESOLVED = 0.1  # s; a judgement: velocity analysis sees no bed that is thinner, and smooths over twice this
FAN_STEP = 0.03  # between the logarithms of neighbouring plane waves' slownesses: about a degree at 30 degrees


def smooth_velocities(times: np.ndarray, velocities: np.ndarray, step: float, count: int) -> np.ndarray:
    """NMO interval velocities (m/s) at `count` steps from time 0, for layers with interfaces at `times` (s).

    Thick layers keep their own. A short run of thin ones takes that of the layer above, and a long run its running RMS.
    """
    layer = np.searchsorted(times, (np.arange(count) + 0.5) * step)
    own = velocities[layer]
    running = np.sqrt(scipy.ndimage.uniform_filter1d(own**2, max(1, round(2 * RESOLVED / step)), mode="nearest"))
    thin = np.diff(times, prepend=-np.inf, append=np.inf) < RESOLVED
    for (run,) in scipy.ndimage.find_objects(scipy.ndimage.label(thin)[0]):
        inside = (layer >= run.start) & (layer < run.stop)
        is_short = times[run.stop - 1] - times[run.start - 1] < RESOLVED
        own[inside] = velocities[run.start - 1] if is_short else running[inside]
    return own


def plane_waves(
    flattening: Flattening, angle: float, edges: np.ndarray, samples: np.ndarray
) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
    """The plane waves of which an angle's trace is pieced together, since its slowness changes with time.

    Each comes as its slowness (s/m), the NMO stretch in each layer between the times `edges`, and its weight at the
    times of the `samples`. The weights add up to 1.
    """
    incident = np.log(flattening.incident_velocity(samples))  # type: ignore[arg-type]
    within = flattening.rms_velocity(edges[:-1], edges[1:])
    spaces = int(np.ceil(np.ptp(incident) / FAN_STEP - 1e-6)) if angle else 0
    fan = np.linspace(incident.min(), incident.max(), spaces + 1)
    for logarithm, alone in zip(fan, np.eye(fan.size), strict=True):
        weights = np.interp(incident, fan, alone)
        if weights.any():
            slowness = abs(np.sin(np.radians(angle))) / np.exp(logarithm)
            yield slowness, 1 / ray_cosine(slowness, within), weights

"""What normal moveout (NMO) leaves in angle gathers, for the methods that model them.

A flattened angle trace is a plane-wave trace whose time axis has been stretched. With V the interval velocity of the
NMO, a ray of horizontal slowness p has its intercept time tau mapped to the flat time t by

    dt = d tau / sqrt(1 - p^2 V(t)^2).

Hyperbolic NMO does the same to second order in offset. Where V is smooth, sin(angle) = p V and the stretch is
s = 1 / cos(angle), so that a target whose plane-wave response is R has the spectrum W(s f) R(p, s f).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from favoflow.moveout.rays import ABOVE, mean_square
from favoflow.moveout.unstretch import Shaping, stretched

LARGEST_SINE = 0.95  # a ray is held back from grazing, where flat layers and a stretch mute leave no data anyway


def slowness(angles: ArrayLike, velocity: ArrayLike) -> np.ndarray:
    """The horizontal slowness p = sin(angle) / velocity (s/m), for angles in degrees. Arguments broadcast."""
    return np.abs(np.sin(np.radians(angles))) / velocity


def ray_cosine(horizontal_slowness: ArrayLike, velocity: ArrayLike) -> np.ndarray:
    """The cosine of a ray's angle in rock of this velocity."""
    return np.sqrt(1 - np.minimum(np.multiply(horizontal_slowness, velocity), LARGEST_SINE) ** 2)


def layer_delay(
    angles: ArrayLike, vertical_time: ArrayLike, velocity: ArrayLike, nmo_velocity: ArrayLike
) -> np.ndarray:
    """The flat time (s) across a layer that the NMO velocity does not resolve. Arguments broadcast.

    It is vertical_time cos(angle in the layer) / cos(angle), so a slow bed seems thicker at far angles.

    >>> layer_delay([0, 35], 0.0375, 2400, 2743).round(4).tolist()
    [0.0375, 0.0396]
    """
    horizontal = slowness(angles, nmo_velocity)
    return vertical_time * ray_cosine(horizontal, velocity) / ray_cosine(horizontal, nmo_velocity)


def slant_t_star(
    angles: ArrayLike, durations: ArrayLike, velocities: ArrayLike, inverse_q: ArrayLike, nmo_velocity: float
) -> np.ndarray:
    """t* (s) for each angle: the sum of dt / (Q cos) along the ray, through layers of vertical two-way `durations`."""
    cosines = ray_cosine(slowness(angles, nmo_velocity)[..., None], velocities)
    return np.sum(np.multiply(durations, inverse_q) / cosines, axis=-1)


@dataclass(frozen=True, eq=False)
class Flattening:
    """How a set of angle gathers was flattened. Angles are in degrees, and times are flat two-way times in s.

    The `geometry` is "stretched" or "unstretched" for recorded gathers, by whether NMO stretch is still in them, and
    "angle" for the ideal ones in which every interface is met at one angle and all delays are vertical.
    """

    geometry: str = "angle"
    velocities: np.ndarray | None = None  # m/s: the NMO's interval velocity over each `step` from time 0
    step: float = 0.004
    everywhere: bool = True  # False if the velocities are only the median of a volume
    shaping: Shaping | None = None  # the wavelet that was divided out and put back to remove the stretch

    @property
    def recorded(self) -> bool:
        return self.geometry != "angle"

    def stretch(self, angles: ArrayLike) -> np.ndarray:
        """Recorded frequency over flat frequency, 1 / cos(angle), where the NMO velocity is smooth."""
        return 1 / np.cos(np.radians(angles)) if self.recorded else np.ones(np.shape(angles))

    def rms_velocity(self, start: ArrayLike, stop: ArrayLike) -> np.ndarray:
        """Of the NMO (m/s) between two times, for a flattening that has `velocities`."""
        assert self.velocities is not None
        product = np.append(0, np.cumsum(self.velocities**2 * self.step))
        times = np.arange(product.size) * self.step
        return np.sqrt(mean_square(product, times, np.asarray(start, float), np.asarray(stop, float)))

    @property
    def knows_velocity(self) -> bool:
        return self.velocities is not None and self.everywhere

    def nmo_velocity(self, times: ArrayLike) -> np.ndarray | None:
        """The interval velocity (m/s) just below each time, or None if it is not known at every place."""
        return self.rms_velocity(times, np.add(times, self.step)) if self.knows_velocity else None

    def incident_velocity(self, times: ArrayLike) -> np.ndarray | None:
        """The velocity v (m/s) by which an event's angle is defined, sin(angle) = p v; or None, likewise."""
        return (
            self.rms_velocity(np.subtract(times, ABOVE[1]), np.subtract(times, ABOVE[0]))
            if self.knows_velocity
            else None
        )

    def rays(self, angles: ArrayLike, times: np.ndarray, velocity: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The slowness (s/m) at the base of each layer between the rising `times`, and the stretch within it.

        Both are (angle, layer). `velocity` (m/s; one, or one for each layer) stands in for an unknown NMO velocity.
        """
        incident = within = np.broadcast_to(velocity, len(times) - 1)
        if self.knows_velocity:
            incident = self.rms_velocity(times[1:] - ABOVE[1], times[1:] - ABOVE[0])
            within = self.rms_velocity(times[:-1], times[1:])
        horizontal = slowness(np.reshape(angles, (-1, 1)), incident)
        return horizontal, 1 / ray_cosine(horizontal, within)

    def path_factor(self, angles: ArrayLike, time: float, start: float = 0.0, stop: float | None = None) -> np.ndarray:
        """The time along each angle's ray to an event at `time`, over the vertical time, from `start` to `stop` or it.

        Under one Q this is t*(angle) / t*(0). Without velocities the ray is straight.
        """
        if self.velocities is None or not self.recorded:
            return self.stretch(angles)
        stop = time if stop is None else stop
        edges = np.linspace(min(start, stop), max(start, stop), 65)
        incident = float(self.rms_velocity(time - ABOVE[1], time - ABOVE[0]))
        return slant_t_star(angles, 1 / 64, self.rms_velocity(edges[:-1], edges[1:]), 1.0, incident)

    def apparent_wavelets(self, wavelets: np.ndarray, interval: float, angles: ArrayLike) -> np.ndarray:
        """What a unit reflection looks like at each angle, as (angle, lag), for zero-angle wavelets (lag) or the same.

        Lag 0 is in the middle. A stretched wavelet is w(t / s). Unstretching by the wavelet S leaves
        W(s f) B(s f) S(f) / S(s f), with B the band that its water level passes. That is W only if S is.
        """
        stretch = np.ravel(self.stretch(angles))
        wavelets = np.broadcast_to(wavelets, (stretch.size, np.shape(wavelets)[-1]))
        if self.geometry == "stretched":
            return stretched(wavelets, stretch)
        if self.geometry == "unstretched" and self.shaping is not None:
            return self.shaping.unstretched(wavelets, interval, stretch)
        return wavelets

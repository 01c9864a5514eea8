"""The way of each angle's wave through the layers of a fit, and how much of its attenuation the wavelet holds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from favoflow.moveout.flattening import Flattening, ray_cosine, slant_t_star
from favoflow.physics.few_layer_table import INVERSE_QP, LOG_TIME, LOG_VP
from favoflow.physics.few_layers import Rays

RESOLVED = 0.1  # s; NMO velocities are picked about this far apart, so they flatten a layer that is thicker
LARGEST_MISMATCH = 1.2  # of the NMO velocity and the rock above the target; past that the model's level is a guess


class Paths(NamedTuple):
    """Times are in s, for each angle, and those of attenuation count at the flat gather's frequencies."""

    rays: Rays
    moveout: np.ndarray  # of the target's top, from thin layers above it
    held_t_star: np.ndarray  # what the model gives on the part of the way whose attenuation the wavelet holds
    held_time: np.ndarray  # by which that grows with the overburden's 1/Q


@dataclass(frozen=True)
class Recording:
    """What the gathers and their wavelet went through.

    The wavelet holds the attenuation down to `held`: a time in s, "target", or None for the top of layer 0. That is
    along each angle's own ray if it was given `by_angle`, and else along the vertical.
    """

    flattening: Flattening = Flattening()
    held: float | str | None = None
    by_angle: bool = False

    def paths(self, layers: np.ndarray, target: int, angles: np.ndarray, top: float) -> Paths:
        """For a target whose top lies at `top` seconds."""
        times = np.exp(layers[:, LOG_TIME])
        edges = top + np.append(0, np.cumsum(times)) - times[:target].sum()
        end = edges[0] if self.held is None else top if isinstance(self.held, str) else self.held
        # The first and last layers reach as far as the wavelet's time needs.
        held = np.diff(np.concatenate([edges[:1], np.minimum(edges[1:-1], end), [end]]))
        if not self.flattening.recorded:
            none = np.zeros(len(angles))
            return Paths(Rays.ideal(angles, len(layers)), none, none + held @ layers[:, INVERSE_QP], none + held.sum())
        rays, slants, cosines = self._rays(layers, target, angles, edges)
        moveout = (times * ~rays.flat)[:target] @ (rays.stretches * cosines - 1)[:target]
        stretch = self.flattening.stretch(angles)
        if self.by_angle:
            return Paths(rays, moveout, (held * layers[:, INVERSE_QP]) @ slants, held @ slants)
        # Above the model, too, a slant ray is absorbed more than the vertical one that the wavelet has come by.
        excess = max(edges[0], 0) * (self.flattening.path_factor(angles, top) - 1)
        t_star = held @ layers[:, INVERSE_QP] - excess * layers[0, INVERSE_QP]
        return Paths(rays, moveout, t_star * stretch, (held.sum() - excess) * stretch)

    def _rays(
        self, layers: np.ndarray, target: int, angles: np.ndarray, edges: np.ndarray
    ) -> tuple[Rays, np.ndarray, np.ndarray]:
        """The rays; and, as (layer, angle), their attenuation over the vertical one's and the cosine of their angle."""
        flattening = self.flattening
        vp = np.exp(layers[:, LOG_VP])
        flat = np.diff(edges) > RESOLVED
        flat[0] = True
        flat[target] &= not flattening.knows_velocity
        # Where the NMO velocity was not recorded, it is that of the nearest thick layer above.
        nmo = vp[np.maximum.accumulate(np.arange(len(vp)) * flat)]
        slownesses, stretches = (each.T.copy() for each in flattening.rays(angles, edges, nmo))
        if (incident := flattening.incident_velocity(edges[target])) is not None:
            mismatch = incident / vp[target - 1]
            slownesses *= mismatch / np.clip(mismatch, 1 / LARGEST_MISMATCH, LARGEST_MISMATCH)
        cosines = ray_cosine(slownesses, vp[:, None])
        slants = stretches / cosines
        # What counts in the thick layers above the target is the ray that goes on to the target.
        if flattening.velocities is not None:
            onward = flattening.path_factor(angles, edges[target], max(edges[0], 0))
        else:
            onward = slant_t_star(angles[:, None], 1.0, vp[:target, None], 1.0, nmo[target - 1]).T
        slants[:target] = np.where(flat[:target, None], onward * flattening.stretch(angles), slants[:target])
        return Rays(angles, slownesses, np.where(flat[:, None], slants, stretches), flat), slants, cosines

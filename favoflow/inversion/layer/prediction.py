"""The data that the unknowns of a layer fit predict, and their derivatives.

    coefficients(angle) = projection(angle) [ R(angle, f) exp(sum over terms of c(term, angle) term(angle, f)) ]

R is the response of the layers. The terms are the errors of the wavelet, the pick and the processing.
"""

import cmath
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numba
import numpy as np

from favoflow.inversion.layer.ray_paths import Paths
from favoflow.inversion.layer.unknowns import DELAY, PHASE, RIPPLE_COUNT, SCALE, T_STAR, Unknowns
from favoflow.inversion.layer.window_basis import Sampling
from favoflow.physics import few_layers
from favoflow.physics.attenuation import constant_q_law
from favoflow.physics.few_layer_table import LOG_TIME, MOVEOUT

_compiled = numba.njit(nogil=True, cache=True, error_model="numpy")


class Spectra(NamedTuple):
    frequencies: np.ndarray  # complex, of the flat gather
    law: np.ndarray  # (angle, frequency): the constant-Q law where they were recorded
    terms: np.ndarray  # (term, angle, frequency)
    tangents: np.ndarray  # (angle), squared


@lru_cache(maxsize=12)
def spectra_for(sampling: Sampling, angles: tuple[float, ...], stretch: tuple[float, ...], reference: float) -> Spectra:
    """Most gathers have the same live angles, and so share these."""
    frequencies = sampling.frequencies
    recorded = np.outer(stretch, frequencies)
    law = constant_q_law(recorded, reference)
    delay = -2j * np.pi * frequencies
    far = (np.sin(np.radians(angles))[:, None] / 0.5) ** 2
    far -= far.mean()
    ripples = [np.cos(np.pi * order * recorded / sampling.band[1]) for order in range(2, 2 + RIPPLE_COUNT)]
    terms = [delay, 1, 1j, -delay * law, delay * far, far, *ripples]
    return Spectra(frequencies, law, np.array(np.broadcast_arrays(*terms)), np.tan(np.radians(angles)) ** 2)


@_compiled
def _filtered(responses: np.ndarray, terms: np.ndarray, coefficients: np.ndarray, slopes: int) -> np.ndarray:
    """The responses (row, angle, f) times the exponential, then the first one's derivative by `slopes` of the terms.

    Single precision halves the cost of the projection, and is far finer than the least noise that a fit assumes.
    """
    rows, angles, count = responses.shape
    result = np.empty((angles, rows + slopes, count), np.complex64)
    factor = np.empty(count, np.complex128)
    for angle in range(angles):
        factor[:] = 0
        for term in range(len(terms)):
            coefficient = coefficients[term, angle]
            for index in range(count):
                factor[index] += coefficient * terms[term, angle, index]
        for index in range(count):
            factor[index] = cmath.exp(factor[index])
        for row in range(rows):
            for index in range(count):
                result[angle, row, index] = responses[row, angle, index] * factor[index]
        for index in range(count):
            factor[index] *= responses[0, angle, index]
        for term in range(slopes):
            for index in range(count):
                result[angle, rows + term, index] = terms[term, angle, index] * factor[index]
    return result


@_compiled
def _rows(
    projected: np.ndarray,
    gain: float,
    unknowns: int,
    deviations: np.ndarray,
    delays: np.ndarray,
    t_stars: np.ndarray,
    places: tuple[np.ndarray, np.ndarray],
    own: tuple[float, float],
) -> np.ndarray:
    """The chain rule, from derivatives by the directions and by each term's coefficient to those by the unknowns.

    The terms' unknowns have these prior `deviations`. Each direction also `delays` each angle, and the last, which
    is the overburden's, adds `t_stars` (angle). Each angle's gain and phase have their `places` and `own` deviations.
    """
    angles, _, count = projected.shape
    first = 1 + len(delays)
    rows = np.zeros((angles, 1 + unknowns, count))
    for angle in range(angles):
        source = projected[angle]
        target = rows[angle]
        for row in range(first):
            delay = delays[row - 1, angle] if row else 0.0
            for k in range(count):
                target[row, k] = gain * (source[row, k] + delay * source[first + DELAY, k])
        for k in range(count):
            target[first - 1, k] += gain * t_stars[angle] * source[first + T_STAR, k]
        for term in range(deviations.size):
            for k in range(count):
                target[first + term, k] = gain * deviations[term] * source[first + term, k]
        for kind, term in enumerate((SCALE, PHASE)):
            for k in range(count):
                target[1 + places[kind][angle], k] = gain * own[kind] * source[first + term, k]
    return rows


@dataclass
class Predictor:
    """Coefficients of a window from the unknowns."""

    unknowns: Unknowns
    live: np.ndarray  # the numbers of the angles that are fitted, among all
    spectra: Spectra
    paths: Paths
    projection: np.ndarray
    top: float  # s after the window's first sample, at which the target's top is expected
    gain: float = 1.0  # the wavelet's expected scale

    def _times_above(self, layers: np.ndarray) -> np.ndarray:
        """(layer, angle): the times across the layers above the target, with their own moveout."""
        above = layers[: self.unknowns.target, :, None]
        return np.exp(above[:, LOG_TIME]) * (1 + above[:, MOVEOUT] * self.spectra.tangents)

    def response(self, values: np.ndarray, derivatives: bool = False) -> np.ndarray:
        """(angle, row, frequency) at a `gain` of 1; then, if asked, its derivatives by the directions and terms."""
        unknowns = self.unknowns
        prior = unknowns.prior
        paths = self.paths
        frequencies, law, terms, _ = self.spectra
        layers = unknowns.layers_at(values)
        directions = unknowns.directions if derivatives else unknowns.directions[:0]
        coefficients = np.repeat(unknowns.terms_at(values)[:, None], self.live.size, axis=1)
        coefficients[DELAY] += self.top - self._times_above(layers).sum(axis=0) - paths.moveout
        coefficients[T_STAR] -= paths.held_t_star + paths.held_time * (prior.overburden * values[unknowns.overburden])
        coefficients[SCALE] += prior.angle_gain * values[unknowns.first_gain + self.live]
        coefficients[PHASE] += prior.angle_phase * values[unknowns.first_phase + self.live]
        responses = few_layers.responses(layers, directions, paths.rays, frequencies, law)
        return _filtered(responses, terms, coefficients, len(terms) * derivatives)

    def __call__(self, values: np.ndarray, derivatives: bool = True) -> np.ndarray:
        """(angle, row, k): the coefficients, then their derivative by each unknown."""
        projected = self.response(values, derivatives).view(np.float32) @ self.projection
        if not derivatives:
            return self.gain * projected.astype(float)
        unknowns = self.unknowns
        prior = unknowns.prior
        # The target's top stays where it is as the layers above it thicken.
        layers = unknowns.layers_at(values)
        moves = unknowns.directions[:, : unknowns.target]
        moveouts = moves[..., MOVEOUT] @ np.exp(layers[: unknowns.target, LOG_TIME])
        delays = -moves[..., LOG_TIME] @ self._times_above(layers) - moveouts[:, None] * self.spectra.tangents
        t_stars = -prior.overburden * self.paths.held_time
        places = self.live + unknowns.first_gain, self.live + unknowns.first_phase
        own = prior.angle_gain, prior.angle_phase
        return _rows(projected, self.gain, unknowns.count, unknowns.terms, delays, t_stars, places, own)

"""The unknowns of a tie, and the traces that they predict at each well.

    trace(t) = gain(t) sum over reflectors of (r + L(f) sec^2 step(1/Qp) / 2) W(f) exp(2 pi i f L(f) t*) at t - time

    time = vertical time + shift + stretch and squeeze + tuning + share x drift

L is the constant-Q law. t* counts from the reference time, so W is the wavelet as it arrives there. 1/Qp is one value
for all the rock, plus one for each of the well's `patterns`, such as a gas sand. If the rock attenuates, so did
its overburden, whose dispersion bends the wavelet's phase about its middle frequency.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft

from favoflow.inversion.well_tie.chance import STRETCH_STD
from favoflow.inversion.well_tie.reflectors import Reflectors, Spectra, from_anchor
from favoflow.inversion.well_tie.wavelet_shapes import WaveletShapes

# The priors are judgements. Processing may have left all of the host rock's attenuation in the data or none, and any
# gain with time. Gathers at two wells differ in strength by their overburden.
HOST_STD, HOST_LIMITS = 0.01, (-0.02, 0.04)  # 1/Qp
BED_STD, BED_LIMITS = 0.05, (-0.1, 0.25)  # 1/Qp
TIME_GAIN_STD = 0.7  # of the logarithm, in a second
WELL_GAIN_STD = 0.2  # of the logarithm
DRIFT_MEAN, DRIFT_STD = 0.5, 0.5
BEND_MEAN, BEND_STD = 0.8, 0.4  # the share of the overburden's dispersion that processing has left
STRETCH_SPAN, MOST_SPANS = 5.0, 16  # periods over which the stretch is even; shorter ones could move single events
TRIAL_STEP = 1e-3  # of 1/Qp, for a difference


class Site(NamedTuple):
    """One well and its traces (angle, time), which are NaN where dead or unlogged. Times count from their first."""

    traces: np.ndarray
    surroundings: np.ndarray  # traces over enough time to show their spectrum
    reflectors: Reflectors
    logged: np.ndarray  # (reflector): 1 where the sonic was measured
    patterns: np.ndarray  # (pattern, reflector) of 1/Qp, each of peak 1
    expected: np.ndarray  # (pattern): the 1/Qp that the logs give it
    anchor: float  # s; the wavelet holds none of the patterns' attenuation below this
    reference: float  # s; and none of the host rock's below this, which is the same time at all wells


class Unknowns:
    """A vector that is built up by parts, each with a Gaussian prior and limits."""

    def __init__(self) -> None:
        self.means, self.stds, self.lows, self.highs = np.empty((4, 0))

    def add(self, count: int, mean: object = 0.0, std: float = np.inf, limits: tuple = (-np.inf, np.inf)) -> np.ndarray:
        """The places of `count` more unknowns."""
        places = self.means.size + np.arange(count)
        for name, value in zip(("means", "stds", "lows", "highs"), (mean, std, *limits), strict=True):
            setattr(self, name, np.append(getattr(self, name), np.broadcast_to(np.asarray(value), count)))
        return places


class Shared:
    """The wavelet and the host rock, which all wells have in common.

    `paths` (angle) is the overburden's t* (s) for a 1/Qp of 1.
    """

    def __init__(self, unknowns: Unknowns, shapes: WaveletShapes, interval: float, paths: np.ndarray) -> None:
        self.shapes = shapes
        self.interval = interval
        self.spectra = Spectra(shapes.length, interval, shapes.middle / interval, shapes.highest / interval)
        self.scales = unknowns.add(paths.size, limits=(1e-6, np.inf))
        self.phases = unknowns.add(paths.size)
        self.weights = unknowns.add(shapes.count, std=1.0)
        self.host = unknowns.add(1, std=HOST_STD, limits=HOST_LIMITS)
        self.time_gain = unknowns.add(1, std=TIME_GAIN_STD)
        self.drift = unknowns.add(1, DRIFT_MEAN, DRIFT_STD, (-1, 2))
        self.bend = unknowns.add(1, BEND_MEAN, BEND_STD, (0, 2))
        held = np.minimum(self.spectra.hertz, shapes.highest / interval)
        self.dispersion = np.outer(paths, self.spectra.path.imag - 2 * (held - shapes.middle / interval))

    def wavelets(self, values: np.ndarray) -> np.ndarray:
        """The spectra (angle, frequency), before they are cut to length."""
        factors = values[self.scales] * np.exp(1j * values[self.phases])
        bend = np.exp(1j * values[self.bend] * values[self.host] * self.dispersion)
        return self.shapes.amplitudes(values[self.weights]) * factors[:, None] * bend


class WellEquations:
    """One well's part. Its stretch in each span is `largest_stretch` tanh(u), which bounds it."""

    def __init__(
        self, site: Site, shared: Shared, unknowns: Unknowns, largest_shift: float, largest_stretch: float
    ) -> None:
        self.site = site
        self.shared = shared
        self.largest_stretch = largest_stretch
        self.times = np.arange(site.traces.shape[1]) * shared.interval
        spans = int(np.clip(round(self.times.size * shared.shapes.middle / STRETCH_SPAN), 1, MOST_SPANS))
        self.edges = np.linspace(0, self.times[-1], spans + 1)
        self.shift = unknowns.add(1, limits=(-largest_shift, largest_shift))
        self.gain = unknowns.add(1, std=WELL_GAIN_STD)
        self.stretches = unknowns.add(spans, std=STRETCH_STD)
        self.beds = unknowns.add(len(site.patterns), site.expected, BED_STD, BED_LIMITS)
        reflectors = site.reflectors
        self.host_path = from_anchor(reflectors.slant, reflectors.times, site.reference)
        self.paths = np.reshape(
            [from_anchor(reflectors.slant * each, reflectors.times, site.anchor) for each in site.patterns],
            (-1, *reflectors.slant.shape),
        )
        self.steps = np.diff(site.patterns, prepend=site.patterns[:, :1])

    def _ramps(self, times: np.ndarray) -> np.ndarray:
        """(span, time): the time that a unit stretch of each span adds, less its mean over the window."""
        tops = self.edges[:-1, None]
        bases = self.edges[1:, None]
        return np.clip(times, tops, bases) - np.clip(self.times, tops, bases).mean(axis=1, keepdims=True)

    def correction(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The time (s) to add to the well's `times`. Beyond the window it stays as at its ends."""
        return values[self.shift] + self.largest_stretch * np.tanh(values[self.stretches]) @ self._ramps(times)

    def inverse_qp(self, values: np.ndarray) -> np.ndarray:
        return values[self.shared.host] + values[self.beds] @ self.site.patterns

    def response(self, values: np.ndarray) -> np.ndarray:
        """The spectra (angle, frequency) of the reflectors."""
        shared, reflectors = self.shared, self.site.reflectors
        times = reflectors.times + self.correction(values, reflectors.times)
        times = times + reflectors.tuning + values[shared.drift] * reflectors.drift
        gain = np.exp(values[self.gain] + values[shared.time_gain] * (reflectors.times - self.site.reference))
        t_star = values[shared.host] * self.host_path + np.tensordot(values[self.beds], self.paths, 1)
        contrasts = reflectors.p_weights * (values[self.beds] @ self.steps)
        return shared.spectra.attenuated(times, gain * reflectors.coefficients, gain * contrasts, t_star)

    def traces(self, spectra: np.ndarray) -> np.ndarray:
        return scipy.fft.irfft(spectra)[..., : self.times.size]

    def synthetic(self, values: np.ndarray) -> np.ndarray:
        return self.traces(self.response(values) * self.shared.shapes.cut(self.shared.wavelets(values)))

    def coverage(self, values: np.ndarray) -> np.ndarray:
        """The share (time) of the wavelet's energy that lies on measured logs."""
        shared, times = self.shared, self.site.reflectors.times
        energy = np.sum(shared.shapes.samples(shared.wavelets(values)) ** 2, axis=0)
        sources = self.times[:, None] - shared.shapes.lags * shared.interval
        return (
            np.interp(sources, times + self.correction(values, times), self.site.logged, 0, 0) @ energy / energy.sum()
        )

    def slopes(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The synthetic; its derivatives (angle, time, unknown) by the unknowns at some places; those places; and its
        derivatives (2, angle, time) by each angle's own scale and phase.

        What changes slowly along the well is taken to be constant across a wavelet.
        """
        shared, shapes, times = self.shared, self.shared.shapes, self.site.reflectors.times
        response = self.response(values)
        whole = shared.wavelets(values)
        wavelets = shapes.cut(whole)
        spectra = response * wavelets
        synthetic = self.traces(spectra)
        by_delay = self.traces(spectra * -2j * np.pi * shared.spectra.hertz)
        tied_times = times + self.correction(values, times)
        own_times = np.interp(self.times, tied_times, times)

        def on_samples(rows: np.ndarray) -> np.ndarray:
            return np.stack([np.interp(self.times, tied_times, row) for row in rows])

        amplitude = shapes.amplitudes(values[shared.weights])
        by_term = self.traces(response[:, None] * shapes.cut(shapes.slopes(amplitude) * (whole / amplitude)[:, None]))
        rates = self.largest_stretch / np.cosh(values[self.stretches]) ** 2
        by_bend = self.traces(response * shapes.cut(1j * shared.dispersion * whole))
        columns = [
            *np.einsum("ab,akt->bkat", shapes.over_angle, by_term).reshape(-1, *synthetic.shape),
            self.traces(spectra * shared.spectra.path) * on_samples(self.host_path) + values[shared.bend] * by_bend,
            values[shared.host] * by_bend,
            synthetic * (own_times - self.site.reference),
            by_delay * on_samples(self.site.reflectors.drift),
            by_delay,
            synthetic,
            *(by_delay * ramp for ramp in rates[:, None] * self._ramps(own_times)),
        ]
        for bed in self.beds:
            moved = self.response(values + TRIAL_STEP * (np.arange(values.size) == bed))
            columns.append(self.traces((moved - response) * wavelets) / TRIAL_STEP)
        places = [shared.weights, shared.host, shared.bend, shared.time_gain, shared.drift]
        places += [self.shift, self.gain, self.stretches, self.beds]
        own = np.stack([synthetic / values[shared.scales, None], self.traces(response * shapes.cut(1j * whole))])
        return synthetic, np.stack(columns, axis=-1), np.concatenate(places), own

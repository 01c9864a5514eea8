"""The coarse search for a tie, and how often logs that have nothing to do with the traces would do as well.

A free shift, stretch and phase give any logs some correlation, and the more the shorter they are. So the same search
is run on surrogate logs (Theiler et al. 1992). They keep the real ones' spectrum, their strong and weak stretches
and their change with angle, and have random Fourier phases.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage

SURROGATES = 999
BY_CHANCE = 0.01  # a tie fails if chance matches it more often than this
STACKS = 4  # into which the angles are summed
UPSAMPLING = 8
TRIALS = 16  # shifts in a period
MOST_STRETCHES = 5  # on each side of none
STRETCH_STD = 0.5  # of the prior, as a share of the largest stretch
# Chosen by trial on the wells of benchmarks/accuracy/ties.py.
ENVELOPE = 2.0  # periods: the standard deviation of the Gaussian that smooths the logs' power
WATER_LEVEL, OUT_OF_BAND = 0.5, 0.05  # of the spectrum's peak: it is whitened down to the first, and cut at the last


class Match(NamedTuple):
    """The best `shift` (samples) and even `stretch`, and the best shift without a stretch."""

    shift: float
    stretch: float
    rigid_shift: float
    turns: np.ndarray  # exp(i phase) of each stack
    score: float


class Search:
    """For `traces` (angle, time) that are 0 where not `live`, and the spectra (angle, frequency) of a first synthetic.

    `amplitude` is the traces' spectrum, of peak 1. `period` and `reach`, the largest shift, are in samples.
    """

    def __init__(
        self,
        traces: np.ndarray,
        live: np.ndarray,
        synthetic: np.ndarray,
        amplitude: np.ndarray,
        period: float,
        reach: float,
        largest_stretch: float,
    ) -> None:
        samples = traces.shape[1]
        length = 2 * (amplitude.size - 1)
        groups = np.array_split(np.arange(len(traces)), min(STACKS, len(traces)))
        whitening = amplitude / np.hypot(amplitude, WATER_LEVEL) / np.hypot(amplitude, OUT_OF_BAND)
        seen = np.stack([live[group].any(axis=0) for group in groups])
        stacks = np.stack([traces[group].sum(axis=0) / np.maximum(live[group].sum(axis=0), 1) for group in groups])
        fine = scipy.fft.irfft(scipy.fft.rfft(stacks, length) * whitening, UPSAMPLING * length)
        modelled = np.stack([synthetic[group].mean(axis=0) for group in groups])
        self.synthetic = scipy.fft.ifft(modelled * whitening, length)[:, :samples]  # the analytic signal
        self.period = period

        shifts = np.linspace(-reach, reach, 2 * int(np.ceil(reach * TRIALS / period)) + 1)
        count = min(MOST_STRETCHES, int(largest_stretch * samples / 2 / (period / 8)))
        shares = 0.9 * np.arange(-count, count + 1) / max(count, 1)
        self.shifts = np.tile(shifts, shares.size)
        self.stretches = np.repeat(shares, shifts.size) * largest_stretch
        self.penalties = np.repeat(shares / STRETCH_STD, shifts.size) ** 2
        own = np.arange(samples)
        places = own + self.shifts[:, None] + self.stretches[:, None] * (own - own.mean())
        nearest = np.rint(places).astype(int)
        self.masks = (seen[:, nearest.clip(0, samples - 1)] & (nearest >= 0) & (nearest < samples)).astype(np.float32)
        self.traces = (fine[:, np.rint(UPSAMPLING * places).astype(int)] * self.masks).astype(np.float32)
        self.energies = np.sum(fine[:, UPSAMPLING * own] ** 2 * seen, axis=1)
        self.independent = 2 * seen.sum(axis=1).mean() / period

    def _scores(self, synthetics: np.ndarray, turns: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """-2 ln(likelihood) gained, as (trial, synthetic), and the products, for `synthetics` (stack, time, ...)."""
        real = synthetics.real.astype(np.float32)
        imaginary = synthetics.imag.astype(np.float32)
        products = self.traces @ real - 1j * (self.traces @ imaginary)
        powers = self.masks @ (real**2 + imaginary**2) / 2
        matched = np.abs(products) if turns is None else np.maximum((products * turns.conj()[:, None, None]).real, 0)
        explained = np.mean(matched**2 / np.maximum(powers * self.energies[:, None, None], 1e-37), axis=0)
        # The analytic signal only nearly halves the power, so a perfect match may pass 1.
        return -self.independent * np.log1p(-explained.clip(max=1.04) / 1.05) - self.penalties[:, None], products

    def best(self, turns: np.ndarray | None) -> Match:
        """`turns` = exp(i phase), one for all stacks or one for each, holds the wavelet's phase."""
        scores, products = self._scores(self.synthetic[..., None], turns)
        trial = scores.argmax()
        rigid = np.where(self.stretches == 0, scores[:, 0], -np.inf).argmax()
        found = np.exp(1j * np.angle(products[:, trial, 0]))
        return Match(self.shifts[trial], self.stretches[trial], self.shifts[rigid], found, scores.max())

    def chance(self, turns: np.ndarray | None) -> float:
        """The share of the surrogates, with the logs themselves, that match the traces at least as well as those."""
        power = scipy.ndimage.gaussian_filter1d(np.sum(np.abs(self.synthetic) ** 2, axis=0), ENVELOPE * self.period)
        envelope = np.sqrt(power + 1e-3 * power.mean())
        spectra = scipy.fft.fft(self.synthetic / envelope)
        phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (envelope.size, SURROGATES))
        own = self.best(turns).score
        better = 1
        for some in np.array_split(phases, 4, axis=1):
            surrogates = scipy.fft.ifft(spectra[..., None] * np.exp(1j * some), axis=1) * envelope[:, None]
            better += int(np.sum(self._scores(surrogates, turns)[0].max(axis=0) >= own))
        return better / (SURROGATES + 1)

"""From a response at each frequency to traces, without wrap-around."""

from collections.abc import Callable

import numpy as np
import scipy  # scipy.signal is slow to import, and so loads on first use
import scipy.fft

from favoflow.physics.wavelets import spectrum

# Frequencies get an imaginary part that damps by this factor over one period of the FFT, which is undone afterwards.
# What wraps around has so been weakened. More would magnify the acausal tails of post-critical reflections.
# The value is a judgement between those two.
DAMPING = 1e-3
NEGLIGIBLE = 1e-8  # of the wavelet's peak amplitude; such frequencies are not modelled


class Synthesis:
    """Traces of `samples` from `start` seconds on, for wavelets (angle, lag), from a response at `frequencies`."""

    def __init__(self, wavelets: np.ndarray, start: float, interval: float, samples: int) -> None:
        half = wavelets.shape[-1] // 2
        # The period begins before the first wavelet can, however late the traces do.
        self.skip = max(0, int(np.ceil(start / interval)) + half)
        self.samples = samples
        self.latest = start + (samples + half) * interval
        self.length = scipy.fft.next_fast_len(max(2 * (self.skip + samples + half), round(2 / interval)), real=True)
        rate = -np.log(DAMPING) / (self.length * interval)
        frequencies = scipy.fft.rfftfreq(self.length, interval) - 1j * rate / (2 * np.pi)
        source = spectrum(wavelets, interval, frequencies)
        size = np.abs(source).max(axis=0)
        count = np.flatnonzero(size > NEGLIGIBLE * size.max())[-1] + 1
        self.frequencies = frequencies[:count]
        self.source = source[:, :count] * np.exp(2j * np.pi * self.frequencies * (start - self.skip * interval))
        self.gain = np.exp(rate * interval * (self.skip + np.arange(samples)))

    def __call__(self, response: np.ndarray, angles: int | slice = slice(None)) -> np.ndarray:
        traces = scipy.fft.irfft(response * self.source[angles], self.length)
        return (traces[..., self.skip : self.skip + self.samples] * self.gain).astype(np.float32)


def primaries(
    reflectivity: Callable[..., np.ndarray],
    vp: np.ndarray,
    vs: np.ndarray,
    density: np.ndarray,
    times: np.ndarray,
    angles: np.ndarray,
    frequencies: np.ndarray,
) -> np.ndarray:
    """The sum (angle, frequency) of each interface's own coefficient, delayed by its two-way time and nothing else."""
    response = np.zeros((angles.size, frequencies.size), complex)
    for upper, time in enumerate(times):
        lower = upper + 1
        coefficient = reflectivity(
            vp[upper], vs[upper], density[upper], vp[lower], vs[lower], density[lower], angles[:, None]
        )
        response += coefficient * np.exp(-2j * np.pi * frequencies * time)
    return response


def add_noise(
    gather: np.ndarray, signal_to_noise: float, wavelets: np.ndarray | None, seed: tuple[int, ...]
) -> np.ndarray:
    """Add Gaussian noise, white or with the wavelets' spectra, of the gather's RMS over `signal_to_noise`."""
    generator = np.random.default_rng([part % 2**64 for part in seed])
    if wavelets is None:
        noise = generator.standard_normal(gather.shape, np.float32)
    else:
        white = generator.standard_normal((len(gather), gather.shape[1] + wavelets.shape[1] - 1), np.float32)
        unit = (wavelets / np.linalg.norm(wavelets, axis=1, keepdims=True)).astype(np.float32)
        noise = scipy.signal.fftconvolve(white, unit, "valid", axes=1)
    return gather + np.float32(np.sqrt(np.mean(np.square(gather, dtype=float))) / signal_to_noise) * noise

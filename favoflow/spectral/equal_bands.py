"""Bands that all have one shape once the wavelet is divided out.

An elastic reflection then has the same envelope in every band, so its flanks cannot look dispersive.
"""

from collections.abc import Iterator

import numba
import numpy as np
import scipy.fft

from favoflow.physics.wavelets import spectrum
from favoflow.spectral.tiles import padded_length, padded_tiles

STEPS = (64, 48, 32, 24, 16, 12, 8, 6, 4, 3, 2, 1)
PADDING = 3.5  # standard deviations of the envelope, at each end of the trace


def default_width(frequencies: np.ndarray, reference: float, interval: float) -> float:
    """A band's standard deviation in Hz: a sixth of the reference frequency, less near 0 Hz and Nyquist."""
    # A band that the stabiliser has to cut rings in time, and lets one event leak into the next.
    room = min(frequencies.min(), 0.5 / interval - frequencies.max())
    return float(min(reference / 6, room / 3.2))


@numba.njit(nogil=True, cache=True, fastmath=True)
def _cut_bands(spectra: np.ndarray, bins: np.ndarray, filters: np.ndarray) -> np.ndarray:
    angles, frequencies, count = filters.shape
    bands = np.empty((spectra.shape[0] // angles, angles, frequencies, count), np.complex64)
    for row in range(spectra.shape[0]):
        source, angle = spectra[row], row % angles
        for index in range(frequencies):
            target, response, where = bands[row // angles, angle, index], filters[angle, index], bins[index]
            for column in range(count):
                target[column] = source[where[column]] * response[column]
    return bands


class EqualBands:
    """Z_j(t) = inverse FFT of H(f - f_j) S(f) / W(f), on every `step`-th sample.

    H is a Gaussian of standard deviation `width` (Hz), turned down wherever any band at any angle would divide by
    less than `water_level` of the wavelet's peak. A reflection R at t0 gives R(f_j) exp(2 pi i f_j (t - t0)) h(t - t0)
    with h(0) = 1. The values come shifted down by `carriers[j]` Hz, which keeps them smooth on the coarse grid.
    """

    def __init__(
        self,
        wavelets: np.ndarray,
        frequencies: np.ndarray,
        interval: float,
        samples: int,
        width: float,
        water_level: float,
    ) -> None:
        self.deviation = 1 / (2 * np.pi * width * interval)  # of the envelope, in samples
        self.step = next(step for step in STEPS if step <= max(1, self.deviation / 1.9))
        self.lead = max(2, int(np.ceil(PADDING * self.deviation / self.step)))  # coarse samples before the trace
        self.length = padded_length(samples + (2 * self.lead + 1) * self.step, self.step)
        count, spacing = self.length // self.step, 1 / (self.length * interval)
        centres = np.rint(frequencies / spacing).astype(int)
        bins = centres[:, None] + np.rint(scipy.fft.fftfreq(count) * count).astype(int)
        offsets = bins * spacing - frequencies[:, None]
        shape = np.exp(-0.5 * (offsets / width) ** 2) * _trust(wavelets, interval, frequencies, offsets, water_level)
        shape /= shape.sum(axis=1, keepdims=True)
        divisor = spectrum(wavelets, interval, bins * spacing)
        self.filters = np.divide(count * shape, divisor, np.zeros_like(divisor), where=shape > 1e-12).astype(np.complex64)
        self.bins = np.clip(bins, 0, self.length // 2).astype(np.uint32)
        self._shape = offsets[0], shape[0]
        self.carriers = centres * spacing
        self.mean_logarithms = np.sum(shape * np.log(np.maximum(bins, 1) * spacing), axis=1)  # of f, over each band

    def envelope(self, delays: np.ndarray) -> np.ndarray:
        """h at `delays` in seconds."""
        offsets, shape = self._shape
        return np.einsum("df,f->d", np.cos(2 * np.pi * np.outer(delays, offsets)), shape)

    def tiles(self, rows: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """For traces (gather * angle, time), yield a slice of gathers and its bands (gather, angle, band, time)."""
        angles = len(self.filters)
        for where, tile, _ in padded_tiles(rows, self.length, self.lead * self.step, angles):
            bands = _cut_bands(scipy.fft.rfft(tile), self.bins, self.filters)
            yield slice(where.start // angles, where.stop // angles), scipy.fft.ifft(bands, overwrite_x=True)


def _trust(
    wavelets: np.ndarray, interval: float, frequencies: np.ndarray, distances: np.ndarray, water_level: float
) -> np.ndarray:
    """One stabiliser for all bands and angles: near 1 at the distances (Hz) from a band's centre where all are strong."""
    length = scipy.fft.next_fast_len(max(wavelets.shape[-1], 2**14), real=True)
    power = np.abs(scipy.fft.rfft(wavelets, length)) ** 2
    weakest = (power / power.max(axis=-1, keepdims=True)).min(axis=0)
    probes = np.add.outer(frequencies, np.stack([distances, -distances]))
    relative = np.interp(probes, scipy.fft.rfftfreq(length, interval), weakest, left=0, right=0)
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / (1 + (water_level**2 / relative).sum(axis=(0, 1)))

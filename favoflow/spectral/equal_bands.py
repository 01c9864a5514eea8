"""Bands that all have one shape once the wavelet is divided out.

An elastic reflection then has the same envelope in every band, so its flanks cannot look dispersive.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numba
import numpy as np
import scipy.fft

from favoflow.numerics import vector_fft
from favoflow.numerics.lanes import LANES, LEAN, aligned_zeros
from favoflow.numerics.vector_fft import get, put, transform

STEPS = (64, 48, 32, 24, 16, 12, 8, 6, 4, 3, 2, 1)
PADDING = 3.5  # standard deviations of the envelope at each end of the trace, so that under 1e-10 wraps around


def default_width(frequencies: np.ndarray, reference: float, interval: float) -> float:
    """A band's standard deviation in Hz: a sixth of the reference frequency, less near 0 Hz and Nyquist."""
    # A band that the stabiliser has to cut rings in time, and lets one event leak into the next.
    room = min(frequencies.min(), 0.5 / interval - frequencies.max())
    return float(min(reference / 6, room / 3.2))


class Tables(NamedTuple):
    """What `_cut_bands` needs."""

    lead: int  # zeros before the trace
    twiddles: np.ndarray
    coarse_twiddles: np.ndarray
    coarse_places: np.ndarray
    places: np.ndarray  # (band, bin, 2)
    filters: np.ndarray  # (angle, band, bin, 2)
    drift: np.ndarray  # (band, time): from the nearest bin the rest of the way down to 0 Hz


@numba.njit(cache=True, **LEAN)
def _cut_bands(
    gathers: np.ndarray,
    tables: Tables,
    rows: np.ndarray,
    whole: np.ndarray,
    band: np.ndarray,
    gains: np.ndarray,
    gaps: np.ndarray,
    bands: np.ndarray,
) -> None:
    """Fill the buffer `bands` (angle, band, time), `gains` and `gaps`, for LANES gathers (gather, angle, time)."""
    angles, frequencies, count, _ = tables.filters.shape
    for lane in range(len(gathers)):
        gains[lane] = vector_fft.safe_gain(gathers[lane])
    for angle in range(angles):
        for lane in range(len(gathers)):
            gaps[lane, angle] = vector_fft.copy_finite(gathers[lane, angle], gains[lane], rows[lane, tables.lead :])
            gaps[lane, angle] |= (gathers[lane, angle, 0] == 0) | (gathers[lane, angle, -1] == 0)
        vector_fft.to_lanes(rows, rows.shape[1], whole)
        transform(whole, tables.twiddles)
        for index in range(frequencies):
            vector_fft.filter_real_spectrum(whole, tables.places[index], tables.filters[angle, index], band)
            transform(band, tables.coarse_twiddles)
            for point in range(count):
                x, y = get(band, tables.coarse_places[point])
                put(bands, (angle * frequencies + index) * count + point, x, 0 - y, tables.drift[index, point])


class EqualBands:
    """Z_j(t) = inverse FFT of H(f - f_j) S(f) / W(f), on every `step`-th sample.

    H is a Gaussian of standard deviation `width` (Hz), turned down wherever any band at any angle would divide by
    less than `water_level` of the wavelet's peak. A reflection R at t0 gives R(f_j) exp(-2 pi i f_j t0) h(t - t0)
    with h(0) = 1, since each band is shifted down to 0 Hz, which keeps it smooth on the coarse grid.
    """

    def __init__(
        self,
        wavelets: np.ndarray,
        frequencies: np.ndarray,
        interval: float,
        start: float,
        samples: int,
        width: float,
        water_level: float,
    ) -> None:
        self.deviation = 1 / (2 * np.pi * width * interval)  # of the envelope, in samples
        self.step = next(step for step in STEPS if step <= max(1, self.deviation / 1.9))
        padding = self.step * max(2, int(np.ceil(PADDING * self.deviation / self.step)))
        # The coarse grid is tied to time 0, so that a result does not depend on where a selection starts.
        lead = padding + round(start / interval) % self.step
        self.count = 2 * vector_fft.fast_length(-(-(samples + lead + padding + self.step) // (2 * self.step)))
        self.length = self.count * self.step
        count = self.count
        spacing = 1 / (self.length * interval)
        centres = np.rint(frequencies / spacing).astype(int)
        bins = centres[:, None] + np.rint(scipy.fft.fftfreq(count) * count).astype(int)
        offsets = bins * spacing - frequencies[:, None]
        shape = np.exp(-0.5 * (offsets / width) ** 2) * _trust(wavelets, interval, frequencies, offsets, water_level)
        shape /= shape.sum(axis=1, keepdims=True)
        periodic = np.zeros((len(wavelets), self.length))
        np.add.at(periodic.T, (np.arange(wavelets.shape[1]) - wavelets.shape[1] // 2) % self.length, wavelets.T)
        divisor = scipy.fft.fft(periodic)[:, bins % self.length]
        filters = np.divide(shape, divisor, np.zeros_like(divisor), where=shape > 1e-12)
        times = np.arange(count) * self.step * interval
        self.tables = Tables(
            lead,
            vector_fft.plan(self.length // 2)[0],
            *vector_fft.plan(count),
            *vector_fft.real_spectrum_plan(bins, filters, self.length),
            np.exp(2j * np.pi * np.outer(centres * spacing - frequencies, times)).astype(np.complex64),
        )
        self._shape = offsets[0], shape[0]
        self.mean_logarithms = np.sum(shape * np.log(np.maximum(bins, 1) * spacing), axis=1)  # of f, over each band

    def envelope(self, delays: np.ndarray) -> np.ndarray:
        """h at `delays` in seconds."""
        offsets, shape = self._shape
        strong = shape > 1e-10
        return np.einsum("df,f->d", np.cos(2 * np.pi * np.outer(delays, offsets[strong])), shape[strong])

    def tiles(self, gathers: np.ndarray) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray]]:
        """Yield (gathers, bands, gains, gaps) for each LANES of float32 gathers (gather, angle, time).

        The bands are (angle, band, time, real or imaginary, lane), of each gather times its gain (lane), a power of
        two. `gaps` (lane, angle) marks the traces that may have a mute: those with NaN, or with 0 at an end.
        The next tile reuses all three.
        """
        angles, frequencies, count, _ = self.tables.filters.shape
        rows = aligned_zeros(LANES, -(-self.length // LANES) * LANES)
        whole = aligned_zeros(rows.size)
        band = vector_fft.aligned_buffer(count)
        bands = aligned_zeros(angles, frequencies, count, 2, LANES)
        gains = np.ones(LANES, np.float32)
        gaps = np.zeros((LANES, angles), bool)
        for first in range(0, len(gathers), LANES):
            where = slice(first, first + LANES)
            _cut_bands(gathers[where], self.tables, rows, whole, band, gains, gaps, bands.reshape(-1))
            yield where, bands, gains, gaps


def _trust(
    wavelets: np.ndarray, interval: float, frequencies: np.ndarray, distances: np.ndarray, water_level: float
) -> np.ndarray:
    """One stabiliser for all bands and angles: near 1 at those distances (Hz) from the centre where all are strong."""
    length = scipy.fft.next_fast_len(max(wavelets.shape[-1], 2**14), real=True)
    power = np.abs(scipy.fft.rfft(wavelets[:1] if (wavelets == wavelets[0]).all() else wavelets, length)) ** 2
    weakest = (power / power.max(axis=-1, keepdims=True)).min(axis=0)
    probes = np.add.outer(frequencies, np.stack([distances, -distances]))
    relative = np.interp(probes, scipy.fft.rfftfreq(length, interval), weakest, left=0, right=0)
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / (1 + (water_level**2 / relative).sum(axis=(0, 1)))

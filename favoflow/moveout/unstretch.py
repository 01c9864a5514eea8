"""Take moveout stretch out of offset traces, and stack them by angle.

In recorded time the wavelet is the same at every offset. So a trace goes back to that time, the wavelet is divided
out, and the spikes that remain are moved to their vertical time with their areas kept. Angles are stacked, and the
wavelet is put back. A spike has no shape to stretch, so this holds even where the stretch jumps within an event.
"""

import numba
import numpy as np
import scipy.fft

from favoflow.physics.wavelets import spectrum

TAPS, PHASES = 16, 1024
_distances = np.arange(PHASES + 1)[:, None] / PHASES + TAPS // 2 - 1 - np.arange(TAPS)
SINC = (np.sinc(_distances) * np.i0(6 * np.sqrt(1 - (2 * _distances / TAPS) ** 2)) / np.i0(6)).astype(np.float32)
NEAREST = 5.0  # degrees; reflectivity is even in the angle, so so small a one can stand in for a smaller
RINGING = 1.5  # the length of a wavelet that has been through the correction, over its own
WIDEST_GAP = 10.0  # degrees between two traces, across which there is no interpolation


@numba.njit(nogil=True, cache=True)
def resample(traces: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Band-limited values of `traces` (trace, time) at `places` (trace, place) in samples; 0 at a NaN or beyond."""
    result, padded = np.zeros(places.shape, np.float32), np.zeros(traces.shape[1] + 2 * TAPS, np.float32)
    for row in range(len(traces)):
        padded[TAPS:-TAPS] = traces[row]
        for index in range(places.shape[1]):
            place = places[row, index]
            if 0 <= place <= traces.shape[1] - 1:
                start, phase = np.uint64(int(place) + TAPS // 2 + 1), np.uint64((place - int(place)) * PHASES + 0.5)
                even = odd = np.float32(0)
                for tap in range(0, TAPS, 2):
                    even += SINC[phase, tap] * padded[start + np.uint64(tap)]
                    odd += SINC[phase, tap + 1] * padded[start + np.uint64(tap + 1)]
                result[row, index] = even + odd
    return result


@numba.njit(nogil=True, cache=True, error_model="numpy")
def stack_angles(values: np.ndarray, angles: np.ndarray, ranges: np.ndarray, widest_gap: float) -> np.ndarray:
    """The mean over each of `ranges` (stack, 2) of the line through `values` at rising `angles`, both (trace, time).

    A sample with a NaN angle is left out. Where the traces cover only part of a range, it shrinks about its middle,
    so the mean angle is always the middle; where they do not reach that, the stack is NaN.
    """
    count, samples = values.shape
    stacks = np.full((len(ranges), samples), np.nan, np.float32)
    x, y = np.empty(count + 1), np.empty(count + 1)
    for sample in range(samples):
        live = 1
        for row in range(count):
            if angles[row, sample] >= 0:
                x[live], y[live] = angles[row, sample], values[row, sample]
                live += 1
        if live == 1:
            continue
        x[0], y[0] = np.sqrt(max(0.0, x[1] ** 2 - NEAREST**2)), y[1]
        for index in range(len(ranges)):
            middle = (ranges[index, 0] + ranges[index, 1]) / 2
            if not x[0] <= middle <= x[live - 1] + 1e-6:
                continue
            middle = min(middle, x[live - 1])
            half = min(middle - ranges[index, 0], middle - x[0], x[live - 1] - middle)
            low, high, total, covered = middle - half - 1e-7, middle + half + 1e-7, 0.0, 0.0
            for row in range(live - 1):
                start, stop = max(low, x[row]), min(high, x[row + 1])
                width = x[row + 1] - x[row]
                if stop > start and (width <= widest_gap or row == 0):
                    total += (stop - start) * (y[row] + (y[row + 1] - y[row]) * ((start + stop) / 2 - x[row]) / width)
                    covered += stop - start
            if covered > 0.49 * (high - low):
                stacks[index, sample] = total / covered
    return stacks


def stretched(wavelets: np.ndarray, stretch: np.ndarray) -> np.ndarray:
    """w(t / s) for wavelets (angle, lag) with lag 0 in the middle, on as many more lags as that needs."""
    half = wavelets.shape[-1] // 2
    longer = int(np.ceil(half * stretch.max()))
    places = np.arange(-longer, longer + 1) / stretch[:, None]
    return np.einsum("ak,ank->an", wavelets, np.sinc(places[..., None] - np.arange(-half, half + 1)))


class Shaping:
    """Divide a wavelet (lag) out of traces, and put it back. What is under `water_level` of its peak is dropped."""

    def __init__(self, wavelet: np.ndarray, interval: float, water_level: float) -> None:
        self.wavelet, self.interval, self.water_level = wavelet, interval, water_level

    def _spectrum(self, samples: int) -> tuple[int, np.ndarray]:
        half = self.wavelet.size // 2
        length = scipy.fft.next_fast_len(samples + max(4 * half, round(0.5 / self.interval)), real=True)
        return length, scipy.fft.rfft(np.roll(np.pad(self.wavelet, (0, length - self.wavelet.size)), -half))

    def _filtered(self, traces: np.ndarray, length: int, response: np.ndarray) -> np.ndarray:
        spectra = scipy.fft.rfft(traces, length) * response.astype(np.complex64)
        return scipy.fft.irfft(spectra, length)[:, : traces.shape[1]]

    def _inverse(self, source: np.ndarray, peak: float) -> np.ndarray:
        """1 / source, with a steeper stabiliser than Wiener's, whose tilt in the band would read as dispersion."""
        power = np.abs(source) ** 2
        return source.conj() * power / (power**2 + (self.water_level * peak) ** 4)

    def divide(self, traces: np.ndarray) -> np.ndarray:
        length, source = self._spectrum(traces.shape[1])
        return self._filtered(traces, length, self._inverse(source, np.abs(source).max()))

    def restore(self, traces: np.ndarray) -> np.ndarray:
        return self._filtered(traces, *self._spectrum(traces.shape[1]))

    def unstretched(self, wavelets: np.ndarray, interval: float, stretch: np.ndarray) -> np.ndarray:
        """What the correction makes of the true `wavelets` (angle, lag), at their `interval`, under each stretch."""
        half = int(max(wavelets.shape[1] // 2, self.wavelet.size // 2 * self.interval / interval) * RINGING)
        length = scipy.fft.next_fast_len(8 * half, real=True)
        flat = scipy.fft.rfftfreq(length, interval)
        recorded = np.outer(stretch, flat)
        own = spectrum(self.wavelet, self.interval, flat)
        inverse = self._inverse(spectrum(self.wavelet, self.interval, recorded), np.abs(own).max())
        true = np.array([spectrum(wavelet, interval, row) for wavelet, row in zip(wavelets, recorded, strict=True)])
        passed = recorded <= 0.5 / max(interval, self.interval)
        lags = np.arange(-half, half + 1)
        taper = np.cos(np.pi / 2 * np.interp(np.abs(lags), (half / RINGING, half + 1), (0, 1))) ** 2
        return scipy.fft.irfft(true * inverse * own * passed, length)[:, lags] * taper

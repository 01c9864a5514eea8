"""Convolve traces with complex kernels: the engine of the STFT, the CWT and the S-transform.

A narrow band is computed on a coarse time grid and interpolated, where that errs by less than TOLERANCE.
A short kernel is summed directly. All others take an FFT at the full rate.
"""

from dataclasses import dataclass

import numba
import numpy as np
import scipy.fft

from favoflow.spectral.polarity import event_polarity
from favoflow.spectral.tiles import as_rows, padded_length, padded_tiles, restore_gaps

TOLERANCE = 3e-5  # the largest error in a band's response, over its peak
STEPS = (16, 8, 4, 2)
WIDTH = 16  # fine samples interpolated in one go; a constant, so that the loop becomes vector code
SHORT = 128  # the longest kernel that is quicker to sum than to transform
UNROLL = 8
TAPS = (8, 12, 16)  # coarse samples that they may be made from


@dataclass(frozen=True)
class Band:
    """One kernel's response on a coarse grid, where that lies in a spectrum, and the way back to every sample."""

    stretches: np.ndarray  # (stretch, 4): first column, first bin, count, and -1 if the frequencies are negative
    response: np.ndarray
    weights: np.ndarray | None  # (taps, WIDTH), flat; None at full rate


def _interpolator(gain: np.ndarray, offsets: np.ndarray, step: int) -> np.ndarray | None:
    """The shortest least-squares interpolator for a band with this gain at `offsets` (cycles per coarse sample)."""
    fine = np.exp(2j * np.pi * np.outer(offsets, np.arange(WIDTH) / step)) * gain[:, None]
    for taps in TAPS:
        positions = np.arange(taps) - (taps - WIDTH // step - 1) // 2
        coarse = np.exp(2j * np.pi * np.outer(offsets, positions)) * gain[:, None]
        # The damping keeps the weights small enough for float32.
        design = np.vstack([coarse.real, coarse.imag, 1e-6 * np.eye(taps)])
        weights = np.linalg.lstsq(design, np.vstack([fine.real, fine.imag, np.zeros((taps, WIDTH))]))[0]
        if np.abs(coarse @ weights - fine).max() < TOLERANCE:
            return weights.astype(np.float32).ravel()
    return None


def _plan_band(kernel: np.ndarray, length: int, coarse: bool) -> Band:
    wrapped = np.roll(np.pad(kernel, (0, length - kernel.size)), -(kernel.size // 2))
    response = scipy.fft.fft(wrapped)
    gain = np.abs(response) / np.abs(response).max()
    bins, weights = np.arange(length), None
    for step in STEPS if coarse else ():
        offsets = scipy.fft.fftfreq(length // step)
        kept = (gain.argmax() + np.rint(offsets * (length // step)).astype(int)) % length
        if np.delete(gain, kept).max() < TOLERANCE:
            weights = _interpolator(gain[kept], offsets, step)
            if weights is not None:
                bins = kept
                break
    directions = np.where(bins > length // 2, -1, 1)
    folded = np.where(directions < 0, length - bins, bins)
    firsts = np.flatnonzero(np.append(True, (np.diff(folded) != directions[1:]) | (np.diff(directions) != 0)))
    stretches = np.stack([firsts, folded[firsts], np.diff(firsts, append=bins.size), directions[firsts]], axis=-1)
    return Band(stretches, (response[bins] * bins.size / length).astype(np.complex64), weights)


@numba.njit(nogil=True, cache=True, fastmath=True)
def _select_band(spectrum: np.ndarray, stretches: np.ndarray, response: np.ndarray) -> np.ndarray:
    band = np.empty((spectrum.shape[0], response.size), np.complex64)
    for stretch in range(len(stretches)):
        column, first, count, direction = stretches[stretch]
        gains = response[column:]
        for row in range(spectrum.shape[0]):
            target, source = band[row, column:], spectrum[row, first:]
            if direction > 0:
                for index in range(count):
                    target[index] = source[index] * gains[index]
            else:
                for index in range(count):
                    target[index] = spectrum[row, np.uint64(first - index)].conjugate() * gains[index]
    return band


@numba.njit(nogil=True, cache=True, fastmath=True)
def _magnitude(band: np.ndarray, signs: np.ndarray, output: np.ndarray, index: int) -> None:
    for row in range(band.shape[0]):
        values, sign, target = band[row], signs[row], output[row, index]
        for sample in range(target.size):
            target[sample] = sign[sample] * np.sqrt(values[sample].real ** 2 + values[sample].imag ** 2)


@numba.njit(nogil=True, cache=True, fastmath=True)
def _interpolated_magnitude(
    band: np.ndarray, weights: np.ndarray, taps: tuple, span: int, signs: np.ndarray, output: np.ndarray, index: int
) -> None:
    # `taps` is a tuple only so that its length is known when the loop is compiled.
    samples, count = output.shape[2], band.shape[1]
    blocks = -(-samples // WIDTH)
    before = (len(taps) - span - 1) // 2
    real = np.empty(before + max(count, blocks * span + len(taps)), np.float32)
    imaginary = np.empty_like(real)
    table = weights.copy()
    power = np.empty(blocks * WIDTH, np.float32)
    for row in range(band.shape[0]):
        values, real_part, imaginary_part = band[row], real[before:], imaginary[before:]
        for column in range(count):
            real_part[column], imaginary_part[column] = values[column].real, values[column].imag
        for column in range(-before, 0):
            real[before + column], imaginary[before + column] = values[column].real, values[column].imag
        for column in range(count, real_part.size):
            real_part[column], imaginary_part[column] = real_part[column - count], imaginary_part[column - count]
        for block in range(blocks):
            first = np.uint64(block * span)
            for sample in range(WIDTH):
                x = y = np.float32(0)
                for tap in range(len(taps)):
                    x += real[first + np.uint64(tap)] * table[tap * WIDTH + sample]
                    y += imaginary[first + np.uint64(tap)] * table[tap * WIDTH + sample]
                power[block * WIDTH + sample] = x * x + y * y
        sign, target = signs[row], output[row, index]
        for sample in range(samples):
            target[sample] = sign[sample] * np.sqrt(power[sample])


@numba.njit(nogil=True, cache=True, fastmath=True)
def _summed_magnitude(tile: np.ndarray, kernel: np.ndarray, signs: np.ndarray, output: np.ndarray, index: int) -> None:
    samples, half = output.shape[2], kernel.size // 2
    weights = np.zeros(-(-kernel.size // UNROLL) * UNROLL, np.complex64)
    weights[: kernel.size] = kernel[::-1]
    trace = np.zeros(samples + weights.size, np.float32)
    real, imaginary = np.empty(samples, np.float32), np.empty(samples, np.float32)
    for row in range(tile.shape[0]):
        inside = trace[half:]
        for sample in range(samples):
            inside[sample] = tile[row, sample]
            real[sample] = imaginary[sample] = 0
        for first in range(0, weights.size, UNROLL):
            source, group = trace[first:], weights[first:]
            for sample in range(samples):
                x, y = real[sample], imaginary[sample]
                for tap in range(UNROLL):
                    x += source[sample + tap] * group[tap].real
                    y += source[sample + tap] * group[tap].imag
                real[sample], imaginary[sample] = x, y
        sign, target = signs[row], output[row, index]
        for sample in range(samples):
            target[sample] = sign[sample] * np.sqrt(real[sample] ** 2 + imaginary[sample] ** 2)


class FilterBank:
    """y_j[n] = sum_m k_j[m] x[n - m] for traces of `samples` samples, taken as 0 beyond their ends.

    `output` is "complex", "magnitude" or "signed". Complex values are multiplied by `phases` (frequency, time).
    """

    def __init__(
        self, kernels: list[np.ndarray], samples: int, envelope_step: int, output: str, phases: np.ndarray | None = None
    ) -> None:
        # Taps further out than the trace is long never meet a sample.
        spare = [max(0, kernel.size // 2 - (samples - 1)) for kernel in kernels]
        kernels = [kernel[cut : kernel.size - cut] for kernel, cut in zip(kernels, spare, strict=True)]
        reach = max(32, *(kernel.size // 2 for kernel in kernels))
        self.length = padded_length(max(samples + reach, 8 * STEPS[0]), STEPS[0])
        self.envelope_step = envelope_step
        self.bands = [_plan_band(kernel, self.length, output != "complex") for kernel in kernels]
        self.kernels = [kernel.astype(np.complex64) for kernel in kernels]
        self.output = output
        self.phases = np.ones((len(kernels), 1), np.complex64) if phases is None else phases.astype(np.complex64)

    def __call__(self, traces: np.ndarray) -> np.ndarray:
        """Traces (..., time) to spectra (..., time, frequency)."""
        rows, samples = as_rows(traces), traces.shape[-1]
        spectra = np.empty((len(rows), len(self.bands), samples), np.complex64 if self.output == "complex" else "f4")
        for where, tile, gaps in padded_tiles(rows, self.length):
            spectrum, target = scipy.fft.rfft(tile), spectra[where]
            if self.output == "signed":
                signs = event_polarity(tile, spectrum, self.envelope_step, samples)
            else:
                signs = np.ones((len(tile), samples), np.float32)
            for index, (kernel, band) in enumerate(zip(self.kernels, self.bands, strict=True)):
                if self.output != "complex" and band.weights is None and kernel.size <= SHORT:
                    _summed_magnitude(tile, kernel, signs, target, index)
                    continue
                values = scipy.fft.ifft(_select_band(spectrum, band.stretches, band.response), overwrite_x=True)
                if self.output == "complex":
                    np.multiply(values[:, :samples], self.phases[index], out=target[:, index])
                elif band.weights is None:
                    _magnitude(values, signs, target, index)
                else:
                    span = WIDTH * band.response.size // self.length
                    taps = (0,) * (band.weights.size // WIDTH)
                    _interpolated_magnitude(values, band.weights, taps, span, signs, target, index)
            restore_gaps(target, rows[where], gaps)
        return spectra.reshape(*traces.shape[:-1], len(self.bands), samples).swapaxes(-1, -2)

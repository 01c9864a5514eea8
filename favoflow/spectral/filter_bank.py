"""Convolve traces with complex kernels: the engine of the STFT, the CWT and the S-transform.

A band that fills only a `step`-th of the spectrum is taken back to time by `step` short transforms, one for each
subset of the samples. These are fewer operations than one long transform, and they stay in the fastest cache.
"""

from typing import NamedTuple

import numba
import numpy as np
import scipy.fft

from favoflow.numerics import vector_fft
from favoflow.numerics.compiling import FAST
from favoflow.numerics.tiles import as_rows, restore_gaps
from favoflow.numerics.vector_fft import LANES, get, put, store, transform
from favoflow.spectral.polarity import event_signs

TOLERANCE = 2e-5  # of a band's peak response; what is weaker may be cut off
STEPS = (32, 16, 8, 4, 2, 1)
OUTPUTS = ("magnitude", "signed", "complex")


class _Bands(NamedTuple):
    """Each array has a row for each band, of which the first length / step entries count (`shifts`: all)."""

    steps: np.ndarray
    places: np.ndarray
    factors: np.ndarray
    shifts: np.ndarray  # (subset, bin), flat
    twiddles: np.ndarray
    order: np.ndarray


def _plan_band(bins: np.ndarray, response: np.ndarray, length: int) -> list[np.ndarray]:
    count = bins.size
    step = length // bins.size
    columns = np.argsort(bins % count)
    bins = bins[columns]
    shifts = np.exp(-2j * np.pi * np.outer(np.arange(step), bins) / length).astype(np.complex64).ravel()
    parts = (*vector_fft.real_spectrum_plan(bins, response[columns] / length, length), shifts, *vector_fft.plan(count))
    return [np.array(step), *(np.resize(part, (length, *part.shape[1:])) for part in parts)]


def _kernel_band(kernel: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The fewest bins that hold a kernel's response, and the response there."""
    response = scipy.fft.fft(np.roll(np.pad(kernel, (0, length - kernel.size)), -(kernel.size // 2)))
    gain = np.abs(response)
    for step in STEPS:
        bins = (gain.argmax() + np.arange(length // step) - length // (2 * step)) % length
        if np.delete(gain, bins).max(initial=0) < TOLERANCE * gain.max():
            break
    return bins, response[bins]


@numba.njit(nogil=True, cache=True)
def _to_time(spectrum: np.ndarray, bands: _Bands, index: int, subsets: int, work: np.ndarray, line: np.ndarray) -> None:
    """One band's conjugate, at the first `subsets` of each `step` samples."""
    count = bands.order.shape[1] // bands.steps[index]
    shifts = bands.shifts[index]
    order = bands.order[index]
    shifted = work[count * vector_fft.ELEMENT :]
    vector_fft.filter_real_spectrum(spectrum, bands.places[index, :count], bands.factors[index, :count], work)
    for subset in range(subsets):
        for column in range(count):
            x, y = get(work, column)
            put(shifted, column, x, y, shifts[subset * count + column])
        transform(shifted, bands.twiddles[index, :count])
        for point in range(count):
            x, y = get(shifted, order[point])
            store(line[0], (point * subsets + subset) * LANES, x if len(line) == 2 else x * x + y * y)
            if len(line) == 2:
                store(line[1], (point * subsets + subset) * LANES, y)


@numba.njit(nogil=True, cache=True, fastmath=FAST)
def _scaled_root(power: np.ndarray, signs: np.ndarray, scale: np.float32, target: np.ndarray) -> None:
    for sample in range(target.size):
        target[sample] = scale * signs[sample] * np.sqrt(power[sample])


@numba.njit(nogil=True, cache=True)
def _filter(
    traces: np.ndarray,
    bands: _Bands,
    twiddles: np.ndarray,
    output: int,
    buffers: tuple,
    spectra: np.ndarray,
    gaps: np.ndarray,
) -> None:
    """Fill `spectra` (trace, band, time), or if they are complex their float32 view. Band 0 is the envelope's."""
    spectrum, work, lines = buffers
    samples = traces.shape[1]
    length = 2 * twiddles.size
    line = lines.reshape(2, -1)[: 2 if output == 2 else 1]
    rows = np.zeros((LANES, length), np.float32)
    found = np.zeros((2, LANES, length), np.float32)
    signs = np.ones((LANES, length + LANES), np.float32)
    gains = np.empty(LANES, np.float32)
    for first in range(0, len(traces), LANES):
        count = min(LANES, len(traces) - first)
        for lane in range(count):
            gains[lane] = vector_fft.safe_gain(traces[first + lane : first + lane + 1])
            gaps[first + lane] = vector_fft.copy_finite(traces[first + lane], gains[lane], rows[lane])
        vector_fft.to_lanes(rows, length, spectrum)
        transform(spectrum, twiddles)
        if output == 1:
            _to_time(spectrum, bands, 0, 1, work, line)
            vector_fft.from_lanes(line[0], length // bands.steps[0], found[0])
            event_signs(rows, found[0], bands.steps[0], samples, signs)
        for index in range(1, bands.steps.size):
            _to_time(spectrum, bands, index, bands.steps[index], work, line)
            for part in range(len(line)):
                vector_fft.from_lanes(line[part], samples, found[part])
            for lane in range(count):
                target = spectra[first + lane, index - 1]
                scale = np.float32(1) / gains[lane]
                if output < 2:
                    _scaled_root(found[0, lane], signs[lane], scale, target)
                for sample in range(samples if output == 2 else 0):
                    target[2 * sample] = scale * found[0, lane, sample]
                    target[2 * sample + 1] = -scale * found[1, lane, sample]


class FilterBank:
    """y_j[n] = sum_m k_j[m] x[n - m] for traces of `samples` samples, taken as 0 beyond their ends.

    `output` is one of OUTPUTS. Complex values are multiplied by `phases` (frequency, time).
    """

    def __init__(
        self, kernels: list[np.ndarray], samples: int, envelope_step: int, output: str, phases: np.ndarray | None = None
    ) -> None:
        # Taps further out than the trace is long never meet a sample.
        spare = [max(0, kernel.size // 2 - (samples - 1)) for kernel in kernels]
        kernels = [kernel[cut : kernel.size - cut] for kernel, cut in zip(kernels, spare, strict=True)]
        reach = max(32, *(kernel.size // 2 for kernel in kernels))
        self.length = STEPS[0] * vector_fft.fast_length(-(-(samples + reach) // STEPS[0]))
        lowest = np.arange(self.length // envelope_step)
        responses = [(lowest, np.ones(lowest.size)), *(_kernel_band(kernel, self.length) for kernel in kernels)]
        self.bands = _Bands(*map(np.stack, zip(*(_plan_band(*each, self.length) for each in responses), strict=True)))
        self.output = output
        self.phases = None if phases is None else phases.astype(np.complex64)

    def __call__(self, traces: np.ndarray) -> np.ndarray:
        """Traces (..., time) to spectra (..., time, frequency)."""
        rows = as_rows(traces)
        samples = traces.shape[-1]
        count = self.bands.steps.size - 1
        spectra = np.empty((len(rows), count, samples), np.complex64 if self.output == "complex" else np.float32)
        buffers = tuple(vector_fft.aligned_buffer(size) for size in (self.length // 2, 2 * self.length, self.length))
        gaps = np.empty(len(rows), bool)
        twiddles = vector_fft.plan(self.length // 2)[0]
        _filter(rows, self.bands, twiddles, OUTPUTS.index(self.output), buffers, spectra.view(np.float32), gaps)
        if self.phases is not None:
            np.multiply(spectra, self.phases, out=spectra)
        restore_gaps(spectra, rows, gaps)
        return spectra.reshape(*traces.shape[:-1], count, samples).swapaxes(-1, -2)

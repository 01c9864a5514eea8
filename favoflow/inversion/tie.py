"""Match a well's reflectivity to its traces: a time shift, and a wavelet of constant phase for each angle."""

from typing import NamedTuple

import numpy as np
import scipy  # scipy.optimize is slow to import, and so loads on first use
import scipy.fft

from favoflow.spectral import estimation

TILT = 0.3  # the prior standard deviation of the log spectrum's tilt and bend, over the width of the band
STEPS = 8  # trial shifts in a sample


class Tie(NamedTuple):
    """The shift (s) to add to the well's times; the rest is for each angle, with phases in degrees."""

    shift: float
    shift_error: float
    wavelets: np.ndarray
    scale: np.ndarray
    scale_error: np.ndarray
    phase: np.ndarray
    phase_error: np.ndarray
    correlation: np.ndarray
    synthetic: np.ndarray


def reflectivity(vp: np.ndarray, vs: np.ndarray, density: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Aki and Richards' coefficients (angle, sample) at the top of each sample of logs.

    Unlike Zoeppritz's they add up over fine layers, and have no critical angle at a hard streak too thin to have one.
    """
    p_wave, s_wave, mass = (np.diff(np.log(log), prepend=np.log(log[0])) for log in (vp, vs, density))
    ratio, sines = vs / vp, np.sin(np.radians(angles))[:, None] ** 2
    shear = sines * (ratio + np.append(ratio[0], ratio[:-1])) ** 2
    return p_wave / (2 * (1 - sines)) - shear * s_wave + (1 - shear) * mass / 2


class _Matching:
    """Parameters: the shift in samples, then for each angle a cosine and a sine part, a colour, a tilt and a bend."""

    def __init__(
        self, traces: np.ndarray, live: np.ndarray, spectra: np.ndarray, shapes: np.ndarray, half: int
    ) -> None:
        self.traces, self.live, self.spectra, self.half = traces, live, spectra, half
        self.length = 2 * (spectra.shape[-1] - 1)
        self.cycles = scipy.fft.rfftfreq(self.length)
        self.data_shape, self.colour = shapes
        power = np.mean(self.data_shape**2, axis=0)
        middle = np.average(self.cycles, weights=power)
        self.width = np.sqrt(np.average((self.cycles - middle) ** 2, weights=power))
        self.distance = np.clip((self.cycles - middle) / self.width, -3, 3) / 2
        self.lags = np.arange(-half, half + 1)

    def wavelets(self, parameters: np.ndarray) -> np.ndarray:
        cosine, sine, colour, tilt, bend = parameters[1:].reshape(5, -1, 1)
        shape = self.data_shape * np.exp(colour * self.colour + tilt * self.distance + bend * self.distance**2)
        shape = shape / shape.mean(axis=-1, keepdims=True)  # so that the envelope peaks at the scale
        whole = scipy.fft.irfft(shape * (cosine + 1j * sine))
        return whole[:, self.lags] * estimation.flat_top(self.lags.size, 0.5)

    def synthetic(self, parameters: np.ndarray) -> np.ndarray:
        padded = np.zeros((len(self.traces), self.length))
        padded[:, self.lags] = self.wavelets(parameters)
        spectra = self.spectra * scipy.fft.rfft(padded) * np.exp(-2j * np.pi * self.cycles * parameters[0])
        return scipy.fft.irfft(spectra)[:, : self.traces.shape[1]]

    def scan(self, reach: float, phase: float | None) -> np.ndarray:
        """The parameters at the shift that explains most, with the data's own spectrum."""
        best, angles = (-np.inf, np.empty(0)), len(self.traces)
        energy = np.sum(self.traces**2, axis=-1)
        for shift in np.arange(-int(reach * STEPS / 2), int(reach * STEPS / 2) + 1) * 2 / STEPS:
            turns = np.array([1, 1j] if phase is None else [np.exp(1j * phase)])
            trials = [np.concatenate([[shift], np.repeat([each.real, each.imag, 0.5, 0, 0], angles)]) for each in turns]
            columns = np.stack([self.synthetic(trial) * self.live for trial in trials], axis=-1)
            weights = np.einsum("aij,aj->ai", np.linalg.pinv(columns), self.traces)
            weights = weights if phase is None else np.maximum(weights, 0)
            explained = np.sum(np.einsum("ati,ai,at->a", columns, weights, self.traces) / energy)
            if explained > best[0]:
                parts = weights @ turns
                best = explained, np.concatenate([[shift], parts.real, parts.imag, np.repeat([0.5, 0, 0], angles)])
        return best[1]


def _amplitudes(traces: np.ndarray, half: int, length: int) -> np.ndarray:
    """The smoothed amplitude spectra (angle, frequency) of traces (gather, angle, time), each of peak 1."""
    wavelets = estimation.statistical_wavelet(estimation.mean_power(traces), half)
    amplitudes = np.abs(scipy.fft.rfft(wavelets, length))
    return amplitudes / amplitudes.max(axis=-1, keepdims=True)


def tie(
    traces: np.ndarray,
    inside: np.ndarray,
    coefficients: np.ndarray,
    times: np.ndarray,
    interval: float,
    half: int,
    largest_shift: float,
    phase: float | None,
) -> Tie:
    """Fit `traces` (angle, time) where they are finite and `inside`, with `coefficients` (angle, reflector).

    The reflectors' `times` (s) count from the first sample. The wavelet's amplitude spectrum is the traces', less a
    fitted share of the reflectivity's own colour, times a fitted tilt and bend. `phase` (degrees) fixes the phase.
    """
    (angles, samples), live = traces.shape, inside & np.isfinite(traces)
    size = np.sqrt(
        np.nansum(np.where(live, traces, 0.0) ** 2, axis=-1, keepdims=True) / live.sum(axis=-1, keepdims=True)
    )
    data = np.where(live, traces / size, 0.0)
    length = 2 * scipy.fft.next_fast_len(samples + 2 * half + int(largest_shift / interval), real=True)
    near = np.abs(times - samples * interval / 2) < 0.45 * length * interval
    spectra = coefficients[:, near] @ np.exp(-2j * np.pi * np.outer(times[near], scipy.fft.rfftfreq(length, interval)))
    first, last = np.flatnonzero(inside)[[0, -1]]
    own = _amplitudes((scipy.fft.irfft(spectra)[:, :samples] * live)[None, :, first : last + 1], half, length)
    shapes = np.stack([_amplitudes(data[None, :, first : last + 1], half, length), -np.log(np.maximum(own, 0.05))])
    matching = _Matching(data, live, spectra, shapes, half)
    start = matching.scan(largest_shift / interval, None if phase is None else np.radians(phase))
    # Band-limited samples are not independent, and the noise is what the start leaves unexplained.
    independent = min(1.0, 2 * np.sqrt(4 * np.pi) * matching.width)
    prior, spread = np.repeat([0.5, 0, 0], angles), np.repeat([0.5, TILT, TILT], angles)

    def noise(parameters: np.ndarray) -> np.ndarray:
        rest = (matching.synthetic(parameters) - data) * live
        return np.sqrt(np.sum(rest**2, axis=-1) / np.maximum(independent * live.sum(axis=-1) - 5, 1) + 1e-6)[:, None]

    def residuals(parameters: np.ndarray, level: np.ndarray) -> np.ndarray:
        parts = parameters[1 : 1 + angles] + 1j * parameters[1 + angles : 1 + 2 * angles]
        held = [] if phase is None else 1e3 * (parts * np.exp(-1j * np.radians(phase))).imag
        fit = ((matching.synthetic(parameters) - data) / level)[live]
        return np.concatenate([fit, (parameters[1 + 2 * angles :] - prior) / spread, held])

    bound = np.append(largest_shift / interval + 1e-9, np.full(5 * angles, np.inf))
    for _ in range(2):
        solution = scipy.optimize.least_squares(
            residuals, start, bounds=(-bound, bound), args=(noise(start),), x_scale="jac"
        )
        start = solution.x
    covariance = np.linalg.pinv(solution.jac.T @ solution.jac, hermitian=True)
    parts = start[1 : 1 + angles] + 1j * start[1 + angles : 1 + 2 * angles]
    along, across = (np.zeros((angles, start.size)) for _ in range(2))
    for angle, direction in enumerate(np.exp(1j * np.angle(parts))):
        places = [1 + angle, 1 + angles + angle]
        along[angle, places], across[angle, places] = (
            (direction.real, direction.imag),
            (-direction.imag, direction.real),
        )
    radial, turning = (np.sqrt(np.einsum("ai,ij,aj->a", each, covariance, each)) for each in (along, across))
    synthetic = matching.synthetic(start)
    return Tie(
        shift=start[0] * interval,
        shift_error=np.sqrt(covariance[0, 0]) * interval,
        wavelets=matching.wavelets(start) * size,
        scale=np.abs(parts) * size[:, 0],
        scale_error=radial * size[:, 0],
        phase=np.degrees(np.angle(parts)),
        phase_error=np.degrees(np.minimum(turning / np.maximum(np.abs(parts), 1e-30), np.pi)),
        correlation=np.array(
            [np.corrcoef(a[keep], b[keep])[0, 1] for a, b, keep in zip(data, synthetic, live, strict=True)]
        ),
        synthetic=synthetic * size,
    )

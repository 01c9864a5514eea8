"""Match a well's reflectivity to its traces: a time shift, and a wavelet of constant phase for each angle."""

from typing import NamedTuple

import numpy as np
import scipy  # its optimize and linalg are slow to import, and so load on first use
import scipy.fft

from favoflow.physics.reflectivity import aki_richards_weights
from favoflow.spectral import estimation

RIPPLES = 10  # cosines across the band, by which the logarithm of the wavelet's spectrum may be changed
# The prior mean and standard deviation of the share of the reflectivity's colour that is taken off, and of each cosine.
# They are judgements, checked on the wells of earths/wells.py.
PRIOR_MEAN = np.array([0.5, *np.zeros(RIPPLES)])
PRIOR_STD = np.array([0.5, *(0.4 / np.arange(1, RIPPLES + 1))])
STEPS = 4  # trial shifts in a sample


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
    logs = np.log([vp, vs, density])
    steps = np.diff(logs, prepend=logs[:, :1])
    vs_vp = vs / vp
    at_interfaces = (vs_vp + np.append(vs_vp[0], vs_vp[:-1])) / 2
    return (aki_richards_weights(angles, at_interfaces**2) * steps).sum(axis=1)


class _Matching:
    """A shift is in samples. Each angle has a row of parameters: a cosine and a sine part, and those of PRIOR_MEAN."""

    def __init__(
        self,
        traces: np.ndarray,
        live: np.ndarray,
        spectra: np.ndarray,
        shape: np.ndarray,
        colour: np.ndarray,
        half: int,
    ) -> None:
        self.traces, self.live, self.spectra, self.shape, self.colour = traces, live, spectra, shape, colour
        self.length, self.lags = 2 * (spectra.shape[-1] - 1), np.arange(-half, half + 1)
        self.cycles = scipy.fft.rfftfreq(self.length)
        power = np.mean(shape**2, axis=0)
        middle = np.average(self.cycles, weights=power)
        width = np.sqrt(np.average((self.cycles - middle) ** 2, weights=power))
        self.ripples = np.cos(
            np.pi * np.outer(np.arange(1, RIPPLES + 1), np.minimum(self.cycles / (middle + 4 * width), 1))
        )
        self.independent = min(1.0, 2 * np.sqrt(4 * np.pi) * width)  # the share of band-limited samples that is

    def wavelets(self, rows: np.ndarray) -> np.ndarray:
        shape = self.shape * np.exp(np.clip(rows[:, 2:3] * self.colour + rows[:, 3:] @ self.ripples, -20, 20))
        shape /= shape.mean(axis=-1, keepdims=True)  # so that the envelope peaks at the scale
        whole = scipy.fft.irfft(shape * (rows[:, :1] + 1j * rows[:, 1:2]))
        return whole[:, self.lags] * estimation.flat_top(self.lags.size, 0.5)

    def synthetic(self, shift: float, rows: np.ndarray) -> np.ndarray:
        padded = np.zeros((len(self.traces), self.length))
        padded[:, self.lags] = self.wavelets(rows)
        spectra = self.spectra * scipy.fft.rfft(padded) * np.exp(-2j * np.pi * self.cycles * shift)
        return scipy.fft.irfft(spectra)[:, : self.traces.shape[1]]

    def scan(self, reach: float, turn: complex | None) -> tuple[float, np.ndarray]:
        """The shift that explains most with the prior's spectrum, and its rows. `turn` fixes the phase."""
        turns, angles = np.array([1, 1j] if turn is None else [turn]), len(self.traces)
        trials = [np.tile([each.real, each.imag, *PRIOR_MEAN], (angles, 1)) for each in turns]
        best = -np.inf, 0.0, np.empty(0)
        for shift in np.arange(-int(reach * STEPS), int(reach * STEPS) + 1) / STEPS:
            columns = np.stack([self.synthetic(shift, rows) * self.live for rows in trials], axis=-1)
            weights = np.einsum("aij,aj->ai", np.linalg.pinv(columns), self.traces)
            weights = weights if turn is None else np.maximum(weights, 0)
            explained = np.einsum("ati,ai,at->", columns, weights, self.traces)
            best = max(best, (explained, shift, weights @ turns), key=lambda each: each[0])
        return best[1], np.column_stack([best[2].real, best[2].imag, trials[0][:, 2:]])

    def refine(
        self, shift: float, rows: np.ndarray, reach: float, turn: complex | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The posterior's peak, as the shift and then the rows, and its covariance. The noise is what `rows` leave."""
        rest = (self.synthetic(shift, rows) - self.traces) * self.live
        freedom = np.maximum(self.independent * self.live.sum(axis=-1) - RIPPLES, 1)
        weights = self.live / np.sqrt(np.sum(rest**2, axis=-1) / freedom + 1e-6)[:, None]

        def residuals(values: np.ndarray) -> np.ndarray:
            rows = values[1:].reshape(len(weights), -1)
            held = 1e3 * ((rows[:, 0] + 1j * rows[:, 1]) * np.conj(turn or 0)).imag
            fit = (self.synthetic(values[0], rows) - self.traces) * weights
            return np.column_stack([fit, (rows[:, 2:] - PRIOR_MEAN) / PRIOR_STD, held])

        def jacobian(values: np.ndarray) -> np.ndarray:
            # The angles share only the shift, so one trial moves a parameter of each.
            base, step = residuals(values), 1e-6
            kinds = np.append(0, np.tile(1 + np.arange(rows.shape[1]), len(rows)))
            slopes = [(residuals(values + step * (kinds == kind)) - base) / step for kind in range(1 + rows.shape[1])]
            return np.column_stack([slopes[0].ravel(), scipy.linalg.block_diag(*np.stack(slopes[1:], axis=-1))])

        bound = np.append(reach + 1e-9, np.full(rows.size, np.inf))
        solution = scipy.optimize.least_squares(
            lambda values: residuals(values).ravel(),
            np.append(shift, rows),
            jacobian,
            (-bound, bound),
            ftol=1e-4,
            x_scale="jac",
        )
        return solution.x, np.linalg.pinv(solution.jac.T @ solution.jac, hermitian=True)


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
    fitted share of the reflectivity's own colour, times a smooth correction. `phase` (degrees) fixes the phase.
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
    shape = _amplitudes(data[None, :, first : last + 1], half, length)
    matching = _Matching(data, live, spectra, shape, -np.log(np.maximum(own, 0.05)), half)
    reach, turn = largest_shift / interval, None if phase is None else np.exp(1j * np.radians(phase))
    shift, rows = matching.scan(reach, turn)
    for _ in range(3):
        values, covariance = matching.refine(shift, rows, reach, turn)
        shift, rows = values[0], values[1:].reshape(rows.shape)
    parts, places = rows[:, 0] + 1j * rows[:, 1], 1 + rows.shape[1] * np.arange(angles)[:, None] + [0, 1]
    blocks, along = covariance[places[:, :, None], places[:, None, :]], np.exp(1j * np.angle(parts))
    directions = (np.stack([each.real, each.imag], axis=-1) for each in (along, 1j * along))
    radial, turning = (np.sqrt(np.abs(np.einsum("ai,aij,aj->a", each, blocks, each))) for each in directions)
    synthetic = matching.synthetic(shift, rows)
    return Tie(
        shift=shift * interval,
        shift_error=np.sqrt(covariance[0, 0]) * interval,
        wavelets=matching.wavelets(rows) * size,
        scale=np.abs(parts) * size[:, 0],
        scale_error=radial * size[:, 0],
        phase=np.degrees(np.angle(parts)),
        phase_error=np.degrees(np.minimum(turning / np.maximum(np.abs(parts), 1e-30), np.pi)),
        correlation=np.array(
            [np.corrcoef(a[keep], b[keep])[0, 1] for a, b, keep in zip(data, synthetic, live, strict=True)]
        ),
        synthetic=synthetic * size,
    )

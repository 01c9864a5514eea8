"""1/Q between two windows of a gather, from the ratio of their power spectra. At each angle,

    ln(P_lower / P_upper) = c - 2 pi f k dt / Q + share x ln(the same ratio of a well's elastic synthetic) + beds

The wavelet and the gain cancel. dt is the time between the windows' centres of energy, and k allows for the slant path
and the NMO stretch. The beds' own spectrum is rough, and tilted too. Its size is integrated out, given the roughness
that the fit leaves, so the error is small for two lone reflections or at the well, and large in unknown layering.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage

from favoflow.inversion.attenuation.well_beds import WellBeds
from favoflow.inversion.attenuation.window_spectra import Stacks, WindowSpectra, tapers
from favoflow.moveout.flattening import Flattening
from favoflow.physics.attenuation import constant_q_law

LONGEST, SHARE = 0.6, 0.5  # a default window is this share of the interval, up to so many s
FEWEST_BINS = 4
# Chosen by trial on benchmarks/accuracy/interval_attenuation.py, so that the intervals hold.
BIN = 2.0  # the width of a bin of frequencies, times the window's length
NEIGHBOURS = 0.3  # the correlation of neighbouring bins
ROUGHNESS = np.geomspace(2e-3, 2.0, 16)  # variances of the beds' part in a bin, equally likely beforehand
TILT = 0.5  # the standard deviation of its slope with ln f, over that of a bin
WATER_LEVEL = 0.25  # of the smooth power, added so that a notch does not rule the logarithm
REFITS = 2
LEAST_SIGNAL = 1.0  # power, over the noise's
WEAKEST, WEAKEST_IF_NOISY = 0.03, 0.2  # amplitudes over their peak; the second serves where the noise is unknown
WELL_MEAN, WELL_STD = 0.6, 0.4  # a judgement: the prior of the share of the well's beds that a gather has
INVERSE_Q_STD = 0.1  # a judgement, so wide that it only bounds the error


class _Fit(NamedTuple):
    means: np.ndarray  # 1/Q, and with a well its share less WELL_MEAN
    error: float
    band: np.ndarray  # Hz
    ratios: np.ndarray  # (angle, bin): the fitted line


def _over_angles(columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """m (column, bin) of the weighted fit c(angle) + m(bin) to `columns` (column, angle, bin)."""
    shares = weights / weights.sum(axis=0)
    normal = np.diag(weights.sum(axis=1)) - weights @ shares.T
    right = np.sum(weights * (columns - np.sum(shares * columns, axis=1, keepdims=True)), axis=2)
    constants = right @ np.linalg.pinv(normal, rcond=1e-9, hermitian=True)
    return np.sum(shares * (columns - constants[..., None]), axis=1)


def _posterior(
    values: np.ndarray, columns: np.ndarray, stds: np.ndarray, noise: np.ndarray, hertz: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The means and standard deviations of the factors on `columns` (column, bin), over all ROUGHNESS."""
    correlation = np.eye(places.size) + NEIGHBOURS * (np.abs(np.subtract.outer(places, places)) == 1)
    tilt = TILT * np.log(hertz / hertz.mean())
    beds = correlation + np.outer(tilt, tilt)
    covariance = ROUGHNESS[:, None, None] * beds + correlation * np.sqrt(np.outer(noise, noise))
    covariance = covariance + 1e4  # a free constant
    solved = np.linalg.solve(covariance, np.column_stack([values, columns.T]))
    precision = columns @ solved[..., 1:] + np.diag(stds**-2.0)
    right = solved[..., 0] @ columns.T
    inverse = np.linalg.inv(precision)
    means = np.einsum("rij,rj->ri", inverse, right)
    deviance = solved[..., 0] @ values - np.sum(means * right, axis=1)
    deviance += np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(precision)[1]
    weights = np.exp((deviance.min() - deviance) / 2)
    weights /= weights.sum()
    mean = weights @ means
    return mean, np.sqrt(weights @ (np.einsum("rii->ri", inverse) + (means - mean) ** 2))


class SpectralRatio:
    """The kernel, for gathers (angle, time) that begin at `start` (s). `window` counts from each horizon."""

    def __init__(
        self,
        stacks: Stacks,
        start: float,
        flattening: Flattening,
        window: tuple[float, float] | None,
        band: tuple[float, float] | None,
        well: WellBeds | None,
    ) -> None:
        self.stacks = stacks
        self.start = start
        self.flattening = flattening
        self.window = window
        self.band = band
        self.well = well

    def _spans(self, horizons: np.ndarray, samples: int) -> np.ndarray | None:
        """(window, end): s from each horizon, within the traces and the logs. None if over half of one is cut off."""
        half = min(LONGEST, SHARE * (horizons[1] - horizons[0])) / 2
        wanted = np.array([self.window or (-half, half)] * 2)
        interval = self.stacks.interval
        ends = self.start + np.array([0, samples - 1]) * interval - horizons[:, None]
        spans = np.clip(wanted, ends[:, :1], ends[:, 1:])
        if self.well is not None:
            ends = self.well.start + np.array([0, self.well.response.shape[1] - 1]) * interval
            spans = np.clip(spans, ends[0] - self.well.horizons[:, None], ends[1] - self.well.horizons[:, None])
        return spans if np.ptp(spans, axis=1).min() >= max(0.45 * np.ptp(wanted), 8 * interval) else None

    def _path(self, angles: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """k dt (s) for each angle. The rays to the two windows differ above both, where Q is taken to be the same."""
        upper, lower = (time * self.flattening.path_factor(angles, time) for time in centres)
        return self.flattening.stretch(angles) * (lower - upper)

    def _scattering(self, windows: np.ndarray, spectra: WindowSpectra, hertz: np.ndarray) -> np.ndarray:
        """The logarithm (angle, bin) of the power that the well's beds between the `windows` let down and up.

        That is -2 |r(f)|^2 (O'Doherty and Anstey 1971), wherever exactly the beds lie.
        """
        assert self.well is not None
        passed = np.cumsum(windows**2, axis=1) / np.sum(windows**2, axis=1, keepdims=True)
        between = spectra.mixing @ self.well.primaries * np.sqrt(np.maximum(passed[0] - passed[1], 0))
        length = 2 * scipy.fft.next_fast_len(between.shape[1])
        duration = length * self.stacks.interval
        power = np.abs(scipy.fft.rfft(between, length)) ** 2
        power = scipy.ndimage.gaussian_filter1d(power, spectra.smoothing * duration, mode="mirror")
        return -2 * power[:, np.rint(hertz * duration).astype(int)]

    def _at_well(self, spans: np.ndarray, spectra: WindowSpectra, bins: np.ndarray, rate: float) -> tuple:
        """The logarithms (angle, bin) of the well's own ratio, and of its scattering.

        Attenuation weakens the end of a window more than its start, so the well's is given t* = `rate` x time too.
        """
        well = self.well
        assert well is not None
        times = well.start + self.stacks.interval * np.arange(well.response.shape[1])
        windows = tapers(times, well.horizons[:, None] + spans)
        hertz = spectra.hertz[bins.any(axis=1)]
        exponents = 2j * np.pi * hertz * (rate * constant_q_law(hertz, hertz.mean()) - 1)
        power = np.zeros((2, len(spectra.mixing), spectra.hertz.size))
        for own, window in zip(power, windows, strict=True):
            inside = window > 0
            traces = spectra.mixing @ well.response[:, inside] * window[inside]
            energy = np.sum(traces**2, axis=0) + 1e-300
            lags = times[inside] - np.average(times[inside], weights=energy)
            own[:, bins.any(axis=1)] = np.abs(traces @ np.exp(np.outer(lags, exponents))) ** 2
        shared = np.exp(spectra.smoothed(np.log(np.maximum(power, 1e-4 * power.max() + 1e-300)).mean(axis=0)))
        power /= shared
        logarithms = np.log((power + WATER_LEVEL * spectra.smoothed(power)) @ bins + 1e-300)
        return logarithms[1] - logarithms[0], self._scattering(windows, spectra, spectra.hertz @ bins)

    def _fit(
        self, spans: np.ndarray, spectra: WindowSpectra, bins: np.ndarray, ratios: np.ndarray, inverse_q: float
    ) -> _Fit | None:
        """Given the expected `ratios` (angle, bin) of the two windows' signal, and the expected 1/Q.

        They say in which bins there is more signal than noise. Its own power would favour a lucky bin.
        """
        hertz = spectra.hertz @ bins
        signal, noise, smooth = (each @ bins for each in (spectra.signal, spectra.noise, spectra.smooth))
        # The upper window's S, from (S + N0)(ratio S + N1) = the product of the two smooth powers.
        half_sum = (noise[0] + noise[1] / ratios) / 2
        product = (smooth + noise).prod(axis=0) - noise.prod(axis=0)
        expected = np.maximum(np.sqrt(np.maximum(half_sum**2 + product / ratios, 0)) - half_sum, 1e-30)
        expected = np.stack([expected, ratios * expected])
        weakest = WEAKEST if spectra.knows_noise or self.band else WEAKEST_IF_NOISY
        usable = (expected > LEAST_SIGNAL * noise).all(axis=0) & (spectra.relative @ bins > weakest**2)
        if self.band is not None:
            usable &= (hertz >= self.band[0]) & (hertz <= self.band[1])
        places = np.flatnonzero(usable.any(axis=0))
        if places.size < FEWEST_BINS:
            return None

        shares = np.where(usable, noise / expected, 0)
        variances = (2 * shares + shares**2) / (BIN * (1 + WATER_LEVEL) ** 2)
        logarithms = np.log(np.maximum(signal + WATER_LEVEL * smooth, 0.3 * noise + 1e-30))
        values = logarithms[1] - logarithms[0]
        paths = self._path(spectra.angles, self.start + spectra.centres)
        columns = [-2 * np.pi * np.outer(paths, hertz)]
        known = 0.0
        if self.well is not None:
            rate = np.clip(inverse_q, 0, 0.05) * paths.mean() / np.ptp(spectra.centres)
            own, scattering = self._at_well(spans, spectra, bins, rate)
            known = scattering + WELL_MEAN * (own - scattering)
            columns.append(own - scattering)
        variance = variances.sum(axis=0)[:, places]
        weights = usable[:, places] / (variance + 0.1)
        combined = _over_angles(np.stack([values - known, *columns])[..., places], weights)
        variance = np.sum(weights**2 * variance, axis=0) / weights.sum(axis=0) ** 2
        stds = np.array([INVERSE_Q_STD, WELL_STD])[: len(columns)]
        means, errors = _posterior(combined[0], combined[1:], stds, variance, hertz[places], places)
        line = means[0] * columns[0] + (0 if self.well is None else scattering)
        level = np.sum((values - line) * usable, axis=1) / np.maximum(usable.sum(axis=1), 1)
        return _Fit(means, errors[0], hertz[places[[0, -1]]], np.exp(np.clip(line + level[:, None], -40, 40)))

    def __call__(self, gather: np.ndarray, upper: np.ndarray, lower: np.ndarray) -> dict[str, float] | None:
        horizons = np.array([upper, lower], float)
        spans = self._spans(horizons, gather.shape[1]) if horizons[1] > horizons[0] else None
        if spans is None:
            return None
        spectra = self.stacks.spectra(gather, horizons[:, None] + spans - self.start)
        if spectra is None or spectra.centres[1] <= spectra.centres[0]:
            return None
        width = BIN / np.ptp(spans, axis=1).min()
        which = np.floor(spectra.hertz / width).astype(int)
        highest = which[(spectra.relative > WEAKEST**2).any(axis=0)].max()
        bins = which[:, None] == np.arange(1, min(highest + 1, which.max()))
        if bins.shape[1] < FEWEST_BINS:
            return None
        bins = bins / bins.sum(axis=0)
        totals = np.maximum((spectra.smooth + spectra.noise) @ bins, 1e-12)
        found = self._fit(spans, spectra, bins, totals[1] / totals[0], 0.0)
        for _ in range(REFITS):
            found = found and self._fit(spans, spectra, bins, found.ratios, found.means[0])
        if found is None:
            return None
        return {
            "inverse_qp": found.means[0],
            "inverse_qp_error": found.error,
            "t_star": found.means[0] * np.ptp(horizons),
            "t_star_error": found.error * np.ptp(horizons),
            "upper_time": horizons[0],
            "lower_time": horizons[1],
            "lowest_frequency": found.band[0] - width / 2,
            "highest_frequency": found.band[1] + width / 2,
            "well_share": WELL_MEAN + found.means[-1],
        }

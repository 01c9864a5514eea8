"""The power spectra of signal and of noise in two windows of a gather.

Noise is not attenuated as the signal is, so left in it would hide attenuation. It is what no smooth curve over angle
explains, or what neighbouring gathers do not share, whichever is more.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage

from favoflow.numerics.angle_noise import estimate_correlation
from favoflow.spectral.mutes import live_spans

# Judgements, checked by benchmarks/accuracy/interval_attenuation.py.
TAPERED = 0.6  # of a window
MOST_STACKS, PARTS = 12, 3  # for the noise; and the near, middle and far sums of them for the signal
MOST_DEAD = 0.02  # of a window's weight, in a trace that is used
SMOOTHING = 2.0  # of a smooth spectrum: the standard deviation in Hz, times the window's length
LEAST_FREEDOM = 0.1  # of the nominal; smoother noise cannot be told from signal that the curves miss
ALIKE = 0.7  # the least correlation of neighbouring gathers whose difference is noise, and not other beds


def tapers(times: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Tukey's windows (window, time) over `spans` (window, 2), which need not end on samples."""
    inside = np.minimum(times - spans[:, :1], spans[:, 1:] - times) / np.ptp(spans, axis=1, keepdims=True)
    return np.sin(np.pi * np.clip(inside / TAPERED, 0, 0.5)) ** 2


def _power(tapered: np.ndarray, windows: np.ndarray, length: int) -> np.ndarray:
    """For each sample of the `windows` (window, time), of traces (window, ..., time) that are 0 outside them."""
    firsts = np.argmax(windows > 0, axis=1)
    spectra = np.stack([scipy.fft.rfft(each[..., first:], length) for each, first in zip(tapered, firsts, strict=True)])
    return (np.abs(spectra).T ** 2 / np.sum(windows**2, axis=1)).T


class WindowSpectra(NamedTuple):
    """Powers are (window, angle, frequency), and are divided by a smooth spectrum that both windows share.

    So a mean over some frequencies is not drawn to those at which the wavelet is stronger.
    """

    hertz: np.ndarray
    signal: np.ndarray
    noise: np.ndarray
    smooth: np.ndarray  # the signal, smoothed
    relative: np.ndarray  # (angle, frequency): that shared spectrum, over its peak
    knows_noise: bool
    mixing: np.ndarray  # (angle, stack): what each angle is made of
    angles: np.ndarray
    centres: np.ndarray  # (window): s from the first sample, of the energy
    smoothing: float  # Hz

    def smoothed(self, values: np.ndarray) -> np.ndarray:
        return scipy.ndimage.gaussian_filter1d(values, self.smoothing / self.hertz[1], mode="mirror")


class Stacks:
    """Gathers (angle, time) summed into a few stacks."""

    def __init__(self, angles: np.ndarray, interval: float) -> None:
        order = np.argsort(np.abs(angles), kind="stable")
        self.groups = np.array_split(order, min(MOST_STACKS, order.size))
        self.angles = np.array([np.abs(angles[group]).mean() for group in self.groups])
        self.interval = interval
        self.unshared: np.ndarray | None = None  # `unshared_power` in each window, if it is known

    def unshared_power(self, pairs: np.ndarray) -> np.ndarray | None:
        """The noise's cross-power (stack, stack, frequency), from neighbouring gathers (pair, 2, angle, time).

        None if they differ so much that the difference is of their beds.
        """
        samples = pairs.shape[-1]
        window = tapers(np.arange(samples), np.array([[-1, samples]]))
        live = (np.isfinite(pairs).all(axis=3) & pairs.any(axis=3)).all(axis=1)
        traces = np.where(live[:, None, :, None], pairs, 0).astype(float)
        counts = np.stack([live[:, group].sum(axis=1) for group in self.groups], axis=1)
        stacks = np.stack([traces[:, :, group].sum(axis=2) for group in self.groups], axis=2)
        stacks /= np.maximum(counts, 1)[:, None, :, None]
        first, second = np.moveaxis(scipy.fft.rfft(stacks * window, 2 * samples), 1, 0)
        # Dip moves a neighbour by a little, which is no noise.
        delays = np.exp(2j * np.pi * np.outer(np.linspace(-2, 2, 65), scipy.fft.rfftfreq(2 * samples)))
        matches = (np.sum(first.conj() * second, axis=1) @ delays.T).real
        energies = np.sum(np.abs(first) ** 2, axis=(1, 2)) * np.sum(np.abs(second) ** 2, axis=(1, 2))
        alike = matches.max(axis=1) > ALIKE * np.sqrt(energies)
        if 2 * alike.sum() <= live.any(axis=1).sum():
            return None
        differences = (first - second * delays[matches.argmax(axis=1), None])[alike]
        differences /= np.sqrt(np.maximum(np.count_nonzero(counts[alike], axis=0), 1))[:, None]
        return np.einsum("paf,pbf->abf", differences.conj(), differences).real / (2 * np.sum(window**2))

    def _stacked(self, gather: np.ndarray, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The tapered stacks (window, stack, time) that are live in both windows, and which they are."""
        samples, spans = np.arange(gather.shape[1]), live_spans(gather)
        live = np.isfinite(gather) & (samples >= spans[:, :1]) & (samples < spans[:, 1:])
        traces = np.where(live, gather, 0).astype(float)
        whole = ((~live @ windows.T < MOST_DEAD * windows.sum(axis=1)) & (traces**2 @ windows.T > 0)).all(axis=1)
        rows = np.flatnonzero([whole[group].any() for group in self.groups])
        stacks = [traces[self.groups[row][whole[self.groups[row]]]].mean(axis=0) for row in rows]
        return np.reshape(stacks, (rows.size, samples.size)) * windows[:, None], rows

    def _scatter(self, stacks: np.ndarray, angles: np.ndarray, windows: np.ndarray, length: int) -> tuple:
        """The noise's power (window, 1, frequency) in one stack, and its correlation (stack, stack)."""
        sines = np.sin(np.radians(angles)) ** 2
        curves = np.linalg.qr(np.vander(sines, 3 if angles.size > 3 else 2))[0]
        scatter = _power(stacks - curves @ curves.T @ stacks, windows, length).sum(axis=1, keepdims=True)
        independent = np.mean(scatter) ** 2 / max(np.mean(scatter**2), 1e-300) * windows.sum()
        correlation = estimate_correlation(stacks.mT[windows > 0], angles, curves, independent)
        freedom = max(correlation.residual_freedom(angles, curves), LEAST_FREEDOM * (angles.size - curves.shape[1]))
        return scatter / freedom, correlation.matrix(angles)

    def spectra(self, gather: np.ndarray, spans: np.ndarray) -> WindowSpectra | None:
        """In the windows `spans` (window, 2), in s from the first sample. None if no trace is live in both."""
        times = np.arange(gather.shape[1]) * self.interval
        windows = tapers(times, spans)
        stacks, rows = self._stacked(gather, windows)
        if not rows.size:
            return None
        length = 2 * scipy.fft.next_fast_len(int(np.ptp(spans, axis=1).max() / self.interval) + 2, real=True)
        hertz = scipy.fft.rfftfreq(length, self.interval)
        scatters = np.unique(self.angles[rows]).size >= 3
        parts = np.array_split(np.eye(rows.size), min(PARTS, rows.size))
        means = np.array([part.mean(axis=0) for part in parts])
        mixing = means @ np.eye(len(self.groups))[rows]
        power = _power(means @ stacks, windows, length)
        if scatters:
            noise, correlation = self._scatter(stacks, self.angles[rows], windows, length)
            noise = noise * np.sum(means @ correlation * means, axis=1, keepdims=True)
        else:  # only white noise shows, above the band
            noise = np.median(power[..., hertz > 0.75 * hertz[-1]], axis=-1, keepdims=True) / np.log(2) + 0 * power
        smoothing = SMOOTHING / np.ptp(spans, axis=1).min()

        def smoothed(values: np.ndarray) -> np.ndarray:
            return scipy.ndimage.gaussian_filter1d(values, smoothing / hertz[1], mode="mirror")

        logarithm = np.log(power + 1e-12 * power.max()).mean(axis=0)
        shared = smoothed(logarithm)
        shared = np.exp(shared + smoothed(logarithm - shared))  # one smoothing would flatten the wavelet's peak
        noise = smoothed(noise / shared)
        if self.unshared is not None:
            unshared = np.einsum("ab,wbcf,ac->waf", mixing, self.unshared, mixing)
            own = np.linspace(0, hertz[-1], unshared.shape[-1])
            unshared = np.apply_along_axis(lambda each: np.interp(hertz, own, each), -1, unshared)
            noise = np.maximum(noise, smoothed(unshared / shared))
        smooth = smoothed(power / shared)
        energy = np.sum((means @ stacks) ** 2, axis=1)
        return WindowSpectra(
            hertz=hertz,
            signal=power / shared - noise,
            noise=noise,
            smooth=smooth - noise,
            relative=shared / shared.max(axis=-1, keepdims=True),
            knows_noise=scatters or self.unshared is not None,
            mixing=mixing,
            angles=mixing @ self.angles,
            centres=energy @ times / energy.sum(axis=1),
            smoothing=smoothing,
        )

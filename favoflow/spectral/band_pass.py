"""A zero-phase band-pass filter, for traces and for their wavelet."""

from collections.abc import Sequence

import numpy as np
import scipy.fft

from favoflow.numerics.tiles import as_rows, padded_length, padded_tiles
from favoflow.spectral.mutes import restore_mutes

REACH = 4.0  # over the narrower ramp's width: the time (s) by which the impulse response has fallen to about 1e-4
FAINT = 5e-4  # of a filtered wavelet's peak; its tails are cut where they stay below that


def response(frequencies: np.ndarray, corners: Sequence[float]) -> np.ndarray:
    """0 below the first corner (Hz) and above the fourth, 1 between the second and third, and sin^2 ramps between."""
    rising = np.interp(frequencies, corners[:2], [0, 1]) if corners[1] > 0 else 1.0
    falling = np.interp(frequencies, corners[2:], [1, 0])
    return np.sin(np.pi / 2 * np.minimum(rising, falling)) ** 2


def _reach(corners: Sequence[float], interval: float) -> int:
    ramps = [width for width in (corners[1] - corners[0], corners[3] - corners[2]) if width > 0]
    return int(np.ceil(REACH / (min(ramps) * interval)))


class BandPass:
    """Filter gathers (..., trace, time) of `samples` samples, taken as 0 where they have none. Mutes and NaN stay."""

    def __init__(self, corners: Sequence[float], interval: float, samples: int) -> None:
        # The response is cut where the padding ends, so that nothing wraps around.
        reach = _reach(corners, interval)
        impulse = scipy.fft.irfft(response(scipy.fft.rfftfreq(8 * reach, interval), corners))
        lags = np.arange(-min(reach, samples - 1), min(reach, samples - 1) + 1)
        self.length = padded_length(samples + int(lags[-1]), 16)
        kept = np.zeros(self.length)
        kept[lags] = impulse[lags]
        self.gain = scipy.fft.rfft(kept).real.astype(np.float32)

    def __call__(self, gathers: np.ndarray) -> np.ndarray:
        rows = as_rows(gathers)
        filtered = np.empty_like(rows)
        for where, tile, _ in padded_tiles(rows, self.length):
            spectra = scipy.fft.rfft(tile)
            spectra *= self.gain
            filtered[where] = scipy.fft.irfft(spectra, self.length)[:, : rows.shape[1]]
        shape = (-1, *gathers.shape[-2:])
        restore_mutes(rows.reshape(shape), filtered.reshape(shape))
        return filtered.reshape(gathers.shape)


def filter_wavelets(wavelets: np.ndarray, corners: Sequence[float], interval: float) -> np.ndarray:
    """Centred wavelets (..., lag) through the same filter. They grow as far as its ringing matters."""
    reach = _reach(corners, interval)
    padded = np.pad(wavelets, [(0, 0)] * (wavelets.ndim - 1) + [(reach, reach)])
    size = padded.shape[-1]
    filtered = scipy.fft.irfft(scipy.fft.rfft(padded) * response(scipy.fft.rfftfreq(size, interval), corners), size)
    heights = np.abs(filtered).reshape(-1, size).max(axis=0)
    cut = min(reach, int(np.argmax(np.maximum(heights, heights[::-1]) >= FAINT * heights.max())))
    return filtered[..., cut : size - cut]

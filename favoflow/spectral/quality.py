"""Measures of what would mislead FAVO, from a sample of gathers (gather, angle, time) with NaN for no data."""

import numpy as np
import scipy.fft

STRONG = 0.4  # of a stack's largest envelope: the events that are judged (a judgement)
FINER = 8  # steps in a sample, at which lags are tried


def clipped_share(gathers: np.ndarray) -> float:
    """The largest share of an angle's samples that sit at its extreme value, beside another that does."""
    shares = [0.0]
    for traces in np.moveaxis(np.nan_to_num(gathers), 1, 0):
        top = traces.max()
        bottom = traces.min()
        # Equal peaks alone prove nothing: modelled traces repeat. A flat top does.
        at_limit = ((traces == top) & (top > 0)) | ((traces == bottom) & (bottom < 0))
        flat = at_limit[:, 1:] & at_limit[:, :-1] & (traces[:, 1:] == traces[:, :-1])
        if flat.any() and len(np.unique(traces[flat.any(axis=1)], axis=0)) + flat.sum(axis=1).max() > 2:
            shares.append(at_limit.sum() / np.count_nonzero(traces))
    return float(max(shares))


def distinct_levels(gathers: np.ndarray) -> int:
    """The fewest different values that any angle with over 2000 live samples has."""
    live = [traces[np.isfinite(traces) & (traces != 0)] for traces in np.moveaxis(gathers, 1, 0)]
    return min((np.unique(each).size for each in live if each.size > 2000 and _even(np.unique(each))), default=2**31)


def _even(levels: np.ndarray) -> bool:
    steps = np.diff(levels)
    return steps.size > 0 and bool(np.median(steps) < 1.01 * steps.min())


def _analytic(traces: np.ndarray) -> np.ndarray:
    samples = traces.shape[-1]
    return 2 * scipy.fft.ifft(scipy.fft.rfft(traces, 2 * samples), 2 * samples)[..., :samples]


def _events(stack: np.ndarray, margin: int) -> np.ndarray:
    envelope = np.abs(_analytic(stack))
    peaks = 1 + np.flatnonzero((envelope[1:-1] > envelope[:-2]) & (envelope[1:-1] >= envelope[2:]))
    return peaks[(envelope[peaks] >= STRONG * envelope.max()) & (peaks >= margin) & (peaks < stack.size - margin)]


def residual_moveout(gathers: np.ndarray, period: float) -> np.ndarray:
    """For each strong event, the delay in samples from the nearest live angle to the widest.

    It is summed from each angle to the next. Attenuation and a reversal of polarity turn the phase without any delay,
    so it is the smaller of that by the correlation's own peak and that by the peak of its envelope.
    """
    half = max(3, round(2 * period))
    delays = []
    taper = np.hanning(2 * half + 1)
    lags = np.arange(-FINER * half // 2, FINER * half // 2 + 1)
    for gather in np.nan_to_num(gathers):
        for event in _events(gather[np.abs(gather).sum(axis=1).argmax()], half):
            pieces = gather[:, event - half : event + half + 1] * taper
            energy = np.sum(pieces**2, axis=1)
            spectra = scipy.fft.rfft(pieces[energy > 0.05 * energy.max()], 4 * half)
            if len(spectra) > 1:
                correlations = scipy.fft.ifft(spectra[1:] * spectra[:-1].conj(), 4 * half * FINER)[:, lags]
                sums = [lags[np.abs(each).argmax(axis=1)].sum() for each in (correlations.real, correlations)]
                delays.append(min(sums, key=abs) / FINER)
    return np.array(delays)


def unlike_wavelet(gathers: np.ndarray, wavelet: np.ndarray, period: float) -> np.ndarray:
    """For each strong event of the stacks, the share of its energy that one reflection cannot explain."""
    half = max(3, round(1.5 * period))
    shares = []
    lags = np.arange(-half, half + 1)
    shifts = np.arange(-FINER * half // 3, FINER * half // 3 + 1) / FINER
    own = np.arange(wavelet.size) - wavelet.size // 2
    copies = np.sinc(lags[None, :, None] - shifts[:, None, None] - own) @ wavelet
    copies /= np.linalg.norm(copies, axis=1, keepdims=True)
    for stack in np.nan_to_num(gathers).sum(axis=1):
        for event in _events(stack, half):
            piece = stack[event + lags]
            shares.append(1 - np.max((copies @ piece) ** 2) / np.sum(piece**2))
    return np.array(shares)

"""Follow a wavelet that changes with depth: where it can be estimated, and how the results there are joined."""

from collections.abc import Sequence

import numpy as np

from favoflow.inversion.linear.dispersion import Dispersion
from favoflow.spectral import estimation

# Judgements.
LONGEST_WINDOW = 1.0  # s; also at most half of the trace
FEWEST_PERIODS = 20  # in a window; in fewer, the beds' own spectrum would pass for the wavelet's
FEWEST_EVENTS = 1.7  # in a window, or a lone event's dispersion would be divided out
LEAST_COHERENCE = 0.3  # between neighbouring angles, for a window to hold reflections and not noise alone
LEAST_CHANGE = 0.06  # of the mean frequency from the first window to the last, for it to be followed
MARGIN = 7.0  # standard deviations of the envelope, by which a piece of the trace reaches past its results
RICKER_DURATION = 0.47  # (sum w^2)^2 / sum w^4 of a Ricker wavelet, in periods


def _mean_frequency(traces: np.ndarray) -> float:
    """In cycles for each sample."""
    power = estimation.mean_power(traces).sum(axis=0)
    return float(np.average(np.linspace(0, 0.5, power.size), weights=power))


def depth_windows(sample: np.ndarray, interval: float, most: int) -> list[tuple[slice, float]]:
    """Up to `most` half-overlapping windows of a `sample` (gather, angle, time), each with the centre of its energy.

    There are none if the spectrum has no trend with time, or the traces are too short or too empty to tell.
    """
    sample = np.nan_to_num(sample.astype(float), posinf=0, neginf=0)
    samples = sample.shape[-1]
    length = max(min(round(LONGEST_WINDOW / interval), samples // 2), 2 * samples // (most + 1))
    if length < 2 * FEWEST_PERIODS or most < 2:
        return []
    energy = np.sum(sample**2, axis=(0, 1))
    found: list[tuple[slice, float]] = []
    frequencies = []
    for start in np.linspace(0, samples - length, min(most, round(2 * samples / length) - 1)).astype(int):
        window = slice(start, start + length)
        piece = sample[..., window]
        if not energy[window].sum() > 1e-8 * energy.sum():
            continue
        # One gather in three is enough to tell a trend.
        frequency = _mean_frequency(piece[::3] if piece[::3].any() else piece)
        power = np.sum(piece**2, axis=1)
        events = np.sum(power.sum(axis=-1) ** 2) / np.sum(power**2) * frequency / RICKER_DURATION
        neighbours = np.abs(np.sum(piece[:, 1:] * piece[:, :-1], axis=(0, 2))).sum()
        levels = np.sqrt(np.sum(piece**2, axis=(0, 2)))
        if events > FEWEST_EVENTS and neighbours > LEAST_COHERENCE * np.sum(levels[1:] * levels[:-1]):
            centre = np.average(np.arange(start, start + length), weights=energy[window])
            if not found or centre > found[-1][1] + length / 8:
                found.append((window, float(centre)))
                frequencies.append(frequency)
    if len(found) < 2 or length * max(frequencies) < FEWEST_PERIODS:
        return []
    centres = [centre for _, centre in found]
    trend = np.polyfit(centres, np.log(frequencies), 1)[0] * np.ptp(centres)
    return found if abs(trend) > LEAST_CHANGE else []


def piece_around(knots: np.ndarray, number: int, deviation: float, samples: int) -> slice:
    """The samples that knot `number` needs, for an envelope of this standard `deviation`; all are in samples."""
    first = 0 if number == 0 else int(knots[number - 1] - MARGIN * deviation)
    last = samples if number == len(knots) - 1 else int(knots[number + 1] + MARGIN * deviation) + 1
    start = int(np.clip(first, 0, samples - 2))
    return slice(start, int(np.clip(last, start + 2, samples)))


class FollowingDepth:
    """Each of `kernels` works on its piece of the traces, and between two `knots` (samples) their results are blended.

    A wavelet from a time t1 leaves a false slope in proportion to t - t1, which a linear blend with the next cancels.
    """

    def __init__(self, kernels: Sequence[Dispersion], pieces: Sequence[slice], knots: np.ndarray) -> None:
        self.kernels = kernels
        self.pieces = pieces
        self.knots = knots

    def __call__(self, gathers: np.ndarray) -> tuple[np.ndarray, ...]:
        *lines, _, samples = gathers.shape
        output = np.zeros((3, *lines, samples), np.float32)
        for kernel, piece, own in zip(self.kernels, self.pieces, np.eye(self.knots.size), strict=True):
            weights = np.interp(np.arange(piece.start, piece.stop), self.knots, own).astype(np.float32)
            if weights.any():
                first, last = np.flatnonzero(weights)[[0, -1]] + [0, 1]
                for volume, part in zip(output, kernel(gathers[..., piece]), strict=True):
                    volume[..., piece][..., first:last] += weights[first:last] * part[..., first:last]
        return tuple(output)

"""Take out of a prospect's gathers the beds that they share with those around it."""

import numpy as np
import scipy.fft
import scipy.ndimage

from favoflow.inversion.prospect.patches import Patches, best_delays, taper

MOST_NEIGHBOURS = 120  # gathers, the nearest outside the outline; farther ones share less
REACH = 8.0  # periods above and below the target, over which gathers are aligned


def _resampled(gather: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """A gather (angle, sample), each of whose samples is read `shifts` samples later."""
    places = (np.arange(shifts.size) + shifts)[None]
    return np.array([scipy.ndimage.map_coordinates(trace, places, order=5, mode="nearest") for trace in gather])


def _shifts(gathers: np.ndarray, template: np.ndarray, patches: Patches, duration: float) -> np.ndarray:
    """(gather, sample): the samples by which each gather lags the template. It changes only across the target."""
    period = patches.period
    length = scipy.fft.next_fast_len(patches.times.size, real=True)
    hertz = scipy.fft.rfftfreq(length, patches.interval)
    delays = []
    for window in ((-REACH * period, -period), (duration + period, duration + REACH * period)):
        weights = taper(patches.times, *window, period)
        cross = scipy.fft.rfft(gathers * weights, length) * scipy.fft.rfft(template * weights, length).conj()
        delays.append(best_delays(cross.sum(axis=1), hertz, period)[:, None])
    above, below = delays
    return (above + (below - above) * np.clip(patches.times / duration, 0, 1)) / patches.interval


def depth_inside(patches: Patches) -> np.ndarray:
    """(row, column): how many rows or columns each gather lies inside the outline; negative outside."""
    distance = scipy.ndimage.distance_transform_edt
    return np.where(patches.inside, distance(patches.inside), -distance(~patches.inside))


def core_gathers(patches: Patches, count: int) -> np.ndarray:
    """(gather, angle, sample): up to `count`, spread over the prospect and if possible clear of its edge."""
    depth = depth_inside(patches)
    core = patches.live & (depth > 1)
    chosen = np.flatnonzero(core if core.sum() >= count // 4 else patches.live & patches.inside)
    chosen = chosen[np.unique(np.linspace(0, chosen.size - 1, count).astype(int))]
    return patches.traces.reshape(-1, *patches.traces.shape[2:])[chosen]


def without_shared_beds(gathers: np.ndarray, patches: Patches, duration: float) -> np.ndarray:
    """`gathers` less the mean of the prospect's neighbours, for a target of about this `duration` (s).

    What is left is the reflection from the difference between the target inside and outside, among weaker beds.
    The mean is taken after aligning, since averaging over a changing thickness blurs all below it like attenuation.
    """
    depth = depth_inside(patches)
    # The gathers on the rim may hold some of the prospect, and so come last.
    rank = np.where(depth < -1, -depth, np.inf)[patches.live & ~patches.inside]
    neighbours = patches.traces[patches.live & ~patches.inside][np.argsort(rank, kind="stable")[:MOST_NEIGHBOURS]]
    neighbours = neighbours[: max(np.isfinite(rank).sum(), 4)]
    template = neighbours.mean(axis=0)
    for _ in range(2):
        shifts = _shifts(neighbours, template, patches, duration)
        template = np.mean([_resampled(*pair) for pair in zip(neighbours, shifts, strict=True)], axis=0)
    return gathers - np.array([_resampled(template, -each) for each in _shifts(gathers, template, patches, duration)])

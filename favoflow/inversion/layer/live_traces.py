"""The traces and samples of a gather that a layer fit uses."""

from typing import NamedTuple

import numpy as np

from favoflow.spectral.mutes import live_spans

GRAIN = 8  # samples; a window that is cut short is cut to a multiple, so that few bases are made
# A few layers give a response that is smooth over angle, so stacking more traces down to this many loses nothing.
MOST_ANGLES = 8


class LiveWindow(NamedTuple):
    traces: np.ndarray  # a mask over the gather's angles
    first: int
    last: int


def live_window(gather: np.ndarray, window: tuple[int, int], core: tuple[int, int]) -> LiveWindow:
    """The angles that are live over the samples of `core`, and the part of `window` in which they all are."""
    first, last = window
    upper = max(core[0], first)
    lower = min(core[1], last)
    spans = live_spans(gather)
    live = (spans[:, 0] <= upper) & (spans[:, 1] >= lower)
    if live.any():
        live &= np.isfinite(gather[:, upper:lower]).all(axis=1) & gather[:, upper:lower].any(axis=1)
    if not live.any():
        return LiveWindow(live, 0, 0)
    holes = np.flatnonzero(~np.isfinite(gather[live]).all(axis=0))
    first = int(max(first, spans[live, 0].max(), *(holes[holes < upper][-1:] + 1)))
    last = int(min(last, spans[live, 1].min(), *holes[holes >= lower][:1]))
    spare = (last - first) % GRAIN if (first, last) != window else 0
    if upper - first > last - lower:
        return LiveWindow(live, first + spare, last)
    return LiveWindow(live, first, last - spare)


def angle_groups(angles: np.ndarray) -> np.ndarray:
    """A mask (group, angle) of the traces that are fitted as one: each alone, or neighbours in ranges of one width."""
    if angles.size <= MOST_ANGLES:
        return np.eye(angles.size, dtype=bool)
    sizes = np.abs(angles)
    numbers = np.rint((sizes - sizes.min()) / np.ptp(sizes) * (MOST_ANGLES - 1))
    return np.unique(numbers)[:, None] == numbers


class Stacks(NamedTuple):
    """The groups that have live traces."""

    numbers: np.ndarray
    angles: np.ndarray  # degrees
    shares: np.ndarray  # (group, live trace): of each trace in each group's mean

    def pick(self, values: np.ndarray) -> np.ndarray:
        """Those of `values` (group, ...) that are live, with no copy if all are."""
        return values if len(values) == self.numbers.size else values[self.numbers]

    @classmethod
    def of(cls, groups: np.ndarray, angles: np.ndarray, live: np.ndarray) -> "Stacks":
        members = groups[:, live]
        numbers = np.flatnonzero(members.any(axis=1))
        shares = members[numbers] / members[numbers].sum(axis=1, keepdims=True)
        if groups.shape[0] == groups.shape[1]:
            return cls(numbers, shares @ angles[live], shares)
        # Reflectivity is about linear in sin^2.
        return cls(numbers, np.degrees(np.arcsin(np.sqrt(shares @ np.sin(np.radians(angles[live])) ** 2))), shares)

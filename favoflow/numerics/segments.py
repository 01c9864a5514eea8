"""The best division of logs into a few constant blocks."""

import numpy as np


def best_cuts(logs: np.ndarray, count: int, shortest: int) -> list[int]:
    """The first sample of each of `count` blocks of logs (sample, log), each at least `shortest` samples long.

    They leave the least sum of squares about the blocks' means, by dynamic programming.

    >>> best_cuts(np.array([[1.0], [1], [1], [5], [5], [2], [2]]), 3, 1)
    [0, 3, 5]
    """
    sums = np.cumsum(np.vstack([0 * logs[:1], logs - logs.mean(axis=0)]), axis=0)
    ends = np.arange(len(sums))
    lengths = ends - ends[:, None]
    # What a block from one sample to another explains of the sum of squares.
    gains = np.where(lengths >= shortest, np.square(sums - sums[:, None]).sum(axis=2) / np.maximum(lengths, 1), -np.inf)
    best = gains[0]
    starts: list[np.ndarray] = []
    for _ in range(count - 1):
        totals = best[:, None] + gains
        best = totals.max(axis=0)
        starts.append(totals.argmax(axis=0))
    cuts = [len(logs)]
    for start in reversed(starts):
        cuts.append(int(start[cuts[-1]]))
    return [0, *cuts[:0:-1]]

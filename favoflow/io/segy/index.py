"""A small map from the cells of a grid to trace numbers.

Cells are numbered in the file's own sort order, so that a sorted file is one run of traces for each hole.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Sorting:
    """The axes from the slowest to the fastest, and which of them fall."""

    order: tuple[int, ...]
    falling: tuple[bool, ...]

    @classmethod
    def of(cls, changes: np.ndarray, trends: np.ndarray) -> "Sorting":
        """From how often each label changes between neighbouring traces, and the sum of the signs of the changes."""
        return cls(tuple(np.argsort(changes, kind="stable").tolist()), tuple((trends < 0).tolist()))

    def cells(self, indices: "np.ndarray | tuple[np.ndarray, ...]", shape: tuple[int, ...]) -> np.ndarray:
        cells = np.zeros((), np.int64)
        for axis in self.order:
            cells = cells * shape[axis] + (shape[axis] - 1 - indices[axis] if self.falling[axis] else indices[axis])
        return cells

    def indices(self, cells: np.ndarray, shape: tuple[int, ...]) -> list[np.ndarray]:
        indices = {}
        for axis in reversed(self.order):
            cells, index = np.divmod(cells, shape[axis])
            indices[axis] = shape[axis] - 1 - index if self.falling[axis] else index
        return [indices[axis] for axis in range(len(shape))]


@dataclass(frozen=True)
class Runs:
    """Stretches in which both the cell and the trace number rise by 1."""

    cells: np.ndarray
    traces: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, cells: np.ndarray, traces: np.ndarray, counts: np.ndarray | None = None) -> "Runs":
        """Join single traces, or shorter runs, wherever one continues the one before."""
        counts = np.ones(cells.size, np.int64) if counts is None else counts
        continues = np.zeros(cells.size, bool)
        continues[1:] = (np.diff(cells) == counts[:-1]) & (np.diff(traces) == counts[:-1])
        starts = np.flatnonzero(~continues)
        return cls(cells[starts], traces[starts], np.add.reduceat(counts, starts) if starts.size else counts)

    @classmethod
    def sorted_union(cls, parts: "list[Runs]") -> "Runs":
        cells, traces, counts = (
            np.concatenate([getattr(part, name) for part in parts]) for name in cls.__annotations__
        )
        order = np.argsort(cells, kind="stable")
        return cls.of(cells[order], traces[order], counts[order])

    def expand(self) -> tuple[np.ndarray, np.ndarray]:
        """Every trace's cell and number."""
        within = np.arange(self.counts.sum()) - np.repeat(np.cumsum(self.counts) - self.counts, self.counts)
        return np.repeat(self.cells, self.counts) + within, np.repeat(self.traces, self.counts) + within

    def repeats(self) -> tuple[int, int]:
        """For sorted runs: how many traces fall on a cell that is taken, and the first such cell."""
        ends = self.cells + self.counts
        shared = np.maximum(np.minimum(np.maximum.accumulate(ends)[:-1], ends[1:]) - self.cells[1:], 0)
        return int(shared.sum()), int(self.cells[1:][shared > 0][0]) if shared.any() else -1

    def layers(self) -> "list[Runs]":
        """The first trace of each cell, the second, and so on."""
        cells, traces = self.expand()
        order = np.lexsort((traces, cells))
        cells, traces = cells[order], traces[order]
        rank = np.arange(cells.size) - np.searchsorted(cells, cells)
        return [Runs.of(cells[rank == layer], traces[rank == layer]) for layer in range(rank.max() + 1)]

    def lookup(self, cells: np.ndarray) -> np.ndarray:
        """For sorted runs that do not overlap: each cell's trace number, or -1."""
        run = np.searchsorted(self.cells, cells, side="right") - 1
        within = cells - self.cells[run]
        return np.where((run >= 0) & (within < self.counts[run]), self.traces[run] + within, -1)

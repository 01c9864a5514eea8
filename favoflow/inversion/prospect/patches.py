"""The gathers of a prospect and its surroundings, as a grid of cells that each hold a small patch of them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.fft

FEWEST_TRIPLES = 8


@dataclass(frozen=True)
class Patches:
    """Rows and columns are lines of the survey. They need not be neighbours, but those within a cell are."""

    traces: np.ndarray  # (row, column, angle, sample), flattened on the horizon; 0 where not `live`
    live: np.ndarray  # (row, column); other prospects count as dead
    inside: np.ndarray  # (row, column)
    lines: tuple[np.ndarray, np.ndarray]  # the place of each row and column in the survey, counted in lines
    cells: tuple[np.ndarray, np.ndarray]  # the cell of each row and column, counted from 0
    angles: np.ndarray  # degrees
    slant: np.ndarray  # (angle): the t* that a trace shows for a vertical t* of 1
    times: np.ndarray  # (sample), s from the horizon
    interval: float  # s
    period: float  # s, of the dominant frequency

    def with_traces(self, traces: np.ndarray) -> "Patches":
        return replace(self, traces=traces)

    @property
    def shape(self) -> tuple[int, int]:
        """Of the grid of cells."""
        return int(self.cells[0].max()) + 1, int(self.cells[1].max()) + 1

    def _cell_sums(self, values: np.ndarray) -> np.ndarray:
        for axis, cells in enumerate(self.cells):
            values = np.add.reduceat(values, np.flatnonzero(np.diff(cells, prepend=-1)), axis)
        return values

    @cached_property
    def fold(self) -> np.ndarray:
        """The number of live gathers in each cell."""
        return self._cell_sums(self.live.astype(float))

    def cell_means(self, values: np.ndarray) -> np.ndarray:
        """From (row, column, ...) to the mean over the live gathers of each cell that has any, as (cell, ...)."""
        spread = (..., *(None,) * (values.ndim - 2))
        filled = self.fold > 0
        return self._cell_sums(values * self.live[spread])[filled] / self.fold[filled][spread]

    def neighbours(self, count: int) -> np.ndarray:
        """Each run of `count` live neighbours along a line, as (count, run) places in the flattened grid."""
        places = np.arange(self.live.size).reshape(self.live.shape)
        found = []
        for along, lines in zip((places, places.T), self.lines, strict=True):
            starts = np.flatnonzero(lines[count - 1 :] - lines[: max(lines.size - count + 1, 0)] == count - 1)
            found.append(np.stack([along[starts + step].ravel() for step in range(count)]))
        runs = np.concatenate(found, axis=1)
        return runs[:, self.live.ravel()[runs].all(axis=0)]

    def triples_by_side(self) -> list[np.ndarray]:
        """The runs of three outside the outline, and those inside. A side with few borrows those of the other."""
        triples = self.neighbours(3)
        count_inside = self.inside.ravel()[triples].sum(axis=0)
        sides = [triples[:, count_inside == count] for count in (0, 3)]
        return [each if each.shape[1] >= FEWEST_TRIPLES else triples for each in sides]

    def pair_means(self, values: np.ndarray) -> np.ndarray:
        """From (pair, ...) of `neighbours(2)` to (cell, ...), by way of each gather's mean over its own pairs."""
        ends = self.neighbours(2).ravel()
        sums = np.zeros((self.live.size, *values.shape[1:]))
        np.add.at(sums, ends, np.concatenate([values, values]))
        counts = np.bincount(ends, minlength=self.live.size)
        means = (sums.T / np.maximum(counts, 1)).T
        means[counts == 0] = values.mean(axis=0)  # a gather that stands alone says nothing
        return self.cell_means(means.reshape(*self.live.shape, *values.shape[1:]))


def taper(times: np.ndarray, start: float, end: float, fade: float) -> np.ndarray:
    """A window whose ends fade over `fade`, centred on them. The squares of two windows that meet add up to 1."""
    return np.sin(np.pi / 2 * np.clip(0.5 + np.minimum(times - start, end - times) / fade, 0, 1))


def best_delays(cross_spectra: np.ndarray, hertz: np.ndarray, period: float) -> np.ndarray:
    """The delay (s) of x after y, within half a period, from cross-spectra X conj(Y) on (..., frequency)."""
    delays = np.linspace(-0.5, 0.5, 201) * period
    turns = np.exp(2j * np.pi * np.outer(hertz, delays)).astype(np.complex64)
    return delays[(cross_spectra @ turns).real.argmax(axis=-1)]


def delayed(traces: np.ndarray, delays: np.ndarray, interval: float) -> np.ndarray:
    """Traces (..., angle, sample) moved down by `delays` (...) in s, which are a few samples at the most."""
    samples = traces.shape[-1]
    length = scipy.fft.next_fast_len(samples + 32, real=True)
    turn = np.exp(-2j * np.pi * delays[..., None, None] * scipy.fft.rfftfreq(length, interval))
    return scipy.fft.irfft(scipy.fft.rfft(traces, length) * turn.astype(np.complex64), length)[..., :samples]

"""A file that is sorted by offset takes one request for each offset of whatever is read, so much is read at once."""

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from favoflow.io.volume import Region, Volume
from favoflow.labelled.axes import LINES
from favoflow.labelled.blocks import Shape

READ_AHEAD = 128 * 2**20  # bytes for each thread, at most


def along_file(volume: Volume, gathers: float, unit: Shape = (1, 1)) -> Shape:
    """A shape of up to so many gathers, and of whole `unit`s, whose traces of one offset follow each other."""
    fast = volume.by_offset or 0
    lines, length = max(1, int(gathers // volume.grid[fast])), min(volume.grid[fast], int(gathers))
    if length < volume.grid[fast]:
        length -= length % (unit[fast] if unit[fast] > 1 or length < 64 else 8)  # a prime would make tiny chunks
    lines = min(lines, volume.grid[1 - fast])
    if lines < volume.grid[1 - fast]:
        lines -= lines % unit[1 - fast]
    shape = max(lines, unit[1 - fast]), max(length, unit[fast])
    return shape if fast == 1 else shape[::-1]


class _ReadAhead:
    """Each thread keeps the last window that it read, and its next blocks are cut from that."""

    def __init__(self, read: Callable[[Region], np.ndarray], window: Shape, lines: list[range]) -> None:
        self.read, self.window, self.lines = read, window, lines
        self.kept = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return _ReadAhead, (self.read, self.window, self.lines)

    def __call__(self, region: Region) -> np.ndarray:
        around = []
        for part, step, line in zip(region, self.window, self.lines, strict=False):
            first = part.start - (part.start - line.start) % step
            around.append(slice(first, min(first + step, line.stop)))
            if part.start < line.start or part.stop > around[-1].stop:
                return self.read(region)
        wanted = (*around, *region[2:])
        if getattr(self.kept, "region", None) != wanted:
            self.kept.region = self.kept.values = None  # freed before the next is read
            self.kept.values, self.kept.region = self.read(wanted), wanted
        inner = (
            slice(part.start - own.start, part.stop - own.start) for part, own in zip(region, around, strict=False)
        )
        return self.kept.values[tuple(inner)].copy()


def reading_ahead(volume: Volume, block: Shape, memory: float) -> Volume:
    """For a job that takes blocks of this shape in their order."""
    field, window = volume.fields["amplitude"], along_file(volume, memory / volume.gather_bytes, block)
    if window == block:
        return volume
    lines = [range(field.starts.get(dim, 0), field.starts.get(dim, 0) + volume.labels.sizes[dim]) for dim in LINES]
    return replace(
        volume, fields={**volume.fields, "amplitude": replace(field, read=_ReadAhead(field.read, window, lines))}
    )

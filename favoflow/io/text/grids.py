"""Regular grids on the map, as ZMAP+ and Irap files hold them."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from favoflow.errors import FavoflowError
from favoflow.io.text.formats import TextFile
from favoflow.io.text.numbers import read_numbers

LARGEST_GRID = 200_000_000  # nodes
VALUES_AT_ONCE = 100_000


class Grid(NamedTuple):
    """`values` (column, row), with NaN in gaps. Node (0, 0) is at the `origin`.

    Columns follow one another in the direction `rotation`, in degrees anticlockwise from east, and rows 90 degrees
    further round. `steps` are the distances between columns and between rows.
    """

    values: np.ndarray
    origin: tuple[float, float]
    steps: tuple[float, float]
    rotation: float = 0.0

    def positions(self, columns: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        along, across = columns * self.steps[0], rows * self.steps[1]
        cosine, sine = np.cos(np.radians(self.rotation)), np.sin(np.radians(self.rotation))
        return self.origin[0] + along * cosine - across * sine, self.origin[1] + along * sine + across * cosine


def checked_shape(file: TextFile, columns: float, rows: float) -> tuple[int, int]:
    """The size that a header declares, before anything of that size is made."""
    declared = f"{file.source} is {file.format.title} that declares {columns:,.10g} x {rows:,.10g} nodes"
    if not (columns >= 1 and rows >= 1 and columns * rows <= LARGEST_GRID and columns % 1 == rows % 1 == 0):
        raise FavoflowError(f"{declared}; the limit is {LARGEST_GRID:,}, so check its header")
    size = file.location.file_size() or 0
    if 2 * columns * rows > size:
        raise FavoflowError(f"{declared}, which its {size:,} bytes cannot hold; if it is cut off, copy it again")
    return int(columns), int(rows)


def body(file: TextFile, start: int) -> Iterator[str]:
    """The text from the character `start` on."""
    blocks = file.blocks()
    return itertools.chain([next(blocks)[start:]], blocks)


def read_nodes(file: TextFile, blocks: Iterator[str], line: int, shape: tuple[int, int]) -> np.ndarray:
    count = shape[0] * shape[1]
    values = read_numbers(blocks, file.source, line, count)
    if values.size != count:
        found = f"only {values.size:,} values; if it is cut off, copy it again"
        raise FavoflowError(
            f"{file.source} is {file.format.title} of {shape[0]:,} x {shape[1]:,} nodes, but has "
            + (found if values.size < count else "more values; keep one grid in a file, and check its header")
        )
    return values


def number_lines(values: np.ndarray, form: str, per_line: int) -> Iterator[str]:
    """The `values` in the printf `form`."""
    step = VALUES_AT_ONCE - VALUES_AT_ONCE % per_line
    for start in range(0, values.size, step):
        part = values[start : start + step].tolist()
        whole, rest = divmod(len(part), per_line)
        yield ((form * per_line + "\n") * whole + (form * rest + "\n") * bool(rest)) % tuple(part)

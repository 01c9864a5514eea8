"""Irap classic grids in text, as RMS and Petrel write them.

    -996  rows  x step  y step
    first x  last x  first y  last y        (before the rotation)
    columns  rotation  x and y of the point that it turns about
    seven zeros

The values follow with x changing fastest.
"""

from collections.abc import Iterator

import numpy as np

from favoflow.errors import FavoflowError, note
from favoflow.io.text import grids
from favoflow.io.text.formats import Format, TextFile
from favoflow.io.text.numbers import read_numbers

NULL = 9999900.0
HEADER = 19  # numbers
# The format has no room for a comment, so favoflow knows its own files by the spaces between these zeros.
SIGNATURE = "0  0   0 0  0   0 0"


def read_grid(file: TextFile) -> tuple[grids.Grid, list[str]]:
    """The grid, and any lines above it."""
    start = Format.IRAP.mark.search(file.head).start()  # type: ignore[union-attr]
    above = file.head[:start].split("\n")
    lines = file.head[start : start + 10_000].split("\n")
    filled = [place for place, line in enumerate(lines) if line.strip(' \t,;"')]
    top = "\n".join(lines[: filled[:4][-1] + 1])
    header = read_numbers([top], file.source, len(above))
    if header.size != HEADER or not np.isfinite(header).all():
        raise FavoflowError(f"{file.source} is an Irap grid whose four header lines are not whole; export it again")
    rows, x_step, y_step, first_x, last_x, first_y, last_y, columns, rotation, pivot_x, pivot_y = header[1:12].tolist()
    shape = grids.checked_shape(file, columns, rows)
    if x_step == 0 or y_step == 0:
        raise FavoflowError(f"{file.source} is an Irap grid with a step of 0; export it again")
    extent = np.abs([last_x - first_x, last_y - first_y])
    if (np.abs(extent / np.abs([x_step, y_step]) + 1 - shape) > 0.5).any():
        note(f"{file.source}: the extent in its header does not follow from its steps and size, which are used")
    values = grids.read_nodes(file, grids.body(file, start + len(top)), len(above) + top.count("\n"), shape)
    values[values >= NULL] = np.nan
    turned = grids.Grid(values, (pivot_x, pivot_y), (1.0, 1.0), rotation)
    x, y = turned.positions(np.array(first_x - pivot_x), np.array(first_y - pivot_y))
    return grids.Grid(values.reshape(shape[::-1]).T, (float(x), float(y)), (x_step, y_step), rotation), above


def grid_text(grid: grids.Grid) -> Iterator[str]:
    (columns, rows), (x, y), (x_step, y_step) = grid.values.shape, grid.origin, grid.steps
    yield f"-996 {rows} {x_step:.9f} {y_step:.9f}\n"
    yield f"{x:.6f} {x + (columns - 1) * x_step:.6f} {y:.6f} {y + (rows - 1) * y_step:.6f}\n"
    yield f"{columns} {grid.rotation % 360:.9f} {x:.6f} {y:.6f}\n{SIGNATURE}\n"
    yield from grids.number_lines(np.where(np.isfinite(grid.values), grid.values, NULL).T.ravel(), " %#.8g", 6)

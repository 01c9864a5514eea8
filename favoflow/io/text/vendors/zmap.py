"""ZMAP+ grids.

    ! comments
    @name, GRID, values in a line
    width of a value, null, null as text, implied decimals, first character
    rows, columns, least x, greatest x, least y, greatest y
    three numbers that are not used
    @

The values follow column by column from the west, each from north to south. The limits are those of the outer nodes.
"""

import re
from collections.abc import Iterator

import numpy as np

from favoflow.errors import FavoflowError, note
from favoflow.io.text import grids
from favoflow.io.text.formats import Format, TextFile

NULL = 1e30
WIDTH, DECIMALS, PER_LINE = 20, 8, 4


def _fields(line: str) -> list[str]:
    delimiter = next((mark for mark in ";\t" if mark in line.strip()), ",")
    return [cell.strip(' \t"').replace(",", ".") for cell in line.strip().strip('"').split(delimiter)]


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan


def _parted(block: str, width: int, margin: int) -> str:
    """With a space between the fields of each line, since a value may fill its field."""
    lines = (line if line[:1] in "!+" else line[margin:].rstrip() for line in block.split("\n"))
    return "\n".join(
        line if line[:1] in "!+" else " ".join(line[start : start + width] for start in range(0, len(line), width))
        for line in lines
    )


def read_grid(file: TextFile) -> tuple[grids.Grid, list[str]]:
    """The grid, and the lines that describe it."""
    opening = Format.ZMAP.mark.search(file.head).start()  # type: ignore[union-attr]
    closing = re.compile(r'(?m)^[ \t"]*@.*$').search(file.head, file.head.index("@", opening) + 1)
    lines = file.head[opening : closing.start() if closing else opening].split("\n")
    lines = [line for line in lines if line.strip(' \t,;"') and not line.startswith("!")]
    style, extent = ([*_fields(line), *[""] * 6][:6] for line in (*lines, "", "", "")[1:3])
    rows, columns, west, east, south, north = map(_number, extent)
    if closing is None or not np.isfinite([rows, columns, west, east, south, north]).all():
        raise FavoflowError(f"{file.source} is a ZMAP+ grid whose header is not whole; export it again")
    shape = grids.checked_shape(file, columns, rows)
    if not (east > west or columns == 1) or not (north > south or rows == 1):
        raise FavoflowError(f"{file.source} is a ZMAP+ grid whose limits of x or y do not rise; check its header")
    width, decimals, margin = (int(np.clip(np.nan_to_num(_number(style[at])), 0, 99)) for at in (0, 3, 4))
    margin = max(margin - 1, 0)
    sample = [line.rstrip() for line in file.head[closing.end() :][:20_000].split("\n")[:-1]]
    sample = [line for line in sample if line[:1] not in "!+"]
    fixed = width > 1 and bool(sample) and all((len(line) - margin) % width == 0 for line in sample)
    fixed = fixed and all(re.fullmatch(r" *[^\s,;]+", line[-width:]) for line in sample)
    blocks = grids.body(file, closing.end())
    if fixed and width < 14:  # wider fields are never full
        blocks = (_parted(block, width, margin) for block in blocks)
    if style[2] and np.isnan(_number(style[2])):
        blocks = (block.replace(style[2], " nan ") for block in blocks)
    values = grids.read_nodes(file, blocks, file.head.count("\n", 0, closing.end()) + 1, shape)
    for null in filter(np.isfinite, map(_number, style[1:3])):
        values[np.isclose(values, null, rtol=1e-6, atol=0)] = np.nan
    if fixed and decimals and not any("." in line or "," in line for line in sample):
        note(
            f"{file.source}: its values have no decimal point, so the last {decimals} digits are decimals, as it states"
        )
        values /= 10.0**decimals
    steps = (east - west) / max(columns - 1, 1), (north - south) / max(rows - 1, 1)
    grid = grids.Grid(values.reshape(shape)[:, ::-1], (west, south), steps)
    return grid, [*file.head[:opening].split("\n"), lines[0]]


def grid_text(grid: grids.Grid, name: str, comments: list[str], null: float) -> Iterator[str]:
    """For a `grid` that is not rotated."""
    (columns, rows), (west, south) = grid.values.shape, grid.origin
    east, north = west + (columns - 1) * grid.steps[0], south + (rows - 1) * grid.steps[1]
    yield "".join(f"! {line[:200]}\n" for line in comments)
    yield f"@{re.sub(r'[^A-Za-z0-9_]', '_', name)[:40]} HEADER, GRID, {PER_LINE}\n"
    yield f"{WIDTH}, {null:.{DECIMALS}E}, , {DECIMALS}, 1\n"
    yield f"{rows}, {columns}, {west:.6f}, {east:.6f}, {south:.6f}, {north:.6f}\n0.0, 0.0, 0.0\n@\n"
    for column in grid.values:
        values = np.where(np.isfinite(column), column.astype(float), null)[::-1]
        yield from grids.number_lines(values, f"%{WIDTH}.{DECIMALS}E", PER_LINE)

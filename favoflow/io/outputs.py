"""Files for other programs: maps as text, and the rule for replacing any such file."""

import io
from collections.abc import Iterator

import numpy as np
import xarray as xr

from favoflow.errors import FavoflowError
from favoflow.io.location import Location
from favoflow.io.segy.writer import slabs
from favoflow.labelled.axes import LINES

SEGY_ENDINGS, TEXT_ENDINGS = (".sgy", ".segy"), (".txt", ".csv", ".dat", ".xyz")
MARK = "made by favoflow"  # near the start of each such file
START = 400  # bytes


def check_output(location: Location, overwrite: bool) -> None:
    """Refuse to replace a file, unless favoflow made it and `overwrite` is given."""
    if location.info() is None:
        return
    size = location.file_size() or 0
    start = location.read_ranges([0], [min(size, START)])[0] if size else b""
    if not any(MARK in start.decode(encoding).lower() for encoding in ("latin-1", "cp037")):
        raise FavoflowError(
            f"{location} exists and is not favoflow's, so it is never overwritten; choose another output"
        )
    if not overwrite:
        raise FavoflowError(f"{location} already exists; choose another output, or pass --overwrite to replace it")


def write_maps(maps: xr.Dataset, location: Location, text: list[str], null: float) -> None:
    """A row for each gather that has any value, under `text` as comments; with commas if the name ends in .csv."""
    separator = "," if location.name.lower().endswith(".csv") else " "
    places = {dim: dim for dim in LINES} | {f"cdp_{name}": name for name in "xy" if f"cdp_{name}" in maps.coords}
    names = ["_".join(str(name).replace(",", " ").split()) for name in maps.data_vars]
    formats = ["%.12g"] * len(places) + ["%.9g"] * len(names)

    def parts() -> Iterator[bytes]:
        comments = "".join(f"# {' '.join(line.split())}\n" for line in text)
        yield f"{comments}{'# ' * (separator == ' ')}{separator.join([*places.values(), *names])}\n".encode()
        for slab in slabs(maps, 2**24):
            sizes = {dim: slab.sizes[dim] for dim in LINES}
            table = np.column_stack(
                [slab[name].variable.set_dims(sizes).values.ravel() for name in (*places, *maps.data_vars)]
            )
            table = table[np.isfinite(table[:, len(places) :]).any(axis=1)].astype(float)
            rows = io.BytesIO()
            np.savetxt(rows, np.where(np.isnan(table), null, table), formats, separator)
            yield rows.getvalue()

    location.stream(parts)

"""The layout of a favoflow store, which its reader and its writer share.

Beside the plain Zarr arrays lies a group that xarray does not show. It is written first, and the root's
`zarr.json` last, so a store that is not finished is no Zarr group at all.
"""

import json
from typing import Any

import numpy as np

from favoflow.errors import FavoflowError
from favoflow.io.location import Location
from favoflow.labelled.axes import FOLDS
from favoflow.labelled.blocks import Shape
from favoflow.labelled.provenance import FORMAT

METADATA = "zarr.json"
RECORDS = "_favoflow"
LIVE = f"{RECORDS}/live"  # one array for each variable, with an entry for each trace
BLOCKS = f"{RECORDS}/blocks"  # an entry for each block
SCRATCH = f"{RECORDS}/scratch"  # what a resumed run can reuse; removed at the end
LOST, EMPTY, FILLED = 0, 1, 2  # the entries of both; Zarr reads a lost chunk as 0


def fill_value(dtype: np.dtype) -> Any:
    return dtype.type(np.nan if dtype.kind in "fc" else 0)


def trace_axes(dims: tuple[str, ...]) -> int:
    """How many of a variable's leading axes tell its traces apart."""
    return 3 if len(dims) > 2 and dims[2] in FOLDS else 2


def has_values(values: np.ndarray, axes: int) -> np.ndarray:
    """Which traces differ anywhere from what Zarr gives for a chunk that is not there."""

    def differs(part: np.ndarray) -> np.ndarray:
        return ~np.isnan(part) if part.dtype.kind in "fc" else part != 0

    # One sample settles it for nearly every trace.
    found = np.array(differs(values[(..., *(size // 2 for size in values.shape[axes:]))]))
    if values.ndim > axes and not found.all():
        found[~found] = differs(values[~found]).any(axis=tuple(range(1, values.ndim - axes + 1)))
    return found


def stored_blocks(files: dict[str, Any], path: str, counts: Shape) -> np.ndarray:
    """For which blocks the array at `path` has a file."""
    table = np.zeros(counts, bool)
    for key in files:
        if key.startswith(f"{path}/c/"):
            index = key.removeprefix(f"{path}/c/").split("/")
            if all(part.isdigit() for part in index) and int(index[0]) < counts[0] and int(index[1]) < counts[1]:
                table[int(index[0]), int(index[1])] = True
    return table


def check_format(found: object, location: Location) -> None:
    if found != FORMAT:
        raise FavoflowError(
            f"{location} has favoflow_format {found}, but this version reads {FORMAT}; upgrade favoflow"
        )


def read_manifest(location: Location) -> dict[str, Any] | None:
    """What a favoflow store holds and the job that writes it; None for any other place."""
    content = (location / RECORDS / METADATA).read()
    if content is None:
        return None
    try:
        manifest = json.loads(content)["attributes"]
        found = manifest["favoflow_format"]
    except (ValueError, KeyError, TypeError):
        raise FavoflowError(
            f"{location / RECORDS / METADATA} is damaged; restore the store, or remove it by hand"
        ) from None
    check_format(found, location)
    return manifest

"""Arbitrary lines: the gathers along a path through wells or places."""

from typing import Annotated, Any

import numpy as np
import pydantic
import xarray as xr

from favoflow.errors import FavoflowError
from favoflow.labelled.axes import LINES, describe_dims
from favoflow.labelled.labels import listing
from favoflow.labelled.places import well_lines
from favoflow.labelled.shapes import refuse_path
from favoflow.labelled.validation import Number
from favoflow.stages.options import checked_volume
from favoflow.stages.wells.logs import WellOption, well_name

Place = Annotated[tuple[Number, Number] | WellOption, pydantic.Field(union_mode="left_to_right")]


def _rank(labels: np.ndarray, label: float, dim: str, name: str) -> int:
    """The place of the nearest among the sorted `labels`."""
    step = np.diff(labels).min() if labels.size > 1 else 1
    if not labels[0] - step <= label <= labels[-1] + step:
        raise FavoflowError(f"{name} is at {dim} {label:g}, but the data have {listing(labels)}; check its place")
    return int(np.abs(labels - label).argmin())


@checked_volume
def arbitrary_line(
    data: xr.DataArray | xr.Dataset, through: Annotated[list[Place], pydantic.Field(min_length=2)]
) -> Any:
    """The gathers along straight legs from well to well, or from place to place.

    Parameters
    ----------
    data : xarray.DataArray or xarray.Dataset
        Gathers, a result or maps, on `inline` and `crossline`.
    through : list of wells or (float, float)
        Two or more wells, or places as (inline, crossline), in order.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        On `trace`, counted from 1, in place of the two lines, which become its coordinates. It stays lazy.

    Notes
    -----
    Each leg takes one gather from each inline or from each crossline that it crosses, whichever are more. That is the
    nearest gather: nothing is interpolated, so spectra are kept. A deviated well counts halfway down its logs.
    """
    refuse_path(data, "arbitrary_line")
    if not set(LINES) <= set(data.indexes):
        raise FavoflowError(f"arbitrary_line needs labelled inlines and crosslines, not {describe_dims(data)}")
    orders = [np.argsort(data[dim].values) for dim in LINES]
    corners = []
    for place in through:
        is_well = isinstance(place, xr.Dataset)
        name = well_name(place) if is_well else "a place"  # type: ignore[arg-type]
        labels: Any = well_lines(place, data) if is_well else place  # type: ignore[arg-type]
        corners.append(
            [
                _rank(data[dim].values[order], at, dim, name)
                for dim, order, at in zip(LINES, orders, labels, strict=True)
            ]
        )
    ranks = [np.array(corners[:1])]
    for start, end in zip(corners, corners[1:], strict=False):
        steps = np.abs(np.subtract(end, start)).max()
        ranks.append(np.rint(np.linspace(start, end, steps + 1)[1:]).astype(int))
    path = np.concatenate(ranks)
    line = data.isel({dim: xr.Variable("trace", orders[at][path[:, at]]) for at, dim in enumerate(LINES)})
    return line.assign_coords(trace=("trace", 1 + np.arange(len(path)), {"units": "1", "long_name": "trace"}))

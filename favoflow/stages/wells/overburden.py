"""A measured attenuation of the overburden, as an option of a stage."""

import os
from collections.abc import Mapping
from typing import Annotated, Any

import pydantic
import xarray as xr

from favoflow.io.location import Location
from favoflow.labelled.axes import LINES
from favoflow.labelled.labels import on_lines
from favoflow.labelled.shapes import path_dim
from favoflow.stages.options import from_record, opened, recorded_path

NAMES = ("inverse_qp", "inverse_qp_error", "lower_time")
LARGEST = 0.1  # 1/Qp; a judgement: no thick interval has more, so an estimate past it is noise


def _overburden_option(value: Any) -> xr.Dataset:
    value = recorded_path(value)
    if isinstance(value, str | os.PathLike):
        value = opened(Location.of(value))
    elif isinstance(value, Mapping) and "data_vars" in value:
        value = from_record(value)
    if not isinstance(value, xr.Dataset) or not all(name in value for name in NAMES):
        raise ValueError("give the result of interval_attenuation, a mean of it over the lines, or its store")
    for dim in {dim for name in NAMES for dim in value[name].dims} - {*LINES, path_dim(value)}:
        raise ValueError(f"it has the axis '{dim}'; give maps, or single values")
    return value


OverburdenOption = Annotated[xr.Dataset, pydantic.PlainValidator(_overburden_option)]


def overburden_on(overburden: xr.Dataset, gathers: xr.DataArray) -> dict[str, xr.DataArray]:
    """`inverse_qp`, `inverse_qp_error` and `lower_time` (s) on the gathers' lines, as inputs for `map_each_gather`.

    1/Qp holds from the top down to `lower_time`. It is never negative, and is NaN where it was not measured.
    """
    maps = on_lines(overburden, gathers, "the overburden").reset_coords(drop=True)
    inputs = {name: maps[name].astype(float) for name in NAMES}
    return inputs | {"inverse_qp": inputs["inverse_qp"].clip(0, LARGEST)}

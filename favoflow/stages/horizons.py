"""Horizons as options of a stage, and on the gathers' lines."""

from typing import Annotated, Any

import pydantic
import xarray as xr

from favoflow.io.axes import parse_time
from favoflow.stages.labels import on_lines
from favoflow.stages.options import labelled


def _horizon_option(value: Any) -> xr.DataArray:
    return xr.DataArray(float(parse_time(value))) if isinstance(value, int | float | str) else labelled(value)  # type: ignore[arg-type]


HorizonOption = Annotated[xr.DataArray, pydantic.PlainValidator(_horizon_option)]


def horizon_on(horizon: xr.DataArray, gathers: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """The horizon's time (s) on the gathers' lines, NaN in its gaps; a flat one has no dims."""
    return on_lines(horizon.to_dataset(name="horizon"), gathers, "the horizon")["horizon"]

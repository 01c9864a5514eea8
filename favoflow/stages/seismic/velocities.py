"""Velocities as users give them: a number, a table, a SEG-Y cube or a store."""

import os
from typing import Annotated, Any

import pydantic
import xarray as xr

from favoflow.errors import FavoflowError, note
from favoflow.io.gathers import open_gathers
from favoflow.io.location import Location
from favoflow.io.stores.reader import is_store
from favoflow.io.text import tables
from favoflow.io.text.velocities import read_velocities
from favoflow.labelled.axes import LINES
from favoflow.labelled.labels import LATEST_TIME
from favoflow.stages.options import labelled, recorded_path, with_origin


def _velocity_option(value: Any) -> xr.DataArray:
    value = recorded_path(value)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return xr.DataArray([float(value)], {"time": [0.0]}, "time", attrs={"long_name": f"{value:g}", "kind": "rms"})
    if isinstance(value, str | os.PathLike) and not is_store(location := Location.of(value)):
        is_segy = location.name.lower().endswith((".sgy", ".segy", ".su"))
        return with_origin(open_gathers(location, [0]) if is_segy else read_velocities(location), location)
    value = labelled(value)
    if not isinstance(value, xr.DataArray) or "time" not in value.coords or "time" not in value.dims:
        raise ValueError("give a number, an array on 'time', or the path of a table, a SEG-Y file or a store")
    return value


VelocityOption = Annotated[xr.DataArray, pydantic.PlainValidator(_velocity_option)]


def velocity_function(velocity: xr.DataArray, unit: str | None) -> tuple[xr.DataArray, float]:
    """The velocities with their times in order, and their factor to m/s."""
    for dim in (dim for dim in velocity.dims if dim not in (*LINES, "time")):
        if velocity.sizes[dim] > 1:
            raise FavoflowError(f"the velocity has the axis '{dim}'; give it on time, and perhaps on the lines")
        velocity = velocity.isel({dim: 0}, drop=True).drop_encoding()
    velocity = velocity if velocity.indexes["time"].is_monotonic_increasing else velocity.sortby("time")
    if velocity["time"].attrs.get("units") == "ms" or not float(velocity["time"][-1]) <= LATEST_TIME:
        raise FavoflowError(f"the velocity's times reach {float(velocity['time'][-1]):g}; label them in seconds")
    if velocity.chunks is None and (velocity < 0).any():
        raise FavoflowError(
            f"the velocity is {float(velocity.min()):g} somewhere; give positive values, and NaN for none"
        )
    stated = unit or velocity.attrs.get("units")
    if stated in (None, "", "1"):
        note("the velocities have no unit and were taken for m/s; else pass velocity_unit='ft/s'")
        stated = "m/s"
    return velocity, tables.unit_factor(stated, tables.VELOCITY, "the velocity")

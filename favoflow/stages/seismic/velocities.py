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
from favoflow.io.text.decoding import is_text
from favoflow.io.text.formats import split_choices
from favoflow.io.text.velocities import read_velocities
from favoflow.labelled.axes import LINES
from favoflow.labelled.labels import LATEST_TIME
from favoflow.labelled.provenance import ORIGIN
from favoflow.stages.options import labelled, recorded_path, with_origin


def _from_segy(location: Location, options: dict[str, Any]) -> xr.DataArray:
    try:
        velocity = with_origin(
            open_gathers(location, [0], **{key.replace("-", "_"): each for key, each in options.items()}), location
        )
    except FavoflowError as error:
        if "--" not in str(error):
            raise
        raise FavoflowError(f"{error} (for velocities, write an option as in '{location.name}#domain=time')") from None
    if options:
        velocity.encoding[ORIGIN]["path"] = {"path": str(location), **options}
    return velocity


def _velocity_option(value: Any) -> xr.DataArray:
    value = recorded_path(value)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return xr.DataArray([float(value)], {"time": [0.0]}, "time", attrs={"long_name": f"{value:g}", "kind": "rms"})
    if isinstance(value, dict) and "path" in value:
        options = dict(value)
        return _from_segy(Location.of(options.pop("path")), options)
    if isinstance(value, str | os.PathLike) and not is_store(Location.of(value)):
        location, _, options = split_choices(value)
        if location.file_size() and not is_text(location):
            return _from_segy(location, options)
        velocity = with_origin(read_velocities(Location.of(value)), location)
        velocity.encoding[ORIGIN]["path"] = str(Location.of(value))
        return velocity
    value = labelled(value)
    if not isinstance(value, xr.DataArray) or "time" not in value.coords or "time" not in value.dims:
        if isinstance(value, xr.DataArray) and "depth" in value.dims:
            raise ValueError("it is in depth; convert it to two-way time")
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

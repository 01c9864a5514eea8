"""Backgrounds and logs as options of a stage: read, checked, and put on the gathers' axes."""

import os
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any

import numpy as np
import pydantic
import xarray as xr

from favoflow.errors import FavoflowError, note
from favoflow.io.location import Location
from favoflow.io.stores.reader import is_store
from favoflow.io.text import tables
from favoflow.labelled.axes import LINES, axis
from favoflow.labelled.labels import check_times, on_lines
from favoflow.labelled.shapes import path_dim
from favoflow.physics import checks
from favoflow.stages.blockwise.chunkwise import map_gathers
from favoflow.stages.modelling.layers import COLUMNS as LAYER_COLUMNS
from favoflow.stages.modelling.layers import PROPERTIES, blaming
from favoflow.stages.options import from_record, opened, recorded_path

ELASTIC, QUALITIES = ("vp", "vs", "density"), ("qp", "qs")
EXTRAS = {
    "porosity": ("1", "porosity"),
    "water_saturation": ("1", "water saturation"),
    "biot": ("1", "Biot's coefficient"),
    "dry_vp_vs": ("1", "Vp/Vs of the dry rock"),
}
COLUMNS = {
    "time": tables.Column(("twt", "t"), tables.TIME),
    **{name: LAYER_COLUMNS[name] for name in (*ELASTIC, *QUALITIES)},
    **{name: tables.Column((name.replace("_", ""),), required=False) for name in EXTRAS},
}


def _from_table(location: Location) -> xr.Dataset:
    table = tables.read_table(location, COLUMNS, "background")
    times = axis("time", table.pop("time"))
    for name in table.keys() & QUALITIES:
        table[name] = np.where(np.isnan(table[name]), np.inf, table[name])
    return xr.Dataset({name: ("time", values) for name, values in table.items()}, {"time": times})


def _background_option(value: Any) -> xr.Dataset:
    value = recorded_path(value)
    if isinstance(value, str | os.PathLike):
        location = Location.of(value)
        value = opened(location) if is_store(location) else _from_table(location)
    elif isinstance(value, Mapping) and "data_vars" in value:
        value = from_record(value)
    elif isinstance(value, dict) and all(isinstance(number, int | float) for number in value.values()):
        value = xr.Dataset({name: float(number) for name, number in value.items()})
    if not isinstance(value, xr.Dataset):
        raise ValueError("give a Dataset with vp, vs and density on 'time', or the path of a store or table with them")
    for name in (name for name in ELASTIC if name not in value):
        raise ValueError(f"it lacks '{name}'; it needs vp, vs and density, and may have qp and qs")
    for dim in set(value["vp"].dims) - {"time", *LINES, path_dim(value)}:
        raise ValueError(
            f"it has the axis '{dim}'; give it on 'time' (the recipe 'background' or logs_in_time makes that of a well)"
        )
    return value


BackgroundOption = Annotated[xr.Dataset, pydantic.PlainValidator(_background_option)]


def _checked(values: np.ndarray, name: str, owner: str) -> np.ndarray:
    with blaming(owner):
        if name in ("vp", "vs"):
            checks.velocity(name, values)
        elif name == "density":
            checks.rock(3000, 1500, values)
        elif name in QUALITIES:
            checks.quality(name, values)
        elif name in ("porosity", "water_saturation", "biot"):
            checks.fraction(name, values)
    return values


def _resample(values: np.ndarray, own: np.ndarray, times: np.ndarray, name: str, owner: str) -> np.ndarray:
    """Linear in time, in 1/Q for a Q; gaps are bridged and the ends held. A trace with no value stays NaN."""
    rows = _checked(values, name, owner).reshape(-1, own.size).astype(float)
    result = np.full((len(rows), times.size), np.nan)
    for row, target in zip(1 / rows if name in QUALITIES else rows, result, strict=True):
        known = np.isfinite(row)
        if known.any():
            target[:] = np.interp(times, own[known], row[known])
    with np.errstate(divide="ignore"):
        return (1 / result if name in QUALITIES else result).reshape(*values.shape[:-1], times.size)


def background_on(
    background: xr.Dataset,
    gathers: xr.DataArray,
    times: np.ndarray | None = None,
    owner: str = "the background",
    needed: tuple[float, float] | None = None,
) -> dict[str, xr.DataArray]:
    """`vp`, `vs`, `density`, `qp`, `qs` and any EXTRAS in SI units, as inputs for `map_each_gather`.

    They are on `time` (`times`, or else the gathers'), and on the gathers' lines if the background has lines. A Q that
    is left out is inf. A note says if the `needed` times (default all) are not covered. Nothing lazy is computed.
    """
    times = gathers["time"].values if times is None else times
    if "time" not in background.dims:
        background = background.drop_vars("time", errors="ignore").expand_dims(time=[times[0], times[-1] + 1e-6])
    background = check_times(on_lines(background, gathers, owner), times, owner)
    own, step = background["time"].values.astype(float), (times[-1] - times[0]) / max(1, times.size - 1)
    logged = own if background["vp"].chunks else own[background["vp"].count({*background["vp"].dims} - {"time"}) > 0]
    if logged.size == 0:
        raise FavoflowError(f"{owner} has no values at these gathers; check its lines")
    first, last = needed or times[[0, -1]]
    if logged[0] > first + 1.5 * step or logged[-1] < last - 1.5 * step:
        note(f"{owner} covers only {logged[0]:g} to {logged[-1]:g} s; its end values are used beyond")
    inputs = {}
    for name, (units, label) in (PROPERTIES | EXTRAS).items():
        if name in QUALITIES and name not in background:
            values = xr.DataArray(np.full(own.size, np.inf), {"time": own})
        elif name in background and name != "thickness":
            values = background[name].reset_coords(drop=True)
        else:
            continue
        if name in ELASTIC:
            values = values * tables.unit_factor(values.attrs.get("units"), COLUMNS[name].units, f"{owner}: {name}")
        values = values if "time" in values.dims else values.expand_dims(time=own)
        kernel = partial(_resample, own=own, times=times, name=name, owner=owner)
        (found,) = map_gathers(kernel, values, ("time",), {"time": times.size}, name, dtype=float, relabel=("time",))
        inputs[name] = found.assign_coords(time=axis("time", times)).assign_attrs(units=units, long_name=label)
    if not any(inputs[name].chunks for name in ELASTIC):
        with blaming(owner):
            checks.rock(*(each.values for each in xr.broadcast(*(inputs[name] for name in ELASTIC))))
    return inputs

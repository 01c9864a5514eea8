"""A well from its files: the logs, the checkshots and the deviation survey."""

import os
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr

from favoflow.errors import FavoflowError, note
from favoflow.io.location import Location
from favoflow.io.text.decoding import read_yaml
from favoflow.io.text.logs import read_logs
from favoflow.io.text.well_surveys import read_checkshots, read_deviation
from favoflow.labelled.axes import LINES
from favoflow.labelled.validation import AnyCase, Number, Seconds, options_of, validate
from favoflow.physics import wells
from favoflow.stages.modelling.layers import PROPERTIES
from favoflow.stages.options import File
from favoflow.stages.wells.backgrounds import EXTRAS
from favoflow.stages.wells.borehole import borehole_path, header_elevation, two_way_times

LABELS = PROPERTIES | EXTRAS | {"shale_volume": ("1", "shale volume")}
PLACES = {
    "depth": ("m", "measured depth"),
    "vertical_depth": ("m", "vertical depth"),
    "east": ("m", "distance east of the wellhead"),
    "north": ("m", "distance north of the wellhead"),
    "time": ("s", "two-way time"),
}
ABOUT = ("name", "inline", "crossline", "x", "y")  # a well's attributes
FILES = ("path", "checkshots", "deviation")


def log_variable(name: str, dim: str, values: np.ndarray) -> xr.Variable:
    units, label = (LABELS | PLACES)[name]
    return xr.Variable(dim, values, {"units": units, "long_name": label})


def read_well(
    path: File,
    checkshots: File | None = None,
    deviation: File | None = None,
    *,
    inline: Number | None = None,
    crossline: Number | None = None,
    x: Number | None = None,
    y: Number | None = None,
    name: str | None = None,
    curves: dict[str, str] | None = None,
    units: dict[str, str] | None = None,
    checkshot_times: Annotated[Literal["one-way", "two-way"], AnyCase] | None = None,
    elevation: Number | None = None,
    top_time: Seconds | None = None,
    time_shift: Seconds = 0.0,
) -> xr.Dataset:
    """Read a well's logs, and give them vertical depths and two-way times.

    Parameters
    ----------
    path : path or URL
        The logs: a LAS file, or a table with a column of depths.
    checkshots : path or URL, optional
        Depths with one-way or two-way times.
    deviation : path or URL, optional
        Measured depths with inclinations and azimuths, or with vertical depths. Without it the well is vertical.
    inline, crossline : float, optional
        Where the well meets the target.
    x, y : float, optional
        Or else the wellhead, in the survey's coordinates.
    name : str, optional
        The well's name; by default the LAS header's, or the file's.
    curves : dict, optional
        The curve for a log, as in ``{"vp": "DT24"}``.
    units : dict, optional
        Units that override the file's, as in ``{"DT24": "us/ft"}``.
    checkshot_times : {"one-way", "two-way"}, optional
        Overrides the heading of the checkshots' times.
    elevation : float, optional
        The height (m) of the logs' zero above sea level, for checkshots that have only TVDSS.
    top_time : float or str, optional
        The two-way time (s) of the first sample, for a well without checkshots.
    time_shift : float or str, default 0.0
        Added to every time (s).

    Returns
    -------
    xarray.Dataset
        On the measured `depth` (m) over which there is a P-wave log: `vp` and any of `vs` (m/s), `density` (kg/m3),
        `porosity`, `water_saturation`, `shale_volume`, `qp` and `qs`, with NaN in their gaps. The coordinates are
        `vertical_depth`, and where the files give them `east`, `north` (m) and `time` (s).

    Notes
    -----
    The sonic's two-way time is t(z) = 2 * integral of dz / Vp over vertical depth z. It is stretched linearly between
    each two checkshots so that it meets them. The path between stations is the arc of minimum curvature.
    """
    given: Any = validate(options_of(read_well, 0), dict(locals()), "read_well")
    location = Location.of(given.path)
    depth, datum, depth_unit, logs, header = read_logs(location, given.curves or {}, given.units or {})
    places, shots = {"depth": depth, "vertical_depth": depth}, None
    if given.checkshots is not None:
        if given.top_time is not None:
            raise FavoflowError("top_time is for a well without checkshots; leave one out, or use time_shift")
        source = Location.of(given.checkshots).name
        shots = read_checkshots(Location.of(given.checkshots), depth_unit, datum)
    if given.deviation is not None:
        if datum != "depth":
            raise FavoflowError(f"{location.name} is in vertical depth already; leave out the deviation survey")
        survey = Location.of(given.deviation)
        places |= borehole_path(depth, read_deviation(survey, depth_unit), survey.name)
    elif shots is not None and shots.vertical is not None:
        places["vertical_depth"] = wells.extended(depth, shots.depths, shots.vertical)
    elif shots is not None and shots.datum != datum == "depth":
        note(f"{source} has only vertical depths, so the well was taken for vertical; else give its deviation survey")
    if (rising := np.diff(places["vertical_depth"]) <= 0).any():
        raise FavoflowError(f"the well stops going down at {depth[rising.argmax()]:g} m; cut the logs above that")
    sonic = wells.sonic_time(places["vertical_depth"], wells.bridged(depth, logs["vp"]))
    if shots is not None:
        own = places["depth" if shots.datum == "depth" else "vertical_depth"]
        if (shots.datum == "tvdss") != (datum == "tvdss"):
            height = header_elevation(header, depth_unit, source) if given.elevation is None else given.elevation
            own = own + (height if datum == "tvdss" else -height)
        places["time"] = two_way_times(own, sonic, shots, given.checkshot_times, source) + given.time_shift
    elif given.top_time is not None:
        places["time"] = sonic + given.top_time + given.time_shift
    title = given.name or header.get("WELL", ("",))[0] or location.name.rpartition(".")[0] or location.name
    where = {key: getattr(given, key) for key in ABOUT[1:] if getattr(given, key) is not None}
    if {"x", "y"} & where.keys() not in (set(), {"x", "y"}):
        raise FavoflowError("a wellhead needs both x and y; give the other too")
    if where.keys() >= {"x", *LINES}:
        note(f"{title} has both line numbers and a wellhead; the line numbers are used")
    return xr.Dataset(
        {key: log_variable(key, "depth", values) for key, values in logs.items()},
        {key: log_variable(key, "depth", values) for key, values in places.items()},
        {"name": title, **where},
    )


def well_arguments(source: Any) -> dict[str, Any]:
    """The arguments of `read_well`: a mapping, the path of the logs, or a YAML file whose paths start beside it."""
    if isinstance(source, dict):
        return source
    location = Location.of(source)
    if not location.name.lower().endswith((".yaml", ".yml")):
        return {"path": source}
    arguments = read_yaml(location, "well")
    if not isinstance(arguments, dict):
        raise FavoflowError(f"{location.name} does not describe a well; write lines such as 'path: well.las'")
    folder = location.url.rpartition("/" if "/" in location.url else os.sep)[0]
    paths = {key: str(arguments[key]) for key in FILES if arguments.get(key) is not None}
    return arguments | {
        key: path if "://" in path else os.path.join(folder, os.path.expanduser(path)) for key, path in paths.items()
    }

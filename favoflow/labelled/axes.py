"""The names, units and sampling of the axes."""

import re

import numpy as np
import xarray as xr

from favoflow.errors import FavoflowError

LINES = ("inline", "crossline")
FOLDS = ("angle", "offset")

ATTRIBUTES = {
    "inline": {"units": "1", "long_name": "inline"},
    "crossline": {"units": "1", "long_name": "crossline"},
    "angle": {"units": "degree", "long_name": "angle of incidence"},
    "offset": {"units": "m", "long_name": "offset"},
    "time": {"units": "s", "long_name": "two-way time"},
    "lag": {"units": "s", "long_name": "lag"},
    "frequency": {"units": "Hz", "long_name": "frequency"},
}
AMPLITUDE = {"units": "1", "long_name": "amplitude"}
LONGEST_INTERVAL = 0.1  # s; a longer one is a time axis in the wrong unit


def axis(name: str, values: object) -> xr.Variable:
    return xr.Variable(name, np.asarray(values), ATTRIBUTES[name])


def time_axis(start: float, interval: float, samples: int, name: str = "time") -> xr.Variable:
    """Times in seconds, made from whole microseconds so that equal times are equal floats."""
    return axis(name, np.rint((start + interval * np.arange(samples)) * 1e6) / 1e6)


def position_attributes(name: str, units: str) -> dict[str, str]:
    return {"units": units, "long_name": {"cdp_x": "CDP x", "cdp_y": "CDP y"}[name]}


def sample_interval(data: xr.DataArray, name: str = "time") -> float:
    """The spacing in seconds of an evenly sampled, rising axis."""
    if name not in data.dims or name not in data.coords:
        raise FavoflowError(f"the data need a '{name}' axis labelled in seconds, but have {describe_dims(data)}")
    values = data[name].values
    units = data[name].attrs.get("units", "s")
    if values.dtype.kind not in "fiu" or units not in ("s", "sec", "second", "seconds"):
        found = units if values.dtype.kind in "fiu" else values.dtype
        raise FavoflowError(f"'{name}' is in {found}; label it with plain numbers in seconds and units='s'")
    if values.size < 2:
        raise FavoflowError(f"'{name}' has {values.size} sample(s), too few to have a spectrum; select more")
    interval = (float(values[-1]) - float(values[0])) / (values.size - 1)
    if not interval > 0 or not np.abs(np.diff(values.astype(float)) - interval).max() <= 5e-3 * interval:
        raise FavoflowError(f"'{name}' does not rise in even steps; sort it, or interpolate onto a regular axis")
    if interval > LONGEST_INTERVAL:
        raise FavoflowError(f"'{name}' has a step of {interval:g} s, which looks like milliseconds; divide it by 1000")
    rounded = round(interval, 6)
    return rounded if abs(rounded - interval) < 1e-5 * interval else interval


def parse_time(value: object) -> object:
    """Read '3.2s' or '3200ms' as seconds. Anything but text is passed on.

    >>> parse_time("3200 ms"), parse_time("3.2s"), parse_time("3.2")
    (3.2, 3.2, 3.2)
    """
    if not isinstance(value, str):
        return value
    number, unit = re.fullmatch(r"(?s)(.*?)\s*(ms|us|µs|s|)", value.strip().lower()).groups()  # type: ignore[union-attr]
    try:
        return float(number) / {"ms": 1e3, "us": 1e6, "µs": 1e6}.get(unit, 1)
    except ValueError:
        raise FavoflowError(f"{value!r} is not a time; write it as 3.2s or 3200ms") from None


def describe_dims(data: xr.DataArray | xr.Dataset) -> str:
    return "the axes (" + ", ".join(map(str, data.dims)) + ")"

"""Windows that follow a horizon, and maps along one."""

from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr

from favoflow.errors import FavoflowError
from favoflow.labelled.axes import sample_interval, time_axis
from favoflow.labelled.labels import FEWEST_WINDOW_SAMPLES, main_variable, select_window
from favoflow.labelled.provenance import provenance
from favoflow.labelled.validation import AnyCase, Window
from favoflow.numerics.windows import nearest_sample, window_samples
from favoflow.stages.blockwise.chunkwise import map_gathers
from favoflow.stages.blockwise.sampling import sample_gathers
from favoflow.stages.options import checked_volume
from favoflow.stages.seismic.horizons import HorizonOption, horizon_name, horizon_on

Statistic = Annotated[Literal["value", "mean", "rms", "max", "min", "extreme"], AnyCase]


def _cut(traces: np.ndarray, picks: np.ndarray, first: int, count: int) -> np.ndarray:
    """`count` samples from `first` after the one nearest each pick, which is in samples; NaN beyond the trace."""
    places = nearest_sample(picks)[..., None] + first + np.arange(count)
    inside = (places >= 0) & (places < traces.shape[-1])
    values = np.take_along_axis(traces, np.where(inside, places, 0).astype(np.intp), -1)
    return np.where(inside, values, np.float32(np.nan))


def _value(traces: np.ndarray, picks: np.ndarray) -> np.ndarray:
    """Cubic between samples, or linear where that would reach into a gap."""
    whole = np.floor(picks + 1e-6)
    a, b, c, d = np.moveaxis(_cut(traces, whole, -1, 4), -1, 0)
    u = np.maximum(picks - whole, 0)
    linear = np.where(u > 1e-6, b + u * (c - b), b)
    cubic = linear + u * (u - 1) * ((2 - u) * (a - 2 * b + c) + (1 + u) * (b - 2 * c + d)) / 6
    # A standard deviation must not overshoot below 0.
    keep = np.isfinite(cubic) & ~((cubic < 0) & (np.minimum(np.minimum(a, b), np.minimum(c, d)) >= 0))
    return np.where(keep, cubic, linear).astype(np.result_type(traces, np.float32))


def _summary(traces: np.ndarray, picks: np.ndarray, first: int, count: int, statistic: str) -> np.ndarray:
    values = _cut(traces, picks, first, count)
    known = np.isfinite(values).sum(axis=-1)
    if statistic == "extreme":  # its place, in samples
        strongest = np.where(np.isfinite(values), np.abs(values), -1).argmax(axis=-1)
        result = nearest_sample(picks) + first + strongest
    elif statistic in ("max", "min"):
        result = (np.fmax if statistic == "max" else np.fmin).reduce(values, axis=-1)
    else:
        result = np.nansum(values if statistic == "mean" else np.abs(values) ** 2, axis=-1) / np.maximum(known, 1)
        result = result if statistic == "mean" else np.sqrt(result)
    return np.where(2 * known > count, result, np.nan).astype(float if statistic == "extreme" else np.float32)


def _picks(data: xr.DataArray, horizon: xr.DataArray) -> xr.DataArray:
    """The horizon on the data's lines, in samples from the first."""
    times = data["time"].values
    picks = horizon_on(horizon, data)
    if picks.chunks is None and picks.notnull().any() and not ((picks >= times[0]) & (picks <= times[-1])).any():
        raise FavoflowError(
            f"{horizon_name(horizon)} lies at {float(picks.min()):g} to {float(picks.max()):g} s, outside the traces "
            f"({times[0]:g} to {times[-1]:g} s); check its unit"
        )
    return (picks - times[0]) / sample_interval(data)


def _span(window: tuple[float, float], data: xr.DataArray, fewest: int) -> dict[str, Any]:
    interval = sample_interval(data)
    length = float(data["time"][-1] - data["time"][0])
    if max(map(abs, window)) > length + interval:
        raise FavoflowError(
            f"the window {window[0]:g} to {window[1]:g} s is longer than the traces; with a horizon it counts from "
            "that, as in [-40ms, 20ms]"
        )
    samples = window_samples(window, interval)
    if len(samples) < fewest:
        raise FavoflowError(f"the window {window[0]:g} to {window[1]:g} s holds {len(samples)} sample(s); widen it")
    return {"first": samples.start, "count": len(samples)}


def _flattened(data: xr.DataArray, picks: xr.DataArray, span: dict[str, Any]) -> xr.DataArray:
    interval = sample_interval(data)
    dtype = np.result_type(data.dtype, np.float32)
    (flat,) = map_gathers(
        partial(_cut, **span), data, ("time",), {"time": span["count"]}, "flatten", 1, dtype, ("time",), [picks]
    )
    flat.coords["time"] = time_axis(span["first"] * interval, interval, span["count"])
    flat["time"].attrs["long_name"] = "time from the horizon"
    flat = flat.transpose(*data.dims).assign_attrs(data.attrs).rename(data.name)
    flat.encoding = data.encoding
    return flat


def check_window(data: xr.DataArray, window: tuple[float, float] | None, horizon: xr.DataArray | None) -> None:
    if horizon is None:
        select_window(data, window)
    elif window is None:
        raise FavoflowError("a horizon needs a window that counts from it, such as [-300ms, -50ms]; give one")
    else:
        _span(window, data, FEWEST_WINDOW_SAMPLES)


def in_window(data: xr.DataArray, window: tuple[float, float] | None, horizon: xr.DataArray | None) -> xr.DataArray:
    """The samples of a stage's window, which counts from the horizon if there is one."""
    check_window(data, window, horizon)
    if horizon is None or window is None:
        return data.isel(time=select_window(data, window))
    return _flattened(data, _picks(data, horizon), _span(window, data, FEWEST_WINDOW_SAMPLES))


def sample_window(
    data: xr.DataArray, core: tuple[str, ...], window: tuple[float, float] | None, horizon: xr.DataArray | None
) -> np.ndarray:
    """`sample_gathers` in a stage's window; time is the second axis of `core`."""
    if horizon is None:
        samples = select_window(data, window)
        return sample_gathers(data, core)[:, :, samples]
    return sample_gathers(in_window(data, window, horizon), core)


def _volumes(data: xr.DataArray | xr.Dataset, stage: str) -> dict[Any, xr.DataArray]:
    arrays = {data.name: data} if isinstance(data, xr.DataArray) else dict(data.data_vars)
    volumes = {name: each for name, each in arrays.items() if "time" in each.dims}
    if not volumes:
        raise FavoflowError(f"{stage} needs a 'time' axis, but these data have none; they are maps already")
    return volumes


def _like(data: xr.DataArray | xr.Dataset, parts: dict[Any, xr.DataArray], attributes: dict[str, Any]) -> Any:
    if isinstance(data, xr.DataArray):
        return parts[data.name].assign_attrs(attributes)
    result = data.drop_dims("time").assign(parts).assign_attrs(attributes)
    result.encoding = data.encoding
    return result


@checked_volume
def flatten(data: xr.DataArray | xr.Dataset, horizon: HorizonOption, window: Window) -> Any:
    """A window around a horizon, with `time` counted from the horizon.

    Parameters
    ----------
    data : xarray.DataArray or xarray.Dataset
        Any volume or result with `time` (s).
    horizon : xarray.DataArray or path
        Times in s, on `inline` and `crossline`.
    window : (float, float)
        Start and end, in s from the horizon.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        With the data's dims and units. It is NaN in the horizon's gaps.

    Notes
    -----
    Time 0 is the sample nearest the pick. Each trace moves by whole samples, so its spectrum is kept.
    """
    volumes = _volumes(data, "flatten")
    first = next(iter(volumes.values()))
    picks = _picks(first, horizon)
    span = _span(window, first, 2)
    parts = {name: _flattened(each, picks, span) for name, each in volumes.items()}
    return _like(data, parts, provenance(data, "flatten", horizon=horizon, window=window))


@checked_volume
def horizon_map(
    data: xr.DataArray | xr.Dataset,
    horizon: HorizonOption,
    window: Window | None = None,
    statistic: Statistic | None = None,
) -> Any:
    """Maps of any volume or result along a horizon.

    Parameters
    ----------
    data : xarray.DataArray or xarray.Dataset
        Any volume or result with `time` (s).
    horizon : xarray.DataArray or path
        Times in s, on `inline` and `crossline`.
    window : (float, float), optional
        Start and end, in s from the horizon. Without one the map is the value at the horizon.
    statistic : {"value", "mean", "rms", "max", "min", "extreme"}, optional
        With a window it is "extreme" by default: the value of largest magnitude.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        In the data's units, on their dims less `time`. A map is NaN in the horizon's gaps, and where half of the window
        or more is NaN.

    Notes
    -----
    A value between samples is cubic. With "extreme", all variables of a result are read where its main one is extreme,
    so that an error stays with its value.
    """
    statistic = statistic or ("value" if window is None else "extreme")
    if (statistic == "value") != (window is None):
        raise FavoflowError(
            f"the statistic '{statistic}' {'takes no' if window else 'needs a'} window; change one of them"
        )
    volumes = _volumes(data, "horizon_map")
    first = volumes[main_variable(volumes)]
    picks = _picks(first, horizon)
    kernel = _value
    if window is not None:
        kernel = partial(_summary, **_span(window, first, 1), statistic=statistic)  # type: ignore[assignment]
    if statistic == "extreme":
        (picks,) = map_gathers(kernel, first, ("time",), {}, "extreme", dtype=float, inputs=[picks])
        kernel = _value
    parts = {}
    for name, each in volumes.items():
        if set(picks.dims) <= set(each.dims):
            dtype = np.result_type(each.dtype, np.float32) if kernel is _value else np.float32
            (part,) = map_gathers(kernel, each, ("time",), {}, "map", dtype=dtype, inputs=[picks])
            parts[name] = part.rename(name).assign_attrs(each.attrs)
    return _like(data, parts, provenance(data, "horizon_map", horizon=horizon, window=window, statistic=statistic))

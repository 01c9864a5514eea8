"""A smooth background from wells, carried along horizons."""

from contextlib import suppress
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
import pydantic
import xarray as xr

from favoflow.errors import FavoflowError, note
from favoflow.io.axes import LINES, sample_interval
from favoflow.io.provenance import provenance
from favoflow.io.validation import AnyCase, Hertz, Number, Positive
from favoflow.physics.wells import along_horizons, smoothed
from favoflow.stages.backgrounds import ELASTIC, QUALITIES
from favoflow.stages.blockwise import map_gathers
from favoflow.stages.horizons import HorizonOption, horizon_name, horizon_on, horizon_values
from favoflow.stages.options import OneOrMore, checked
from favoflow.stages.places import grid_geometry, line_labels, well_lines
from favoflow.stages.wells import LABELS, WellOption, logs_in_time, well_name, with_q

MOST_WELLS = 1000
QChoice = Annotated[Literal["empirical", "dvorkin-mavko", "logs"], AnyCase] | Annotated[Number, pydantic.Field(ge=1)]


def _logs(well: xr.Dataset, q: str | float, interval: float) -> xr.Dataset:
    if q == "logs" and "qp" not in well:
        raise FavoflowError(f"{well_name(well)} has no qp log; add one by with_q, or choose another q")
    logs = logs_in_time(with_q(well, q) if q in ("empirical", "dvorkin-mavko") else well, interval)  # type: ignore[arg-type]
    if not isinstance(q, str):
        return logs.assign(dict.fromkeys(QUALITIES, xr.full_like(logs["vp"], q)))
    return logs if "qs" in logs else logs.assign(qs=xr.full_like(logs["vp"], np.inf))


def _forward(name: str, values: np.ndarray) -> np.ndarray:
    """What is averaged: logarithms, as reflectivity is their slope, and 1/Q, as losses add."""
    return np.log(values) if name in ELASTIC else 1 / values if name in QUALITIES else values


def _block(
    lines: np.ndarray, tops: np.ndarray, name: str, steps: np.ndarray, places: np.ndarray, power: float, **wells: Any
) -> np.ndarray:
    distances = np.linalg.norm((lines[..., None, :] - places) @ steps, axis=-1)
    weights = (np.maximum(distances.min(axis=-1, keepdims=True), 1e-6) / np.maximum(distances, 1e-6)) ** power
    values = along_horizons(weights / weights.sum(axis=-1, keepdims=True), tops, **wells)
    with np.errstate(divide="ignore"):
        return (np.exp(values) if name in ELASTIC else 1 / values if name in QUALITIES else values).astype(np.float32)


def _lines(gathers: xr.DataArray) -> xr.DataArray:
    """Each gather's two line numbers along `pair`, in the gathers' chunks."""
    labels = line_labels(gathers)
    if gathers.chunks is not None:
        labels = [
            xr.DataArray(each.variable.to_base_variable()).chunk({dim: gathers.chunksizes[dim] for dim in each.dims})
            for each in labels
        ]
    pair = xr.DataArray([1.0, 0.0], dims="pair")
    return (labels[0] * pair + labels[1] * (1 - pair)).drop_vars(LINES, errors="ignore")


@checked
def background_model(
    gathers: xr.DataArray,
    wells: Annotated[list[WellOption], pydantic.Field(min_length=1, max_length=MOST_WELLS), OneOrMore],
    horizons: Annotated[list[HorizonOption], OneOrMore] | None = None,
    *,
    highest_frequency: Hertz = 8.0,
    q: QChoice | None = None,
    power: Positive = 2.0,
) -> xr.Dataset:
    """A background on the gathers' lines and times: the wells' smoothed logs, weighted by distance^-`power`.

    Each well's times are stretched so that it meets the `horizons` at every gather; across their gaps the nearest
    pick serves. The smoothing halves `highest_frequency` (Hz), and beyond its logs a well's end values are held.
    `q` is a method of `with_q`, "logs" for the wells' own `qp` and `qs` (the default if all have them, else
    "empirical"), or a number. No amplitudes are read.

    Returns `vp`, `vs` (m/s), `density` (kg/m3), `qp`, `qs` and the other logs that all wells have, such as `porosity`.
    Dims: `inline`, `crossline`, `time`.
    """
    interval, times = sample_interval(gathers), gathers["time"].values
    q = q or ("logs" if all("qp" in well for well in wells) else "empirical")
    logs = [_logs(well, q, interval) for well in wells]
    for own in (each["time"].values for each in logs):
        if own[0] > times[-1] or own[-1] < times[0]:
            raise FavoflowError(
                f"a well is logged from {own[0]:g} to {own[-1]:g} s, outside the traces; check its times"
            )
    top, base = min(float(each["time"][0]) for each in logs), max(float(each["time"][-1]) for each in logs)
    if top > times[0] + 0.1 or base < times[-1] - 0.1:
        note(f"the logs cover only {top:g} to {base:g} s; beyond that the background holds their end values")
    places, origin, steps = np.zeros((1, 2)), None, np.eye(2)
    if len(wells) > 1 or horizons:
        places = np.array(
            [well_lines(well, gathers, float(own["time"].mean())) for well, own in zip(wells, logs, strict=True)]
        )
        with suppress(FavoflowError):  # without coordinates, distances are in line numbers
            origin, found = grid_geometry(gathers, "the wells")
            steps = found if np.linalg.matrix_rank(found) == 2 else steps
            spots = origin + places @ found
    well_tops = np.zeros((len(wells), len(horizons or ())))
    for (well, index), _ in np.ndenumerate(well_tops):
        spot = None if origin is None else spots[well][None, None]
        well_tops[well, index] = horizon_values(horizons[index], list(places[well, :, None]), spot, True).item()  # type: ignore[index]
    order = np.argsort(well_tops.mean(axis=0), kind="stable")
    for index in (
        index
        for index in order
        if not (times[0] - 1 < well_tops[:, index]).all() or not (well_tops[:, index] < times[-1] + 1).all()
    ):
        raise FavoflowError(f"{horizon_name(horizons[index])} lies far outside the traces at the wells; check its unit")  # type: ignore[index]
    lines = _lines(gathers)
    surfaces = [horizon_on(horizons[index], gathers, hold=True).variable for index in order]  # type: ignore[index]
    sizes = {dim: size for dim, size in lines.sizes.items() if dim != "pair"}
    tops = (
        xr.Variable.concat([each.set_dims(sizes) for each in surfaces], "horizon")
        if surfaces
        else xr.Variable("horizon", [np.nan])
    )
    variables = {}
    for name in (name for name in LABELS if all(name in each and each[name].notnull().any() for each in logs)):
        curves = [
            (each["time"].values, smoothed(_forward(name, each[name].values), highest_frequency, interval))
            for each in logs
        ]
        kernel = partial(
            _block,
            name=name,
            steps=steps,
            places=places,
            power=power,
            times=times,
            curves=curves,
            well_tops=well_tops[:, order],
        )
        (part,) = map_gathers(kernel, lines, ("pair",), {"time": times.size}, name, inputs=[xr.DataArray(tops)])
        variables[name] = (
            part.dims,
            part.data,
            {"units": LABELS[name][0], "long_name": f"background {LABELS[name][1]}"},
        )
    coords = {
        key: each.variable
        for key, each in gathers.coords.items()
        if set(each.dims) <= {*LINES, "time"} and key != "angle"
    }
    options = {"wells": wells, "horizons": horizons, "highest_frequency": highest_frequency, "q": q, "power": power}
    return xr.Dataset(variables, coords, provenance(gathers, "background_model", **options))

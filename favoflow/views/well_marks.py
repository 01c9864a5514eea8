"""What is drawn of a well: its track, a log, its tops and its fluid intervals, all in two-way time."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from favoflow.errors import FavoflowError, note, suggest
from favoflow.io.location import Location
from favoflow.io.text import tables
from favoflow.labelled.axes import LINES
from favoflow.labelled.places import well_lines
from favoflow.labelled.shapes import path_labels
from favoflow.labelled.validation import Number, Options, validate
from favoflow.stages.wells.logs import well_name

COLUMNS = {
    "well": tables.Column(("well_name", "wellbore"), required=False, is_text=True),
    "name": tables.Column(("surface", "marker", "formation", "fluid", "zone"), is_text=True),
    "depth": tables.Column(("md", "top", "top_md"), tables.LENGTH),
    "base": tables.Column(("bottom", "base_md"), tables.LENGTH, required=False),
}
FLUIDS = {"gas": "#e41a1c", "oil": "#1a9641", "water": "#2c7bb6", "brine": "#2c7bb6", "hydrocarbon": "#ff7f00"}
OTHER_INTERVAL = "#984ea3"
PAY = 0.6  # a water saturation under this is marked; a judgement, within the usual cut-offs of 0.5 to 0.7
NEAR = 0.05  # of a section's length: how far off it a well may be and still be drawn
LOG_WIDTH = 0.015  # of a section's length, for one standard deviation of a log
TRACK_POINTS = 16
LOG_POINTS = 600


class Marker(NamedTuple):
    """A top, or with a `base` an interval: in measured depth (m) as it is given, and in time (s) as it is drawn."""

    name: str
    top: float
    base: float = np.nan

    @property
    def colour(self) -> str:
        return next((colour for fluid, colour in FLUIDS.items() if fluid in self.name.lower()), OTHER_INTERVAL)


class _Tops(Options):
    tops: dict[str, Number | tuple[Number, Number]]


def _from_mapping(tops: Any) -> list[Marker]:
    return [Marker(name, *np.atleast_1d(at)) for name, at in validate(_Tops, {"tops": tops}, "the wells").tops.items()]


def _from_table(path: Any) -> tuple[str, list[Marker]]:
    """The name of a table's one well, if it has that, and its markers."""
    table = tables.read_table(Location.of(path), COLUMNS, "table of tops")
    rows = zip(table["name"], table["depth"], table.get("base", np.nan * table["depth"]), strict=True)
    return str(table.get("well", [""])[0]), [Marker(str(name), top, base) for name, top, base in rows]


def _from_file(path: Any, names: Sequence[str]) -> dict[str, list[Marker]]:
    """A table is read for one well at a time, so one that holds several is asked for each of `names`."""
    with suppress(FavoflowError):
        return dict([_from_table(path)])
    markers, errors = {}, []
    for name in names:
        try:
            markers[name] = _from_table(f"{os.fspath(path)}#{name}")[1]
        except FavoflowError as error:
            errors.append((name, error))
    if not markers:
        _from_table(path)  # which says what is wrong with the file, or whose tops it holds
    for name, reason in errors:
        note(f"no tops are drawn for {name}: {reason}")
    return markers


def _given_markers(tops: Any, names: Sequence[str]) -> dict[str, list[Marker]]:
    """By the well's name; "" stands for a well that is not named."""
    markers: dict[str, list[Marker]] = {}
    if isinstance(tops, str | os.PathLike):
        markers = _from_file(tops, names)
    elif isinstance(tops, Mapping) and all(isinstance(each, Mapping) for each in tops.values()):
        markers = {str(well): _from_mapping(own) for well, own in tops.items()}
    elif tops is not None:
        markers = {"": _from_mapping(tops)}
    if "" in markers and len(names) > 1:
        raise FavoflowError(f"the tops do not say whose they are; add a column 'well', or give {{'{names[0]}': ...}}")
    if markers and not {name.lower() for name in markers} & {"", *(name.lower() for name in names)}:
        raise FavoflowError(f"the tops are for {', '.join(list(markers)[:5])}, not {', '.join(names)}; check the names")
    return {well.lower(): own for well, own in markers.items()}


def _pay(well: xr.Dataset) -> list[Marker]:
    if "water_saturation" not in well:
        return []
    changes = np.flatnonzero(np.diff(well["water_saturation"].values < PAY, prepend=False, append=False))
    depth = well["depth"].values
    return [Marker(f"hydrocarbon (Sw < {PAY:g})", depth[top], depth[end - 1]) for top, end in changes.reshape(-1, 2)]


def _in_time(well: xr.Dataset, markers: Sequence[Marker]) -> list[Marker]:
    depth = well["depth"].values
    timed = []
    for marker in markers:
        if marker.base < marker.top:
            raise FavoflowError(f"{well_name(well)}: the base of {marker.name} is above its top; swap them")
        if not (marker.top <= depth[-1] and np.fmax(marker.top, marker.base) >= depth[0]):
            note(
                f"{marker.name} at {marker.top:g} m is outside the logs of {well_name(well)} ({depth[0]:.0f} to "
                f"{depth[-1]:.0f} m), and is not drawn"
            )
            continue
        timed.append(Marker(marker.name, *np.interp(marker[1:], depth, well["time"].values)))
    return timed


@dataclass(frozen=True)
class WellMarks:
    well: xr.Dataset
    times: np.ndarray  # of the points of its track; a single one for a well that is placed by one point
    track: np.ndarray  # (point, 2): fractional inline and crossline
    markers: list[Marker]

    @property
    def name(self) -> str:
        return well_name(self.well)

    def lines(self, time: Any) -> np.ndarray:
        """(inline, crossline) at these times."""
        return np.array([np.interp(time, self.times, each) for each in self.track.T])

    def position(self, section: xr.DataArray, along: str, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At these times, where the well lies along a section, and how many line numbers off it."""
        lines = self.lines(times)
        if along == "trace":
            distances = np.hypot(
                *(own.values - at[:, None] for own, at in zip(path_labels(section), lines, strict=True))
            )
            return section["trace"].values[distances.argmin(axis=1)], distances.min(axis=1)
        at = lines[LINES.index(along)]
        labels = section[along].values
        fixed = 1 - LINES.index(along)
        beyond = np.abs(at - np.clip(at, labels.min() - 0.5, labels.max() + 0.5))
        return at, np.where(beyond > 0, np.inf, np.abs(lines[fixed] - float(section[LINES[fixed]])))

    def log(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Times, and the smoothed log in standard deviations from its mean; empty if the well lacks it."""
        if name not in self.well or "time" not in self.well.coords or not self.well[name].std() > 0:
            return np.empty(0), np.empty(0)
        step = max(1, self.well.sizes["depth"] // LOG_POINTS)
        log = self.well[name].astype(float).coarsen(depth=step, boundary="trim").mean()  # type: ignore[attr-defined]
        return log["time"].values, ((log - log.mean()) / log.std()).clip(-4, 4).values


def log_names(wells: Sequence[xr.Dataset]) -> list[str]:
    names = (str(name) for well in wells for name, each in well.items() if each.dims == ("depth",))
    return list(dict.fromkeys(names))


def check_log(log: str | None, wells: Sequence[xr.Dataset]) -> None:
    if wells and log is not None and log not in log_names(wells):
        raise FavoflowError(f"no well has the log '{log}'; {suggest(log, log_names(wells))}")


def well_marks(wells: Sequence[xr.Dataset], data: xr.DataArray | xr.Dataset, tops: Any = None) -> list[WellMarks]:
    """Each well on the lines of `data`. Without given intervals, those of its `water_saturation` log are marked."""
    if tops is not None and not wells:
        raise FavoflowError("tops are drawn on wells; give the wells too")
    given = _given_markers(tops, [well_name(well) for well in wells])
    marks = []
    for well in wells:
        markers = given.get(well_name(well).lower(), given.get("", []))
        times = np.zeros(1)
        if "time" in well.coords:
            markers = _in_time(well, markers + ([] if any(each.base > 0 for each in markers) else _pay(well)))
            if "east" in well.coords and not set(LINES) <= well.attrs.keys():
                times = np.linspace(well["time"].values[0], well["time"].values[-1], TRACK_POINTS)
        elif markers:
            note(f"{well_name(well)} has no times, so its tops are not drawn; read it with checkshots")
            markers = []
        marks.append(WellMarks(well, times, np.array([well_lines(well, data, time) for time in times]), markers))
    return marks

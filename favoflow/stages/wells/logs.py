"""Wells: read, completed, given a Q, and brought to two-way time."""

import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
import pydantic
import xarray as xr

from favoflow import physics
from favoflow.errors import FavoflowError, note
from favoflow.io.location import Location
from favoflow.io.stores.reader import is_store
from favoflow.io.text.decoding import read_yaml
from favoflow.io.text.logs import read_logs
from favoflow.io.text.well_surveys import read_checkshots, read_deviation
from favoflow.labelled.axes import LINES, time_axis
from favoflow.labelled.provenance import ORIGIN
from favoflow.labelled.validation import AnyCase, Duration, Number, Positive, Seconds, options_of, validate
from favoflow.physics import wells
from favoflow.stages.modelling.layers import PROPERTIES, blaming
from favoflow.stages.options import File, from_record, opened, recorded_path
from favoflow.stages.wells.backgrounds import ELASTIC, EXTRAS, QUALITIES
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
SHORT_GAP = 5.0  # m; a longer one gets an estimate, not a straight line
QUARTZ, CLAY = 96.6e9, 30.3e9  # P-wave moduli in Pa
MOST_SAMPLES = 1_000_000  # of a log in time
QMethod = Annotated[Literal["empirical", "dvorkin-mavko"], AnyCase]


def _variable(name: str, dim: str, values: np.ndarray) -> xr.Variable:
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
    """Logs from a LAS or CSV file, in SI units, on the measured `depth` (m) over which there is a P-wave log.

    The result has `vp` and any of `vs`, `density`, `porosity`, `water_saturation`, `shale_volume`, `qp` and `qs`, with
    NaN in their gaps. `curves` names them, as in {"vp": "DT24"}; `units` overrides the file's, as in {"DT24": "us/ft"}.

    With `checkshots` it has the coordinate `time`: the sonic's two-way time (s), stretched to meet each checkshot, plus
    `time_shift`. Without them, `top_time` hangs the first sample. `elevation` (m) is the height of the logs' zero,
    for checkshots that have only TVDSS. The well is at `inline` and `crossline`, or its head is at `x` and `y`.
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
        {key: _variable(key, "depth", values) for key, values in logs.items()},
        {key: _variable(key, "depth", values) for key, values in places.items()},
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


def _well_option(value: Any) -> xr.Dataset:
    value = recorded_path(value)
    if isinstance(value, Mapping) and "data_vars" in value and not isinstance(value, xr.Dataset):
        value = from_record(value)
    elif isinstance(value, str | os.PathLike) and is_store(Location.of(value)):
        value = opened(Location.of(value))
    elif isinstance(value, str | os.PathLike | dict):
        arguments = well_arguments(value)
        value = read_well(**dict(validate(options_of(read_well, 0), arguments, "the well")))
        files = {key: Location.of(arguments[key]) for key in FILES if arguments.get(key)}
        value.encoding[ORIGIN] = {
            "path": arguments | {key: str(each) for key, each in files.items()},
            "fingerprint": [each.fingerprint() for each in files.values()],
        }
    if isinstance(value, xr.Dataset) and "log_time" in value.variables:  # a tie
        encoding, about = value.encoding, {key: item for key, item in value.attrs.items() if key in ABOUT}
        value = value.drop_dims(["angle", "lag", "time"]).drop_vars(["time_shift", "time_shift_error", *LINES])
        value = value.rename(log_time="time").drop_attrs(deep=False).assign_attrs(about)
        value.encoding = encoding
    if not isinstance(value, xr.Dataset) or "vp" not in value or value["vp"].dims != ("depth",):
        raise ValueError("give the result of read_well, or its arguments as in {path: well.las, checkshots: shots.txt}")
    if value.sizes["depth"] < 2:
        raise ValueError("it has a single depth; give a longer log")
    return value


WellOption = Annotated[xr.Dataset, pydantic.PlainValidator(_well_option)]


def well_name(well: xr.Dataset) -> str:
    return str(well.attrs.get("name", "the well"))


def _checked_well(well: Any) -> xr.Dataset:
    try:
        return _well_option(well).drop_encoding()
    except ValueError as error:
        raise FavoflowError(str(error) if isinstance(error, FavoflowError) else f"the well: {error}") from None


def fill_logs(well: WellOption) -> xr.Dataset:
    """The well with no gaps in `vp`, `vs` and `density`.

    Gaps of up to 5 m, and all in `vp`, get a straight line. Elsewhere Vs = (Vp - 1360 m/s) / 1.16, the mudrock line,
    and density = 310 Vp^(1/4), Gardner's law, each eased into the measured log beside it. A note says where.
    """
    well = _checked_well(well)
    depth, logs = well["depth"].values, {}
    vp = wells.bridged(depth, well["vp"].values)
    laws = {"vp": (np.array, "a straight line"), "vs": (wells.mudrock, "the mudrock line")}
    for name, (law, label) in (laws | {"density": (wells.gardner, "Gardner's law")}).items():
        log = wells.bridged(depth, well[name].values, SHORT_GAP) if name in well else np.full(depth.size, np.nan)
        missing = depth[np.isnan(log)]
        if missing.size * np.median(np.diff(depth)) > SHORT_GAP or missing.size == depth.size:
            note(
                f"{well_name(well)} lacks {name} over {missing.size / depth.size:.0%} of its logs, between "
                f"{missing[0]:.0f} and {missing[-1]:.0f} m; {label} is used there"
            )
        logs[name] = wells.spliced(depth, log, law(vp))  # type: ignore[operator]
    logs["vs"] = np.minimum(logs["vs"], 0.85 * logs["vp"])
    return well.assign({name: _variable(name, "depth", values) for name, values in logs.items()})


def _dvorkin_mavko(well: xr.Dataset, window: float, hydrocarbon_modulus: float) -> tuple[np.ndarray, np.ndarray]:
    depth, (vp, vs, density) = well["depth"].values, (well[name].values for name in ELASTIC)
    defaults = {
        "porosity": (np.clip((2650 - density) / 1650, 0.01, 0.5), "is taken from the density of a wet sandstone"),
        "water_saturation": (1.0, "is taken to be 1"),
        "shale_volume": (0.0, "is taken to be 0"),
    }
    logs = []
    for name, (default, words) in defaults.items():
        log = wells.bridged(depth, well[name].values, SHORT_GAP) if name in well else np.full(depth.size, np.nan)
        if np.isnan(log).mean() > 0.01:
            note(f"{well_name(well)} lacks {name} over {np.isnan(log).mean():.0%} of its logs; there it {words}")
        logs.append(np.where(np.isnan(log), default, log))
    porosity, water, shale = np.clip(logs[0], 0.01, 0.6), *logs[1:]
    mineral = ((1 - shale) * QUARTZ + shale * CLAY + 1 / ((1 - shale) / QUARTZ + shale / CLAY)) / 2
    # A rock must lie between a suspension and a solid of its parts, or no dry frame gives it.
    fluid, modulus = physics.wood(2.25e9, hydrocarbon_modulus, water), density * vp**2
    softest, stiffest = 1 / (porosity / fluid + (1 - porosity) / mineral), (1 - porosity) * mineral
    possible = (modulus > 1.02 * softest) & (modulus < stiffest)
    if possible.mean() < 0.5:
        raise FavoflowError("Vp and porosity fit no sandstone or shale at most depths; use the empirical Q instead")
    if possible.mean() < 0.99:
        note(
            f"{well_name(well)}: Vp and porosity fit no rock at {1 - possible.mean():.0%} of its depths; "
            "Q is bridged there"
        )
    samples = max(3, round(window / np.median(np.diff(depth))))
    qualities = physics.dvorkin_mavko(
        np.where(possible, vp, np.nan), vs, density, porosity, water, samples, mineral, gas_modulus=hydrocarbon_modulus
    )
    with np.errstate(divide="ignore"):
        qp, qs = (1 / np.minimum(np.interp(depth, depth[possible], 1 / each[possible]), 0.5) for each in qualities)
    return qp, qs


def with_q(
    well: WellOption,
    method: QMethod = "empirical",
    *,
    a: Positive = 5.7,
    b: Number = 2.25,
    window: Positive = 10.0,
    hydrocarbon_modulus: Positive = 0.04e9,
) -> xr.Dataset:
    """The well, filled by `fill_logs`, with the logs `qp` and `qs`.

    - "empirical": Qp = Qs = a (Vp in km/s)^b, after Li et al. (2020).
    - "dvorkin-mavko": see `physics.dvorkin_mavko`, over a moving `window` in m, with quartz and clay mixed by the
      shale volume. `hydrocarbon_modulus` (Pa) is that of gas by default; oil has about 1e9.
    """
    given: Any = validate(
        options_of(with_q), {key: value for key, value in locals().items() if key != "well"}, "with_q"
    )
    well = fill_logs(well)
    with blaming(well_name(well)):
        if given.method == "empirical":
            qp = qs = physics.empirical_q(well["vp"].values, given.a, given.b)
        else:
            qp, qs = _dvorkin_mavko(well, given.window, given.hydrocarbon_modulus)
    return well.assign(qp=_variable("qp", "depth", qp), qs=_variable("qs", "depth", qs))


def well_times(well: xr.Dataset) -> np.ndarray:
    if "time" not in well.coords:
        raise FavoflowError(f"{well_name(well)} has no times; read it with checkshots, or with top_time")
    return well["time"].values


def logs_in_time(well: WellOption, dt: Duration) -> xr.Dataset:
    """The logs on two-way `time` (s), each sample the Backus average of the rock from its time to the next.

    Both moduli are harmonic means over vertical depth; density, 1/Q and the other logs are plain means. Gaps are
    filled by `fill_logs`. The result is a model for `synthetic_gathers`, and a background for the inversions.
    """
    interval = dict(validate(options_of(logs_in_time), {"dt": dt}, "logs_in_time"))["dt"]
    well = fill_logs(well)
    times, vertical = well_times(well), well.coords.get("vertical_depth", well["depth"]).values
    first, last = int(np.ceil(times[0] / interval - 1e-6)), int(np.floor(times[-1] / interval + 1e-6))
    if not 2 <= last - first <= MOST_SAMPLES:
        raise FavoflowError(
            f"{well_name(well)} spans {times[-1] - times[0]:g} s, which is {max(0, last - first):,} samples of "
            f"{interval:g} s; choose a dt in seconds that gives from 2 to {MOST_SAMPLES:,}"
        )

    def mean(values: np.ndarray) -> np.ndarray:
        return wells.cell_means(times, vertical, values, np.arange(first, last + 1) * interval)

    density, logs = well["density"].values, {}
    for name, log in ((str(name), each.values) for name, each in well.items() if name in LABELS):
        with np.errstate(divide="ignore"):
            if name in ("vp", "vs"):
                logs[name] = (mean(density) * mean(1 / (density * log**2))) ** -0.5
            else:
                logs[name] = 1 / mean(1 / log) if name in QUALITIES else mean(log)
    axis = time_axis(first * interval, interval, last - first)
    depth = _variable("depth", "time", np.interp(axis.values, times, well["depth"].values))
    variables = {name: _variable(name, "time", values) for name, values in logs.items()}
    return xr.Dataset(variables, {"time": axis, "depth": depth}, well.attrs)

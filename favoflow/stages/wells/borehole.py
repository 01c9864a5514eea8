"""Where a well's samples are: in vertical depth, on the map and in two-way time."""

import re
from collections.abc import Mapping

import numpy as np

from favoflow.errors import FavoflowError, note
from favoflow.io.text import tables
from favoflow.io.text.checkshots import Checkshots
from favoflow.io.text.deviation import Deviation
from favoflow.io.text.logs import Logs
from favoflow.physics import wells

# Between the checkshots' travel time and the sonic's. A judgement: dispersion and washouts explain a few percent.
USUAL_DRIFT = 0.1
USUAL_MISFIT = 0.005  # of a survey's length, between its positions and its angles; a judgement, for rounded angles
ASIDE = ("east", "north")


def _pinned(depth: np.ndarray, stations: np.ndarray, misfit: np.ndarray) -> np.ndarray:
    """What to add to a computed path so that it meets the file's own, which at the wellhead is nothing."""
    head = [0.0] * bool(stations[0] > 0)
    return np.interp(depth, [*head, *stations], [*head, *misfit])


def _compare(given: np.ndarray, computed: np.ndarray, survey: Deviation, what: str) -> None:
    """Only what happens below the first station can be compared, since the path above it is not known."""
    misfit = np.abs(given - given[..., :1] - computed + computed[..., :1]).max()
    if misfit > 1 + USUAL_MISFIT * np.ptp(survey.depth):
        note(f"{survey.source}: its {what} and its angles disagree by up to {misfit:.0f} m; the {what} are used")


def _offsets(survey: Deviation, computed: np.ndarray | None) -> np.ndarray | None:
    """The file's own east and north in m. Without a unit they get the one that agrees with the `computed` ones."""
    given, factors = survey.offsets, survey.offset_factors
    if given is None or computed is None:
        return None if given is None else given * factors[0]
    moved = computed - computed[:, :1]
    misfits = [np.abs((given - given[:, :1]) * factor - moved).max() for factor in factors]
    factor = factors[int(np.argmin(misfits))] if misfits[0] > 1 + 3 * min(misfits) else factors[0]
    if factor != factors[0]:
        note(f"{survey.source}: DX and DY have no unit; the angles show them to be in {'m' if factor == 1 else 'ft'}")
    _compare(given * factor, computed, survey, "DX and DY")
    return given * factor


def borehole_path(depth: np.ndarray, survey: Deviation) -> dict[str, np.ndarray]:
    """`vertical_depth` at the measured `depth`, and `east` and `north` if the deviation `survey` gives them.

    Between stations the well follows the arc of minimum curvature. At each it meets the file's own TVD, DX and DY,
    which alone know the path above a survey that begins at a tie-in point.
    """
    stations, tvd = survey.depth, survey.tvd
    if stations[-1] < depth[-1] - 100:
        note(f"{survey.source} ends at {stations[-1]:g} m; below that the well is taken to run straight on")
    if tvd is not None and (np.abs(np.diff(tvd)) > 1 + 1.02 * np.diff(stations)).any():
        impossible = f"{survey.source}: its TVD grows faster than its measured depth"
        if survey.inclination is None:
            raise FavoflowError(f"{impossible}; check both columns and their units")
        note(f"{impossible}, so only its angles are used")
        tvd = None
    if survey.inclination is None:
        path = {"vertical_depth": wells.extended(depth, stations, tvd)}  # type: ignore[arg-type]
        offsets = _offsets(survey, None)
    else:
        azimuth = np.zeros(stations.size) if survey.azimuth is None else survey.azimuth
        arc, at_stations = (wells.well_path(stations, survey.inclination, azimuth, at) for at in (depth, stations))
        path = {"vertical_depth": arc[2]}
        if tvd is not None:
            _compare(tvd, at_stations[2], survey, "vertical depths")
            path["vertical_depth"] = arc[2] + _pinned(depth, stations, tvd - at_stations[2])
        elif stations[0] > 100 and survey.inclination[0] > 5:
            note(
                f"{survey.source} begins at {stations[0]:g} m, already {survey.inclination[0]:g} degrees off the "
                "vertical; the well is taken to build that evenly from its head, so add the TVD, DX and DY if known"
            )
        offsets = _offsets(survey, None if survey.azimuth is None else at_stations[:2])
        if survey.azimuth is not None:
            misfits = np.zeros((2, stations.size)) if offsets is None else offsets - at_stations[:2]
            return path | {key: arc[at] + _pinned(depth, stations, misfits[at]) for at, key in enumerate(ASIDE)}
    if offsets is not None:
        path |= {key: np.interp(depth, stations, own) for key, own in zip(ASIDE, offsets, strict=True)}
    return path


def _drift(depth: np.ndarray, sonic: np.ndarray, shots: Checkshots, source: str) -> float | None:
    """The checkshots' travel time over the sonic's, where both are known."""
    top, base = max(depth[0], shots.depths[0]), min(depth[-1], shots.depths[-1])
    if top > base:
        raise FavoflowError(
            f"{source} runs from {shots.depths[0]:g} to {shots.depths[-1]:g} m and misses the logs ({depth[0]:g} to "
            f"{depth[-1]:g} m); check the units of both"
        )
    inside = shots.depths[(shots.depths >= top) & (shots.depths <= base)]
    if inside.size == 0:
        note(f"{source} has no checkshot within the logs; their time is interpolated, and may be tens of ms off")
    span = inside[[0, -1]] if inside.size > 1 else [top, base]
    measured, expected = (np.ptp(np.interp(span, *pair)) for pair in ((shots.depths, shots.times), (depth, sonic)))
    return measured / expected if expected > 0.004 else None


def two_way_times(depth: np.ndarray, sonic: np.ndarray, shots: Checkshots, way: str | None, source: str) -> np.ndarray:
    """Two-way times of the logs at `depth`, which is of the checkshots' kind."""
    ratio = _drift(depth, sonic, shots, source)
    way = {"two-way": "twt", "one-way": "owt", None: shots.way}[way]
    if way == "time":
        if ratio is None:
            raise FavoflowError(f"{source} does not say if its times are one-way or two-way; name them OWT or TWT")
        way = "owt" if ratio < 0.7 else "twt"
        note(
            f"{source} does not say which way its times are; "
            f"the sonic shows them to be {'one' if way == 'owt' else 'two'}-way"
        )
    factor = 2 if way == "owt" else 1
    if ratio is not None and abs(ratio * factor - 1) > USUAL_DRIFT:
        found = f"{source}, read as {'one' if way == 'owt' else 'two'}-way, has {ratio * factor:.2f} times the sonic's"
        if not 0.7 < ratio * factor < 1.45:
            raise FavoflowError(f"{found} travel time; check that, and the units of depth and time")
        note(f"{found} travel time, which is much; check the kind of its depths, and the well's deviation")
    return wells.drift_corrected(depth, sonic, shots.depths, factor * shots.times)


def _header_elevation(header: Mapping[str, tuple[str, str]], depth_unit: str) -> tuple[str, float] | None:
    """From a LAS header's (value, unit)."""
    heights = {
        name: float(value) * tables.LENGTH[unit]
        for name in ("EKB", "KB", "EREF", "EDF", "ELEV", "APD", "EPD")
        for value, label in [header.get(name, ("", ""))]
        if re.fullmatch(r"\d+\.?\d*", value) and (unit := tables.plain_unit(label) or depth_unit) in tables.LENGTH
    }
    above, datum = heights.pop("APD", None), heights.pop("EPD", None)
    if above is not None and datum is not None:
        heights["APD + EPD"] = above + datum
    # A height of 0 is often a blank that was never filled in.
    name = min(heights, key=lambda name: heights[name] == 0, default=None)
    return None if name is None else (f"{name} in the LAS header", heights[name])


def stated_elevation(logs: Logs, shots: Checkshots, survey: Deviation | None) -> float:
    """The height in m of the logs' zero above sea level, from whichever file gives it."""
    found = [_header_elevation(logs.header, logs.depth_unit)]
    found += [(each.source, each.elevation) for each in (survey, shots) if each and each.elevation is not None]
    heights = sorted(filter(None, found), key=lambda pair: pair[1] == 0)
    if not heights:
        raise FavoflowError(
            f"{shots.source} and the logs count depth from different levels; give elevation, the height in m of the "
            "logs' zero"
        )
    (origin, height), *others = heights
    differing = "".join(f", but {other} gives {own:.1f} m" for other, own in others if own and abs(own - height) > 1)
    note(f"the logs' zero was taken to be {height:.1f} m above sea level, from {origin}{differing}")
    return height

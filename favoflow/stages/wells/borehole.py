"""Where a well's samples are: in vertical depth, on the map and in two-way time."""

import re
from collections.abc import Mapping

import numpy as np

from favoflow.errors import FavoflowError, note
from favoflow.io.text import tables
from favoflow.io.text.well_surveys import Checkshots
from favoflow.physics import wells

# Between the checkshots' travel time and the sonic's. A judgement: dispersion and washouts explain a few percent.
USUAL_DRIFT = 0.1


def borehole_path(depth: np.ndarray, survey: dict[str, np.ndarray], source: str) -> dict[str, np.ndarray]:
    """`vertical_depth` at the measured `depth`, and `east` and `north` if the deviation `survey` gives them."""
    if survey["depth"][-1] < depth[-1] - 100:
        note(f"{source} ends at {survey['depth'][-1]:g} m; below that the well is taken to run straight on")
    if "tvd" in survey:
        aside = {key: np.interp(depth, survey["depth"], survey[key]) for key in ("east", "north") if key in survey}
        return {"vertical_depth": wells.extended(depth, survey["depth"], survey["tvd"])} | aside
    azimuth = survey.get("azimuth", 0 * survey["depth"])
    east, north, down = wells.well_path(survey["depth"], survey["inclination"], azimuth, depth)
    return {"vertical_depth": down} | ({"east": east, "north": north} if "azimuth" in survey else {})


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
    measured, expected = (np.ptp(np.interp(span, *pair)) for pair in (shots[:2], (depth, sonic)))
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


def header_elevation(header: Mapping[str, tuple[str, str]], depth_unit: str, source: str) -> float:
    """The height in m of the logs' zero above sea level, from a LAS header's (value, unit)."""
    heights = {
        name: float(value) * tables.unit_factor(unit or depth_unit, tables.LENGTH, name)
        for name in ("EKB", "KB", "EREF", "EDF", "ELEV", "APD", "EPD")
        for value, unit in [header.get(name, ("", ""))]
        if re.fullmatch(r"\d+\.?\d*", value)
    }
    above, datum = heights.pop("APD", None), heights.pop("EPD", None)
    if above is not None and datum is not None:
        heights["APD + EPD"] = above + datum
    # A height of 0 is often a blank that was never filled in.
    for name in sorted(heights, key=lambda name: heights[name] == 0)[:1]:
        note(f"the logs' zero was taken to be {heights[name]:.1f} m above sea level, from {name} in the LAS header")
        return heights[name]
    raise FavoflowError(
        f"{source} and the logs count depth from different levels; give elevation, the height in m of the logs' zero"
    )

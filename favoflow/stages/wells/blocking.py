"""A few-layer model from a well's logs."""

from typing import Annotated, Any

import numpy as np
import pydantic
import xarray as xr

from favoflow.errors import FavoflowError, note
from favoflow.labelled.validation import Duration, Listed, Number, Window, options_of, validate
from favoflow.numerics.segments import best_cuts
from favoflow.physics import wells
from favoflow.stages.modelling.layers import layer_model
from favoflow.stages.wells.backgrounds import ELASTIC, QUALITIES
from favoflow.stages.wells.logs import WellOption, fill_logs, well_name, well_times

CELLS = 400  # into which the logs on each side of the target are averaged
THINNEST = 0.008  # s; the data cannot part a thinner block's thickness from its contrast
LEAST_LOG = 0.002  # s that must be logged on each side of the target
Count = Annotated[int, pydantic.Field(ge=1, le=11)]
Depths = Annotated[list[Number], pydantic.Field(min_length=2, max_length=2), Listed]


def _averages(well: xr.Dataset, times: np.ndarray, edges: np.ndarray) -> dict[str, np.ndarray]:
    """Backus averages between these two-way times."""
    vertical = well.coords.get("vertical_depth", well["depth"]).values

    def mean(values: np.ndarray) -> np.ndarray:
        return wells.cell_means(times, vertical, values, edges)

    density = well["density"].values
    logs = {name: (mean(density) * mean(1 / (density * well[name].values ** 2))) ** -0.5 for name in ("vp", "vs")}
    with np.errstate(divide="ignore"):
        qualities = {name: 1 / mean(np.nan_to_num(1 / well[name].values)) for name in QUALITIES if name in well}
    return logs | {"density": mean(density)} | qualities


def _tops(well: xr.Dataset, times: np.ndarray, first: float, last: float, count: int) -> np.ndarray:
    """Of up to `count` blocks between two times."""
    edges = np.linspace(first, last, CELLS + 1)
    vp, vs, density = (np.log(_averages(well, times, edges)[name]) for name in ELASTIC)
    # What near and far angles reflect from: the impedance, and about the elastic impedance at 30 degrees.
    seen = np.column_stack([vp + density, 4 / 3 * vp - vs / 2 + 3 / 4 * density])
    shortest = min(CELLS, int(np.ceil(THINNEST / (edges[1] - edges[0]))))
    return edges[best_cuts(seen, min(count, CELLS // shortest), shortest)]


def block_logs(
    well: WellOption,
    target: Window | None = None,
    *,
    depths: Depths | None = None,
    above: Count = 2,
    below: Count = 2,
    reach: Duration = 0.1,
) -> xr.Dataset:
    """A model for `fit_layer`: one layer named "target", with a few over it and under it.

    Parameters
    ----------
    well : xarray.Dataset, mapping or path
        The result of `read_well` or its arguments, or a tie.
    target : (float, float), optional
        The two-way times (s) of its top and base.
    depths : (float, float), optional
        Or else their measured depths, in m.
    above : int, default 2
        The number of layers over the target.
    below : int, default 2
        The number under it.
    reach : float, default 0.1
        In s: how far from the target their boundaries may lie.

    Returns
    -------
    xarray.Dataset
        A `layer_model`, on `layer`, with the coordinate `top_time` (s).

    Notes
    -----
    The boundaries lie where they best fit the near and far impedances. Each layer is the Backus average of its logs,
    and keeps their two-way time; 1/Q is a plain mean. If the well has times, layer 0 is elastic and reaches up to
    time 0, so the model lies where the well does.
    """
    options = {name: value for name, value in locals().items() if name != "well"}
    given: Any = validate(options_of(block_logs), options, "block_logs")
    if (given.target is None) == (given.depths is None):
        raise FavoflowError("block_logs needs the target's top and base; give either target (s) or depths (m)")
    well = fill_logs(well)
    depth, timed = well["depth"].values, "time" in well.coords or given.target is not None
    vertical = well.coords.get("vertical_depth", well["depth"]).values
    times = well_times(well) if timed else wells.sonic_time(vertical, well["vp"].values)
    top, base = given.target or np.interp(given.depths, depth, times)
    if not times[0] + LEAST_LOG < top < base < times[-1] - LEAST_LOG:
        own, asked, unit = (times, given.target, "s") if given.target else (depth, given.depths, "m")
        raise FavoflowError(
            f"{well_name(well)} is logged from {own[0]:g} to {own[-1]:g} {unit}, and the target from {asked[0]:g} to "
            f"{asked[1]:g} {unit} needs logs above and below it; give its top, then its base, within them"
        )
    first, last = max(times[0], top - given.reach), min(times[-1], base + given.reach)
    upper, lower = _tops(well, times, first, top, given.above), _tops(well, times, base, last, given.below)
    if upper.size < given.above or lower.size < given.below:
        note(f"there is room for only {upper.size} layer(s) above the target and {lower.size} below")
    edges = np.array([*upper, top, *lower, last])
    logs = _averages(well, times, edges)
    if timed:
        # A wavelet holds the attenuation on the way down, of which these logs say nothing.
        edges[0] = min(0.0, edges[0])
        for name in logs.keys() & QUALITIES:
            logs[name][0] = np.inf
    names = [
        *(f"above {n}" for n in range(upper.size, 0, -1)),
        "target",
        *(f"below {n + 1}" for n in range(lower.size)),
    ]
    model = layer_model(**logs, thickness=np.append((logs["vp"] * np.diff(edges) / 2)[:-1], np.inf), name=names)  # type: ignore[arg-type]
    tops = edges[:-1] if timed else edges[:-1] - edges[0]
    return model.assign_coords(top_time=("layer", tops, {"units": "s", "long_name": "two-way time of the top"}))

"""Which gathers and times the test of one prospect reads, and how they become plain arrays."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from favoflow.errors import FavoflowError
from favoflow.inversion.prospect.patches import Patches, delayed
from favoflow.labelled.axes import LINES
from favoflow.numerics.windows import nearest_sample
from favoflow.spectral.mutes import recorded_samples
from favoflow.stages.seismic.horizons import horizon_on
from favoflow.stages.seismic.outlines import Outline, line_spans, survey_extent

# Cells across a prospect, and across it and its surroundings, at the most. The cost grows as the cube of their number.
CELLS_ACROSS = 24
MOST_CELLS = 34
LINE_CELLS_ACROSS = 13  # a line has only two edges, whose places must not count too finely
# The surroundings, in widths of the prospect on each side. A 2-D line needs more of them for its null trials.
MARGIN = 0.5
LINE_MARGIN = 3.0
LEAST_MARGIN = 5  # cells
# Lines that are read in each cell. The beds, not the noise, limit the test, so more gathers would add little.
PATCH = 3
LINE_PATCH = 64
MOST_ANGLES = 6  # more are stacked in groups
FEWEST_INSIDE = 9  # gathers
FEWEST_OUTSIDE = 12  # cells
LIVE_SHARE = 0.9  # of the gathers must be live at a time or an angle for it to be used


def title(outline: Outline) -> str:
    return f"prospect {outline.name}" if outline.name else "the prospect"


def _sampled_lines(span: np.ndarray, count: int, on_a_line: bool) -> tuple[np.ndarray, np.ndarray]:
    """The places of the lines that are read, of `count` in all, and the cell of each."""
    width = span[-1] + 1 - span[0]
    cell = -(-width // (LINE_CELLS_ACROSS if on_a_line else CELLS_ACROSS))
    across = -(-width // cell)
    around = LINE_MARGIN * width / cell if on_a_line else min(MARGIN * across, (MOST_CELLS - across) // 2)
    margin = cell * max(LEAST_MARGIN, round(around))
    start = span[0] - (-width % cell) // 2
    places = np.arange(max(start - margin, 0), min(start + across * cell + margin, count))
    cells, within = np.divmod(places - start, cell)
    patch = min(cell, LINE_PATCH if on_a_line else PATCH)
    first = (cell - patch) // 2
    chosen = (within >= first) & (within < first + patch)
    return places[chosen], cells[chosen] - cells[chosen][0]


@dataclass(frozen=True)
class Region:
    """A prospect and its surroundings, before any trace is read."""

    name: str
    lines: tuple[np.ndarray, np.ndarray]  # places along the survey's sorted inlines and crosslines
    labels: tuple[np.ndarray, np.ndarray]  # and their numbers
    cells: tuple[np.ndarray, np.ndarray]
    inside: np.ndarray  # (row, column)
    top: np.ndarray  # (row, column): the horizon (s); NaN in its gaps, and in other prospects

    def check(self, live: np.ndarray, which: str) -> None:
        """For the gathers that are `live`, which are described to the user as `which`."""
        if (count := int((live & self.inside).sum())) < FEWEST_INSIDE:
            raise FavoflowError(
                f"{self.name} is too small: it holds {count} {which}, and the test needs {FEWEST_INSIDE}; check the "
                "outline and the horizon, or use fit_layer on single gathers"
            )
        rows, columns = np.nonzero(live & ~self.inside)
        if len(set(zip(self.cells[0][rows], self.cells[1][columns], strict=True))) < FEWEST_OUTSIDE:
            raise FavoflowError(
                f"{self.name} has no surroundings to compare it with: only {rows.size} {which} lie around it, outside "
                "all outlines; give a wider part of the survey, with the horizon picked there too"
            )


def select(gathers: xr.DataArray, lines: tuple[np.ndarray, np.ndarray]) -> xr.DataArray:
    """Slicing comes first, since picking lines out of a whole survey would list all of its chunks."""
    box = gathers.isel({dim: slice(own[0], own[-1] + 1) for dim, own in zip(LINES, lines, strict=True)})
    return box.isel({dim: own - own[0] for dim, own in zip(LINES, lines, strict=True) if own.size < box.sizes[dim]})


def region_of(outline: Outline, others: list[Outline], gathers: xr.DataArray, horizon: xr.DataArray) -> Region:
    spans = line_spans(outline, gathers)
    if not all(span.size for span in spans):
        raise FavoflowError(f"{title(outline)} lies off the survey, which has {survey_extent(gathers)}; check it")
    on_a_line = min(gathers.sizes[dim] for dim in LINES) == 1
    (rows, row_cells), (columns, column_cells) = (
        _sampled_lines(span, gathers.sizes[dim], on_a_line) for dim, span in zip(LINES, spans, strict=True)
    )
    places = select(gathers, (rows, columns))
    labels = places["inline"].values[:, None], places["crossline"].values
    inside = outline.holds(*labels)
    top = (
        horizon_on(horizon, places, strict=False).variable.set_dims(dict(zip(LINES, inside.shape, strict=True))).values
    )
    for other in others:
        top = np.where(other.holds(*labels) & ~inside, np.nan, top)
    region = Region(
        title(outline), (rows, columns), (labels[0][:, 0], labels[1]), (row_cells, column_cells), inside, top
    )
    region.check(np.ones_like(inside), "gathers")
    region.check(np.isfinite(top), "gathers with a pick of the horizon")
    return region


def angle_groups(count: int) -> list[np.ndarray]:
    return np.array_split(np.arange(count), min(count, MOST_ANGLES))


def grouped(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """The means over each group of angles."""
    return np.stack([values.take(group, axis).mean(axis) for group in angle_groups(values.shape[axis])], axis)


def cut_windows(traces: np.ndarray, first: np.ndarray, count: int) -> np.ndarray:
    """Of gathers (..., angle, time), `count` samples from each one's `first`; NaN in mutes and past the ends."""
    recorded = recorded_samples(traces)
    places = first[..., None, None] + np.arange(count)
    within = (places >= 0) & (places < traces.shape[-1])
    values = np.take_along_axis(np.where(recorded, traces, np.nan), np.where(within, places, 0).astype(np.intp), -1)
    return grouped(np.where(within, values, np.nan).astype(np.float32), -2)


def as_patches(
    region: Region,
    windows: np.ndarray,
    times: np.ndarray,
    start: float,
    angles: np.ndarray,
    slant: np.ndarray,
    period: float,
) -> tuple[Patches, np.ndarray]:
    """From `cut_windows` at these `times` from the horizon, in traces that begin at `start`; and the angles it keeps.

    All gathers must have the same times and angles, or a mute would pass for a change in the spectrum.
    """
    interval = float(times[1] - times[0])
    known = np.isfinite(windows)
    at_target = known[..., np.abs(times).argmin()].any(axis=-1)
    region.check(at_target, "gathers that are live at the horizon")
    share = np.min([known[at_target & (region.inside == side)].mean(axis=0) for side in (True, False)], axis=0)
    usable = (share >= LIVE_SHARE).any(axis=0)
    gaps = np.flatnonzero(~usable)
    span = slice(gaps[times[gaps] <= 0].max(initial=-1) + 1, gaps[times[gaps] > 0].min(initial=times.size))
    whole = known[at_target][..., span].all(axis=-1).mean(axis=0)
    kept = np.flatnonzero(whole >= LIVE_SHARE * whole.max())
    live = at_target & known[:, :, kept, span].all(axis=(2, 3))
    region.check(live, "gathers that are live above and below the horizon")
    traces = np.where(live[..., None, None], windows[:, :, kept, span], np.float32(0))
    picks = np.nan_to_num(region.top - start) / interval
    traces = delayed(traces, (nearest_sample(picks) - picks) * interval, interval) if traces.size else traces
    patches = Patches(
        traces,
        live,
        region.inside,
        region.lines,
        region.cells,
        angles[kept],
        slant[kept],
        times[span],
        interval,
        period,
    )
    if not patches.neighbours(3).size:
        raise FavoflowError(
            f"{region.name} has no three live gathers side by side, from which to tell signal from noise; leave out "
            "the dead lines between them"
        )
    return patches, kept

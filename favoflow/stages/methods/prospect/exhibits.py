"""What the report on a prospect shows, cut down from its gathers where they were tested."""

from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage
import xarray as xr

from favoflow.inversion.prospect import amplitudes
from favoflow.inversion.prospect.assessment import Assessment
from favoflow.inversion.prospect.patches import Patches, taper
from favoflow.inversion.prospect.shadow import spectral_ratio
from favoflow.labelled.axes import LINES, axis
from favoflow.stages.methods.layer_fit import modelled_gather
from favoflow.stages.methods.prospect.finding import Finding
from favoflow.stages.methods.prospect.reflection import Reflection

SHOWN_DECIBELS = 22.0  # under the peak of the spectra
SMOOTHING = 0.1  # of the dominant frequency


class Exhibits(NamedTuple):
    figures: dict[str, float]
    amplitude: xr.DataArray  # (inline, crossline), at the middle of each cell
    share_inside: xr.DataArray
    section: xr.DataArray  # (inline or crossline, time from the horizon), stacked, with the coordinate `inside`
    windows: dict[str, tuple[float, float]]
    spectra: xr.DataArray  # (window, side, frequency) in dB
    ratio: np.ndarray  # as `spectral_ratio` gives it
    at_other_places: np.ndarray  # s
    at_other_times: np.ndarray
    gathers: tuple[xr.DataArray, xr.DataArray] | None  # real and modelled
    without_beds: bool
    true_amplitude: bool


def _cell_map(patches: Patches, labels: list[np.ndarray], values: np.ndarray) -> xr.DataArray:
    grid = np.full(patches.shape, np.nan)
    grid[patches.fold > 0] = patches.cell_means(values)
    centres = [np.bincount(cells, own) / np.bincount(cells) for cells, own in zip(patches.cells, labels, strict=True)]
    return xr.DataArray(grid, dict(zip(LINES, centres, strict=True)), LINES)


def _section(patches: Patches, labels: list[np.ndarray]) -> xr.DataArray:
    """Along the line that has the most gathers inside."""
    coords = dict(zip(LINES, labels, strict=True)) | {"time": patches.times, "inside": (LINES, patches.inside)}
    stack = np.where(patches.live[..., None], patches.traces.mean(axis=2), np.nan)
    counts = {dim: (patches.inside & patches.live).sum(axis=1 - number) for number, dim in enumerate(LINES)}
    across = max(LINES, key=lambda dim: counts[dim].max())
    fullest = np.flatnonzero(counts[across] == counts[across].max())
    return xr.DataArray(stack, coords, (*LINES, "time")).isel({across: fullest[fullest.size // 2]})


def _spectra(patches: Patches, windows: dict[str, tuple[float, float]]) -> xr.DataArray:
    length = scipy.fft.next_fast_len(patches.times.size, real=True)
    hertz = scipy.fft.rfftfreq(length, patches.interval)
    stack = patches.traces.mean(axis=2)
    powers = [
        amplitudes.sides(
            patches, np.abs(scipy.fft.rfft(stack * taper(patches.times, *window, patches.period), length)) ** 2
        )
        for window in windows.values()
    ]
    smooth = scipy.ndimage.gaussian_filter1d(np.array(powers), SMOOTHING / (patches.period * hertz[1]))
    decibels = 10 * np.log10(smooth / smooth.max() + 1e-12)
    strong = np.flatnonzero(decibels.max(axis=(0, 1)) > -SHOWN_DECIBELS)
    coords = {"window": list(windows), "side": ["inside", "outside"], "frequency": axis("frequency", hertz)}
    return xr.DataArray(decibels, coords, tuple(coords))[..., strong[0] : strong[-1] + 1]


def _typical_gather(reflection: Reflection, assessment: Assessment, period: float) -> tuple | None:
    """The fitted gather of median misfit, and its model, around the target."""
    if reflection.fit is None or reflection.gathers is None or reflection.fit["misfit"].isnull().all():
        return None
    misfits = reflection.fit["misfit"].values
    place = {"crossline": int(np.nanargmin(np.abs(misfits - np.nanmedian(misfits))))}
    fit, gather = reflection.fit.isel(place), reflection.gathers.isel(place)
    top = float(fit["top_time"])
    shown = slice(top + assessment.above[1] - 2 * period, top + assessment.below[0] + 2 * period)
    return gather.sel(time=shown), modelled_gather(fit, gather).sel(time=shown)


def exhibits_of(finding: Finding) -> Exhibits | None:
    patches, assessment, reflection = finding.patches, finding.assessment, finding.reflection
    if patches is None or assessment is None or reflection is None:
        return None
    labels = list(finding.labels)
    windows = {"above": assessment.above, "below": assessment.below}
    target = amplitudes.mean_square(patches, (assessment.above[1] / 2, assessment.below[0] + assessment.above[1] / 2))
    return Exhibits(
        finding.figures,
        np.sqrt(_cell_map(patches, labels, target.mean(axis=-1))),  # type: ignore[arg-type]
        _cell_map(patches, labels, patches.inside.astype(float)).fillna(0),
        _section(patches, labels),
        windows,
        _spectra(patches, windows),
        spectral_ratio(patches, *windows.values()),
        assessment.shadow.at_other_places,
        assessment.shadow.at_other_times,
        _typical_gather(reflection, assessment, patches.period),
        reflection.without_beds,
        assessment.true_amplitude,
    )

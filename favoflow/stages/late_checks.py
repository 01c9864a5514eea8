"""The report's gravest checks as notes, made on the sample of gathers when a result is about to be written."""

import warnings
from collections.abc import Iterator
from contextlib import suppress

import dask
import numpy as np
import xarray as xr

from favoflow.errors import FavoflowError, FavoflowNote, note
from favoflow.labelled.axes import sample_interval
from favoflow.stages.blockwise.gatherwise import PLANNED
from favoflow.stages.blockwise.lineage import Call, calls_behind
from favoflow.stages.blockwise.sampling import sample_gathers
from favoflow.stages.cautions import Check, check_flatness, check_size
from favoflow.stages.methods.inversion_options import scale_mismatch
from favoflow.stages.seismic.maps import sample_window
from favoflow.stages.seismic.wavelet_facts import wavelet_facts
from favoflow.stages.seismic.wavelets import FEWEST_SAMPLES, as_wavelet, wavelet_samples

AROUND = 0.25  # s on each side of a horizon, in which the gathers of a fit along it are judged
SAMPLED = "in a sample of gathers"


def _sample(data: xr.DataArray) -> xr.DataArray:
    """The sample of gathers or spectra in memory, with their labels, along an axis `gather`."""
    core = [dim for dim in ("angle", "time", "frequency") if dim in data.dims]
    coords = {name: each.variable for name, each in data.coords.items() if set(each.dims) <= set(core)}
    return xr.DataArray(sample_gathers(data, core), coords, ("gather", *core), attrs=data.attrs).compute()


def _size(result: xr.DataArray) -> Iterator[Check]:
    if result.attrs.get("units") == "1/Hz" and "reference_frequency" in result.coords:
        yield check_size(result, SAMPLED)


def _checks(call: Call) -> Iterator[Check]:
    stage, data, options = call
    name = stage.__name__
    is_method = ".methods." in stage.__module__
    if not (is_method or name == "decompose") or not {"angle", "time"} <= set(data.dims):
        return
    sample = _sample(data)
    wavelet = options.get("wavelet")
    if "frequency" not in data.dims and data.sizes["time"] >= 2 * FEWEST_SAMPLES:
        interval = sample_interval(data)
        near = sample.values
        # The horizon of `dispersion` only places the window of its wavelet.
        if options.get("horizon") is not None and name != "dispersion":
            with suppress(FavoflowError):  # the traces are shorter than that
                near = sample_window(data, ("angle", "time"), (-AROUND, AROUND), options["horizon"])
        yield check_flatness(near[:, np.argsort(np.abs(data["angle"].values))], interval)
        wavelet = None if wavelet is None else as_wavelet(wavelet, interval)
        if wavelet is not None and wavelet_facts(wavelet).scaled and "frequency" not in wavelet.dims:
            mismatch = scale_mismatch(sample, ("angle", "time"), wavelet_samples(wavelet, sample, interval))
            yield Check("Wrong wavelet scale", mismatch is None, f"{mismatch}.")
            if mismatch:
                return  # which explains any size
    if name == "invert_linear" or (name == "dispersion" and wavelet is not None):
        placed = dict.fromkeys({"vs_vp", "horizon", "window"} & options.keys())
        yield from _size(stage(sample, **options | placed | {"scheme": "liu"})["p_dispersion"])


def note_cautions(result: xr.DataArray | xr.Dataset) -> None:
    """Give a note if the gathers behind a result are not flat, its wavelet's scale is wrong, or no rock gives it.

    Of a result that is already in memory, only the size can be judged.
    """
    if dask.config.get(PLANNED, False):
        return
    checks: list[Check] = []
    # The stages have given their own notes, and the writing will report data that are dead or cannot be read.
    with warnings.catch_warnings(action="ignore", category=FavoflowNote):
        for call in calls_behind(result):
            with suppress(FavoflowError):
                checks.extend(_checks(call))
        gradient = result.get("p_dispersion") if isinstance(result, xr.Dataset) else None
        if gradient is not None and gradient.chunks is None and "time" in gradient.dims:
            with suppress(FavoflowError):
                checks.extend(_size(_sample(gradient)))
    for name, text in {check.name: check.text for check in checks if not check.passed}.items():
        note(f"{name.lower()}: {text[0].lower()}{text[1:]}")

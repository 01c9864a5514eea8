"""What all the inversions share: options, the maps that judge a fit, and the checks on their wavelet."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import pydantic
import xarray as xr

from favoflow.errors import FavoflowError, note
from favoflow.inversion.attenuation.attenuation_logs import REFLECTIONS
from favoflow.labelled.labels import check_times
from favoflow.labelled.validation import Number
from favoflow.stages.blockwise.gatherwise import Output
from favoflow.stages.blockwise.sampling import vetted_sample
from favoflow.stages.seismic.wavelet_facts import wavelet_facts
from favoflow.stages.seismic.wavelets import WaveletOption, as_wavelet

LATEST = 20.0  # s; a later wavelet_time is in milliseconds
FIT = {
    "misfit": Output((), "1", "RMS of the residual over RMS of the data"),
    "starting_misfit": Output((), "1", "misfit before the inversion"),
    "converged": Output((), "1", "1 where the fit converged"),
}
Iterations = Annotated[int, pydantic.Field(ge=1, le=1000)]
SignalToNoise = Annotated[Number, pydantic.Field(ge=0.1, le=100)]
PhaseError = Annotated[Number, pydantic.Field(ge=0, le=90)]


def scaled_wavelet(wavelet: WaveletOption, interval: float, stage: str) -> xr.DataArray:
    wavelet = as_wavelet(wavelet, interval)
    if not wavelet_facts(wavelet).scaled:
        raise FavoflowError(f"{stage} needs a wavelet of true scale, which an estimate lacks; get one from tie_well")
    return wavelet


def wavelet_origin(wavelet: xr.DataArray, logs: xr.Dataset, gathers: xr.DataArray, owner: str) -> float:
    """The time (s) down to which a wavelet of known scale already holds the rock's attenuation."""
    if "wavelet_time" in logs.coords:
        return float(logs["wavelet_time"])
    if (tied_at := wavelet_facts(wavelet).time) is not None:
        return tied_at
    if "time" not in logs.dims:
        return 0.0
    top = max(0.0, float(check_times(logs, gathers["time"].values, owner)["time"][0]))
    if top > 0.01 and "qp" in logs:
        note(f"no Q is given above {top:g} s, so the wavelet is taken to be that at {top:g} s; or set wavelet_time")
    return top


def check_wavelet_time(time: float | None, gathers: xr.DataArray) -> None:
    if time is not None and not min(0.0, float(gathers["time"][0])) <= time <= max(LATEST, float(gathers["time"][-1])):
        raise FavoflowError(f"wavelet_time = {time:g} s is not from 0 to {LATEST:g} s; give a two-way time in seconds")


def scale_mismatch(gathers: xr.DataArray, core: Sequence[str], wavelets: np.ndarray) -> str | None:
    """What to tell the user if the gathers and the wavelets cannot be of one scale."""
    peaks = [np.abs(gather).max() for gather in vetted_sample(gathers, core)]
    if not peaks or REFLECTIONS[0] <= (ratio := np.median(peaks) / np.abs(wavelets).max()) <= REFLECTIONS[1]:
        return None
    return (
        f"the gathers reach {ratio:.3g} times the wavelet's peak, which no reflections do; "
        "scale the wavelet so that amplitude = reflectivity * wavelet, as tie_well does"
    )

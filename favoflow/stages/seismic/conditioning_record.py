"""The coordinate `conditioning`, by which gathers say what has been done to them, and what follows for a wavelet.

It is a coordinate whose value is JSON text, because xarray keeps that through arithmetic, selection and stores.
A wavelet has an attribute of the same name and form, for the steps that it has been through.
"""

import json
from typing import Any

import numpy as np
import xarray as xr

from favoflow.errors import FavoflowError, note
from favoflow.labelled.provenance import Steps, to_json
from favoflow.spectral.band_pass import filter_wavelets

CONDITIONING = "conditioning"
FILTERS = ("band_pass", "balance_angles")  # the steps that change the wavelet


def conditioning_of(data: xr.DataArray | xr.Dataset) -> Steps:
    """The conditioning steps that gathers, or a wavelet, have been through."""
    stated = data.coords[CONDITIONING].values if CONDITIONING in data.coords else data.attrs.get(CONDITIONING, "[]")
    # Joining gathers may spread the coordinate along an axis.
    texts = {str(text) for text in np.ravel(stated)}
    if len(texts) > 1:
        raise FavoflowError("these gathers were joined from differently conditioned parts; join them, then condition")
    try:
        steps = json.loads(texts.pop())
    except ValueError:
        return []  # another program's use of the name
    return steps if isinstance(steps, list) else []


def conditioning_coordinate(gathers: xr.DataArray, stage: str, **facts: Any) -> xr.Variable:
    """The record of what `stage` makes of the gathers."""
    text = to_json([*conditioning_of(gathers), {stage: facts}])
    return xr.Variable((), np.array(text, object), {"long_name": "how the gathers were conditioned"})


def wavelet_record(gathers: xr.DataArray) -> dict[str, str]:
    """The attributes of a wavelet that is measured on these gathers, and so has been through all that they have."""
    steps = conditioning_of(gathers)
    return {CONDITIONING: to_json(steps)} if steps else {}


def _filters(data: xr.DataArray) -> Steps:
    return [step for step in conditioning_of(data) if next(iter(step)) in FILTERS]


def conditioned_wavelets(
    wavelets: np.ndarray, wavelet: xr.DataArray, gathers: xr.DataArray, interval: float, with_gains: bool
) -> np.ndarray:
    """The samples (angle, lag) of `wavelet` after those of the gathers' filters that it has not been through.

    Gains apply only `with_gains`, to a wavelet that has each angle's own scale: balancing is what lets any other serve.
    """
    pending = _filters(gathers)
    for step in _filters(wavelet):
        if step in pending:
            pending.remove(step)
        elif "time" in gathers.dims and (with_gains or "band_pass" in step):
            note(
                f"the wavelet has been through a {next(iter(step))} that these gathers have not; "
                "condition them alike, or take the wavelet from them"
            )
    for step in pending:
        if "band_pass" in step:
            wavelets = filter_wavelets(wavelets, step["band_pass"]["corners"], interval)
        elif with_gains:
            wavelets = wavelets * _gains_at(step["balance_angles"], gathers)[:, None]
    return wavelets


def _gains_at(record: dict[str, Any], gathers: xr.DataArray) -> np.ndarray:
    """Linear between the balanced traces, for stacks of them. Gains of offsets are evened out in angle gathers."""
    fold = "angle" if "angle" in record else "offset"
    if fold not in gathers.coords:
        return np.ones(1)
    order = np.argsort(record[fold])
    return np.interp(np.atleast_1d(gathers[fold].values), np.take(record[fold], order), np.take(record["gains"], order))

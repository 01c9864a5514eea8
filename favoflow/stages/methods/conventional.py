"""Conventional AVO attributes, to set beside dispersion."""

from functools import partial

import numpy as np
import xarray as xr

from favoflow.errors import note
from favoflow.inversion.linear import conventional
from favoflow.labelled.labels import check_traces, fit_angles
from favoflow.labelled.provenance import provenance
from favoflow.stages.blockwise.chunkwise import map_gathers
from favoflow.stages.methods.linear import RatioOption, ratio_on
from favoflow.stages.options import checked

LABELS = {"intercept": "AVO intercept", "gradient": "AVO gradient", "fluid_factor": "Smith-Gidlow fluid factor"}


@checked
def avo_attributes(gathers: xr.DataArray, vs_vp: RatioOption | None = None) -> xr.Dataset:
    """`intercept` A and `gradient` B of amplitude = A + B sin^2, and the `fluid_factor` of Smith and Gidlow (1987).

    That is dVp/Vp - 1.16 (Vs/Vp) dVs/Vs, with the contrasts fitted by `physics.smith_gidlow`. It is near 0 in wet
    clastic rocks, and negative at the top of gas. `vs_vp` is as in `invert_linear`, and 0.5 by default.
    Units: the gathers'. Dims: the gathers' less `angle`. They are NaN where fewer than two angles are live.
    """
    check_traces(gathers, "avo_attributes")
    angles, samples = fit_angles(gathers, "avo_attributes"), gathers.sizes["time"]
    if vs_vp is None:
        note("the fluid factor needs Vs/Vp and none was given; assumed 0.5")
    vs_vp = 0.5 if vs_vp is None else vs_vp
    ratio = xr.DataArray(ratio_on(vs_vp, gathers.isel(angle=0, drop=True)))
    ratio = ratio if "time" in ratio.dims else ratio.expand_dims("time")
    kernel = partial(conventional.attributes, angles=np.abs(angles))
    parts = map_gathers(kernel, gathers, ("angle", "time"), {"time": samples}, "avo", 3, inputs=[ratio])
    units = gathers.attrs.get("units", "1")
    variables = {
        name: part.assign_attrs(units=units, long_name=label)
        for (name, label), part in zip(LABELS.items(), parts, strict=True)
    }
    return xr.Dataset(variables, attrs=provenance(gathers, "avo_attributes", vs_vp=vs_vp))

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
    """Conventional intercept, gradient and fluid factor, by least squares at each time.

    Parameters
    ----------
    gathers : xarray.DataArray
        Angle gathers on `angle` (degrees) and `time` (s), with any of `inline` and `crossline`.
    vs_vp : float or xarray.DataArray, optional
        Vs/Vp, as a number or on any of `inline`, `crossline` and `time`. It is 0.5 by default.

    Returns
    -------
    xarray.Dataset
        `intercept`, `gradient` and `fluid_factor`, in the gathers' units and on their dims less `angle`. They are NaN
        where fewer than two angles are live.

    Notes
    -----
    amplitude = intercept + gradient sin^2(angle). The fluid factor is dVp/Vp - 1.16 (Vs/Vp) dVs/Vs, with the contrasts
    of `physics.smith_gidlow`. It is near 0 in wet clastic rocks, and negative at the top of gas.

    References
    ----------
    Smith and Gidlow (1987) for the fluid factor; Castagna et al. (1985) for the mudrock line's slope.
    """
    check_traces(gathers, "avo_attributes")
    angles = fit_angles(gathers, "avo_attributes")
    samples = gathers.sizes["time"]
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

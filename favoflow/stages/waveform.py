"""Not built yet."""

import xarray as xr


def invert_avo(gathers: xr.DataArray) -> xr.Dataset:
    raise NotImplementedError


def invert_waveform(gathers: xr.DataArray) -> xr.Dataset:
    raise NotImplementedError

"""Not built yet."""

import xarray as xr


def invert_attenuation(gathers: xr.DataArray) -> xr.Dataset:
    raise NotImplementedError

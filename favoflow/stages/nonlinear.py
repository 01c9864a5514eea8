"""Not built yet."""

import xarray as xr


def invert_nonlinear(gathers: xr.DataArray) -> xr.Dataset:
    raise NotImplementedError

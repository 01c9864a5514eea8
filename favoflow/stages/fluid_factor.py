"""Not built yet."""

import xarray as xr


def invert_fluid_factor(gathers: xr.DataArray) -> xr.Dataset:
    raise NotImplementedError

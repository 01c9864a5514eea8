"""Not built yet."""

import xarray as xr


def feasibility(gathers: xr.DataArray) -> xr.Dataset:
    raise NotImplementedError

"""Not built yet."""

import xarray as xr


def fit_layer(gathers: xr.DataArray) -> xr.Dataset:
    raise NotImplementedError

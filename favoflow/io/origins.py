"""Find the files and stores that a lazy dataset would read, so that none of them is overwritten."""

import os
from typing import Any

import cloudpickle
import numpy as np
import xarray as xr
import zarr.storage

from favoflow.io.location import Location


class _Finder(cloudpickle.Pickler):
    """Pickling visits all that a task graph holds, whichever library built it."""

    found: list[Location]

    def persistent_id(self, item: Any) -> int | None:
        if isinstance(item, Location):
            self.found.append(item)
        elif isinstance(item, zarr.storage.LocalStore):
            self.found.append(Location.of(item.root))
        elif isinstance(item, zarr.storage.FsspecStore):
            protocol = np.atleast_1d(item.fs.protocol)[0]
            self.found.append(Location.of(item.path if "://" in item.path else f"{protocol}://{item.path}"))
        elif not isinstance(item, np.ndarray) and type(item).__module__ not in ("_thread", "_io"):
            return None
        return 0  # not looked into: it is known, large, or cannot be pickled


def reads_from(dataset: xr.Dataset, location: Location) -> bool:
    """Whether computing `dataset` would read anything at, inside or around `location`."""
    with open(os.devnull, "wb") as nowhere:
        finder = _Finder(nowhere)
        finder.found = []
        finder.dump(dataset.drop_encoding())
    return any(location.contains(source) or source.contains(location) for source in finder.found)

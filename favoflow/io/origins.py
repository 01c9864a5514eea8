"""Find the files and stores that a lazy dataset would read, so that none of them is overwritten."""

import os
from typing import Any

import cloudpickle
import numpy as np
import xarray as xr
import zarr.storage

from favoflow.io.location import Location

LARGEST_PLAN = 64 * 2**20  # bytes of arrays in memory


class Origins(cloudpickle.Pickler):
    """Pickling visits all that a task graph holds, whichever library built it."""

    found: list[Location]
    held = 0  # bytes of arrays
    persisted = False  # whether any part lives on a cluster's workers

    @property
    def can_travel(self) -> bool:
        """Whether the graph can be sent whole to every worker."""
        return not self.persisted and self.held <= LARGEST_PLAN

    def persistent_id(self, item: Any) -> int | None:
        if isinstance(item, Location):
            self.found.append(item)
        elif isinstance(item, zarr.storage.LocalStore):
            self.found.append(Location.of(item.root))
        elif isinstance(item, zarr.storage.FsspecStore):
            protocol = np.atleast_1d(item.fs.protocol)[0]
            options = {name: value for name, value in item.fs.storage_options.items() if name != "asynchronous"}
            self.found.append(Location.of(item.path if "://" in item.path else f"{protocol}://{item.path}", options))
        elif isinstance(item, np.ndarray):
            self.held += item.nbytes
        elif type(item).__name__ == "Future" and type(item).__module__.startswith("distributed"):
            self.persisted = True
        elif type(item).__module__ not in ("_thread", "_io"):
            return None
        return 0  # not looked into: it is known, large, or cannot be pickled


def origins_of(data: xr.DataArray | xr.Dataset) -> Origins:
    with open(os.devnull, "wb") as nowhere:
        origins = Origins(nowhere)
        origins.found = []
        origins.dump(data.drop_encoding())
    return origins


def reads_from(dataset: xr.Dataset, location: Location) -> bool:
    """Whether computing `dataset` would read anything at, inside or around `location`."""
    return any(location.contains(source) or source.contains(location) for source in origins_of(dataset).found)

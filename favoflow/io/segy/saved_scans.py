"""Keep header scans with an unfinished store, so that a resumed run does not scan again."""

import io
import zipfile
import zlib
from contextlib import suppress

import numpy as np

from favoflow.io.location import Location
from favoflow.io.segy.headers import HeaderMap
from favoflow.io.segy.index import Runs, Sorting
from favoflow.io.segy.layout import Layout
from favoflow.io.segy.options import SegyOptions
from favoflow.io.segy.scan import Scan, scan_file


def _pack(scan: Scan) -> bytes:
    buffer = io.BytesIO()
    runs = [np.stack([layer.cells, layer.traces, layer.counts]) for layer in scan.layers]
    np.savez_compressed(
        buffer, *scan.axes, scan.sorting.order, scan.sorting.falling, scan.positions, scan.delays, *runs
    )
    return buffer.getvalue()


def _unpack(content: bytes) -> Scan:
    arrays = list(np.load(io.BytesIO(content)).values())
    order, falling, positions, delays, *runs = arrays[3:]
    sorting = Sorting(tuple(order.tolist()), tuple(falling.tolist()))
    return Scan(arrays[:3], sorting, [Runs(*layer) for layer in runs], positions, delays)


class SavedScans:
    """Stands in for `scan_file`. `folder` is that of the job that is resumed, if one is."""

    def __init__(self, folder: Location | None) -> None:
        self.folder = folder
        self.count = 0
        self.unsaved: dict[str, Scan] = {}

    def __call__(self, layout: Layout, header_map: HeaderMap, options: SegyOptions) -> Scan:
        name = f"scan-{self.count}.npz"
        self.count += 1
        content = (self.folder / name).read() if self.folder else None
        if content is not None and zipfile.is_zipfile(io.BytesIO(content)):
            with suppress(zipfile.BadZipFile, zlib.error, ValueError, EOFError):  # a damaged one is made again
                return _unpack(content)
        self.unsaved[name] = scan_file(layout, header_map, options)
        return self.unsaved[name]

    def save(self, folder: Location) -> None:
        for name, scan in self.unsaved.items():
            (folder / name).write(_pack(scan))

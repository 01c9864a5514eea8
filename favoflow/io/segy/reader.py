"""Read any block of gathers from scanned files, by byte range."""

from dataclasses import dataclass

import numpy as np

from favoflow.io.segy.headers import delays
from favoflow.io.segy.index import Runs, Sorting
from favoflow.io.segy.layout import Layout
from favoflow.io.segy.samples import decode_traces
from favoflow.io.volume import Region

# Bytes that are cheaper to read and drop than to ask around.
LOCAL_GAP, REMOTE_GAP = 2**14, 2**19
LONGEST_READ = 2**20  # bytes in one range of a local file, so that decoding finds them in the cache
BYTES_AT_ONCE = 2**25


@dataclass(frozen=True, repr=False)
class FileReader:
    """One file. `places` gives, for each axis of the survey, the file's own index of each label, or -1."""

    layout: Layout
    sorting: Sorting
    shape: tuple[int, ...]
    layers: list[Runs]
    places: list[np.ndarray]

    def _spans(self, traces: np.ndarray) -> list[tuple[int, int]]:
        size, local = self.layout.trace_size, self.layout.location.is_local
        page = traces // max(1, (LONGEST_READ if local else BYTES_AT_ONCE // 4) // size)
        apart = ((np.diff(traces) - 1) * size > (LOCAL_GAP if local else REMOTE_GAP)) | (np.diff(page) > 0)
        firsts, lasts = np.flatnonzero(np.append(True, apart)), np.flatnonzero(np.append(apart, True))
        return list(zip(traces[firsts].tolist(), (traces[lasts] + 1).tolist(), strict=True))

    def read_into(self, output: np.ndarray, region: Region, layer: Runs, start: int, sign: float) -> np.ndarray:
        """Fill this file's rows of `output` (trace, time), which starts at `start` microseconds, and return them."""
        indices = np.ix_(*(place[part] for place, part in zip(self.places, region, strict=False)))
        traces = layer.lookup(self.sorting.cells(indices, self.shape))
        traces = np.where((indices[0] < 0) | (indices[1] < 0) | (indices[2] < 0), -1, traces).ravel()
        rows = np.flatnonzero(traces >= 0)
        if rows.size == 0:
            return rows
        rows = rows[np.argsort(traces[rows], kind="stable")]
        traces, layout = traces[rows], self.layout
        spans = self._spans(traces)
        total = np.cumsum([stop - first for first, stop in spans]) * layout.trace_size
        groups = total // (LONGEST_READ if layout.location.is_local else BYTES_AT_ONCE)
        for members in np.split(np.arange(len(spans)), np.flatnonzero(np.diff(groups)) + 1):
            group = [spans[member] for member in members]
            for (first, stop), content in zip(group, layout.read(group), strict=True):
                wanted = slice(*np.searchsorted(traces, [first, stop]))
                targets = np.full(stop - first, -1)
                targets[traces[wanted] - first] = rows[wanted]
                shifts = np.zeros(stop - first, np.int64)
                if output.shape[1] > layout.samples:
                    shifts = np.rint((delays(layout, content) - start) / (layout.interval * 1e6)).astype(np.int64)
                    # Compiled code does not check bounds, and the file may have changed since it was scanned.
                    shifts = shifts.clip(0, output.shape[1] - layout.samples)
                decode_traces(
                    content,
                    layout.header_size,
                    layout.code,
                    layout.order,
                    targets,
                    shifts,
                    sign,
                    output,
                    layout.weighted,
                )
        return rows


@dataclass(frozen=True, repr=False)
class SurveyReader:
    files: list[FileReader]
    start: int  # microseconds
    samples: int
    sign: float

    def _layer(self, region: Region, layer: int) -> np.ndarray:
        output = np.empty((*(part.stop - part.start for part in region[:3]), self.samples), np.float32)
        traces = output.reshape(-1, self.samples)
        absent = np.ones(len(traces), bool)
        for file in self.files:
            if layer < len(file.layers):
                absent[file.read_into(traces, region, file.layers[layer], self.start, self.sign)] = False
        traces[absent] = np.nan
        return output

    def __call__(self, region: Region) -> np.ndarray:
        values = self._layer(region, 0)
        layers = max(len(file.layers) for file in self.files)
        if layers > 1:
            total, count = np.zeros(values.shape), np.zeros(values.shape, np.int32)
            for layer in range(layers):
                values = self._layer(region, layer) if layer else values
                total += np.nan_to_num(values)
                count += ~np.isnan(values)
            with np.errstate(invalid="ignore"):
                values = (total / count).astype(np.float32)
        return values[..., region[3]]

"""Which trace header bytes hold the line numbers, the angle and the coordinates."""

from dataclasses import dataclass, replace

import numpy as np

from favoflow.errors import FavoflowError, note
from favoflow.io.segy.checks import check_domain, check_samples
from favoflow.io.segy.coordinates import angular_unit, choose_encoding, decoded, scaled
from favoflow.io.segy.layout import TRACE_HEADER, Layout
from favoflow.io.segy.options import SegyOptions

Field = tuple[int, int]  # byte, size
INLINE, CROSSLINE, CDP, OFFSET, CDP_X, CDP_Y = ((byte, 4) for byte in (189, 193, 21, 37, 181, 185))
DEAD_CODES = (2, 3)  # "dead" and "dummy", at byte 29
RUNS, RUN_BYTES = 12, 2**19  # the sample of headers


def sample_traces(layout: Layout) -> list[np.ndarray]:
    """Runs of consecutive traces from all over the file."""
    length = max(4, RUN_BYTES // layout.trace_size)
    if layout.traces <= RUNS * length:
        spans = [(0, layout.traces)]
    else:
        spans = [(start, start + length) for start in np.linspace(0, layout.traces - length, RUNS).astype(int)]
    return layout.read(spans)


def sample_headers(layout: Layout) -> list[np.ndarray]:
    return [run[:, :TRACE_HEADER] for run in sample_traces(layout)]


def line_number_candidates(layout: Layout, runs: list[np.ndarray]) -> list[str]:
    """The bytes whose values are modest and move in one regular step."""
    found = []
    for byte in (*range(5, 29, 4), *range(41, 69, 4), *range(73, 89, 4), *range(181, 238, 4)):
        values = [layout.field(run, byte) for run in runs]
        distinct = np.unique(np.concatenate(values))
        if distinct.size < 2 or np.abs(distinct).max() >= 1e7:
            continue
        step = np.gcd.reduce(np.diff(distinct))
        moves = np.abs(np.concatenate([np.diff(run) for run in values]))
        regular = np.mean(moves[moves > 0] == step) >= 0.4 if moves.any() else True
        if step <= 100 and (regular or np.ptp(distinct) / step < 2 * distinct.size):
            found.append(f"{byte} ({distinct[0]} to {distinct[-1]})")
    return found


def delays(layout: Layout, traces: np.ndarray) -> np.ndarray:
    """Recording delays in whole microseconds."""
    scalars = layout.field(traces, 215, 2)
    # Before revision 1, and in SU, byte 215 is free: only a power of ten is taken for a scalar.
    scalars[~np.isin(np.abs(scalars), (10, 100, 1000, 10000)) | (layout.kind == "SU")] = 1
    return np.rint(scaled(layout.field(traces, 109, 2) * 1000, scalars)).astype(np.int64)


@dataclass(frozen=True)
class HeaderMap:
    """The fields to scan. A line or fold of None is the same for every trace; `x` and `y` of None are midpoints."""

    inline: Field | None
    crossline: Field
    fold: Field | None
    fold_bin: int
    x: Field | None
    y: Field | None
    candidates: tuple[str, ...]
    keep: tuple[int, int, int] | None = None  # the byte, size and value of the only traces that are read
    encoding: str = "integer"  # of the coordinates
    angular_unit: str | None = None  # of the coordinates, if they are no lengths

    def live(self, layout: Layout, traces: np.ndarray) -> np.ndarray:
        live = ~np.isin(layout.field(traces, 29, 2), DEAD_CODES)
        return live & (layout.field(traces, *self.keep[:2]) == self.keep[2]) if self.keep else live

    def labels(self, layout: Layout, traces: np.ndarray) -> np.ndarray:
        """Inline, crossline and angle or offset, as (3, trace)."""
        fields = (self.inline, self.crossline, self.fold)
        labels = np.stack(
            [layout.field(traces, *field) if field else np.ones(len(traces), np.int64) for field in fields]
        )
        labels[2] = (labels[2] + self.fold_bin // 2) // self.fold_bin * self.fold_bin if self.fold else 0
        return labels

    def positions(self, layout: Layout, traces: np.ndarray) -> np.ndarray:
        """x and y, as (2, trace)."""

        def read(field: Field) -> np.ndarray:
            return decoded(layout.field(traces, *field), self.encoding)

        values = [
            read(field) if field else (read((source, 4)) + read((source + 8, 4))) / 2
            for field, source in ((self.x, 73), (self.y, 77))
        ]
        return scaled(np.stack(values), layout.field(traces, 71, 2))

    def advice(self) -> str:
        if not self.candidates:
            return "no header bytes look like line numbers, so give a file that is sorted into CDP gathers"
        return f"set --inline-byte and --crossline-byte (like line numbers: byte {', '.join(self.candidates[:6])})"

    def describe(self) -> str:
        return f"byte {self.crossline[0]}" if self.inline is None else f"bytes {self.inline[0]} and {self.crossline[0]}"


def choose_headers(layout: Layout, options: SegyOptions, is_stack: bool) -> HeaderMap:
    if options.angle_byte and options.offset_byte:
        raise FavoflowError("both an angle byte and an offset byte are given; give one")
    if (options.x_byte is None) != (options.y_byte is None):
        raise FavoflowError("only one of --x-byte and --y-byte is given; give both")
    runs = sample_traces(layout)
    headers = np.concatenate(runs)
    check_domain(layout, headers, options)
    check_samples(layout, headers, options)

    def is_set(field: Field) -> bool:
        values = layout.field(headers, *field)
        # SU keeps floats from byte 181 on, which read as huge integers.
        return bool(values.any()) and not (
            layout.kind == "SU" and np.abs(values).max() > (1e7 if field[0] > 185 else 8e8)
        )

    def varies(field: Field) -> bool:
        return is_set(field) and np.ptp(layout.field(headers, *field)) > 0

    inline: Field | None = options.inline_byte or INLINE
    crossline = options.crossline_byte or CROSSLINE
    if options.inline_byte is None and options.crossline_byte is None and not (varies(INLINE) or varies(CROSSLINE)):
        if varies(CDP) or not (is_set(INLINE) or is_set(CROSSLINE)):
            inline, crossline = INLINE if is_set(INLINE) else None, CDP
            note(
                f"{layout.location.name}: bytes 189 and 193 hold no grid; "
                "read as one line, by the CDP numbers in byte 21"
            )
    elif options.inline_byte is None and not is_set(INLINE):
        inline = None
    x, y = options.x_byte or CDP_X, options.y_byte or CDP_Y
    midpoints = options.x_byte is None and not (is_set(x) or is_set(y))
    if midpoints and not (is_set((81, 4)) or is_set((85, 4))):
        x, y, midpoints = (73, 4), (77, 4), False
    if options.x_byte is None and (midpoints or x != CDP_X and (is_set(x) or is_set(y))):
        origin = "midway between source and receiver" if midpoints else "from bytes 73 and 77"
        note(f"{layout.location.name}: bytes 181 and 185 hold no coordinates; took them {origin}")
    integers = np.stack([layout.field(headers, *field) for field in (((73, 4), (77, 4)) if midpoints else (x, y))])
    encoding = options.coordinate_format or choose_encoding(
        layout.location.name, integers, layout.field(headers, 71, 2)
    )
    header_map = HeaderMap(
        inline,
        crossline,
        None if is_stack else options.angle_byte or options.offset_byte or OFFSET,
        options.offset_bin,
        None if midpoints else x,
        None if midpoints else y,
        tuple(line_number_candidates(layout, runs)),
        options.keep,
        encoding,
    )
    if options.coordinate_unit is not None:
        return header_map
    return replace(header_map, angular_unit=angular_unit(layout, headers, header_map.positions(layout, headers)))

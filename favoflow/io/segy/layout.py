"""Where the traces of a SEG-Y or SU file lie, and how they are encoded."""

import struct
from dataclasses import dataclass

import numpy as np

from favoflow.errors import FavoflowError, note
from favoflow.io.location import Location
from favoflow.io.segy.options import SegyOptions
from favoflow.io.segy.samples import FORMATS, IBM, WEIGHT_BYTE, describe_format, header_values

TEXT, FILE_HEADER, TRACE_HEADER = 3200, 3600, 240
MOST_TEXT_HEADERS = 1000


@dataclass(frozen=True)
class Layout:
    location: Location
    kind: str  # "SEG-Y" or "SU"
    order: str  # ">" or "<"
    code: int
    samples: int
    interval: float  # s
    start: int  # the byte at which the first trace begins
    header_size: int
    traces: int
    length_unit: str | None  # "m" or "ft"
    angle_scale: float | None = None  # degrees for each unit of byte 37, where favoflow's own text header gives that
    weighted: bool = False  # whether the samples are integers to which the traces' weighting factors apply
    text: str = ""  # the text header, in capitals

    @property
    def trace_size(self) -> int:
        return _trace_size(self.header_size, self.samples, self.code)

    def read(self, spans: list[tuple[int, int]]) -> list[np.ndarray]:
        """The bytes (trace, byte) of each span of trace numbers."""
        starts, stops = ([self.start + int(span[end]) * self.trace_size for span in spans] for end in (0, 1))
        parts = self.location.read_ranges(starts, stops)
        return [np.frombuffer(part, np.uint8).reshape(-1, self.trace_size) for part in parts]

    def field(self, traces: np.ndarray, byte: int, size: int = 4) -> np.ndarray:
        return header_values(traces, byte, size, self.order)

    def describe(self) -> str:
        order = "big" if self.order == ">" else "little"
        return (
            f"{self.kind}, {order}-endian, {describe_format(self.code)}, {self.traces:,} traces of {self.samples} "
            f"samples at {self.interval * 1e3:g} ms"
        )


def _trace_size(header_size: int, samples: int, code: int) -> int:
    return header_size + samples * np.dtype(FORMATS[code]).itemsize


def _value(header: bytes, order: str, byte: int, code: str = "h") -> int:
    return struct.unpack_from(order + code, header, byte - 1)[0]


def _microseconds(header: bytes, order: str, byte: int) -> int:
    """A sample interval is unsigned from revision 2 on, but 61,536 is more likely a mistaken -4000."""
    unsigned = _value(header, order, byte, "H")
    return unsigned if unsigned % 50 == 0 else _value(header, order, byte)


def _text_header(header: bytes) -> str:
    text = max((header[:TEXT].decode(name) for name in ("cp037", "latin-1")), key=lambda text: text.count(" "))
    return "\n".join(" ".join(text[start : start + 80].upper().split()) for start in range(0, TEXT, 80))


def _extra_headers(header: bytes, order: str) -> int:
    """Revision 2.0 counts them in bytes 3507-3510. From 2.1 on, bytes 3509-3510 are the survey's type."""
    count = _value(header, order, 3507, "H")
    return count or (_value(header, order, 3507, "I") if 0 in header[3500:3502] else 0)


def _sample_count(location: Location, span: range, header_size: int, code: int, stated: int, own: int) -> int:
    """Of the binary header's `stated` number of samples and the first trace's `own`, the one that the file bears out.

    `span` is the bytes of the traces.
    """
    if own in (0, stated):
        return stated
    sizes = {count: _trace_size(header_size, count, code) for count in sorted((stated, own)) if count}
    fitting = [count for count, size in sizes.items() if len(span) % size == 0]

    def finds_headers(count: int) -> bool:
        starts = [span.start + 114, span.start + sizes[count] % len(span) + 114, span.stop - sizes[count] + 114]
        return len(set(location.read_ranges(starts, [start + 2 for start in starts]))) == 1

    if len(fitting) == 2:
        fitting = [count for count in fitting if finds_headers(count)] or [stated]
    if fitting == [] or fitting[0] == stated:
        if fitting:
            note(f"{location.name}: the trace headers' {own} samples do not fit the file; used the binary's {stated}")
        return stated or own
    note(f"{location.name}: the binary header's {stated} samples do not fit the file; used the trace header's {own}")
    return own


def _interval(name: str, options: SegyOptions, **microseconds: float) -> float:
    if options.sample_interval is not None:
        if options.sample_interval > 0.1:
            raise FavoflowError(f"a sample interval of {options.sample_interval:g} s is too long; write 4ms or 0.004")
        return options.sample_interval
    usable = {value for value in microseconds.values() if value > 0}
    found = ", ".join(f"{value:g} us in the {place} header" for place, value in microseconds.items())
    if len(usable) != 1:
        cause = "two different sample intervals" if usable else "no usable sample interval"
        raise FavoflowError(f"{name} has {cause} ({found}); give it, as in --sample-interval 4ms")
    interval = usable.pop() / 1e6
    if min(microseconds.values()) < 0:
        note(f"{name}: the sample interval is {found}; used {interval * 1e3:g} ms")
    return interval


def _first_trace(location: Location, size: int, count: int) -> int:
    """The byte after the extended text headers. A count of -1 means up to an EndText stanza."""
    if count >= 0:
        return FILE_HEADER + count * TEXT
    for start in range(FILE_HEADER, min(size - TEXT + 1, MOST_TEXT_HEADERS * TEXT), TEXT):
        (text,) = location.read_ranges([start], [start + TEXT])
        if any("((seg:endtext))" in text.decode(name).lower().replace(" ", "") for name in ("latin-1", "cp037")):
            return start + TEXT
    return FILE_HEADER


def _segy_layout(location: Location, size: int, header: bytes, order: str, options: SegyOptions) -> Layout:
    name = location.name
    code = options.sample_format or _value(header, order, 3225)
    if code not in FORMATS:
        known = ", ".join(map(str, FORMATS))
        raise FavoflowError(f"{name} has sample format {code}, which is not read; convert it to one of {known}")
    samples, interval = _value(header, order, 3221, "H"), float(_microseconds(header, order, 3217))
    start, stop, header_size = _first_trace(location, size, _value(header, order, 3505)), size, TRACE_HEADER
    # Writers put the major revision in either byte. Before revision 2 the fields below are free, and hold anything.
    stated_traces = 0
    if 2 in header[3500:3502]:
        stated_traces = _value(header, order, 3513, "Q")
        samples = _value(header, order, 3269, "I") or samples
        interval = _value(header, order, 3273, "d") or interval
        header_size *= 1 + _extra_headers(header, order)
        start = _value(header, order, 3521, "Q") or start
        stop -= TEXT * max(0, _value(header, order, 3529, "i"))
    if start == stop:
        raise FavoflowError(f"{name} has headers but no traces; export it again")

    def fits(first: int, count: int, extended: bool = True) -> bool:
        trace_size = _trace_size(header_size if extended else TRACE_HEADER, count, code)
        return count > 0 and first < stop and (stop - first) % trace_size == 0

    if not fits(start, samples) and fits(start, samples, extended=False):
        note(f"{name}: byte 3507 counts extra trace headers that are not there; ignored the count")
        header_size = TRACE_HEADER
    if not fits(start, samples) and fits(FILE_HEADER, samples) and not _is_text(location, size):
        note(f"{name}: the binary header counts extended text headers that are not there; ignored the count")
        start = FILE_HEADER
    if start + TRACE_HEADER > stop:
        raise FavoflowError(f"{name} is truncated: it ends before its first trace; copy or export it again")
    (first,) = location.read_ranges([start], [start + TRACE_HEADER])
    samples = _sample_count(location, range(start, stop), header_size, code, samples, _value(first, order, 115, "H"))
    if samples == 0:
        raise FavoflowError(f"{name} gives no number of samples in its binary or trace header; export it again")
    traces = _count_traces(name, stop - start, _trace_size(header_size, samples, code))
    if stated_traces not in (0, traces):
        mend = "if it was not cut on purpose, copy it again" if traces < stated_traces else "all are read"
        note(f"{name} holds {traces:,} traces, but byte 3513 states {stated_traces:,}; {mend}")
    seconds = _interval(name, options, binary=interval, trace=_microseconds(first, order, 117))
    unit = {1: "m", 2: "ft"}.get(_value(header, order, 3255))
    scale = 0.01 if "Byte 37: angle in 0.01 degree" in header[:TEXT].decode("cp037") else None
    is_integer = code != IBM and np.dtype(FORMATS[code]).kind in "iu"
    weighted = is_integer and not options.ignore_weighting and not options.claims(WEIGHT_BYTE)
    text = _text_header(header)
    return Layout(
        location, "SEG-Y", order, code, samples, seconds, start, header_size, traces, unit, scale, weighted, text
    )


def _is_text(location: Location, size: int) -> bool:
    """Whether text follows the binary header. A trace header always has zeros."""
    return location.read_ranges([FILE_HEADER], [min(size, FILE_HEADER + TRACE_HEADER)])[0].count(0) < 20


def _count_traces(name: str, size: int, trace_size: int) -> int:
    traces, rest = divmod(size, trace_size)
    if rest:
        raise FavoflowError(
            f"{name} is truncated, or its traces differ in length: {rest:,} bytes are left after {traces:,} whole "
            f"traces of {trace_size:,} bytes; copy or export it again"
        )
    return traces


def _su_order(location: Location, size: int, header: bytes) -> str | None:
    """The byte order in which the first and second trace agree on their length and the samples look sane."""
    scores = {}
    for order in "><":
        samples = _value(header, order, 115, "H")
        trace_size = _trace_size(TRACE_HEADER, samples, 5)
        if samples == 0 or trace_size > size:
            continue
        (content,) = location.read_ranges([0], [min(size, trace_size + TRACE_HEADER)])
        if size > trace_size and content[trace_size + 114 : trace_size + 116] != header[114:116]:
            continue
        exponents = np.frombuffer(content, order + "u4", samples, TRACE_HEADER) >> 23 & 0xFF
        scores[order] = (
            size % trace_size == 0,
            np.mean((exponents > 64) & (exponents < 190)),
            _value(header, order, 117) > 0,
        )
    return max(scores, key=scores.__getitem__) if scores else None


def read_layout(location: Location, options: SegyOptions) -> Layout:
    size, name = location.file_size(), location.name
    if size is None:
        raise FavoflowError(f"there is no file at {location}; check the path")
    (header,) = location.read_ranges([0], [min(size, FILE_HEADER)]) if size else (b"",)
    if header.count(0) == 0 and header.count(b"\n") > 1 and (size > FILE_HEADER or not header.startswith(b"C")):
        raise FavoflowError(f"{name} is a text file, not SEG-Y; `favoflow info {name}` says what it holds")
    named_su = name.lower().endswith(".su")
    orders = [order for order in "><" if size >= FILE_HEADER and 1 <= _value(header, order, 3225) <= 16]
    if orders and not named_su:
        return _segy_layout(location, size, header, orders[0], options)
    order = _su_order(location, size, header) if size > TRACE_HEADER else None
    if order is not None and (named_su or header[:TRACE_HEADER].count(0) > 60 and header.count(0) < len(header)):
        samples = _value(header, order, 115, "H")
        traces = _count_traces(name, size, _trace_size(TRACE_HEADER, samples, 5))
        interval = _interval(name, options, trace=_microseconds(header, order, 117))
        return Layout(location, "SU", order, 5, samples, interval, 0, TRACE_HEADER, traces, None)
    if size == 0:
        raise FavoflowError(f"{name} is empty, or was truncated to nothing; copy or export it again")
    if size < FILE_HEADER:
        raise FavoflowError(f"{name} is truncated or not SEG-Y: its {size} bytes hold no whole header; check the file")
    if orders or options.sample_format:
        order = orders[0] if orders else min("><", key=lambda order: _value(header, order, 3221, "H"))
        return _segy_layout(location, size, header, order, options)
    raise FavoflowError(
        f"{name} is not SEG-Y or SU: bytes 3225-3226 hold no sample format; check the file, or give --sample-format"
    )

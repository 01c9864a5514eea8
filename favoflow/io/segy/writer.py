"""Stream gathers into a SEG-Y revision 1 file of big-endian IEEE floats."""

import struct
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from favoflow.errors import FavoflowError
from favoflow.io.axes import LINES, sample_interval
from favoflow.io.location import PARTIAL, Location
from favoflow.io.segy.layout import TRACE_HEADER

SLAB = 128 * 2**20  # bytes in memory at a time
SHORT = 2**15 - 1
FIELDS = {
    "sequence": (1, ">i4"),
    "cdp": (21, ">i4"),
    "kind": (29, ">i2"),
    "angle": (37, ">i4"),
    "scalar": (71, ">i2"),
    "delay": (109, ">i2"),
    "samples": (115, ">u2"),
    "interval": (117, ">u2"),
    "x": (181, ">i4"),
    "y": (185, ">i4"),
    "inline": (189, ">i4"),
    "crossline": (193, ">i4"),
    "time_scalar": (215, ">i2"),
}


def _file_header(text: list[str], samples: int, interval: int, fold: int) -> bytes:
    layout = "Bytes: inline 189, crossline 193, angle 37, CDP x 181, CDP y 185, scalar 71"
    lines = [*(" ".join(line.split()) for line in text[:36]), layout, "An impedance increase is a peak"]
    lines += [""] * (38 - len(lines)) + ["SEG Y REV1", "END TEXTUAL HEADER"]
    cards = "".join(f"C{number:2} {line}"[:80].ljust(80) for number, line in enumerate(lines, 1))
    header = bytearray(cards.encode("cp037", errors="replace") + bytes(400))
    for byte, value in {
        3213: fold,
        3217: interval,
        3221: samples,
        3225: 5,
        3227: fold,
        3229: 2,
        3255: 1,
        3501: 0x100,
        3503: 1,
    }.items():
        struct.pack_into(">H", header, byte - 1, value)
    return bytes(header)


def _timing(gathers: xr.DataArray) -> dict[str, int]:
    interval, start, samples = sample_interval(gathers) * 1e6, float(gathers["time"][0]) * 1e3, gathers.sizes["time"]
    if abs(interval - round(interval)) > 1e-3 or interval > SHORT or samples > SHORT:
        raise FavoflowError(
            f"SEG-Y holds up to {SHORT} samples at whole microseconds, not {samples} at {interval:g}; "
            "write Zarr instead"
        )
    for divisor in (1, 10, 100, 1000):
        if abs(start * divisor - round(start * divisor)) < 1e-6 and abs(start * divisor) <= SHORT:
            return {
                "interval": round(interval),
                "samples": samples,
                "delay": round(start * divisor),
                "time_scalar": -divisor * (divisor > 1),
            }
    raise FavoflowError(f"a first sample at {start:g} ms does not fit a SEG-Y header; start at a whole millisecond")


def _slabs(gathers: xr.DataArray) -> Iterator[xr.DataArray]:
    inlines, crosslines = gathers.shape[:2]
    count = max(1, SLAB * inlines * crosslines // gathers.nbytes)
    height = max(1, count // crosslines)
    for inline in range(0, inlines, height):
        for crossline in range(0, crosslines, count):
            yield gathers[inline : inline + height, crossline : crossline + count].compute()


def _encode(slab: xr.DataArray, timing: dict[str, int], first: int) -> np.ndarray:
    layout = {name: (kind, byte - 1) for name, (byte, kind) in FIELDS.items()}
    traces: Any = np.zeros(slab.shape[:3], np.dtype(layout | {"values": ((">f4", slab.shape[3:]), TRACE_HEADER)}))  # type: ignore[call-overload]
    missing = np.isnan(slab.values)
    traces["values"], traces["kind"] = np.where(missing, 0, slab.values), 1 + missing.all(axis=-1)
    traces["sequence"] = (first + 1 + np.arange(traces.size).reshape(traces.shape)) % 2**31
    traces["inline"], traces["crossline"], traces["angle"] = np.ix_(*(slab[dim].values for dim in slab.dims[:3]))
    traces["cdp"] = traces["crossline"]
    for name, value in timing.items():
        traces[name] = value
    if "cdp_x" in slab.coords and "cdp_y" in slab.coords:
        positions = np.nan_to_num([slab[name].transpose(*LINES).values[..., None] for name in ("cdp_x", "cdp_y")])
        if np.abs(positions).max() * 100 >= 2**31:
            raise FavoflowError("coordinates over 21,000 km do not fit a SEG-Y header; check them")
        (traces["x"], traces["y"]), traces["scalar"] = np.rint(positions * 100), -100
    return traces


def write_segy(
    gathers: xr.DataArray, location: Location, text: list[str], progress: Callable[[int, int], None] | None = None
) -> None:
    """Write gathers (inline, crossline, angle, time). The file gets its name only when it is whole."""
    timing, angles = _timing(gathers), gathers["angle"].values
    if (angles != np.rint(angles)).any():
        raise FavoflowError(
            f"SEG-Y holds whole degrees in byte 37, not {angles[angles != np.rint(angles)][0]:g}; "
            "use such angles, or write Zarr"
        )
    partial, total = Location(location.url + PARTIAL, location.options), gathers.size // gathers.shape[-1]

    def stream() -> None:
        if location.is_local:
            location.fs.makedirs(location.path.rpartition("/")[0], exist_ok=True)
        with partial.fs.open(partial.path, "wb") as file:
            file.write(_file_header(text, timing["samples"], timing["interval"], angles.size))
            done = 0
            for slab in _slabs(gathers):
                traces = _encode(slab, timing, done)
                file.write(traces.tobytes())
                done += traces.size
                if progress is not None:
                    progress(done, total)
        location.fs.mv(partial.path, location.path)

    try:
        location.attempt(stream, "write")
    finally:
        partial.remove()

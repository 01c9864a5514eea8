"""Small SEG-Y files, written by segyio."""

import numpy as np
import segyio


def traces_of(gathers):
    """(inline, crossline, angle, samples) for each trace, in the usual order."""
    labels = [gathers[dim].values for dim in gathers.dims[:3]]
    return [
        (*(int(axis[at]) for axis, at in zip(labels, index, strict=True)), gathers.values[index])
        for index in np.ndindex(gathers.shape[:3])
    ]


def write_segy(
    path, traces, interval=2000, code=5, endian="big", places=(189, 193, 37), extra=lambda number: {}, binary=None
):
    spec = segyio.spec()
    spec.format, spec.endian, spec.tracecount = code, endian, len(traces)
    spec.samples = np.arange(len(traces[0][3])) * interval / 1000
    with segyio.create(str(path), spec) as file:
        file.bin.update({3217: interval, **(binary or {})})
        for number, (*labels, samples) in enumerate(traces):
            header = {
                71: -10,
                115: len(samples),
                117: interval,
                181: 5_000_000 + 250 * labels[1],
                185: 60_000_000 + 125 * labels[0],
            }
            file.header[number] = header | dict(zip(places, labels, strict=True)) | extra(number)
            file.trace[number] = np.array(samples, file.dtype)
    return path

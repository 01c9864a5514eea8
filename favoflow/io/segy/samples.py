"""Turn the bytes of traces into header values and float32 samples."""

import numba
import numpy as np

IBM = 1
FORMATS = {1: "u4", 2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 9: "i8", 10: "u4", 11: "u2", 12: "u8", 16: "u1"}
# Indexed by an IBM word's sign and exponent; in float64 the product is exact, for unnormalised words too.
IBM_SCALES = np.concatenate([sign * 16.0 ** (np.arange(128) - 70) for sign in (1, -1)])


def describe_format(code: int) -> str:
    kind = np.dtype(FORMATS[code])
    name = "IBM float" if code == IBM else {"f": "IEEE float", "i": "integer", "u": "unsigned integer"}[kind.kind]
    return f"{kind.itemsize}-byte {name}"


def header_values(traces: np.ndarray, byte: int, size: int, order: str) -> np.ndarray:
    """The signed integer at `byte` (counted from 1) of each row of bytes."""
    return traces[:, byte - 1 : byte - 1 + size].view(f"{order}i{size}")[:, 0].astype(np.int64)


@numba.njit(nogil=True, cache=True, inline="always")
def _swapped(word: np.uint32) -> np.uint32:
    low, high = np.uint32(0xFF00), np.uint32(0xFF0000)
    return np.uint32((word << 24) | ((word << 8) & high) | ((word >> 8) & low) | (word >> 24))


@numba.njit(nogil=True, cache=True)
def _decode_words(words: np.ndarray, first: int, swap: bool, ibm: bool, samples: np.ndarray) -> None:
    bits = samples.view(np.uint32)
    for row in range(words.shape[0]):
        source, target, plain = words[row, first:], samples[row], bits[row]
        for sample in range(target.size):
            plain[sample] = _swapped(source[sample]) if swap else source[sample]
        if ibm:
            for sample in range(target.size):
                word = _swapped(source[sample]) if swap else source[sample]
                target[sample] = np.int32(word & 0xFFFFFF) * IBM_SCALES[np.uint8(word >> 24)]


def decode_samples(traces: np.ndarray, header_size: int, code: int, order: str) -> np.ndarray:
    """Contiguous rows of bytes, each a header and its samples, to float32 (trace, time)."""
    kind = np.dtype(order + FORMATS[code])
    if code not in (IBM, 5):
        with np.errstate(over="ignore", invalid="ignore"):
            return traces[:, header_size:].view(kind).astype(np.float32)
    samples = np.empty((len(traces), (traces.shape[1] - header_size) // 4), np.float32)
    _decode_words(traces.view(np.uint32), header_size // 4, not kind.isnative, code == IBM, samples)
    return samples


@numba.njit(nogil=True, cache=True)
def place_traces(samples: np.ndarray, rows: np.ndarray, shifts: np.ndarray, sign: float, output: np.ndarray) -> None:
    """Copy traces to their `rows` of `output`, `shifts` samples later. A trace with no value but 0 is left as it was."""
    factor = np.float32(sign)
    for trace in range(len(samples)):
        if rows[trace] < 0:
            continue
        source, live = samples[trace], samples.shape[1] == 1  # a lone zero is just a value
        for value in source:
            if 0 < abs(value) < np.inf:
                live = True
                break
        target = output[rows[trace], shifts[trace] :]
        for sample in range(source.size if live else 0):
            value = source[sample]
            target[sample] = factor * value if abs(value) < np.inf else np.float32(np.nan)

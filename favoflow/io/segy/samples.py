"""Turn the bytes of traces into header values and float32 samples."""

import numba
import numpy as np

IBM, INTEGER, IEEE = 1, 2, 5
WEIGHT_BYTE = 169  # holds N, for integer samples that count in steps of 2^-N
LARGEST_WEIGHT = 64  # a larger N would empty the trace, so it is no weighting
FORMATS = {1: "u4", 2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 9: "i8", 10: "u4", 11: "u2", 12: "u8", 16: "u1"}


def describe_format(code: int) -> str:
    kind = np.dtype(FORMATS[code])
    name = "IBM float" if code == IBM else {"f": "IEEE float", "i": "integer", "u": "unsigned integer"}[kind.kind]
    return f"{kind.itemsize}-byte {name}"


def header_values(traces: np.ndarray, byte: int, size: int, order: str) -> np.ndarray:
    """The signed integer at `byte` (counted from 1) of each row of bytes."""
    return traces[:, byte - 1 : byte - 1 + size].view(f"{order}i{size}")[:, 0].astype(np.int64)


def as_floats(words: np.ndarray, code: int) -> np.ndarray:
    """A few native 4-byte words as the IBM or IEEE floats that they hold, with nothing to compile."""
    if code == IEEE:
        with np.errstate(invalid="ignore"):
            return words.view(np.float32).astype(float)
    return np.where(words >> 31, -1, 1) * (words & 0xFFFFFF) * 16.0 ** ((words >> 24 & 0x7F).astype(int) - 70)


@numba.njit(forceinline=True)
def _swapped(word: np.uint32) -> np.uint32:
    low, high = np.uint32(0xFF00), np.uint32(0xFF0000)
    return np.uint32((word << 24) | ((word << 8) & high) | ((word >> 8) & low) | (word >> 24))


@numba.njit(forceinline=True)
def _from_ibm(word: np.uint32) -> np.float32:
    """fraction * 16^(exponent - 70), which float64 holds exactly, for unnormalised words too."""
    exponent = np.uint64(word >> 24 & 0x7F) * np.uint64(4) + np.uint64(1023 - 280)
    scale = np.uint64(exponent << np.uint64(52) | np.uint64(word >> 31) << np.uint64(63)).view(np.float64)
    return np.float32(np.int32(word & 0xFFFFFF) * scale)


@numba.njit(nogil=True, cache=True)
def _place(
    words: np.ndarray,
    first: int,
    swap: bool,
    ibm: bool,
    rows: np.ndarray,
    shifts: np.ndarray,
    sign: float,
    output: np.ndarray,
) -> None:
    factor = np.float32(sign)
    blank = np.float32(np.nan)
    for trace in range(len(words)):
        if rows[trace] < 0:
            continue
        source = words[trace, first:]
        whole = output[rows[trace]]
        target = whole[shifts[trace] : shifts[trace] + source.size]
        for sample in range(source.size):
            word = _swapped(source[sample]) if swap else source[sample]
            value = _from_ibm(word) if ibm else np.uint32(word).view(np.float32)
            target[sample] = factor * value if abs(value) < np.inf else blank
        start = 0
        while start < target.size and not abs(target[start]) > 0:
            start += 1
        if start == target.size > 1:  # all zero, so dead; a lone zero is just a value
            whole[:] = blank
        elif target.size < whole.size:
            whole[: shifts[trace]] = blank
            whole[shifts[trace] + source.size :] = blank


def decode_traces(
    traces: np.ndarray,
    header_size: int,
    code: int,
    order: str,
    rows: np.ndarray,
    shifts: np.ndarray,
    sign: float,
    output: np.ndarray,
    weighted: bool = False,
) -> None:
    """Decode rows of bytes, each a header and its samples, into `rows` of float32 `output`, `shifts` samples later.

    A row of -1 is skipped. Dead traces, and samples that are not finite, become NaN. If `weighted`, each trace is
    scaled by its weighting factor.
    """
    kind = np.dtype(order + FORMATS[code])
    if code in (IBM, IEEE):
        _place(traces.view(np.uint32), header_size // 4, not kind.isnative, code == IBM, rows, shifts, sign, output)
        return
    with np.errstate(over="ignore", invalid="ignore"):
        values = traces[:, header_size:].view(kind).astype(np.float32)
        if weighted and (weights := header_values(traces, WEIGHT_BYTE, 2, order)).any():
            values *= np.exp2(np.where(np.abs(weights) <= LARGEST_WEIGHT, -weights, 0), dtype=np.float32)[:, None]
    words = values.view(np.uint32)
    words.flags.writeable = False  # as the bytes are, so that one compiled version serves
    _place(words, 0, False, False, rows, shifts, sign, output)

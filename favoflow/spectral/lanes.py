"""An FFT of LANES traces at once, with one trace in each lane of the processor's vectors.

scipy.fft uses 4 lanes and took two thirds of the time of `dispersion`. Here the data stay in this layout from the
forward transform to the inverse ones, and a trace's result cannot depend on which others share its vectors.

A buffer is flat float32. Element n holds LANES real parts and then LANES imaginary parts.
"""

import operator
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import types
from numba.core.types.containers import UniTuple
from numba.extending import intrinsic, models, overload, register_model

LANES = 16
ELEMENT = 2 * LANES
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _Vector(types.Type):
    """LANES float32 values. Numba would not vectorise the butterflies itself, for fear that their rows overlap."""

    def __init__(self) -> None:
        super().__init__("Vector")


vector = _Vector()
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, buffer: Any, start: Any) -> Any:
    return vector(buffer, types.intp), lambda *call: call[1].load(_address(*call), align=4)


@intrinsic
def store(_: Any, buffer: Any, start: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.void(buffer, types.intp, vector), generate


@intrinsic
def spread(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    return vector(types.float32), generate


@intrinsic
def _interleave(_: Any, left: Any, right: Any) -> Any:
    """The first halves of two vectors, lane by lane in turns, and the second halves."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        orders = [[start + lane // 2 + lane % 2 * LANES for lane in range(LANES)] for start in (0, LANES // 2)]
        halves = [builder.shuffle_vector(*arguments, ir.VectorType(ir.IntType(32), LANES)(order)) for order in orders]
        return context.make_tuple(builder, signature.return_type, halves)

    return UniTuple(vector, 2)(vector, vector), generate


def _define(function: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        return vector(vector, vector), lambda *call: getattr(call[1], instruction)(*call[3], flags=("contract",))

    overload(function)(
        lambda left, right: (lambda left, right: apply(left, right)) if left == right == vector else None
    )


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


@numba.njit(forceinline=True)
def get(buffer: np.ndarray, element: int) -> tuple:
    return load(buffer, element * ELEMENT), load(buffer, element * ELEMENT + LANES)


@numba.njit(forceinline=True)
def put(buffer: np.ndarray, element: int, x: Any, y: Any, factor: complex) -> None:
    """Store (x + i y) times `factor`."""
    real, imaginary = spread(factor.real), spread(factor.imag)
    store(buffer, element * ELEMENT, x * real - y * imaginary)
    store(buffer, element * ELEMENT + LANES, x * imaginary + y * real)


@numba.njit(forceinline=True)
def _spread_four(source: np.ndarray, start: int, gap: int, target: np.ndarray, first: int) -> None:
    a, b = _interleave(load(source, start), load(source, start + 2 * gap))
    c, d = _interleave(load(source, start + gap), load(source, start + 3 * gap))
    (e, f), (g, h) = _interleave(a, c), _interleave(b, d)
    store(target, first, e)
    store(target, first + LANES, f)
    store(target, first + 2 * LANES, g)
    store(target, first + 3 * LANES, h)


@numba.njit(forceinline=True)
def transpose(
    rows: np.ndarray, start: int, row_length: int, scratch: np.ndarray, target: np.ndarray, first: int
) -> None:
    """Turn the LANES samples from `start` on, of LANES flat rows, into LANES vectors of `target`."""
    for group in range(4):
        _spread_four(rows, start + group * row_length, 4 * row_length, scratch, 4 * group * LANES)
    for group in range(4):
        _spread_four(scratch, group * LANES, 4 * LANES, target, first + 4 * group * LANES)


def fast_length(least: int) -> int:
    """The first number from `least` on whose only factors are 2 and 3."""
    return min(3**power * 2 ** max(0, int(np.ceil(np.log2(least / 3**power)))) for power in range(5))


def plan(length: int) -> tuple[np.ndarray, np.ndarray]:
    """The twiddle factors for `transform`, and the element in which it leaves each frequency."""
    places, rest, size = np.zeros(length, np.int64), np.arange(length), length
    while size > 1:
        radix = _radix.py_func(size)
        size //= radix
        rest, digit = np.divmod(rest, radix)
        places += digit * size
    return np.exp(-2j * np.pi * np.arange(length) / length).astype(np.complex64), places


@numba.njit(forceinline=True)
def _radix(size: int) -> int:
    return 3 if size % 3 == 0 else 4 if size % 4 == 0 else 2


@numba.njit(nogil=True, cache=True)
def transform(buffer: np.ndarray, twiddles: np.ndarray) -> None:
    """The forward DFT in place, by decimation in frequency; see `plan` for the order of the result."""
    length = size = twiddles.size
    half, root = spread(0.5), spread(np.sqrt(0.75))
    while size > 1:
        radix, stride = _radix(size), length // size
        gap = size // radix
        for first in range(0, length, size):
            for offset in range(gap):
                at, turn = first + offset, np.uint64(offset * stride)
                (ax, ay), (bx, by) = get(buffer, at), get(buffer, at + gap)
                if radix == 2:
                    x, y = ax + bx, ay + by
                    put(buffer, at + gap, ax - bx, ay - by, twiddles[turn])
                elif radix == 3:
                    cx, cy = get(buffer, at + 2 * gap)
                    x, y = ax + (bx + cx), ay + (by + cy)
                    mx, my, dx, dy = ax - half * (bx + cx), ay - half * (by + cy), root * (bx - cx), root * (by - cy)
                    put(buffer, at + gap, mx + dy, my - dx, twiddles[turn])
                    put(buffer, at + 2 * gap, mx - dy, my + dx, twiddles[turn + turn])
                else:
                    (cx, cy), (dx, dy) = get(buffer, at + 2 * gap), get(buffer, at + 3 * gap)
                    x, y = (ax + cx) + (bx + dx), (ay + cy) + (by + dy)
                    put(buffer, at + gap, (ax - cx) + (by - dy), (ay - cy) - (bx - dx), twiddles[turn])
                    put(buffer, at + 2 * gap, (ax + cx) - (bx + dx), (ay + cy) - (by + dy), twiddles[turn + turn])
                    put(
                        buffer, at + 3 * gap, (ax - cx) - (by - dy), (ay - cy) + (bx - dx), twiddles[turn + turn + turn]
                    )
                store(buffer, at * ELEMENT, x)
                store(buffer, at * ELEMENT + LANES, y)
        size = gap


def aligned_buffer(elements: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    raw = np.zeros(elements * ELEMENT + LANES, np.float32)
    return raw[-raw.ctypes.data // 4 % LANES :][: elements * ELEMENT]

"""A vector of LANES float32 values for compiled kernels, which then work on LANES traces or gathers at once.

Numba would not vectorise such loops itself, for fear that their rows overlap. Vectors take +, -, *, / and comparisons,
with each other and with numbers; a comparison gives 1 or 0 in each lane. No lane's digits depend on another's.
"""

import math
import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
# Numba's options for a kernel that allocates nothing. Without counting references or testing divisors it compiles in
# about two thirds of the time, which a first run has to wait for.
LEAN: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_ORDER = ir.VectorType(ir.IntType(32), LANES)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__("Vector")


vector = _Vector()
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def aligned_zeros(*shape: int) -> np.ndarray:
    """Float32 zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    raw = np.zeros(size + LANES, np.float32)
    return raw[-raw.ctypes.data // 4 % LANES :][:size].reshape(shape)


def _as_vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == vector:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _ORDER(None))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_kind, index_kind = signature.args[:2]
    array = context.make_array(array_kind)(context, builder, arguments[0])
    if isinstance(index_kind, types.Integer):
        pointer = builder.gep(array.data, [context.cast(builder, arguments[1], index_kind, types.intp)])
    else:
        parts = zip(cgutils.unpack_tuple(builder, arguments[1]), index_kind, strict=True)
        indices = [context.cast(builder, value, kind, types.intp) for value, kind in parts]
        indices += [context.get_constant(types.intp, 0)] * (array_kind.ndim - len(indices))
        pointer = cgutils.get_item_pointer(context, builder, array_kind, array, indices)
    return builder.bitcast(pointer, _VECTOR.as_pointer())


@intrinsic
def load(_: Any, buffer: Any, start: Any) -> Any:
    """LANES values of a contiguous float32 array, from a flat position or a tuple of indices on. Nothing is checked."""
    return vector(buffer, start), lambda *call: call[1].load(_address(*call), align=4)


@intrinsic
def store(_: Any, buffer: Any, start: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        values = _as_vector(context, builder, signature.args[2], arguments[2])
        builder.store(values, _address(context, builder, signature, arguments), align=4)

    return types.void(buffer, start, value), generate


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """A vector with `value` in every lane."""
    return vector(value), lambda context, builder, _, arguments: _as_vector(context, builder, value, arguments[0])


@intrinsic
def transpose(_: Any, source: Any, start: Any, gap: Any, target: Any, first: Any, pitch: Any) -> Any:
    """Turn the square of LANES vectors, `gap` apart from `start` on, into those `pitch` apart from `first` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def addresses(at: int) -> Iterator[Any]:
            data = context.make_array(signature.args[at])(context, builder, arguments[at]).data
            for row in range(LANES):
                place = builder.add(arguments[at + 1], builder.mul(arguments[at + 2], arguments[at + 2].type(row)))
                yield builder.bitcast(builder.gep(data, [place]), _VECTOR.as_pointer())

        # Interleaving row k with row k + LANES / 2, log2(LANES) times over, is a transposition.
        half = LANES // 2
        orders = [_ORDER([begin + lane // 2 + lane % 2 * LANES for lane in range(LANES)]) for begin in (0, half)]
        rows = [builder.load(address, align=4) for address in addresses(0)]
        for _ in range(half.bit_length()):
            rows = [builder.shuffle_vector(rows[k], rows[k + half], order) for k in range(half) for order in orders]
        for row, address in zip(rows, addresses(3), strict=True):
            builder.store(row, address, align=4)

    return types.void(source, types.intp, types.intp, target, types.intp, types.intp), generate


@intrinsic
def take(_: Any, table: Any, places: Any) -> Any:
    """The values of a contiguous float32 `table` at a vector of flat `places`, which are rounded down."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(table)(context, builder, arguments[0]).data
        indices = builder.fptosi(arguments[1], _ORDER)
        values = _VECTOR(ir.Undefined)
        for lane in map(ir.IntType(32), range(LANES)):
            value = builder.load(builder.gep(data, [builder.extract_element(indices, lane)]))
            values = builder.insert_element(values, value, lane)
        return values

    return vector(table, vector), generate


@intrinsic
def float_bits(_: Any, value: Any) -> Any:
    """The bits of a float32 as an int32."""
    return types.int32(types.float32), lambda _, builder, __, arguments: builder.bitcast(arguments[0], ir.IntType(32))


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum over the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = arguments[0]
        for gap in 2 ** np.arange(LANES.bit_length() - 1)[::-1]:
            partners = builder.shuffle_vector(sums, sums, _ORDER([lane ^ int(gap) for lane in range(LANES)]))
            sums = builder.fadd(sums, partners)
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float32(vector), generate


def _lane_by_lane(instruction: Callable, arity: int) -> Callable:
    """The lowering of `instruction(builder, *vectors)`, for any mixture of vectors and numbers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = zip(signature.args[:arity], arguments, strict=True)
        return instruction(builder, *(_as_vector(context, builder, kind, value) for kind, value in operands))

    return generate


def _library(name: str) -> Callable:
    def call(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32"), [value])

    return call


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    return vector(vector), _lane_by_lane(_library("sqrt"), 1)


@intrinsic
def magnitude(_: Any, value: Any) -> Any:
    return vector(vector), _lane_by_lane(_library("fabs"), 1)


@intrinsic
def floor(_: Any, value: Any) -> Any:
    return vector(vector), _lane_by_lane(_library("floor"), 1)


@intrinsic
def where(_: Any, condition: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes where `condition` is above 0, and `other` in the rest."""

    def select(builder: Any, condition: Any, chosen: Any, other: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", condition, _VECTOR(None)), chosen, other)

    return vector(condition, chosen, other), _lane_by_lane(select, 3)


def _define(function: Any, instruction: Callable) -> None:
    """Lower an operator directly. `numba.extending.overload` would compile a function for each use, which is slow."""

    def result(left: Any, right: Any) -> Any:
        mixed = vector in (left, right) and all(isinstance(each, _Vector | types.Number) for each in (left, right))
        return vector if mixed else None

    type_callable(function)(lambda _: result)
    for operands in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(function, *operands)(_lane_by_lane(instruction, 2))


def _arithmetic(name: str) -> Callable:
    return lambda builder, left, right: getattr(builder, name)(left, right, flags=("contract",))


def _comparison(sign: str) -> Callable:
    return lambda builder, left, right: builder.uitofp(builder.fcmp_ordered(sign, left, right), _VECTOR)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define(getattr(operator, _name), _arithmetic(_instruction))
    _define(getattr(operator, f"i{_name}"), _arithmetic(_instruction))
_define(operator.lt, _comparison("<"))
_define(operator.gt, _comparison(">"))

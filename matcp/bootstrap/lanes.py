"""Vector types for numba: LANES numbers that advance together.

numba does not vectorise a recursion over time by itself. With these types, a kernel runs LANES
bootstrap draws, noise models or series at once, in whatever registers the processor has. numba's
cache does not notice edits to this file: delete the `__pycache__` folders after one.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from matcp.compiled import compiled

LANES = 16

_INDEX = ir.IntType(32)
_FLOATS, _DOUBLES = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(_INDEX, LANES)


class _Vector(types.Type):
    """LANES numbers held in registers."""

    def __init__(self, element: types.Float, layout: ir.VectorType) -> None:
        super().__init__(f"matcp.{element}x{LANES}")
        self.element, self.layout = element, layout


_single, _double = _Vector(types.float32, _FLOATS), _Vector(types.float64, _DOUBLES)
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.layout))


def _instruction(result: Any, emit: Callable[..., Any]) -> Any:
    """Make a function of two arguments from `emit(builder, first, second)`.

    An array arrives at `emit` as the address of its first element.
    """

    def typed(_: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            a, b = values
            if isinstance(first, types.Array):
                a = context.make_array(first)(context, builder, a).data
            return emit(builder, a, b)

        return result(first, second), generate

    return intrinsic(typed)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _everywhere(builder: Any, value: Any) -> Any:
    blank = ir.VectorType(value.type, LANES)(None)
    lone = builder.insert_element(blank, value, _INDEX(0))
    return builder.shuffle_vector(lone, lone, _INTEGERS(None))


def _define(symbol: Any, name: str) -> None:
    """Define arithmetic between two vectors, or a vector and a number."""

    def typer(a: Any, b: Any) -> Any:
        return a if isinstance(a, _Vector) else b if isinstance(b, _Vector) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = signature.return_type
        a, b = (
            value
            if kind == vector
            else _everywhere(builder, context.cast(builder, value, kind, vector.element))
            for value, kind in zip(values, signature.args, strict=True)
        )
        return getattr(builder, name)(a, b, flags=["contract"])

    type_callable(symbol)(lambda context: typer)
    for pair in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(symbol, *pair)(generate)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


# ---- Single precision, for draws and models: arrays have LANES columns.


def _row(builder: Any, data: Any, index: Any) -> Any:
    return builder.gep(builder.bitcast(data, _FLOATS.as_pointer()), [index])


def _larger(builder: Any, a: Any, b: Any) -> Any:
    # Floats compare as their bits do unless both are negative, and integer units are idle here.
    bits = builder.bitcast(a, _INTEGERS), builder.bitcast(b, _INTEGERS)
    return builder.bitcast(_call(builder, f"llvm.smax.v{LANES}i32", _INTEGERS, *bits), _FLOATS)


def _exceeds(builder: Any, a: Any, b: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(LANES))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


load = _instruction(_single, lambda b, data, i: b.load(_row(b, data, i), align=4))  # Row i.
# Flat element i, in every lane.
spread = _instruction(_single, lambda b, data, i: _everywhere(b, b.load(b.gep(data, [i]))))
larger = _instruction(_single, _larger)
exceeds = _instruction(types.boolean, _exceeds)  # In any lane.


def _rescaled(builder: Any, b: Any, a: Any) -> Any:
    """Return b' from 1 to 2, and a', with 2^a' b' = 2^a b: a product that stays in range."""
    bits, fraction = builder.bitcast(b, _INTEGERS), 23
    power = builder.sub(builder.lshr(bits, _INTEGERS(fraction)), _INTEGERS(127))
    b = builder.bitcast(builder.sub(bits, builder.shl(power, _INTEGERS(fraction))), _FLOATS)
    return cgutils.pack_array(builder, [b, builder.fadd(a, builder.sitofp(power, _FLOATS))])


rescaled = _instruction(types.UniTuple(_single, 2), _rescaled)


def _store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector to row `index` of an array with LANES columns."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        builder.store(values[2], _row(builder, data, values[1]), align=4)

    return types.void(array, index, vector), generate


store: Any = intrinsic(_store)


@compiled
def vectors(count: int) -> np.ndarray:
    """Return (count, LANES) zeros, each row within one line of the processor's cache."""
    room = np.zeros((count + 1) * LANES, np.float32)
    skip = -np.int64(room.ctypes.data // 4) % LANES
    return room[skip : skip + count * LANES].reshape(count, LANES)


# ---- Double precision, for neighbouring series: arrays are in C order, with a column a series.


def _segment(context: Any, builder: Any, kind: Any, values: Any) -> tuple[Any, Any, str]:
    """Return the address of `array[row, column]`, the lanes within that row, and LLVM's suffix."""
    array, (row, column) = context.make_array(kind)(context, builder, values[0]), values[1:3]
    width = builder.extract_value(array.shape, kind.ndim - 1)
    address = builder.gep(array.data, [builder.add(builder.mul(row, width), column)])
    left = _everywhere(builder, builder.trunc(builder.sub(width, column), _INDEX))
    inside = builder.icmp_signed("<", _INTEGERS(list(range(LANES))), left)
    layout = _DOUBLES if kind.dtype == types.float64 else _FLOATS
    return builder.bitcast(address, layout.as_pointer()), inside, f"v{LANES}f{kind.dtype.bitwidth}"


def _read(_: Any, array: Any, row: Any, column: Any) -> Any:
    """Return LANES values of a row from `column` on, and zeros past its end.

    The rows of an array with more axes are numbered as if all but the last were one.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, inside, suffix = _segment(context, builder, array, values)
        layout = _DOUBLES if array.dtype == types.float64 else _FLOATS
        name = f"llvm.masked.load.{suffix}.p0"
        found = _call(builder, name, layout, address, _INDEX(4), inside, layout(None))
        return found if layout is _DOUBLES else builder.fpext(found, _DOUBLES)

    return (_double(array, types.intp, types.intp), generate) if array.layout == "C" else None


def _write(_: Any, array: Any, row: Any, column: Any, vector: Any) -> Any:
    """Write a vector to a row from `column` on, as far as the row goes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, inside, suffix = _segment(context, builder, array, values)
        value = values[3] if array.dtype == types.float64 else builder.fptrunc(values[3], _FLOATS)
        name = f"llvm.masked.store.{suffix}.p0"
        _call(builder, name, ir.VoidType(), value, address, _INDEX(4), inside)

    return types.void(array, types.intp, types.intp, vector), generate


read: Any = intrinsic(_read)
write: Any = intrinsic(_write)
# The second vector where the first is not NaN, and else zero.
where_seen = _instruction(
    _double, lambda b, y, v: b.select(b.fcmp_ordered("ord", y, y), v, _DOUBLES(None))
)


def _root(_: Any, vector: Any) -> Any:
    """Return the square root of each lane."""
    name = f"llvm.sqrt.v{LANES}f64"
    return _double(vector), lambda _, builder, __, values: _call(builder, name, _DOUBLES, *values)


root: Any = intrinsic(_root)

"""A vector type for numba: LANES single-precision numbers that advance together.

numba does not vectorise a recursion over time by itself. With this type, a kernel runs LANES
bootstrap draws or noise models at once, in whatever registers the processor has. numba's cache
does not notice edits to this file: delete the `__pycache__` folders after one.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from matcp.compiled import compiled

LANES = 16

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)


class _Vector(types.Type):
    """LANES single-precision numbers held in registers."""


_vector = _Vector(f"matcp.float32x{LANES}")
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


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


def _row(builder: Any, data: Any, index: Any) -> Any:
    return builder.gep(builder.bitcast(data, _FLOATS.as_pointer()), [index])


def _spread(builder: Any, data: Any, index: Any) -> Any:
    value = builder.load(builder.gep(data, [index]))
    lone = builder.insert_element(_FLOATS(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(lone, lone, _INTEGERS(None))


def _larger(builder: Any, a: Any, b: Any) -> Any:
    # Floats compare as their bits do unless both are negative, and integer units are idle here.
    kind = ir.FunctionType(_INTEGERS, [_INTEGERS, _INTEGERS])
    largest = cgutils.get_or_insert_function(builder.module, kind, f"llvm.smax.v{LANES}i32")
    bits = builder.call(largest, [builder.bitcast(a, _INTEGERS), builder.bitcast(b, _INTEGERS)])
    return builder.bitcast(bits, _FLOATS)


def _exceeds(builder: Any, a: Any, b: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(LANES))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


load = _instruction(_vector, lambda b, data, i: b.load(_row(b, data, i), align=4))  # Row i.
spread = _instruction(_vector, _spread)  # Flat element i, in every lane.
larger = _instruction(_vector, _larger)
exceeds = _instruction(types.boolean, _exceeds)  # In any lane.


def _store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector to row `index` of an array with LANES columns."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        builder.store(values[2], _row(builder, data, values[1]), align=4)

    return types.void(array, index, vector), generate


store: Any = intrinsic(_store)


def _define(symbol: Any, name: str) -> None:
    apply = _instruction(_vector, lambda b, x, y: getattr(b, name)(x, y, flags=["contract"]))
    overload(symbol)(lambda a, b: (lambda a, b: apply(a, b)) if a == b == _vector else None)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@compiled
def vectors(count: int) -> np.ndarray:
    """Return (count, LANES) zeros, each row within one line of the processor's cache."""
    room = np.zeros((count + 1) * LANES, np.float32)
    skip = -np.int64(room.ctypes.data // 4) % LANES
    return room[skip : skip + count * LANES].reshape(count, LANES)

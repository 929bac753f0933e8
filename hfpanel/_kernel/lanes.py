"""A strip of adjacent assets as one float64 value, which LLVM keeps in vector registers.

The hot loops are written on strips because that lets them hold their sums in registers while they
run down a day, and ask for memory ahead. The compiler's own vectoriser does neither. Every lane
gets the same arithmetic, so identical columns get identical numbers wherever they lie.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from .jit import primitive
from .records import WIDTH

_INT, _DOUBLE = ir.IntType(32), ir.DoubleType()


class Strip(types.Type):
    def __init__(self, width: int, dtype: Any = types.float64) -> None:
        super().__init__(name=f"Strip{width}{dtype}")
        self.width, self.dtype = width, dtype


@register_model(Strip)
class _StripModel(models.PrimitiveModel):
    def __init__(self, manager: Any, strip: Strip) -> None:
        lane = manager.lookup(strip.dtype).get_value_type()
        super().__init__(manager, strip, ir.VectorType(lane, strip.width))


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def repeat(builder: Any, value: Any, width: int) -> Any:
    one = builder.insert_element(ir.VectorType(value.type, width)(None), value, _INT(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_INT, width)(None))


def address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    row = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.gep(row.data, [args[1]])


def _strip_at(context: Any, builder: Any, signature: Any, args: Any, width: int) -> tuple[Any, ...]:
    """The type of the values at ``row[start]``, a pointer to them, and a mask of ``count``."""
    vector = ir.VectorType(context.get_value_type(signature.args[0].dtype), width)
    pointer = builder.bitcast(address(context, builder, signature, args), vector.as_pointer())
    lane, count = ir.VectorType(_INT, width)(list(range(width))), builder.trunc(args[2], _INT)
    return vector, pointer, builder.icmp_signed("<", lane, repeat(builder, count, width))


def _loader(width: int) -> Any:
    def typer(typing: Any, row: Any, start: Any, count: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            vector, pointer, mask = _strip_at(context, builder, signature, args, width)
            name = f"llvm.masked.load.v{width}f{row.dtype.bitwidth}.p0"
            values = _call(builder, name, vector, pointer, _INT(1), mask, vector(None))
            return builder.fpext(values, ir.VectorType(_DOUBLE, width))

        return (Strip(width)(row, types.intp, types.intp), generate) if row.layout == "C" else None

    def plain(row: Any, start: int, count: int) -> Any:
        strip = np.zeros(width)
        strip[:count] = row[start : start + count]
        return strip

    return primitive(plain, typer)


def _store(typing: Any, row: Any, start: Any, count: Any, strip: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, pointer, mask = _strip_at(context, builder, signature, args, strip.width)
        name = f"llvm.masked.store.v{strip.width}f{row.dtype.bitwidth}.p0"
        values = builder.fptrunc(args[3], vector)
        _call(builder, name, ir.VoidType(), values, pointer, _INT(1), mask)

    return (types.void(row, types.intp, types.intp, strip), generate) if row.layout == "C" else None


def _prefetch(typing: Any, row: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = builder.bitcast(address(context, builder, signature, args), cgutils.voidptr_t)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), place, _INT(0), _INT(2), _INT(1))

    return types.void(row, types.intp), generate


def _fill(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return repeat(builder, args[0], WIDTH)

    return Strip(WIDTH)(types.float64), generate


def _exceeds(typing: Any, strip: Any, bound: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        above = builder.fcmp_ordered(">", args[0], repeat(builder, args[1], strip.width))
        mask = builder.bitcast(above, ir.IntType(strip.width))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return types.boolean(strip, strip.dtype), generate


def _not_below(typing: Any, strip: Any, bound: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        marks = builder.fcmp_unordered(">=", args[0], repeat(builder, args[1], strip.width))
        return builder.zext(builder.bitcast(marks, ir.IntType(strip.width)), ir.IntType(64))

    return types.int64(strip, strip.dtype), generate


def _greatest(typing: Any, strip: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = builder.bitcast(args[0], ir.VectorType(ir.IntType(64), strip.width))
        top = _call(builder, f"llvm.vector.reduce.smax.v{strip.width}i64", ir.IntType(64), words)
        return builder.bitcast(top, _DOUBLE)

    return types.float64(Strip(strip.width)), generate


def lanewise(plain: Callable[..., Any], operation: Callable[..., Any]) -> Any:
    """Make ``operation(builder, *strips)``, which means ``plain(*strips)``, a primitive."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return operation(builder, *args)

    typers: dict[int, Any] = {
        1: lambda typing, a: (a(a), generate),
        2: lambda typing, a, b: (a(a, a), generate),
        3: lambda typing, a, b, c: (a(a, a, a), generate),
    }
    return primitive(plain, typers[operation.__code__.co_argcount - 1])


def _math(builder: Any, name: str, *strips: Any) -> Any:
    kind = strips[0].type
    lanes, lane = (f"v{kind.count}", kind.element) if hasattr(kind, "count") else ("", kind)
    return _call(builder, f"llvm.{name}.{lanes}{lane.intrinsic_name}", kind, *strips)


#: ``load(row, start, count)``: ``row[start : start + count]`` widened to float64, then zeros.
load = _loader(WIDTH)
#: The same for a strip of half the width, for a loop that keeps more values for each asset.
load_half = _loader(WIDTH // 2)
#: Write the first ``count`` lanes.
store = primitive(
    lambda row, start, count, strip: np.copyto(row[start : start + count], strip[:count]), _store
)
#: Ask for the cache line there. It never faults, wherever that is.
prefetch = primitive(lambda row, start: None, _prefetch)
fill = primitive(lambda value: np.full(WIDTH, value), _fill)
exceeds = primitive(lambda strip, bound: bool(np.any(strip > bound)), _exceeds)
#: A bit for each lane that is not below, the first lane's lowest.
not_below = primitive(
    lambda strip, bound: int(np.sum(1 << np.flatnonzero(~(strip < bound)))), _not_below
)
#: Of lanes that are not negative.
greatest = primitive(np.max, _greatest)

add = lanewise(np.add, lambda op, x, y: op.fadd(x, y))
subtract = lanewise(np.subtract, lambda op, x, y: op.fsub(x, y))
magnitude = lanewise(np.abs, lambda op, x: _math(op, "fabs", x))
multiply = lanewise(np.multiply, lambda op, x, y: op.fmul(x, y))
multiply_add = lanewise(
    lambda x, y, z: x * y + z, lambda op, x, y, z: _math(op, "fmuladd", x, y, z)
)
inverse_root = lanewise(
    lambda x: 1 / np.sqrt(x),
    lambda op, x: op.fdiv(x.type([1.0] * x.type.count), _math(op, "sqrt", x)),
)
#: These two give their second argument where the first is NaN.
smaller = lanewise(
    lambda x, y: np.where(x < y, x, y), lambda op, x, y: op.select(op.fcmp_ordered("<", x, y), x, y)
)
larger = lanewise(
    lambda x, y: np.where(x > y, x, y), lambda op, x, y: op.select(op.fcmp_ordered(">", x, y), x, y)
)
where_free = lanewise(
    lambda strength, x, y: np.where(strength >= 0, x, y),
    lambda op, s, x, y: op.select(op.fcmp_ordered(">=", s, s.type(None)), x, y),
)
if_below = lanewise(
    lambda x, bound: np.where(x < bound, x, 0.0),
    lambda op, x, bound: op.select(op.fcmp_ordered("<", x, bound), x, x.type(None)),
)
if_within = lanewise(
    lambda x, bound, y: np.where(np.abs(x) <= bound, y, 0.0),
    lambda op, x, bound, y: op.select(
        op.fcmp_ordered("<=", _math(op, "fabs", x), bound), y, x.type(None)
    ),
)

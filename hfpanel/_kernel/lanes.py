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

_INT, _LONG, _DOUBLE = ir.IntType(32), ir.IntType(64), ir.DoubleType()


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


def address(op: Any, row: Any, start: Any, kind: Any) -> Any:
    """A pointer to a value of some ``kind`` at ``row[start]``. The row is the first argument."""
    if op.signature.args[0].layout != "C":
        raise TypeError("A strip needs a contiguous row.")
    data = op.context.make_array(op.signature.args[0])(op.context, op, row).data
    return op.bitcast(op.gep(data, [start]), kind.as_pointer())


def row_vector(op: Any, width: int) -> Any:
    """The type of so many values of that row."""
    return ir.VectorType(op.context.get_value_type(op.signature.args[0].dtype), width)


def _masked(op: Any, verb: str, row: Any, start: Any, count: Any, width: int) -> tuple[Any, ...]:
    """The name of a masked load or store, its values' type, and its pointer and mask."""
    vector, lane = row_vector(op, width), ir.VectorType(_INT, width)(list(range(width)))
    mask = op.icmp_signed("<", lane, repeat(op, op.trunc(count, _INT), width))
    name = f"llvm.masked.{verb}.v{width}{vector.element.intrinsic_name}.p0"
    return name, vector, address(op, row, start, vector), _INT(1), mask


def _loader(width: int) -> Any:
    def build(op: Any, row: Any, start: Any, count: Any) -> Any:
        name, vector, *where = _masked(op, "load", row, start, count, width)
        values = _call(op, name, vector, *where, vector(None))
        return op.fpext(values, ir.VectorType(_DOUBLE, width))

    return primitive(
        lambda row, start, count: np.r_[row[start : start + count], np.zeros(width - count)],
        lambda row, *_: Strip(width)(row, types.intp, types.intp),
        build,
    )


def _load_single(op: Any, row: Any, start: Any, count: Any) -> Any:
    name, vector, *where = _masked(op, "load", row, start, count, WIDTH)
    return _call(op, name, vector, *where, vector(None))


def _store(op: Any, row: Any, start: Any, count: Any, strip: Any) -> None:
    name, vector, *where = _masked(op, "store", row, start, count, strip.type.count)
    _call(op, name, ir.VoidType(), op.fptrunc(strip, vector), *where)


def _prefetch(op: Any, row: Any, start: Any) -> None:
    place = address(op, row, start, ir.IntType(8))
    _call(op, "llvm.prefetch.p0", ir.VoidType(), place, _INT(0), _INT(2), _INT(1))


def _marks(op: Any, compare: Any, relation: str, strip: Any, bound: Any) -> Any:
    """A bit for each lane that stands in some relation to a bound."""
    marks = compare(relation, strip, repeat(op, bound, strip.type.count))
    return op.zext(op.bitcast(marks, ir.IntType(strip.type.count)), _LONG)


def _greatest(op: Any, strip: Any) -> Any:
    words = op.bitcast(strip, ir.VectorType(_LONG, strip.type.count))
    top = _call(op, f"llvm.vector.reduce.smax.v{strip.type.count}i64", _LONG, words)
    return op.bitcast(top, _DOUBLE)


def lanewise(plain: Callable[..., Any], build: Callable[..., Any]) -> Any:
    """A primitive whose arguments and result all have one type."""
    return primitive(plain, lambda first, *rest: first(first, *[first] * len(rest)), build)


def _math(builder: Any, name: str, *strips: Any) -> Any:
    kind = strips[0].type
    lanes, lane = (f"v{kind.count}", kind.element) if hasattr(kind, "count") else ("", kind)
    return _call(builder, f"llvm.{name}.{lanes}{lane.intrinsic_name}", kind, *strips)


#: ``load(row, start, count)``: ``row[start : start + count]`` widened to float64, then zeros.
load = _loader(WIDTH)
#: The same for a strip of half the width, for a loop that keeps more values for each asset.
load_half = _loader(WIDTH // 2)
#: The same for a row of float32, which stays so.
load_single = primitive(
    lambda row, start, count: np.pad(row[start : start + count], (0, WIDTH - count)),
    lambda row, *_: Strip(WIDTH, types.float32)(row, types.intp, types.intp),
    _load_single,
)
fill_single = primitive(
    lambda value: np.full(WIDTH, value, np.float32),
    lambda _: Strip(WIDTH, types.float32)(types.float32),
    lambda op, value: repeat(op, value, WIDTH),
)
#: Write the first ``count`` lanes.
store = primitive(
    lambda row, start, count, strip: np.copyto(row[start : start + count], strip[:count]),
    lambda row, start, count, strip: types.void(row, types.intp, types.intp, strip),
    _store,
)
#: Ask for the cache line there. It never faults, wherever that is.
prefetch = primitive(lambda *_: None, lambda row, _: types.void(row, types.intp), _prefetch)
fill = primitive(
    lambda value: np.full(WIDTH, value),
    lambda _: Strip(WIDTH)(types.float64),
    lambda op, value: repeat(op, value, WIDTH),
)
exceeds = primitive(
    lambda strip, bound: bool(np.any(strip > bound)),
    lambda strip, _: types.boolean(strip, strip.dtype),
    lambda op, x, bound: op.icmp_signed("!=", _marks(op, op.fcmp_ordered, ">", x, bound), _LONG(0)),
)
#: A bit for each lane that is not below, the first lane's lowest.
not_below = primitive(
    lambda strip, bound: int(np.sum(1 << np.flatnonzero(~(strip < bound)))),
    lambda strip, _: types.int64(strip, strip.dtype),
    lambda op, strip, bound: _marks(op, op.fcmp_unordered, ">=", strip, bound),
)
#: Of lanes that are not negative.
greatest = primitive(np.max, lambda strip: types.float64(Strip(strip.width)), _greatest)

add = lanewise(np.add, lambda op, x, y: op.fadd(x, y))
subtract = lanewise(np.subtract, lambda op, x, y: op.fsub(x, y))
magnitude = lanewise(np.abs, lambda op, x: _math(op, "fabs", x))
#: Of a single number too. With NumPy's own, the loop around it is not vectorised.
root = lanewise(np.sqrt, lambda op, x: _math(op, "sqrt", x))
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

"""A strip of adjacent assets as one float64 value, which LLVM keeps in vector registers.

The hot loops are written on strips because that lets them hold their sums in registers while they
run down a day, and ask for memory ahead. The compiler's own vectoriser does neither. Every lane
gets the same arithmetic, so identical columns get identical numbers wherever they lie.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH = 32

_LANES = ir.VectorType(ir.DoubleType(), WIDTH)
_INT = ir.IntType(32)


class _StripType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Strip")


@register_model(_StripType)
class _StripModel(models.PrimitiveModel):
    def __init__(self, manager: Any, strip: Any) -> None:
        super().__init__(manager, strip, _LANES)


_STRIP = _StripType()


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def _repeat(builder: Any, value: Any) -> Any:
    one = builder.insert_element(ir.VectorType(value.type, WIDTH)(None), value, _INT(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_INT, WIDTH)(None))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.gep(
        context.make_array(signature.args[0])(context, builder, args[0]).data, [args[1]]
    )


def _strip_at(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Any, Any]:
    """A pointer to the strip that starts at ``row[start]``, and a mask of its first lanes."""
    address = _address(context, builder, signature, args)
    vector = ir.VectorType(context.get_value_type(signature.args[0].dtype), WIDTH)
    lane = ir.VectorType(_INT, WIDTH)(list(range(WIDTH)))
    mask = builder.icmp_signed("<", lane, _repeat(builder, builder.trunc(args[2], _INT)))
    return builder.bitcast(address, vector.as_pointer()), mask


def _load(typing: Any, row: Any, start: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer, mask = _strip_at(context, builder, signature, args)
        vector, bits = ir.VectorType(context.get_value_type(row.dtype), WIDTH), row.dtype.bitwidth
        name = f"llvm.masked.load.v{WIDTH}f{bits}.p0"
        values = _call(builder, name, vector, pointer, _INT(1), mask, vector(None))
        return values if bits == 64 else builder.fpext(values, _LANES)

    return (_STRIP(row, types.intp, types.intp), generate) if row.layout == "C" else None


def _store(typing: Any, row: Any, start: Any, count: Any, strip: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer, mask = _strip_at(context, builder, signature, args)
        name = f"llvm.masked.store.v{WIDTH}f64.p0"
        _call(builder, name, ir.VoidType(), args[3], pointer, _INT(1), mask)

    fits = row.layout == "C" and row.dtype == types.float64
    return (types.void(row, types.intp, types.intp, _STRIP), generate) if fits else None


def _prefetch(typing: Any, row: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.bitcast(_address(context, builder, signature, args), cgutils.voidptr_t)
        for line in range(0, WIDTH * row.dtype.bitwidth // 8, 64):
            address = builder.gep(first, [_INT(line)])
            _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _INT(0), _INT(2), _INT(1))

    return types.void(row, types.intp), generate


def _fill(typing: Any, value: Any) -> Any:
    return _STRIP(types.float64), lambda context, builder, signature, args: _repeat(builder, *args)


def _lanewise(operation: Callable[..., Any]) -> Any:
    """Make ``operation(builder, *strips)`` callable from compiled code."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return operation(builder, *args)

    typers = {
        1: lambda typing, a: (_STRIP(_STRIP), generate),
        2: lambda typing, a, b: (_STRIP(_STRIP, _STRIP), generate),
        3: lambda typing, a, b, c: (_STRIP(_STRIP, _STRIP, _STRIP), generate),
    }
    return intrinsic(typers[operation.__code__.co_argcount - 1])


def _math(builder: Any, name: str, *strips: Any) -> Any:
    return _call(builder, f"llvm.{name}.v{WIDTH}f64", _LANES, *strips)


#: ``load(row, start, count)``: ``row[start : start + count]`` widened to float64, then zeros.
load: Any = intrinsic(_load)
#: ``store(row, start, count, strip)``: write the first ``count`` lanes.
store: Any = intrinsic(_store)
#: ``prefetch(row, start)``: ask for the strip there. It never faults, wherever that is.
prefetch: Any = intrinsic(_prefetch)
#: ``fill(value)``: the value in every lane.
fill: Any = intrinsic(_fill)

magnitude = _lanewise(lambda op, x: _math(op, "fabs", x))
multiply_add = _lanewise(lambda op, x, y, z: _math(op, "fmuladd", x, y, z))
#: These two give their second argument where the first is NaN.
smaller = _lanewise(lambda op, x, y: op.select(op.fcmp_ordered("<", x, y), x, y))
larger = _lanewise(lambda op, x, y: op.select(op.fcmp_ordered(">", x, y), x, y))
#: ``within(x, bound)``: x where ``|x| <= bound``, and 0 elsewhere, NaN included.
within = _lanewise(
    lambda op, x, bound: op.select(
        op.fcmp_ordered("<=", _math(op, "fabs", x), bound), x, _LANES(None)
    )
)

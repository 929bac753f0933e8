"""Strips of float32, and of pairs of 16-bit integers. Their arrays hold whole strips only."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from ..jit import primitive
from ..lanes import Strip, address, lanewise, repeat
from ..records import BREADTH, WIDTH

_SHORT, _INT, _LONG = ir.IntType(16), ir.IntType(32), ir.IntType(64)
_PAIRS, _SINGLES = Strip(BREADTH, types.int32), Strip(BREADTH, types.float32)


def _strip_at(context: Any, builder: Any, signature: Any, args: Any, width: int) -> Any:
    vector = ir.VectorType(context.get_value_type(signature.args[0].dtype), width)
    return builder.bitcast(address(context, builder, signature, args), vector.as_pointer())


def _pick(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(lanes))(lanes))


def _load(typing: Any, row: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_strip_at(context, builder, signature, args, BREADTH), align=1)

    return Strip(BREADTH, row.dtype)(row, types.intp), generate


def _store(typing: Any, row: Any, start: Any, strip: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _strip_at(context, builder, signature, args, strip.width), align=1)

    return types.void(row, types.intp, Strip(strip.width, row.dtype)), generate


def _fill(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return repeat(builder, args[0], BREADTH)

    floating = isinstance(value, types.Float)
    return _SINGLES(types.float32) if floating else _PAIRS(types.int32), generate


def _fill_pair(typing: Any, row: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pair = builder.bitcast(address(context, builder, signature, args), _INT.as_pointer())
        return repeat(builder, builder.load(pair, align=1), BREADTH)

    return _PAIRS(row, types.intp), generate


def _pair_up(typing: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = [builder.bitcast(each, ir.VectorType(_INT, 2 * WIDTH)) for each in args]
        low, high = (_pick(builder, each, each, [*range(0, 2 * WIDTH, 2)]) for each in words)
        low = builder.and_(low, low.type([0xFFFF] * WIDTH))
        return builder.or_(low, builder.shl(high, high.type([16] * WIDTH)))

    return Strip(WIDTH, types.int32)(first, second), generate


def _add_products(typing: Any, x: Any, y: Any, total: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # LLVM knows this pattern as one instruction: pmaddwd, on x86.
        shorts = [builder.bitcast(each, ir.VectorType(_SHORT, 2 * BREADTH)) for each in args[:2]]
        both = builder.mul(*(builder.sext(s, ir.VectorType(_INT, 2 * BREADTH)) for s in shorts))
        halves = [_pick(builder, both, both, [*range(i, 2 * BREADTH, 2)]) for i in (0, 1)]
        return builder.add(builder.add(*halves), args[2])

    return _PAIRS(_PAIRS, _PAIRS, _PAIRS), generate


def _as_float(typing: Any, sums: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sitofp(args[0], ir.VectorType(ir.FloatType(), BREADTH))

    return _SINGLES(_PAIRS), generate


def _halves(pairs: Any) -> Any:
    return pairs.view(np.int16).reshape(-1, 2).astype(np.int32)


#: These two keep the row's own type.
load = primitive(lambda row, start: row[start : start + BREADTH].copy(), _load)
store = primitive(lambda row, at, strip: np.copyto(row[at : at + len(strip)], strip), _store)
fill = primitive(
    lambda value: np.full(BREADTH, value, np.int32 if isinstance(value, int) else np.float32), _fill
)
#: Two adjacent int16 in every lane.
fill_pair = primitive(lambda row, at: np.tile(row[at : at + 2], BREADTH).view(np.int32), _fill_pair)
#: The low 16 bits of two float64 strips, paired lane by lane.
pair_up = primitive(
    lambda first, second: np.c_[first, second].view(np.int64).astype(np.int16).view(np.int32)[:, 0],
    _pair_up,
)
add_products = primitive(
    lambda x, y, total: total + np.sum(_halves(x) * _halves(y), 1, np.int32), _add_products
)
#: The halves at which the mask has -1.
masked = lanewise(np.bitwise_and, lambda op, pairs, mask: op.and_(pairs, mask))
as_float = primitive(np.float32, _as_float)

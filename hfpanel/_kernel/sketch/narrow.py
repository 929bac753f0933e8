"""Strips of float32, and of pairs of 16-bit integers. Their arrays hold whole strips only."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from ..jit import primitive
from ..lanes import Strip, address, lanewise, repeat, row_vector
from ..records import BREADTH, WIDTH

_SHORT, _INT = ir.IntType(16), ir.IntType(32)
_PAIRS, _SINGLES = Strip(BREADTH, types.int32), Strip(BREADTH, types.float32)


def _pick(op: Any, strip: Any, first: int) -> Any:
    """Every other lane."""
    lanes = [*range(first, strip.type.count, 2)]
    return op.shuffle_vector(strip, strip, ir.VectorType(_INT, len(lanes))(lanes))


def _pair_up(op: Any, first: Any, second: Any) -> Any:
    words = ir.VectorType(_INT, 2 * WIDTH)
    low, high = (_pick(op, op.bitcast(each, words), 0) for each in (first, second))
    return op.or_(op.and_(low, low.type([0xFFFF] * WIDTH)), op.shl(high, high.type([16] * WIDTH)))


def _add_products(op: Any, x: Any, y: Any, total: Any) -> Any:
    # LLVM knows this pattern as one instruction: pmaddwd, on x86.
    shorts = [op.bitcast(each, ir.VectorType(_SHORT, 2 * BREADTH)) for each in (x, y)]
    both = op.mul(*(op.sext(each, ir.VectorType(_INT, 2 * BREADTH)) for each in shorts))
    return op.add(op.add(_pick(op, both, 0), _pick(op, both, 1)), total)


def _halves(pairs: Any) -> Any:
    return pairs.view(np.int16).reshape(-1, 2).astype(np.int32)


#: These two keep the row's own type.
load = primitive(
    lambda row, at: row[at : at + BREADTH].copy(),
    lambda row, _: Strip(BREADTH, row.dtype)(row, types.intp),
    lambda op, row, at: op.load(address(op, row, at, row_vector(op, BREADTH)), align=1),
)
store = primitive(
    lambda row, at, strip: np.copyto(row[at : at + len(strip)], strip),
    lambda row, _, strip: types.void(row, types.intp, Strip(strip.width, row.dtype)),
    lambda op, row, at, strip: op.store(strip, address(op, row, at, strip.type), align=1),
)
fill = primitive(
    lambda value: np.full(BREADTH, value, np.int32 if isinstance(value, int) else np.float32),
    lambda kind: _SINGLES(types.float32) if isinstance(kind, types.Float) else _PAIRS(types.int32),
    lambda op, value: repeat(op, value, BREADTH),
)
#: Two adjacent int16 in every lane.
fill_pair = primitive(
    lambda row, at: np.tile(row[at : at + 2], BREADTH).view(np.int32),
    lambda row, _: _PAIRS(row, types.intp),
    lambda op, row, at: repeat(op, op.load(address(op, row, at, _INT), align=1), BREADTH),
)
#: The low 16 bits of two float64 strips, paired lane by lane.
pair_up = primitive(
    lambda first, second: np.c_[first, second].view(np.int64).astype(np.int16).view(np.int32)[:, 0],
    Strip(WIDTH, types.int32),
    _pair_up,
)
add_products = lanewise(
    lambda x, y, total: total + np.sum(_halves(x) * _halves(y), 1, np.int32), _add_products
)
#: The halves at which the mask has -1.
masked = lanewise(np.bitwise_and, lambda op, pairs, mask: op.and_(pairs, mask))
as_float = primitive(
    np.float32, _SINGLES, lambda op, sums: op.sitofp(sums, ir.VectorType(ir.FloatType(), BREADTH))
)

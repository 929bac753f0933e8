"""The product of a few series with every column of a day, in single precision.

It is at least as fast as BLAS for so few series. Compiled code can call it, and each value is the
same whatever is beside it, so that a response's answer does not depend on which others were asked.
"""

import numpy as np

from .jit import compiled, entry, inlined, summing, unshared
from .lanes import fill_single, load_single, multiply_add, store
from .records import WIDTH, Floats, Integers, Returns, Scalar

ROWS_AT_ONCE = 6  # whose strips take twelve of the sixteen vector registers of AVX2
_DEPTH = 48  # bars that are gone down at once, so that a tall matrix is read in its order


@inlined
def _strip(
    left: Returns, right: Returns, row: int, start: int, count: int, first: int, out: Returns
) -> None:
    last = len(out) - 1
    rows = (row, min(row + 1, last), min(row + 2, last))
    more = (min(row + 3, last), min(row + 4, last), min(row + 5, last))
    a = b = c = d = e = f = fill_single(np.float32(0))
    if first:
        a = load_single(out[rows[0]], start, count)
        b = load_single(out[rows[1]], start, count)
        c = load_single(out[rows[2]], start, count)
        d = load_single(out[more[0]], start, count)
        e = load_single(out[more[1]], start, count)
        f = load_single(out[more[2]], start, count)
    for t in range(first, min(first + _DEPTH, len(right))):
        strip = load_single(right[t], start, count)
        a = multiply_add(fill_single(left[rows[0], t]), strip, a)
        b = multiply_add(fill_single(left[rows[1], t]), strip, b)
        c = multiply_add(fill_single(left[rows[2], t]), strip, c)
        d = multiply_add(fill_single(left[more[0], t]), strip, d)
        e = multiply_add(fill_single(left[more[1], t]), strip, e)
        f = multiply_add(fill_single(left[more[2], t]), strip, f)
    store(out[rows[0]], start, count, a)
    store(out[rows[1]], start, count, b)
    store(out[rows[2]], start, count, c)
    store(out[more[0]], start, count, d)
    store(out[more[1]], start, count, e)
    store(out[more[2]], start, count, f)


@compiled
def multiply(left: Returns, right: Returns, out: Returns) -> None:
    """``out = left @ right``, for as many of the columns as ``out`` has."""
    columns = out.shape[1]
    for first in range(0, max(len(right), 1), _DEPTH):
        for start in range(0, columns, WIDTH):
            for row in range(0, len(out), ROWS_AT_ONCE):
                if start + WIDTH <= columns:  # a whole strip needs no masks
                    _strip(left, right, row, start, WIDTH, first, out)
                else:
                    _strip(left, right, row, start, columns - start, first, out)


@entry
def multiply_stretches(rows: Returns, edges: Integers, out: Returns) -> None:
    """The columns' products with one another, in each run of rows between two edges."""
    for s in range(len(out)):
        stretch = rows[edges[s] : edges[s + 1]]
        multiply(stretch.T, stretch, out[s])


@entry
def multiply_into(left: Returns, right: Returns, out: Returns) -> None:
    """The same, called from Python."""
    multiply(left, right, out)


@unshared
def add_multiple(row: Returns, factor: Scalar, total: Floats) -> None:
    for j in range(len(total)):
        total[j] += factor * row[j]


@unshared
def _add_four(rows: Floats, factors: Floats, total: Floats) -> None:
    for j in range(len(total)):
        first = rows[0, j] * factors[0] + rows[1, j] * factors[1]
        total[j] += first + (rows[2, j] * factors[2] + rows[3, j] * factors[3])


@compiled
def add_multiples(rows: Floats, factors: Floats, total: Floats) -> None:
    """Four at a time, so that the total is read and written a quarter as often."""
    whole = len(rows) // 4 * 4
    for a in range(0, whole, 4):
        _add_four(rows[a : a + 4], factors[a : a + 4], total)
    for a in range(whole, len(rows)):
        add_multiple(rows[a], factors[a], total)


@entry
def sum_multiples(rows: Returns, factors: Returns, out: Returns) -> None:
    out[:] = 0
    add_multiples(rows, factors, out)


@summing
def dot(x: Returns, y: Returns) -> float:
    total = np.float32(0)
    for i in range(len(x)):
        total += x[i] * y[i]
    return float(total)


@compiled
def _add_product(x: Returns, y: Returns, weight: np.float32, total: Returns) -> None:
    for j in range(len(total)):
        total[j] += x[j] * weight * y[j]


@entry
def sum_squares(left: Returns, right: Returns, weights: Returns, out: Returns) -> None:
    """Each column's weighted sum of the one times the other."""
    out[:] = 0
    for t in range(len(weights)):
        _add_product(left[t], right[t], weights[t], out)

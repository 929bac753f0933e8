"""The product of a few series with every column of a day, in single precision.

It is at least as fast as BLAS for so few series. Compiled code can call it, and each value is the
same whatever is beside it, so that a response's answer does not depend on which others were asked.
"""

import numpy as np

from .jit import compiled, entry, inlined, summing, unshared
from .lanes import fill_single, load_single, multiply_add, store
from .records import WIDTH, Floats, Returns

_ROWS = 6  # at once. Their strips then take twelve of the sixteen vector registers of AVX2.


@inlined
def _strip(left: Returns, right: Returns, row: int, start: int, count: int, out: Returns) -> None:
    last = len(out) - 1
    rows = (row, min(row + 1, last), min(row + 2, last))
    more = (min(row + 3, last), min(row + 4, last), min(row + 5, last))
    a = b = c = d = e = f = fill_single(np.float32(0))
    for t in range(len(right)):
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
    for start in range(0, columns, WIDTH):
        for row in range(0, len(out), _ROWS):
            if start + WIDTH <= columns:  # a whole strip needs no masks
                _strip(left, right, row, start, WIDTH, out)
            else:
                _strip(left, right, row, start, columns - start, out)


@entry
def multiply_each(left: Returns, right: Returns, out: Returns) -> None:
    for d in range(len(out)):
        multiply(left[d], right[d], out[d])


@summing
def dot(x: Returns, y: Returns) -> float:
    total = x[0] * y[0]
    for i in range(1, len(x)):
        total += x[i] * y[i]
    return float(total)


@unshared
def _add_partial(scores: Returns, fitted: Returns, total: Floats, squares: Floats) -> None:
    for j in range(len(total)):
        partial = scores[j] - fitted[j]
        total[j] += partial
        squares[j] += partial * partial


@compiled
def partial_sums_of_day(
    scores: Returns, own: Returns, loadings: Returns, work: Returns, total: Floats, squares: Floats
) -> None:
    """Over a day's stretches, sum ``scores - own @ loadings``, and its squares.

    ``scores`` is (stretch, column), ``own`` (stretch, member) and ``loadings`` (member, column).
    """
    multiply(own, loadings, work)
    total[:] = 0
    squares[:] = 0
    for stretch in range(len(work)):
        _add_partial(scores[stretch], work[stretch], total, squares)


@entry
def partial_sums(
    scores: Returns, own: Returns, loadings: Returns, work: Returns, total: Floats, squares: Floats
) -> None:
    """The same for each of several days. One day's ``loadings`` may serve them all."""
    for d in range(len(scores)):
        shared = loadings[min(d, len(loadings) - 1)]
        partial_sums_of_day(scores[d], own[d], shared, work, total[d], squares[d])

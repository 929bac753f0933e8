"""The continuous part of a simulated path, from standard normals that the caller draws.

These are loops and not calls of BLAS, which rounds differently with its build and its threads. A
seed must give the same numbers on every worker and in every release, or a job could not resume.
"""

from typing import NamedTuple

import numpy as np

from . import lanes
from .jit import entry, inlined
from .records import WHOLE_STRIP, WIDTH, Floats, Integers

_VARIANCE_FLOOR = 1e-10
_BARS_AT_ONCE = 8
_ROWS_AT_ONCE = 3  # their strips take twelve of the sixteen vector registers of AVX2


class Mixing(NamedTuple):
    """How independent normals become correlated returns."""

    blocked: int  # assets in blocks; the AR(1) chain starts after them
    chain: float
    loadings: Floats  # (factor, asset)
    own_share: Floats  # the standard deviation that the factors leave to each asset
    leverage: float
    levered: Floats  # the unit vector along which the normals are correlated with volatility's


@entry
def variance_path(
    shocks: Floats, multipliers: Floats, reversion: float, vol_of_vol: float, out: Floats
) -> None:
    """Full-truncation Euler for the square-root process: v at the start of each substep."""
    step, state = 1.0 / len(shocks), 1.0
    for s in range(len(shocks)):
        out[s] = used = max(state, _VARIANCE_FLOOR)
        state += reversion * (1 - used) * step + vol_of_vol * np.sqrt(used * step) * shocks[s]
        state *= multipliers[s]


@entry
def lever(normals: Floats, shocks: Floats, mixing: Mixing) -> None:
    """Correlate each substep's normals with that of the volatility, in place."""
    for s in range(len(normals)):
        z = normals[s]
        along = 0.0
        for j in range(len(mixing.levered)):
            along += mixing.levered[j] * z[j]
        shift = mixing.leverage * shocks[s] + (np.sqrt(1 - mixing.leverage**2) - 1) * along
        for j in range(len(mixing.levered)):
            z[j] += shift * mixing.levered[j]


@inlined
def _mix_strip(
    normals: Floats, root: Floats, rows: tuple[int, int, int], at: int, count: int, out: Floats
) -> None:
    """Three substeps of a strip of assets. Each sum runs over the block in order."""
    first = second = third = lanes.fill(0.0)
    for k in range(len(root)):
        strip = lanes.load(root[k], at, count)
        first = lanes.add(first, lanes.multiply(strip, lanes.fill(normals[rows[0], k])))
        second = lanes.add(second, lanes.multiply(strip, lanes.fill(normals[rows[1], k])))
        third = lanes.add(third, lanes.multiply(strip, lanes.fill(normals[rows[2], k])))
    lanes.store(out[rows[0]], at, count, first)
    lanes.store(out[rows[1]], at, count, second)
    lanes.store(out[rows[2]], at, count, third)


@entry
def mix_block(normals: Floats, roots: Floats, edges: Integers, out: Floats) -> None:
    """``out = normals @ roots[phase]``, where a phase runs between two of the ``edges``."""
    size = roots.shape[1]
    for phase in range(len(roots)):
        last = edges[phase + 1] - 1
        for at in range(0, size, WIDTH):
            for s in range(edges[phase], last + 1, _ROWS_AT_ONCE):
                rows = (s, min(s + 1, last), min(s + 2, last))
                if at + WIDTH <= size:  # a whole strip needs no masks
                    _mix_strip(normals, roots[phase], rows, at, WHOLE_STRIP, out)
                else:
                    _mix_strip(normals, roots[phase], rows, at, size - at, out)


@entry
def head_path(
    normals: Floats,
    scale: Floats,
    coefficient_scale: Floats,
    exposure: Floats,
    mixing: Mixing,
    head: Floats,
    signal: Floats,
) -> None:
    """Sum the substeps of the factors and the leading assets into ``head`` (bar, column).

    The blocks of ``normals`` are already mixed. ``signal`` gets the response's share of the
    columns: its ``exposure``, which has one row or one for each substep, times the common scale.
    """
    factors, substeps = len(mixing.loadings), len(normals) // len(head)
    fresh = np.sqrt(1 - mixing.chain**2)
    for s in range(len(normals)):
        z = normals[s]
        bar = s // substeps
        now = exposure[min(s, len(exposure) - 1)]
        for j in range(factors + mixing.blocked + 1, len(z)):
            z[j] = mixing.chain * z[j - 1] + fresh * z[j]
        total = 0.0
        for j in range(len(z)):
            head[bar, j] += scale[s] * z[j]
            total += now[j] * z[j]
        signal[bar] += coefficient_scale[s] * scale[s] * total


@entry
def complete_returns(head: Floats, deviation: Floats, mixing: Mixing, day: Floats) -> None:
    """Turn a day of normals into returns, in place.

    Given the volatility path, the substeps of an asset that the response does not load on sum to
    one normal with the bar's ``deviation``, so one draw a bar is exact.
    """
    factors, assets = len(mixing.loadings), day.shape[1]
    leading, fresh = head.shape[1] - factors, np.sqrt(1 - mixing.chain**2)
    for first in range(0, len(day), _BARS_AT_ONCE):  # several chains at once hide their latency
        last = min(first + _BARS_AT_ONCE, len(day))
        for bar in range(first, last):
            for j in range(leading):
                day[bar, j] = head[bar, factors + j]
        for j in range(np.uintp(leading), np.uintp(assets)):
            kept, drawn = (0.0, 1.0) if j == mixing.blocked else (mixing.chain, fresh)
            for bar in range(np.uintp(first), np.uintp(last)):
                before = day[bar, j - np.uintp(1)]
                day[bar, j] = kept * before + drawn * deviation[bar] * day[bar, j]
    for bar in range(len(day) if factors else 0):
        row = day[bar]
        for j in range(assets):
            row[j] *= mixing.own_share[j]
        for f in range(factors):
            for j in range(assets):
                row[j] += head[bar, f] * mixing.loadings[f, j]

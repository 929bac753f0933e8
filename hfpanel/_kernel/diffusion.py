"""The continuous part of a simulated path, from standard normals that the caller draws.

These are loops and not matrix products, because a BLAS rounds differently with its thread count.
"""

from typing import NamedTuple

import numpy as np

from .jit import entry, inlined
from .records import Floats, Integers

_VARIANCE_FLOOR = 1e-10
_BARS_AT_ONCE = 8


class Mixing(NamedTuple):
    """How independent normals become correlated returns."""

    rows: Integers  # the entries of the blocks' square roots,
    columns: Integers
    roots: Floats  # their values (phase, entry),
    phase: Integers  # and the phase of each substep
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


@inlined
def _lever(normals: Floats, shock: float, mixing: Mixing) -> None:
    along = 0.0
    for j in range(len(mixing.levered)):
        along += mixing.levered[j] * normals[j]
    shift = mixing.leverage * shock + (np.sqrt(1 - mixing.leverage**2) - 1) * along
    for j in range(len(mixing.levered)):
        normals[j] += shift * mixing.levered[j]


@entry
def head_path(
    normals: Floats,
    shocks: Floats,
    scale: Floats,
    coefficient_scale: Floats,
    exposure: Floats,
    mixing: Mixing,
    mixed: Floats,
    head: Floats,
    signal: Floats,
) -> None:
    """Sum the substeps of the factors and the leading assets into ``head`` (bar, column).

    ``signal`` gets the response's share of them: ``exposure`` to each column, times ``swing``.
    """
    factors, substeps = len(mixing.loadings), len(normals) // len(head)
    fresh = np.sqrt(1 - mixing.chain**2)
    for s in range(len(normals)):
        z, roots, bar = normals[s], mixing.roots[mixing.phase[s]], s // substeps
        _lever(z, shocks[s], mixing)
        for j in range(len(z)):
            mixed[j] = 0.0 if factors <= j < factors + mixing.blocked else z[j]
        for e in range(len(roots)):
            mixed[mixing.rows[e]] += roots[e] * z[mixing.columns[e]]
        for j in range(factors + mixing.blocked + 1, len(z)):
            mixed[j] = mixing.chain * mixed[j - 1] + fresh * z[j]
        total = 0.0
        for j in range(len(z)):
            head[bar, j] += scale[s] * mixed[j]
            total += exposure[j] * mixed[j]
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

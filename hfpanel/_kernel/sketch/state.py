"""The sketch's working state."""

from typing import NamedTuple

import numpy as np

from ..records import BREADTH, WIDTH, Flags, Floats, Integers, Returns, Setup, aligned


class Rounded(NamedTuple):
    """Some bars' truncated returns as small integers, each asset on a scale of its own."""

    codes: Integers  # (strip, row * BREADTH): a row holds two adjacent bars
    span: Integers  # the first of the day's bars that it holds, and one past the last
    scale: Floats  # (asset,)
    least: Returns  # (asset,): the variance floor of one bar, on that scale
    inverse_norm: Returns  # (strip, window, BREADTH)


class RowOrder(NamedTuple):
    """The rows of a sketch, in the order that one target's windows take them."""

    rows: Integers  # where each starts in its strip
    ends: Integers  # (window,): how many of them it takes
    taken: Integers  # (2 * rows,): -1 for each half of a row that is taken there, or else 0
    places: Integers  # (bar,): where each of the window's bars is in that
    latest: Integers  # (row of the sketch,): its last place in `rows`


class Sweep(NamedTuple):
    """Passes over a sketch, each of which sets two members against every asset."""

    series: Integers  # (2, 2 * rows), laid out in the order of the rows
    unit: Returns  # (2, window): takes a sum of products to a correlation
    slack: Returns  # (2, window): C_L a_k, less the series' own rounding
    root: Returns  # (window,): sqrt(k)
    columns: Returns  # (member, asset): the estimates on the present window
    window: Integers  # one number: that window
    excess: Returns  # (asset,): positive if the asset may fail a comparison
    bound: Returns  # (asset,): on its absolute score


class Members(NamedTuple):
    """The response and then the active set, exactly, and one asset being set beside them."""

    series: Floats  # (member, bar)
    strips: Floats  # (strip, bar, WIDTH): the same
    inverse_norm: Floats  # (window, member)
    flat: Flags  # (member, window)
    columns: Floats  # (member, window, member): correlations with itself and those before it
    numbers: Integers  # 0, 1, 2, ...
    squares: Floats  # (window,): the asset's
    own_inverse: Floats


class Sketch(NamedTuple):
    rounded: Rounded
    order: RowOrder
    sweep: Sweep
    members: Members
    constant: Floats  # one number: C_L
    budget: Integers  # one number: how many more assets may be worked out exactly


def _padded(count: int, width: int) -> int:
    return -(-count // width) * width


def allocate_sketch(setup: Setup, day_bars: int, assets: int) -> Sketch:
    windows, bars, assets = (
        len(setup.grid.windows),
        len(setup.grid.offsets),
        _padded(assets, BREADTH),
    )
    reach = np.ptp(setup.targets) + setup.grid.windows[-1]
    rows, strips = (min(reach, day_bars) + 1) // 2, assets // BREADTH
    members = _padded(2 + len(setup.controls) + setup.tuning.size, WIDTH)
    return Sketch(
        Rounded(
            codes=aligned(strips, rows * BREADTH, dtype=np.int32),
            span=np.zeros(2, np.intp),
            scale=aligned(assets),
            least=aligned(assets, dtype=np.float32),
            inverse_norm=aligned(strips, windows, BREADTH, dtype=np.float32),
        ),
        RowOrder(
            rows=np.empty(bars, np.intp),
            ends=np.empty(windows, np.intp),
            taken=np.empty(2 * bars, np.int16),
            places=np.empty(bars, np.intp),
            latest=np.empty(rows, np.intp),
        ),
        Sweep(
            series=np.empty((2, 2 * bars), np.int16),
            unit=np.empty((2, windows), np.float32),
            slack=np.empty((2, windows), np.float32),
            root=np.sqrt(setup.grid.counts, dtype=np.float32),
            columns=aligned(members, assets, dtype=np.float32),
            window=np.empty(1, np.intp),
            excess=aligned(assets, dtype=np.float32),
            bound=aligned(assets, dtype=np.float32),
        ),
        Members(
            series=aligned(members, bars),
            strips=np.zeros((members // WIDTH, bars, WIDTH)),
            inverse_norm=np.zeros((windows, members)),
            flat=np.empty((members, windows), bool),
            columns=aligned(members, windows, members),
            numbers=np.arange(members, dtype=np.int32),
            squares=np.empty(windows),
            own_inverse=np.empty(windows),
        ),
        constant=np.empty(1),
        budget=np.empty(1, np.intp),
    )

"""A design as a lazy panel."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._core.blocks import STAMPED, block_steps
from .._core.clock import MINUTE, parse_clock
from .._core.errors import HfpanelError, listing
from .._core.grid import grid_attributes
from .._core.options import PAPER_BARS
from .._core.schema import PANEL, SESSION_MINUTES
from .._core.values import as_list, is_many, real_number, whole_number
from . import population
from .design import Design
from .market import Market
from .process import Process

_FIRST_DAY = np.datetime64("2000-01-03")
_MOST_DAYS = 60_000  # the dates must fit in datetime64[ns]


class _Source(NamedTuple):
    """What draws one design's days: ``draw((replication, day), out=...)``."""

    draw: Callable[..., None]
    width: int  # how much of the last axis it fills. A design with fewer assets lacks the rest.


@dataclass(frozen=True)
class _Blocks:
    """Blocks of an array (replication, day, ...), with a leading axis if designs are swept."""

    sources: list[_Source]
    is_swept: bool
    steps: list[int]
    shape: tuple[int, ...]  # from the replications on
    blank: float | bool  # for an asset that a design lacks. It gives the type too.
    token: str

    def __call__(self, block_id: tuple[int, ...] = ()) -> np.ndarray:
        source = self.sources[block_id[0] if self.is_swept else 0]
        first = np.multiply(block_id[self.is_swept :][:2], self.steps)
        lengths = np.minimum(self.steps, self.shape[:2] - first)
        out = np.empty((*lengths, *self.shape[2:-1], source.width), type(self.blank))
        for place in np.ndindex(*lengths):
            source.draw(tuple((first + place).tolist()), out=out[place])
        if lacking := self.shape[-1] - source.width:
            widths = [(0, 0)] * (out.ndim - 1) + [(0, lacking)]
            out = np.pad(out, widths, constant_values=self.blank)
        return out[None] if self.is_swept else out

    def stamp(self, block: tuple[int, ...]) -> str:
        return self.token


class _Layout(NamedTuple):
    """The dimensions that lead every lazy variable, and the blocks along them."""

    designs: dict[Hashable, int]  # empty, unless they are swept
    days: dict[Hashable, int]
    steps: list[int]

    def variable(
        self, name: str, sources: list[_Source], own: Mapping[str, int], blank: float = np.nan
    ) -> xr.Variable:
        import dask.array as da
        from dask.base import tokenize

        shape = (*self.days.values(), *own.values())
        blocks = _Blocks(sources, bool(self.designs), self.steps, shape, blank, tokenize(sources))
        steps = (*[1] * len(self.designs), *self.steps, *own.values())
        array = da.map_blocks(
            blocks,
            chunks=da.core.normalize_chunks(steps, (*self.designs.values(), *shape)),
            meta=np.empty((0,) * len(steps), type(blank)),
            name=f"simulate-{name}-{tokenize(blocks.token, steps, shape)}",
        )
        STAMPED[array.name] = blocks
        return xr.Variable((*self.designs, *self.days, *own), array)


def _one_design(design: object, assets: int | None) -> Design:
    if isinstance(design, Design):
        return design if assets is None else design.replace(assets=assets)
    return Design.named(design, assets)  # type: ignore[arg-type]


def _designs(given: Any, assets: int | None) -> pd.Series:
    """By their labels: a mapping's keys, or else their names, or if those repeat their places."""
    values = given.values() if isinstance(given, Mapping) else given if is_many(given) else [given]
    designs = [_one_design(each, assets) for each in values]
    if not designs:
        raise HfpanelError("There is no design to simulate. Give at least one.")
    if len(bars := {design.bars for design in designs}) > 1:
        raise HfpanelError(
            f"The designs have {listing(sorted(bars))} bars, and a panel has one grid of them. "
            "Simulate each with the same seed, and join what evaluate returns with xarray.concat."
        )
    names = pd.Index([design.name for design in designs], dtype=object)
    if isinstance(given, Mapping):
        keys = [str(key) if isinstance(key, tuple) else key for key in given]
        named = [each.replace(name=str(key)) for key, each in zip(keys, designs, strict=True)]
        return pd.Series(named, keys, dtype=object)
    return pd.Series(designs, names if names.is_unique else None, dtype=object)


def _truth(processes: list[Process], layout: _Layout, assets: int) -> xr.Variable:
    if processes[0].lives:
        sources = [_Source(each.active, len(each.is_active)) for each in processes]
        return layout.variable("active", sources, {"asset": assets}, blank=False)
    marks = np.array([np.pad(p.is_active, (0, assets - len(p.is_active))) for p in processes])
    return xr.Variable((*layout.designs, "asset"), marks if layout.designs else marks[0])


def _response(process: Process, design: Design, levels: list[float]) -> _Source:
    multipliers = np.array([population.multiplier(design, level) for level in levels] or [1.0])
    return _Source(partial(process.response, multipliers=multipliers), design.bars)


def simulate(
    design: str | Design | Sequence[str | Design] | Mapping[Any, str | Design],
    replications: int = 1,
    days: int = 1,
    seed: int = 0,
    beta_min: float | Sequence[float] | None = None,
    assets: int | None = None,
    *,
    trading: Any = None,
    noise: float = 0.0,
    life: float | None = None,
) -> xr.Dataset:
    """Simulate a design, lazily: each day is drawn inside the task that needs it.

    Every day of every replication is an independent path, whose numbers depend only on the design,
    the seed, and its own two indices.

    Parameters
    ----------
    design
        LW, LC-R, HC-R, HC-S, W-Fast, W-Medium or W-Slow, from the paper; or a :class:`Design`.
        A list or a mapping of them adds a dimension ``design``, labelled by their names or the
        keys. Each has the numbers that it has alone, so they share their random numbers.
    beta_min
        Scale the coefficients to this standardised beta-min. A list adds a dimension ``beta_min``
        to the response, with common random numbers.
    assets
        Another number of assets than the design's.
    trading
        The chance of a fresh price in a bar, for all assets or for each. The last price is carried
        through the other bars, and the panel gets its ``coverage``. The response stays exact.
    noise
        The deviation of an independent error in each price, over that of a bar's true return.
    life
        The days that a driver lasts on average. Each day, with chance ``1 / life``, each driver
        gives way to another asset. ``active`` then runs along ``replication`` and ``day``.
    replications, days
        How many independent histories to draw, and how many days each one has.
    seed
        The same seed gives the same numbers, however they are chunked.

    Returns
    -------
    xarray.Dataset
        ``returns`` (replication, day, minute, asset), the response ``y``, and ``active``, which
        marks the assets whose beta is not zero at the design's target.

    Examples
    --------
    >>> import hfpanel
    >>> sims = hfpanel.simulate("LC-R", replications=50, seed=1, beta_min=[0.2, 0.4])
    >>> dict(sims.spot.screen("y", at=0.5).spot.evaluate(sims.active).sizes)
    {'beta_min': 2, 'procedure': 2}
    """
    designs = _designs(design, assets)
    sizes: dict[Hashable, int] = {
        "replication": whole_number("replications", replications),
        "day": int(real_number("days", whole_number("days", days), 1, _MOST_DAYS)),
    }
    seed = whole_number("seed", seed, 0)
    levels = [] if beta_min is None else as_list("beta_min", beta_min)
    widest = max(designs, key=lambda each: each.assets)
    bars = widest.bars
    steps = list(block_steps(sizes, 8 * bars * widest.assets).values())
    layout = _Layout({"design": len(designs)} if is_many(design) else {}, sizes, steps)

    processes = [Process.of(each, seed, life) for each in designs]
    markets = [Market.of(each, 1 if trading is None else trading, noise) for each in processes]
    is_exact = trading is None and not noise
    sources = [_Source((m.process if is_exact else m).returns, len(m.trading)) for m in markets]
    returns = layout.variable("returns", sources, {"minute": bars, "asset": widest.assets})
    swept = {"beta_min": len(levels)} if is_many(beta_min) else {}
    sources = [_response(*pair, levels) for pair in zip(processes, designs, strict=True)]
    y = layout.variable("y", sources, swept | {"minute": bars})
    active = _truth(processes, layout, widest.assets)

    ends = parse_clock("09:30") + PAPER_BARS * MINUTE // bars * np.arange(1, bars + 1)
    names = ", ".join(dict.fromkeys(each.name for each in designs))
    ds = xr.Dataset(
        {
            "returns": (returns.dims, returns.data, PANEL["returns"].attributes),
            "y": (y.dims, y.data, {"long_name": "return of the response"}),
            "active": (active.dims, active.data, {"long_name": "a true driver"}),
        },
        coords={
            "replication": np.arange(sizes["replication"]),
            "day": np.busday_offset(_FIRST_DAY, np.arange(sizes["day"])).astype("M8[ns]"),
            "minute": (
                "minute",
                ends.view("m8[ns]"),
                {SESSION_MINUTES: PAPER_BARS} | grid_attributes(ends),
            ),
            "asset": population.labels(widest),
        },
        attrs={"synthetic": f"design {names}, seed {seed}"},
    )
    if trading is not None:
        sources = [_Source(market.coverage, len(market.trading)) for market in markets]
        shares = layout.variable("coverage", sources, {"asset": widest.assets}, blank=0.0)
        ds["coverage"] = shares.dims, shares.data, PANEL["coverage"].attributes
    if layout.designs:
        ds = ds.assign_coords(design=designs.index.to_numpy())
    return ds.assign_coords({"beta_min": levels} if swept else {})

"""A design as a lazy panel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._core.blocks import STAMPED, block_steps
from .._core.clock import MINUTE, parse_clock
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


@dataclass(frozen=True)
class _Blocks:
    """Blocks of an array (replication, day, ...) whose days come from ``draw``."""

    draw: Callable[..., None]
    steps: list[int]
    shape: tuple[int, ...]
    token: str

    def __call__(self, block_id: tuple[int, ...] = ()) -> np.ndarray:
        first = np.multiply(block_id[:2], self.steps)
        lengths = np.minimum(self.steps, self.shape[:2] - first)
        out = np.empty((*lengths, *self.shape[2:]))
        for place in np.ndindex(*lengths):
            self.draw(tuple((first + place).tolist()), out=out[place])
        return out

    def stamp(self, block: tuple[int, ...]) -> str:
        return self.token


def _lazy(name: str, draw: Callable[..., None], steps: list[int], shape: tuple[int, ...]) -> Any:
    import dask.array as da
    from dask.base import tokenize

    blocks = _Blocks(draw, steps, shape, tokenize(draw))
    array = da.map_blocks(
        blocks,
        chunks=da.core.normalize_chunks((*steps, *shape[2:]), shape),
        meta=np.empty((0,) * len(shape)),
        name=f"simulate-{name}-{tokenize(blocks.token, steps, shape)}",
    )
    STAMPED[array.name] = blocks
    return array


def simulate(
    design: str | Design,
    replications: int = 1,
    days: int = 1,
    seed: int = 0,
    beta_min: float | Sequence[float] | None = None,
    assets: int | None = None,
    *,
    trading: Any = None,
    noise: float = 0.0,
) -> xr.Dataset:
    """Simulate a design, lazily: each day is drawn inside the task that needs it.

    Every day of every replication is an independent path, whose numbers depend only on the design,
    the seed, and its own two indices.

    Parameters
    ----------
    design
        LW, LC-R, HC-R, HC-S, W-Fast, W-Medium or W-Slow, from the paper; or a :class:`Design`.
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
    replications, days
        How many independent histories to draw, and how many days each one has.
    seed
        The same seed gives the same numbers, however they are chunked.

    Returns
    -------
    xarray.Dataset
        ``returns`` (replication, day, minute, asset), the response ``y``, and the truth ``active``.

    Examples
    --------
    >>> import hfpanel
    >>> sims = hfpanel.simulate("LC-R", replications=50, seed=1, beta_min=[0.2, 0.4])
    >>> dict(sims.spot.screen("y", at=0.5).spot.evaluate(sims.active).sizes)
    {'beta_min': 2, 'procedure': 2}
    """
    if not isinstance(design, Design):
        design = Design.named(design, assets)
    elif assets is not None:
        design = design.replace(assets=assets)
    sizes: dict[Any, int] = {
        "replication": whole_number("replications", replications),
        "day": int(real_number("days", whole_number("days", days), 1, _MOST_DAYS)),
    }
    levels = [] if beta_min is None else as_list("beta_min", beta_min)
    multipliers = np.array([population.multiplier(design, level) for level in levels] or [1.0])
    process = Process.of(design, whole_number("seed", seed, 0))

    steps = list(block_steps(sizes, 8 * design.bars * design.assets).values())
    market = Market.of(process, 1 if trading is None else trading, noise)
    seen = market if trading is not None or noise else process
    returns = _lazy("returns", seen.returns, steps, (*sizes.values(), design.bars, design.assets))
    swept = {"beta_min": levels} if is_many(beta_min) else {}
    draw = partial(process.response, multipliers=multipliers)
    y = _lazy("y", draw, steps, (*sizes.values(), *map(len, swept.values()), design.bars))
    ends = parse_clock("09:30") + PAPER_BARS * MINUTE // design.bars * np.arange(1, design.bars + 1)
    ds = xr.Dataset(
        {
            "returns": ((*sizes, "minute", "asset"), returns, PANEL["returns"].attributes),
            "y": ((*sizes, *swept, "minute"), y, {"long_name": "return of the response"}),
            "active": ("asset", process.coefficients != 0, {"long_name": "a true driver"}),
        },
        coords={
            "replication": np.arange(sizes["replication"]),
            "day": np.busday_offset(_FIRST_DAY, np.arange(sizes["day"])).astype("M8[ns]"),
            "minute": (
                "minute",
                ends.view("m8[ns]"),
                {SESSION_MINUTES: PAPER_BARS} | grid_attributes(ends),
            ),
            "asset": population.labels(design),
        },
        attrs={"synthetic": f"design {design.name}, seed {process.seed}"},
    )
    if trading is not None:
        shares = _lazy("coverage", market.coverage, steps, (*sizes.values(), design.assets))
        ds["coverage"] = (*sizes, "asset"), shares, PANEL["coverage"].attributes
    return ds.assign_coords(swept)

"""How much variance `hedge` leaves on real returns: python -m benchmarks.hedge."""

import argparse
import functools
import itertools
import re
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import hfpanel

from . import hedge_peers as peers
from .draws import each_seed
from .hedge_peers import FIRST_DAY, least_squares, rolling
from .planted import REAL, bouncing, carried, thin_pattern, thin_response, us_2018

LEVERAGED = (
    "FAS FNGU JNUG LABD LABU NAIL NUGT NVDL SOXL SOXS SPXL SPXS SQQQ TECL TNA TQQQ TSLL UDOW UPRO "
    "WEBL"
)
FUNDS = "SPX SPY QQQ GDX KWEB SMH XBI XLB XLC XLE XLF XLI XLK XLP XLRE XLU XLV XLY"
CASES = list(itertools.product((2025, 2018), ("book", "stock")))


@functools.cache
def with_leverage() -> xr.Dataset:
    """The bars after an early close are zeros, which is simplest for the peers."""
    return hfpanel.read_prices(REAL / "us-2025/closes.parquet").fillna(0)


@functools.cache
def market(year: int) -> xr.Dataset:
    if year == 2025:
        return with_leverage().drop_sel(asset=LEVERAGED.split())
    return us_2018().sel(asset=us_2018().returns.notnull().all(["day", "minute"]))


class Book(NamedTuple):
    """Ten stocks long and five short, or one stock."""

    ds: xr.Dataset
    held: dict[str, float]
    index: str

    @classmethod
    def draw(cls, year: int, kind: str, seed: int) -> "Book":
        ds, sizes = market(year), [0.1] * 10 + [-0.1] * 5 if kind == "book" else [1.0]
        stocks = ds.get_index("asset").difference(FUNDS.split())
        names = np.random.default_rng(seed).choice(stocks, len(sizes), replace=False)
        return cls(ds, dict(zip(names, sizes, strict=True)), "SPY" if year == 2025 else "SPX")

    @property
    def y(self) -> np.ndarray:
        return self.ds.spot.portfolio(self.held).values

    @property
    def x(self) -> np.ndarray:
        return self.ds.returns.drop_sel(asset=list(self.held)).values

    def plan(self, seen: xr.Dataset | None = None, response: Any = None, **options: Any) -> Any:
        """Fitted on the panel as it is ``seen``."""
        ds = self.ds if seen is None else seen
        response = ds.spot.portfolio(self.held) if response is None else response
        return ds.spot.hedge(response, benchmark=self.index, exclude=list(self.held), **options)

    def weights(self, *given: Any, **options: Any) -> np.ndarray:
        return self.plan(*given, **options).weight.drop_sel(asset=list(self.held)).values

    def score(self, weights: np.ndarray) -> list[float]:
        index = self.ds.returns.sel(asset=[self.index]).values
        return score(self.x, self.y, index, weights)


def left(x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> float:
    return float(np.sum((y - np.einsum("dbj,dj->db", x, weights))[FIRST_DAY:] ** 2))


def score(x: np.ndarray, y: np.ndarray, index: np.ndarray, weights: np.ndarray) -> list[float]:
    """The variance left over the index's, whose beta is of the last 20 days; and the turnover."""
    alone = left(index, y, rolling(least_squares, index, y, 20))
    changes = abs(np.diff(weights[FIRST_DAY - 1 :], axis=0)).sum(axis=1)
    return [left(x, y, weights) / alone, np.mean(changes / abs(weights[FIRST_DAY:]).sum(axis=1))]


def _mean(values: np.ndarray) -> str:
    return f"{values.mean():.3f} ({values.std() / np.sqrt(len(values)):.3f})"


def _methods() -> dict[str, Callable[[Book], np.ndarray]]:
    def peer(fit: Any, window: int, every: int) -> Callable[[Book], np.ndarray]:
        return lambda book: rolling(fit, book.x, book.y, window, every)

    methods = {
        "`hedge`": Book.weights,
        "`hedge`, `half_life=30`": functools.partial(Book.weights, half_life=30),
        "`hedge`, `cost=0.0002`": functools.partial(Book.weights, cost=0.0002),
        "`hedge`, `size=30`": functools.partial(Book.weights, size=30),
        "Forward selection": lambda book: peers.forward_selection(book.x, book.y),
    }
    fits = {"Lasso": peers.lasso, "Matching pursuit": peers.matching_pursuit}
    for (name, fit), window, every in itertools.product(fits.items(), (20, 60, 120), (1, 5, 20)):
        methods[f"{name}, {window} days, every {every}"] = peer(fit, window, every)
    return methods | {"Ledoit-Wolf, all names, 20 days": peer(peers.ledoit_wolf, 20, 1)}


def compared(draws: int, only: str) -> Iterator[str]:
    methods = {name: each for name, each in _methods().items() if re.search(only, name)}

    def one(year: int, kind: str, seed: int) -> list[list[float]]:
        book, rows = Book.draw(year, kind, seed), []
        for method in methods.values():
            started, weights = time.perf_counter(), method(book)
            spent = time.perf_counter() - started
            rows.append([*book.score(weights), spent])
        return rows

    for year, kind in CASES:
        found = np.array(each_seed(functools.partial(one, year, kind), draws))
        yield f"\n| {year}, a {kind} | Left | Less the first's | Turnover | Time | Wins |"
        for name, own in zip(methods, found.swapaxes(0, 1), strict=True):
            yield (
                f"| {name} | {_mean(own[:, 0])} | {_mean(own[:, 0] - found[:, 0, 0])} | "
                f"{own[:, 1].mean():.3f} | {np.median(own[:, 2] / found[:, 0, 2]):.1f} | "
                f"{np.mean(own[:, 0] < 1):.0%} |"
            )


def days_list(draws: int) -> Iterator[str]:
    """A list and its betas from each morning, held for that afternoon, beside `hedge`."""

    def one(seed: int) -> list[float]:
        book = Book.draw(2018, "stock", seed)
        result = book.ds.spot.screen(
            *book.held, "12:30", direction="backward", procedure="pr-sisis"
        )
        betas = book.ds.spot.regress(result).beta.squeeze().fillna(0).drop_sel(asset=[*book.held])
        index, later = book.ds.returns.sel(asset=[book.index]).values, np.s_[:, 180:]
        alone = left(index[later], book.y[later], rolling(least_squares, index, book.y, 20))
        return [left(book.x[later], book.y[later], w) / alone for w in (betas, book.weights())]

    found = np.array(each_seed(one, draws))
    for name, own in zip(("A day's list and `regress`", "`hedge`"), found.T, strict=True):
        yield f"| {name} | {_mean(own)} | {np.mean(own < 1):.0%} beat the index |"


def _stale(seed: int, horizons: tuple[Any, ...] = ("auto", 1)) -> list[float]:
    """Fitted on stale prices, and judged on the true ones."""
    book, random = Book.draw(2018, "book", seed), np.random.default_rng([seed, 1])
    true, own = book.ds.returns, book.ds.asset.isin(list(book.held)).values
    fresh = thin_pattern(random, *true.shape[::2]) | (book.ds.asset == book.index).values
    halting = (random.random(true.shape) < 0.3) | ~own
    thin, slow = (
        book.ds.assign(returns=true.copy(data=carried(true.values, x))) for x in (fresh, halting)
    )
    series = slow.spot.portfolio(book.held).drop_attrs()
    given = [(thin, None), (slow, None), (book.ds, series)]
    both = [book.weights(*each, horizon=horizon) for each in given for horizon in horizons]
    return [book.score(weights)[0] for weights in both]


with_stale_prices = functools.partial(_stale, horizons=("auto",))


def _impaired(seed: int) -> list[float]:
    """Fitted on noisy prices or on a thin response, and judged on the true ones."""
    book, random = Book.draw(2018, "book", seed), np.random.default_rng([seed, 4])
    true = book.ds.returns
    scale = true.std(["day", "minute"]).values
    noisy = book.ds.assign(
        returns=true.copy(data=scale * bouncing(random, true.values / scale, 0.4))
    )
    series = book.ds.spot.portfolio(book.held).drop_attrs()
    thin = series.copy(data=thin_response(random, series.values, 0.4))
    given = [(noisy, series), (book.ds, thin)]
    both = [book.weights(*each, horizon=horizon) for each in given for horizon in ("auto", 1)]
    return [book.score(weights)[0] for weights in both]


def _changing(seed: int) -> list[float]:
    """Every five days the book is drawn afresh from 30 stocks, which are no candidates."""
    ds, random = market(2025), np.random.default_rng([seed, 2])
    stocks = random.choice(ds.get_index("asset").difference(FUNDS.split()), 30, replace=False)
    rows = random.permuted(np.tile([0.1] * 10 + [-0.1] * 5 + [0] * 15, (50, 1)), axis=1)
    coords = {"day": ds.day, "asset": stocks}
    book = ds.spot.portfolio(xr.DataArray(rows.repeat(5, axis=0)[: ds.sizes["day"]], coords))
    plans = (ds.spot.hedge(y, exclude=stocks) for y in (book, book.drop_encoding()))
    index = ds.returns.sel(asset=["SPY"]).values
    return [score(ds.returns.values, book.values, index, x.weight.values)[0] for x in plans]


def leveraged(seed: int) -> list[float]:
    """The variance left and the largest gross weight, with leveraged funds among the candidates."""
    book = Book.draw(2025, "book", seed)._replace(ds=with_leverage())
    weights = book.weights()
    return [book.score(weights)[0], np.nanmax(abs(weights).sum(axis=1))]


def _planted(seed: int) -> list[float]:
    """Where the index is the whole truth: names held, variance left, and claims to beat it."""
    book, other = (Book.draw(2025, "book", seed + shift) for shift in (0, 10**6))
    index = book.ds.returns.sel(asset="SPY", drop=True)
    plan = book.plan(response=index + other.y[np.random.default_rng(seed).permutation(len(index))])
    row = plan.spot.performance().loc["SPY alone"]
    return [
        float((plan.weight[FIRST_DAY:] != 0).sum("asset").mean()),
        1 + row.difference,
        row.upper < 0,
    ]


def _intervals(seed: int) -> list[float]:
    """Whether the interval from some of the days holds the figure of all."""
    plan = Book.draw(2025, "book", seed).plan().isel(day=slice(10, None))
    random, whole = np.random.default_rng(seed), plan.spot.performance().difference["SPY alone"]
    covered = []
    for days in (30, 100):
        starts = random.integers(plan.sizes["day"], size=days // 5)
        some = ((starts[:, None] + np.arange(5)) % plan.sizes["day"]).ravel()
        row = plan.isel(day=some).assign_coords(day=range(days)).spot.performance().loc["SPY alone"]
        covered.append(row.lower <= whole <= row.upper)
    row = plan.isel(day=slice(start := random.integers(166), start + 30)).spot.performance()
    return [*covered, row.lower["SPY alone"] <= whole <= row.upper["SPY alone"]]


def _causal(seed: int) -> list[float]:
    """The largest change of a weight up to a day from which all returns were changed; and after."""
    book, random = Book.draw(2025, "book", seed), np.random.default_rng([seed, 3])
    returns, day = book.ds.returns.copy(), random.integers(11, 200)
    returns[day:] = returns.values[day:, :, random.permutation(returns.shape[2])] * 2
    changes = np.nan_to_num(abs(book.weights(book.ds.assign(returns=returns)) - book.weights()))
    return [changes[: day + 1].max(), changes[day + 1 :].max()]


OTHERS = {
    "With and without the horizon: a thin feed, stale holdings, a stale series": _stale,
    "With and without the horizon: noisy candidates, a thin response": _impaired,
    "A book that changes, as it stands and by its past returns": _changing,
    "Left and largest gross weight, with leveraged funds": leveraged,
    "The index is the truth: names, left, claims": _planted,
    "Intervals that cover: 30 and 100 days drawn by the week, and 30 days on end": _intervals,
    "A weight's largest change up to the changed day, and after it": _causal,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="of peers, list and others")
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--only", default="", help="a pattern for the rows' names")
    args = parser.parse_args()
    parts: dict[str, Any] = {
        "peers": lambda: compared(args.draws, args.only),
        "list": lambda: days_list(args.draws),
        "others": lambda: (
            f"| {name} | {' | '.join(map(_mean, np.array(each_seed(work, args.draws), float).T))} |"
            for name, work in OTHERS.items()
            if re.search(args.only, name)
        ),
    }
    for part in args.parts or parts:
        for line in parts[part]():
            print(line, flush=True)


if __name__ == "__main__":
    main()

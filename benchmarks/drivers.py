"""Drivers found, and finds that are false: python -m benchmarks.drivers [PART ...]."""

import argparse
import re
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

import hfpanel

from . import planted
from .draws import cells, each_seed, found_and_false
from .planted import plant

FDR = 0.1

#: From a seed to a panel, the mask of its drivers, and options.
Draw = Callable[[int], tuple[Any, ...]]

PLANTED: dict[str, Draw] = {
    **{case: partial(plant, case) for case in ("none", "weak", "twenty", "episodic")},
    **{f"{case}, thin feed": partial(plant, case, thin=True) for case in ("strong", "moderate")},
}


def _design(name: str, days: int, seed: int, **options: Any) -> tuple[Any, ...]:
    sims = hfpanel.simulate(name, days=days, seed=seed, **options).isel(replication=0).compute()
    return sims, sims.active.values, {"at": 0.5}


def _days(case: str, days: int, assets: int, seed: int, thin: bool = False) -> tuple[Any, ...]:
    """Real days of some stocks; drawn again and again, with fresh noise, if more are needed."""
    random, returns = np.random.default_rng(seed), planted.scaled_stocks()
    returns = returns[:, :200, random.permutation(returns.shape[2])[:assets]]
    chosen = returns[random.choice(len(returns), days, replace=days > len(returns))]
    ds, drivers = plant(case, seed, thin, chosen)
    return ds, drivers, {"at": 30, "window": 155}


def _jumps(seed: int) -> tuple[Any, ...]:
    """Three a day of 15 deviations. In half of them, a tenth of the assets jump along."""
    (ds, drivers), random = plant("weak", seed), np.random.default_rng(seed)
    jumps = 0.015 * random.standard_normal(ds.y.shape) * (random.random(ds.y.shape) < 3 / 390)
    along = (random.random(ds.y.shape) < 0.5)[..., None] * (random.random(len(drivers)) < 0.1)
    return planted.as_panel(
        1e3 * (ds.returns.values + jumps[..., None] * along), 1e3 * (ds.y.values + jumps)
    ), drivers


def _factor(control: bool, seed: int) -> tuple[Any, ...]:
    (ds, drivers), random = plant("weak", seed), np.random.default_rng(seed)
    factor = ds.y.copy(data=3e-3 * random.standard_t(5, ds.y.shape))
    loads = xr.DataArray(random.uniform(0.5, 1.5, len(drivers)), dims="asset")
    ds = ds.assign(returns=ds.returns + factor * loads, y=ds.y + factor, factor=factor)
    return ds, drivers, {"controls": "factor" if control else None}


def _listings(hidden: bool, seed: int) -> tuple[Any, ...]:
    """Half of the stocks are there for half of the days. If ``hidden``, they drive it all along."""
    random, returns = np.random.default_rng(seed), planted.scaled_stocks()
    late = (np.arange(44)[:, None, None] - random.integers(23, size=282)) % 44 < 22
    absent = late & (random.random(282) < 0.5)
    ds, drivers = plant("moderate", seed, returns=returns if hidden else returns * ~absent)
    return ds.assign(returns=ds.returns.where(~np.broadcast_to(absent, returns.shape))), drivers


def _hidden_index(seed: int) -> tuple[Any, ...]:
    ds, drivers = plant("weak", seed)
    return ds.assign(y=ds.y + 1e-3 * planted.scaled_index()), drivers


def _mildly_stale(seed: int) -> tuple[Any, ...]:
    ds, drivers = plant("strong", seed)
    fresh = np.random.default_rng(seed).random(ds.returns.shape) < 0.9
    return ds.assign(
        returns=ds.returns.copy(data=planted.carried(ds.returns.values, fresh))
    ), drivers


def _impaired(bounce: float, response_trades: float, seed: int) -> tuple[Any, ...]:
    ds, drivers = plant("moderate", seed)
    random = np.random.default_rng(seed)
    returns = planted.bouncing(random, 1e3 * ds.returns.values, bounce)
    y = planted.thin_response(random, 1e3 * ds.y.values, response_trades)
    return planted.as_panel(returns, y), drivers


OTHERS: dict[str, Draw] = {
    **{
        f"{name}, 20 days": partial(_design, name, 20)
        for name in ("LW", "LC-R", "HC-R", "HC-S", "W-Fast", "W-Medium", "W-Slow")
    },
    "none, 10 days": partial(_days, "none", 10, 282),
    "moderate, 10 days": partial(_days, "moderate", 10, 282),
    "moderate, 1,000 days of 60 stocks": partial(_days, "moderate", 1000, 60),
    "HC-R, 5,000 assets, 10 days": partial(_design, "HC-R", 10, assets=5000),
    "weak, a response with jumps": _jumps,
    "weak, a strong factor as a control": partial(_factor, True),
    "weak, that factor omitted": partial(_factor, False),
    "weak, a hidden `SPX`": _hidden_index,
    "moderate, stocks that list and delist": partial(_listings, False),
    "moderate, drivers missing from the data on half the days": partial(_listings, True),
    "strong, trading in 90% of the bars": _mildly_stale,
    "moderate, noisy prices": partial(_impaired, 0.4, 1.0),
    "moderate, a thin response": partial(_impaired, 0.0, 0.4),
    "twenty, thin feed": partial(plant, "twenty", thin=True),
    "episodic, thin feed": partial(plant, "episodic", thin=True),
    'strong, thin feed, `stale="keep"`': lambda seed: (
        *plant("strong", seed, True),
        {"stale": "keep"},
    ),
}


def findings(ds: xr.Dataset, options: dict[str, Any]) -> xr.Dataset:
    return ds.spot.drivers("y", **{"at": "10:00", "fdr": FDR} | options)


def ours(ds: xr.Dataset, options: dict[str, Any]) -> np.ndarray:
    return findings(ds, options).found.values


def _stacked(ds: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """All days' windows, truncated and standardised."""
    z = np.dstack([ds.returns.values, ds.y.values])
    scale = np.sqrt(np.pi / 2 * np.abs(z[:, 1:] * z[:, :-1]).sum(axis=1, keepdims=True))
    z = (z * (np.abs(z) <= 4 * scale * 390**-0.47))[:, 30:185].reshape(-1, z.shape[2])
    z = (z - z.mean(axis=0)) / z.std(axis=0)
    return z[:, :-1], z[:, -1]


def _ipss(ds: xr.Dataset, options: Any) -> np.ndarray:
    from ipss import ipss

    q = ipss(*_stacked(ds), selector="l1")["q_values"]
    return np.array([q.get(j, 1) <= FDR for j in range(ds.sizes["asset"])])


def _trex(ds: xr.Dataset, options: Any) -> np.ndarray:
    from trexselector import trex

    chosen = trex(*_stacked(ds), tFDR=FDR, seed=0, verbose=False)["selected_var"]
    return np.isin(np.arange(ds.sizes["asset"]), chosen)


def _knockoffs(ds: xr.Dataset, options: Any) -> np.ndarray:
    from hidimstat import ModelXKnockoff

    model = ModelXKnockoff(random_state=0)
    model.fit_importance(*_stacked(ds))
    return np.asarray(model.fdr_selection(FDR), bool)


PEERS = {"hfpanel": ours, "ipss (lasso)": _ipss, "T-Rex": _trex, "Model-X knockoffs": _knockoffs}


def score(draw: Draw, draws: int, method: Callable[..., np.ndarray] = ours) -> np.ndarray:
    """For each draw: the per cent found, the per cent of finds that are false, and the seconds."""

    def one(seed: int) -> list[float]:
        ds, drivers, options, *_ = (*draw(seed), {})
        started = time.perf_counter()
        return [*found_and_false(method(ds, options), drivers), time.perf_counter() - started]

    return np.array(each_seed(one, draws))


def with_direct(draw: Draw, seed: int) -> list[float]:
    ds, drivers, options, *_ = (*draw(seed), {})
    found = findings(ds, options)
    return [x for k in ("found", "direct") for x in found_and_false(found[k].values, drivers)]


def _table(cases: dict[str, Draw], draws: int, only: str) -> Iterator[str]:
    yield "| Case | Found | False | Direct | False |\n|---|---:|---:|---:|---:|"
    for name in (name for name in cases if re.search(only, name)):
        yield f"| {name} | {cells(each_seed(partial(with_direct, cases[name]), draws))} |"


def _peers(draws: int) -> Iterator[str]:
    cases = ["weak", "twenty", "episodic", "strong, thin feed"]
    yield f"| Method | {' | '.join(cases)} | Seconds |\n|---|{'---:|' * 5}"
    for name, method in PEERS.items():
        own = 1 if method in (_trex, _knockoffs) else draws  # these take minutes
        means = np.array([score(PLANTED[case], own, method).mean(axis=0) for case in cases])
        cells = " | ".join(f"{found:.0f} / {false:.0f}" for found, false, _ in means)
        yield f"| {name} | {cells} | {means[:, 2].mean():.2g} |"


def indices(factors: Any = "auto") -> dict[str, list[int]]:
    """For real indices: the members, the finds, the true finds, and the same two of the direct."""

    def counts(found: xr.Dataset, members: list[str]) -> np.ndarray:
        true = found.asset.isin(members)
        masks = true, found.found, found.found & true, found.direct, found.direct & true
        return np.array([int(mask.sum()) for mask in masks])

    (ds, sectors, stocks), (us, members) = planted.india(), planted.nasdaq()
    with warnings.catch_warnings(action="ignore"):
        each = [
            counts(ds.spot.drivers(name, candidates=stocks, factors=factors), own)
            for name, own in sectors.items()
        ]
        nasdaq = counts(us.spot.drivers("NDX", factors=factors), members)
    return {"Eleven Indian sector indices": sum(each).tolist(), "Nasdaq-100": nasdaq.tolist()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="of planted, others, indices and peers")
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--only", default="", help="a pattern for the cases' names")
    args = parser.parse_args()
    parts = {
        "planted": lambda: _table(PLANTED, args.draws, args.only),
        "others": lambda: _table(OTHERS, args.draws, args.only),
        "indices": lambda: (f"| {k} | {' | '.join(map(str, v))} |" for k, v in indices().items()),
        "peers": lambda: _peers(min(args.draws, 5)),
    }
    for part in args.parts or parts:
        for line in parts[part]():
            print(line, flush=True)


if __name__ == "__main__":
    main()

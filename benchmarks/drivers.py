"""Drivers found, and finds that are false: python -m benchmarks.drivers [PART ...].

The procedure's constants were chosen on the planted cases with seeds under 100.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

import hfpanel

from . import planted
from .planted import plant

FIRST_SEED = 10_000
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
    "moderate, stocks that list and delist": partial(_listings, False),
    "moderate, drivers missing from the data on half the days": partial(_listings, True),
    "twenty, thin feed": partial(plant, "twenty", thin=True),
    "episodic, thin feed": partial(plant, "episodic", thin=True),
    'strong, thin feed, `stale="keep"`': lambda seed: (
        *plant("strong", seed, True),
        {"stale": "keep"},
    ),
}


def ours(ds: xr.Dataset, options: dict[str, Any]) -> np.ndarray:
    return ds.spot.drivers("y", **{"at": "10:00", "fdr": FDR} | options).found.values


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
    rows = []
    for seed in range(FIRST_SEED, FIRST_SEED + draws):
        ds, drivers, options, *_ = (*draw(seed), {})
        started = time.perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = method(ds, options)
        true = (found & drivers).sum()
        shares = true / (drivers.sum() or np.nan), (found.sum() - true) / max(found.sum(), 1)
        rows.append([*(100 * share for share in shares), time.perf_counter() - started])
    return np.array(rows)


def _table(cases: dict[str, Draw], draws: int) -> Iterator[str]:
    yield "| Case | Found | False |\n|---|---:|---:|"
    for name, draw in cases.items():
        rows = score(draw, draws)[:, :2]
        cells = [
            f"{mean:.1f} ({error:.1f})" if mean >= 0 else ""
            for mean, error in zip(
                rows.mean(axis=0), rows.std(axis=0) / np.sqrt(draws), strict=True
            )
        ]
        yield f"| {name} | {' | '.join(cells)} |"


def _peers(draws: int) -> Iterator[str]:
    cases = ["weak", "twenty", "episodic", "strong, thin feed"]
    yield f"| Method | {' | '.join(cases)} | Seconds |\n|---|{'---:|' * 5}"
    for name, method in PEERS.items():
        own = 1 if method in (_trex, _knockoffs) else draws  # these take minutes
        means = np.array([score(PLANTED[case], own, method).mean(axis=0) for case in cases])
        cells = " | ".join(f"{found:.0f} / {false:.0f}" for found, false, _ in means)
        yield f"| {name} | {cells} | {means[:, 2].mean():.2g} |"


def nasdaq(at: str | None = None) -> tuple[int, int]:
    """How many stocks are found to drive the Nasdaq-100 quote, and how many of them are members."""
    quote = hfpanel.read_prices(planted.REAL / "us-2018/ndx.parquet")
    found = hfpanel.join(planted.us_2018().drop_sel(asset="SPX"), quote).spot.drivers("NDX", at)
    members = (planted.REAL / "us-2018/ndx-members.txt").read_text().split()
    return int(found.found.sum()), int((found.found & found.asset.isin(members)).sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="of planted, others, nasdaq and peers")
    parser.add_argument("--draws", type=int, default=100)
    args = parser.parse_args()
    parts = {
        "planted": lambda: _table(PLANTED, args.draws),
        "others": lambda: _table(OTHERS, args.draws),
        "nasdaq": lambda: ["{} found, {} of them members".format(*nasdaq())],
        "peers": lambda: _peers(min(args.draws, 5)),
    }
    for part in args.parts or parts:
        for line in parts[part]():
            print(line, flush=True)


if __name__ == "__main__":
    main()

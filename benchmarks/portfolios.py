"""The time and memory of ``portfolios``, and its answers beside tidyfinance's."""

import importlib.util
import warnings
from collections.abc import Iterator

import dask.array
import numpy as np
import pandas as pd
import xarray as xr

import hfpanel

from .tools import Row, peak_memory, ratio, seconds

MB = 2**20


def stocks(days: int, assets: int, bars: int = 390) -> xr.Dataset:
    """Lazy noise with prices, in which one stock in a hundred is absent each day."""
    is_there = np.random.default_rng(0).random((days, 1, assets)) > 0.01
    noise = dask.array.random.default_rng(0).normal(
        0, 1e-3, (days, bars, assets), chunks=(2, -1, -1)
    )
    prices = (("day", "asset"), np.where(is_there[:, 0], 50.0, np.nan))
    ds = hfpanel.as_panel(
        noise * np.where(is_there, 1, np.nan),
        day=pd.bdate_range("2020-01-01", periods=days),
        asset=[f"S{i}" for i in range(assets)],
    )
    return ds.assign(first_price=prices, last_price=prices)


def monthly(ds: xr.Dataset, columns: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    ends = pd.date_range("2019-12-31", ds.indexes["day"][-1], freq="ME")
    keys = pd.MultiIndex.from_product([ends, ds.indexes["asset"]], names=["eom", "ticker"])
    table = pd.DataFrame(rng.normal(size=(len(keys), columns)), keys).add_prefix("c")
    return table.assign(cap=rng.lognormal(size=len(keys))).reset_index()


def in_memory(days: int, assets: int, count: int) -> Iterator[Row]:
    ds = stocks(days, assets).compute()
    table = monthly(ds, count)
    sorts = [f"c{i}" for i in range(count)]
    weights = np.random.default_rng(2).normal(size=(assets, count))
    value, time = ratio(
        lambda: ds.spot.portfolios(table, sorts=sorts, weights="cap"),
        lambda: ds["returns"].values @ weights,
        3,
    )
    yield Row(
        f"{count} sorts of {assets:,} stocks / the bare product", value, 4, note=f"{time:.1f} s"
    )
    start = f"from benchmarks.portfolios import *\nds = stocks({days}, {assets})\n"
    start += "ds['returns'] = ds.returns.copy(data=np.full(ds.returns.shape, 1e-4))\n"
    start += f"table = monthly(ds, {count})"
    more = peak_memory(f"{start}\nds.spot.portfolios(table, sorts=True, weights='cap')")
    size = ds["returns"].nbytes
    share = (more - peak_memory(start) + size) / size
    yield Row(
        "Their most memory, with the panel / the panel's", share, 2, note=f"of {size / MB:.0f} MB"
    )


def store_to_store(days: int, assets: int, count: int) -> tuple[float, int]:
    """Seconds and bytes of the command."""
    ds = stocks(days, assets)
    hfpanel.write_panel(ds, "stocks.zarr", overwrite=True)
    monthly(ds, count).to_parquet("table.parquet")
    command = "portfolios stocks.zarr --characteristics table.parquet --all-sorts --weights cap"
    command += " --out zoo.zarr --overwrite"
    peaks = []
    code = f"from hfpanel._cli import main\nassert main({command.split()}) == 0"
    return seconds(lambda: peaks.append(peak_memory(code))), peaks[0]


def beside_tidyfinance() -> float:
    """The largest difference in daily returns: by value, on NYSE breakpoints, and capped."""
    import polars as pl
    import tidyfinance

    ds = stocks(130, 300, 1).fillna(0).compute()
    table = monthly(ds, 1)
    table["c0"] = table["c0"].round(1)  # so that there are ties
    table["exchange"] = np.random.default_rng(3).choice(["NYSE", "NASDAQ"], len(table))
    daily = ds["returns"].squeeze("minute", drop=True).to_series().rename("ret_excess")
    daily = daily.rename_axis(["date", "ticker"]).reset_index()
    daily["eom"] = daily["date"] - pd.offsets.MonthEnd(1)
    daily = daily.merge(table).rename(columns={"ticker": "permno", "cap": "mktcap_lag"})
    gaps = []
    for quantiles in (3, 5, 10):
        legs = tidyfinance.compute_portfolio_returns(
            pl.from_pandas(daily),
            "c0",
            "univariate",
            breakpoint_options_main={"n_portfolios": quantiles, "breakpoints_exchanges": "NYSE"},
        )
        theirs = tidyfinance.compute_long_short_returns(legs)
        kinds = {
            "ew": {},
            "vw": {"weights": "cap"},
            "vw_capped": {"weights": "cap", "weight_cap": 0.8},
        }
        for kind, options in kinds.items():
            ours = ds.spot.portfolios(
                table,
                sorts="c0",
                quantiles=quantiles,
                breakpoints={"exchange": "NYSE"},
                drift=False,
                **options,
            )
            own = ours["returns"].sel(asset="c0").values.ravel()
            gaps.append(np.abs(own - np.asarray(theirs[f"ret_excess_{kind}"])).max())
    return float(np.max(gaps))


def measure(quick: bool) -> Iterator[Row]:
    with warnings.catch_warnings(action="ignore", category=hfpanel.DataWarning):
        if importlib.util.find_spec("tidyfinance"):
            gap = beside_tidyfinance()
            yield Row(
                "The largest difference from tidyfinance's sorts", gap, 1e-15, note=f"{gap:.0e}"
            )
        yield from in_memory(*((3, 30, 4) if quick else (252, 1000, 250)))
        days, assets, count = (3, 30, 4) if quick else (252, 3000, 270)
        time, peak = store_to_store(days, assets, count)
        name = f"`hfpanel portfolios`, a year of {assets:,} stocks and {count} sorts, in seconds"
        yield Row(name, time, note=f"{peak / MB:.0f} MB")
        short, long = (store_to_store(k * days // 2, assets // 3, count)[1] for k in (1, 10))
        name = f"Its most memory on five years of {assets // 3:,} stocks / on half a year"
        yield Row(name, long / short, 1.1, note=f"{long / MB:.0f} MB")

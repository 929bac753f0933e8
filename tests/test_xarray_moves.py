"""After any chain of xarray's moves, a method gives the plain equivalent's answer.

`panel_is_refused` and `result_is_refused` list the cases in which it must raise instead.
"""

import contextlib
import functools
import operator
import os
import warnings
from random import Random

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hfpanel import HfpanelError
from hfpanel._accessor import Plots, Spot

from .support import awkward_panel

PANEL = awkward_panel(8, 12)
EXAMPLES = int(os.environ.get("CHAINS", 24))


@functools.cache
def usual_result():
    return PANEL.spot.screen("A00", ["10:00", "11:00"], size=4)


@functools.cache
def usual_lists():
    return PANEL.spot.screen(["A00", "A01", "A02"], "10:00", size=3, keep="lists")


def moved(seed, whole, dims):
    """A Dataset after some moves, and the plain selection that holds the same data."""
    ds, kept, random = whole, {dim: list(whole.indexes[dim]) for dim in dims}, Random(seed)
    moves = ["sel", "one", "one", "where", "concat", "sortby", "transpose", "chunk"]
    for move in random.choices(moves, k=random.randint(1, 4)):
        if not (present := [dim for dim in dims if ds.sizes.get(dim)]):
            break
        dim, drop = random.choice(present), random.random() < 0.5
        labels = list(ds.indexes[dim])
        some = random.sample(labels, max(random.randint(0, len(labels)) for _ in range(2)))
        if move == "one":
            at = random.randrange(len(labels))
            ds = ds.isel({dim: at}, drop=drop)
            kept[dim] = labels[at] if labels[at] in kept[dim] else []
        elif move in ("sel", "where"):
            mask = ds[dim].copy(data=ds.indexes[dim].isin(some))
            ds = ds.sel({dim: some}) if move == "sel" else ds.where(mask, drop=drop or dim != "day")
            kept[dim] = [label for label in kept[dim] if label in some]
        elif move == "concat" and len(labels) > 1:
            halves = [ds.isel({dim: slice(1, None)}), ds.isel({dim: slice(1)})]
            ds = xr.concat(
                halves,
                dim,
                data_vars="all" if drop else "minimal",
                coords="different",
                compat="equals",
            )
        elif move == "sortby":
            ds = ds.sortby(dim, ascending=drop)
        elif move == "transpose":
            ds = ds.transpose(*random.sample(list(ds.dims), len(ds.dims)))
        elif move == "chunk" and all(ds.sizes.values()):
            ds = ds.chunk({dim: 3})
    for dim in set(dims) & set(ds.dims) - {"day"}:  # their order settles defaults and ties
        kept[dim] = list(ds.indexes[dim])
    return ds, whole.sel(kept)


def comparable(answer):
    """Values by label, without what was masked."""
    if isinstance(answer, xr.Dataset):
        return {name: comparable(variable) for name, variable in answer.items()}
    if isinstance(answer, xr.DataArray):
        answer = answer.transpose(*sorted(answer.dims)).reset_coords(drop=True).compute()
        return answer.to_series().dropna().to_dict() if answer.dims else {(): answer.item()}
    if isinstance(answer, pd.DataFrame):
        frame = answer.reset_index(drop=answer.index.names == [None])
        return sorted(frame[sorted(frame)].round(9).astype(str).to_numpy().tolist(), key=str)
    return answer


def agree(found, expected):
    if isinstance(expected, dict) and all(isinstance(each, dict) for each in expected.values()):
        return all(agree(found[name], each) for name, each in expected.items())
    if isinstance(expected, dict):
        extra = [found[key] for key in found.keys() - expected.keys()]
        same = {key: found.get(key, np.nan) for key in expected}
        return not any(extra) and same == pytest.approx(expected, nan_ok=True)
    return found == expected


def labels(ds, dim):
    return set(np.atleast_1d(ds[dim])) if dim in ds.coords else set()


def panel_is_refused(name, ds):
    needed = {"A01", "A02"} if name == "portfolio" else {"A00"}
    fewest = {"drivers": 2, "track": 2, "screen": 3, "correlation": 2, "portfolio": 2}.get(name, 0)
    if "asset" not in ds.dims or ds.sizes["asset"] < fewest:
        return True
    if fewest and not needed <= labels(ds, "asset"):
        return True
    days = (
        ds.returns.sel(asset="A00").notnull().any("minute").sum()
        if name in ("drivers", "track")
        else 5
    )
    return days < {"drivers": 5}.get(name, 1) or (name == "track" and "day" not in ds.dims)


def result_is_refused(name, ds):
    one_day = "selection explain plot.scores plot.path plot.lepski"
    steps = "path plot.path plot.window_stages report"
    several = ds.sizes.get("day", 1) * ds.sizes.get("target", 1) > 1
    retained = ds.selected.sum({"asset"} & set(ds.dims)) if "selected" in ds else 4
    tables = "explain export path regress table report plot.frequency plot.window_stages plot.path"
    tables += " eigenvalues"
    plots = "plot.cluster_share plot.selection_map plot.scores plot.lepski"
    refusals = {
        one_day: several,
        "explain plot.scores plot.path plot.lepski": not (ds.status < 3).any(),
        "by turnover plot.selection_map plot.windows": "day" not in ds.dims,
        "overlap plot.ranks": ds.sizes.get("procedure", 1) < 2,
        "selection": "procedure" in ds.coords and "pr-sisis" not in labels(ds, "procedure"),
        "plot.time_of_day": "target" not in ds.dims,
        "network plot.network": "response" not in ds.coords,
        "regress eigenvalues explain plot.lepski": "day" not in ds.coords
        or ((retained < 4) & (ds.status == 1)).any(),
        "evaluate": "A01" not in labels(ds, "asset"),
        "cluster_share plot.cluster_share": "cluster" not in ds.coords or "asset" not in ds.dims,
        steps: "step" not in ds.coords,
        "path plot.path": "step" not in ds.coords or list(np.atleast_1d(ds.step)) != [1, 2],
        f"{tables} {plots} overlap turnover network plot.ranks": "asset" not in ds.coords,
        f"{tables} {plots} left_out window_sequences network plot.windows": "procedure"
        not in ds.coords,
    }
    spread = {"asset", "step"} & set(ds.status.dims)  # by a `where` or a `concat` along those
    unnamed = "listed" in ds and "asset" not in ds.coords
    return spread or unnamed or any(why for each, why in refusals.items() if name in each.split())


def check(name, method, ds, plain):
    refused = panel_is_refused if name in OF_PANELS else result_is_refused
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if not all(plain.sizes.values()):  # of nothing, an empty answer will do as well
            with contextlib.suppress(HfpanelError):
                comparable(method(ds))
        elif refused(name, ds):
            with pytest.raises(HfpanelError):
                comparable(method(ds))
        else:
            found = comparable(method(ds))
            expected = True if name.startswith(("plot.", "report")) else comparable(method(plain))
            assert agree(found, expected), (name, found, expected)
    plt.close("all")


SUMMARIES = {
    "frequency": lambda r: r.spot.frequency(over="eligible", size=2),
    "by": lambda r: r.spot.frequency(by="weekday"),
    "interval": lambda r: r.spot.frequency(interval=0.9)[:1],
    "retained": lambda r: r.spot.retained().mean("day") if "day" in r.dims else r.spot.retained(),
    "table": lambda r: r.spot.table(None),
    "cluster_share": lambda r: r.spot.cluster_share(),
    "overlap": lambda r: r.spot.overlap(),
    "turnover": lambda r: (
        r.dropna("day", how="all").spot.turnover() if "day" in r.dims else r.spot.turnover()
    ),
    "window_frequency": lambda r: r.spot.window_frequency(stages=True),
    "window_sequences": lambda r: r.spot.window_sequences(),
    "status_counts": lambda r: r.spot.status_counts(),
    "left_out": lambda r: r.spot.left_out(),
    "selection": lambda r: r.spot.selection("pr-sisis"),
    "path": lambda r: r.spot.path(),
    "evaluate": lambda r: r.spot.evaluate(["A01"]),
    "explain": lambda r: r.spot.explain(PANEL)[["score", "window"]],
    "eigenvalues": lambda r: r.spot.eigenvalues(PANEL)[["days"]],
    "export": lambda r: r.spot.export("a.csv").name,
    "regress": lambda r: PANEL.spot.regress(r),
}
PLOTS = [
    name
    for name in vars(Plots)
    if not name.startswith(("_", "betas", "signature", "timeline", "hedge", "horizon", "risk"))
    and name not in ("rolling", "difference", "profit")
]
OF_PANELS = {
    "drivers": lambda ds: ds.spot.drivers("A00", progress=False)[["found", "days"]],
    "track": lambda ds: ds.spot.track("A00", progress=False)[["found"]],
    "screen": lambda ds: ds.spot.screen("A00", "10:00", size=2)[["selected", "score"]],
    "portfolio": lambda ds: ds.spot.portfolio({"A01": 1, "A02": -1}),
    "portfolios": lambda ds: ds.spot.portfolios().returns,
    "resample": lambda ds: ds.spot.resample("30min").returns,
    "quality": lambda ds: ds.spot.quality()[["stale", "truncated"]],
    "correlation": lambda ds: ds.spot.correlation("A00", "10:00").vector,
    "with_metadata": lambda ds: (
        ds.spot.with_metadata({"asset": PANEL.asset.values, "n": range(12)}).n
    ),
}


def test_every_method_is_tried():
    assert {name for name in vars(Spot) if name[0] != "_"} <= {
        *SUMMARIES,
        *OF_PANELS,
        "plot",
        "compare",
        "report",
        "network",
        "spells",
        "performance",
        "risk",
        "worst_days",
        "events",  # see test_events.py
        "overnight",  # it needs prices; see test_nights.py
        "hedge",  # it needs more days; see test_hedge.py
    }


@pytest.mark.quick(first=2)
@pytest.mark.parametrize("seed", range(EXAMPLES))
def test_summaries(seed):
    pair = moved(seed, usual_result(), ["day", "target", "procedure", "asset"])
    for name, method in SUMMARIES.items():
        check(name, method, *pair)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(EXAMPLES // 2))
def test_plots_and_the_report(seed):
    pair = moved(seed, usual_result().isel(target=0), ["day", "procedure", "asset", "step"])
    for name in PLOTS:
        draw = operator.methodcaller(name, *[PANEL] * (name == "lepski"))
        check(f"plot.{name}", lambda r, draw=draw: bool(draw(r.spot.plot)), *pair)
    check("report", lambda r: r.spot.report("a.html", brief=True).is_file(), *pair)
    check("path", SUMMARIES["path"], *pair)


@pytest.mark.quick(first=3)
@pytest.mark.parametrize("seed", range(EXAMPLES))
def test_panels(seed):
    pair = moved(seed, PANEL, ["day", "asset"])
    for name, method in OF_PANELS.items():
        check(name, method, *pair)


@pytest.mark.quick(first=3)
@pytest.mark.parametrize("seed", range(EXAMPLES))
def test_lists_and_their_network(seed):
    pair = moved(seed, usual_lists(), ["day", "response", "procedure", "asset"])
    check("network", lambda r: r.spot.network(), *pair)
    check("frequency", lambda r: r.spot.frequency(size=2), *pair)

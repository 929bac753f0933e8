"""After any chain of xarray's moves, a method gives the plain equivalent's answer, or refuses."""

import os
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from hfpanel import HfpanelError
from hfpanel._accessor import Plots, Spot

from .support import awkward_panel

PANEL = awkward_panel(8, 12)
RESULT = PANEL.spot.screen("A00", ["10:00", "11:00"], size=4)
LISTS = PANEL.spot.screen(["A00", "A01", "A02"], "10:00", size=3, keep="lists")
EXAMPLES = int(os.environ.get("CHAINS", 24))


@st.composite
def moved(draw, whole, dims):
    """A Dataset after some moves, and the plain selection that holds the same data."""
    ds, kept = whole, {dim: list(whole.indexes[dim]) for dim in dims}
    moves = ["sel", "one", "where", "where", "concat", "sortby", "transpose", "chunk"]
    for move in draw(st.lists(st.sampled_from(moves), min_size=1, max_size=4)):
        if not (present := [dim for dim in dims if ds.sizes.get(dim)]):
            break
        dim, drop = draw(st.sampled_from(present)), draw(st.booleans())
        labels = list(ds.indexes[dim])
        some = draw(st.permutations(labels))[: len(labels) - draw(st.integers(0, len(labels)))]
        if move == "one":
            at = draw(st.integers(0, len(labels) - 1))
            ds = ds.isel({dim: at}, drop=drop)
            kept[dim] = labels[at] if labels[at] in kept[dim] else []
        elif move in ("sel", "where"):
            assume(move == "sel" or drop or dim == "day")
            ds = (
                ds.sel({dim: some})
                if move == "sel"
                else ds.where(ds[dim].isin(ds.indexes[dim][ds.indexes[dim].isin(some)]), drop=drop)
            )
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
            ds = ds.transpose(*draw(st.permutations(list(ds.dims))))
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


def check(method, ds, plain):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            found = comparable(method(ds))
        except HfpanelError:
            return
        finally:
            plt.close("all")
        if all(plain.sizes.values()):
            expected = comparable(method(plain))
            assert agree(found, expected), (found, expected)


SUMMARIES = {
    "frequency": lambda r: r.spot.frequency(over="eligible", size=2),
    "by": lambda r: r.spot.frequency(by="weekday"),
    "interval": lambda r: r.spot.frequency(interval=0.9)[:1],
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
    "export": lambda r: r.spot.export("a.csv").name,
    "regress": lambda r: PANEL.spot.regress(r),
}
PLOTS = [name for name in vars(Plots) if not name.startswith(("_", "betas", "signature"))]
OF_PANELS = {
    "drivers": lambda ds: ds.spot.drivers("A00", progress=False)[["found", "days"]],
    "screen": lambda ds: ds.spot.screen("A00", "10:00", size=2)[["selected", "score"]],
    "portfolio": lambda ds: ds.spot.portfolio({"A01": 1, "A02": -1}),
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
        "report",
        "network",
    }


@pytest.mark.slow
@settings(max_examples=EXAMPLES)
@given(moved(RESULT, ["day", "target", "procedure", "asset"]))
def test_summaries(pair):
    for method in SUMMARIES.values():
        check(method, *pair)


@pytest.mark.slow
@settings(max_examples=EXAMPLES // 2)
@given(moved(RESULT.isel(target=0), ["day", "procedure", "asset", "step"]))
def test_plots_and_the_report(pair):
    ds = pair[0]
    for name in PLOTS:
        check(
            lambda r, name=name: bool(getattr(r.spot.plot, name)(*[PANEL] * (name == "lepski"))),
            ds,
            RESULT.isel(day=[]),
        )
    check(lambda r: r.spot.report("a.html").name, ds, RESULT.isel(day=[]))
    check(SUMMARIES["path"], *pair)


@pytest.mark.slow
@settings(max_examples=EXAMPLES)
@given(moved(PANEL, ["day", "asset"]))
def test_panels(pair):
    for method in OF_PANELS.values():
        check(method, *pair)


@pytest.mark.slow
@settings(max_examples=EXAMPLES)
@given(moved(LISTS, ["day", "response", "procedure", "asset"]))
def test_lists_and_their_network(pair):
    check(lambda r: r.spot.network(), *pair)
    check(lambda r: r.spot.frequency(size=2), *pair)

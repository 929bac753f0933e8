"""A user's own rule."""

import functools
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from sklearn.linear_model import Ridge

import hfpanel
from hfpanel import HfpanelError, Procedure, StoreError
from hfpanel._core.fingerprint import fingerprint

from ...support import ROOT, awkward_panel, make_panel, no_computing

PANEL = awkward_panel(10, 20)


def correlations(x, y):
    return x.T @ y / np.maximum(np.linalg.norm(x, axis=0), 1e-300) / np.linalg.norm(y)


MINE = Procedure("mine", correlations)
BOTH = ["m-sis", MINE]


def assert_restates(result):
    own, built_in = (result.compute().sel(procedure=name, drop=True) for name in ("mine", "m-sis"))
    assert (own.status == 1).any()
    xr.testing.assert_allclose(own, built_in, atol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"direction": "backward", "at": ["13:00", "11:00"]},
        {"direction": "centered", "at": "12:00", "split": True},
        {"response": ["A01", "A00"], "at": ["14:00", "10:00"], "truncation": "none"},
        {"keep": "lists", "exclude": ["A02"], "size": 4},
        {"truncation": "fixed", "scales": [0.005] * 20, "short_sessions": "screen"},
    ],
    ids=str,
)
def test_a_rule_that_restates_m_sis_gives_its_ranks(options):
    assert_restates(
        PANEL.spot.screen(**{"response": "A00", "at": "10:00"} | options, procedure=BOTH)
    )


def test_it_does_so_on_stale_prices_and_with_twins():
    sims = hfpanel.simulate("LC-R", 3, trading=0.5).compute()
    assert_restates(sims.spot.screen("y", 0.5, procedure=BOTH, stale="correct"))
    ds = make_panel(3)
    ds.returns.values[..., [7, 9]] = 0
    assert_restates(ds.spot.screen("A00", "10:00", procedure=BOTH))


@pytest.mark.slow
def test_it_does_so_from_a_store_and_on_worker_processes(client):
    hfpanel.write_panel(PANEL, "a.zarr")
    stored = hfpanel.open_panel("a.zarr")
    procedures = ["m-sis", Procedure("mine", lambda x, y: correlations(x, y))]
    with no_computing():
        lazy = stored.spot.screen("A00", "10:00", procedure=procedures)
    assert_restates(lazy)
    assert_restates(lazy.compute(scheduler="threads"))
    job = hfpanel.run(stored, "b.zarr", "A00", "10:00", procedure=procedures, progress=False)
    assert_restates(job)
    code = "import hfpanel; print(hfpanel.open_results('b.zarr').spot.table().columns[2])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "mine"


def test_a_rule_gets_the_truncated_window_in_time_order_without_the_controls():
    day, seen = make_panel(1).isel(day=0), []
    spy = Procedure("spy", lambda x, y: seen.append((x, y)) or np.ones(x.shape[1]))
    options = {"procedure": spy, "direction": "backward", "windows": [60], "truncation": "none"}
    day.spot.screen("A00", 100, **options)
    window = day.returns.values[40:100]
    np.testing.assert_array_equal(seen[0][0], window[:, 1:])
    np.testing.assert_array_equal(seen[0][1], window[:, 0])
    day.spot.screen("A00", 100, controls="A01", **options)
    left = window - np.outer(window[:, 1], window[:, 1] @ window) / (window[:, 1] @ window[:, 1])
    np.testing.assert_allclose(np.c_[seen[1][1], seen[1][0]], np.delete(left, 1, 1), atol=1e-12)


def test_ties_do_not_favour_the_first_assets_which_a_design_makes_its_drivers():
    sims = hfpanel.simulate("HC-R", 10, assets=100).compute()
    nothing = Procedure("nothing", lambda x, y: np.zeros(x.shape[1]))
    result = sims.spot.screen("y", 0.5, procedure=["m-sis", nothing])
    assert (result.asset_rank.diff("procedure") == 0).all()
    assert "filled up in the order of M-SIS" in result.spot.report("a.html").read_text()


@pytest.mark.parametrize(
    ("function", "says"),
    [
        (lambda x, y: 1 / 0, "ZeroDivisionError"),
        (lambda x, y: y, "shape"),
        (lambda x, y: None, "shape"),
        (lambda x, y: ["a"] * x.shape[1], "real number"),
        (lambda x, y: np.r_[np.nan, x[0, 1:]], "NaN or an infinity for A01"),
    ],
)
def test_a_faulty_rule_is_named_with_its_day(function, says):
    rule = Procedure("odd", function)
    for ds in (PANEL.isel(day=[2]), PANEL.isel(day=2), PANEL.isel(day=[2]).chunk(day=1)):
        with pytest.raises(HfpanelError, match=f"'odd', on day 2024-03-05.*A00.*10:00.*{says}"):
            ds.spot.screen("A00", "10:00", procedure=rule).compute()


def test_a_rule_needs_a_name_of_its_own():
    for make, says in [
        (lambda: Procedure("M-SIS", correlations), "built-in"),
        (lambda: Procedure(correlations, "mine"), "a name and then a function"),
        (lambda: PANEL.spot.screen("A00", 30, procedure=correlations), "Procedure"),
        (lambda: PANEL.spot.screen("A00", 30, procedure=[MINE, Procedure("mine", max)]), "repeats"),
        (lambda: PANEL.spot.screen("A00", 30, procedure=Procedure("cluster", max)), "another name"),
    ]:
        with pytest.raises(HfpanelError, match=says):
            make()


def test_a_job_notices_a_changed_rule_and_does_not_repeat_an_unchanged_one():
    calls = []

    def rule(power):
        return Procedure("mine", lambda x, y: calls.append(1) or correlations(x, y) ** power)

    run = functools.partial(hfpanel.run, store="a.zarr", response="A00", at=30, progress=False)
    ds = make_panel(5)
    run(ds.isel(day=slice(3)), procedure=rule(1))
    run(ds, procedure=rule(1))
    assert len(calls) == 5 + 1  # and one finished day, to see that the rule is the same
    with pytest.raises(StoreError, match="the rule 'mine' has changed"):
        run(ds, procedure=rule(3))


@pytest.mark.slow
def test_the_fingerprint_follows_settings_and_helpers_but_not_places():
    def digest(code):
        space = {"__name__": "mine", "np": np, "Ridge": Ridge, "partial": functools.partial}
        exec(code, space)
        return fingerprint(space["f"]).digest

    for code in [
        "f = lambda x, y: x.T @ y * {}",
        "A = {}\nf = lambda x, y: A",
        "A = dict(a=[{}])\nf = lambda x, y: A['a']",
        "A = np.full(3, {})\nf = lambda x, y: np.add(A, 1)",
        "g = lambda: {}\nf = lambda x, y: [g() for _ in x]",
        "f = lambda x, y, a={}: a",
        "import types\nA = types.SimpleNamespace(a={})\nf = lambda x, y: A.a",
        "f = partial(lambda x, y, a: a, a={})",
        "m = Ridge({})\nf = lambda x, y: m.fit(x, y).coef_",
        "class C:\n def __init__(s, a): s.a = a\n def __call__(s, x, y): return s.a\nf = C({})",
        "class C:\n def go(s, x, y): return {}\nf = C().go",
    ]:
        assert digest(code.format(2)) == digest("\n\n" + code.format(2)) != digest(code.format(3))
    again = (
        "from tests.questions.screen.test_rules import *; print(fingerprint(correlations).digest)"
    )
    printed = subprocess.check_output([sys.executable, "-c", again], text=True, cwd=ROOT)
    assert printed.strip() == fingerprint(correlations).digest
    assert not fingerprint(correlations).has_state


def test_a_model_that_the_calls_share_is_fitted_by_one_thread_at_a_time():
    model, threads = Ridge(1e-5), set()

    def shared(x, y):
        model.fit(x, y)
        threads.add(threading.get_ident())
        time.sleep(0.005)  # long enough for another thread to fit it again
        return model.coef_

    own = Procedure("own", lambda x, y: Ridge(1e-5).fit(x, y).coef_)
    before = fingerprint(shared)
    result = PANEL.chunk(day=1).spot.screen("A00", 30, procedure=[own, Procedure("shared", shared)])
    assert not result.score.compute(num_workers=4).diff("procedure").fillna(0).any()
    assert len(threads) > 1 and fingerprint(shared) == before


def test_a_rule_works_in_every_summary_plot_and_report():
    rules = [Procedure(name, correlations) for name in ("$\\bad{", "_HOLP", "<b>")]
    ds = PANEL.drop_isel(day=[3, 7])
    hfpanel.write_results(ds.spot.screen("A00", 30, procedure=[*rules, "pr-sisis"]), "a.zarr")
    result = hfpanel.open_results("a.zarr").compute()
    names = "table frequency cluster_share overlap turnover window_sequences status_counts path"
    for name in names.split():
        assert len(getattr(result.spot, name)())
    ax = result.spot.plot.frequency()
    assert len({line.get_marker() for line in ax.lines[:4]}) == 4
    assert len(ax.get_legend().texts) == 5
    day = result.isel(day=0)
    for draw in (day.spot.plot.scores, day.spot.plot.path, lambda: day.spot.plot.lepski(ds)):
        draw().figure.canvas.draw()
    assert (day.spot.explain(ds).asset_rank.sel(stage="final") == day.asset_rank[0]).all()
    assert set(day.spot.path().query("procedure == '_HOLP'").step) == {1}
    built_in = ds.spot.regress(ds.spot.screen("A00", 30, procedure="m-sis"))
    np.testing.assert_allclose(ds.spot.regress(result).beta[:, 0], built_in.beta)
    page = result.spot.report("a.html", panel=ds).read_text()
    assert "_HOLP most often retains" in page and "&lt;b&gt; most often retains" in page
    assert "\\_HOLP mean rank" in Path(result.spot.export("a.tex")).read_text()

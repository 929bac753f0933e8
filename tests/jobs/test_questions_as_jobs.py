"""Every question as a job: it equals the question asked at once, however the job got there."""

import json
import os
import shutil
import signal
import zipfile
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hfpanel
from hfpanel import HfpanelError, StoreError, append_panel, open_panel, open_results, write_panel
from hfpanel._days import days as preparing
from hfpanel._days.tiling import regions_of, side_by_side
from hfpanel._questions.drivers.plan import plan_drivers

from ..questions.markets import bouncing, market
from ..support import ROOT, run_command, small_blocks, start_command, wait_for

pytestmark = pytest.mark.filterwarnings("ignore::hfpanel.DataWarning")

DS = market(20, 15, bars=130).astype("float32")
SOME = ["y", "1", "8"]
ASKED = {
    "drivers": {"question": "drivers"},
    "track": {"question": "track"},
    "backward": {"question": "track", "at": 100, "window": 90, "direction": "backward"},
    "hedge": {"question": "hedge", "half_life": 2, "size": 3, "benchmark": "4"},
}
CAUSAL = ["backward", "hedge"]


@pytest.fixture(autouse=True)
def short_blocks():
    with small_blocks(4), mock.patch("hfpanel._days.job._MOST_DAYS", 6):
        yield


def run(kind, ds=DS, response=SOME, store="out.zarr", **options):
    return hfpanel.run(ds, store, response, **ASKED[kind] | options).compute()


def at_once(kind, ds=DS, response=SOME, **options):
    options = ASKED[kind] | options
    return getattr(ds.compute().spot, options.pop("question"))(response, **options)


def same(result, expected):
    xr.testing.assert_allclose(result, expected, rtol=1e-4, atol=1e-7)
    assert result.attrs == expected.attrs


def stored(ds=DS):
    write_panel(ds, "in.zarr", overwrite=True)
    return open_panel("in.zarr")


@pytest.mark.quick("y-track", "y-hedge", "response1-drivers")
@pytest.mark.parametrize("kind", ASKED)
@pytest.mark.parametrize("response", ["y", SOME])
def test_a_job_equals_its_question_and_is_then_done(kind, response, capsys):
    expected = at_once(kind, response=response)
    same(run(kind, stored(), response), expected)
    with mock.patch.object(preparing.Days, "prepared", side_effect=AssertionError):
        same(run(kind, open_panel("in.zarr"), response), expected)
    assert ": 0 new and" in capsys.readouterr().err.splitlines()[-1]
    plain = xr.open_zarr("out.zarr").compute()
    for name, variable in expected.items():
        values = plain[name].transpose(*variable.dims).values.astype(variable.dtype)
        xr.testing.assert_allclose(variable.copy(data=values), variable, rtol=1e-4, atol=1e-7)


@pytest.mark.quick("drivers", "hedge")
@pytest.mark.parametrize("kind", ASKED)
def test_each_response_equals_its_lone_answer(kind):
    ds = DS.copy(deep=True)
    ds.returns[3, 40:80, 1], ds.returns[5, :, 8], ds.y[7, 100:] = 0, np.nan, np.nan
    together = at_once(kind, ds)
    for response in SOME:
        own = together.sel(response=response, drop=True)
        xr.testing.assert_allclose(own, at_once(kind, ds, response), rtol=1e-4, atol=1e-7)


@pytest.mark.quick("drivers")
@pytest.mark.parametrize("kind", ASKED)
def test_workers_do_the_work(kind, client):
    responses = [name for name in DS.asset.values[:9] if name != "4"]
    expected = at_once(kind, response=responses)
    options = dict(ASKED[kind])
    ask = options.pop("question")
    with mock.patch.object(preparing.Days, "prepared", side_effect=AssertionError):
        same(run(kind, stored(), responses), expected)
        same(getattr(open_panel("in.zarr").spot, ask)(responses, **options), expected)
        same(getattr(DS.chunk(day=7).persist().spot, ask)(responses, **options), expected)


@pytest.mark.slow
@pytest.mark.parametrize(("days", "threads", "tasks"), [(20, 2, 1), (10, 1, 1), (10, 2, 2)])
def test_workers_share_the_days_of_drivers_unless_its_responses_are_more(days, threads, tasks):
    work = plan_drivers(DS.isel(day=slice(days)), list(DS.asset.values), None, {})
    assert len(side_by_side(work, regions_of(work), days, threads, fewest=4)) == tasks


def test_targets_groups_and_replications():
    sims = hfpanel.simulate("LW", 3, days=12, assets=20, beta_min=[0.2, 0.3])
    halves = pd.Series(["early"] * 6 + ["late"] * 6, sims.indexes["day"], name="half")
    for kind, options in {"drivers": {"by": halves}, "track": {}}.items():
        options |= {"at": [0.2, 0.5], "response": ["y", "X9"]}
        run(kind, sims.isel(replication=slice(2)), store=kind, **options)
        same(run(kind, sims, store=kind, **options), at_once(kind, sims, **options))
    with pytest.raises(StoreError, match="in the groups of days: .* day 2000-01-10"):
        run("drivers", sims, store="drivers", by=halves.shift(-1).ffill(), **options)


@pytest.mark.quick("0-backward")
@pytest.mark.parametrize("kind", CAUSAL)
@pytest.mark.parametrize("seed", range(2))
def test_nights_of_appended_days_assets_and_responses(kind, seed):
    joins, *stops = np.random.default_rng(seed).choice(range(11, 20), 4, replace=False)
    ds = bouncing(DS).copy(deep=True)
    ds.returns[:joins, :, 13:] = np.nan
    for stop in [*sorted(stops), 20]:
        known = ds.isel(day=slice(stop), asset=slice(15 if stop > joins else 13))
        responses = ["14"] * int(stop > joins) + SOME
        result = run(kind, known, responses)
    same(result, at_once(kind, ds, [*result.response.values]))


@pytest.mark.quick(first=1)
@pytest.mark.parametrize("kind", CAUSAL)
def test_a_night_does_only_its_own_day(kind, capsys):
    run(kind, stored(DS.isel(day=slice(19))), "y")
    before = {path: path.stat().st_mtime_ns for path in Path("out.zarr/status").glob("c.*")}
    append_panel(DS.isel(day=[19]), "in.zarr")
    same(run(kind, open_panel("in.zarr"), "y"), at_once(kind, response="y"))
    assert "20 days: 1 new and 19 from before" in capsys.readouterr().err
    assert sum(path.stat().st_mtime_ns == when for path, when in before.items()) == 3


@pytest.mark.quick(first=1)
@pytest.mark.parametrize("kind", ["drivers", "track"])
def test_new_days_change_the_old_answers_and_it_says_so(kind, capsys):
    run(kind, DS.isel(day=slice(17)))
    same(run(kind), at_once(kind))
    assert "3 new days. Each answer rests on all the days" in capsys.readouterr().err
    same(run(kind, response=[*SOME, "2"]), at_once(kind, response=[*SOME, "2"]))
    assert ("1 new and 3" if kind == "drivers" else "20 new and 60") in capsys.readouterr().err


@pytest.mark.quick("hedge")
@pytest.mark.parametrize("kind", ASKED)
def test_what_differs_is_said_in_words_and_a_refresh_mends_it(kind):
    run(kind, DS.drop_isel(day=3))
    with pytest.raises(StoreError, match="adds 2024-01-11 among the stored ones"):
        run(kind)
    same(run(kind, refresh=True), at_once(kind))
    changed = DS.copy(deep=True)
    changed.returns[15, 50, 2] *= 2
    refused = {
        "the input has changed on 1 finished day: day 2024-01-29": (changed, {}),
        "20 finished days, in a portfolio or a series": (DS.assign(y=2 * DS.y), {}),
        "(?s)20 finished days, in the candidates.*exclude: stored None, now ..0..": (
            DS,
            {"exclude": "0"},
        ),
        "min_coverage: stored 0.05, now 0.5": (DS, {"min_coverage": 0.5}),
        "day: the input lacks 2024-01-08": (DS.isel(day=slice(1, None)), {}),
        "response: stored .*, now": (DS, {"response": SOME[:2]}),
    }
    for message, (ds, options) in refused.items():
        with pytest.raises(StoreError, match=message):
            run(kind, ds, **options)
    same(open_results("out.zarr").compute(), at_once(kind))
    same(run(kind, changed, refresh=True), at_once(kind, changed))


@pytest.mark.quick("hedge")
@pytest.mark.parametrize("kind", ASKED)
def test_whatever_is_lost_or_damaged_is_done_again(kind):
    expected = run(kind)
    name = "weight" if kind == "hedge" else "beta"
    first, *_, last = sorted(Path("out.zarr", name).glob("c.*"))
    first.unlink()
    shutil.rmtree("out.zarr/_hfpanel/states", ignore_errors=True)
    same(run(kind), expected)
    last.write_bytes(last.read_bytes()[:-1])
    with pytest.raises(StoreError, match="damaged"):
        run(kind)
    same(run(kind, refresh=True), expected)
    for label in Path("out.zarr/asset").glob("*0"):
        label.unlink()
    same(run(kind), expected)
    shutil.rmtree("out.zarr/_hfpanel/ledger")
    for label in Path("out.zarr/asset").glob("*0"):
        label.unlink()
    with pytest.raises(StoreError, match="of their labels, the chunk asset/.* is missing"):
        run(kind)
    same(run(kind, refresh=True), expected)


def book(*rows):
    Path("book.csv").write_text("\n".join(["day,asset,weight", *rows]))


@pytest.mark.slow
@pytest.mark.parametrize(
    "command", ["screen --at 0.3 --size 3", "track --at 100 --direction backward", "hedge"]
)
def test_a_dated_book_gains_a_date_and_a_name(command, capsys):
    first = [f"2024-01-08,{j},{0.1 + j / 70}" for j in range(15) if j not in (1, 2, 3, 5, 8)]
    nightly = [*command.split(), "in.zarr", "--weights", "book.csv", "--exclude", "book.csv"]
    write_panel(DS.astype(float).isel(day=slice(16)), "in.zarr")
    for day, rows in [
        (16, []),
        (17, ["2024-01-31,0,1"]),
        (18, ["2024-01-31,0,1", "2024-02-01,3,1"]),
    ]:
        append_panel(DS.astype(float).isel(day=[day]), "in.zarr")
        book(*first, *rows)
        assert run_command(*nightly, "--out", "out.zarr") == 0
    assert "1 new and 18 from before" in capsys.readouterr().err
    assert run_command(*nightly, "--out", "scratch.zarr") == 0
    xr.testing.assert_allclose(*(open_results(f"{x}.zarr") for x in ("out", "scratch")), rtol=1e-4)

    book(*first[1:], "2024-01-08,0,0.5")
    assert run_command(*nightly, "--out", "out.zarr") == 1
    assert "in a portfolio" in capsys.readouterr().err
    assert run_command(*nightly, "--out", "out.zarr", "--refresh") == 0
    book(*first[1:], "2024-01-08,0,0.25")
    assert run_command(*nightly, "--out", "out.zarr") == 1
    assert "the weights of portfolio: 0 was 0.5 and is 0.25" in capsys.readouterr().err


def test_tomorrows_book_is_hedged_though_no_day_is_new():
    days = [*DS.indexes["day"], pd.Timestamp("2024-02-05")]
    weights = pd.DataFrame({"0": 1.0, "7": 0.0}, days)
    hedges = []
    for tomorrow in ([1.0, 0.0], [0.0, 2.0]):
        weights.iloc[-1] = tomorrow
        asked = {"response": DS.spot.portfolio(weights), "exclude": ["0", "7"]}
        hedges.append(run("hedge", **asked))
        same(hedges[-1], at_once("hedge", **asked))
    assert abs(hedges[0].next_weight - hedges[1].next_weight).max() > 0.1


@pytest.mark.slow
def test_several_books_are_several_responses(capsys):
    stored()
    Path("long.csv").write_text("asset,weight\n0,1")
    Path("short.csv").write_text("asset,weight\n7,-1")
    books = ["--weights", "long.csv", "--weights", "short.csv", "--exclude", "0,7"]
    assert run_command("hedge", "in.zarr", *books, "--out", "out.zarr") == 0
    total = open_results("out.zarr").next_weight.sum("asset").to_series()
    assert total["long"] > 0 > total["short"]
    assert run_command("betas", "in.zarr", *books, "--at", 0.3, "--out", "betas.zarr") == 0
    assert list(open_results("betas.zarr").response.values) == ["long", "short"]


def test_a_screen_of_every_response_takes_a_new_asset(capsys):
    command = "screen in.zarr --every-response --at 0.3 --size 3 --out out.zarr".split()
    ds = DS.astype("float64")  # whose screen other tests have compiled
    stored(ds.isel(day=slice(6), asset=slice(14)))
    assert run_command(*command) == 0
    append_panel(ds.isel(day=[6]), "in.zarr")
    assert run_command(*command) == 0
    assert "1 more response" in capsys.readouterr().err
    assert open_results("out.zarr").sizes["response"] == 15


def test_many_responses_keep_their_finds_in_little_room():
    ds = market(12, 60, bars=130)
    responses = list(ds.asset.values[:25])
    compact = run("track", ds, responses)
    whole = run("track", ds, responses, store="all.zarr", keep="all")
    assert compact.attrs["keep"] == "finds" and "keep" not in whole.attrs
    pd.testing.assert_frame_equal(open_results("out.zarr").spot.spells(), whole.spot.spells())
    assert 0 < abs(compact.probability - whole.probability).max() < 0.01
    sizes = [
        sum(f.stat().st_size for f in Path(x, "beta").iterdir()) for x in ("out.zarr", "all.zarr")
    ]
    assert sizes[0] < sizes[1] / 2
    with pytest.raises(StoreError, match="keep: stored 'finds', now 'all'"):
        run("track", ds, responses, keep="all")


def test_bad_questions():
    for message, options in {
        "Unknown question 'regress'": {"question": "regress"},
        "Unknown option 'fdrr'. Did you mean 'fdr'": {"question": "drivers", "fdrr": 0.1},
        "Unknown keep 'lists'": {"question": "track", "keep": "lists"},
        "has no target": {"question": "hedge", "at": "10:00"},
    }.items():
        with pytest.raises(HfpanelError, match=message):
            hfpanel.run(DS, "out.zarr", "y", **options)
    assert not Path("out.zarr").exists()


@pytest.mark.parametrize(
    ("kind", "kept"), [("track", "No day was finished"), ("hedge", "keeps 12 of")]
)
def test_ctrl_c_says_what_is_kept(kind, kept, capsys):
    runs = preparing.Days.prepared

    def pressed(self, targets, stale, origin, *others):
        if origin[0] >= 10:
            raise KeyboardInterrupt
        return runs(self, targets, stale, origin, *others)

    with mock.patch.object(preparing.Days, "prepared", pressed), pytest.raises(KeyboardInterrupt):
        run(kind, response="y")
    assert kept in capsys.readouterr().err
    with pytest.raises(StoreError, match="has not finished"):
        open_results("out.zarr")
    partial = open_results("out.zarr", partial=True)
    assert int((partial.status > 0).sum()) == 12 * (kind == "hedge")


@pytest.mark.slow
@pytest.mark.parametrize("kind", CAUSAL)
def test_a_night_that_dies_at_any_step_goes_on_to_the_same_answer(kind):
    run(kind, DS.isel(day=slice(11)), "y")
    expected, replace = at_once(kind, response="y"), os.replace
    for most in range(5, 100, 13):
        count = iter(range(10**6))

        def dying(*paths, count=count, most=most):
            if next(count) >= most:
                raise OSError("the process is gone")
            replace(*paths)

        shutil.copytree("out.zarr", copy := f"{most}.zarr")
        with mock.patch("os.replace", dying), pytest.raises(OSError, match="gone"):
            run(kind, response="y", store=copy)
        same(run(kind, response="y", store=copy), expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "how"),
    [("drivers", "SIGKILL"), ("track", "SIGINT"), ("hedge", "SIGKILL"), ("backward", "SIGTERM")],
)
def test_a_real_signal_and_a_second_run(command, how):
    ds = market(40, 30).drop_vars("y").astype("float32")
    with small_blocks(64):
        write_panel(ds, "in.zarr")
    options = {"at": "13:00", "direction": "backward"} if command == "backward" else {}
    flags = [f"--{name}={value}" for name, value in options.items()]
    question = ASKED[command]["question"]
    asked = [question, "in.zarr", "--every-response", "--out", "out.zarr", *flags]
    job = start_command(*asked)
    is_one_task = command == "drivers"  # whose blocks are all finished at once
    sign = "zarr.json" if is_one_task else "_hfpanel/ledger/*/*[0-9]"
    wait_for(lambda: [*Path("out.zarr").glob(sign)] or job.poll() is not None)
    os.killpg(job.pid, getattr(signal, how))
    assert "Traceback" not in job.communicate()[1]
    partial = open_results("out.zarr", partial=True)
    done = (partial.days_used if command == "drivers" else partial.status) > 0
    assert is_one_task or done.any()
    assert not done.all()

    with mock.patch("hfpanel._days.job._MOST_DAYS", 256):
        assert run_command(*asked) == 0
        responses = list(ds.asset.values)
        scratch = hfpanel.run(
            open_panel("in.zarr"), "scratch.zarr", responses, question=question, **options
        )
    xr.testing.assert_identical(open_results("out.zarr").compute(), scratch.compute())


def test_jobs_of_0_3_0_go_on(capsys):
    zipfile.ZipFile(ROOT / "tests/data/jobs-0.3.0.zip").extractall()
    screen = "screen panel.zarr --weights book.csv --exclude book.csv --at 0.3 --size 2".split()
    assert run_command(*screen[:-6], "--at", 0.3, "--size", 2, "--out", "screen.zarr") == 1
    assert "exclude: stored ['A', 'B'], now None" in capsys.readouterr().err
    with Path("book.csv").open("a") as file:
        file.write("2024-03-12,A,1\n")
    for store in ("screen.zarr", "scratch.zarr"):
        assert run_command(*screen, "--out", store) == 0
    assert "2 new and 6 from before" in capsys.readouterr().err
    xr.testing.assert_equal(open_results("screen.zarr"), open_results("scratch.zarr"))

    assert open_results("track.zarr").sizes["day"] == 6
    assert run_command("track", "panel.zarr", "--response", "A", "--out", "track.zarr") == 0
    same(open_results("track.zarr").compute(), open_panel("panel.zarr").spot.track("A"))
    assert json.loads(Path("track.zarr/zarr.json").read_text())["attributes"]["hfpanel_format"] == 3


def test_the_command_tracks_a_corrected_panel_again_as_it_did_in_0_3_0(capsys):
    command = ["track", "in.zarr", "--response", "y", "--out", "out.zarr"]
    stored()
    assert run_command(*command) == 0
    append_panel(2 * DS.isel(day=[3]), "in.zarr", replace=True)
    assert run_command(*command) == 0
    assert "The input has changed on 1 day" in capsys.readouterr().err
    assert run_command(*command, "--exclude", "0") == 1


@pytest.mark.quick("screen", "hedge")
@pytest.mark.parametrize("kind", [*ASKED, "screen"])
def test_jobs_of_0_4_0_open_whole_and_go_on(kind, capsys):
    """They were run by be5a4d2 on the first 12 days of this panel."""
    zipfile.ZipFile(ROOT / "tests/data/jobs-0.4.0.zip").extractall()
    ds = open_panel("panel.zarr")
    asked = ASKED.get(kind, {"at": 0.3, "size": 2})
    old = open_results(f"{kind}.zarr").compute()
    xr.testing.assert_equal(old.drop_attrs(), open_results(f"{kind}-written.zarr").drop_attrs())
    assert "0" in old.sel(response="y").spot.table(2).index
    result = hfpanel.run(ds, f"{kind}.zarr", ["y", "1"], **asked)
    said = capsys.readouterr().err
    assert (" 0 from before" in said) == ("by an earlier model" in said) == (kind != "screen")
    scratch = hfpanel.run(ds, "scratch.zarr", ["y", "1"], **asked)
    xr.testing.assert_allclose(result, scratch, rtol=1e-4, atol=1e-7)

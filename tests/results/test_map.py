"""Many responses' answers as a map: its edges, its plot, its report and its commands."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hfpanel
from hfpanel import HfpanelError

from ..support import run_command

pytestmark = pytest.mark.filterwarnings("ignore::hfpanel.DataWarning")

DAYS = pd.bdate_range("2024-01-08", periods=24)
NAMES = ["<A>", *(f"S{j}" for j in range(1, 26))]


@pytest.fixture(scope="module")
def ds():
    """S1 follows <A> throughout, S3 opposes S2 for twelve days, and then S5 follows S4."""
    x = np.random.default_rng(0).standard_normal((len(DAYS), 130, len(NAMES)))
    x[..., 1] += 0.8 * x[..., 0]
    x[:12, :, 3] -= 0.8 * x[:12, :, 2]
    x[12:, :, 5] += 0.8 * x[12:, :, 4]
    panel = hfpanel.as_panel(1e-3 * x, day=DAYS, asset=NAMES)
    return panel.assign_coords(cluster=("asset", ["first"] * 3 + ["rest"] * 23))


@pytest.fixture(scope="module")
def tracked(ds):
    return ds.spot.track(NAMES)


@pytest.fixture(scope="module")
def tested(ds):
    return ds.spot.drivers(NAMES)


def by_pair(edges):
    return edges.set_index(["driver", "response"])


def test_a_track_says_when_each_edge_came_and_went(tracked):
    edges = by_pair(tracked.spot.network(least=0.2))
    pairs = [("<A>", "S1"), ("S2", "S3"), ("S4", "S5")]
    assert set(edges.index) == {*pairs, *(pair[::-1] for pair in pairs)}
    own = edges.loc[pairs]
    assert own["first"].tolist() == list(DAYS[[0, 0, 12]])
    assert own["last"].tolist() == list(DAYS[[23, 11, 23]])
    assert own["ongoing"].tolist() == [True, False, True]
    assert own["frequency"].tolist() == own["reverse"].tolist() == [1, 0.5, 0.5]
    np.testing.assert_allclose(own["beta"], [0.8, -0.8, 0.8], atol=0.06)


def test_the_edges_of_drivers_are_its_direct_finds(tested):
    edges = by_pair(tested.spot.network())
    direct = tested.beta.where(tested.direct).to_series().dropna().swaplevel()
    assert edges["beta"].to_dict() == direct.to_dict()
    assert edges.loc[("<A>", "S1"), "beta"] == pytest.approx(0.8, abs=0.06)
    assert edges.loc[("<A>", "S1"), "reverse"] == edges.loc[("S1", "<A>"), "beta"]
    assert edges["share"].abs().is_monotonic_decreasing


@pytest.mark.parametrize("name", ["tracked", "tested"])
@pytest.mark.parametrize("seed", range(3))
def test_a_map_does_not_depend_on_chunks_or_on_the_other_responses(name, seed, request):
    result = request.getfixturevalue(name)
    random = np.random.default_rng(seed)
    whole = result.spot.network()
    chunks = {dim: int(random.integers(5, 20)) for dim in ("day", "response") if dim in result.dims}
    pd.testing.assert_frame_equal(result.chunk(chunks).spot.network(), whole)
    response = NAMES[random.integers(6)]
    own = result.sel(response=response).spot.network()
    expected = whole[whole["response"] == response].reset_index(drop=True)
    pd.testing.assert_frame_equal(own.drop(columns="reverse"), expected.drop(columns="reverse"))
    assert own["reverse"].isna().all()


@pytest.mark.parametrize("question", ["screen", "drivers", "track"])
def test_each_target_has_its_own_edges(ds, question):
    result = getattr(ds.isel(asset=slice(12)).spot, question)(NAMES[:4], [40, 70])
    edges = result.spot.network()
    for target in result.target.values:
        own = edges[edges["target"] == target].drop(columns="target").reset_index(drop=True)
        alone = result.sel(target=target).spot.network()
        pd.testing.assert_frame_equal(own, alone.drop(columns="target", errors="ignore"))
    with pytest.raises(HfpanelError, match="The plot needs one target"):
        result.spot.plot.network()


def test_the_plot_marks_negative_edges_and_those_that_are_gone(tracked):
    from matplotlib.colors import to_rgb

    edges = tracked.spot.network(top=6)
    curves = tracked.spot.plot.network(top=6).patches
    assert [each.get_edgecolor()[:3] == to_rgb("C3") for each in curves] == list(edges["beta"] < 0)
    assert [each.get_linestyle() == "-" for each in curves] == [*edges["ongoing"]]


@pytest.mark.parametrize("question", ["screen", "drivers", "track", "hedge"])
def test_one_report_sums_up_every_response(ds, tracked, tested, question):
    results = {
        "screen": lambda: ds.spot.screen(NAMES, 60, size=1),
        "drivers": lambda: tested,
        "track": lambda: tracked,
        "hedge": lambda: ds.spot.hedge(NAMES, size=1),
    }
    page = results[question]().spot.report("map.html").read_text("utf-8")
    assert "26 of 26 responses could be answered." in page
    assert "By cluster" in page
    assert "&lt;A&gt;" in page
    assert "<A>" not in page
    assert ("Who drives the most responses" in page) == (question != "hedge")
    assert ("that appeared" in page) == ("that went" in page) == (question == "track")


def test_a_listing_is_no_new_edge_and_cautions_do_not_bury_the_map(ds):
    returns = ds.returns.where((ds.asset != "S1") | (ds.day > DAYS[5]))
    result = ds.assign(returns=returns).spot.track(NAMES)
    cautions = ["For response S9: Mind this one.", "Mind them all."]
    page = result.assign_attrs(cautions=json.dumps(cautions)).spot.report("map.html").read_text()
    appeared = page[page.index("that appeared") : page.index("that went")]
    assert ">S5<" in appeared
    assert ">S1<" not in appeared
    assert page.index("Mind them all") < page.index("that went") < page.index("Mind this one")


def test_what_has_no_map(ds, tested):
    with pytest.raises(HfpanelError, match="this is a result of hedge"):
        ds.spot.hedge(NAMES[:2]).spot.network()
    with pytest.raises(HfpanelError, match="hfpanel drivers --every-response"):
        ds.spot.drivers("S1").spot.network()
    with pytest.raises(HfpanelError, match="for the network of a screen"):
        tested.spot.network(size=3)


@pytest.mark.quick(first=1)
@pytest.mark.parametrize("question", ["drivers", "track", "hedge"])
def test_the_commands_answer_every_response(ds, question, capsys):
    few = ds.isel(asset=slice(6))
    hfpanel.write_panel(few, "in.zarr")
    asked = [question, "in.zarr", "--every-response", "--out", "out.zarr"]
    assert run_command(*asked) == 0
    assert "6 of 6 responses could be answered." in capsys.readouterr().out
    expected = getattr(few.spot, question)(NAMES[:6])
    xr.testing.assert_allclose(hfpanel.open_results("out.zarr"), expected, rtol=1e-4, atol=1e-7)
    assert run_command(*asked, "--format", "csv") == 0
    rows = pd.read_csv(io.StringIO(capsys.readouterr().out))
    table = expected.spot.table(None) if question == "hedge" else expected.spot.network()
    assert len(rows) == len(table)


def test_only_a_compressed_result_has_format_3(ds, tracked):
    def version(store):
        return json.loads(Path(store, "zarr.json").read_text())["attributes"]["hfpanel_format"]

    hfpanel.write_panel(ds, "panel.zarr")
    hfpanel.write_results(tracked.isel(response=0), "small.zarr")
    hfpanel.run(ds, "job.zarr", "S1", question="track", progress=False)
    assert [version(f"{name}.zarr") for name in ("panel", "small", "job")] == [1, 1, 3]
    plain = xr.open_zarr("job.zarr", consolidated=False)  # any reader of Zarr can open it
    np.testing.assert_array_equal(plain["found"], tracked["found"].sel(response="S1"))

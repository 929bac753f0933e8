"""Many responses' answers as a map: its edges, its plot, its report and its commands."""

import base64
import io
import json
import re
from pathlib import Path
from xml.etree import ElementTree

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
    of_the_map = ["reverse", "changed", "change", "change_day"]
    pd.testing.assert_frame_equal(
        *(each.drop(columns=of_the_map, errors="ignore") for each in (own, expected))
    )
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
    assert "26 of 26 responses could be answered, on up to" in page
    assert "By cluster" in page
    assert "&lt;A&gt;" in page
    assert "<A>" not in page
    assert ("Who drives the most" in page) == (question != "hedge")
    assert ("that came or went" in page) == (question == "track")


def test_a_listing_is_no_new_edge_and_its_lost_days_are_told(ds):
    returns = ds.returns.where((ds.asset != "S1") | (ds.day > DAYS[5]))
    result = ds.assign(returns=returns).spot.track(NAMES)
    assert not by_pair(result.spot.network()).loc[("S1", "<A>"), "changed"]
    page = result.spot.report("map.html").read_text("utf-8")
    assert "1 of them lost days that others have: S1 (25%)." in page


def test_the_page_gives_the_share_within_clusters_beside_chance(tested):
    """Of the six edges, S2 and S3's cross from one cluster to the other."""
    edges = tested.spot.network()
    drivers = edges["driver"].unique()
    cluster = tested.cluster.to_series()
    within = [cluster[d] == cluster[r] for d, r in edges[["driver", "response"]].values]
    chance = [
        np.mean([cluster[d] == cluster[r] for d in drivers if d != r]) for r in edges["response"]
    ]
    page = tested.spot.report("map.html").read_text("utf-8")
    assert f"is {np.mean(within):.0%}, where chance would give {np.mean(chance):.0%}." in page
    assert "24.000" not in page


def test_the_leaders_are_ranked_by_the_variance_that_they_explain():
    """S0 drives six responses a little, and S7 drives one a lot."""
    x = np.random.default_rng(0).standard_normal((10, 390, 26))
    x[..., 1:7] += 0.15 * x[..., :1]
    x[..., 8] += 2 * x[..., 7]
    names = [f"S{j}" for j in range(26)]
    result = hfpanel.as_panel(1e-3 * x, asset=names).spot.drivers(names)
    assert result.spot.network()["driver"].value_counts().idxmax() == "S0"
    page = result.spot.report("map.html").read_text("utf-8")
    leaders = page[page.index("Who drives the most") :]
    assert leaders.index(">S7<") < leaders.index(">S0<")


@pytest.mark.renders
def test_a_control_character_in_a_label_leaves_the_svg_well_formed(tested):
    names = ["A\x07\x1b", *NAMES[1:]]
    odd = tested.assign_coords(
        asset=names, response=names, cluster=("asset", [*"abcdefghijklm"] * 2)
    )
    page = odd.spot.report("map.html").read_text("utf-8")
    (image,) = re.findall('base64,([^"]*)"', page)
    assert ElementTree.fromstring(base64.b64decode(image)).tag.endswith("svg")
    assert "\x07" not in page


def test_each_of_many_clusters_has_a_look_of_its_own(tested):
    clusters = ("asset", [f"c{j}" for j in range(len(NAMES))])
    everywhere = tested.assign(direct=tested.beta.notnull() & (tested.response == "S1"))
    ax = everywhere.assign_coords(cluster=clusters).spot.plot.network(top=25)
    dots = [each for each in ax.collections if len(each.get_offsets())]
    looks = {
        (each.get_facecolor().tobytes(), each.get_paths()[0].vertices.tobytes()) for each in dots
    }
    assert len(looks) == len(dots) > 20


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
    assert "6 of 6 responses could be answered, on up to" in capsys.readouterr().out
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

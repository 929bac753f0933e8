"""data_catalog.yaml."""

import shutil
from pathlib import Path

import intake
import pytest
import xarray as xr

import hfpanel
from hfpanel import HfpanelError

from ..market import M
from ..support import ROOT, run_command

CATALOG = """
files:
  raw:
    path: bars/*.csv
    options: {session: 09:30-16:00, stamps: end}
    assets: assets.csv
    screen: {response: 000001, at: 10:00, size: 2}
sources:
  us:
    description: A store
    driver: zarr
    args: {urlpath: "{{ CATALOG_DIR }}/us.zarr"}
    metadata:
      screen: {response: NA, at: 09:35..09:45/5min, size: 1}
simulations:
  easy: {design: LW, options: {replications: 3, seed: 2}}
"""


@pytest.fixture
def project():
    """A catalog in a folder whose name would be a pattern, entered from a folder under it."""
    root = Path("my [project]").absolute()
    for name in ("bars", "notebooks"):
        (root / name).mkdir(parents=True)
    (root / "data_catalog.yaml").write_text(CATALOG)
    (root / "assets.csv").write_text("asset,cluster\n000001,a\nBRK.B,b\nNA,a\n")
    M.wide().to_csv(root / "bars/all.csv")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(root / "notebooks")
        yield root


def test_raw_files_bring_their_options_metadata_and_defaults(project):
    ds = hfpanel.load("raw")
    M.check(ds)
    assert list(ds.cluster.values) == ["a", "b", "a"]
    assert [ds.spot.screen().attrs[k] for k in ("response", "at", "size")] == ["000001", "10:00", 2]
    assert ds.spot.screen(size=1).attrs["size"] == 1


def test_commands_take_names(project, capsys):
    assert run_command("catalog") == 0
    assert "A store (not there yet)" in capsys.readouterr().out
    assert run_command("ingest", "raw", "us") == 0
    M.check(hfpanel.open_panel(project / "us.zarr"))
    assert list(hfpanel.load("us").spot.screen().target.values) == ["09:35", "09:40", "09:45"]
    assert run_command("check", "us") == run_command("screen", "us") == 0
    assert "NA at 09:40" in capsys.readouterr().out


def test_a_simulation(project):
    xr.testing.assert_identical(hfpanel.load("easy"), hfpanel.simulate("LW", 3, seed=2))


def test_intake_opens_a_store_entry():
    Path("data_catalog.yaml").write_text(CATALOG)
    hfpanel.write_panel(hfpanel.read_prices(M.wide()), "us.zarr")
    M.check(intake.open_catalog("data_catalog.yaml")["us"].to_dask())


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("sources:", "source:", "'source'.*Did you mean 'sources'"),
        ("stamps:", "stamp:", "'stamp' in .*files.raw.options.*'stamps'"),
        ("urlpath:", "url_path:", "'url_path' in .*sources.us.args"),
        ("size: 2", "sise: 2", "'sise' in .*files.raw.screen"),
        ("size: 2", "size: 0", "files.raw.screen: size=0"),
        ("  easy:", "  raw:", "two entries named 'raw'"),
        ("assets: assets.csv", "path: again", "'path' twice"),
        ("driver: zarr", "driver: [zarr", "Cannot read"),
    ],
)
def test_a_mistake_is_named(right, wrong, message):
    Path("data_catalog.yaml").write_text(CATALOG.replace(right, wrong))
    with pytest.raises(HfpanelError, match=message):
        hfpanel.load("raw")


def test_an_unknown_name(project):
    with pytest.raises(HfpanelError, match="Did you mean 'easy'"):
        hfpanel.load("eazy")


def test_the_shipped_catalog(capsys):
    built_in = hfpanel.load("demo").isel(day=[0])
    shutil.copy(ROOT / "data_catalog.yaml", ".")
    xr.testing.assert_identical(hfpanel.load("demo").isel(day=[0]), built_in)
    assert run_command("catalog") == 0
    assert capsys.readouterr().out.count("not there yet") == 2

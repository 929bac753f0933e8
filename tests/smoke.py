"""A short run of every question, the stores and a job, for a platform that the tests do not run on.

It needs only hfpanel itself: ``python tests/smoke.py``. docs/code.md says where it has been run.
"""

import contextlib
import platform
import subprocess
import sys
import tempfile
from importlib.metadata import version

import numpy as np
import pandas as pd
import xarray as xr

import hfpanel

TRUE = {"3", "11"}


def write_prices():
    moves = np.random.default_rng(0).normal(0, 5e-4, (16, 391, 20))
    moves[..., 0] += moves[..., 3] - moves[..., 11]
    days = pd.bdate_range("2024-03-04", periods=16).values
    clock = pd.timedelta_range("09:30:00", "16:00:00", freq="1min").values
    times = pd.Index((days[:, None] + clock).ravel(), name="timestamp")
    prices = 100 * np.exp(moves.reshape(-1, 20).cumsum(axis=0))
    pd.DataFrame(prices, times).add_prefix("S").to_csv("prices.csv")


def stored_panel():
    ds = hfpanel.read_prices("prices.csv")
    ds = ds.assign_coords(asset=[name.removeprefix("S") for name in ds.asset.values])
    hfpanel.write_panel(ds.isel(day=slice(15)), "panel.zarr")
    hfpanel.append_panel(ds.isel(day=[15]), "panel.zarr")
    xr.testing.assert_equal(hfpanel.open_panel("panel.zarr").returns, ds.returns)
    return hfpanel.open_panel("panel.zarr")


def ask_every_question(ds):
    result = ds.spot.screen("0", "10:00").compute()
    tables = {
        "screen": result.spot.table(2),
        "drivers": ds.spot.drivers("0", "10:00").spot.table(2),
        "track": ds.spot.track("0", "10:00").spot.table(2),
        "hedge": ds.spot.hedge("0").spot.table(2),
    }
    for name, table in tables.items():
        assert set(table.index) == TRUE, name
    betas = ds.spot.regress(result).beta.sel(procedure="pr-sisis", asset=["3", "11"])
    np.testing.assert_allclose(betas.mean("day"), [1, -1], atol=0.1)
    assert "11" in result.spot.report("page.html").read_text("utf-8")
    return result


def run_jobs(ds, screened):
    command = "screen panel.zarr --response 0 --at 10:00 --out job.zarr --cluster local"
    subprocess.run([sys.executable, "-m", "hfpanel", *command.split()], check=True)
    np.testing.assert_array_equal(hfpanel.open_results("job.zarr").selected, screened.selected)
    hfpanel.run(ds.isel(day=slice(14)), "hedge.zarr", "0", question="hedge")
    nightly = hfpanel.run(ds, "hedge.zarr", "0", question="hedge")
    np.testing.assert_allclose(nightly.next_weight, ds.spot.hedge("0").next_weight, atol=1e-6)


def main():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_prices()
        ds = stored_panel()
        run_jobs(ds, ask_every_question(ds))
    libraries = ("numpy", "pandas", "xarray", "dask", "zarr", "numba")
    versions = ", ".join(f"{name} {version(name)}" for name in libraries)
    print(f"Passed on {platform.system()}, Python {platform.python_version()}, with {versions}.")


if __name__ == "__main__":
    main()

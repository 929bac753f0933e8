"""Assets that are nearly a sum of others, or a multiple of one."""

import warnings

import numpy as np
import pytest

import hfpanel
from hfpanel._core.study.funds import find_funds

from ..support import run_command, shared

NAMES = [*(f"S{j}" for j in range(24)), "INDEX", "SHORT"]


def returns(seed, shape=(12, 130)):
    """Stocks of which the market makes half, their index, and one of them three times over."""
    random = np.random.default_rng(seed)
    x = random.standard_normal((*shape, 26)) + random.standard_normal((*shape, 1))
    x[..., 24] = x[..., :12] @ random.dirichlet(np.full(12, 3)) + 0.05 * x[..., 24]
    x[..., 25] = -3 * x[..., 20] + 0.2 * x[..., 25]
    return 1e-3 * x


def said(ds, question="drivers", names=NAMES, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = getattr(ds.spot, question)(names, 60, **options)
    return result, [str(each.message) for each in caught if "nearly a" in str(each.message)]


@pytest.mark.parametrize("seed", range(5))
def test_the_fund_is_named_and_not_its_members(seed):
    x = returns(seed, (800,))
    order = np.random.default_rng(seed).permutation(26)
    multiples, sums = find_funds(x[:, order])
    assert {order[j]: order[base] for j, base in multiples.items()} == {25: 20}
    assert order[sums].tolist() == [24]
    assert find_funds(x[:, :24]) == ({}, [])


def test_a_fund_is_seen_though_it_or_a_member_lacks_many_days():
    x = returns(0, (800,))
    x[:500, 25] = x[:300, :5] = 0
    assert find_funds(x) == ({25: 20}, [24])


def test_a_few_returns_in_common_or_none_name_nothing():
    x = returns(0, (800,))[:, :24]
    x[2:, 0] = x[:, 1] = 0
    assert find_funds(x) == find_funds(x[:20]) == find_funds(x[:0]) == ({}, [])


@pytest.mark.parametrize("question", ["screen", "drivers", "track"])
def test_a_map_warns_with_what_to_exclude(question):
    ds = hfpanel.as_panel(returns(0), asset=NAMES)
    result, (warning,) = said(ds, question)
    assert "sum of others: INDEX; or nearly a multiple of another: SHORT of S20." in warning
    assert warning.endswith("Give exclude=['INDEX', 'SHORT'].")
    page = result.spot.report("map.html").read_text("utf-8")
    assert page.index("nearly a sum") < page.index("could be answered")
    assert said(ds, question, exclude=["INDEX", "SHORT"])[1] == []
    assert said(ds, question, NAMES[:3])[1] == []


def test_the_command_says_it_first_and_a_lazy_maps_page_says_it_given_the_panel(capsys):
    ds = hfpanel.as_panel(returns(0), asset=NAMES)
    hfpanel.write_panel(ds, "in.zarr")
    assert run_command("drivers", "in.zarr", "--every-response", "--out", "out.zarr") == 0
    assert capsys.readouterr().err.splitlines()[0].endswith("Give --exclude INDEX,SHORT.")
    assert "nearly a sum" in hfpanel.open_results("out.zarr").attrs["cautions"]
    result, _ = said(ds.chunk(day=6))
    assert "nearly a sum" in result.spot.report("map.html", panel=ds).read_text("utf-8")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hfpanel.DataWarning")
def test_real_funds_are_named_and_no_stock():
    from benchmarks.hedge import FUNDS, LEVERAGED

    ds = hfpanel.read_prices(shared("real/us-2025/closes.parquet")).isel(day=slice(-64, None))
    x = ds.returns.fillna(0).coarsen(minute=6).sum().values.reshape(-1, ds.sizes["asset"])
    multiples, sums = find_funds(x)
    named = set(ds.asset.values[[*multiples, *sums]])
    assert {"SPY", "QQQ", "NVDL", "SQQQ", "XLE"} <= named <= {*FUNDS.split(), *LEVERAGED.split()}

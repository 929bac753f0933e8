"""A synthetic year shaped like the paper's application."""

import numpy as np
import xarray as xr

from .design import Design
from .simulate import simulate

_INDUSTRIES = """Software Chips Medicines Shops Banks Insurers Utilities Brokers Wholesalers Oil
Machinery Telecoms Transport Food Chemicals Cars Aircraft Hospitals Property Media Restaurants
Steel Mining Paper Clothing Builders Drinks Tobacco Toys Publishers Hardware Instruments Defence
Shipping Gold Coal Farming Textiles Plastics Packaging Furniture Hotels Airlines Railways Water
Waste Schools Advertising""".split()
_THEMES = {
    "Value": 24,
    "Investment": 24,
    "Low risk": 22,
    "Quality": 21,
    "Profitability": 18,
    "Momentum": 17,
    "Leverage": 17,
    "Growth": 17,
    "Seasonality": 16,
    "Size": 13,
    "Accruals": 12,
    "Issuance": 11,
    "Reversal": 11,
}
#: The two Leverage portfolios move together and enter with opposite signs, so each hides the other.
_DRIVERS = {
    "Software": 0.55,
    "Chips": 0.35,
    "Medicines": 0.3,
    "Shops": 0.22,
    "Utilities": 0.2,
    "Leverage 01": 0.35,
    "Leverage 02": -0.3,
}
_DAILY_VOLATILITY = 0.01
_CLOSED = "01-01 01-20 02-17 04-10 05-25 07-03 09-07 11-26 12-25 11-27 12-24"  # the last two early


def _design(names: list[str], clusters: list[str]) -> Design:
    random, themes = np.random.default_rng(2020), ["Industry", *_THEMES]
    loadings = np.zeros((len(names), 1 + len(themes)))
    for row, name, cluster in zip(loadings, names, clusters, strict=True):
        industry = cluster == "Industry"
        row[0] = random.uniform(0.55, 0.85) if industry else random.uniform(-0.45, 0.45)
        row[1 + themes.index(cluster)] = random.uniform(*(0.1, 0.35) if industry else (0.5, 0.8))
        if name in ("Medicines", "Utilities"):  # defensive, so marginal screening overlooks them
            row[0] = 0.35
    return Design(
        coefficients=list(_DRIVERS.values()),
        assets=len(names),
        loadings=loadings,
        residual_variance=0.25,
        target=30 / 390,
        vol_of_vol=0.5,
        reversion=2,
        common_jumps=0.1,
        asset_jumps=20,
        name="demo",
    )


def demo_panel() -> xr.Dataset:
    """251 days, a response ``Market``, 271 portfolios in clusters, and the ``active`` ones."""
    cluster = dict.fromkeys(_INDUSTRIES, "Industry")
    for theme, count in _THEMES.items():
        cluster |= {f"{theme} {number:02d}": theme for number in range(1, count + 1)}
    names = [*_DRIVERS, *(name for name in cluster if name not in _DRIVERS)]
    clusters = [cluster[name] for name in names]
    year = np.arange("2020-01-01", "2021-01-01", dtype="M8[D]")
    days = year[np.is_busday(year, holidays=[f"2020-{day}" for day in _CLOSED.split()])]

    ds = simulate(_design(names, clusters), days=len(days), seed=2020).isel(
        replication=0, drop=True
    )
    ds = ds.assign(
        {name: ds[name].copy(data=_DAILY_VOLATILITY * ds[name].data) for name in ("returns", "y")}
    )
    return ds.rename(y="Market").assign_coords(
        day=days.astype("M8[ns]"),
        asset=np.array(names, object),
        cluster=("asset", np.array(clusters, object)),
    )


#: A fund that changes its mind: each asset's beta, from one day of the half year up to another.
_SPELLS = [
    ("Software", 0.5, 0, 125),
    ("Chips", 0.35, 0, 38),
    ("Oil", -0.3, 0, 22),
    ("Banks", 0.3, 0, 57),
    ("Airlines", -0.45, 33, 64),
    ("Gold", 0.4, 41, 96),
    ("Medicines", 0.3, 52, 125),
    ("Banks", -0.3, 72, 104),
    ("Hotels", -0.35, 79, 86),
    ("Momentum 03", 0.3, 91, 125),
    ("Chips", 0.45, 108, 125),
]


def changing_panel() -> xr.Dataset:
    """125 of those days, a response ``Fund``, and each day's ``active`` assets."""
    ds = demo_panel().isel(day=slice(125))[["returns"]]
    beta = xr.DataArray(0.0, [ds.get_index("day"), ds.get_index("asset")]).copy()
    for name, size, first, stop in _SPELLS:
        beta[first:stop, ds.get_index("asset").get_loc(name)] = size
    bars = ds.sizes["minute"]
    noise = np.random.default_rng(2020).normal(
        0, _DAILY_VOLATILITY / np.sqrt(2 * bars), (125, bars)
    )
    fund = (ds["returns"] * beta).sum("asset") + noise
    return ds.assign(Fund=fund.drop_attrs(deep=False), active=(beta != 0).drop_attrs(deep=False))


DEMOS = {"demo": demo_panel, "demo-changing": changing_panel}

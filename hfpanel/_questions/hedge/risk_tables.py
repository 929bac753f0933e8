"""Where the risk that a hedge leaves lies, its worst days, and how its forecasts did."""

import json
import math

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError, plural
from ..._core.questions import check_kind, require
from ..._core.results import asset_facts
from ..._core.values import whole_number
from ..._display.numbers import amount
from ..._results.cases import by_case
from .performance import judged_profits
from .risk import quantile

INTRADAY = (
    "This covers intraday risk only. For the nights, the response and the hedge must be assets or "
    "portfolios of a panel with whole sessions and their first and last prices, as the readers "
    "give."
)
_TOO_FEW = "There is no forecast yet. It needs five nights, and one of each position."
LEVELS = (0.95, 0.99)


def has_forecast(case: xr.Dataset) -> bool:
    return "next_volatility" in case and bool(case["next_volatility"].notnull())


def has_profits(case: xr.Dataset) -> bool:
    return "profit_left" in case and bool(case["profit_left"].notnull().any())


def risk_table(case: xr.Dataset) -> pd.DataFrame:
    if not has_forecast(case):
        raise HfpanelError(
            _TOO_FEW if has_profits(case) else f"This hedge has no forecast. {INTRADAY}"
        )
    require(case, "next_exposure", "next_session_risk", "next_night_risk")
    frame = pd.DataFrame({name: case[name].to_series() for name in asset_facts(case)}).reindex(
        case.get_index("asset")
    )
    frame["exposure"] = case["next_exposure"].values
    frame["session"] = case["next_session_risk"].values
    frame["night"] = case["next_night_risk"].values
    frame["share"] = frame["session"] + frame["night"]
    return frame[frame["exposure"] != 0].sort_values("share", ascending=False, kind="stable")


def risk(plan: xr.Dataset) -> pd.DataFrame:
    """Where the risk of the day after the last lies, by holding and between session and night.

    Parameters
    ----------
    plan
        What ``hedge`` returned, for a panel with first and last prices.

    Returns
    -------
    pandas.DataFrame
        A row for each asset of the book or the hedge, with its ``exposure`` and its ``share`` of
        the variance that is forecast. That is its exposure times its covariance with the whole, so
        the shares sum to 1, and one that offsets the others is negative. ``session`` and ``night``
        are its two parts.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day=slice("2020-01", "2020-02")).compute()
    >>> ds["overnight"] = ds.returns.isel(minute=slice(100)).sum("minute")  # a stand-in
    >>> ds.spot.hedge("Software").spot.risk().index[0]
    'Software'
    """
    check_kind(plan, "hedge")
    return by_case(plan, risk_table)


def worst_table(case: xr.Dataset, top: int) -> pd.DataFrame:
    if not has_profits(case):
        raise HfpanelError(f"This hedge has no daily profits. {INTRADAY}")
    require(case, "night_profit_left", "volatility_forecast", "names_behind")
    worst = case.sel(day=case["profit_left"].to_series().dropna().nsmallest(top).index)
    parts = (json.loads(text).items() for text in worst["names_behind"].values)
    columns = {
        "profit": worst["profit_left"].values,
        "night": worst["night_profit_left"].values,
        "deviations": (worst["profit_left"] / worst["volatility_forecast"]).values,
        "behind": [", ".join(f"{name} {amount(own, '+')}" for name, own in each) for each in parts],
    }
    return pd.DataFrame(columns, worst.get_index("day"))


def worst_days(plan: xr.Dataset, top: int = 5) -> pd.DataFrame:
    """The days on which the hedged response lost most, from close to close.

    Parameters
    ----------
    plan
        What ``hedge`` returned, for a panel with first and last prices.
    top
        How many days.

    Returns
    -------
    pandas.DataFrame
        A row for each day, with its ``profit``, the part that came in the ``night``, the profit in
        ``deviations`` of that day's forecast, and the three names most ``behind`` it.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day=slice("2020-01", "2020-02")).compute()
    >>> ds["overnight"] = ds.returns.isel(minute=slice(100)).sum("minute")  # a stand-in
    >>> ds.spot.hedge("Software").spot.worst_days(3).columns.tolist()
    ['profit', 'night', 'deviations', 'behind']
    """
    check_kind(plan, "hedge")
    count = whole_number("top", top)
    return by_case(plan, lambda case: worst_table(case, count))


def deviations(case: xr.Dataset) -> np.ndarray:
    """Each day's hedged profit over its forecast deviation, where there are both."""
    forecast = case["volatility_forecast"]
    ratios = (case["profit_left"] / forecast.where(forecast > 0)).values
    return np.asarray(ratios[np.isfinite(ratios)])


def profit_sentence(case: xr.Dataset) -> str:
    """A hedge that lowers the variance can still lose much."""
    profits = judged_profits(case)
    if not profits:
        return ""
    hedged = profits["hedge"].sum()
    unhedged = profits["no hedge"].sum()
    return (
        f"Over {plural(len(profits['hedge']), 'day')} from close to close, the response made "
        f"{amount(hedged)} with the hedge and {amount(unhedged)} without it, before costs."
    )


def forecast_sentences(case: xr.Dataset) -> str:
    """Tomorrow's risk, and how such forecasts did; or else what is lacking."""
    if not has_forecast(case):
        return _TOO_FEW if has_profits(case) else INTRADAY
    nights = float(case["next_night_risk"].sum())
    text = (
        f"From close to close, the next day's volatility is forecast at "
        f"{amount(float(case['next_volatility']))}, with {nights:.0%} of the variance by night. "
        f"The one-day value at risk is {amount(float(case['next_value_at_risk']))}, at 99%."
    )
    if not len(past := deviations(case)):
        return text
    breaches = (
        f"the {level:.0%} band on {np.count_nonzero(abs(past) > quantile((1 + level) / 2))} "
        f"({(1 - level) * len(past):.1f} expected)"
        for level in LEVELS
    )
    ratio = math.sqrt(np.mean(past**2))
    return (
        f"{text} On {plural(len(past), 'past day')}, profits were {ratio:.2f} times as volatile as "
        f"forecast, and broke {' and '.join(breaches)}."
    )

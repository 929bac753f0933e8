"""Tables of what ``hedge`` returned."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError
from ..._core.questions import Wanted, check_kind, require
from ..._core.results import asset_facts, beside, flat, in_time_order
from ..._display.numbers import in_money
from ..._reading.contracts import multipliers
from ..._results.cases import by_case, leading_by_day
from .performance import compare, judged, judged_profits
from .variables import VARIABLES

#: No series of returns has a daily volatility of 100%, so a response that does is in money.
_MONEY_VOLATILITY = 1.0


def restore(plan: xr.Dataset) -> xr.Dataset:
    others = set(plan["status"].dims) - {"day"}
    for name, variable in plan.data_vars.items():
        own = VARIABLES[str(name)].dims
        if "control" not in own and set(variable.dims) != {*own, *others}:
            raise HfpanelError(
                "The hedge has lost or gained a dimension. Choose its days with sel and a slice or "
                "a list, and not with where or concat."
            )
    return in_time_order(plan).transpose("day", "asset", ...)


def with_controls(case: xr.Dataset, name: str) -> xr.DataArray:
    """A variable along the assets, followed by the controls that are no asset."""
    own = case[name].reset_coords(drop=True)
    other = name.replace("weight", "control_weight").replace("trade", "control_trade")
    if "control" in case.dims:
        require(case, other)
        own = own.assign_coords(asset=own.get_index("asset").astype(object))
        return xr.concat(
            [own, case[other].reset_coords(drop=True).rename(control="asset")], "asset"
        )
    return own


def is_in_money(case: xr.Dataset) -> bool:
    volatile = bool(case["variance"].mean() >= _MONEY_VOLATILITY**2)
    return volatile or in_money(case["next_weight"])


def _with_orders(case: xr.Dataset, frame: pd.DataFrame) -> pd.DataFrame:
    """With the date and the prices, and for a response in money the shares."""
    if "next_price" not in case or case["next_price"].isnull().all():
        return frame
    price = case["next_price"].to_series().reindex(frame.index)
    frame = frame.assign(date=case.attrs.get("next_day", ""), price=price)
    if not is_in_money(case):
        return frame
    worth = price * multipliers(case).reindex(frame.index, fill_value=1)
    shares = (frame["position"] / worth).round()
    last = (frame["last_position"] / worth).round()
    counts = {"shares": shares, "last_shares": last, "trade_shares": shares - last}
    return frame.assign(**{name: each.astype("Int64") for name, each in counts.items()})


def trades_table(case: xr.Dataset, rows: Wanted) -> pd.DataFrame:
    weight, trade = (
        with_controls(case, name).to_series() for name in ("next_weight", "next_trade")
    )
    if weight.isna().all():
        raise HfpanelError(
            "There are no weights for the next day, as the response is absent from the latest "
            "days. Leave that response out, or end the panel earlier."
        )
    facts = {name: case[name].to_series() for name in asset_facts(case)}
    columns = {
        "weight": weight,
        "position": 0.0 - weight,
        "last_position": 0.0 - weight - trade,
        "trade": trade,
    }
    frame = pd.DataFrame(beside(facts, columns), weight.index)[(weight != 0) | (trade != 0)]
    frame = frame.sort_values("weight", key=abs, ascending=False, kind="stable")
    return _with_orders(case, frame)[: None if rows.usual else rows.top]


def orders(case: xr.Dataset, rows: Wanted) -> pd.DataFrame:
    """The same for people: in a trader's one sign, with what to do first and shares in full."""
    frame = trades_table(case, rows).drop(columns="weight")
    first = ["trade_shares", "shares", "last_shares", "price", "trade", "position", "last_position"]
    return frame[
        [*(name for name in first if name in frame), *frame.columns.difference(first, False)]
    ]


def _weights(case: xr.Dataset) -> pd.DataFrame:
    weights = with_controls(case, "weight")
    day, asset = np.nonzero(np.nan_to_num(weights.values))
    columns = {"day": weights["day"].values[day], "asset": weights["asset"].values[asset]}
    return pd.DataFrame(columns | {"weight": weights.values[day, asset]})


def daily_weights(plan: xr.Dataset, top: int | None) -> pd.DataFrame:
    """A row for each day and asset that is held."""
    return leading_by_day(flat(by_case(plan, _weights)), "weight", top)


def _mean(values: np.ndarray) -> float:
    return float(np.nanmean(values)) if np.isfinite(values).any() else math.nan


def performance_table(case: xr.Dataset) -> pd.DataFrame:
    days, rivals = judged(case)
    left, whole = case["variance_left"].values[days], _mean(rivals["no hedge"])
    rows = {
        name: {
            "days": len(each),
            "volatility": math.sqrt(_mean(each)),
            "share_left": _mean(each) / whole,
        }
        for name, each in ({"hedge": left} | rivals).items()
    }
    for name, each in rivals.items():
        rows[name] |= dict(zip(("difference", "lower", "upper"), compare(left, each), strict=True))
    rows["hedge"] |= {name: _mean(case[name].values[days]) for name in ("turnover", "trading_cost")}
    for name, each in (profits := judged_profits(case)).items():
        if name in rows:
            rows[name]["profit"] = float(each.sum())
            rows[name]["close_volatility"] = math.sqrt(_mean(each**2))
            rows[name]["close_share_left"] = _mean(each**2) / _mean(profits["no hedge"] ** 2)
    order = [*rows["no hedge"], "turnover", "trading_cost"]
    return pd.DataFrame([*rows.values()], pd.Index(rows, name="strategy"))[order]


def performance(plan: xr.Dataset) -> pd.DataFrame:
    """How much variance a hedge left on later days, beside the benchmark alone and no hedge.

    All are judged on the same days. To judge a part of them, select it first.

    Parameters
    ----------
    plan
        What ``hedge`` returned.

    Returns
    -------
    pandas.DataFrame
        A row for each of the three, with the ``volatility`` of a session and the ``share_left`` of
        the unhedged variance. ``difference`` is the hedge's variance less that row's, as a share
        of that row's, so it is negative where the hedge did better. ``lower`` and ``upper`` are
        its 95% interval. The hedge's row has its mean daily ``turnover`` and ``trading_cost``.
        If the nights are known, ``profit`` is the sum of the daily profits from close to close,
        before costs, and ``close_volatility`` and ``close_share_left`` are theirs.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day=slice("2020-01", "2020-02")).compute()
    >>> ds.spot.hedge("Software", benchmark="Chips").spot.performance().index.tolist()
    ['hedge', 'Chips alone', 'no hedge']
    """
    check_kind(plan, "hedge")
    return by_case(plan, performance_table)


def overview(plan: xr.Dataset) -> xr.Dataset:
    """Each share is of the unhedged variance, on the days that have them all."""
    left = {"share_left": plan["variance_left"]}
    is_judged = plan["variance_left"].notnull()
    if "benchmark" in plan.attrs:
        left["benchmark_share_left"] = plan["benchmark_variance_left"]
        is_judged &= plan["benchmark_variance_left"].notnull()
    days = is_judged.sum("day")
    whole = plan["variance"].where(is_judged).sum("day").where(days > 0)
    figures = {name: each.where(is_judged).sum("day") / whole for name, each in left.items()}
    trades = plan["turnover"].count("day")
    return xr.Dataset(
        {"days": days, "held": (abs(plan["next_weight"]) > 0).sum("asset")}
        | figures
        | {"turnover": plan["turnover"].sum("day") / trades.where(trades > 0)}
    )

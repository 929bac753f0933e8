"""A hedger's days as the arrays of a result, and what a user must hear about them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..._core.cautions import for_case
from ..._core.errors import listing
from ..._days.horizon import Horizon, trial_texts
from ..._days.remarks import Remarks
from ..._days.trial import shortfall_caution
from ..._kernel.records import Status
from .hedger import WARM_UP, Hedger
from .performance import verdict

_VARIANCES = "variance", "variance_left", "benchmark_variance_left"


def outcome(
    hedger: Hedger, days: range, columns: np.ndarray, width: int, added: slice, names: list[Any]
) -> dict[str, np.ndarray]:
    """Some days' arrays, and the next day's.

    The hedger's columns are these among ``width``, of which the ``added`` are controls. ``names``
    are those of its own columns.
    """
    horizon = hedger.horizon or Horizon(hedger.mandate.horizon or 1)
    own = slice(days.start, days.stop)
    weights = np.zeros((len(days) + 1, width))
    turnover, cost = np.full((2, len(weights)), np.nan)
    held = hedger.held_before
    trade = np.zeros(len(columns))
    has_traded = hedger.had_traded
    for row, hedge in enumerate(hedger.hedges[days.start : days.stop + 1]):
        if hedge is None:
            weights[row] = np.nan
            continue
        weights[row, columns[hedge.columns]] = hedge.weights
        before = held
        held = weights[row, columns]
        trade = before - held
        cost[row] = hedger.mandate.limits.cost @ abs(trade)
        if has_traded:  # a hedge that is closed has turned over once
            turnover[row] = abs(trade).sum() / (abs(held).sum() or abs(before).sum() or 1)
        has_traded = True
    trades = weights[-1] * 0
    trades[columns] += trade
    return dict(zip(_VARIANCES, hedger.variances[:, own], strict=True)) | {
        "weight": weights[:-1],
        "next_weight": weights[-1],
        "next_trade": trades + 0.0,
        "control_weight": weights[:-1, added],
        "next_control_weight": weights[-1, added],
        "next_control_trade": trades[added] + 0.0,
        "benchmark_weight": hedger.benchmark_weight[own],
        "turnover": turnover[:-1],
        "trading_cost": cost[:-1],
        "horizon": np.array(horizon.bars),
        "daily_horizon": np.array([x.bars if x else 0 for x in hedger.horizons[own]], np.int64),
        "horizon_trial": np.array(trial_texts(hedger.horizons[own], names), object),
        "status": hedger.status[own],
    }


def _cautions(hedger: Hedger, last_day: str, names: list[Any]) -> list[str]:
    book = hedger.book
    latest = hedger.hedges[-1]
    notes = []
    if not hedger.started:
        return ["There were too few days with this response, so it has no hedge."]
    if latest is None:
        notes.append("The response is absent from all the latest days, so next_weight is NaN.")
    elif hedger.status[-1] != Status.ok:
        notes.append(
            f"The last day, {last_day}, could not be used ({Status(hedger.status[-1]).name}), so "
            "next_weight rests on earlier days."
        )
    if book.varies and not book.is_known:
        notes.append(
            "This book's weights vary by day, but they are lost or no longer add up to it, so it "
            "was hedged by its past returns and not as it stands. Give what ds.spot.portfolio "
            "returns for this panel, without storing it or computing with it first."
        )
    if latest and hedger.young:
        notes.append(
            f"The book holds {listing(names[j] for j in hedger.young)}, of which the latest days "
            "have few returns or none, so next_weight hedges too little of it."
        )
    controls = hedger.mandate.controls
    if latest and (gone := [j for j in controls if j not in hedger.controls_held]):
        notes.append(
            f"next_weight leaves out the control {listing(names[j] for j in gone)}, which was "
            "absent on the last day or on many of the latest."
        )
    horizon = hedger.horizons[-1] or hedger.horizon
    return notes + shortfall_caution(horizon.as_json(names) if horizon else "", "weights")


def _failure(hedger: Hedger) -> str:
    if hedger.started:
        return ""
    text = (
        f"A hedge needs {WARM_UP} days with the response and a candidate, and this panel has "
        f"{np.count_nonzero(hedger.status == Status.ok)}. Give it more days."
    )
    others = [Status(code).name for code in np.unique(hedger.status) if code != Status.ok]
    return f"{text} Others were left out as {listing(others)}." if others else text


def remarks(
    hedger: Hedger, attrs: Mapping[Any, Any], names: list[Any], title: str, advice: str
) -> Remarks:
    """Of the case with this ``title``. The ``advice`` follows a verdict against the hedge."""
    variances = {name: ("day", own) for name, own in zip(_VARIANCES, hedger.variances, strict=True)}
    is_good, text = verdict(xr.Dataset(variances, attrs=attrs))
    return Remarks(
        cautions=[for_case(title, note) for note in _cautions(hedger, attrs["last_day"], names)],
        passing=[] if is_good else [for_case(title, text + advice)],
        failure=_failure(hedger),
    )


def widen(plan: xr.Dataset) -> xr.Dataset:
    """An asset that was not there yet was not held."""
    weight = plan["weight"]
    return plan.assign(weight=weight.where(weight.notnull() | weight.isnull().all("asset"), 0))

"""A hedger's days as the arrays of a result, and what a user must hear about them."""

from typing import Any

import numpy as np
import xarray as xr

from ..._core.errors import listing
from ..._core.schema import label_text
from ..._kernel.records import Status
from .hedger import Hedger, horizon_for, lag_of, late_share


def outcome(hedger: Hedger, columns: np.ndarray, width: int, added: slice) -> dict[str, np.ndarray]:
    """The hedger's columns are these among ``width``, of which the ``added`` are controls."""
    weights = np.zeros((len(hedger.hedges), width))
    turnover, cost = np.full((2, len(weights)), np.nan)
    held = trade = np.zeros(len(columns))
    for number, hedge in enumerate(hedger.hedges):
        if hedge is None:
            weights[number] = np.nan
            continue
        weights[number, columns[hedge.columns]] = hedge.weights
        before, held, first = held, weights[number, columns], np.isnan(cost).all()
        trade = before - held
        cost[number] = hedger.mandate.limits.cost @ abs(trade)
        if not first:  # a hedge that is closed has turned over once
            turnover[number] = abs(trade).sum() / (abs(held).sum() or abs(before).sum() or 1)
    trades = weights[-1] * 0
    trades[columns] += trade
    names = "variance", "variance_left", "benchmark_variance_left"
    return dict(zip(names, hedger.variances, strict=True)) | {
        "weight": weights[:-1],
        "next_weight": weights[-1],
        "next_trade": trades + 0.0,
        "control_weight": weights[:-1, added],
        "next_control_weight": weights[-1, added],
        "next_control_trade": trades[added] + 0.0,
        "benchmark_weight": hedger.benchmark_weight[:-1],
        "turnover": turnover[:-1],
        "trading_cost": cost[:-1],
        "horizon": np.array(hedger.horizon or 1),
        "status": hedger.status,
    }


def cautions(hedger: Hedger, case: xr.Dataset, names: list[Any]) -> list[str]:
    """``case`` is the hedger's part of the result, and ``names`` are those of its columns."""
    book, latest, notes = hedger.book, hedger.hedges[-1], []
    if not hedger.started:
        return ["There were too few days with this response, so it has no hedge."]
    if latest is None:
        notes.append("The response is absent from all the latest days, so next_weight is NaN.")
    elif hedger.status[-1] != Status.ok:
        notes.append(
            f"The last day, {label_text(case['day'].values[-1])}, could not be used "
            f"({Status(hedger.status[-1]).name}), so next_weight rests on earlier days."
        )
    if book.varies and book.holdings is None:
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
    history, controls = hedger.history, hedger.mandate.controls
    if latest and (gone := [j for j in controls if j not in hedger.controls_held]):
        notes.append(
            f"next_weight leaves out the control {listing(names[j] for j in gone)}, which was "
            "absent on the last day or on many of the latest."
        )
    late, horizon = late_share(np.array(hedger.lateness)), hedger.horizon or 1
    needed = horizon_for(float(lag_of(late)), max(map(len, history.days)))
    if horizon == 1 and needed > 1:
        notes.append(
            f"About {late:.0%} of the hedge's moves reach the response a bar apart, as stale "
            f"prices cause. So the weights are too small. Give horizon={needed}."
        )
    return notes

"""A hedger's days as the arrays of a result, and what a user must hear about them."""

from typing import Any

import numpy as np
import xarray as xr

from ..._core.errors import listing
from ..._core.schema import label_text
from ..._days.horizon import Horizon, trial_texts
from ..._days.trial import shortfall_cautions
from ..._kernel.records import Status
from .hedger import Hedger


def outcome(
    hedger: Hedger, columns: np.ndarray, width: int, added: slice, names: list[Any]
) -> dict[str, np.ndarray]:
    """The hedger's columns are these among ``width``, of which the ``added`` are controls.

    ``names`` are those of its own columns.
    """
    horizon = hedger.horizon or Horizon(hedger.mandate.horizon or 1)
    # The last day has the latest trial, which is that of the next day's weights.
    trials = [*hedger.horizons[:-2], hedger.horizons[-1] or hedger.horizon]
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
    variances = "variance", "variance_left", "benchmark_variance_left"
    return dict(zip(variances, hedger.variances, strict=True)) | {
        "weight": weights[:-1],
        "next_weight": weights[-1],
        "next_trade": trades + 0.0,
        "control_weight": weights[:-1, added],
        "next_control_weight": weights[-1, added],
        "next_control_trade": trades[added] + 0.0,
        "benchmark_weight": hedger.benchmark_weight[:-1],
        "turnover": turnover[:-1],
        "trading_cost": cost[:-1],
        "horizon": np.array(horizon.bars),
        "daily_horizon": np.array([each.bars if each else 0 for each in hedger.horizons[:-1]]),
        "horizon_trial": np.array(trial_texts(trials, names), object),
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
    controls = hedger.mandate.controls
    if latest and (gone := [j for j in controls if j not in hedger.controls_held]):
        notes.append(
            f"next_weight leaves out the control {listing(names[j] for j in gone)}, which was "
            "absent on the last day or on many of the latest."
        )
    return notes + shortfall_cautions(case, "weights")

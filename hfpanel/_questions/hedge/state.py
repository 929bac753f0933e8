"""All that a hedge needs of the days before it, as plain arrays for a later run.

The days that it remembers are not among them, since they can be read again.
"""

import json
from collections.abc import Mapping

import numpy as np

from ..._days.horizon import Horizon
from .hedger import Hedger


def as_arrays(hedger: Hedger, days: int, columns: np.ndarray) -> dict[str, np.ndarray]:
    """After so many days. The hedger's columns are these of the panel's."""
    history = hedger.history
    numbers = {
        "started": hedger.started,
        "has_traded": hedger.had_traded or any(hedger.hedges),
        "decided": hedger.decided,
        "horizon": hedger.horizon and hedger.horizon._asdict(),
        "adds_up": hedger.book.adds_up,
        "forgotten": history.count - len(history.days),
        "first_day": history.first_day,
        "assets": hedger.mandate.assets,
    }
    return {
        "numbers": np.array(json.dumps(numbers)),
        "columns": columns,
        "held": hedger.held.copy(),
        "variances": hedger.variances[:, :days],
        "status": hedger.status[:days],
    }


def restore(hedger: Hedger, arrays: Mapping[str, np.ndarray], columns: np.ndarray) -> None:
    """The panel may have gained assets at its end, and the book may have gained names."""
    numbers = json.loads(arrays["numbers"].item())
    assets = numbers["assets"]
    # Columns that are no asset stay last, and keep their order.
    others = np.arange(len(arrays["columns"]) - assets) + hedger.mandate.assets
    places = np.r_[columns.searchsorted(arrays["columns"][:assets]), others]
    held = np.flatnonzero(arrays["held"])
    hedger.held[places[held]] = arrays["held"][held]
    hedger.held_before = hedger.held.copy()
    hedger.started = numbers["started"]
    hedger.had_traded = numbers["has_traded"]
    hedger.decided = numbers["decided"]
    if numbers["horizon"]:
        horizon = Horizon(**numbers["horizon"])
        betas = {int(places[int(j)]): own for j, own in horizon.betas.items()}
        hedger.horizon = horizon._replace(betas=betas)
    hedger.book.adds_up = numbers["adds_up"]
    hedger.history.skip(numbers["forgotten"], numbers["first_day"])
    days = len(arrays["status"])
    hedger.variances[:, :days] = arrays["variances"]
    hedger.status[:days] = arrays["status"]

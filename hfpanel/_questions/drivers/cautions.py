"""What a user must hear about the drivers."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._core.cautions import for_case
from ..._core.errors import listing, plural
from ..._core.jobs import Arrays
from ..._days.remarks import Remarks
from ..._days.trial import trial_cautions
from .inquiry import MOST_PASSES
from .search import MOST_REGRESSORS
from .testing import FEWEST_DAYS
from .verdict import Doubts


def twins_caution(pairs: Iterable[str]) -> str:
    advice = "One of each is found, and either may be the driver."
    return f"These data cannot tell {listing(pairs)}. {advice}"


def _absences(arrays: Arrays, labels: list[Any]) -> list[str]:
    found = arrays["found"]
    partly = [
        labels[j] for j in np.flatnonzero(found & (arrays["days"] < 0.75 * arrays["days_used"]))
    ]
    if not 0 < len(partly) < found.sum():
        return []
    who = listing(partly) if len(partly) == 1 else f"Each of {listing(partly)}"
    return [
        f"{who} drives the response, and is absent on over a quarter of the days. If it mattered "
        "on those too, other finds may only stand in for it: check them on its own days."
    ]


def _unfinished(doubts: Doubts) -> list[str]:
    if doubts.is_full:
        return [
            f"The search stopped at {plural(MOST_REGRESSORS, 'driver')}, so some finds may stand "
            "in for others. This response is not sparse: add controls, or exclude its holdings."
        ]
    if doubts.is_settled:
        return []
    return [
        f"The search had not settled after {MOST_PASSES} passes over the days, so a driver may "
        "be missing, and its look-alikes found. Give known factors as controls, or fewer "
        "candidates."
    ]


def too_few_days(days: int, title: str) -> Remarks:
    return Remarks(
        cautions=[f"There are too few days, under {FEWEST_DAYS}, to test {title}."],
        failure=f"There are too few days to pool: {days} can be used, and {FEWEST_DAYS} are "
        "needed. A day needs the response, every control, and some bars in the window. For "
        "single days, use screen.",
    )


def remarks(doubts: Doubts, arrays: Arrays, labels: list[Any], title: str) -> Remarks:
    """Of one case, which has this ``title``."""
    lines = trial_cautions(arrays["horizon_trial"][0])
    twinned = np.flatnonzero(arrays["found"] & (arrays["twin"] != ""))
    if len(twinned):
        lines.append(twins_caution(f"{labels[j]} from {arrays['twin'][j]}" for j in twinned))
    lines += _absences(arrays, labels) + _unfinished(doubts)
    return Remarks([for_case(title, line) for line in lines])

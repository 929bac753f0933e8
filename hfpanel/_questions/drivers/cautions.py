"""What a user must hear about the drivers."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._core.cautions import Case, Caution, Kind, for_case
from ..._core.errors import listing, plural
from ..._core.jobs import Arrays
from ..._days.remarks import Remarks
from ..._days.trial import trial_cautions
from .inquiry import MOST_PASSES
from .search import MOST_REGRESSORS
from .testing import FEWEST_DAYS
from .verdict import Doubts


def twins_caution(pairs: Iterable[str]) -> Caution:
    remedy = "One of each is found, and either may be the driver."
    return Caution(f"These data cannot tell {listing(pairs)}.", remedy, Kind.TWINS)


def _absences(arrays: Arrays, labels: list[Any]) -> list[Caution]:
    found = arrays["found"]
    partly = [
        labels[j] for j in np.flatnonzero(found & (arrays["days"] < 0.75 * arrays["days_used"]))
    ]
    if not 0 < len(partly) < found.sum():
        return []
    who = listing(partly) if len(partly) == 1 else f"Each of {listing(partly)}"
    fact = f"{who} drives the response, and is absent on over a quarter of the days."
    remedy = (
        "If it mattered on those too, other finds may only stand in for it: check them on its own "
        "days."
    )
    return [Caution(fact, remedy, Kind.ABSENT)]


def _unfinished(doubts: Doubts) -> list[Caution]:
    if doubts.is_full:
        fact = (
            f"The search stopped at {plural(MOST_REGRESSORS, 'driver')}, so some finds may stand "
            "in for others."
        )
        remedy = "This response is not sparse: add controls, or exclude its holdings."
        return [Caution(fact, remedy, Kind.CROWDED)]
    if doubts.is_settled:
        return []
    fact = (
        f"The search had not settled after {MOST_PASSES} passes over the days, so a driver may be "
        "missing, and its look-alikes found."
    )
    return [Caution(fact, "Give known factors as controls, or fewer candidates.", Kind.UNSETTLED)]


def too_few_days(days: int, case: Case) -> Remarks:
    fact = f"There are too few days to test, under {FEWEST_DAYS}."
    return Remarks(
        cautions=[Caution(fact, kind=Kind.FEW_DAYS, case=case)],
        failure=f"There are too few days to pool: {days} can be used, and {FEWEST_DAYS} are "
        "needed. A day needs the response, every control, and some bars in the window. For "
        "single days, use screen.",
    )


def remarks(doubts: Doubts, arrays: Arrays, labels: list[Any], case: Case) -> Remarks:
    cautions = trial_cautions(arrays["horizon_trial"][0])
    twinned = np.flatnonzero(arrays["found"] & (arrays["twin"] != ""))
    if len(twinned):
        cautions.append(twins_caution(f"{labels[j]} from {arrays['twin'][j]}" for j in twinned))
    return Remarks(for_case(case, cautions + _absences(arrays, labels) + _unfinished(doubts)))

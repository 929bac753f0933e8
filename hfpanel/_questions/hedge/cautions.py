"""What a user must hear about a hedge."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..._core.cautions import for_case
from ..._core.errors import listing
from ..._days.remarks import Remarks
from ..._days.trial import trial_cautions
from ..._display.numbers import LARGE, amount
from ..._kernel.records import Status
from .hedger import Hedger
from .performance import verdict
from .planning import WARM_UP
from .variables import VARIANCES

#: A limit that is under this share of a book in money was meant as a share, and not as an amount.
_TINY = 1e-3


def _of_orders(hedger: Hedger, attrs: Mapping[Any, Any], names: list[Any]) -> list[str]:
    notes = []
    frozen = [names[j] for j in hedger.latest.frozen]
    if frozen:
        notes.append(
            f"{listing(frozen)} had no returns on {attrs['last_day']}. "
            "Missing data are no order, so the positions in those stay as they are. Add the data, "
            "or name in gone= what has stopped trading."
        )
    mandate = hedger.mandate
    book = hedger.book.on(len(hedger.status), np.ones(len(names), bool))
    if not (book and hedger.book.is_known):
        return notes
    if hedger.twins:
        pairs = (f"{names[held]} against {names[holding]}" for held, holding in hedger.twins)
        notes.append(
            f"The hedge holds or has held a twin of an excluded holding: {listing(pairs)}. That "
            "only sells the book, and flatters the hedge. Exclude the twins too."
        )
    whole = abs(book.weights).sum()
    gross = abs(hedger.state.held).sum()
    if gross > whole > 0 and mandate.gross == np.inf:
        notes.append(
            f"The hedge's gross exposure is {amount(gross)}, which is more than the book's "
            f"{amount(whole)}. To limit it, give gross=."
        )
    bounds = np.maximum(-mandate.limits.low, mandate.limits.high)
    limits = {"bounds": bounds[bounds > 0].min(initial=np.inf), "gross": mandate.gross}
    for name, limit in limits.items():
        if whole >= LARGE and limit < _TINY * whole:
            notes.append(
                f"The book is in money, and so is {name}, whose {amount(limit)} leaves next to no "
                f"hedge. For that share of the book, give {amount(limit * whole)}."
            )
    if "lot" in attrs and whole < LARGE:
        notes.append(
            f"Lots are worth their shares' prices, and the book's gross exposure is only "
            f"{amount(whole)}. Give its holdings in money."
        )
    return notes


def _cautions(hedger: Hedger, attrs: Mapping[Any, Any], names: list[Any]) -> list[str]:
    book = hedger.book
    latest = hedger.plans[-1].hedge
    notes = []
    if not hedger.state.has_started:
        return ["There were too few days with this response, so it has no hedge."]
    if latest is None:
        notes.append("The response is absent from all the latest days, so next_weight is NaN.")
    elif hedger.status[-1] != Status.ok:
        notes.append(
            f"The last day, {attrs['last_day']}, could not be used "
            f"({Status(hedger.status[-1]).name}), so next_weight rests on earlier days."
        )
    if book.varies and not book.is_known:
        notes.append(
            "This book's weights vary by day, but they are lost or no longer add up to it, so it "
            "was hedged by its past returns and not as it stands. Give what ds.spot.portfolio "
            "returns for this panel, without storing it or computing with it first."
        )
    young = [names[j] for j in hedger.latest.young]
    if latest and young:
        notes.append(
            f"The book holds {listing(young)}, of which the latest days "
            "have few returns or none, so next_weight hedges too little of it."
        )
    controls = hedger.mandate.controls
    if latest and (gone := [j for j in controls if j not in hedger.latest.controls]):
        notes.append(
            f"next_weight leaves out the control {listing(names[j] for j in gone)}, which was "
            "absent on the last day or on many of the latest."
        )
    notes += _of_orders(hedger, attrs, names) if latest else []
    return notes + trial_cautions(hedger.latest.trial or hedger.state.trial, "weights")


def _failure(hedger: Hedger) -> str:
    if hedger.state.has_started:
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
    variances = {name: ("day", own) for name, own in zip(VARIANCES, hedger.variances, strict=True)}
    is_good, text = verdict(xr.Dataset(variances, attrs=attrs))
    return Remarks(
        cautions=[for_case(title, note) for note in _cautions(hedger, attrs, names)],
        passing=[] if is_good else [for_case(title, text + advice)],
        failure=_failure(hedger),
    )

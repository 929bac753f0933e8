"""What a user must hear about a hedge."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..._core.cautions import Case, Caution, Kind, for_case
from ..._core.errors import listing
from ..._days.remarks import Remarks
from ..._days.trial import trial_cautions
from ..._display.numbers import LARGE, amount
from ..._kernel.records import Status
from .hedger import Hedger
from .history import Mix
from .performance import verdict
from .planning import WARM_UP
from .variables import VARIANCES

#: A limit that is under this share of a book in money was meant as a share, and not as an amount.
_TINY = 1e-3


def _of_size(hedger: Hedger, book: Mix, has_lots: bool) -> list[Caution]:
    mandate = hedger.mandate
    whole = abs(book.weights).sum()
    gross = abs(hedger.state.held).sum()
    cautions = []
    if gross > whole > 0 and mandate.gross == np.inf:
        fact = (
            f"The hedge's gross exposure is {amount(gross)}, which is more than the book's "
            f"{amount(whole)}."
        )
        cautions.append(Caution(fact, "To limit it, give gross=.", Kind.LIMITS))
    bounds = np.maximum(-mandate.limits.low, mandate.limits.high)
    limits = {"bounds": bounds[bounds > 0].min(initial=np.inf), "gross": mandate.gross}
    for name, limit in limits.items():
        if whole >= LARGE and limit < _TINY * whole:
            fact = (
                f"The book is in money, and so is {name}, whose {amount(limit)} leaves next to no "
                "hedge."
            )
            remedy = f"For that share of the book, give {amount(limit * whole)}."
            cautions.append(Caution(fact, remedy, Kind.LIMITS))
    if has_lots and whole < LARGE:
        fact = (
            f"Lots are worth their shares' prices, and the book's gross exposure is only "
            f"{amount(whole)}."
        )
        cautions.append(Caution(fact, "Give its holdings in money.", Kind.LIMITS))
    return cautions


def _of_orders(hedger: Hedger, attrs: Mapping[Any, Any], names: list[Any]) -> list[Caution]:
    cautions = []
    young = [names[j] for j in hedger.latest.young]
    if young:
        fact = (
            f"The book holds {listing(young)}, of which the latest days have few returns or none, "
            "so next_weight hedges too little of it."
        )
        cautions.append(Caution(fact, kind=Kind.ABSENT))
    gone = [names[j] for j in hedger.mandate.controls if j not in hedger.latest.controls]
    if gone:
        fact = (
            f"next_weight leaves out the control {listing(gone)}, which was absent on the last day "
            "or on many of the latest."
        )
        cautions.append(Caution(fact, kind=Kind.ABSENT))
    frozen = [names[j] for j in hedger.latest.frozen]
    if frozen:
        fact = (
            f"{listing(frozen)} had no returns on {attrs['last_day']}. Missing data are no order, "
            "so the positions in those stay as they are."
        )
        remedy = "Add the data, or name in gone= what has stopped trading."
        cautions.append(Caution(fact, remedy, Kind.ABSENT))
    if hedger.twins:
        pairs = (f"{names[held]} against {names[holding]}" for held, holding in hedger.twins)
        fact = (
            f"The hedge holds or has held a twin of an excluded holding: {listing(pairs)}. That "
            "only sells the book, and flatters the hedge."
        )
        cautions.append(Caution(fact, "Exclude the twins too.", Kind.SOLD))
    book = hedger.book.on(len(hedger.status), np.ones(len(names), bool))
    if book and hedger.book.is_known:
        cautions += _of_size(hedger, book, "lot" in attrs)
    return cautions


def _cautions(hedger: Hedger, attrs: Mapping[Any, Any], names: list[Any]) -> list[Caution]:
    if not hedger.state.has_started:
        fact = "There were too few days with this response, so it has no hedge."
        return [Caution(fact, kind=Kind.FEW_DAYS)]
    cautions = []
    if hedger.latest.hedge is None:
        fact = "The response is absent from all the latest days, so next_weight is NaN."
        cautions.append(Caution(fact, kind=Kind.ABSENT))
    elif hedger.status[-1] != Status.ok:
        fact = (
            f"The last day, {attrs['last_day']}, could not be used "
            f"({Status(hedger.status[-1]).name}), so next_weight rests on earlier days."
        )
        cautions.append(Caution(fact, kind=Kind.ABSENT))
    if hedger.book.varies and not hedger.book.is_known:
        fact = (
            "This book's weights vary by day, but they are lost or no longer add up to it, so it "
            "was hedged by its past returns and not as it stands."
        )
        remedy = (
            "Give what ds.spot.portfolio returns for this panel, without storing it or computing "
            "with it first."
        )
        cautions.append(Caution(fact, remedy))
    cautions += _of_orders(hedger, attrs, names) if hedger.latest.hedge else []
    return cautions + trial_cautions(hedger.latest.trial or hedger.state.trial, "weights")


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
    hedger: Hedger, attrs: Mapping[Any, Any], names: list[Any], case: Case, advice: str
) -> Remarks:
    """The ``advice`` follows a verdict against the hedge."""
    variances = {name: ("day", own) for name, own in zip(VARIANCES, hedger.variances, strict=True)}
    is_good, text = verdict(xr.Dataset(variances, attrs=attrs))
    return Remarks(
        cautions=for_case(case, _cautions(hedger, attrs, names)),
        passing=[] if is_good else [Caution(text, advice, Kind.UNBEATEN, case)],
        failure=_failure(hedger),
    )

"""What a hedge may hold on one day, as assets list, go silent, expire and succeed one another."""

from typing import NamedTuple

import numpy as np

from .history import History, Weighting, long_horizon, moving_sums

#: An asset may be held if it was there for this share of the memory. Its absent days count as
#: zeros, which pass up to the rest of its part on to the other names.
_SEASONED = 0.8
#: For so many days without data, a position stays. A file that is missing comes within a week.
_PATIENCE = 5
_DAYS = 5  # the latest on which an ended asset traded, on which it is compared with the others
#: A successor's returns differ from the other's by at most this share of their variance. That is a
#: correlation of 0.9 at the same scale, so a leveraged fund is none.
_MOST_APART = 0.2


class Menu(NamedTuple):
    """What may be done on one day. The arrays are along the columns."""

    candidates: np.ndarray
    usable: np.ndarray  # a control must be too
    is_frozen: np.ndarray  # it is held and has no data, so it stays as it is
    #: The fit is of the days that have all of these: the names without a long history, and the
    #: frozen ones, unless that would lose half of the days.
    needed: list[int]
    frozen: list[int]


def _successor(history: History, ended: int, candidates: np.ndarray) -> int | None:
    """Of the columns that are marked, the one that is most like it, if one is near enough."""
    apart = np.zeros(len(candidates))
    whole = np.zeros(len(candidates))
    for slot in history.latest(history.present[:, ended], _DAYS):
        day = history.days[slot].clipped
        sums = moving_sums(day, long_horizon(len(day)))  # the next contract is still thin
        apart += np.sum((sums - sums[:, [ended]]) ** 2, axis=0) * history.present[slot]
        whole += np.sum(sums[:, ended] ** 2) * history.present[slot]
    shares = np.where(candidates & (whole > 0), apart / np.where(whole > 0, whole, 1), np.inf)
    return int(shares.argmin()) if shares.min() <= _MOST_APART else None


def make_menu(
    history: History,
    days: Weighting,
    is_held: np.ndarray,
    allowed: np.ndarray,
    has_ended: np.ndarray,
    for_orders: bool,
) -> Menu:
    """On days with these weights. Missing data never close a position in real orders."""
    is_live = history.trading & ~has_ended
    shares = days.presence
    is_seasoned = shares >= _SEASONED
    is_frozen = np.zeros(len(is_held), bool)
    held = is_held.nonzero()[0].tolist()
    known = list(held)  # they need not wait until they are seasoned
    frozen = []
    for j in (j for j in held if not is_live[j]):
        successor = _successor(history, j, is_live & allowed)
        is_waited_for = successor is None and history.days_absent(j) <= _PATIENCE
        if not has_ended[j] and (for_orders or is_waited_for):
            is_frozen[j] = True
            frozen.append(j)
        elif successor is not None:
            known.append(successor)
    young = [j for j in known if not is_seasoned[j] and is_live[j] and allowed[j]]
    usable = is_live & is_seasoned
    for j in young:
        usable[j] = True
    needed = [*young, *(j for j in frozen if shares[j] > 0.5)]
    return Menu(allowed & usable, usable, is_frozen, needed, frozen)

"""Which asset can take the place of one that has ended, as the next contract does a future's."""

import numpy as np

from .history import History, long_horizon, moving_sums

_DAYS = 5  # the latest on which the ended one traded
#: A near twin's returns differ from the other's by at most this share of their variance. That is a
#: correlation of 0.9 at the same scale, so a leveraged fund is none.
_MOST_APART = 0.2


def successor(history: History, ended: int, candidates: np.ndarray) -> int | None:
    """The nearest twin among the columns that are marked, if there is one."""
    apart = np.zeros(len(candidates))
    whole = np.zeros(len(candidates))
    for slot in history.latest(history.present[:, ended], _DAYS):
        day = history.days[slot]
        sums = moving_sums(day, long_horizon(len(day)))  # the next contract is still thin
        apart += np.sum((sums - sums[:, [ended]]) ** 2, axis=0) * history.present[slot]
        whole += np.sum(sums[:, ended] ** 2) * history.present[slot]
    shares = np.where(candidates & (whole > 0), apart / np.where(whole > 0, whole, 1), np.inf)
    return int(shares.argmin()) if shares.min() <= _MOST_APART else None

"""Whether a file's totals are the sums of its rows."""

import numpy as np
import pandas as pd

from ..table import is_blank
from .entries import Entries
from .figures import Figures

_PRECISION = 1e-6  # of a sum, beyond the rounding of its terms


def _is_sum(total: float, slack: float, terms: np.ndarray, slacks: np.ndarray, fewest: int) -> bool:
    """Whether the first few of any row of ``terms``, but no fewer than ``fewest``, give a total."""
    allowed = slack + slacks.cumsum() + _PRECISION * abs(total)
    is_equal = np.abs(np.abs(terms.cumsum(axis=1)) - abs(total)) <= allowed
    return bool(is_equal[:, fewest - 1 :].any())


def adds_up(totals: Figures, ways: pd.DataFrame, slack: pd.Series, periods: pd.Series) -> pd.Series:
    """For each total, whether it is the sum of a run of rows that ends or starts beside it.

    ``ways`` has a column for each way of counting the rows, such as with and without the cash.
    """
    found = pd.Series(False, totals.values.index)
    places = pd.Series(range(len(periods)), periods.index)
    periods = periods.mask(is_blank(periods)).ffill().bfill().fillna("")
    members = ways.groupby(periods[ways.index]).indices
    terms = ways.fillna(0).to_numpy().T
    slacks = slack[ways.index].fillna(0).to_numpy()
    order = places[ways.index].to_numpy()
    for row, total in totals.values.items():
        own = members.get(periods[row], np.empty(0, int))
        above = own[order[own] < places[row]][::-1]
        below = own[order[own] > places[row]]
        is_amid = len(above) > 0 and order[above[0]] == places[row] - 1
        found[row] = total == 0
        for run in [above] if is_amid else [above, below]:
            # One row alone makes a section only if no other stands beside it.
            fewest = 2 if len(run) > 1 and abs(order[run[1]] - order[run[0]]) == 1 else 1
            found[row] |= _is_sum(total, totals.slack[row], terms[:, run], slacks[run], fewest)
    return found


def ways_of_counting(signed: pd.Series, written: pd.Series, is_cash: pd.Series) -> pd.DataFrame:
    """Net, gross, long and short; with the cash and without it; and as the rows are written."""
    ways = [signed, signed.abs(), signed.clip(lower=0), signed.clip(upper=0), written[signed.index]]
    positions = [each.mask(is_cash[signed.index], 0) for each in ways]
    return pd.concat([*ways, *positions], axis=1, ignore_index=True)


def doubt_totals(entries: Entries, column: int, wrong: pd.Index, net: float) -> None:
    if len(wrong):
        row = entries.rows.loc[wrong[0]]
        label = next((x for x in (row[entries.asset], *row) if x and x != row[column]), "")
        entries.doubt(
            f"the row {label!r} was left out as a total, but its {row[column]} is no sum of the "
            f"rows beside it, which come to {net:,.6g}. A row, or the sign of a short position, "
            "may be missing."
        )

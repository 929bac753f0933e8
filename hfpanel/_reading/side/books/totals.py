"""Whether a file's totals are the sums of its rows."""

import numpy as np
import pandas as pd

from ..table import is_blank
from .amounts import Book
from .entries import Entries
from .figures import Figures
from .rows import Rows

_PRECISION = 1e-6  # of a sum, beyond the rounding of its terms
_BARE = 0.005  # of a sum: how near to it a number without a label must be, to be taken for it


def bare_sums(entries: Entries, rows: Rows, numbers: pd.Series) -> pd.Series:
    """The rows without a label that sum several rows since the last such one, or end the table."""
    numbers = numbers[~rows.is_total].dropna()
    is_bare = is_blank(entries.labels[numbers.index]) & ~rows.is_cash[numbers.index]
    terms = numbers.mask(is_bare, 0)
    runs = is_bare.shift(fill_value=False).cumsum()
    is_sum = pd.Series(False, numbers.index)
    for each in (terms, terms.abs()):
        for sums in (each.cumsum(), each.groupby(runs).cumsum()):
            is_sum |= np.isclose(numbers, sums, rtol=_BARE)
    ends_a_run = (terms.groupby(runs).cumcount() > 1) | numbers.index.isin(numbers.index[-1:])
    return (is_bare & is_sum & ends_a_run).reindex(entries.rows.index, fill_value=False)


def _is_sum(total: float, slack: float, terms: np.ndarray, slacks: np.ndarray, fewest: int) -> bool:
    """Whether the first few of any row of ``terms``, but no fewer than ``fewest``, give a total."""
    allowed = slack + slacks.cumsum() + _PRECISION * abs(total)
    is_equal = np.abs(np.abs(terms.cumsum(axis=1)) - abs(total)) <= allowed
    return bool(is_equal[:, fewest - 1 :].any())


def _adds_up(
    totals: Figures, ways: pd.DataFrame, slack: pd.Series, periods: pd.Series
) -> pd.Series:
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


def _ways_of_counting(signed: pd.Series, written: pd.Series, is_cash: pd.Series) -> pd.DataFrame:
    """Net, gross, long and short; with the cash and without it; and as the rows are written."""
    ways = [signed, signed.abs(), signed.clip(lower=0), signed.clip(upper=0), written[signed.index]]
    positions = [each.mask(is_cash[signed.index], 0) for each in ways]
    return pd.concat([*ways, *positions], axis=1, ignore_index=True)


def check_totals(
    entries: Entries, book: Book, rows: Rows, signed: pd.Series, periods: pd.Series
) -> None:
    """``signed`` are the amounts of the positions and the cash."""
    is_stated = rows.is_total & book.figures.values.notna()
    stated = Figures(book.figures.values[is_stated], book.figures.slack[is_stated])
    ways = _ways_of_counting(signed, book.written, rows.is_cash)
    is_right = _adds_up(stated, ways, book.figures.slack, periods)
    # A spreadsheet sums a whole column, whatever dates, lots and subtotals are in it.
    is_right |= np.isclose(2 * book.written[is_stated], book.written.sum(), rtol=_PRECISION)
    is_ticker = entries.labels[is_stated].str.fullmatch("[A-Z]{3}")  # such as SUM
    is_right &= ~(is_ticker & np.isclose(signed.sum() + stated.values, 1))
    if not is_right.all():
        row = entries.rows.loc[is_right.idxmin()]
        number = row[book.columns[0]]
        label = next((cell for cell in (row[entries.asset], *row) if cell not in ("", number)), "")
        entries.doubt(
            f"the row {label!r} was left out as a total, but its {number} is no sum of the rows "
            f"beside it, which come to {signed.sum():,.6g}. A row, or the sign of a short "
            "position, may be missing."
        )

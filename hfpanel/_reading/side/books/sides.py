"""Which positions are short."""

import pandas as pd

from ...._core.errors import HfpanelError, listing
from .. import words
from ..table import is_blank
from .columns import SIDE_FLAG
from .entries import Entries, each_distinct
from .rows import Rows


def _stated(entries: Entries, column: int, rows: pd.Index) -> pd.Series:
    """1 where a column says long, -1 where it says short, and else 0."""
    cells = entries.rows[column][rows]
    answers = cells.str.lower()
    is_flag = answers[~is_blank(cells)].isin(words.YES | words.NO).all()
    if is_flag and (entries.headed(SIDE_FLAG, [column]) or answers.isin(words.NO).any()):
        if entries.headed(".*short.*", [column]) and not entries.headed(".*long.*", [column]):
            return -answers.isin(words.YES).astype(int)
        if entries.headed(".*long.*", [column]) and not entries.headed(".*short.*", [column]):
            return answers.isin(words.YES) * 2 - 1
    signs = each_distinct(cells, words.sign_of).astype(int)
    is_odd = (signs == 0) & ~(is_blank(cells) & (signs <= 0).all())
    if is_odd.any() and not entries.headed(f"{words.CLASS}|{words.ACCOUNT}", [column]):
        raise HfpanelError(
            f"{entries} has {cells[is_odd].iloc[0]!r} under {entries.quoted(column)}. Write long "
            "or short."
        )
    return signs


def signed(
    entries: Entries, side: int | None, rows: Rows, amounts: pd.Series, others: dict[int, pd.Series]
) -> pd.Series:
    """The amounts, with those of short positions negative. The ``others`` may show that too."""
    open_rows = amounts.index[amounts != 0]
    names = rows.names[open_rows]
    titled = rows.sections.side[open_rows]
    stated = 0 * titled if side is None else _stated(entries, side, open_rows)
    is_negative = amounts[open_rows] < 0
    is_short = is_negative | (stated < 0) | (titled < 0)
    for column, numbers in others.items():
        own = numbers[open_rows]
        is_opposed = (own < 0) & ~is_negative & is_negative.any()
        is_opposed |= (own > 0) & is_negative & (own < 0).any()
        if (is_opposed & (stated == 0)).any():
            entries.doubt(
                f"{entries.quoted(column)} gives {listing(names[is_opposed].unique())} another "
                "sign than its amount has. It was taken to be short. Mend one of the two."
            )
        if ((own < 0) & ~is_short).any():
            entries.audit.notes.append(f"Short positions are shown by {entries.quoted(column)}.")
        is_short |= own < 0
    if (clash := is_short & ((stated > 0) | ((titled > 0) & (stated == 0)))).any():
        raise HfpanelError(
            f"{entries} calls {listing(names[clash])} long, with a negative number or under a "
            "title of short positions. Mend one of the two."
        )
    return amounts.abs().mask(is_short.reindex(amounts.index, fill_value=False), -amounts.abs())


def doubt_trades(entries: Entries, side: int | None, periods: pd.Series) -> None:
    """Buys and sales on several dates are more likely a log than a run of books."""
    if side is not None and periods[entries.known].nunique() > 1:
        cells = entries.seen(side).str.lower()
        if cells.isin([*words.TRADES]).all() and "side" not in entries.map.given:
            entries.doubt(
                f"{entries.quoted(side)} has buys or sales on several dates, and each date's rows "
                "were read as the whole book. If they are trades, add them up into positions."
            )

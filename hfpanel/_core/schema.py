"""How a variable is declared, and the variables of a panel."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._kernel.records import Status
from .errors import HfpanelError, listing

#: The attribute of the `minute` coordinate that holds a whole session's trading time. It survives
#: slicing and coarsening, so a backward screen of an unfinished day knows how long the day will be.
SESSION_MINUTES = "session_minutes"

#: What a reader counts, as attributes of the panel. They describe one reading, so a panel that is
#: joined or appended to loses them.
COUNTS = {
    "rows_read": "prices or returns read",
    "rows_outside_session": "outside the session, cut",
    "rows_repeated": "exact repeats, dropped",
    "rows_conflicting": "conflicting repeats, replaced by the last",
    "rows_invalid": "zero, negative or infinite, dropped",
    "rows_corrected": "cancelled or corrected trades, dropped",
    "rows_irregular": "trades with an irregular condition, dropped",
    "rows_not_trades": "orders and other rows that are no trade, dropped",
    "rows_other_exchange": "from other exchanges, dropped",
    "rows_one_sided": "quotes without a bid or an ask, dropped",
    "rows_crossed": "crossed quotes, dropped",
    "rows_wide": "very wide quotes, dropped",
    "rows_bounced": "prints that jumped and came straight back, dropped",
    "rows_overnight": "overnight returns, kept apart",
    "lines_skipped": "lines without data, skipped",
    "lines_cut_off": "cut-off last lines, dropped",
    "bars_filled": "bars without an observation, given a zero return",
    "bars_untraded": "of those had the last price and a volume of 0, so they count as stale",
}


@dataclass(frozen=True)
class Variable:
    """A variable's own dimensions, which follow the mapped ones, its type and its meaning."""

    dims: tuple[str, ...]
    dtype: str
    meaning: str
    fill: Any = 0

    @property
    def attributes(self) -> dict[str, Any]:
        """As the CF conventions have them."""
        if self.meaning != STATUS.meaning:
            return {"long_name": self.meaning}
        return {
            "long_name": self.meaning,
            "flag_values": [status.value for status in Status],
            "flag_meanings": " ".join(status.name for status in Status),
        }


STATUS = Variable(("day",), "int8", "how the day ended")


PANEL = {
    "returns": Variable(("minute", "asset"), "float64", "return over the bar", np.nan),
    "coverage": Variable(("asset",), "float64", "share of bars with a fresh observation", np.nan),
    "first_price": Variable(("asset",), "float64", "from which the day's returns start", np.nan),
    "last_price": Variable(("asset",), "float64", "at which the day's returns end", np.nan),
    "first_contract": Variable(("asset",), "float64", "a number for the first price's", np.nan),
    "last_contract": Variable(("asset",), "float64", "a number for the last price's", np.nan),
    "overnight": Variable(("asset",), "float64", "log return since the last close", np.nan),
}
#: What tells of the nights. A store and the days that are appended to it need not agree on these.
OF_NIGHTS = ("first_price", "last_price", "first_contract", "last_contract", "overnight")


#: The attribute of a results store whose job has not finished. Days not yet done have status 0.
UNFINISHED = "unfinished"


def mapped_dims(ds: xr.Dataset) -> tuple[Hashable, ...]:
    """The dimensions that screening maps over."""
    return tuple(dim for dim in ds["returns"].dims if dim not in PANEL["returns"].dims)


def label_text(label: Any) -> str:
    """A coordinate label as people write it: a date without its midnight."""
    if isinstance(label, np.datetime64 | pd.Timestamp):
        return str(pd.Timestamp(label)).removesuffix(" 00:00:00")
    return str(label)


def check_panel(ds: Any) -> None:
    """Refuse what is not a panel, reading only its coordinates."""
    if not isinstance(ds, xr.Dataset):
        raise HfpanelError(
            f"A panel is an xarray.Dataset, not a {type(ds).__name__}. "
            "Make one with hfpanel.as_panel, read_prices or open_panel."
        )
    if "returns" not in ds.data_vars:
        raise HfpanelError(
            f"The panel has no variable 'returns'; it has {listing(ds.data_vars) or 'none'}. "
            "Rename yours with ds.rename({'name': 'returns'}), or use hfpanel.read_prices."
        )
    returns = ds["returns"]
    if missing := [dim for dim in PANEL["returns"].dims if dim not in returns.dims]:
        raise HfpanelError(
            f"'returns' has dimensions {returns.dims} and lacks {listing(map(repr, missing))}. "
            f"Rename yours with ds.rename({{'name': {missing[0]!r}}})."
        )
    if returns.dtype.kind not in "fiu":
        raise HfpanelError(f"'returns' holds {returns.dtype}. Convert it with .astype('float64').")
    if empty := [dim for dim, size in returns.sizes.items() if size == 0]:
        raise HfpanelError(f"The panel is empty along {listing(empty)}. Widen the selection.")
    if "coverage" in ds and (extra := set(ds.coverage.dims) - {*mapped_dims(ds), "asset"}):
        raise HfpanelError(
            f"'coverage' holds one share per day and asset, but has {listing(extra)} too. "
            "Reduce it, or drop it with ds.drop_vars('coverage')."
        )
    for dim in returns.dims:
        if dim in ds.indexes and not (index := ds.indexes[dim]).is_unique:
            repeated = map(label_text, index[index.duplicated()].unique())
            raise HfpanelError(
                f"Duplicate {dim} labels: {listing(repeated)}. "
                f"Rename them, or keep one of each with ds.drop_duplicates({dim!r})."
            )
    minute = ds.indexes.get("minute")
    if minute is not None and minute.dtype.kind in "mMiuf" and not minute.is_monotonic_increasing:
        raise HfpanelError("The bars are not in time order. Sort them with ds.sortby('minute').")

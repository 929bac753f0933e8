"""What every reading of holdings or members begins and ends with."""

import contextlib
from collections.abc import Iterator

import pandas as pd

from ...._core.errors import HfpanelError, inform, warn
from .audit import Audit
from .labels import Labels

_BOOK_HELP = (
    "`hfpanel holdings FILE PANEL` shows how it is read. In ds.spot.portfolio, columns= and units= "
    "overrule that."
)
_LIST_HELP = "`hfpanel holdings FILE PANEL --list` shows how it is read."


@contextlib.contextmanager
def reporting(audit: Audit, is_list: bool, quiet: bool = False) -> Iterator[None]:
    """Say what a reading found, and end every refusal and doubt with where to look."""
    pointer = _LIST_HELP if is_list else _BOOK_HELP
    try:
        yield
    except HfpanelError as error:
        raise HfpanelError(f"{error} {pointer}") from None
    except MemoryError:
        raise HfpanelError(
            "There is too little free memory to read this table. Keep only the columns and the "
            "dates that are needed."
        ) from None
    if not quiet:
        for doubt in audit.doubts:
            warn(f"{doubt} {pointer}")
        inform(" ".join([audit.summary, *audit.notes]))


def of_panel(values: pd.Series | pd.DataFrame, panel: Labels) -> pd.Series | pd.DataFrame:
    """Under the panel's own labels, which need not be text."""
    return values.T.rename(index=panel.own).rename_axis(None).T


def empty_start(by_day: pd.DataFrame) -> int:
    """How many days have nothing, before the first that has something."""
    return int((~by_day.any(axis=1).cummax()).sum())

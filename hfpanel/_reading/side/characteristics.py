"""The characteristics of stocks, as a kind of table. It may have hundreds of columns."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError, listing
from ..._core.schema import label_text
from . import words
from .choices import Choices
from .reader import Kind, Reading, read
from .roles import Role, Seen, could_be_dates, has_dates, has_numbers, locate
from .table import Source

T = TypeVar("T")

_NAMED = "characteristic"
#: Codes, and the next period's return, which the files of Jensen, Kelly and Pedersen carry.
_NO_CHARACTERISTIC = (
    f"{words.LABEL}|permco|gvkey|iid|cik|sic(cd)?|naics|gics"
    r"|ff\d+|(crsp)?(exchcd|shrcd)|.*lead(\d+m?)?"
)


class Characteristics:
    """The rows of the panel's assets. A column is parsed when it is asked for."""

    def __init__(self, rows: Reading) -> None:
        self._rows = rows
        self.dates = _dates(rows)
        self.assets = rows.assets
        keys = pd.DataFrame({"asset": self.assets, "date": self.dates})
        for row in keys[keys.duplicated()].itertuples():
            if not rows.map.all("date"):
                raise rows.refusal(f"has several rows of {row.asset}, and no date", "date")
            raise HfpanelError(
                f"{rows} has several rows of {row.asset} on {label_text(row.date)}. Keep one."
            )

    def __str__(self) -> str:
        return str(self._rows)

    @property
    def named_assets(self) -> int:
        """How many the table has, in the panel or not."""
        column = self._rows.map.one("asset")
        return 1 if column is None else len(self._rows.written(column))

    def _column(self, name: str) -> int:
        return locate(self._rows.headings, _NAMED, name, self)

    def unnamed_numbers(self) -> list[str]:
        """The headings of the other columns of numbers, if those were asked for."""
        return [self._rows.headings[i] for i in self._rows.map.all("numbers")]

    def numbers(self, name: str) -> np.ndarray:
        return np.asarray(self._rows.numbers(self._column(name)))

    def labels(self, name: str) -> np.ndarray:
        """A blank is empty."""
        return np.asarray(self._rows.text(self._column(name)))

    def flags(self, name: str) -> np.ndarray:
        written = pd.Series(self.labels(name))
        cells = written.str.casefold()
        if odd := sorted(set(written[~cells.isin({"", *words.YES, *words.NO})])):
            raise HfpanelError(
                f"{name!r} in {self} holds {listing(odd)}, and not yes or no. Say which label "
                f"counts, as in breakpoints={{{name!r}: {odd[0]!r}}}."
            )
        return np.asarray(cells.isin(words.YES))


def _dates(rows: Reading) -> pd.Series:
    """A month's values are known at its end. Rows without an asset are set aside."""
    rows.set_aside(rows.assets.isna(), "it names no asset")
    column = rows.map.one("date")
    dates = rows.dates(column, at_end=True)
    if column is None:
        for other in rows.map.all("other date")[:1]:
            rows.doubt(
                f"{rows.quoted(other)} has dates, and the rows were taken to hold on every day, "
                "which may look ahead. Name it as the date, or ignore it."
            )
    elif (dates.dropna().dt.day == 1).all():
        if words.heads("month|eom|yyyymm|ym|yearmonth", rows.headings[column]):
            return dates + pd.offsets.MonthEnd(0)
        rows.audit.notes.append("Each row holds from the second of its month, as it is dated.")
    return dates


def _has_written_dates(column: Seen) -> bool:
    return has_dates(column) and not has_numbers(column)


def _is_sortable(column: Seen) -> bool:
    is_code = not column.heading or words.heads(_NO_CHARACTERISTIC, column.heading)
    return not is_code and has_numbers(column)


CHARACTERISTICS = Kind(
    name="characteristics",
    roles=[
        Role(
            "date",
            [
                "eom|(mth)?caldt",
                "dates?|day|as(of|at)(date)?",
                "yyyymm|ym|(year)?month",
                f"(?!$)({words.DATE})",
            ],
            could_be_dates,
        ),
        Role("other date", shows=_has_written_dates, ties="all"),
        Role(_NAMED),
    ],
    needs=[],
    harmless=".*",
    apply=Characteristics,
)


def read_characteristics(
    source: Source,
    ds: xr.Dataset,
    names: Sequence[str],
    use: Callable[[Characteristics], T],
    choices: Choices,
    with_all_numbers: bool,
) -> T:
    """What ``use`` makes of the table. Of a long one, only the columns needed are read."""
    choices = choices.over(source)
    choices = replace(choices, columns=choices.named() | {_NAMED: [*names]})
    others = [Role("numbers", shows=_is_sortable, ties="all")] * with_all_numbers
    kind = Kind(
        name=CHARACTERISTICS.name,
        roles=[*CHARACTERISTICS.roles, *others],
        needs=CHARACTERISTICS.needs,
        harmless=CHARACTERISTICS.harmless,
        apply=lambda rows: use(Characteristics(rows)),
    )
    return read(kind, source, ds, choices)

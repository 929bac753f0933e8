"""Which of a panel's assets a label means, however its source spells tickers."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pandas as pd
import xarray as xr

from .markets import ELSEWHERE, MARKETS, Market, home_of, of_exchange
from .table import is_plain_number
from .words import says

_LONGEST = 40  # characters of a label
_ZIPLINE = re.compile(r"\w+\(\d+ \[(.+)\]\)")
_BLOOMBERG = re.compile(r"(.+?)(?: +([A-Z]{2}))?(?: +(EQUITY|INDEX|CURNCY|COMDTY))?")
_SUFFIXED = re.compile(r"(.+)(?:\.|[-:](?=US$))([A-Z]{1,3})")
_PREFIXED = re.compile(r"([A-Z]+) ?: ?(.+)")
_FIFTH_LETTER = re.compile(r"[A-Z]{4}\.[A-Z]")  # TAQ splits Nasdaq's GOOGL into GOOG and L


class _Reading(NamedTuple):
    ticker: str  # in upper case, without the mark before a share class
    market: Market | None


def _readings(label: str, home: Market | None) -> Iterator[_Reading]:
    """What a label may mean. One that names no market is at ``home``."""

    def reading(ticker: str, market: Market | None) -> _Reading:
        return _Reading(re.sub(r"[-./ _]", "", ticker), market)

    narrow = unicodedata.normalize("NFKC", label)  # an Asian keyboard types wide letters
    text = _ZIPLINE.sub(r"\1", narrow).upper().removeprefix("$")
    if (parts := _PREFIXED.fullmatch(text)) and (market := of_exchange(parts[1])):
        yield reading(parts[2], market)
        return
    if (parts := _BLOOMBERG.fullmatch(text)) and (parts[2] or parts[3]):
        named = (each for each in MARKETS if says(each.bloomberg, parts[2]))
        yield reading(parts[1], next(named, ELSEWHERE) if parts[2] else home)
        return
    parts = _SUFFIXED.fullmatch(text)
    markets = [each for each in MARKETS if parts and says(each.suffixes, parts[2])]
    if parts and markets:
        yield reading(parts[1], markets[0])
    if not markets or _FIFTH_LETTER.fullmatch(text):
        yield reading(text, home)


class Labels:
    """A panel's labels as text."""

    def __init__(self, ds: xr.Dataset, others: Iterable[str] = ()) -> None:
        """``others`` are further names that a table may hold, such as a hedge's controls."""
        assets = ds.get_index("asset")
        if further := [name for name in others if name not in assets.astype(str)]:
            assets = assets.append(pd.Index(further)).unique()
        self.own = pd.Series(assets, assets.astype(str))
        self._labels = frozenset(self.own.index)
        self.home = home_of(ds.attrs.get("tz"))
        self._meant: dict[_Reading, set[str]] = defaultdict(set)
        for label in self.own.index:
            for reading in _readings(label, self.home):
                self._meant[reading].add(label)

    def find(self, label: str) -> str | None:
        """The asset with this label, or else the only one that it could mean."""
        if label in self._labels:
            return label
        if label.startswith("'") and label[1:] in self._labels:  # so that no spreadsheet runs it
            return label[1:]
        if len(label) > _LONGEST or not re.search(r"[^\W\d]", label):
            return None
        fitting = {x for each in _readings(label, self.home) for x in self._meant.get(each, ())}
        return fitting.pop() if len(fitting) == 1 else None

    def match(self, labels: pd.Series) -> pd.Series:
        """Each label's asset, or None."""
        distinct = pd.Series(labels.unique(), dtype=object)
        tried = [x for x in distinct[is_plain_number(distinct)].tolist() if x in self._labels]
        tried += distinct[~is_plain_number(distinct)].tolist()
        return labels.map({label: self.find(label) for label in tried}).astype(object)

    def of_own(self, values: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
        """Under the panel's own labels, which need not be text."""
        return values.T.rename(index=self.own).rename_axis(None).T

    def could_be_one(self, text: str) -> bool:
        """Whether some text looks like a ticker, or like this panel's labels."""
        if re.fullmatch(r"[A-Z\d]{1,7}([-./][A-Z]{1,2})?( [A-Z]{2}( Equity)?)?", text):
            return True
        labels = self.own.index
        is_cased_alike = text.isupper() == labels[0].isupper() and not text.istitle()
        return " " not in text and is_cased_alike and 0 < len(text) <= labels.str.len().max()

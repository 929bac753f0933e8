"""What a corporate action's description says: "Stock Split 2 for 1", "Dividend - $0.35"."""

import functools
import math
import re
from typing import Literal, NamedTuple

from .words import mentions

_NUMBER = r"(?<![\d.,])(\d+(?:\.\d+)?)(?![\d%]|[.,]\d| ?%)"
_RATIO = re.compile(rf"(?i){_NUMBER}\s*(?::|/|-?\s*for\s*-?)\s*{_NUMBER}")
_FACE_VALUES = re.compile(rf"(?i)from\D*{_NUMBER}.*?\bto\D*{_NUMBER}")
_MONEY = re.compile(rf"(?i)(?:[$\u20ac\u00a3\u20b9]|\b(?:r[se]|usd|eur|gbp|inr)\.?)\s*{_NUMBER}")
_SPLIT = "split|splits|sub ?division|consolidation"
_CASH = "div|dividends?|distributions?|cash|regular|special|interim|final|income|gains?|cd|sc"
#: These change what a share is worth in some other way, or take an action back.
_OTHER = "(stock|share) div\\w*|scrip|spin ?off|rights?|merger|demerger|acquisition|cancell?ed"
_NOTHING = "meeting|agm|egm|results|earnings|name change|buy ?back"


class Terms(NamedTuple):
    type: Literal["split", "dividend", "other", "nothing", "unknown"]
    split: float = math.nan
    dividend: float = math.nan


def _ratio(new: str, old: str) -> float:
    return float(new) / float(old) if float(old) else math.inf


def ratio_in(cell: str) -> float:
    """Of a cell that is just ``3:2`` or ``3-for-2``, and else NaN."""
    match = _RATIO.fullmatch(cell)
    return _ratio(*match.groups()) if match else math.nan


def _split_in(text: str) -> float:
    if len(ratios := _RATIO.findall(text)) == 1:
        ratio = _ratio(*ratios[0])
        if mentions("bonus", text):  # so many free shares for those that are held
            return 1 + ratio
        return min(ratio, 1 / ratio) if ratio and mentions("reverse|consolidation", text) else ratio
    faces = _FACE_VALUES.search(text) if mentions("face value|fv", text) else None
    return _ratio(*faces.groups()) if faces else math.nan


@functools.lru_cache(maxsize=4096)
def terms_in(text: str) -> Terms:
    """A size that is not plain to read is NaN, so that its row is refused."""
    is_split = mentions(f"{_SPLIT}|bonus", text)
    if mentions(_OTHER, text) or (is_split and mentions("div|dividends?", text)):
        return Terms("other")
    if is_split:
        is_both = mentions(_SPLIT, text) and mentions("bonus", text)
        return Terms("split", split=math.nan if is_both else _split_in(text))
    if mentions(_CASH, text):
        amounts = _MONEY.findall(text)
        is_plain = amounts and len(amounts) == len(re.findall(r"\d+(?:[.,]\d+)*", text))
        return Terms("dividend", dividend=sum(map(float, amounts)) if is_plain else math.nan)
    return Terms("nothing" if mentions(_NOTHING, text) else "unknown")

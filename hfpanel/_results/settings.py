"""A result's attributes in words."""

import contextlib
import json
import math
import re
from collections.abc import Hashable, Mapping

import numpy as np

from .._core.cautions import CAUTIONS, RECORDS
from .._core.errors import listing, plural
from .._core.questions import QUESTION
from .._core.results import TARGET_GIVEN
from .._core.schema import UNFINISHED
from .._display.numbers import amount, in_money

_NAMES = {
    "at": "Target",
    TARGET_GIVEN: "Target, as it was given",
    "exclude": "Excluded",
    "fdr": "False discovery rate",
    "half_life": "Half-life, in days",
    "hfpanel_version": "Version of hfpanel",
    "keep": "Kept of each day",
    "longest_windows": "Longest window at each target, in bars",
    "min_coverage": "Least share of fresh prices",
    "passes": "Passes over the days",
    "rules": "Digests of your own rules",
    "size": "Number of assets",
    "stale": "Stale prices",
    "window": "Window, in bars",
    "windows": "Windows, in bars",
}
#: The page says these elsewhere.
_HIDDEN = (QUESTION, CAUTIONS, RECORDS, UNFINISHED, "synthetic")
#: These are a user's labels, which may look like JSON.
_LABELS = ("response", "benchmark")
_MOST_VALUES = 12
_LONGEST = 300  # characters of a text


def _book(text: str) -> str:
    weights = sorted(json.loads(text)["weights"], key=lambda pair: -abs(pair[1]))
    gross = amount(sum(abs(weight) for _, weight in weights))
    holdings = listing(
        (f"{asset} {amount(weight, '+')}" for asset, weight in weights), _MOST_VALUES
    )
    return f"{plural(len(weights), 'holding')}, {gross} gross ({holdings})"


def _bound(value: float) -> str:
    return amount(value) if math.isfinite(value) else "no limit"


def _words(name: str, value: object) -> str:
    if isinstance(value, dict):
        return listing(
            (f"{key}: {_words(name, each)}" for key, each in value.items()), _MOST_VALUES
        )
    if isinstance(value, list | tuple | np.ndarray):
        if name == "bounds":
            return f"from {_bound(value[0])} to {_bound(value[1])}"
        return listing((_words(name, each) for each in value), _MOST_VALUES)
    if isinstance(value, float):
        return amount(value) if in_money(value) else f"{value:g}"
    if name == "portfolios":
        return _book(str(value))
    if name == "split":
        return "yes" if value else "no"
    if name == "input":  # the page is sent to others, who need not see the sender's folders
        value = re.sub(r"(?:[A-Za-z]:|\w+:/)?[/\\][^']*[/\\](?=[^/\\'])", "", str(value))
    return str(value)[:_LONGEST]


def settings_in_words(attrs: Mapping[Hashable, object]) -> dict[str, str]:
    lines = {}
    for key, value in attrs.items():
        name = str(key)
        if name in _HIDDEN:
            continue
        if isinstance(value, str) and value.startswith(("[", "{")) and name not in _LABELS:
            with contextlib.suppress(ValueError):
                value = json.loads(value)
        lines[_NAMES.get(name, name.replace("_", " ").capitalize())] = _words(name, value)
    return lines

"""The cautions that a result keeps: what its maker was warned of, as JSON in an attribute."""

import json
import re
from collections.abc import Iterable
from typing import Any

import xarray as xr

CAUTIONS = "cautions"

_MOST_TITLES = 6
_FOR_CASE = re.compile(r"For (.+?): (.+)", re.DOTALL)


def for_case(title: str, caution: str) -> str:
    """A caution that holds for one of several cases."""
    return f"For {title}: {caution}" if title else caution


def is_for_case(caution: str) -> bool:
    return bool(_FOR_CASE.fullmatch(caution))


def joined(cautions: Iterable[str]) -> list[str]:
    """Each caution once, with all the cases that it holds for."""
    titles: dict[str, list[str]] = {}
    for caution in dict.fromkeys(cautions):
        match = _FOR_CASE.fullmatch(caution)
        if match:
            titles.setdefault(match[2], []).append(match[1])
        else:
            titles.setdefault(caution, [])
    return [for_case("; ".join(own), text) for text, own in titles.items()]


def shortened(caution: str) -> str:
    """A caution with only the first few of its cases named."""
    match = _FOR_CASE.fullmatch(caution)
    titles = match[1].split("; ") if match else []
    if not match or len(titles) <= _MOST_TITLES:
        return caution
    named = "; ".join(titles[:_MOST_TITLES])
    return for_case(f"{named} and {len(titles) - _MOST_TITLES:,} more", match[2])


def cautions_of(result: xr.Dataset) -> list[str]:
    kept = result.attrs.get(CAUTIONS, "[]")
    try:
        return [str(caution) for caution in json.loads(kept)]
    except (TypeError, ValueError):  # a user has written their own
        return [str(kept)]


def cautions_attribute(cautions: Iterable[str]) -> dict[Any, str]:
    lines = joined(cautions)
    return {CAUTIONS: json.dumps(lines, ensure_ascii=False)} if lines else {}

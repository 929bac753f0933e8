"""What the cases of a question have to say beyond their arrays."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from .._core.cautions import cautions_attribute, joined, shortened
from .._core.errors import HfpanelError, warn

_MOST_WARNINGS = 6  # beyond which nobody reads them


class Remarks(NamedTuple):
    """One case's. Each line names the case, if there are others."""

    cautions: Sequence[str] = ()
    #: These are said and not kept, since they follow from the days that are selected.
    passing: Sequence[str] = ()
    failure: str = ""  # why the case has no answer
    passes: int = 0  # over the days, if their number varies


def remarked(remarks: Collection[Remarks], heard: Sequence[str] = ()) -> dict[Any, Any]:
    """What a result keeps of them, as attributes, beside the cautions ``heard`` before."""
    attributes: dict[Any, Any] = {}
    if passes := max(each.passes for each in remarks):
        attributes["passes"] = passes
    cautions = (line for each in remarks for line in each.cautions)
    return attributes | cautions_attribute([*heard, *cautions])


def announce(remarks: Collection[Remarks]) -> None:
    """Warn, or raise if no case has an answer."""
    failures = [each.failure for each in remarks]
    if all(failures):
        raise HfpanelError(failures[0])
    lines = joined(line for each in remarks for line in (*each.passing, *each.cautions))
    for line in lines[:_MOST_WARNINGS]:
        warn(shortened(line), keep=False)
    if more := len(lines[_MOST_WARNINGS:]):
        warn(f"There are {more:,} more warnings. See .spot.report() and .cautions.", keep=False)

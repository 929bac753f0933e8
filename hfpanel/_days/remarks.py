"""What the cases of a question have to say beyond their arrays."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from .._core.cautions import Caution, cautions_attribute, grouped
from .._core.errors import HfpanelError, warn


class Remarks(NamedTuple):
    """One case's."""

    cautions: Sequence[Caution] = ()
    #: These are said and not kept, since they follow from the days that are selected.
    passing: Sequence[Caution] = ()
    failure: str = ""  # why the case has no answer
    passes: int = 0  # over the days, if their number varies

    def as_json(self) -> list[Any]:
        cautions, passing = ([each.as_json() for each in both] for both in self[:2])
        return [cautions, passing, self.failure, self.passes]

    @classmethod
    def from_json(cls, record: Sequence[Any]) -> "Remarks":
        cautions, passing = ([Caution.from_json(each) for each in both] for both in record[:2])
        return cls(cautions, passing, *record[2:])


def remarked(remarks: Collection[Remarks], heard: Sequence[Caution] = ()) -> dict[Any, Any]:
    """What a result keeps of them, as attributes, beside the cautions ``heard`` before."""
    attributes: dict[Any, Any] = {}
    if passes := max(each.passes for each in remarks):
        attributes["passes"] = passes
    cautions = (caution for each in remarks for caution in each.cautions)
    return attributes | cautions_attribute([*heard, *cautions])


def announce(remarks: Collection[Remarks]) -> None:
    """Warn, or raise if no case has an answer."""
    failures = [each.failure for each in remarks]
    if all(failures):
        raise HfpanelError(failures[0])
    cautions = (caution for each in remarks for caution in (*each.passing, *each.cautions))
    for group in grouped(cautions):
        for line in group.lines():
            warn(Caution(line, kind=group.kind), keep=False)

"""What names a store's blocks, and the one comparison of the stored names with the wanted ones.

A block's name is all that its task is given: the digests of the days that its answer rests on, the
settings on those days, and its cases. Blocks share most of that, so it is kept once for them all.
Nothing here reads or writes anything.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.errors import listing, plural
from .._core.givens import Given, given_to
from .._core.jobs import Job, Reach
from .._core.schema import label_text

#: What a day has a digest of, in the words of a refusal.
PARTS = ("", "the candidates", "a portfolio or a series that is no asset")
_AGAIN = "Each answer rests on all the days, so the stored ones are done again."


def as_hex(hashes: np.ndarray) -> str:
    return hashes.astype("<u8").tobytes().hex()


def from_hex(text: str) -> np.ndarray:
    return np.frombuffer(bytearray.fromhex(text), "<u8")


def texts(labels: pd.Index) -> list[str]:
    if isinstance(labels, pd.DatetimeIndex) and labels.is_normalized and labels.tz is None:
        return list(labels.strftime("%Y-%m-%d"))  # the same, and far quicker
    return [label_text(label) for label in labels.tolist()]


class Names(NamedTuple):
    model: int
    #: Labels along each dimension that is mapped over, such as the days and the replications.
    days: dict[str, list[str]]
    #: And along the assets and the responses.
    others: dict[str, list[str]]
    given: Given
    digests: np.ndarray  # (day, ..., part); zeros for a day that has not been read

    @classmethod
    def of(cls, job: Job) -> "Names":
        """Before any day is read."""
        plan = job.plan
        days = {str(dim): texts(labels) for dim, labels in plan.columns.day_labels.items()}
        dims = [*plan.roles.responses.extra, "response", "asset"]
        others = {str(d): texts(job.outline.get_index(d)) for d in dims if d in job.outline.dims}
        count = len(days.get(str(job.along), [""]))
        sessions = plan.timetable.of_days(count)
        given = given_to(job.task, sessions, plan.columns.assets)
        digests = np.zeros([*map(len, days.values()), len(PARTS)], np.uint64)
        return cls(job.model, days, others, given, digests)

    def as_json(self) -> dict[str, Any]:
        hashes = [{path: as_hex(each) for path, each in kind.items()} for kind in self.given[:3]]
        return self._replace(given=hashes, digests=as_hex(self.digests))._asdict()  # type: ignore[arg-type]

    @classmethod
    def from_json(cls, record: Mapping[str, Any]) -> "Names":
        names = cls(**record)
        daily, by_asset, closing = (
            {path: from_hex(text) for path, text in kind.items()} for kind in record["given"]
        )
        digests = from_hex(record["digests"]).reshape(*map(len, names.days.values()), -1)
        return names._replace(given=Given(daily, by_asset, closing, {}), digests=digests)

    def places_in(self, stored: "Names") -> list[np.ndarray]:
        """Along each dimension of the days, where each one lies among the stored ones, or -1."""
        return [
            pd.Index(stored.days[dim]).get_indexer(pd.Index(labels))
            for dim, labels in self.days.items()
        ]

    def days_in_words(self, is_meant: np.ndarray) -> list[str]:
        return [
            " ".join(f"{dim} {self.days[dim][i]}" for dim, i in zip(self.days, place, strict=True))
            for place in np.argwhere(is_meant)
        ]


def moved(values: np.ndarray, places: Sequence[np.ndarray]) -> np.ndarray:
    """The stored days' values at their new places, and zeros on the other days."""
    if not places:
        return values.copy()
    padding = [(0, 1)] * len(places) + [(0, 0)] * (values.ndim - len(places))
    return np.asarray(np.pad(values, padding)[np.ix_(*places)])


class Mismatch(NamedTuple):
    """Labels that do not extend the stored ones, in words."""

    conflicts: list[str]
    insertions: list[str]  # of days, which a refresh takes


def compare_labels(stored: Names, wanted: Names) -> Mismatch:
    before = stored.days | stored.others
    now = wanted.days | wanted.others
    if list(before) != list(now):
        return Mismatch([f"dimensions: stored {tuple(before)}, now {tuple(now)}"], [])
    mismatch = Mismatch([], [])
    for dim, old in before.items():
        may_grow = dim in (*wanted.days, "asset", "response")
        head = now[dim][: len(old)] if may_grow else now[dim]
        if old == head:
            continue
        gone = pd.Index(old).difference(now[dim], sort=False)
        early = pd.Index(head).difference(old, sort=False)
        if len(gone):
            mismatch.conflicts.append(f"{dim}: the input lacks {listing(gone)}")
        elif len(early):
            lines = mismatch.insertions if dim in wanted.days else mismatch.conflicts
            lines.append(f"{dim}: the input adds {listing(early)} among the stored ones")
        else:
            mismatch.conflicts.append(f"{dim}: the input has them in another order")
    return mismatch


class Verdict(NamedTuple):
    holds: np.ndarray  # along the wanted days: the answers that are stored for it still do
    closes: bool  # so does what was said after the last day
    #: The finished days that are now given something else, by what that is.
    changed: dict[str, np.ndarray]
    reason: str = ""  # why answers are done again though their own days are as they were

    def changes_in_words(self, wanted: Names) -> list[str]:
        lines = []
        for words, is_changed in self.changed.items():
            days = wanted.days_in_words(is_changed)
            part = f", in {words}" if words else ""
            count = plural(len(days), "finished day")
            lines.append(f"the input has changed on {count}{part}: {listing(days)}")
        return lines


def _changed_settings(stored: Given, wanted: Given, places: np.ndarray) -> dict[str, np.ndarray]:
    """Along the days. A field that either task lacks came with another release or another case."""
    changed = defaultdict[str, np.ndarray](lambda: np.zeros(len(places), bool))
    for path in (path for path in wanted.daily if path in stored.daily):
        old = stored.daily[path]
        changed[wanted.words[path]] |= (old[places] if len(old) > 1 else old) != wanted.daily[path]
    for path in (path for path in wanted.by_asset if path in stored.by_asset):
        old = stored.by_asset[path]
        changed[wanted.words[path]] |= (old != wanted.by_asset[path][: len(old)]).any()
    return changed


def _is_same_closing(stored: Names, wanted: Names, along: str) -> bool:
    old = stored.given.closing
    new = wanted.given.closing
    return (
        stored.days.get(along) == wanted.days.get(along)
        and stored.others["asset"] == wanted.others["asset"]
        and all(np.array_equal(old[path], new[path]) for path in old.keys() & new.keys())
    )


def _why_all_again(stored: Names, wanted: Names, along: str, is_changed: np.ndarray) -> str:
    if is_changed.any():
        return f"The input has changed on {plural(int(is_changed.sum()), 'day')}. {_AGAIN}"
    if added := len(wanted.days[along]) - len(stored.days[along]):
        return f"The panel has {plural(added, 'new day')}. {_AGAIN}"
    if added := len(wanted.others["asset"]) - len(stored.others["asset"]):
        return f"The panel has {plural(added, 'new asset')}. {_AGAIN}"
    return ""


def compare(
    stored: Names,
    wanted: Names,
    is_finished: np.ndarray,
    differs: np.ndarray,
    reach: Reach,
    along: str,
) -> Verdict:
    """Which answers still hold, and what has changed. The wanted labels hold the stored ones.

    Some answer rests on each stored day that ``is_finished``. ``differs`` marks the wanted days'
    digests that are not the stored ones.
    """
    places = wanted.places_in(stored)
    is_finished = moved(is_finished, places)
    axis = list(wanted.days).index(along) if along in wanted.days else None
    shape = [-1 if dim == along else 1 for dim in wanted.days]
    own_places = np.zeros(1, int) if axis is None else places[axis]
    changed = dict(zip(PARTS, np.moveaxis(differs, -1, 0), strict=True))
    for words, days in _changed_settings(stored.given, wanted.given, own_places).items():
        changed[words] = changed.get(words, False) | days.reshape(shape)
    changed = {words: np.asarray(days & is_finished) for words, days in changed.items()}
    is_changed = np.any(list(changed.values()), axis=0)
    changed = {words: days for words, days in changed.items() if days.any()}
    holds = np.asarray(is_finished & ~is_changed)
    if reach is Reach.OWN_DAY:
        return Verdict(holds, True, changed)

    assert axis is not None
    for is_unmoved in np.ix_(*(np.where(at == np.arange(len(at)), 1, 0) for at in places)):
        holds = holds & (is_unmoved == 1)
    closes = _is_same_closing(stored, wanted, along)
    if reach is Reach.ALL_DAYS:
        holds = holds & holds.all(axis, keepdims=True) & closes
        return Verdict(holds, closes, changed, _why_all_again(stored, wanted, along, is_changed))
    holds = np.logical_and.accumulate(holds, axis)
    again = np.nonzero(is_finished & ~holds)[axis]
    if not len(again):
        return Verdict(holds, closes, changed)
    first = wanted.days[along][np.nonzero(~holds)[axis].min()]
    reason = f"A day's answer rests on those before it, so all from {first} on are done again."
    return Verdict(holds, closes, changed, reason)

"""What each day was asked, as hashes by which a later run can tell that nothing has changed."""

import json
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.blocks import STAMPED
from .._core.running.execute import Executor
from .._core.running.tasks import Blocks, Index
from .._core.study.columns import Columns
from .._core.study.portfolio import holdings_of
from .._core.study.roles import MASK
from .._core.study.study import Study
from .._core.study.timetable import Timetable, places_of
from .._storage.layout import block_name

#: A day has a digest of each. A job of 0.3.0 or earlier has one for all, and then two zeros.
PARTS = ("returns", "candidates", "series")
#: The attributes that say who the candidates are.
CANDIDACY = ("candidates", "exclude")
#: A portfolio's returns count to five digits, since their rounding changes as it gains a name.
_FIVE_DIGITS = np.uint32(2**32 - 2**7)


def _hash(*arrays: np.ndarray) -> int:
    import xxhash

    state = xxhash.xxh3_64()
    for array in arrays:
        state.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8))  # type: ignore[arg-type]
    return state.intdigest()


def _rounded(series: np.ndarray) -> np.ndarray:
    plain = np.where(np.isnan(series), np.nan, series + 0.0)
    return plain.astype(np.float32).view(np.uint32) & _FIVE_DIGITS


class _Day(NamedTuple):
    """One day's inputs, without the assets and the bars that the panel gained later."""

    panel: list[np.ndarray]  # the returns, and any coverage
    event: list[np.ndarray]  # its time, if it has one
    mask: list[np.ndarray]  # one, or none
    series: list[np.ndarray]
    candidates: np.ndarray


@dataclass(frozen=True)
class Digester:
    columns: Columns
    timetable: Timetable
    is_portfolio: list[bool]  # each input that is no asset
    #: For each session, how many bars are read, if that is not all. Nor is the coverage then.
    bars_read: list[int] | None
    #: Along the mapped dimensions: what else is known of each day, which counts as its returns do.
    others: np.ndarray | None

    @classmethod
    def of(
        cls, study: Study, bars_read: list[int] | None = None, others: np.ndarray | None = None
    ) -> "Digester":
        series = study.inputs.sources[study.columns.by_asset :]
        is_portfolio = [holdings_of(each) is not None for each in series]
        return cls(study.columns, study.timetable, is_portfolio, bars_read, others)

    def _days(self, origin: Index, inputs: Sequence[np.ndarray]) -> Iterator[_Day]:
        columns = self.columns
        shape = inputs[0].shape[:-2]
        allowed = np.unpackbits(columns.allowed, count=columns.assets).view(bool)
        sessions = self.timetable.numbers(places_of(origin, shape))
        for place, session in zip(np.ndindex(shape), sessions, strict=True):
            bars = self.timetable.sessions[session].among
            parts = columns.on_bars(bars, 0, [array[place] for array in inputs])
            read = slice(self.bars_read[session] if self.bars_read else None)
            returns = parts[0][read]
            count = columns.assets
            if np.isnan(returns[:, -1]).all():
                count = np.flatnonzero(~np.isnan(returns).all(axis=0)).max(initial=-1) + 1
            coverage = [parts[1][:count]] if columns.has_coverage and not self.bars_read else []
            mask = [parts[columns.by_asset - 1][:count]] if columns.has_mask else []
            other = 0 if self.others is None else self.others[*np.add(origin, place)]
            event = self.timetable.sessions[session].event
            yield _Day(
                panel=[returns[:, :count], *coverage, *([np.array(other)] if other else [])],
                event=[] if event is None else [np.array(event)],
                mask=mask,
                series=[each[read] for each in parts[columns.by_asset :]],
                candidates=allowed[:count] & mask[0] if mask else allowed[:count],
            )

    def _parts(self, day: _Day) -> list[int]:
        pairs = zip(day.series, self.is_portfolio, strict=True)
        series = (_rounded(each) if is_portfolio else each for each, is_portfolio in pairs)
        return [_hash(*day.panel), _hash(day.candidates), _hash(*series, *day.event)]

    def __call__(self, origin: Index, *inputs: np.ndarray) -> np.ndarray:
        """(day, ..., part) digests of a block."""
        found = [self._parts(day) for day in self._days(origin, inputs)]
        return np.array(found, np.uint64).reshape(*inputs[0].shape[:-2], len(PARTS))

    def versions(self, released: "Released", origin: Index, *inputs: np.ndarray) -> np.ndarray:
        """(day, ..., version, part): today's digests, and then others that mean the same."""
        found = []
        for day in self._days(origin, inputs):
            alike = [day]
            if self.columns.was_read:  # files that are read again may have their fresh zeros marked
                alike.append(day._replace(panel=[day.panel[0] + 0.0, *day.panel[1:]]))
            earlier = [[released.digest(each), 0, 0] for each in alike if released.is_needed]
            found.append([*map(self._parts, alike), *earlier])
        return np.array(found, np.uint64).reshape(*inputs[0].shape[:-2], -1, len(PARTS))


class Released(NamedTuple):
    """How releases up to 0.3.0 hashed a day: with a mask of candidates, but not a list of them."""

    is_needed: bool = False
    is_same: bool = True  # whether the candidates were given as they are now
    listed: np.ndarray | None = None  # if not, who they were, unless a mask told

    @classmethod
    def of(cls, old: Mapping[Any, Any], new: Mapping[Any, Any], assets: pd.Index) -> "Released":
        """From the attributes of two results."""
        if all(old.get(name) == new.get(name) for name in CANDIDACY):
            return cls(is_needed=True)
        if MASK in [old.get(name) for name in CANDIDACY]:
            return cls(is_needed=True, is_same=False)
        barred = [
            name for key in ("exclude", "controls") for name in json.loads(old.get(key, "[]"))
        ]
        listed = ~assets.isin(barred)
        if "candidates" in old:
            listed &= assets.isin(json.loads(old["candidates"]))
        return cls(is_needed=True, is_same=False, listed=listed)

    def digest(self, day: _Day) -> int:
        if self.is_same:
            return _hash(*day.panel, *day.mask, *day.series)
        count = len(day.candidates)
        agree = self.listed is not None and np.array_equal(self.listed[:count], day.candidates)
        return _hash(*day.panel, *day.series) if agree else 0


def stamps(
    study: Study, steps: Mapping[Hashable, int], others: np.ndarray | None = None
) -> dict[str, str]:
    """Text for each block that changes with its digests, if that can be had without reading it."""
    if study.timetable.sessions[0].event is not None:  # their times may have changed
        return {}
    inputs = study.inputs
    sources = []
    for variable in inputs.sources:
        source = STAMPED.get(variable.data.name) if variable.chunks else None
        if source is None or variable.dims[: len(inputs.mapped)] != inputs.mapped:
            return {}
        for dim, step in steps.items():
            if variable.chunksizes[dim][0] != min(step, variable.sizes[dim]):
                return {}
        sources.append(source)
    candidacy = json.dumps([study.attrs.get(name) for name in CANDIDACY])
    asked = f"{_hash(np.frombuffer(candidacy.encode(), np.uint8)):x}"
    places = inputs.blocks(_hash, "stamp", chunks=steps).places

    def stamp(block: Index) -> str:
        lengths = [f"{run.start}:{run.stop}" for run in places[block]]
        own = [] if others is None else [f"{_hash(others[places[block]]):x}"]
        return " ".join([asked, *lengths, *own, *(source.stamp(block) for source in sources)])

    texts = getattr(sources[0], "each", map)(stamp, list(places))
    return dict(zip(map(block_name, places), texts, strict=True))


class Compared(NamedTuple):
    """Both are (day, ..., part)."""

    digests: np.ndarray  # today's, of the days that were looked at; the others' are as recorded
    differs: np.ndarray  # on a day that was recorded

    @property
    def changed(self) -> np.ndarray:
        return np.asarray(self.differs.any(axis=-1))


def compare(
    blocks: Blocks,
    recorded: np.ndarray,
    wanted: Mapping[Index, int],
    title: str,
    executor: Executor,
) -> Compared:
    """Read some blocks, whose function is ``Digester.versions``."""
    found = Compared(recorded.copy(), np.zeros(recorded.shape, bool))

    def note(block: Index, versions: np.ndarray) -> None:
        place: Any = (*blocks.places[block], ...)
        before = recorded[place]
        is_same = (versions == before[..., None, :]).all(axis=-1).any(axis=-1)
        differs = (before != 0) & (before != versions[..., 0, :])
        found.differs[place] = differs & ~is_same[..., None]
        found.digests[place] = versions[..., 0, :]

    executor.reduce(title, blocks, note, only=wanted)
    return found


def moved_digests(digests: np.ndarray, sources: Collection[np.ndarray]) -> np.ndarray:
    """Recorded digests at their days' new places. Along each dimension, a source of -1 gives 0."""
    padded = np.pad(digests, [(0, 1)] * len(sources) + [(0, 0)])
    return np.asarray(padded[np.ix_(*sources)])

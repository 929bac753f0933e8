"""Each day's values as hashes, by which a later run can tell that they have not changed."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.blocks import STAMPED, view
from .._core.givens import hash_arrays
from .._core.jobs import Job
from .._core.running.execute import Executor
from .._core.running.tasks import Index
from .._core.study.columns import Columns
from .._core.study.portfolio import holdings_of
from .._core.study.roles import MASK
from .._core.study.study import Study
from .._core.study.timetable import Timetable, places_of
from .._storage.layout import block_name
from .names import PARTS

#: The attributes that say who the candidates are.
CANDIDACY = ("candidates", "exclude")
#: A portfolio's returns count to five digits, since their rounding changes as it gains a name.
_FIVE_DIGITS = np.uint32(2**32 - 2**7)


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


class Released(NamedTuple):
    """How releases up to 0.3.0 hashed a day: with a mask of candidates, but not a list of them."""

    is_needed: bool = False
    is_same: bool = True  # whether the candidates were given as they are now
    listed: np.ndarray | None = None  # if not, who they were, unless a mask told

    @classmethod
    def of(
        cls, digests: np.ndarray, old: Mapping[Any, Any], new: Mapping[Any, Any], assets: pd.Index
    ) -> "Released":
        """From the attributes of two results. Such a day has one digest, and then two zeros."""
        if not ((digests[..., 0] != 0) & (digests[..., 1] == 0)).any():
            return cls()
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
            return hash_arrays(*day.panel, *day.mask, *day.series)
        count = len(day.candidates)
        agree = self.listed is not None and np.array_equal(self.listed[:count], day.candidates)
        return hash_arrays(*day.panel, *day.series) if agree else 0


@dataclass(frozen=True)
class Digester:
    columns: Columns
    timetable: Timetable
    is_portfolio: list[bool]  # each input that is no asset
    #: For each session, how many bars are read, if that is not all. Nor is the coverage then.
    bars_read: list[int] | None
    #: How the digests were made that these are compared with, and of how many such inputs.
    released: Released = field(default_factory=Released)
    series: int | None = None

    @classmethod
    def of(cls, job: Job) -> "Digester":
        plan = job.plan
        series = plan.inputs.sources[plan.columns.by_asset :]
        is_portfolio = [holdings_of(each) is not None for each in series]
        return cls(plan.columns, plan.timetable, is_portfolio, job.bars_read)

    def like(self, released: Released, study: Study, responses: Sequence[str] | None) -> "Digester":
        """For days that were digested with only the first ``responses``."""
        added = study.roles.responses.columns[len(responses) :] if responses else []
        series = len(self.is_portfolio) - added.count(-1) if -1 in added else None
        return replace(self, released=released, series=series)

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
            event = self.timetable.sessions[session].event
            yield _Day(
                panel=[returns[:, :count], *coverage],
                event=[] if event is None else [np.array(event)],
                mask=mask,
                series=[each[read] for each in parts[columns.by_asset :]],
                candidates=allowed[:count] & mask[0] if mask else allowed[:count],
            )

    def _parts(self, day: _Day) -> list[int]:
        pairs = zip(day.series, self.is_portfolio, strict=False)
        series = (_rounded(each) if is_portfolio else each for each, is_portfolio in pairs)
        return [
            hash_arrays(*day.panel),
            hash_arrays(day.candidates),
            hash_arrays(*series, *day.event),
        ]

    def __call__(self, origin: Index, *inputs: np.ndarray) -> np.ndarray:
        """(day, ..., part) digests of a block."""
        found = [self._parts(day) for day in self._days(origin, inputs)]
        return np.array(found, np.uint64).reshape(*inputs[0].shape[:-2], len(PARTS))

    def versions(self, origin: Index, *inputs: np.ndarray) -> np.ndarray:
        """(day, ..., version, part): today's digests, and then others that mean the same."""
        found = []
        released = self.released
        for day in self._days(origin, inputs):
            alike = [day]
            if self.columns.was_read:  # files that are read again may have their fresh zeros marked
                alike.append(day._replace(panel=[day.panel[0] + 0.0, *day.panel[1:]]))
            if self.series is not None:
                alike += [each._replace(series=each.series[: self.series]) for each in alike]
            earlier = [[released.digest(each), 0, 0] for each in alike if released.is_needed]
            found.append([*map(self._parts, alike), *earlier])
        return np.array(found, np.uint64).reshape(*inputs[0].shape[:-2], -1, len(PARTS))

    def _bars(self, origin: Index, shape: Index) -> list[str]:
        """Text for the bars that are digested of some days, unless they are simply all."""
        sessions = self.timetable.sessions
        is_plain = all(bars.among is None and bars.event is None for bars in sessions)
        if is_plain and self.bars_read is None:
            return []
        parts = []
        for number in self.timetable.numbers(places_of(origin, shape)):
            bars = sessions[number]
            read = self.bars_read[number] if self.bars_read else -1
            parts += [
                np.array([read, bars.event or 0]),
                *([] if bars.among is None else [bars.among]),
            ]
        return [f"{hash_arrays(*parts):x}"]

    def stamps(self, study: Study) -> dict[str, str]:
        """Text for each block that changes with its digests, if that needs no reading of it."""
        inputs = study.inputs
        steps = inputs.regular_steps()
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
        asked = f"{hash_arrays(np.frombuffer(candidacy.encode(), np.uint8)):x}"
        places = inputs.blocks(hash_arrays, "stamp", chunks=steps).places

        def stamp(block: Index) -> str:
            runs = places[block]
            lengths = [f"{run.start}:{run.stop}" for run in runs]
            origin = tuple(run.start for run in runs)
            bars = self._bars(origin, tuple(run.stop - run.start for run in runs))
            return " ".join([asked, *lengths, *bars, *(source.stamp(block) for source in sources)])

        texts = getattr(sources[0], "each", map)(stamp, list(places))
        return dict(zip(map(block_name, places), texts, strict=True))


class Seen(NamedTuple):
    """Both are (day, ..., part)."""

    digests: np.ndarray  # today's, of the days that were looked at; the others' are as recorded
    differs: np.ndarray  # on a day that was recorded


def read_digests(
    job: Job,
    digester: Digester,
    recorded: np.ndarray,
    needed: np.ndarray,
    same: Collection[str],
    executor: Executor,
) -> Seen:
    """Those of the ``needed`` days. The blocks whose stamps are the ``same`` keep theirs."""
    seen = Seen(recorded.copy(), np.zeros(recorded.shape, bool))
    inputs = job.plan.inputs
    blocks = inputs.blocks(digester.versions, "digest", chunks=inputs.regular_steps())
    is_unknown = needed & (recorded[..., 0] == 0)
    counts = {
        block: int(needed[view(place)].sum())
        for block, place in blocks.places.items()
        if block_name(block) not in same or is_unknown[view(place)].any()
    }

    def note(block: Index, versions: np.ndarray) -> None:
        place = view(blocks.places[block])
        before = recorded[place]
        is_same = (versions == before[..., None, :]).all(axis=-1).any(axis=-1)
        differs = (before != 0) & (before != versions[..., 0, :])
        seen.differs[place] = differs & ~is_same[..., None]
        seen.digests[place] = versions[..., 0, :]

    title = "Comparing days" if is_unknown.any() else "Comparing finished days"
    executor.reduce(title, blocks, note, only={b: count for b, count in counts.items() if count})
    return seen

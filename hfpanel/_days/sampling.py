"""Reading the days: all of them as they are prepared, or the sample that the pilots need."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from .._core.running.execute import Executor
from .._kernel.records import Status
from .day import Day
from .days import Case, Days
from .factors import Factors, find_factors
from .pilot import RECENT_DAYS, Setting
from .plan import DaysPlan
from .sample import Sample, View

T = TypeVar("T")

#: The sample is so many runs of days, spread over the panel. Runs keep the reading to few blocks.
_RUNS = 8
#: Its bars in all: forty windows at 10:00, or sixteen sessions. They show a bias of about 5% in a
#: fit that explains half of the variance.
_SAMPLE_BARS = 6400
_MOST_CELLS = 2**25  # of a sample, which then takes under 1 GB: 6,400 bars of 5,000 assets


class Scene(NamedTuple):
    """The days and the bars that some cases share."""

    group: int
    target: int


class Pilots(NamedTuple, Generic[T]):
    factors: dict[Scene, Factors]  # it lacks a scene of which no day can be used
    of_cases: dict[Case, T]  # what is kept of each pilot; it lacks a case likewise


def scene_of(where: Case | Day) -> Scene:
    place = where.where if isinstance(where, Day) else where
    return Scene(place.group, place.target)


def by_scene(cases: Collection[Case]) -> dict[Scene, list[Case]]:
    scenes = defaultdict(list)
    for case in cases:
        scenes[scene_of(case)].append(case)
    return dict(scenes)


def _prepare_block(
    targets: list[int],
    stale: bool,
    only: np.ndarray | None,
    days: Days,
    origin: tuple[int, ...],
    *inputs: np.ndarray,
) -> tuple[Day, ...]:
    """This is what a Dask task runs."""
    prepared = days.prepared(targets, stale, origin, inputs, only)
    return tuple(prepared if only is None else (day.only(only) for day in prepared))


def read_days(
    plan: DaysPlan,
    cases: Collection[Case],
    executor: Executor,
    title: str,
    take: Callable[[Day], None],
    *,
    stale: bool,
    reverse: bool = False,
    only: np.ndarray | None = None,
) -> None:
    """Give ``take`` the cases' days in their order, with all their columns or ``only`` some."""
    scenes = by_scene(cases)

    def take_block(days: tuple[Day, ...]) -> None:
        for day in reversed(days) if reverse else days:
            if scene_of(day) in scenes:
                take(day)

    task = partial(_prepare_block, sorted({case.target for case in cases}), stale, only)
    plan.within(cases).read(executor, title, task, take_block, reverse=reverse)


def _sample_size(plan: DaysPlan, target: int) -> int:
    bars = max(plan.days.longest(target), 1)
    wanted = max(_SAMPLE_BARS // bars, RECENT_DAYS)
    return min(wanted, max(_MOST_CELLS // (bars * plan.columns.assets), _RUNS))


def _is_sampled(groups: np.ndarray, wanted: Collection[int], size: int) -> np.ndarray:
    is_sampled = np.zeros(groups.size, bool)
    for group in wanted:
        days = np.flatnonzero(groups.ravel() == group)
        if len(days) > size:
            length = size // _RUNS
            starts = np.linspace(0, len(days) - length, _RUNS).round().astype(int)
            days = days[(starts[:, None] + np.arange(length)).ravel()]
        is_sampled[days] = True
    return is_sampled.reshape(groups.shape)


class _Piloting(Generic[T]):
    """A scene's pilots are fitted as soon as its days are there, so that few days are held."""

    def __init__(
        self, plan: DaysPlan, setting: Setting, executor: Executor, pilot: Callable[[View], T]
    ) -> None:
        self.plan = plan
        self.setting = setting
        self.pilot = pilot
        self.pilots = Pilots[T]({}, {})
        self._read = partial(
            read_days,
            executor=executor,
            title="Choosing the horizon",
            stale=setting.options.stale == "correct",
        )

    def _fit(self, days: Sequence[Day], cases: Sequence[Case]) -> None:
        if not days:
            return
        scene = scene_of(days[0])
        if scene not in self.pilots.factors:
            self.pilots.factors[scene] = find_factors(days, self.setting.options.factors)
        sample = Sample(days, self.pilots.factors[scene])
        views = sample.views([self.plan.subject(case) for case in cases])
        for case, view in zip(cases, views, strict=True):
            if view.days:
                self.pilots.of_cases[case] = self.pilot(view)

    def on_samples(self, cases: Sequence[Case], size: int) -> None:
        groups = self.plan.days.groups
        is_sampled = _is_sampled(groups, {case.group for case in cases}, size)
        scenes = by_scene(cases)
        lacking = {
            scene: np.count_nonzero(is_sampled & (groups == scene.group)) for scene in scenes
        }
        held = defaultdict[Scene, list[Day]](list)

        def take(day: Day) -> None:
            scene = scene_of(day)
            lacking[scene] -= 1
            if day.status == Status.ok:
                held[scene].append(day)
            if not lacking[scene]:
                self._fit(held.pop(scene, []), scenes[scene])

        self._read(self.plan.on_days(is_sampled), cases, take=take)

    def on_first_days(self, cases: Sequence[Case]) -> None:
        """For the responses that the sample misses. They may be there between its runs."""
        scenes = by_scene(cases)
        held = defaultdict[Case, list[Day]](list)

        def take(day: Day) -> None:
            for case in scenes[scene_of(day)]:
                is_wanted = case not in self.pilots.of_cases
                if is_wanted and day.status_for(self.plan.subject(case)) == Status.ok:
                    held[case].append(day)
                    if len(held[case]) == RECENT_DAYS:
                        self._fit(held.pop(case), [case])

        self._read(self.plan, cases, take=take)
        for case, days in held.items():
            self._fit(days, [case])


def fit_pilots(
    plan: DaysPlan,
    cases: Sequence[Case],
    setting: Setting,
    executor: Executor,
    pilot: Callable[[View], T],
) -> Pilots[T]:
    """Call ``pilot`` with each case's days of the sample."""
    piloting = _Piloting(plan, setting, executor, pilot)
    by_size = defaultdict(list)
    for case in cases:
        by_size[_sample_size(plan, case.target)].append(case)
    for size, alike in by_size.items():
        piloting.on_samples(alike, size)
        counts = np.bincount(plan.days.groups[plan.days.groups >= 0], minlength=len(plan.starts))
        missed = [c for c in alike if c not in piloting.pilots.of_cases and counts[c.group] > size]
        if missed:
            piloting.on_first_days(missed)
    return piloting.pilots

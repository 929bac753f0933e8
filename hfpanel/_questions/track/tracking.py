"""Tracks many cases side by side, on one read of the days in each direction."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ..._core.running.execute import Executor
from ..._days.day import Day
from ..._days.days import Case
from ..._days.factors import Factors
from ..._days.pilot import RECENT_DAYS, Decisions, fit_pilot
from ..._days.plan import DaysPlan
from ..._days.rows import SharedDay
from ..._days.sample import View
from ..._days.sampling import Scene, by_scene, fit_pilots, read_days, scene_of
from .options import TrackOptions
from .recent import PURPOSE, Recent
from .settling import Room
from .state import State
from .sweeps import Tracker, expect

Scenes = Mapping[Scene, list[Tracker]]


@dataclass(frozen=True)
class Tracking:
    plan: DaysPlan
    options: TrackOptions
    days: range
    executor: Executor

    def run(self, states: Mapping[Case, State]) -> dict[Case, Tracker]:
        room = Room(self.plan.columns.assets)
        trackers = {
            case: Tracker(state, self.days, self.plan.subject(case), self.options, room)
            for case, state in states.items()
        }
        scenes = {k: [trackers[case] for case in v] for k, v in by_scene(trackers).items()}
        if self.options.causal:
            self._look_backward(scenes)
        else:
            self._look_both_ways(trackers, scenes)
        return trackers

    def _sweep(
        self,
        title: str,
        scenes: Scenes,
        days: range,
        take: Callable[[int, Day], None],
        reverse: bool = False,
    ) -> None:
        """Give ``take`` each day in turn, with its number."""
        axis = self.plan.day_axis
        cases = [Case(0, scene.target, scene.group) for scene in scenes]
        read_days(
            self.plan.within(cases, days),
            cases,
            self.executor,
            title,
            lambda day: take(day.where.place[axis], day),
            stale=self.options.stale == "correct",
            reverse=reverse,
        )

    def _look_backward(self, scenes: Scenes) -> None:
        """The days before a run's first are read again, for its first decisions."""
        setting = self.plan.setting(self.options)
        recent = {scene: Recent(alike[0].state.market, setting) for scene, alike in scenes.items()}

        def take(number: int, day: Day) -> None:
            scene = scene_of(day)
            if number >= self.days.start:
                shared = recent[scene].open(day)
                for tracker in scenes[scene]:
                    tracker.decide(day, recent[scene])
                expect(scenes[scene], shared)
                for tracker in scenes[scene]:
                    tracker.filter(number, shared)
            recent[scene].remember(day)
            if number == self.days.stop - 1:  # many replications may follow, each with its days
                del recent[scene]

        reach = range(max(self.days.start - RECENT_DAYS, 0), self.days.stop)
        self._sweep("Tracking", scenes, reach, take)

    def _look_both_ways(self, trackers: Mapping[Case, Tracker], scenes: Scenes) -> None:
        setting = self.plan.setting(self.options)

        def decide(view: View) -> Decisions:
            return fit_pilot(view, setting, PURPOSE).decisions

        pilots = fit_pilots(self.plan, list(trackers), setting, self.executor, decide)
        for case, decisions in pilots.of_cases.items():
            trackers[case].state = trackers[case].state._replace(decisions=decisions)

        def share(day: Day) -> SharedDay:
            factors = pilots.factors.get(scene_of(day)) or Factors.none(self.plan.width)
            return SharedDay(day, factors)

        def onwards(number: int, day: Day) -> None:
            shared = share(day)
            expect(scenes[scene_of(day)], shared)
            for tracker in scenes[scene_of(day)]:
                tracker.filter(number, shared)

        def back(number: int, day: Day) -> None:
            shared = share(day)
            expect(scenes[scene_of(day)], shared)
            for tracker in scenes[scene_of(day)]:
                tracker.smooth(number, shared)

        self._sweep("Tracking", scenes, self.days, onwards)
        for tracker in trackers.values():
            tracker.learn()
            tracker.turn_back()
        self._sweep("Tracking back", scenes, self.days, back, reverse=True)
        for tracker in trackers.values():
            tracker.end_sweep()
            tracker.turn_back()  # the sweep's first half went by evidence that has since changed
            tracker.end_sweep()

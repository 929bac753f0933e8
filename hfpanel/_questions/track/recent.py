"""Looking backward: the latest days, from which the factors are found and the pilots fitted."""

from collections import deque
from dataclasses import replace

from ..._days.day import Day, Subject
from ..._days.factors import find_factors
from ..._days.horizon import Purpose
from ..._days.pilot import RECENT_DAYS, Decisions, Setting, days_to_next_decision, fit_pilot
from ..._days.rows import SharedDay
from ..._days.sample import Sample
from ..._kernel.records import Status
from .state import Market

#: A beta rests on about a week of days, so a bias matters if it passes the error of so many.
PURPOSE = Purpose(pooled_days=5, daily=True)


class Recent:
    """A first day has no earlier ones, so it gives its own factors and has no choice of horizon."""

    def __init__(self, market: Market, setting: Setting) -> None:
        self.market = market
        self._setting = setting
        self._days = deque[Day](maxlen=RECENT_DAYS)
        self._samples: dict[bool, Sample] = {}  # of the day that is open, or of those before it

    def _usable(self) -> list[Day]:
        return [day for day in self._days if day.status == Status.ok]

    def open(self, day: Day) -> SharedDay:
        if day.status == Status.ok:
            factors = self.market.factors
            if not days_to_next_decision(self.market.days) or not self.market.days:
                factors = find_factors(self._usable() or [day], self._setting.options.factors)
            self.market = Market(factors, self.market.days + 1)
        return SharedDay(day, self.market.factors)

    def decide(self, day: Day, subject: Subject, is_first: bool) -> Decisions | None:
        """None if the response has none of the latest days."""
        if is_first not in self._samples:
            self._samples[is_first] = Sample(
                [day] if is_first else self._usable(), self.market.factors
            )
        view = self._samples[is_first].view(subject)
        setting = self._setting
        if is_first and setting.options.horizon == "auto":
            setting = setting._replace(options=replace(setting.options, horizon=1))
        return fit_pilot(view, setting, PURPOSE).decisions if view.days else None

    def remember(self, day: Day) -> None:
        self._days.append(day)
        self._samples = {}

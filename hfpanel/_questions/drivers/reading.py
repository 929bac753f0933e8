"""One pass over the days, which the threads or the workers share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._core.running.execute import Executor
from ..._core.running.tiles import Tile, run_tiles
from ..._days.days import Case
from ..._days.plan import DaysPlan
from ..._days.sampling import Scene
from .passes import Order, Sums, block_sums

Totals = dict[Scene, Sums]


@dataclass(frozen=True)
class Pass:
    plan: DaysPlan
    orders: Mapping[Scene, Order]
    stale: bool
    title: str

    def _within(self, days: range | None = None) -> DaysPlan:
        return self.plan.within([Case(0, s.target, s.group) for s in self.orders], days)

    def _add(self, totals: Totals, more: Totals) -> None:
        for scene, sums in more.items() if more is not totals else ():
            if scene in totals:
                totals[scene].add(sums, self.orders[scene])
            else:
                totals[scene] = sums

    def _of_days(self, days: range, executor: Executor) -> tuple[int, Totals]:
        """A run's first day, and its sums. One thread needs no sums for each block."""
        totals: Totals = {}
        is_alone = executor.is_serial and not executor.client
        task = partial(block_sums, self.orders, self.stale, totals if is_alone else None)
        self._within(days).read(executor, self.title, task, partial(self._add, totals))
        return days.start, totals

    def _runs(self, workers: int) -> list[Tile[range]]:
        """One for each worker, of whole blocks."""
        count = self.plan.day_count
        block = self.plan.inputs.regular_steps().get(self.plan.along, count)
        step = math.ceil(count / workers / block) * block
        runs = [range(start, min(start + step, count)) for start in range(0, count, step)]
        tiles = [Tile(run, int(np.sum(self._within(run).days.groups >= 0))) for run in runs]
        return [tile for tile in tiles if tile.size]

    def read(self, executor: Executor) -> Totals:
        """On a cluster, each worker is sent the orders once, and sends back the sums of one run."""
        if not executor.client or self.plan.inputs.is_persisted:
            return self._of_days(range(self.plan.day_count), executor)[1]
        tiles = self._runs(max(executor.threads, 1))
        starts = [tile.content.start for tile in tiles]
        totals: Totals = {}
        waiting: dict[int, Totals] = {}

        def add_in_order(run: tuple[int, Totals]) -> None:
            waiting[run[0]] = run[1]
            while starts and starts[0] in waiting:
                self._add(totals, waiting.pop(starts.pop(0)))

        run_tiles(executor, self._of_days, tiles, add_in_order, title=self.title, unit="day")
        return totals

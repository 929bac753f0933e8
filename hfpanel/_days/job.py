"""A question across days as a job. A block is a region of its cases, over a run of days.

A causal answer goes through the runs in their order, each from the state that the last one left.
Any other answers a region for all the days at once.
"""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._core.blocks import BLOCK_BYTES
from .._core.cautions import Caution
from .._core.jobs import JOB, Arrays, Job, Notes, Order, Reach, Shelf
from .._core.questions import QUESTION, QUESTIONS
from .._core.results import NEW_DAYS
from .._core.running.execute import Executor
from .._core.running.tasks import Index
from .._core.running.tiles import Tile, expected_threads, run_tiles
from .._core.schema import label_text
from .._core.version import __version__
from .remarks import Remarks, announce, remarked
from .tiling import FEWEST_TASKS, by_region, region_steps, side_by_side
from .work import Outcome, Region, Work

#: Responses beyond which a job keeps only the finds, unless it is told otherwise. Nobody reads so
#: many results one by one, and a report sums them up too.
_MANY = 24
#: In a block of a causal answer. An append writes the last block again, and each block reads some
#: days before it again.
_MOST_DAYS = 256


def _cases_of(shelf: Shelf, block: Index) -> Region:
    return {dim: run for dim, run in shelf.region(block).items() if dim != "day"}


def _remarks(notes: Sequence[Notes]) -> list[Remarks]:
    return [Remarks.from_json(case) for region in notes for case in region]


class _Start(NamedTuple):
    """What an order goes on from."""

    order: Order
    states: list[Arrays]
    kept: xr.Dataset | None = None


@dataclass(frozen=True)
class _TileTask:
    """A worker answers some regions side by side, and stages their blocks."""

    work: Work
    question: str
    shelf: Shelf
    dims: dict[str, tuple[Hashable, ...]]  # each variable's, in the store
    is_compact: bool

    def _start(self, order: Order) -> _Start:
        """If the state or a chunk is lost, the region starts from the first day."""
        afresh = _Start(Order(order.blocks), [])
        states = self.shelf.states(order)
        if states is None:
            return afresh
        if order.extent is None:
            return _Start(order, states)
        arrays = self.shelf.kept(order)
        if arrays is None:
            return afresh
        kept = xr.Dataset({name: (self.dims[name], values) for name, values in arrays.items()})
        kept = kept.isel(day=slice(order.extent[0]))
        return _Start(order, states, QUESTIONS[self.question].widen(kept))

    def _answer(self, start: _Start, outcomes: list[Outcome]) -> xr.Dataset:
        """With the days that stay, before the new ones."""
        region = _cases_of(self.shelf, start.order.blocks[0])
        answer = xr.Dataset(self.work.gather(region, [outcome.arrays for outcome in outcomes]))
        compact = QUESTIONS[self.question].compact
        if self.is_compact and compact:
            answer = compact(answer, self.work.is_causal)
        if start.kept is None:
            return answer
        joined = {
            name: xr.Variable.concat([start.kept.variables[name], answer.variables[name]], "day")
            for name in start.kept
        }
        return answer.drop_dims("day").assign(joined)

    def _stage(self, start: _Start, outcomes: list[Outcome], stop: int) -> Iterator[object]:
        """The answer ends before the day ``stop``."""
        answer = self._answer(start, outcomes)
        first = stop - answer.sizes.get("day", stop)
        states = [outcome.state for outcome in outcomes] if self.work.is_causal else []
        for block in start.order.blocks:
            days = self.shelf.region(block).get("day", slice(0, stop))
            part = answer.isel(
                day=slice(days.start - first, days.stop - first), missing_dims="ignore"
            )
            arrays = {name: part[name].transpose(*dims).values for name, dims in self.dims.items()}
            is_closing = days.stop == self.work.day_count
            notes = [outcome.remarks.as_json() for outcome in outcomes] if is_closing else []
            yield self.shelf.put(block, arrays, notes, states=states)

    def __call__(self, orders: list[Order], executor: Executor) -> list[object]:
        """All the orders end on the same day. Those that start on the same day go side by side."""
        self.shelf.check()
        stop = self.shelf.region(orders[0].blocks[-1]).get("day", slice(self.work.day_count)).stop
        by_day = defaultdict[int, list[_Start]](list)
        for start in map(self._start, orders):
            by_day[start.order.since].append(start)
        receipts: list[object] = []
        for since, starts in by_day.items():
            regions = [_cases_of(self.shelf, start.order.blocks[0]) for start in starts]
            states = [start.states for start in starts]
            answers = by_region(self.work, regions, executor, range(since, stop), states)
            for start, outcomes in zip(starts, answers, strict=True):
                receipts += self._stage(start, outcomes, stop)
        return receipts


class WorkJob(Job):
    plan: Work
    is_compressed = True

    def __init__(self, work: Work, question: str, source: str, keep: str | None) -> None:
        self.plan = work
        self.task = work
        self.question = question
        self.reach = Reach.EARLIER_DAYS if work.is_causal else Reach.ALL_DAYS
        self.along = work.along
        self.model = work.model
        self.bars_read = work.bars_read
        self.stated = dict.fromkeys([*work.stated, "keep"], "")
        is_many = work.case_sizes.get("response", 1) > _MANY
        is_wanted = keep == "finds" if keep else is_many
        self.is_compact = is_wanted and QUESTIONS[question].compact is not None

        # The blocks' dimensions lead. ``open_results`` puts them back in the answer's order.
        blanks = work.blanks()
        self.blocked = list(blanks)
        leading = {
            name: blank.transpose("day", *work.apart, ..., missing_dims="ignore")
            for name, blank in blanks.items()
        }
        dims = {name: blank.dims for name, blank in blanks.items()}
        notes = {"dims": dims, "input": source, "hfpanel_version": __version__}
        self.outline = work.labelled(leading)
        self.outline.attrs |= {QUESTION: question, JOB: json.dumps(notes)}
        self.outline.attrs |= {"keep": "finds"} if self.is_compact else {}

    def steps(self) -> dict[Hashable, int]:
        steps = region_steps(self.plan)
        first = self.outline[self.blocked[0]]
        if "day" not in first.dims:
            return steps
        lengths = (steps.get(dim, size) for dim, size in first.sizes.items() if dim != "day")
        day_bytes = first.dtype.itemsize * math.prod(lengths)
        most = _MOST_DAYS if self.plan.is_causal else self.plan.day_count
        return {"day": int(np.clip(BLOCK_BYTES // day_bytes, 1, most)), **steps}

    def carry_out(
        self,
        orders: Sequence[Order],
        shelf: Shelf,
        executor: Executor,
        done: Callable[[Any], None],
    ) -> None:
        work = self.plan
        title = work.title
        at_once = work.day_count
        if work.is_causal and shelf.steps["day"] < work.day_count:
            at_once = shelf.steps["day"]
            last = shelf.region(orders[0].blocks[0])["day"].stop - 1
            title += f" to {label_text(self.outline.get_index('day')[last])}"
        regions = [_cases_of(shelf, order.blocks[0]) for order in orders]
        numbered = side_by_side(work, regions, at_once, expected_threads(executor), FEWEST_TASKS)
        tiles = [Tile([orders[number] for number in numbers], size) for numbers, size in numbered]
        dims = {name: self.outline[name].dims for name in self.blocked}

        def all_done(receipts: list[object]) -> None:
            for receipt in receipts:
                done(receipt)

        run_tiles(
            executor,
            _TileTask(work, self.question, shelf, dims, self.is_compact),
            tiles,
            all_done,
            title=title,
            unit="answer",
            is_persisted=work.inputs.is_persisted,
        )

    def attributes(self, notes: Sequence[Notes], heard: Sequence[Caution]) -> dict[Any, Any]:
        return remarked(_remarks(notes), heard)

    def hand_over(self, result: xr.Dataset, notes: Sequence[Notes], new_days: int) -> None:
        result.encoding[NEW_DAYS] = new_days
        announce(_remarks(notes))

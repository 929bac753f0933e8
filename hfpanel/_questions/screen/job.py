"""A screen as a job. Each day is answered alone, so a block of days is a task."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..._core.blocks import usual_steps
from ..._core.cautions import Caution, cautions_attribute
from ..._core.errors import hearing, listing
from ..._core.jobs import Arrays, Job, Notes, Order, Reach, Shelf
from ..._core.results import RESPONSE
from ..._core.running.execute import Executor
from ..._core.running.tasks import Index
from ..._core.version import __version__
from .rules import RULES
from .task import Task

if TYPE_CHECKING:
    from .plan import ScreenPlan

_OTHER_RULE = (
    "the rule {!r} has changed, in its code, in a value that it uses, or in the version of Python"
)


@dataclass(frozen=True)
class _BlockTask:
    """What a worker does with a block."""

    task: Task
    shelf: Shelf
    begun: dict[Index, Order]  # the blocks of which some days stay

    def _screen(self, block: Index, origin: Index, inputs: Sequence[np.ndarray]) -> Arrays:
        quiet = replace(self.task, warn_if_stale=False)
        order = self.begun.get(block)
        stored = self.shelf.kept(order) if order else None
        if order is None or order.is_kept is None or stored is None:
            return quiet(origin, *inputs)
        arrays = quiet(origin, *inputs, only=~order.is_kept)
        for name, values in stored.items():
            arrays[name][order.is_kept] = values[order.is_kept]
        return arrays

    def __call__(self, origin: Index, *inputs: np.ndarray) -> object:
        self.shelf.check()
        steps = self.shelf.steps.values()
        block = tuple(at // step for at, step in zip(origin, steps, strict=True))
        with hearing() as cautions:
            arrays = self._screen(block, origin, inputs)
            if self.task.warn_if_stale and not any(origin):
                self.task.warn_of_stale_prices(inputs, arrays["window"])
        return self.shelf.put(block, arrays, [each.as_json() for each in cautions], inputs=inputs)


class ScreenJob(Job):
    plan: "ScreenPlan"
    reach = Reach.OWN_DAY

    def __init__(self, plan: "ScreenPlan", source: str) -> None:
        self.plan = plan
        self.task = plan.task
        self.stated = {"input_bars": "", "sample": "", RULES: _OTHER_RULE}
        self.blocked = list(plan.task.shapes)
        sizes = tuple(plan.labels.mapped.values())
        blanks = {
            name: np.broadcast_to(np.zeros((), variable.dtype), sizes + plan.task.shapes[name])
            for name, variable in plan.labels.variables.items()
        }
        outline = plan.labels.as_stored(blanks)
        if "response" in outline.dims:  # a name for each day and response, which opening restores
            outline = outline.drop_vars(RESPONSE)
        self.outline = outline.assign_attrs(
            hfpanel_version=__version__, input=source, input_bars=plan.bars_text
        )
        if plan.task.rules:
            names = (repr(rule.procedure.name) for rule in plan.task.rules)
            self.foreign_code = f"the rule {listing(names)}"

    def steps(self) -> dict[Hashable, int]:
        return self.plan.inputs.regular_steps()

    def suits(self, steps: Mapping[Hashable, int]) -> bool:
        usual = usual_steps(self.plan.inputs.variables[0])
        return steps == self.steps() or math.prod(steps.values()) <= 2 * math.prod(usual.values())

    def carry_out(
        self,
        orders: Sequence[Order],
        shelf: Shelf,
        executor: Executor,
        done: Callable[[Any], None],
    ) -> None:
        begun = {order.blocks[0]: order for order in orders if order.is_kept is not None}
        task = _BlockTask(self.plan.task, shelf, begun)
        blocks = self.plan.inputs.blocks(task, "screen", chunks=shelf.steps)
        days = blocks.days
        missing = {}
        for (block,), _, is_kept, *_ in orders:
            missing[block] = days[block] if is_kept is None else int(np.sum(~is_kept))
        executor = replace(executor, cases=self.plan.cases)
        executor.reduce("Screening", blocks, lambda _, receipt: done(receipt), only=missing)

    def answer_day(self, place: Index) -> Arrays:
        day = tuple(slice(at, at + 1) for at in place)
        inputs = [variable[day].to_numpy() for variable in self.plan.inputs.variables]
        arrays = replace(self.plan.task, warn_if_stale=False)(place, *inputs)
        return {name: values[(0,) * len(place)] for name, values in arrays.items()}

    def attributes(self, notes: Sequence[Notes], heard: Sequence[Caution]) -> dict[Any, Any]:
        noted = (Caution.from_json(record) for block in notes for record in block)
        return cautions_attribute([*heard, *noted])

    def hand_over(self, result: xr.Dataset, notes: Sequence[Notes], new_days: int) -> None:
        result.encoding["made_from"] = self.plan.labels.context

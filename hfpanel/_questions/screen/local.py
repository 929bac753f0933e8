"""Map an estimate that is made in NumPy over the days of a screen."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..._core.errors import HfpanelError, listing
from ..._core.running.execute import map_blocks
from .day import Day
from .plan import ScreenPlan
from .task import Task


def read_day(task: Task, place: tuple[int, ...], *inputs: np.ndarray) -> Day | None:
    """Run the kernel on a day with one response and target, and keep what it worked out."""
    places = np.array([place], np.intp)
    session = task.timetable.numbers(places)[0]
    run = task.prepare(session, places, [each[None] for each in inputs])
    setup = task.setups[session]
    return task.look_into(setup, task.workspace(setup, run), run, places).day


class Output(NamedTuple):
    """A variable that is estimated each day."""

    sizes: Mapping[Hashable, int]
    fill: Any  # for a day that could not be screened; it gives the type too
    meaning: str


def _estimate_block(
    task: Task,
    inputs: int,
    estimate: Callable[..., None],
    unscreened: Callable[..., None] | None,
    outputs: Mapping[str, Output],
    origin: tuple[int, ...],
    *blocks: np.ndarray,
) -> dict[str, np.ndarray]:
    shape = blocks[0].shape[:-2]
    arrays = {
        name: np.full((*shape, *each.sizes.values()), each.fill) for name, each in outputs.items()
    }
    leads = not any(origin)
    for at in np.ndindex(shape):
        parts = [block[*at, ...] for block in blocks]
        if day := read_day(task, tuple(np.add(origin, at)), *parts[:inputs]):
            day, leads = replace(day, leads=leads), False
            estimate(
                day, {name: array[*at, ...] for name, array in arrays.items()}, *parts[inputs:]
            )
        elif unscreened:
            unscreened(*parts[inputs:])
    return arrays


def map_days(
    plan: ScreenPlan,
    estimate: Callable[..., None],
    outputs: Mapping[str, Output],
    *more: xr.Variable,
    unscreened: Callable[..., None] | None = None,
) -> xr.Dataset:
    """Let ``estimate(day, outputs, *more)`` fill in each day's outputs; lazily, if any input is.

    ``unscreened(*more)`` is called for a day that cannot be screened.
    """
    if several := plan.labels.cases:
        raise HfpanelError(f"This takes one {listing(several)} at a time. Give or select one.")
    task = partial(
        _estimate_block, plan.task, len(plan.inputs.variables), estimate, unscreened, outputs
    )
    shapes = {k: ([*each.sizes.values()], np.array(each.fill).dtype) for k, each in outputs.items()}
    arrays = map_blocks("Estimating", plan.inputs.blocks(task, "estimate", *more), shapes)
    variables = {
        name: ((*plan.inputs.mapped, *each.sizes), arrays[name], {"long_name": each.meaning})
        for name, each in outputs.items()
    }
    return plan.labels.around(variables)

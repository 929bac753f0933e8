"""A screen that is not stored."""

import numpy as np
import xarray as xr

from .._core.blocks import block_days
from .._core.running.execute import Executor
from .._screening.plan import Plan


def screen_into_memory(plan: Plan, worker_timeout: float) -> xr.Dataset:
    """A screen's whole result, with progress shown."""
    chunks = plan.inputs.natural_chunks()
    blocks = plan.inputs.map(plan.task, chunks, "screen")
    lengths = blocks.chunks
    places = {
        index: tuple(
            slice(sum(n[:i]), sum(n[: i + 1])) for n, i in zip(lengths, index, strict=True)
        )
        for index in np.ndindex(blocks.numblocks)
    }
    values = Executor(plan.inputs.in_memory, worker_timeout, True, plan.cases).compute(
        "Screening", blocks, block_days(blocks)
    )
    arrays = {
        name: np.empty(blocks.shape + plan.task.shapes[name], variable.dtype)
        for name, variable in plan.labels.variables.items()
    }
    for index, place in places.items():
        for name, part in values.pop(index).items():
            arrays[name][place] = part
    return plan.labels.result(arrays)

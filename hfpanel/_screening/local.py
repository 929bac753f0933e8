"""One day's truncated returns, as the kernel sees them, for estimates made in NumPy."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._core.blocks import take_from_blocks
from .._core.errors import HfpanelError, listing
from .._core.options import Options
from .._core.schema import check_panel, check_result, label_text
from .plan import Plan, plan_screen
from .task import Task


@dataclass(frozen=True)
class Day:
    """A day that could be screened. The response is its last column."""

    returns: np.ndarray
    response: np.ndarray
    threshold: np.ndarray  # negative for an asset that is no candidate
    target: int
    offsets: np.ndarray
    windows: np.ndarray  # these five hold only the windows that fit
    slots: np.ndarray  # their places among the windows of all the panel's hours
    counts: np.ndarray
    radius: np.ndarray
    floor: np.ndarray
    session: float

    @property
    def eligible(self) -> np.ndarray:
        return self.threshold[:-1] >= 0

    def truncated(self, offsets: np.ndarray) -> np.ndarray:
        """(bar, asset + 1) returns at offsets from the target."""
        bars = self.target + offsets
        values = np.column_stack([self.returns[bars], self.response[bars]])
        return np.where(np.abs(values) <= self.threshold, values, 0.0)

    def used(self, window: int) -> np.ndarray:
        """The offsets that the screen reads in a window."""
        return self.offsets[: self.counts[self.windows == window].item()]

    def correlations(self, columns: Any) -> np.ndarray:
        """(window, asset, column) correlations with some assets, and then with the response."""
        values, columns = self.truncated(self.used(self.windows[-1])), [*columns, -1]
        found = np.empty((len(self.windows), len(self.eligible), len(columns)))
        for out, count, floor in zip(found, self.counts, self.floor, strict=True):
            part = values[:count]
            unit = part / np.sqrt(np.maximum(np.einsum("ij,ij->j", part, part), floor))
            np.matmul(unit[:, :-1].T, unit[:, columns], out=out)
        return found

    def compare(self, correlations: np.ndarray, constant: float) -> tuple[np.ndarray, np.ndarray]:
        """Lepski's (window, shorter window) discrepancies, and which windows are admissible."""
        discrepancy = np.full((len(self.windows),) * 2, np.nan)
        for long, short in zip(*np.tril_indices(len(self.windows), -1), strict=True):
            discrepancy[long, short] = np.abs(correlations[long] - correlations[short]).max()
        bound = constant * (self.radius[:, None] + self.radius)
        return discrepancy, ~(discrepancy > bound).any(axis=1)


def read_day(whole: Task, place: tuple[int, ...], *inputs: np.ndarray) -> Day | None:
    """Run the kernel on a day with one response and target, and keep what it worked out."""
    task, (returns, *others) = whole.day(place, *inputs)
    assets = returns.shape[-1]
    work, out = task.workspace(assets, returns.dtype), task.empty_outcome(1, assets)
    spot, window, grid = work.spot, work.spot.source, task.question.grid
    spot.radius[:] = np.nan
    responses, suspects = task.run_kernel(work, out, *(array[None] for array in (returns, *others)))
    if len(suspects):
        task.check_day(returns, responses[0], place)
    if not (fits := np.isfinite(spot.radius)).any():
        return None
    return Day(
        returns=returns,
        response=responses[0, :, 0],
        threshold=np.append(window.threshold, work.responses.threshold[0]),
        target=task.question.targets[0],
        offsets=grid.offsets,
        windows=grid.windows[fits],
        slots=np.searchsorted(
            np.unique(np.concatenate([each.question.grid.windows for each in whole.sessions])),
            grid.windows[fits],
        ),
        counts=grid.counts[fits],
        radius=spot.radius[fits],
        floor=window.floor[fits],
        session=round(task.question.tuning.variance_floor * grid.counts[0] / window.floor[0]),
    )


class Output(NamedTuple):
    """A variable that is estimated each day."""

    sizes: Mapping[Hashable, int]
    fill: Any  # for a day that could not be screened; it gives the type too
    meaning: str


def _estimate_block(
    task: Task,
    inputs: int,
    estimate: Callable[..., None],
    outputs: Mapping[str, Output],
    origin: tuple[int, ...],
    *blocks: np.ndarray,
) -> dict[str, np.ndarray]:
    shape = blocks[0].shape[:-2]
    arrays = {
        name: np.full((*shape, *each.sizes.values()), each.fill) for name, each in outputs.items()
    }
    for at in np.ndindex(shape):
        parts = [block[*at, ...] for block in blocks]
        if day := read_day(task, tuple(np.add(origin, at)), *parts[:inputs]):
            estimate(
                day, {name: array[*at, ...] for name, array in arrays.items()}, *parts[inputs:]
            )
    return arrays


def map_days(
    plan: Plan, estimate: Callable[..., None], outputs: Mapping[str, Output], *more: xr.Variable
) -> xr.Dataset:
    """Let ``estimate(day, outputs, *more)`` fill in each day's outputs; lazily, if any input is."""
    if several := plan.labels.cases:
        raise HfpanelError(f"This takes one {listing(several)} at a time. Give or select one.")
    task = partial(_estimate_block, plan.task, len(plan.inputs.variables), estimate, outputs)
    arrays: dict[str, Any]
    if plan.inputs.in_memory and not any(variable.chunks for variable in more):
        arrays = task(
            (0,) * len(plan.inputs.mapped),
            *(each.to_numpy() for each in (*plan.inputs.variables, *more)),
        )
    else:
        blocks = plan.inputs.map(task, plan.inputs.natural_chunks(), "estimate", *more)
        arrays = {
            name: take_from_blocks(blocks, name, [*each.sizes.values()], np.array(each.fill).dtype)
            for name, each in outputs.items()
        }
    variables = {
        name: ((*plan.inputs.mapped, *each.sizes), arrays[name], {"long_name": each.meaning})
        for name, each in outputs.items()
    }
    return plan.labels.around(variables)


def match_panel(ds: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    """The part of a panel that a result, or a selection from one, was made from."""
    check_panel(ds)
    check_result(result, "status", "selected", "window")
    if "size" not in result.attrs:
        raise HfpanelError("The result has lost its attributes. Use it as the screen returned it.")
    for dim in set(ds.dims) - {"minute"}:
        if dim in result.coords and dim in ds.indexes:
            wanted = result[dim].values
            if len(lacking := pd.Index(np.atleast_1d(wanted)).difference(ds.indexes[dim])):
                raise HfpanelError(
                    f"The panel lacks the result's {dim} {listing(map(label_text, lacking))}. "
                    "Give the panel that was screened."
                )
            ds = ds if np.array_equal(wanted, ds[dim]) else ds.sel({dim: wanted})
        elif dim in ds["returns"].dims and ds.sizes[dim] != result.sizes.get(dim):
            raise HfpanelError(
                f"The panel and the result differ in {dim}. Select the same in both."
            )
    return ds


def plan_of(ds: xr.Dataset, result: xr.Dataset, **changes: Any) -> Plan:
    """The plan of a result with one response and one target."""
    response, at = (
        result[dim].item() if isinstance(result.attrs[name], list) else result.attrs[name]
        for dim, name in [("response", "response"), ("target", "at")]
    )
    return plan_screen(
        ds, response, at, Options.from_attributes(result.attrs, **changes), lenient=True
    )

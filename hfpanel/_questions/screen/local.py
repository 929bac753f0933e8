"""One day's truncated returns, as the kernel sees them, for estimates made in NumPy."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..._core.errors import HfpanelError, listing
from ..._core.running.execute import map_blocks
from .asynchronous import overlapping_products
from .plan import ScreenPlan
from .task import Task


@dataclass(frozen=True)
class Day:
    """A day that could be screened. The response is its last column."""

    returns: np.ndarray
    assets: int  # the further columns of `returns` are controls
    controls: np.ndarray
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
    marked: bool  # whether -0.0 is a fresh price
    leads: bool  # whether it is the first day of the panel that could be screened
    #: Where stale prices were corrected: each bar's estimated returns, the same as the screen
    #: weighed them, and whether the price was fresh.
    filled: np.ndarray | None = None
    mixed: np.ndarray | None = None
    fresh: np.ndarray | None = None

    @property
    def eligible(self) -> np.ndarray:
        eligible = self.threshold[:-1] >= 0
        eligible[self.controls] = False
        return eligible

    def truncated(self, offsets: np.ndarray) -> np.ndarray:
        """(bar, asset + 1) returns at offsets from the target."""
        bars = self.target + offsets
        if self.filled is not None:
            return self.filled[bars]
        values = np.column_stack([self.returns[bars], self.response[bars]])
        return np.where(np.abs(values) <= self.threshold, values, 0.0)

    def screened(self, window: int) -> np.ndarray:
        """The same for a window, as the screen correlated it."""
        offsets = self.used(window)
        return self.truncated(offsets) if self.mixed is None else self.mixed[: len(offsets)]

    def asynchronous(self, window: int, columns: Any) -> np.ndarray:
        """(asset, column) correlations of stale prices, with some assets and then the response."""
        assert self.fresh is not None and self.filled is not None
        bars, columns = np.sort(self.target + self.used(window)), [*columns, -1]
        fresh, seen = self.fresh[bars], np.column_stack([self.returns[bars], self.response[bars]])
        # The estimates of a span add up to its return, unless that was a jump.
        path = np.cumsum(self.filled[bars], axis=0)
        before = np.maximum.accumulate(np.where(fresh, np.arange(len(bars))[:, None], -1))
        ends = np.where(before >= 0, np.take_along_axis(path, before, axis=0), 0)
        values = np.diff(ends, axis=0, prepend=0) * (np.nan_to_num(seen) != 0)
        norms = np.sqrt(np.maximum(np.einsum("ij,ij->j", values, values), self.floor[0]))
        products = overlapping_products(values / norms, fresh, columns)
        return np.clip(products[:-1], -1, 1)

    def used(self, window: int) -> np.ndarray:
        """The offsets that the screen reads in a window."""
        return self.offsets[: self.counts[self.windows == window].item()]

    def correlations(self, columns: Any) -> np.ndarray:
        """(window, asset, column) correlations with some assets, and then with the response."""
        values, columns = self.screened(self.windows[-1]), [*columns, -1]
        found = np.empty((len(self.windows), len(self.eligible), len(columns)))
        for out, count, floor in zip(found, self.counts, self.floor, strict=True):
            part = values[:count]
            unit = part / np.sqrt(np.maximum(np.einsum("ij,ij->j", part, part), floor))
            np.matmul(unit[:, :-1].T, unit[:, columns], out=out)
        return found

    def scores(self, window: int, active: np.ndarray, assets: np.ndarray) -> np.ndarray:
        """Some assets' partial-residual scores, given the controls and an active set."""
        given = np.r_[self.controls, active]
        part = self.screened(window)[:, np.r_[given, assets, -1]]
        floor = self.floor[self.windows == window]
        unit = part / np.sqrt(np.maximum(np.einsum("ij,ij->j", part, part), floor))
        x, y = unit[:, : len(given)], unit[:, -1]
        return unit[:, len(given) : -1].T @ (y - x @ np.linalg.lstsq(x, y)[0])

    def compare(self, correlations: np.ndarray, constant: float) -> tuple[np.ndarray, np.ndarray]:
        """Lepski's (window, shorter window) discrepancies, and which windows are admissible."""
        discrepancy = np.full((len(self.windows),) * 2, np.nan)
        for long, short in zip(*np.tril_indices(len(self.windows), -1), strict=True):
            discrepancy[long, short] = np.abs(correlations[long] - correlations[short]).max()
        bound = constant * (self.radius[:, None] + self.radius)
        return discrepancy, ~(discrepancy > bound).any(axis=1)


def read_day(whole: Task, place: tuple[int, ...], *inputs: np.ndarray) -> Day | None:
    """Run the kernel on a day with one response and target, and keep what it worked out."""
    places = np.array([place], np.intp)
    session = whole.timetable.numbers(places)[0]
    run, setup = (
        whole.prepare(session, places, [each[None] for each in inputs]),
        whole.setups[session],
    )
    work, out = whole.workspace(setup, run), whole.empty_outcome(1)
    spot, window, grid = work.spot, work.spot.source, setup.grid
    spot.radius[:] = np.nan
    whole.run_kernel(setup, work, out, run, places)
    if not (fits := np.isfinite(spot.radius)).any():
        return None
    corrected = {}
    if (correction := work.correction) and (first := correction.bounds[0]) < (
        last := correction.bounds[1]
    ):
        filled, spans = np.zeros((2, run.returns.shape[1], run.returns.shape[2] + 1))
        for whole_day, name in [(filled, "filled"), (spans, "spans")]:
            parts = (
                getattr(each, name)[: last - first]
                for each in (correction.assets, correction.response)
            )
            whole_day[first:last] = np.column_stack([*parts])
        bars = window.bars[: grid.counts[fits][-1]]
        mixed = np.column_stack([correction.mixed[bars], window.response[: len(bars)]])
        corrected = {"filled": filled, "mixed": mixed, "fresh": spans > 0}
    return Day(
        **corrected,
        marked=whole.columns.was_read,
        leads=False,
        returns=run.returns[0],
        assets=whole.columns.assets,
        controls=setup.controls,
        response=run.series[0, :, 0],
        threshold=np.append(window.threshold, work.responses.threshold[0]),
        target=setup.targets[0],
        offsets=grid.offsets,
        windows=grid.windows[fits],
        slots=np.searchsorted(
            np.unique(np.concatenate([each.grid.windows for each in whole.setups])),
            grid.windows[fits],
        ),
        counts=grid.counts[fits],
        radius=spot.radius[fits],
        floor=window.floor[fits],
        session=round(setup.tuning.variance_floor * grid.counts[0] / window.floor[0]),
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

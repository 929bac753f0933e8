"""One day's truncated returns as the kernel saw them, for estimates made in NumPy."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.study.columns import Columns, Run
from ..._kernel.records import Setup
from ..._kernel.workspace import Workspace
from .asynchronous import overlapping_products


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

    def given_controls(self, window: int) -> tuple[np.ndarray, np.ndarray]:
        """A window's candidates and its response in time order, with the controls taken out."""
        values = self.screened(window)[np.argsort(self.used(window))]
        own = values[:, [*np.flatnonzero(self.eligible), -1]]
        if len(self.controls):
            held = values[:, self.controls]
            own = own - held @ np.linalg.lstsq(held, own)[0]
        return own[:, :-1], own[:, -1]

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

    def standardised(self, window: int, columns: np.ndarray) -> np.ndarray:
        """Some columns of a window, scaled so that their products are correlations."""
        part = self.screened(window)[:, columns]
        floor = self.floor[self.windows == window]
        return np.asarray(part / np.sqrt(np.maximum(np.einsum("ij,ij->j", part, part), floor)))

    def scores(self, window: int, active: np.ndarray, assets: np.ndarray) -> np.ndarray:
        """Some assets' partial-residual scores, given the controls and an active set."""
        given = np.r_[self.controls, active]
        unit = self.standardised(window, np.r_[given, assets, -1])
        x, y = unit[:, : len(given)], unit[:, -1]
        return unit[:, len(given) : -1].T @ (y - x @ np.linalg.lstsq(x, y)[0])

    def compare(self, correlations: np.ndarray, constant: float) -> tuple[np.ndarray, np.ndarray]:
        """Lepski's (window, shorter window) discrepancies, and which windows are admissible."""
        discrepancy = np.full((len(self.windows),) * 2, np.nan)
        for long, short in zip(*np.tril_indices(len(self.windows), -1), strict=True):
            discrepancy[long, short] = np.abs(correlations[long] - correlations[short]).max()
        bound = constant * (self.radius[:, None] + self.radius)
        return discrepancy, ~(discrepancy > bound).any(axis=1)


def day_seen(
    columns: Columns, setup: Setup, run: Run, work: Workspace, every_window: np.ndarray
) -> Day | None:
    """What the kernel left in its workspace, after one day with one response and one target."""
    spot, window, grid = work.spot, work.spot.source, setup.grid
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
        marked=columns.was_read,
        leads=False,
        returns=run.returns[0],
        assets=columns.assets,
        controls=setup.controls,
        response=run.series[0, :, 0],
        threshold=np.append(window.threshold, work.responses.threshold[0]),
        target=setup.targets[0],
        offsets=grid.offsets,
        windows=grid.windows[fits],
        slots=np.searchsorted(every_window, grid.windows[fits]),
        counts=grid.counts[fits],
        radius=spot.radius[fits],
        floor=window.floor[fits],
        session=round(setup.tuning.variance_floor * grid.counts[0] / window.floor[0]),
    )

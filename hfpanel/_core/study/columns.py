"""A block's input arrays, sorted by the part that each column plays. Workers get this."""

import functools
import pickle
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..checks import check_returns
from ..clock import nanoseconds
from ..givens import DIGESTED, LABELS
from ..schema import label_text, mapped_dims
from ..sessions import exchange_calendar
from .roles import Roles


class Run(NamedTuple):
    """Some days. Controls that are no asset follow the assets as further columns."""

    returns: np.ndarray  # (day, bar, column)
    coverage: np.ndarray  # (day, column)
    allowed: np.ndarray  # (day, column): may be a candidate
    in_use: np.ndarray  # (day, column): plays any part
    series: np.ndarray  # (day, bar, response), zero for those that are assets


@functools.lru_cache(maxsize=2**14)
def _scheduled_close(calendar: str, day: pd.Timestamp) -> float:
    """When the exchange closed that day, in nanoseconds from its midnight."""
    hours = exchange_calendar(calendar)
    if not hours.first_session <= day <= hours.last_session:
        hours = exchange_calendar(calendar, f"{day.year}", f"{day.year}-12-31")
    if day not in hours.early_closes:
        return np.inf
    return (hours.session_close(day).tz_convert(hours.tz).tz_localize(None) - day).value


@dataclass(frozen=True)
class Columns:
    """The inputs are returns, then coverage and a mask if there are any, controls and responses."""

    has_coverage: Annotated[bool, DIGESTED]
    has_mask: Annotated[bool, DIGESTED]
    allowed: Annotated[np.ndarray, DIGESTED]  # packed bits
    assets: Annotated[int, LABELS]
    response_columns: Annotated[np.ndarray, LABELS]
    control_columns: Annotated[np.ndarray, LABELS]
    #: Whether a reader made the panel. Then -0.0 marks a fresh price that did not move, and a day
    #: that stops before its calendar's close was cut short, and did not close early.
    was_read: Annotated[bool, "whether a reader made the panel"]
    calendar: Annotated[str | None, "the calendar"]
    #: Rarely read, so left pickled: unpickling 50,000 labels would cost every task.
    labels: Annotated[bytes, LABELS]

    @classmethod
    def of(cls, ds: xr.Dataset, roles: Roles) -> "Columns":
        responses, controls, assets = roles.responses, roles.controls, ds.sizes["asset"]
        columns = np.array(controls.columns, np.intp)
        columns[columns < 0] = assets + np.arange(len(controls.variables))
        labels = (
            {dim: ds.get_index(dim) for dim in mapped_dims(ds)},
            [*ds.get_index("asset").tolist(), *controls.variables],
            responses.names * responses.copies,
            ds["day"].values if "day" in ds.coords else None,
        )
        return cls(
            has_coverage="coverage" in ds,
            has_mask=roles.mask is not None,
            allowed=np.packbits(roles.allowed),
            assets=assets,
            response_columns=np.array(responses.columns * responses.copies, np.intp),
            control_columns=columns,
            was_read="source_bars" in ds.attrs,
            calendar=ds.attrs.get("calendar"),
            labels=pickle.dumps(labels),
        )

    @property
    def by_asset(self) -> int:
        """How many of the inputs run along the assets."""
        return 1 + self.has_coverage + self.has_mask

    @property
    def day_labels(self) -> dict[Hashable, pd.Index]:
        """Along each dimension that is mapped over."""
        return dict(pickle.loads(self.labels)[0])

    @property
    def added(self) -> int:
        return int(np.count_nonzero(self.control_columns >= self.assets))

    def on_bars(self, bars: np.ndarray | None, axis: int, inputs: Any) -> list[np.ndarray]:
        """The inputs, whose bars lie along ``axis``, with only some bars."""
        return [
            array if bars is None or 0 < i < self.by_asset else array.take(bars, axis)
            for i, array in enumerate(inputs)
        ]

    def arrange(self, returns: np.ndarray, *others: np.ndarray) -> Run:
        (days, bars, assets), rest = returns.shape, iter(others)
        coverage = next(rest) if self.has_coverage else np.ones((days, assets))
        allowed = np.unpackbits(self.allowed, count=assets).view(bool)[None].repeat(days, axis=0)
        if self.has_mask:
            allowed &= next(rest)
        if added := self.added:
            returns = np.dstack([returns, *(next(rest) for _ in range(added))])
            coverage = np.pad(coverage, ((0, 0), (0, added)), constant_values=1)
            allowed = np.pad(allowed, ((0, 0), (0, added)))
        columns, in_use = self.response_columns, allowed.copy()
        in_use[:, columns[columns >= 0]] = in_use[:, self.control_columns] = True
        series = np.zeros((days, bars, len(columns)))
        if variables := list(rest):
            series[:, :, columns < 0] = np.stack(variables, axis=-1).reshape(days, bars, -1)
        return Run(returns, coverage, allowed, in_use, series)

    def carry_prices_forward(
        self, run: Run, places: np.ndarray, ends: np.ndarray, target: int
    ) -> Run:
        """Carry prices on where a feed stops before the target, as later rows would have had it."""
        stopped = np.flatnonzero(np.isnan(run.returns[:, target - 1]).all(axis=1))
        if not (self.was_read and len(stopped)):
            return run
        indexes, *_, dates = pickle.loads(self.labels)
        returns, series = run.returns.copy(), run.series.copy()
        for d in stopped:
            date = dates[places[d][[*indexes].index("day")]] if "day" in indexes else dates
            known = self.calendar and np.asarray(date).dtype.kind == "M"
            close = (
                _scheduled_close(self.calendar, pd.Timestamp(nanoseconds(date).item()))
                if known
                else np.inf
            )
            last = np.flatnonzero(~np.isnan(returns[d, :target]).all(axis=1)).max(initial=0)
            for day in (returns[d], series[d]):
                silence = day[last + 1 : np.searchsorted(ends, close, "right")]
                silence[np.isnan(silence) & ~np.isnan(day[last])] = 0
        return run._replace(returns=returns, series=series)

    def day_in_words(self, place: Any) -> str:
        pairs = zip(self.day_labels.items(), place, strict=True)
        return ", ".join(f"{dim} {label_text(labels[i])}" for (dim, labels), i in pairs)

    def case_in_words(self, place: Any, response: int, time: str) -> str:
        _, _, names, dates = pickle.loads(self.labels)
        alone = (
            [] if "day" in self.day_labels or dates is None else [f"day {label_text(dates[()])}"]
        )
        day = ", ".join(filter(None, [self.day_in_words(place), *alone])) or "the panel's day"
        return f"{day} (response {names[response]}, target {time})"

    def labels_at(self, columns: np.ndarray) -> list[object]:
        labels = pickle.loads(self.labels)[1]
        return [labels[j] for j in columns]

    def check(self, run: Run, day: int, place: Any, bars: slice) -> None:
        """Raise if a day holds infinities or prices."""
        _, assets, names, _ = pickle.loads(self.labels)
        where = self.day_in_words(place)
        in_use = np.flatnonzero(run.in_use[day])
        check_returns(run.returns[day, bars][:, in_use], [assets[j] for j in in_use], where)
        check_returns(run.series[day, bars], names, where)

"""A prepared day, which all the responses share. docs/days.md has the equations."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._core.grid import outage_bars
from .._core.study.columns import Columns, Run
from .._kernel.records import Status, for_kernel, kernel_type
from .._kernel.workspace import MARGIN

if TYPE_CHECKING:
    from .._kernel.measuring import Rules

FEWEST_BARS = 8  # with fewer, a day's own deviations mean nothing


class Where(NamedTuple):
    place: tuple[int, ...]  # along the panel's mapped dimensions
    group: int
    target: int


class Subject(NamedTuple):
    """The columns of a regression's response, and of its controls."""

    response: int
    controls: np.ndarray


@dataclass(frozen=True, eq=False)
class Day:
    """One window. Its columns are the assets, the other controls, and the other responses."""

    where: Where
    status: int  # of the candidates alone
    #: (bar, column), going on past the window. Only a stale bar is +0.0, and a column that takes no
    #: part is all zeros.
    returns: np.ndarray
    spans: np.ndarray  # the bars that each return covers, or 0 in a stale bar
    weights: np.ndarray  # (bar of the window,); 0 for one that is not used
    readable: int  # the bars from the window's first to the end of what may be read
    deviation: np.ndarray  # of a bar's return; 0 for a column that takes no part
    stale: np.ndarray  # the share of the window's bars without a fresh price
    is_absent: np.ndarray
    allowed: np.ndarray  # may be a candidate
    is_stale: bool  # whether any candidate or control is, in some bar
    jump: float  # the threshold, in deviations
    shortest_outage: int
    _outages: dict[int, np.ndarray | None] = field(default_factory=dict)

    @property
    def bars(self) -> int:
        return len(self.weights)

    @cached_property
    def present(self) -> np.ndarray:
        return self.deviation > 0

    @cached_property
    def by_column(self) -> np.ndarray:
        """The window's (column, bar) returns, from which a few columns are quick to take."""
        return np.ascontiguousarray(self.returns[: self.bars].T)

    @cached_property
    def candidates(self) -> np.ndarray:
        return np.asarray(self.allowed & self.present)

    @cached_property
    def is_fresh(self) -> bool:
        """Whether every column's price is, in every bar."""
        return not self.stale.any()

    @cached_property
    def _candidate_count(self) -> int:
        return int(np.count_nonzero(self.candidates))

    def status_for(self, subject: Subject) -> int:
        response = subject.response
        if self.status != Status.ok:
            return self.status
        if self.is_absent[response]:
            return Status.no_response
        if not self.present[response]:
            return Status.flat_response
        if len(subject.controls) and not self.present[subject.controls].all():
            return Status.no_control
        if self._candidate_count <= self.candidates[response]:
            return Status.too_few_assets
        if not self.is_fresh and np.count_nonzero(self.weights_without((response,))) < FEWEST_BARS:
            return Status.feed_gap
        return Status.ok

    @cached_property
    def may_be_out(self) -> np.ndarray:
        """The columns that have a silence which is long enough for an outage."""
        from .._kernel.outages import MISSING_MOVES

        if self.is_fresh:
            return np.zeros(len(self.stale), bool)
        is_long = (self.spans.max(axis=0) >= MISSING_MOVES) | (self.spans[-1] == 0)
        return np.asarray(is_long & (self.stale * self.bars >= self.shortest_outage))

    def outage(self, column: int) -> np.ndarray | None:
        """The bars in which one column's feed was out, and those that hold the outage's move."""
        if column not in self._outages:
            self._outages[column] = None
            if self.may_be_out[column]:
                series = self.returns[: self.readable, [column]]
                is_out = np.zeros(len(self.returns), bool)
                is_out[: len(series)] = outage_bars(series, np.ones(1, bool), self.shortest_outage)[
                    0
                ]
                is_out[1:] |= is_out[:-1].copy()
                if is_out[: self.bars].any():
                    self._outages[column] = is_out[: self.bars]
        return self._outages[column]

    def weights_without(self, columns: tuple[int, ...]) -> np.ndarray:
        """The bars' weights, without the outages of some columns."""
        weights = self.weights
        for column in columns:
            is_out = self.outage(column)
            if is_out is not None:
                weights = weights * ~is_out
        return weights

    def only(self, columns: np.ndarray) -> "Day":
        if len(columns) == len(self.deviation):
            return self
        names = ("returns", "spans", "deviation", "stale", "is_absent", "allowed")
        arrays = {name: getattr(self, name).take(columns, axis=-1) for name in names}
        return replace(self, **arrays, _outages={})


def _status(rules: "Rules", begin: int, end: int, is_usable: np.ndarray) -> Status:
    if rules.first == rules.last:
        return Status.short_session
    if begin >= end:
        return Status.too_few_assets
    if min(end, rules.last) - max(begin, rules.first) < FEWEST_BARS:
        return Status.short_session
    if np.count_nonzero(is_usable) < FEWEST_BARS:
        return Status.feed_gap
    return Status.ok


def prepare(run: Run, columns: Columns, rules: "Rules", where: Where) -> Day:
    """The one day of a ``run``."""
    from .._kernel.measuring import Measured, Raw, Scratch, measure_day

    returns = run.returns[0]
    series = run.series[0].compress(columns.response_columns < 0, axis=1)
    width = returns.shape[1] + series.shape[1]
    flags = np.zeros((2, width), bool)
    flags[0, : returns.shape[1]] = run.allowed[0]
    flags[1] = True
    flags[1, : returns.shape[1]] = run.in_use[0]
    coverage = np.empty(width)  # a bare series needs none
    coverage[: returns.shape[1]] = run.coverage[0]
    raw = Raw(for_kernel(returns, kernel_type(returns.dtype)), series, coverage, *flags)
    bars = rules.last - rules.first
    out = Measured(
        returns=np.empty((bars + MARGIN, width), np.float32),
        spans=np.empty((bars + MARGIN, width), np.int32),
        is_usable=np.empty(bars, bool),
        across=np.empty((bars, 3)),
        weights=np.empty(bars, np.float32),
        deviation=np.empty(width),
        stale=np.empty(width),
        is_absent=np.empty(width, bool),
    )
    sums = np.empty((len(Scratch._fields) - 2, width), np.float32)
    work = Scratch(np.empty(len(returns), bool), np.empty(width), *sums)
    begin, end, is_suspect = measure_day(raw, rules, out, work)
    if is_suspect:
        columns.check(run, 0, where.place, slice(rules.last if rules.backward else None))

    status = _status(rules, begin, end, out.is_usable)
    if status == Status.ok and not out.deviation[raw.allowed].any():
        status = Status.too_few_assets
    spans = out.spans
    is_stale = bool(out.stale.any())
    if not is_stale:  # days are kept, and these would be half of their bytes
        spans = np.ones((1, width), np.int32)
    return Day(
        where=where,
        status=status,
        returns=out.returns,
        spans=spans,
        weights=out.weights,
        readable=end - rules.first,
        deviation=out.deviation,
        stale=out.stale,
        is_absent=out.is_absent,
        allowed=raw.allowed,
        is_stale=is_stale
        and bool(out.stale[raw.allowed].any() or out.stale[columns.control_columns].any()),
        jump=rules.jump,
        shortest_outage=rules.shortest_outage,
    )

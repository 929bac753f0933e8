"""From a part of a block to each response's days. This runs in a Dask task.

The panel's columns are measured once, for all the responses that can use the same bars. Each
response then weighs the bars for itself, without its own return. docs/days.md has the equations.
"""

import math
from collections import OrderedDict
from collections.abc import Hashable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._core.grid import shortest_outage
from .._core.options import THRESHOLD_EXPONENT, THRESHOLD_MULTIPLIER
from .._core.study.columns import Run
from .._kernel.records import Status, for_kernel, kernel_type
from .._kernel.workspace import MARGIN
from .days import EVERY_RESPONSE, Case, Days, Part, Timing

if TYPE_CHECKING:
    from .._kernel.instruments import Measured, Raw, Rules, Usable

_TAIL = 5  # bars, within which five in six returns arrive even if an asset trades in 30% of them
_PRIOR_ASSETS = 10.0  # a bar's variance starts as that of so many assets with a variance of 1
_HEAVIEST = 4.0  # a bar's weight, lest a few bars in which hardly anything moves decide a day
#: Measurements of one part that are kept: for a few horizons, or for a response's own outage.
_MOST_KEPT = 3


class Weighed(NamedTuple):
    """One response's days in a part. The arrays that are its own hold only the usable days."""

    status: np.ndarray  # of all the days
    all_places: np.ndarray  # (day, mapped dimension)
    panel: "Measured"  # shared, and with the response's own column if it is an asset
    response: "Measured"
    bounds: np.ndarray  # (day, 2): the bars that the panel was measured between
    column: int  # the response's in the panel, or -1
    usable: np.ndarray  # the numbers of the days whose status is ok
    weights: np.ndarray  # (day, bar), 0 where a bar is not used
    #: (day, column), and then the response. They are 0 for a column that takes no part.
    deviation: np.ndarray
    stale: np.ndarray
    jump: float  # the threshold, in deviations


class _Memory:
    """Arrays that the next days overwrite, since fresh pages cost more than the work."""

    def __init__(self) -> None:
        self._held: dict[str, np.ndarray] = {}

    def empty(self, name: str, *shape: int) -> np.ndarray:
        if name not in self._held or self._held[name].size < math.prod(shape):
            self._held[name] = np.empty(math.prod(shape), np.float32)
        return self._held[name][: math.prod(shape)].reshape(shape)


def _measure(
    raw: "Raw", rules: "Rules", usable: "Usable", timing: Timing, room: int, memory: _Memory
) -> "Measured":
    from .._kernel.instruments import Measured, Scratch, measure_days

    days, bars = usable.clear.shape
    columns = raw.returns.shape[2]
    width = columns + room
    tested = 0 if timing.filled else days
    out = Measured(
        returns=memory.empty("returns", days, bars + MARGIN + timing.horizon - 1, width),
        spans=memory.empty("spans", days, bars, width).view(np.int32),
        instruments=memory.empty("instruments", tested, bars, width),
        products=memory.empty("products", tested, bars, width),
        standard=memory.empty("standard", days, bars, columns),
        across=np.empty((days, bars, 3)),
        deviation=np.empty((days, columns)),
        stale=np.empty((days, columns)),
        is_thin=np.empty((days, columns), bool),
        is_missing=np.empty((days, columns), bool),
        suspect=np.empty(days, bool),
    )
    sums = np.empty((len(Scratch._fields) - 1, columns), np.float32)
    measure_days(raw, rules, usable, out, Scratch._make([*sums, np.empty(columns)]))
    return out


def _bar_weights(panel: "Measured", column: int, is_used: np.ndarray, jump: float) -> np.ndarray:
    """w, from the variance across the candidates. The response's own return would bias it."""
    count, total, squares = np.moveaxis(panel.across, 2, 0)
    if column >= 0:
        own = np.clip(panel.standard[..., column], -jump, jump)
        count = count - ((own != 0) | np.signbit(own))
        total = total - own
        squares = squares - own**2
    centred = squares - total**2 / np.maximum(count, 1)
    variance = (centred + _PRIOR_ASSETS) / (np.maximum(count - 1, 0) + _PRIOR_ASSETS)
    mean = np.vecdot(variance, is_used) / np.maximum(is_used.sum(axis=1), 1)
    return np.asarray(np.minimum(mean[:, None] / variance, _HEAVIEST) * is_used, np.float32)


def _with_series(run: Run, response_columns: np.ndarray) -> Run:
    """The responses that are no asset as further columns."""
    series = run.series[..., response_columns < 0]
    if not series.size:
        return run
    more = ((0, 0), (0, series.shape[2]))
    return run._replace(
        returns=np.concatenate([run.returns, series], axis=2, dtype=np.float32),
        coverage=np.pad(run.coverage, more, constant_values=1),
        allowed=np.pad(run.allowed, more),
    )


class Preparer:
    """It prepares one part after another.

    With ``room``, the shared arrays have so many more columns, and the next part overwrites them.
    """

    def __init__(self, days: Days, room: int = 0) -> None:
        self.days = days
        self.room = room
        self._part: Part | None = None
        self._kept = OrderedDict[Hashable, tuple["Measured", _Memory]]()
        self._spare: list[_Memory] = []

    def _begin(self, part: Part, case: Case) -> None:
        self._part = part
        self._raw = self._panel(part, case)
        self._spare += [memory for _, memory in self._kept.values()] if self.room else []
        self._kept.clear()

    def _panel(self, part: Part, case: Case) -> "Raw":
        from .._kernel.instruments import Raw

        columns = self.days.columns
        is_every = case.response == EVERY_RESPONSE
        run = _with_series(part.run, columns.response_columns) if is_every else part.run
        taking_part = run.allowed | is_every
        taking_part[:, columns.control_columns] = True
        returns = for_kernel(run.returns, kernel_type(run.returns.dtype))
        return Raw(
            returns, for_kernel(run.coverage), run.allowed, taking_part, np.empty(0, np.intp)
        )

    def _response(self, part: Part, case: Case, column: int, panel: "Raw") -> "Raw":
        days, bars, _ = panel.returns.shape
        if case.response == EVERY_RESPONSE:
            series = np.resize([1.0, -1.0], (days, bars))  # it loses no day
        else:
            series = (
                part.run.series[..., case.response] if column < 0 else panel.returns[..., column]
            )
        return panel._replace(
            returns=for_kernel(series[..., None], panel.returns.dtype),
            coverage=for_kernel(np.ones((days, 1))),
            allowed=np.zeros((days, 1), bool),
            taking_part=np.ones((days, 1), bool),
        )

    def _rules(self, part: Part, case: Case, timing: Timing) -> "Rules":
        from .._kernel.instruments import Rules

        bars = self.days.timetable.sessions[part.session]
        first, last = self.days.windows[part.session][case.target]
        return Rules(
            first=int(first),
            last=int(last),
            backward=bars.backward,
            shortest_outage=int(shortest_outage(bars.length)),
            stale=timing.stale and not timing.as_seen,
            marked_zeros=self.days.columns.was_read,
            jump=THRESHOLD_MULTIPLIER * bars.whole ** (0.5 - THRESHOLD_EXPONENT),  # the paper's
            min_coverage=self.days.min_coverage,
        )

    def _shared(
        self, raw: "Raw", rules: "Rules", usable: "Usable", timing: Timing, group: int
    ) -> "Measured":
        # Only an instrument's span may not reach into an outage.
        clear = b"" if timing.filled else usable.clear.tobytes()
        key = (group, rules, timing, usable.bounds.tobytes(), clear)
        if key not in self._kept:
            if len(self._kept) == _MOST_KEPT:
                _, (_, freed) = self._kept.popitem(last=False)
                self._spare += [freed] if self.room else []
            memory = self._spare.pop() if self._spare else _Memory()
            self._kept[key] = _measure(raw, rules, usable, timing, self.room, memory), memory
        self._kept.move_to_end(key)
        return self._kept[key][0]

    def weigh(self, part: Part, case: Case, timing: Timing) -> Weighed | None:
        """A case's days in a part, if it has any. Its responses are all named, or none is."""
        from .._kernel.instruments import FEWEST_BARS, Usable, find_usable

        if part is not self._part:
            self._begin(part, case)
        raw = self._raw._replace(
            rows=np.flatnonzero(self.days.groups[*part.places.T] == case.group)
        )
        days = len(raw.rows)
        if not days:
            return None
        is_every = case.response == EVERY_RESPONSE
        column = -1 if is_every else int(self.days.columns.response_columns[case.response])
        own = self._response(part, case, column, raw)
        rules = self._rules(part, case, timing)
        bars = rules.last - rules.first
        candidates = raw.allowed & (np.arange(raw.allowed.shape[1]) != column)
        usable = Usable(
            np.empty((days, 2), np.intp), np.empty((days, bars), np.intp), np.empty(days, np.int8)
        )
        silent = np.empty(raw.returns.shape[1], bool)
        find_usable(raw._replace(allowed=candidates), own, rules, silent, usable)

        panel = self._shared(raw, rules, usable, timing, case.group)
        own_rules = rules._replace(stale=timing.stale, min_coverage=0.0)
        response = _measure(own, own_rules, usable, timing, 0, _Memory())
        for row in raw.rows[panel.suspect | response.suspect].tolist():
            read = slice(rules.last if rules.backward else None)
            self.days.columns.check(part.run, row, part.places[row], read)

        deviation = np.concatenate([panel.deviation, response.deviation], axis=1)
        stale = np.concatenate([panel.stale, response.stale], axis=1)
        is_absent = response.is_missing[:, 0]
        if column >= 0:
            deviation[:, column] = stale[:, column] = 0
            is_absent = is_absent | panel.is_thin[:, column]
        controls = self.days.columns.control_columns[: 0 if is_every else None]
        is_clear = usable.clear > 0
        faults = {
            Status.no_response: is_absent,
            Status.flat_response: deviation[:, -1] == 0,
            Status.no_control: ~deviation[:, controls].all(axis=1),
            Status.too_few_assets: ~(candidates[raw.rows] & (deviation[:, :-1] > 0)).any(axis=1),
            Status.feed_gap: is_clear.sum(axis=1) < FEWEST_BARS,
        }
        status = usable.status if bars else np.full(days, Status.short_session, np.int8)
        for code, is_faulty in faults.items():
            status[is_faulty & (status == Status.ok)] = code

        # Before the feed ends, a late return may never arrive, and nor may the response's move.
        tail = (0 if timing.filled else _TAIL) * stale.any(axis=1) + timing.horizon - 1
        readable = usable.bounds[:, 1] - rules.first
        reach = np.maximum(readable - tail, np.minimum(readable, bars) * 3 // 4)
        weights = _bar_weights(
            panel, column, is_clear & (np.arange(bars) < reach[:, None]), rules.jump
        )
        kept = np.flatnonzero(status == Status.ok)
        return Weighed(
            status=status,
            all_places=part.places[raw.rows],
            panel=panel,
            response=response,
            bounds=usable.bounds,
            column=column,
            usable=kept,
            weights=weights[kept],
            deviation=deviation[kept],
            stale=stale[kept],
            jump=rules.jump,
        )

"""From a block of the panel to prepared days. This runs in a Dask task."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core.grid import shortest_outage
from .._core.options import THRESHOLD_EXPONENT, THRESHOLD_MULTIPLIER
from .._core.study.columns import Columns, Run
from .._core.study.timetable import Timetable, places_of, run_of
from .._kernel.records import Status, for_kernel, kernel_type
from .._kernel.workspace import MARGIN
from .prepared import Prepared

_TAIL = 5  # bars, within which five in six returns arrive even if an asset trades in 30% of them
_MOST_CELLS = 2**19  # returns that are prepared at once
#: As a case's response, this prepares days that serve all the responses. Every column then takes
#: part, and the responses that are no asset follow the controls as further columns.
EVERY_RESPONSE = -1


class Case(NamedTuple):
    """One question. Each field is a position among those that were asked."""

    response: int
    target: int
    group: int


class Timing(NamedTuple):
    """How the series are taken to lie in time."""

    stale: bool  # a bar without a fresh price is no return of zero
    as_seen: bool = False  # but the response follows the assets' prices as they are seen
    filled: bool = False  # stale bars will be filled in, so that no late return is waited for
    horizon: int = 1


class Part(NamedTuple):
    """Some days of one session."""

    session: int
    run: Run
    places: np.ndarray


class Memory:
    """Arrays that the next prepared days overwrite, since fresh pages cost more than the work."""

    def __init__(self) -> None:
        self._held: dict[str, np.ndarray] = {}

    def empty(self, name: str, *shape: int) -> np.ndarray:
        if name not in self._held or self._held[name].size < math.prod(shape):
            self._held[name] = np.empty(math.prod(shape), np.float32)
        return self._held[name][: math.prod(shape)].reshape(shape)


@dataclass(frozen=True)
class Days:
    """Which bars and assets of each day take part."""

    columns: Columns
    timetable: Timetable
    #: For each session and target, the first bar and one past the last.
    windows: list[list[tuple[int, int]]]
    min_coverage: float
    #: Each day's group, or -1, and its period within that group.
    groups: np.ndarray
    periods: np.ndarray

    def longest(self, target: int) -> int:
        """The bars of a target's window, in the session where it has most."""
        return max(last - first for first, last in (own[target] for own in self.windows))

    def runs(self, origin: tuple[int, ...], inputs: tuple[np.ndarray, ...]) -> Iterator[Part]:
        """A block's days, a few at a time, so that their arrays stay in cache."""
        places = places_of(origin, inputs[0].shape[:-2])
        for session, days in self.timetable.runs(places):
            first, last = self.windows[session][0]
            step = max(_MOST_CELLS // (max(last - first, MARGIN) * inputs[0].shape[-1]), 1)
            for start in days[::step]:
                stop = min(start + step, days.stop)
                if (self.groups[*places[start:stop].T] < 0).all():
                    continue
                bars = self.timetable.sessions[session].among
                parts = [run_of(array, len(origin), start, stop) for array in inputs]
                run = self.columns.arrange(*self.columns.on_bars(bars, 1, parts))
                yield Part(session, run, places[start:stop])

    def _with_series(self, run: Run) -> Run:
        """The responses that are no asset as further columns."""
        if not (series := run.series[..., self.columns.response_columns < 0]).size:
            return run
        more = ((0, 0), (0, series.shape[2]))
        return run._replace(
            returns=np.concatenate([run.returns, series], axis=2, dtype=np.float32),
            coverage=np.pad(run.coverage, more, constant_values=1),
            allowed=np.pad(run.allowed, more),
        )

    def prepare(
        self, part: Part, case: Case, timing: Timing, room: int = 0, memory: Memory | None = None
    ) -> tuple[Prepared, np.ndarray]:
        """A case's days that can be used, with ``room`` for factors; and all its days' statuses."""
        from .._kernel.instruments import Arrays, Raw, Rules, Scratch, prepare_days

        (session, run, places), empty = part, (memory or Memory()).empty
        bars, (first, last) = self.timetable.sessions[session], self.windows[session][case.target]
        rows = np.flatnonzero(self.groups[*places.T] == case.group)
        if case.response == EVERY_RESPONSE:
            column, controls, given = -1, np.empty(0, np.intp), self._with_series(run)
            response = np.resize([1.0, -1.0], run.returns.shape[:2])  # it loses no day
        else:
            column = int(self.columns.response_columns[case.response])
            controls, given = self.columns.control_columns, run
            response = run.series[..., case.response] if column < 0 else run.returns[..., column]
        assets = given.returns.shape[2]
        raw = Raw(
            for_kernel(given.returns, kernel_type(given.returns.dtype)),
            for_kernel(response[..., None]),
            for_kernel(given.coverage),
            given.allowed,
            controls,
            rows,
        )
        # The paper's threshold, in deviations of a bar's return.
        jump = THRESHOLD_MULTIPLIER * bars.whole ** (0.5 - THRESHOLD_EXPONENT)
        rules = Rules(
            int(first),
            int(last),
            bars.backward,
            0 if timing.filled else _TAIL,
            timing.horizon - 1,
            int(shortest_outage(bars.length)),
            timing.stale and not timing.as_seen,
            timing.stale,
            self.columns.was_read,
            jump,
            self.min_coverage,
            column,
            case.response == EVERY_RESPONSE,
        )
        days, window, width = len(rows), last - first, assets + 1 + room
        out = Arrays(
            empty("returns", days, window + MARGIN + timing.horizon - 1, width),
            empty("instruments", days, window, width),
            empty("spread", days, window, width),
            empty("spans", days, window, width).view(np.int32),
            empty("standard", days, window, assets),
            np.empty((days, window), np.float32),
            np.zeros((days, width)),
            np.zeros((days, width)),
            np.zeros((days, width)),
            np.full(days, Status.short_session, np.int8),
            np.zeros(len(places), bool),
        )
        work = Scratch(
            np.empty((5, assets + 1), np.float32),
            np.empty(assets),
            np.empty(assets, bool),
            np.ones(1, bool),
            np.empty(bars.count, bool),
            np.empty(window, np.intp),
        )
        used = prepare_days(raw, rules, out, work) if window else 0
        for d in np.flatnonzero(out.suspect).tolist():
            self.columns.check(run, d, places[d], slice(last if bars.backward else None))
        kept = places[rows[out.status == Status.ok]]
        arrays = {name: each[:used] for name, each in zip(out._fields[:-2], out, strict=False)}
        return Prepared(**arrays, places=kept, jump=jump, horizon=timing.horizon), out.status

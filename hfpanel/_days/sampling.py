"""Reading the days: all of them as windows, or the sample on which the decisions are made."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._core.running.execute import Executor
from .._core.running.threads import one_blas_thread
from .._kernel.records import Status
from .days import Case, Days, Timing
from .decisions import Decisions, SharedFactors, decide
from .horizon import Purpose
from .options import DaysOptions
from .plan import DaysPlan
from .preparer import Preparer
from .window import Window

#: The sample is so many runs of days, spread over the panel. Runs keep the reading to few blocks.
_RUNS = 8
#: Its bars in all: forty windows at 10:00, or sixteen sessions. They show a bias of about 5% in a
#: fit that explains half of the variance.
_SAMPLE_BARS = 6400
_FEWEST_DAYS = 16
_HELD_BYTES = 2**28  # of the samples that are read at once
_BYTES_A_RETURN = 12  # in a window


class Piece(NamedTuple):
    """One case's days in a part of a block."""

    case: Case
    places: np.ndarray  # (day, mapped dimension)
    status: np.ndarray
    windows: list[Window]  # of the days whose status is ok

    def days(self, axis: int) -> list[tuple[int, int, Window | None]]:
        """Each day's place along one mapped dimension, its status, and its window if it has one."""
        windows = iter(self.windows)
        return [
            (place, status, next(windows) if status == Status.ok else None)
            for place, status in zip(
                self.places[:, axis].tolist(), self.status.tolist(), strict=True
            )
        ]


def windows_of_block(
    cases: Sequence[Case], stale: bool, days: Days, origin: tuple[int, ...], *inputs: np.ndarray
) -> tuple[Piece, ...]:
    """This is what a Dask task runs."""
    pieces = []
    preparer = Preparer(days)
    # Those that can share a measurement of the panel follow one another.
    ordered = sorted(cases, key=lambda case: (case.group, case.target))
    for part in days.runs(origin, inputs):
        for case in ordered:
            if weighed := preparer.weigh(part, case, Timing(stale, filled=True)):
                windows = Window.each_of(weighed, case.target, days.columns.was_read)
                pieces.append(Piece(case, weighed.all_places, weighed.status, windows))
    return tuple(pieces)


def sample_size(bars: int) -> int:
    """How many days make the sample, if a window has so many bars."""
    return max(_SAMPLE_BARS // max(bars, 1), _FEWEST_DAYS)


def _sampled_groups(groups: np.ndarray, wanted: Collection[int], size: int) -> np.ndarray:
    """Each day's group if it is in that group's sample, and otherwise -1."""
    sampled = np.full(groups.size, -1)
    for group in wanted:
        days = np.flatnonzero(groups.ravel() == group)
        if len(days) > size:
            length = size // _RUNS
            starts = np.linspace(0, len(days) - length, _RUNS).round().astype(int)
            days = days[(starts[:, None] + np.arange(length)).ravel()]
        sampled[days] = group
    return sampled.reshape(groups.shape)


def _read(
    plan: DaysPlan,
    cases: list[Case],
    stale: bool,
    size: int,
    executor: Executor,
    anywhere: bool = False,
) -> dict[Case, list[Window]]:
    """The sample's days that can be used; or the first so many from ``anywhere``."""
    wanted = {case.group for case in cases}
    groups = _sampled_groups(plan.days.groups, wanted, plan.days.groups.size if anywhere else size)
    samples: dict[Case, list[Window]] = {case: [] for case in cases}

    def collect(pieces: tuple[Piece, ...]) -> None:
        for piece in pieces:
            samples[piece.case] += piece.windows[: size - len(samples[piece.case])]

    task = partial(windows_of_block, cases, stale)
    plan.on_days(groups >= 0).read(executor, "Choosing the horizon", task, collect)
    return samples


def decide_on_samples(
    plan: DaysPlan,
    cases: Sequence[Case],
    options: DaysOptions,
    executor: Executor,
    purpose: Purpose | None = None,
) -> dict[Case, Decisions]:
    """Without a ``purpose``, the answer pools the days, and the error is that of the sample."""
    sharing = defaultdict(list)  # the same days and bars
    for case in cases:
        sharing[case.target, case.group].append(case)
    by_size = defaultdict(list)
    for (target, _), own in sharing.items():
        by_size[sample_size(plan.days.longest(target))].append(own)
    columns = len(plan.names)
    at_once = max(_HELD_BYTES // (_BYTES_A_RETURN * _SAMPLE_BARS * columns), 1)
    controls = plan.columns.control_columns.tolist()
    stale = options.stale == "correct"
    factors = SharedFactors(options.factors)
    decided = {}
    for size, runs in by_size.items():
        for first in range(0, len(runs), at_once):
            together = [*itertools.chain(*runs[first : first + at_once])]
            for case, days in _read(plan, together, stale, size, executor).items():
                if not days:  # the response is absent from the sample, and may be there between
                    days = _read(plan, [case], stale, size, executor, anywhere=True)[case]
                if not days:
                    decided[case] = Decisions.undecided(columns, options)
                    continue
                aim = purpose or Purpose(len(days))
                with one_blas_thread:
                    decided[case] = decide(days, controls, options, aim, factors)
    return decided

"""Run the kernel on days that share their regular hours."""

import math
import pickle
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.blocks import BLOCK_BYTES
from .._core.checks import check_returns
from .._core.schema import RESULT, label_text
from .._kernel.records import BACKWARD, Days, Outcome, Question
from .._kernel.workspace import Workspace, allocate


def _kernel_type(dtype: Any) -> Any:
    return np.float32 if dtype == np.float32 else np.float64


def _for_kernel(array: np.ndarray, dtype: Any = np.float64) -> np.ndarray:
    """Contiguous and read-only whatever it was, so that one compiled version serves."""
    view = np.require(array, dtype, ["C", "A"]).view()
    view.flags.writeable = False
    return view


def _days(array: np.ndarray, mapped: int, start: int, stop: int) -> np.ndarray:
    """A run of days, counted through the mapped axes as if they were one."""
    if mapped <= 1 or array.flags.c_contiguous:
        return array.reshape(-1, *array.shape[mapped:])[start:stop]
    return array[np.unravel_index(np.arange(start, stop), array.shape[:mapped])]


@dataclass(frozen=True)
class SessionScreen:
    """A screen in the kernel's terms, for one set of hours."""

    question: Question
    steps: int
    has_coverage: bool
    #: The panel's bars that these hours have, unless it is all of them.
    bars: np.ndarray | None
    #: Read only to word an error, so left pickled: unpickling 50,000 labels would cost every task.
    labels: bytes

    def on_own_bars(self, axis: int, *inputs: np.ndarray) -> list[np.ndarray]:
        """The inputs, whose bars lie along ``axis``, without the bars of other hours."""
        return [
            array
            if self.bars is None or (i == 1 and self.has_coverage)
            else array.take(self.bars, axis)
            for i, array in enumerate(inputs)
        ]

    def screen(
        self,
        inputs: Sequence[np.ndarray],
        days: range,
        places: np.ndarray,
        out: Outcome,
        threads: int,
    ) -> None:
        """Screen some days of a block into ``out``. ``places`` says where each day of it lies."""
        returns = inputs[0]
        # Runs are short enough to copy if the layout needs it, and to share between threads.
        most = max(BLOCK_BYTES // (returns.nbytes // len(places)), 1)
        ready = returns.flags.c_contiguous and returns.dtype in (np.float32, np.float64)
        most *= 8 if ready and self.bars is None else 1
        length = min(most, math.ceil(len(days) / (1 if threads == 1 else 8 * threads)))
        starts = iter(days[::length])

        def work_through(starts: Iterator[int]) -> None:
            work = self.workspace(returns.shape[-1], returns.dtype)
            for start in starts:
                stop = min(start + length, days.stop)
                run = [_days(array, returns.ndim - 2, start, stop) for array in inputs]
                run = self.on_own_bars(1, *run)
                part = Outcome._make(array[start:stop] for array in out)
                responses, suspects = self.run_kernel(work, part, *run)
                for day in suspects:
                    self.check_day(run[0][day], responses[day], tuple(places[start + day]))

        threads = min(threads, len(days))
        if threads == 1:
            work_through(starts)
        else:
            with ThreadPoolExecutor(threads) as pool:
                try:
                    list(pool.map(work_through, [starts] * threads))
                finally:
                    for _ in starts:  # after an error or Ctrl-C, leave the threads nothing to do
                        pass

    def compile(self, dtype: Any) -> None:
        """Compile or load the kernel now, by screening no days."""
        assets = max(self.question.response_columns.max(), 0) + 1
        others = [np.empty((0, assets))] * self.has_coverage
        out = self.empty_outcome(0, assets)
        self.run_kernel(
            self.workspace(assets, dtype), out, np.empty((0, 1, assets), dtype), *others
        )

    def workspace(self, assets: int, dtype: Any) -> Workspace:
        return allocate(self.question, assets, _kernel_type(dtype))

    def empty_outcome(self, days: int, assets: int) -> Outcome:
        question = self.question
        cells = (days, len(question.response_columns), len(question.targets))
        sizes = {"procedure": len(question.procedures), "asset": assets, "step": self.steps}
        return Outcome(
            **{
                name: np.zeros(cells + tuple(sizes[dim] for dim in variable.dims), variable.dtype)
                for name, variable in RESULT.items()
            }
        )

    def run_kernel(
        self, work: Workspace, out: Outcome, returns: np.ndarray, *others: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Screen a run of days into ``out``. Return their responses, and the days to check."""
        from .._kernel.days import screen_days

        days, bars, assets = returns.shape
        columns = self.question.response_columns
        coverage = others[0] if self.has_coverage else np.ones((days, assets))
        responses = np.zeros((days, bars, len(columns)))
        if series := others[self.has_coverage :]:
            responses[:, :, columns < 0] = np.stack(series, axis=-1).reshape(days, bars, -1)
        run = Days(
            _for_kernel(returns, _kernel_type(returns.dtype)),
            _for_kernel(coverage),
            responses,
            _for_kernel(np.where(columns < 0, 1.0, coverage[:, columns])),
            np.zeros(days, bool),
        )
        screen_days(run, self.question, work, out)
        return responses, np.flatnonzero(run.suspect)

    def check_day(self, returns: np.ndarray, responses: np.ndarray, place: tuple[int, ...]) -> None:
        """Raise if a day that the kernel flagged holds infinities or prices."""
        coordinates, assets, names = pickle.loads(self.labels)
        where = ", ".join(
            f"{dim} {label_text(labels[i])}"
            for (dim, labels), i in zip(coordinates.items(), place, strict=True)
        )
        seen = slice(
            self.question.targets[-1] if self.question.tuning.direction == BACKWARD else None
        )
        check_returns(returns[seen], assets, where)
        check_returns(responses[seen], names, where)

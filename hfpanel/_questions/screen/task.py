"""Screen a block of days that is in memory. This is what a Dask task runs."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Annotated, Any, NamedTuple

import numpy as np

from ..._core.blocks import BLOCK_BYTES
from ..._core.cautions import Caution, Kind
from ..._core.checks import STALE, stale_share
from ..._core.errors import warn
from ..._core.givens import LABELS, SESSION
from ..._core.study.columns import Columns, Run
from ..._core.study.timetable import Timetable, places_of, run_of
from ..._kernel import records
from ..._kernel.procedures import M_SIS
from ..._kernel.records import BACKWARD, DayRun, Outcome, Setup, Status, for_kernel, kernel_type
from ..._kernel.workspace import Workspace, allocate
from .day import Day, day_seen
from .rules import Rule, Window
from .variables import LISTS, RANKING


class Seen(NamedTuple):
    """One day, response and target."""

    day: Day | None  # unless it could not be screened
    outcome: Outcome


def _alone(setup: Setup, response: int, target: int) -> Setup:
    """M-SIS's whole ranking, for one of the responses and one of the targets."""
    return setup._replace(
        targets=setup.targets[target : target + 1],
        target_slots=np.zeros(1, np.intp),
        response_columns=setup.response_columns[response : response + 1],
        response_scales=setup.response_scales[response : response + 1],
        procedures=np.array([M_SIS], np.intp),
        tuning=setup.tuning._replace(keep=records.RANKING),
    )


def _publish(
    order: np.ndarray, scores: np.ndarray, size: int, at: tuple[int, ...], out: Outcome
) -> None:
    """Write all the candidates, best first, over another ranking of them."""
    if out.listed.size:
        out.listed[at] = order[:size] + 1
        out.listed_score[at] = scores[:size]
        return
    ranks = np.arange(1, len(order) + 1)
    out.asset_rank[at][order] = ranks
    out.score[at][order] = scores
    out.selected[at][order] = ranks <= size


@dataclass(frozen=True)
class Task:
    """A screen, reduced to what a worker needs. Each day is screened on its own regular hours."""

    columns: Columns
    timetable: Timetable
    setups: Annotated[list[Setup], SESSION, "the windows"]
    steps: int
    #: Each result variable's shape after the mapped axes.
    shapes: Annotated[dict[str, tuple[int, ...]], LABELS]
    #: Whether to warn of stale prices, which the panel's first block does.
    warn_if_stale: bool
    #: The users' procedures. The kernel runs M-SIS in their slots, and they rank again.
    rules: list[Rule]

    def __call__(
        self,
        origin: tuple[int, ...],
        *inputs: np.ndarray,
        only: np.ndarray | None = None,
        workspaces: dict[Any, Workspace] | None = None,
    ) -> dict[str, np.ndarray]:
        """Screen the block that starts at ``origin``, or ``only`` some days of it.

        Each thread keeps its state in ``workspaces`` for its next block, if they are given.
        """
        mapped = inputs[0].shape[:-2]
        places = places_of(origin, mapped)
        out = self.empty_outcome(len(places))
        for session, days in self.timetable.runs(places, only):
            self._screen(
                session, inputs, days, places, out, {} if workspaces is None else workspaces
            )
        if self.warn_if_stale and not any(origin):
            self.warn_of_stale_prices(inputs, out.window)
        arrays = out._asdict()
        for name in self.shapes if self.columns.added else ():
            if "asset" in (RANKING | LISTS)[name].dims:
                arrays[name] = arrays[name][..., : self.columns.assets]
        return {name: arrays[name].reshape(mapped + shape) for name, shape in self.shapes.items()}

    def warn_of_stale_prices(self, inputs: Sequence[np.ndarray], windows: np.ndarray) -> None:
        """Look at the first day that was screened, in a block that starts the panel."""
        places = places_of((0,) * (inputs[0].ndim - 2), inputs[0].shape[:-2])
        if not (screened := windows.reshape(len(places), -1).any(axis=1)).any():
            return
        d = int(screened.argmax())
        session = self.timetable.numbers(places[d : d + 1])[0]
        parts = [run_of(array, places.shape[1], d, d + 1) for array in inputs]
        run, setup = self.prepare(session, places[d : d + 1], parts), self.setups[session]
        bars = np.clip(setup.targets[0] + setup.grid.offsets, 0, run.returns.shape[1] - 1)
        some = np.flatnonzero(run.allowed[0])
        window = run.returns[0][np.ix_(bars, some[:: len(some) // 64 + 1])]
        if (share := stale_share(window, self.columns.was_read)) > STALE:
            fact = (
                f"Prices are stale: on the first day the median asset has no fresh one in "
                f"{share:.0%} of the window's bars. Thin drivers then lose to liquid look-alikes, "
                "or are dropped by min_coverage."
            )
            warn(Caution(fact, "Screen with stale='correct', and see `hfpanel check`.", Kind.STALE))

    def _screen(
        self,
        session: int,
        inputs: Sequence[np.ndarray],
        days: range,
        places: np.ndarray,
        out: Outcome,
        workspaces: dict[Any, Workspace],
    ) -> None:
        returns, setup = inputs[0], self.setups[session]
        ready = returns.flags.c_contiguous and returns.dtype in (np.float32, np.float64)
        whole = self.timetable.sessions[session].among is None and not self.columns.added
        # Where the layout needs a copy, it is of a few days at a time.
        length = (
            len(days) if ready and whole else max(BLOCK_BYTES * len(places) // returns.nbytes, 1)
        )
        for start in days[::length]:
            own = slice(start, min(start + length, days.stop))
            parts = [run_of(array, returns.ndim - 2, start, own.stop) for array in inputs]
            run = self.prepare(session, places[own], parts)
            thread = threading.get_ident()
            if (thread, session) not in workspaces:
                for other in range(len(self.setups)):  # events make many sessions, so one is kept
                    workspaces.pop((thread, other), None)
                workspaces[thread, session] = self.workspace(setup, run)
            part = Outcome._make(array[own] for array in out)
            self.run_kernel(setup, workspaces[thread, session], part, run, places[own])
            if self.rules:
                self._apply_rules(session, run, places[own], part)

    def _apply_rules(self, session: int, run: Run, places: np.ndarray, out: Outcome) -> None:
        """Replace M-SIS's ranking in each rule's slot."""
        setup = self.setups[session]
        work = self.workspace(_alone(setup, 0, 0), run)
        first = self.rules[0].slot
        for d, r, slot in np.argwhere(out.status[..., first] == Status.ok).tolist():
            target = setup.target_slots.tolist().index(slot)
            own = Run._make(array[d : d + 1] for array in run)
            own = own._replace(series=np.ascontiguousarray(own.series[..., r : r + 1]))
            day, marginal = self.look_into(_alone(setup, r, target), work, own, places[d : d + 1])
            assert day
            candidates = np.flatnonzero(day.eligible)
            time = self.timetable.sessions[session].text(setup.targets[target])
            window = Window(
                *day.given_controls(out.window[d, r, slot, first]),
                where=partial(self.columns.case_in_words, places[d], r, time),
                labels=partial(self.columns.labels_at, candidates),
            )
            ties = marginal.asset_rank.ravel()[candidates]
            for rule in self.rules:
                scores = rule.scores(window)
                order = np.lexsort((ties, -np.abs(scores)))
                at = (d, r, slot, rule.slot)
                _publish(candidates[order], scores[order], setup.tuning.size, at, out)

    def look_into(self, setup: Setup, work: Workspace, run: Run, places: np.ndarray) -> Seen:
        """Screen one day, response and target, and keep what the kernel worked out."""
        out = self.empty_outcome(1, setup)
        work.spot.radius[:] = np.nan
        self.run_kernel(setup, work, out, run, places)
        return Seen(day_seen(self.columns, setup, run, work, self.every_window), out)

    @cached_property
    def every_window(self) -> np.ndarray:
        return np.unique(np.concatenate([each.grid.windows for each in self.setups]))

    def prepare(self, session: int, places: np.ndarray, inputs: Sequence[np.ndarray]) -> Run:
        bars = self.timetable.sessions[session]
        run = self.columns.arrange(*self.columns.on_bars(bars.among, 1, inputs))
        if bars.backward and bars.ends is not None:
            return self.columns.carry_prices_forward(
                run, places, bars.ends, self.setups[session].targets[-1]
            )
        return run

    def compile(self, dtype: Any) -> None:
        """Compile or load the kernel now, by screening no days."""
        columns, setup = self.columns.assets + self.columns.added, self.setups[0]
        flags, series = np.empty((0, columns), bool), np.empty((0, 1, 1))
        returns = np.empty((0, 1, columns), np.float64 if self.columns.added else dtype)
        run = Run(returns, flags * 1.0, flags, flags, series)
        self.run_kernel(setup, self.workspace(setup, run), self.empty_outcome(0), run, flags)

    def workspace(self, setup: Setup, run: Run) -> Workspace:
        _, bars, columns = run.returns.shape
        return allocate(setup, bars, columns, kernel_type(run.returns.dtype))

    def empty_outcome(self, days: int, setup: Setup | None = None) -> Outcome:
        setup = setup or self.setups[0]
        columns = self.columns.assets + self.columns.added
        is_lists = setup.tuning.keep == records.LISTS
        cells = (days, len(setup.response_columns), len(setup.targets))
        sizes = {"procedure": len(setup.procedures), "step": self.steps, "asset": 0, "place": 0}
        sizes |= {"place": setup.tuning.size} if is_lists else {"asset": columns}
        return Outcome(
            **{
                name: np.zeros(cells + tuple(sizes[dim] for dim in variable.dims), variable.dtype)
                for name, variable in (RANKING | LISTS).items()
            }
        )

    def run_kernel(
        self, setup: Setup, work: Workspace, out: Outcome, run: Run, places: np.ndarray
    ) -> None:
        """Screen a run of days into ``out``, and look into those that the kernel finds suspect."""
        from ..._kernel.days import screen_days

        columns = setup.response_columns
        days = DayRun(
            returns=for_kernel(run.returns, kernel_type(run.returns.dtype)),
            coverage=for_kernel(run.coverage),
            allowed=run.allowed,
            in_use=run.in_use,
            responses=run.series,
            response_coverage=for_kernel(np.where(columns < 0, 1.0, run.coverage[:, columns])),
            suspect=np.zeros(len(places), bool),
        )
        screen_days(days, setup, work, out)
        seen = slice(setup.targets[-1] if setup.tuning.direction == BACKWARD else None)
        for day in np.flatnonzero(days.suspect).tolist():
            self.columns.check(run, day, places[day], seen)

"""Hedges many responses side by side, on one read of the days and one history of them."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._core import cautions
from ..._core.errors import HfpanelError
from ..._core.givens import ASSET, CASE, CLOSING, DIGESTED, LABELS, Daily
from ..._core.jobs import Arrays
from ..._core.memory import check_memory
from ..._core.results import in_time_order
from ..._core.running.execute import Executor
from ..._core.running.threads import one_blas_thread
from ..._core.running.workers import worker_memory
from ..._core.schema import Variable, label_text
from ..._core.sessions import next_session, warn_past_calendar
from ..._days.day import Day
from ..._days.days import Case
from ..._days.pilot import RECENT_DAYS
from ..._days.plan import DaysPlan, check_days, plan_days
from ..._days.remarks import Remarks
from ..._days.sampling import by_scene, read_days, scene_of
from ..._days.states import as_arrays, column_labels, from_arrays
from ..._days.work import Outcome, Work
from ..._kernel.records import Status
from ..._reading.overnight import Actions, has_nights
from ..._reading.side.portfolio import with_actions
from .books import Book
from .cautions import remarks
from .choice import Limits
from .desk import Desk, make_desk
from .gaps import KnownNights, adds_up, by_replication, known_nights
from .hedger import Hedger, Saved
from .history import History
from .mandate import (
    as_daily,
    check_size,
    expiry_days,
    held_controls,
    kept_names,
    make_books,
    tradable_columns,
    with_benchmark,
)
from .options import HedgeOptions
from .outcome import outcome, risk_outcome
from .planning import Mandate, Task
from .profits import Moves
from .variables import VARIABLES

_BYTES_A_PRODUCT = 4  # of a name that is held with a column, on a day that is remembered
_BYTES_A_RETURN = 4


@dataclass(frozen=True)
class HedgePlan(Work):
    """Its columns are the panel's. The hedgers name them by their places among those ``kept``."""

    labels: Annotated[xr.Dataset, CLOSING]  # the cautions read its attributes
    size: int
    half_life: float
    horizon: int | None
    gross: float
    limits: Annotated[Limits, ASSET, "the bounds and costs"]
    is_tradable: Annotated[np.ndarray, DIGESTED]  # on any day
    benchmark: Annotated[int | None, LABELS]
    books: Annotated[Mapping[cautions.Case, Book], CASE, "a portfolio's holdings"]
    nights: Annotated[Mapping[int, KnownNights] | None, CASE, "the nights"]
    expiring: Annotated[Daily, "the assets' expiry"]
    desk: Annotated[Desk, CLOSING]

    title = "Hedging"
    model = 3
    has_edges = False
    stated = ("benchmark",)

    @property
    def variables(self) -> Mapping[str, Variable]:
        has_controls = "control" in self.labels.dims
        return {k: v for k, v in VARIABLES.items() if has_controls or "control" not in v.dims}

    @property
    def is_causal(self) -> bool:
        return True

    @cached_property
    def kept(self) -> np.ndarray:
        """The only columns that are read."""
        needed = {*np.flatnonzero(self.is_tradable), *self.response_columns}
        needed.update(*(book.columns for book in self.books.values()))
        needed.update(() if self.desk.held is None else np.flatnonzero(self.desk.held))
        needed.update(() if self.benchmark is None else [self.benchmark])
        return np.array(sorted(needed))

    def _mandate(self) -> Mandate:
        kept = self.kept
        expiry = np.full(self.width, self.day_count + 1)
        expiry[self.expiring.assets] = self.expiring.values.argmax(axis=0)
        bare = (0, self.width - len(self.is_tradable))
        return Mandate(
            size=self.size,
            limits=Limits(*(np.pad(each, bare)[kept] for each in self.limits)),
            controls=kept.searchsorted(held_controls(self)),
            assets=int(kept.searchsorted(self.columns.assets)),
            benchmark=None if self.benchmark is None else int(kept.searchsorted(self.benchmark)),
            horizon=self.horizon,
            gross=self.gross,
            expiry=expiry[kept],
        )

    def _book(self, case: Case) -> Book:
        column = int(self.response_columns[case.response])
        is_asset = column < self.columns.assets
        return (Book(column) if is_asset else self.books[self.labels_of(case)]).among(self.kept)

    @property
    def _remembered(self) -> int:
        """Values for each bar, or for each product."""
        return History.length_for(self.half_life, self.day_count) * len(self.kept)

    def bytes_a_case(self, days: int) -> int:
        return _BYTES_A_PRODUCT * (self.size + 2) * self._remembered

    def check_room(self, executor: Executor) -> None:
        copies = 2 if self.nights else 1  # clipped, and for the forecast as they were
        pilot = min(RECENT_DAYS, self.day_count) * len(self.kept)
        returns = _BYTES_A_RETURN * self.days.longest(0) * (copies * self._remembered + pilot)
        remedy = "Give fewer candidates= or a shorter half_life=, or resample to longer bars."
        workers = (worker_memory(executor.client) or sys.maxsize) if executor.client else None
        check_memory(returns + self.bytes_a_case(0), "This hedge's history", remedy, workers)

    def _advice(self) -> str:
        """What to add if a hedge does not beat its benchmark."""
        holdable = [*self.labels["asset"].values[self.roles.allowed], *self.roles.controls.names]
        if self.labels.attrs.get("benchmark", holdable[0]) in holdable:
            return ""
        return "The benchmark is no candidate: to let the hedge hold it, give it among controls=."

    def answer(
        self, cases: Sequence[Case], executor: Executor, days: range, states: Mapping[Case, Arrays]
    ) -> Iterator[Outcome]:
        bars = self.days.longest(0) if self.nights else 0
        histories = {
            group: History(self.half_life, self.day_count, len(self.kept), bars)
            for group in {case.group for case in cases}
        }
        names = kept_names(self, self.kept)
        labels = {"column": column_labels(self.kept, self.columns.assets)}
        mandate = self._mandate()
        desk = self.desk.only(self.kept)
        nights = self.nights or {}
        gaps = {g: nights[g].among(self.kept) for g in nights.keys() & histories}
        hedgers = {}
        for case in cases:
            group = case.group
            task = Task(self._book(case), mandate, histories[group], gaps.get(group), names)
            saved = from_arrays(Saved, states[case], labels) if states else None
            hedgers[case] = Hedger(task, self.day_count, saved)
        scenes = by_scene(cases)
        # A history that goes on is filled again from its first day. The last gives the candidates.
        starts = {group: history.first_day for group, history in histories.items()}
        first = max(min(days.start - 1, *starts.values()), 0)
        kept_states: dict[Case, Arrays] = {}
        axis = self.day_axis

        def take(day: Day) -> None:
            number = day.where.place[axis]
            history = histories[day.where.group]
            cases = scenes[scene_of(day)]
            if number >= days.start:
                own = gaps.get(day.where.group)
                moves = Moves.of(own, number, day) if own else None
                for case in cases:
                    hedgers[case].take(number, day, moves)
            if day.status == Status.ok and number >= starts[day.where.group]:
                history.add(number, day)
            if number == days.stop - 1:
                for case in cases:
                    kept_states[case] = as_arrays(hedgers[case].saved(days.stop), labels)
                    if days.stop == self.day_count:
                        hedgers[case].plan_orders(day.allowed, desk)
                history.release()

        reading = self.within(cases, range(first, days.stop))
        with one_blas_thread:
            read_days(reading, cases, executor, self.title, take, stale=True, only=self.kept)

        width = max(len(self.names), self.kept[-1] + 1)
        added = slice(
            self.columns.assets, self.columns.assets + self.labels.sizes.get("control", 0)
        )
        advice = self._advice()
        for case, hedger in hedgers.items():
            arrays = outcome(hedger, days, self.kept, width, added)
            arrays |= risk_outcome(hedger, days, self.kept, width)
            arrays["next_price"] = np.full(width, np.nan)
            arrays["next_price"][self.kept] = desk.prices
            said = Remarks()
            if days.stop == self.day_count:
                said = remarks(hedger, self.labels.attrs, names, self.labels_of(case), advice)
            yield Outcome(arrays, said, kept_states[case])


def _labels(ds: xr.Dataset, study: DaysPlan, options: HedgeOptions) -> xr.Dataset:
    added = list(study.roles.controls.variables)
    labels = study.labels.drop_vars("control", errors="ignore")
    labels = labels.assign_coords(control=added) if added else labels
    unused = {"at", *options.of_study.as_attributes()}
    labels.attrs = {name: value for name, value in labels.attrs.items() if name not in unused}
    labels.attrs |= options.as_attributes() | {"last_day": label_text(labels["day"].values[-1])}
    labels.attrs["held"] = "assumed" if options.held is None else "given"
    if isinstance(days := ds.get_index("day"), pd.DatetimeIndex):
        tomorrow = next_session(days, ds.attrs.get("calendar"))
        warn_past_calendar(tomorrow, ds.attrs.get("calendar"))
        labels.attrs["next_day"] = label_text(tomorrow)
    return labels


def plan_hedge(ds: xr.Dataset, response: Any, at: Any, given: Mapping[str, Any]) -> HedgePlan:
    if at is not None:
        raise HfpanelError("A hedge is of whole sessions, and has no target. Leave out at.")
    options = HedgeOptions.given(given)
    check_days(ds, "hedge")
    ds = in_time_order(ds)
    actions = Actions.of(options.actions, ds) if has_nights(ds) else options.actions
    if isinstance(actions, Actions):
        response = with_actions(response, ds, options.actions)
    study = plan_days(ds, response, None, options.of_study, by_day=True)
    study, benchmark = with_benchmark(ds, study, options.benchmark)
    check_size(study, options.size)
    nights = known_nights(ds, actions)
    desk = make_desk(ds, options, study.names, len(list(study.cases())), nights, actions)
    is_tradable = tradable_columns(study)
    is_simple = ds.attrs.get("kind") == "simple"
    return HedgePlan(
        **vars(replace(study, labels=_labels(ds, study, options))),
        size=options.size,
        half_life=options.half_life,
        horizon=None if options.horizon == "auto" else options.horizon,
        gross=options.gross or np.inf,
        limits=options.limits(study.names, is_tradable),
        is_tradable=is_tradable,
        benchmark=benchmark,
        books=make_books(ds, study),
        nights=by_replication(nights, is_simple) if nights and adds_up(ds) else None,
        expiring=as_daily(expiry_days(ds), study.day_count),
        desk=desk,
    )

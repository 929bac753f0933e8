"""Hedges many responses side by side, on one read of the days and one history of them."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError
from ..._core.results import in_time_order
from ..._core.running.execute import Executor
from ..._core.running.threads import one_blas_thread
from ..._core.schema import Variable, label_text
from ..._core.sessions import next_session
from ..._days.day import Day
from ..._days.days import Case
from ..._days.plan import DaysPlan, check_days, plan_days
from ..._days.remarks import Remarks
from ..._days.sampling import by_scene, read_days, scene_of
from ..._days.states import as_arrays, column_labels, from_arrays
from ..._days.work import Arrays, Outcome, Work
from ..._kernel.records import Status
from .books import Book
from .cautions import remarks
from .desk import Desk, make_desk
from .gaps import Gaps, adds_up, digest_days, known_nights, make_gaps
from .hedger import Hedger, Saved
from .history import History
from .mandate import expiry_days, kept_names, make_books, make_mandate, with_benchmark
from .options import HedgeOptions
from .outcome import outcome, risk_outcome
from .planning import Mandate, Task
from .variables import VARIABLES

_BYTES_A_PRODUCT = 4  # of a name that is held with a column, on a day that is remembered


@dataclass(frozen=True)
class HedgePlan(Work):
    options: HedgeOptions
    mandate: Mandate
    books: Mapping[Case, Book]
    kept: np.ndarray  # the only columns that are read, by whose places the hedgers name them
    desk: Desk
    gaps: list[Gaps] | None  # for each replication
    digests: np.ndarray  # of each day's gaps and expiries

    title = "Hedging"
    model = 2

    @property
    def variables(self) -> Mapping[str, Variable]:
        has_controls = "control" in self.labels.dims
        return {k: v for k, v in VARIABLES.items() if has_controls or "control" not in v.dims}

    @property
    def is_causal(self) -> bool:
        return True

    def bytes_a_case(self, days: int) -> int:
        remembered = History.length_for(self.options.half_life, self.day_count)
        return _BYTES_A_PRODUCT * (self.options.size + 2) * remembered * len(self.kept)

    @property
    def closing(self) -> str:
        """The books as they will stand, and the desk."""
        trading = np.ones(len(self.kept), bool)
        books = (each for each in self.books.values() if each.holdings is not None)
        mixes = filter(None, (book.on(self.day_count, trading) for book in books))
        stand = [[self.kept[m.columns].tolist(), m.weights.tolist()] for m in mixes]
        return json.dumps([stand, self.desk.text, (self.mandate.expiry <= self.day_count).tolist()])

    @property
    def daily_digests(self) -> np.ndarray:
        sizes = dict(zip(self.inputs.mapped, self.days.groups.shape, strict=True))
        return xr.Variable(self.along, self.digests).set_dims(sizes).values

    def _advice(self) -> str:
        """What to add if a hedge does not beat its benchmark."""
        holdable = [*self.labels["asset"].values[self.roles.allowed], *self.roles.controls.names]
        if self.labels.attrs.get("benchmark", holdable[0]) in holdable:
            return ""
        return " The benchmark is no candidate: to let the hedge hold it, give it among controls=."

    def answer(
        self, cases: Sequence[Case], executor: Executor, days: range, states: Mapping[Case, Arrays]
    ) -> Iterator[Outcome]:
        bars = self.days.longest(0) if self.gaps else 0
        histories = {
            group: History(self.options.half_life, self.day_count, len(self.kept), bars)
            for group in {case.group for case in cases}
        }
        names = kept_names(self, self.kept)
        labels = {"column": column_labels(self.kept, self.columns.assets)}
        hedgers = {}
        for case in cases:
            gaps = self.gaps[case.group] if self.gaps else None
            task = Task(self.books[case], self.mandate, histories[case.group], gaps, names)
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
            for case in cases if number >= days.start else ():
                hedgers[case].take(number, day)
            if day.status == Status.ok and number >= starts[day.where.group]:
                history.add(number, day)
            if number == days.stop - 1:
                for case in cases:
                    kept_states[case] = as_arrays(hedgers[case].saved(days.stop), labels)
                    if days.stop == self.day_count:
                        hedgers[case].plan_orders(day.allowed, self.desk)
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
            arrays |= risk_outcome(hedger, days, self.kept, width, names)
            arrays["next_price"] = np.full(width, np.nan)
            arrays["next_price"][self.kept] = self.desk.prices
            said = Remarks()
            if days.stop == self.day_count:
                said = remarks(hedger, self.labels.attrs, names, self.title_of(case), advice)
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
        labels.attrs["next_day"] = label_text(next_session(days, ds.attrs.get("calendar")))
    return labels


def plan_hedge(ds: xr.Dataset, response: Any, at: Any, given: Mapping[str, Any]) -> HedgePlan:
    if at is not None:
        raise HfpanelError("A hedge is of whole sessions, and has no target. Leave out at.")
    options = HedgeOptions.given(given)
    check_days(ds, "hedge")
    ds = in_time_order(ds)
    study = plan_days(ds, response, None, options.of_study, by_day=True)
    study, benchmark = with_benchmark(ds, study, options.benchmark)
    books = make_books(ds, study)
    nights = known_nights(ds, options.actions)
    desk = make_desk(ds, options, study.names, len(books), nights)
    expiry = expiry_days(ds, len(study.names) + len(books))
    mandate, kept = make_mandate(study, options, books, benchmark, desk, expiry)
    nights = nights if nights and adds_up(ds) else None
    is_simple = ds.attrs.get("kind") == "simple"
    return HedgePlan(
        **vars(replace(study, labels=_labels(ds, study, options))),
        options=options,
        mandate=mandate,
        books=books,
        kept=kept,
        desk=desk.only(kept),
        gaps=make_gaps(nights, kept, study.roles.allowed, is_simple) if nights else None,
        digests=digest_days(nights, expiry, study.day_count),
    )

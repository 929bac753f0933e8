"""Hedges many responses side by side, on one read of the days and one history of them."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError
from ..._core.results import in_time_order
from ..._core.running.execute import Executor
from ..._core.running.threads import one_blas_thread
from ..._core.schema import Variable, label_text
from ..._core.sessions import next_session
from ..._days.days import EVERY_RESPONSE, Case, Days, Timing
from ..._days.plan import DaysPlan, check_days, plan_days
from ..._days.preparer import Preparer
from ..._days.remarks import Remarks
from ..._days.window import Window
from ..._days.work import Arrays, Outcome, Work
from ..._kernel.records import Status
from .books import Book
from .cautions import remarks
from .desk import Desk, make_desk
from .gaps import Gaps, adds_up, digest_days, known_nights, make_gaps
from .hedger import Hedger, Mandate
from .history import History, PastDay
from .mandate import expiry_days, kept_names, make_books, make_mandate, with_benchmark
from .options import HedgeOptions
from .outcome import outcome, risk_outcome
from .state import as_arrays, restore
from .variables import VARIABLES

_BYTES_A_PRODUCT = 4  # of a name that is held with a column, on a day that is remembered


class _Day(NamedTuple):
    group: int
    number: int
    status: int
    allowed: np.ndarray  # the candidates, along the columns that are kept
    past: PastDay | None  # if it is usable


def _prepare(
    columns: np.ndarray, axis: int, days: Days, origin: tuple[int, ...], *inputs: np.ndarray
) -> tuple[_Day, ...]:
    """This is what a Dask task runs."""
    pieces = []
    preparer = Preparer(days)
    timing = Timing(stale=True, filled=True)
    for part in days.runs(origin, inputs):
        inside = columns[columns < part.run.in_use.shape[1]]
        groups = days.groups[*part.places.T]
        part.run.in_use[:, inside] = True
        allowed = np.pad(part.run.allowed[:, inside], ((0, 0), (0, len(columns) - len(inside))))
        for group in np.unique(groups[groups >= 0]).tolist():
            case = Case(EVERY_RESPONSE, 0, group)
            weighed = preparer.weigh(part, case, timing)
            assert weighed
            windows = Window.each_of(weighed, 0, days.columns.was_read)
            usable = (PastDay.of(window, columns) for window in windows)
            for row, status in zip(np.flatnonzero(groups == group), weighed.status, strict=True):
                past = next(usable) if status == Status.ok else None
                pieces.append(_Day(group, int(part.places[row, axis]), status, allowed[row], past))
    return tuple(pieces)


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
        hedgers = {
            case: Hedger(
                replace(self.books[case]),
                self.mandate,
                histories[case.group],
                self.day_count,
                self.gaps[case.group] if self.gaps else None,
            )
            for case in cases
        }
        groups = defaultdict(list)
        for case, hedger in hedgers.items():
            groups[case.group].append(case)
            if states:
                restore(hedger, states[case], self.kept)
        # A history that goes on is filled again from its first day. The last gives the candidates.
        starts = {group: history.first_day for group, history in histories.items()}
        first = max(min(days.start - 1, *starts.values()), 0)
        saved: dict[Case, Arrays] = {}

        def onwards(pieces: tuple[_Day, ...]) -> None:
            for day in pieces:
                history = histories[day.group]
                own = {case: hedgers[case] for case in groups[day.group]}
                if day.number >= days.start:
                    for hedger in own.values():
                        hedger.plan(day.number, day.allowed)
                        hedger.judge(day.number, day.status, day.past)
                if day.past and day.number >= starts[day.group]:
                    history.add(day.number, day.past)
                if day.number == days.stop - 1:
                    for case, hedger in own.items():
                        saved[case] = as_arrays(hedger, days.stop, self.kept)
                        if days.stop == self.day_count:
                            hedger.plan_orders(day.allowed, self.desk)
                    history.release()

        task = partial(_prepare, self.kept, self.day_axis)
        with one_blas_thread:
            self.within(cases, range(first, days.stop)).read(executor, self.title, task, onwards)

        names = kept_names(self, self.kept)
        width = max(len(self.names), self.kept[-1] + 1)
        added = slice(
            self.columns.assets, self.columns.assets + self.labels.sizes.get("control", 0)
        )
        advice = self._advice()
        for case, hedger in hedgers.items():
            arrays = outcome(hedger, days, self.kept, width, added, names)
            arrays |= risk_outcome(hedger, days, self.kept, width, names)
            arrays["next_price"] = np.full(width, np.nan)
            arrays["next_price"][self.kept] = self.desk.prices
            said = Remarks()
            if days.stop == self.day_count:
                said = remarks(hedger, self.labels.attrs, names, self.title_of(case), advice)
            yield Outcome(arrays, said, saved[case])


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

"""Runs the searches of many cases side by side, on one read of the days for each pass."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from ..._core.running.execute import Executor
from ..._core.running.threads import one_blas_thread
from ..._core.schema import Variable
from ..._days.days import Case
from ..._days.plan import DaysPlan, plan_days
from ..._days.sampling import decide_on_samples
from ..._days.work import Arrays, Outcome, Work
from .cautions import remarks
from .change import betas_of, change_p
from .options import DriverOptions
from .search import Answer, Passes, Scope, investigate, on_members
from .sums import Model, Sums, add, block_sums
from .variables import OF_A_CASE, VARIABLES
from .verdict import verdict

T = TypeVar("T")

_WAITING_BYTES = 2**27  # of blocks' sums that wait to be added
_BYTES_AN_ASSET = 800  # in a block's sums of one case
_HELD_BYTES_AN_ASSET = 5_000  # in a search: its moments, and the sums of two passes' periods


class _Reader:
    def __init__(self, plan: DaysPlan, executor: Executor) -> None:
        self.plan = plan
        self.executor = executor
        self.passes = Counter[Case]()
        self._number = 0

    def _pass(self, models: dict[Case, Model]) -> dict[Case, Sums]:
        totals: dict[Case, Sums] = {}
        self._number += 1
        self.passes.update(models.keys())
        live = len({case[:2] for case in models}) * self.plan.columns.assets
        self.plan.within(models).read(
            self.executor,
            f"Testing drivers, pass {self._number}",
            partial(block_sums, models),
            lambda more: totals.update(add(totals, more)),
            waiting=max(_WAITING_BYTES // (_BYTES_AN_ASSET * live), 1),
        )
        return totals

    def run(self, searches: Mapping[Case, Passes[T]]) -> dict[Case, T]:
        answers, sums = dict[Case, T](), dict[Case, Any]()
        while True:
            models = {}
            for case in (case for case in searches if case not in answers):
                try:
                    models[case] = searches[case].send(sums.get(case))  # type: ignore[arg-type]
                except StopIteration as end:
                    answers[case] = end.value
            if not models:
                return {case: answers[case] for case in searches}
            sums = self._pass(models)


def _overlap(family: Collection[Case], windows: list[tuple[int, int]]) -> np.ndarray:
    """The correlation of the cases' errors: the bars that their windows share, on the same days."""
    first, last = np.array([windows[case.target] for case in family]).T
    groups = np.array([case.group for case in family])
    shared = np.maximum(np.minimum.outer(last, last) - np.maximum.outer(first, first), 0)
    shared *= np.equal.outer(groups, groups)
    root = np.sqrt(np.maximum(last - first, 1))
    return np.maximum(shared / np.outer(root, root), np.eye(len(family)))


@dataclass(frozen=True)
class DriversPlan(Work):
    options: DriverOptions

    title = "Testing drivers"
    comparisons = ("change_p_value",)
    longest_block = 16  # since a block gives only its sums

    @property
    def _compares(self) -> bool:
        return len(self.case_sizes) > len(self.apart)

    @property
    def variables(self) -> Mapping[str, Variable]:
        has_controls = "control" in self.labels.dims
        own = {k: v for k, v in OF_A_CASE.items() if has_controls or "control" not in v.dims}
        return own | {name: VARIABLES[name] for name in self.comparisons if self._compares}

    def bytes_a_case(self, days: int) -> int:
        return _HELD_BYTES_AN_ASSET * self.columns.assets

    def labelled(self, variables: Mapping[str, xr.Variable]) -> xr.Dataset:
        groups = self.sizes[2]
        starts = xr.Variable((*groups, "period"), self.starts.reshape(*groups.values(), -1))
        return super().labelled({**variables, "period_start": starts})

    def _changes(
        self, reader: _Reader, answers: Mapping[Case, Answer | int]
    ) -> dict[Case, np.ndarray]:
        """Compare the targets and the groups of days, for each response and replication."""
        families = defaultdict[tuple[int, ...], list[Case]](list)
        for case in answers:
            place = self.place_of(case)
            families[tuple(place[dim] for dim in self.apart)].append(case)
        answered = {case: each for case, each in answers.items() if isinstance(each, Answer)}
        searches = {}
        for family in families.values():
            own = {case: answered[case].plain for case in family if case in answered}
            # Betas can be compared only if they are given the same other assets.
            every = itertools.chain(*(each.model.members for each in own.values()))
            members = np.array([*dict.fromkeys(every)], np.intp)
            for case, plain in own.items():
                timing = plain.model.timing
                searches[case] = on_members(plain, members, self.candidates(case), timing)
        common = reader.run(searches)
        assets = self.columns.assets
        p_values: dict[Case, np.ndarray] = {}
        for family in families.values():
            compared = [case for case in family if case in common]
            p = np.full(assets, np.nan)
            if len(compared) > 1:
                beta, error = np.stack([betas_of(common[case]) for case in compared], axis=1)
                overlap = _overlap(compared, self.days.windows[-1])
                p = change_p(beta[:, :assets], error[:, :assets], overlap)
            p_values |= dict.fromkeys(family, p)
        return p_values

    def answer(
        self, cases: Sequence[Case], executor: Executor, days: range, states: Mapping[Case, Arrays]
    ) -> Iterator[Outcome]:
        controls = self.columns.control_columns
        decided = decide_on_samples(self, cases, self.options, executor)
        searches = {
            case: investigate(Scope(self.candidates(case), controls), decided[case], self.options)
            for case in cases
        }
        reader = _Reader(self, executor)
        names = self.names
        with one_blas_thread:
            answers = reader.run(searches)
            changes = self._changes(reader, answers) if self._compares else {}
        for case, answer in answers.items():
            arrays = verdict(answer, self.options.fdr, names, controls, self.starts.shape[1])
            said = remarks(answer, arrays, names, self.title_of(case))
            if changes:
                arrays["change_p_value"] = changes[case]
            yield Outcome(arrays, said._replace(passes=reader.passes[case]), state={})


def plan_drivers(ds: xr.Dataset, response: Any, at: Any, given: Mapping[str, Any]) -> DriversPlan:
    options = DriverOptions.given(given)
    plan = plan_days(ds, response, at, options, options.by)
    return DriversPlan(**vars(plan), options=replace(options, by=None))

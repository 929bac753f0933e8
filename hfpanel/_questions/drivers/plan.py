"""Runs the inquiries of many cases side by side, on one read of the days for each pass."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..._core.jobs import Arrays
from ..._core.running.execute import Executor
from ..._core.running.threads import one_blas_thread
from ..._core.schema import Variable
from ..._days.days import Case
from ..._days.plan import plan_days
from ..._days.sampling import Scene, fit_pilots, scene_of
from ..._days.work import Outcome, Work
from .cautions import remarks, too_few_days
from .change import change_p
from .inquiry import COMMON, MOST_PASSES, Attempt, Inquiry, start_from
from .options import DriverOptions
from .passes import Order, Request, Sums
from .reading import Pass
from .variables import OF_A_CASE, VARIABLES
from .verdict import blank_verdict, verdict

#: For each case: two models' loadings twice over, their tests, and a few blocks' sums.
_BYTES_AN_ASSET = 600

Family = list[Case]  # whose betas are compared: a response's targets and groups of days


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
    model = 2
    shares_days = True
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
        return _BYTES_AN_ASSET * self.columns.assets

    def labelled(self, variables: Mapping[str, xr.Variable]) -> xr.Dataset:
        groups = self.sizes[2]
        starts = xr.Variable((*groups, "period"), self.starts.reshape(*groups.values(), -1))
        return super().labelled({**variables, "period_start": starts})

    def _families(self, cases: Collection[Case]) -> list[Family]:
        families = defaultdict(list)
        for case in cases:
            place = self.place_of(case)
            families[tuple(place[dim] for dim in self.apart)].append(case)
        return list(families.values())

    def _pass(
        self,
        inquiries: Mapping[Case, Inquiry],
        peers: Mapping[Case, Sequence[int]],
        number: int,
        executor: Executor,
    ) -> bool:
        """Each case also gathers its ``peers``' regressors. It returns whether any asked for it."""
        asked = defaultdict[Scene, list[tuple[Attempt, Request]]](list)
        for case, inquiry in inquiries.items():
            for attempt in inquiry.attempts:
                request = attempt.request(set(peers.get(case, ())))
                if request:
                    asked[scene_of(case)].append((attempt, request))
        if not asked:
            return False
        orders = {
            scene: Order.of(pairs[0][0].factors, [request for _, request in pairs])
            for scene, pairs in asked.items()
        }
        is_corrected = self.options.stale == "correct"
        totals = Pass(self, orders, is_corrected, f"{self.title}, pass {number}").read(executor)
        tested = {}
        for scene, pairs in asked.items():
            order = orders.pop(scene)
            sums = totals.pop(scene, None) or Sums(order)
            pools = {sharer: pool for pool in sums.pools for sharer in pool.sharers}
            scores = sums.scores(order, self.starts.shape[1])
            for sharer, (attempt, request) in enumerate(pairs):
                tested[id(attempt)] = attempt.take(request, pools.get(sharer), scores[sharer])
        for inquiry in inquiries.values():
            inquiry.go_on([tested.get(id(attempt), []) for attempt in inquiry.attempts])
        return True

    def _inquire(self, inquiries: Mapping[Case, Inquiry], executor: Executor) -> None:
        """The last pass of a family tests each case on the regressors of all of them."""
        families = self._families(inquiries) if self._compares else []
        peers: dict[Case, Sequence[int]] = {}
        for number in range(1, MOST_PASSES + 1):
            if not self._pass(inquiries, peers, number, executor):
                return
            gathered = peers
            peers = {}
            for family in families:
                answered = {c: inquiries[c].attempt for c in family if inquiries[c].is_answered}
                if any(COMMON in attempt.tests for attempt in answered.values()):
                    continue
                is_searching = any(attempt.pending for attempt in answered.values())
                if number == MOST_PASSES - 1 or not is_searching:
                    for case, attempt in answered.items():
                        attempt.pending[COMMON] = attempt.widened(gathered[case])
                else:
                    every = (j for attempt in answered.values() for j in attempt.regressors)
                    peers |= dict.fromkeys(answered, tuple(dict.fromkeys(every)))

    def _changes(
        self, cases: Sequence[Case], inquiries: Mapping[Case, Inquiry]
    ) -> dict[Case, np.ndarray]:
        """Compare the targets and the groups of days, for each response and replication."""
        assets = self.columns.assets
        p_values: dict[Case, np.ndarray] = {}
        for family in self._families(cases):
            compared = [
                case for case in family if case in inquiries and inquiries[case].is_answered
            ]
            p = np.full(assets, np.nan)
            if len(compared) > 1:
                betas = [inquiries[case].attempt.betas(COMMON) for case in compared]
                beta, error = np.stack(betas, axis=1)[..., :assets]
                p = change_p(beta, error, _overlap(compared, self.days.windows[-1]))
            p_values |= dict.fromkeys(family, p)
        return p_values

    def _begin(self, cases: Sequence[Case], executor: Executor) -> dict[Case, Inquiry]:
        setting = self.setting(self.options)
        pilots = fit_pilots(self, cases, setting, executor, partial(start_from, setting=setting))
        return {
            case: Inquiry(
                start, self.subject(case), pilots.factors[scene_of(case)], self.roles.allowed
            )
            for case, start in pilots.of_cases.items()
        }

    def answer(
        self, cases: Sequence[Case], executor: Executor, days: range, states: Mapping[Case, Arrays]
    ) -> Iterator[Outcome]:
        with one_blas_thread:
            inquiries = self._begin(cases, executor)
            self._inquire(inquiries, executor)
            changes = self._changes(cases, inquiries) if self._compares else {}
        names = self.names
        for case in cases:
            inquiry = inquiries.pop(case, None)
            arrays = blank_verdict(
                self.columns.assets, self.starts.shape[1], self.columns.control_columns
            )
            if inquiry and inquiry.is_answered:
                with one_blas_thread:
                    doubts = verdict(inquiry, self.options.fdr, names, arrays)
                said = remarks(doubts, arrays, names, self.labels_of(case))
                said = said._replace(passes=inquiry.passes)
            else:
                arrays["days_used"][...] = inquiry.attempt.days_used if inquiry else 0
                said = too_few_days(int(arrays["days_used"]), self.labels_of(case))
            if changes:
                arrays["change_p_value"] = changes[case]
            yield Outcome(arrays, said, state={})


def plan_drivers(ds: xr.Dataset, response: Any, at: Any, given: Mapping[str, Any]) -> DriversPlan:
    options = DriverOptions.given(given)
    plan = plan_days(ds, response, at, options, options.by)
    return DriversPlan(**vars(plan), options=options.without_data())

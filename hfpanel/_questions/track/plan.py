"""``track``, worked out against one panel."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..._core.jobs import Arrays
from ..._core.results import in_time_order
from ..._core.running.execute import Executor
from ..._core.running.threads import one_blas_thread
from ..._core.schema import Variable
from ..._days.days import Case
from ..._days.plan import check_days, plan_days
from ..._days.states import Labels, as_arrays, column_labels, from_arrays
from ..._days.work import Outcome, Work
from .cautions import remarks
from .options import TrackOptions
from .state import State
from .variables import VARIABLES

_BYTES_A_CELL = 20  # of a (day, asset), in a tracker's evidence and the beliefs that it keeps
_BYTES_AN_ASSET = 1_500  # in its beliefs, and in a segment of the chains that are followed


@dataclass(frozen=True)
class TrackPlan(Work):
    options: TrackOptions

    title = "Tracking"
    model = 3

    @property
    def variables(self) -> Mapping[str, Variable]:
        return VARIABLES

    @property
    def is_causal(self) -> bool:
        return self.options.causal

    @property
    def bars_read(self) -> list[int] | None:
        lasts = [max(last for _, last in windows) for windows in self.days.windows]
        return lasts if self.is_causal else None

    def bytes_a_case(self, days: int) -> int:
        return self.columns.assets * (_BYTES_A_CELL * days + _BYTES_AN_ASSET)

    def _labels(self) -> Labels:
        assets = self.columns.assets
        return {"asset": np.arange(assets), "column": column_labels(np.arange(self.width), assets)}

    def answer(
        self, cases: Sequence[Case], executor: Executor, days: range, states: Mapping[Case, Arrays]
    ) -> Iterator[Outcome]:
        from .outcome import outcome  # these import Numba
        from .tracking import Tracking

        labels = self._labels()
        first = State.first(self.columns.assets, self.width, self.options)
        before = {c: from_arrays(State, states[c], labels) if states else first for c in cases}
        with one_blas_thread:
            trackers = Tracking(self, self.options, days, executor).run(before)
        names = self.names
        for case in cases:
            arrays, state = outcome(trackers.pop(case), names)
            saved = as_arrays(state, labels) if self.is_causal else {}
            said = remarks(state.tally, self.labels_of(case), self.labels.attrs["at"])
            yield Outcome(arrays, said, saved)


def plan_track(ds: xr.Dataset, response: Any, at: Any, given: Mapping[str, Any]) -> TrackPlan:
    options = TrackOptions.given(given)
    check_days(ds, "track")
    plan = plan_days(in_time_order(ds), response, at, options, by_day=True)
    labels = plan.labels.drop_dims("control", errors="ignore")
    return TrackPlan(**vars(replace(plan, labels=labels)), options=options.without_data())

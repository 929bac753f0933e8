"""A question as it was put, and the same in the order of what a store holds."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from .._core.errors import check_choice, hushed
from .._core.jobs import KEEP, Job, Plan
from .._core.questions import Question
from .._core.running.progress import say
from .._core.running.workers import WAIT_SECONDS
from .._core.study.responses import is_series
from .._core.values import is_many
from .names import Names, texts


class Running(NamedTuple):
    """How a job is run. None of it changes the answers."""

    overwrite: bool = False
    refresh: bool = False
    #: Days whose returns were corrected or inserted need no ``refresh``.
    takes_corrections: bool = False
    progress: bool = True
    worker_timeout: float = WAIT_SECONDS

    def tell(self, text: str) -> None:
        if self.progress and text:
            say(text)


def _stored_first(labels: Sequence[str], stored: Sequence[str]) -> list[int] | None:
    """The order that puts the stored labels first, if they are all there and are not already."""
    own = pd.Index(labels)
    if labels[: len(stored)] == stored or not own.is_unique or not set(stored) <= set(labels):
        return None
    return list(own.get_indexer(pd.Index([*stored, *labels]).unique()))


@dataclass(frozen=True)
class Asked:
    question: Question
    ds: xr.Dataset
    response: Any
    at: object
    options: dict[str, Any]

    @cached_property
    def plan(self) -> Plan:
        assert self.question.plan
        options = dict(self.options)
        if self.question.compact:
            check_choice("keep", options.pop("keep", None), (*KEEP, None))
        return self.question.plan(self.ds, self.response, self.at, options)

    def job(self, stored: Mapping[str, Any] | None = None) -> Job:
        """Unless it is told otherwise, it keeps as much as the ``stored`` attributes say."""
        ds = self.ds
        source = str(ds.encoding.get("source") or ds.attrs.get("synthetic") or "a panel in memory")
        keep = self.options.get("keep") or (stored and stored.get("keep", "all"))
        return self.plan.job(self.question.name, source, keep or None)

    def _again(self, **changes: Any) -> "Asked":
        """It has warned of what it had to."""
        other = replace(self, options=self.options | self.plan.labelled_options, **changes)
        with hushed():
            assert other.plan
        return other

    def aligned(self, stored: Names) -> "Asked":
        """With the stored assets and responses first, in their order."""
        changes: dict[str, Any] = {}
        if order := _stored_first(texts(self.ds.get_index("asset")), stored.others["asset"]):
            changes["ds"] = self.ds.isel(asset=order)
        if "response" in stored.others and is_many(self.response) and not is_series(self.response):
            responses = list(self.response)
            names = [str(name) for name in self.plan.roles.responses.names]
            if order := _stored_first(names, stored.others["response"]):
                changes["response"] = [responses[i] for i in order]
        return self._again(**changes) if changes else self

    def on_days(self, days: Collection[str]) -> "Asked":
        """As it would have been put while the panel had only these."""
        if "day" not in self.ds.dims:
            return self
        is_there = pd.Index(texts(self.ds.get_index("day"))).isin(days)
        if is_there.all() or not is_there.any():
            return self
        return self._again(ds=self.ds.isel(day=is_there))

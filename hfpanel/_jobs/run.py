"""Answer any question into a store, doing only what is missing."""

import copy
import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from .._core.errors import DataWarning, HfpanelError, check_choice, heard_so_far, hearing, plural
from .._core.questions import QUESTION, QUESTIONS, Question
from .._core.running.execute import Executor
from .._core.running.progress import say
from .._core.running.workers import WAIT_SECONDS
from .._core.study.study import Study
from .._days.work import Work
from .._questions.screen.plan import ScreenPlan
from .._storage.folder import Folder, Location
from .._storage.reader import open_dataset
from .._storage.writer import Writer, writing
from . import resume
from .job import Count, Job, Running
from .ledger import Ledger
from .results import open_results
from .screening import ScreenJob
from .spanning import KEEP, SpanningJob


@dataclass(frozen=True)
class Asked:
    """A question as it was put."""

    question: Question
    ds: xr.Dataset
    response: object
    at: object
    options: dict[str, Any]

    @cached_property
    def plan(self) -> Study:
        assert self.question.plan
        options = dict(self.options)
        if self.question.compact:
            check_choice("keep", options.pop("keep", None), (*KEEP, None))
        return self.question.plan(self.ds, self.response, self.at, options)

    def again(self, **changes: Any) -> "Asked":
        """With another panel or order of responses. It has warned of what it had to."""
        plan = self.plan
        scales = {"scales": plan.scales} if isinstance(plan, ScreenPlan) and plan.scales else {}
        other = replace(self, options=self.options | scales, **changes)
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            assert other.plan
        return other

    def aligned(self, stored: xr.Dataset) -> "Asked":
        """With the assets and the responses in the store's order."""
        ds = resume.align_assets(self.ds, stored)
        response = resume.align_responses(self.response, stored)
        is_same = ds is self.ds and response is self.response
        return self if is_same else self.again(ds=ds, response=response)

    def _on_days(self, days: pd.Index) -> Any:
        own = self.ds.get_index("day").isin(days) if "day" in self.ds.dims else np.empty(0)
        return self.again(ds=self.ds.isel(day=own)).plan if own.any() else self.plan

    def job(self, executor: Executor, running: Running) -> Job:
        ds = self.ds
        source = str(ds.encoding.get("source") or ds.attrs.get("synthetic") or "a panel in memory")
        if isinstance(self.plan, ScreenPlan):
            return ScreenJob(self.plan, self._on_days, executor, running, source)
        assert isinstance(self.plan, Work)
        keep = self.options.get("keep")
        return SpanningJob(self.question, self.plan, keep, executor, running, source)


def _stored(writer: Writer, asked: Asked, running: Running) -> xr.Dataset | None:
    """What the job goes on from. None if it starts afresh."""
    layout = writer.committed
    if layout is None or running.overwrite:
        return None
    if lost := writer.folder.lacking(layout.small_keys()):
        # Without its labels, the attributes must tell whether this is the same question.
        responses = np.ravel(layout.attrs.get("response", [])).tolist()
        is_same = layout.attrs.get(QUESTION, "screen") == asked.question.name
        is_same &= responses == asked.plan.roles.responses.names
        if not (running.refresh and is_same):
            raise resume.refusal(writer.folder, [f"the chunk {lost[0]} of their labels is lost"])
        say(f"The chunk {lost[0]} of the labels is lost, so everything is done again.")
        return None
    stored = open_dataset(writer.folder, layout)
    resume.check_same_kind(writer.folder, stored, asked.question.name)
    return stored


def _what_is_kept(folder: Folder, job: Job) -> str:
    layout = copy.deepcopy(job.layout)
    Ledger(folder, layout).apply(layout, whole_only=True)
    done, total, unit = Count.of(layout)
    if not done:
        return f"No {unit} was finished yet, so {folder} holds none."
    return f"{folder} keeps {done:,} of {plural(total, unit)}: run it again to go on."


def run_job(asked: Asked, folder: Folder, running: Running) -> xr.Dataset:
    started = time.monotonic()
    if running.overwrite and running.refresh:
        raise HfpanelError("overwrite discards the days that refresh would keep. Give one of them.")
    earlier = heard_so_far()
    with hearing() as heard:
        plan = asked.plan
    screens = plan.cases if isinstance(plan, ScreenPlan) else 1
    executor = plan.executor(running.progress, running.worker_timeout, screens)
    with writing(folder, "results") as writer:
        stored = _stored(writer, asked, running)
        job = (asked if stored is None else asked.aligned(stored)).job(executor, running)
        if stored is None:
            job.start(writer)
        else:
            job.go_on(writer, stored)
        try:
            job.finish(writer, earlier + heard)
        except KeyboardInterrupt:
            job.tell(_what_is_kept(folder, job))
            raise
    _, total, unit = Count.of(job.layout)
    job.tell(
        f"{folder} holds {plural(total, unit)}: {total - job.before:,} new and {job.before:,} "
        f"from before, in {time.monotonic() - started:.1f} s."
    )
    result = open_results(folder.name, storage_options=folder.options)
    job.hand_over(result)
    return result


def run(
    ds: xr.Dataset,
    store: Location,
    response: Any = None,
    at: Any = None,
    *,
    question: Literal["screen", "drivers", "track", "hedge"] = "screen",
    overwrite: bool = False,
    refresh: bool = False,
    progress: bool = True,
    worker_timeout: float = WAIT_SECONDS,
    storage_options: Mapping[str, Any] | None = None,
    **options: Any,
) -> xr.Dataset:
    """Answer a question into a Zarr store, as a job that can be stopped and run again.

    A second run does only what is missing: after a crash, or after days, assets and responses were
    appended. Where new days change the old answers, as in ``drivers``, it says so and does them
    again. Other options are refused, and so is changed input unless ``refresh`` is given. A lazy
    panel runs on the current ``distributed.Client`` if there is one, whose workers write the
    results. docs/clusters.md has the details.

    Parameters
    ----------
    ds, response, at, **options
        As in the question's own function. A job of ``track`` also takes ``keep``. With ``"finds"``,
        an asset whose probability is under 0.01 gets 0, and no beta, so that the store is far
        smaller. That is the default for over 24 responses, and ``"all"`` for fewer.
    store, storage_options
        A local path or an fsspec URL that the workers share, and its credentials.
    question
        Which of the four to answer.
    overwrite
        Discard the results that the store holds, and start afresh.
    refresh
        Do again what rests on finished days whose input has changed, or on days inserted among
        them, and whatever in the store is damaged.
    progress
        Show progress and a closing line, on standard error.
    worker_timeout
        Give up when the cluster has had no worker for this many seconds.

    Returns
    -------
    xarray.Dataset
        The results, as ``open_results`` gives them.

    Examples
    --------
    >>> import hfpanel
    >>> sims = hfpanel.simulate("LW", replications=10)
    >>> result = hfpanel.run(sims, "lw.zarr", response="y", at=0.5, progress=False)
    >>> result.identical(hfpanel.open_results("lw.zarr"))
    True
    """
    check_choice("question", question, [name for name, each in QUESTIONS.items() if each.plan])
    running = Running(overwrite, refresh, progress=bool(progress), worker_timeout=worker_timeout)
    asked = Asked(QUESTIONS[question], ds, response, at, options)
    return run_job(asked, Folder(store, storage_options), running)

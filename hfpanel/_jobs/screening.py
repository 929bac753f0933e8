"""A screen as a job. Each day is answered alone, so a block of days is a task."""

import json
import math
from collections.abc import Callable, Hashable, Mapping
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from .._core.blocks import usual_steps
from .._core.cautions import cautions_attribute, cautions_of
from .._core.errors import plural
from .._core.results import RESPONSE
from .._core.running.execute import Executor
from .._core.running.tasks import Index
from .._core.schema import UNFINISHED
from .._core.version import __version__
from .._questions.screen.options import DEFAULTS, ScreenOptions
from .._questions.screen.plan import ScreenPlan
from .._questions.screen.rules import RULES
from .._storage.amend import carry_over
from .._storage.drafting import draft, has_outgrown
from .._storage.folder import Folder
from .._storage.layout import Layout, block_name
from .._storage.writer import Writer
from . import resume
from .digests import Compared, Digester, Released, compare, moved_digests, stamps
from .job import Job, Running, begin_empty, commit_finished, keep_foreign
from .ledger import Ledger
from .publisher import Publisher
from .screen_blocks import BlockJob


class ScreenJob(Job):
    def __init__(
        self,
        plan: ScreenPlan,
        plan_for: Callable[[pd.Index], ScreenPlan],
        executor: Executor,
        running: Running,
        source: str,
    ) -> None:
        """``plan_for`` gives the plan of some of the panel's days."""
        super().__init__(executor, running, source)
        self.plan = plan
        self.plan_for = plan_for
        self.outline = self._outline(plan)
        self.digester = Digester.of(plan)
        self.cautions: list[str] = []  # of the earlier runs
        self.done = np.zeros((), bool)

    def _outline(self, plan: ScreenPlan) -> xr.Dataset:
        """The result's labels and attributes, around arrays that take no memory."""
        sizes = tuple(plan.labels.mapped.values())
        blanks = {
            name: np.broadcast_to(np.zeros((), variable.dtype), sizes + plan.task.shapes[name])
            for name, variable in plan.labels.variables.items()
        }
        outline = plan.labels.as_stored(blanks)
        if "response" in outline.dims:  # a name for each day and response, which opening restores
            outline = outline.drop_vars(RESPONSE)
        return outline.assign_attrs(
            hfpanel_version=__version__, input=self.source, input_bars=plan.bars_text
        )

    def _draft(
        self, writer: Writer, steps: Mapping[Hashable, int], in_place: bool
    ) -> tuple[Layout, dict[str, bytes]]:
        blocked = [*self.plan.task.shapes]
        return draft(self.outline, "results", blocked, steps, writer.committed, in_place)

    def _begin(self, layout: Layout, digests: np.ndarray) -> None:
        self.layout = layout
        self.done = np.asarray(digests[..., 0] != 0)
        self.before = int(np.count_nonzero(self.done))

    def start(self, writer: Writer) -> None:
        layout, small = self._draft(writer, self.plan.inputs.regular_steps(), in_place=False)
        ledger = begin_empty(writer, layout, small)
        ledger.stamps = stamps(self.plan, layout.steps)
        ledger.save(writer)
        self._begin(layout, ledger.digests(layout))

    def _check_same_question(self, folder: Folder, stored: xr.Dataset) -> None:
        new = self.outline.attrs
        if len(self.plan.timetable.sessions) > 1 and "day" in stored.indexes:
            # New days may have other hours, and so other windows.
            new = self._outline(self.plan_for(stored.indexes["day"])).attrs
        old = ScreenOptions().as_attributes() | stored.attrs  # those added since had their defaults
        if "scales" in old and "scales" in new:  # appended assets bring scales of their own
            is_extended = json.loads(old["scales"]).items() <= json.loads(new["scales"]).items()
            new = new | {"scales": old["scales"]} if is_extended else new
        names = ("response", "at", *DEFAULTS, "sample", "input_bars")
        resume.check_options(folder, old, new, names)
        before, now = (json.loads(each.get(RULES, "{}")) for each in (old, new))
        if changed := [name for name in now if now[name] != before.get(name)]:
            what = "has changed, in its code, in a value that it uses, or in the version of Python"
            raise resume.refusal(folder, [f"the rule {name!r} {what}" for name in changed])
        dims = [(*each["status"].dims, "asset") for each in (stored, self.outline)]
        if dims[0] != dims[1]:
            raise resume.refusal(folder, [f"dimensions: stored {dims[0]}, now {dims[1]}"])
        before = {dim: stored.get_index(dim) for dim in dims[0]}
        now = {dim: self.outline.get_index(dim) for dim in dims[0]}
        resume.check_labels(folder, before, now, self.plan.inputs.mapped, self.running)

    def _suits(self, previous: Layout) -> bool:
        """Whether the stored blocks will do for the panel as it is now."""
        inputs = self.plan.inputs
        usual = usual_steps(inputs.variables[0])
        fitting = math.prod(previous.steps.values()) <= 2 * math.prod(usual.values())
        if not (fitting or inputs.regular_steps() == previous.steps):
            return False
        return not has_outgrown(previous, self.plan.columns.assets)

    def _still_holding(
        self, folder: Folder, stored: xr.Dataset, layout: Layout, days: np.ndarray, same: set[str]
    ) -> Compared:
        """Compare the finished ``days``. The blocks that are surely the ``same`` are not read."""
        is_done = days[..., 0] != 0
        released = Released()
        if (is_done & (days[..., 1] == 0)).any():
            released = Released.of(
                stored.attrs, self.outline.attrs, self.outline.get_index("asset")
            )
        counts = {block: int(is_done[layout.cells(block)].sum()) for block in layout.blocks()}
        doubtful = {b: count for b, count in counts.items() if count and block_name(b) not in same}
        task = partial(self.digester.versions, released)
        blocks = self.plan.inputs.blocks(task, "digest", chunks=layout.steps)
        compared = compare(blocks, days, doubtful, "Comparing finished days", self.executor)
        labels = {dim: self.outline.get_index(dim) for dim in layout.steps}
        resume.check_finished_days(
            folder, compared, labels, stored.attrs, self.outline.attrs, self.running
        )
        compared.digests[compared.changed | ~is_done] = 0
        return compared

    def go_on(self, writer: Writer, stored: xr.Dataset) -> None:
        previous = writer.committed
        folder = writer.folder
        assert previous
        self._check_same_question(folder, stored)
        if added := self.outline.sizes.get("response", 0) - stored.sizes.get("response", 0):
            self.tell(
                f"The job has {plural(added, 'more response')}. A screen keeps all of a day's "
                "responses together, so every day is screened again."
            )
            self.start(writer)
            return
        self.cautions = cautions_of(stored)
        self.outline.attrs |= cautions_attribute(self.cautions)
        sources = {
            dim: stored.get_index(dim).get_indexer(self.outline.get_index(dim))
            for dim in previous.steps
        }
        unmoved = all(
            np.array_equal(at[: stored.sizes[dim]], range(stored.sizes[dim]))
            for dim, at in sources.items()
        )
        in_place = unmoved and self._suits(previous)
        steps = previous.steps if in_place else self.plan.inputs.regular_steps()
        layout, small = self._draft(writer, steps, in_place)
        keep_foreign(writer, previous, layout, unmoved)

        ledger = Ledger(folder, previous)
        ledger.drop_lost(previous, self.executor if self.running.refresh else None)
        marks = stamps(self.plan, layout.steps)
        same = {name for name in marks if in_place and marks[name] == ledger.stamps.get(name)}
        days = moved_digests(ledger.digests(previous), sources.values())
        compared = self._still_holding(folder, stored, layout, days, same)
        self._begin(layout, compared.digests)
        layout.revision += bool(compared.changed.any())
        if not self.done.all():
            layout.attrs[UNFINISHED] = 1

        if in_place:
            ledger.save(writer)  # no loose receipt may outlive the record below
            ledger.apply(layout)
            writer.commit(layout, small)
        else:
            writer.begin(layout)
            ledger = Ledger(folder, layout)
            ledger.apply(layout)
            begun = [block for block in layout.blocks() if self.done[layout.cells(block)].any()]
            for block in begun:
                layout.set_extent(block, layout.full_extent(block))
            staged = carry_over(writer, layout, sources, begun)
        ledger.record(layout, compared.digests)
        ledger.stamps = marks
        ledger.save(writer)
        if not in_place:
            writer.commit(layout, small, staged)
        ledger.drop_others(writer)

    def finish(self, writer: Writer, heard: list[str]) -> None:
        layout = self.layout
        masks = {block: self.done[layout.cells(block)] for block in layout.blocks()}
        missing = {block: int((~mask).sum()) for block, mask in masks.items() if not mask.all()}
        if not missing:
            return
        kept = {b: (layout.extent(b), masks[b]) for b in missing if masks[b].any()}
        task = BlockJob(
            self.plan.task, self.digester, writer.stage, layout.arrays, layout.generation, kept
        )
        cautions = self.cautions + heard
        with Publisher(writer, layout) as publisher:

            def publish(block: Index, said: tuple[str, ...]) -> None:
                publisher.add(block)
                cautions.extend(said)

            blocks = self.plan.inputs.blocks(task, "screen", chunks=layout.steps)
            self.executor.reduce("Screening", blocks, publish, only=missing)
        for block in missing:
            layout.set_extent(block, layout.full_extent(block))
        commit_finished(writer, layout, cautions_attribute(cautions))

    def hand_over(self, result: xr.Dataset) -> None:
        result.encoding["made_from"] = self.plan.labels.context

"""A question across days as a job. A block is a region of its cases, over a run of days.

A causal answer goes through the runs in their order, each from the state that the last one left.
Any other answers a region for all the days at once, and is done again if any day is new.
"""

import json
import math
from collections import defaultdict
from collections.abc import Hashable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._core.blocks import BLOCK_BYTES
from .._core.cautions import CAUTIONS
from .._core.errors import plural
from .._core.questions import QUESTION, Question
from .._core.results import NEW_DAYS, TARGET_GIVEN
from .._core.running.execute import Executor
from .._core.running.tiles import Tile, expected_threads, run_tiles
from .._core.schema import UNFINISHED, label_text
from .._core.version import __version__
from .._days.remarks import Remarks, announce, remarked
from .._days.tiling import FEWEST_TASKS, region_steps, side_by_side
from .._days.work import Work
from .._storage.chunks import Index
from .._storage.drafting import draft
from .._storage.folder import Folder
from .._storage.layout import Layout, block_name
from .._storage.staging import PRIVATE
from .._storage.writer import Writer
from . import resume
from .digests import PARTS, Compared, Digester, Released, compare, moved_digests, stamps
from .job import JOB, Count, Job, Running, begin_empty, commit_finished, keep_foreign
from .ledger import Ledger, as_hex, from_hex
from .publisher import Publisher
from .spanning_tiles import STATES, Order, Saved, Staged, TileJob, region_of

#: Responses beyond which a job keeps only the finds, unless it is told otherwise. Nobody reads so
#: many results one by one, and a report sums them up too.
_MANY = 24
KEEP = ("finds", "all")
#: In a block of a causal answer. An append writes the last block again, and each block reads some
#: days before it again.
_MOST_DAYS = 256
#: The attributes that follow from the panel or from the answer.
_NO_OPTIONS = {QUESTION, CAUTIONS, TARGET_GIVEN, UNFINISHED, JOB}
_NO_OPTIONS |= {"checkpoint", "keep", "last_day", "passes", "synthetic", "window"}
_NO_OPTIONS |= {"held", "lot", "next_day"}  # these are of the day after the last alone
_EARLIER_STATES = f"{PRIVATE}/track"  # of 0.3.0


class SpanningJob(Job):
    def __init__(
        self,
        question: Question,
        work: Work,
        keep: str | None,
        executor: Executor,
        running: Running,
        source: str,
    ) -> None:
        super().__init__(executor, running, source)
        self.question = question
        self.work = work
        self.keep = keep
        self.blanks = work.blanks()
        self.digester = Digester.of(work, work.bars_read, work.daily_digests)
        self.closing = f"{work.columns.assets} {work.closing}"
        self.remarks: list[Remarks] = []
        self.new_days = work.day_count
        #: The labels of the days, as the ledger keeps them.
        self.labels = {
            dim: pd.Index([label_text(label) for label in labels], object)
            for dim, labels in work.columns.day_labels.items()
        }

    @property
    def _is_compact(self) -> bool:
        is_many = self.work.case_sizes.get("response", 1) > _MANY
        return bool(self.question.compact) and (self.keep == "finds" if self.keep else is_many)

    def _steps(self) -> dict[Hashable, int]:
        steps = region_steps(self.work)
        first = next(iter(self.blanks.values()))
        if "day" not in first.dims:
            return steps
        day_bytes = first.dtype.itemsize * math.prod(
            steps.get(dim, size) for dim, size in first.sizes.items() if dim != "day"
        )
        most = _MOST_DAYS if self.work.is_causal else self.work.day_count
        return {"day": int(np.clip(BLOCK_BYTES // day_bytes, 1, most)), **steps}

    def _draft(self, writer: Writer, in_place: bool) -> tuple[Layout, dict[str, bytes]]:
        """The blocks' dimensions lead. ``open_results`` puts them back in the answer's order."""
        previous = writer.committed
        steps = previous.steps if previous and in_place else self._steps()
        outline = self.work.labelled(self.blanks)
        dims = {name: variable.dims for name, variable in self.blanks.items()}
        notes = {"dims": dims, "input": self.source, "hfpanel_version": __version__}
        outline.attrs |= {QUESTION: self.question.name, JOB: json.dumps(notes)}
        outline.attrs |= {"keep": "finds"} if self._is_compact else {}
        leading = {
            k: v.transpose(*steps, ..., missing_dims="ignore") for k, v in self.blanks.items()
        }
        outline = outline.assign(leading)
        return draft(outline, "results", [*leading], steps, previous, in_place, compressed=True)

    def _compare(self, ledger: Ledger | None) -> Compared:
        """Every day's digests. A block whose stamp the ledger knows is not read."""
        steps = self.work.inputs.regular_steps()
        recorded = np.zeros((*self.work.days.groups.shape, len(PARTS)), np.uint64)
        if ledger:
            old = self._stored_labels(ledger)
            digests = from_hex(ledger.asked["digests"]).reshape(*map(len, old.values()), -1)
            recorded = moved_digests(digests, [old[d].get_indexer(self.labels[d]) for d in old])
        self.stamps = stamps(self.work, steps, self.digester.others)
        known = ledger.stamps.items() & self.stamps.items() if ledger else set()
        task = partial(self.digester.versions, Released())
        blocks = self.work.inputs.blocks(task, "digest", chunks=steps)
        same = {name for name, _ in known}
        wanted = {
            block: days
            for block, days in blocks.days.items()
            if block_name(block) not in same or not recorded[blocks.places[block]].all()
        }
        return compare(blocks, recorded, wanted, "Comparing days", self.executor)

    @staticmethod
    def _stored_labels(ledger: Ledger) -> dict[Hashable, pd.Index]:
        return {dim: pd.Index(own, object) for dim, own in ledger.asked["labels"].items()}

    def _record(self, writer: Writer, ledger: Ledger, digests: np.ndarray) -> None:
        labels = {dim: own.tolist() for dim, own in self.labels.items()}
        ledger.asked = {"model": self.work.model, "labels": labels, "digests": as_hex(digests)}
        ledger.asked["groups"] = self._groups()
        ledger.stamps = self.stamps
        ledger.save(writer)
        self.ledger = ledger

    def _start(self, writer: Writer, digests: np.ndarray) -> None:
        self.layout, small = self._draft(writer, in_place=False)
        self._record(writer, begin_empty(writer, self.layout, small), digests)

    def start(self, writer: Writer) -> None:
        self._start(writer, self._compare(None).digests)

    def _check_same_question(self, folder: Folder, stored: xr.Dataset, ledger: Ledger) -> None:
        work = self.work
        old = {"horizon": "auto"} | stored.attrs  # an option that was added since had its default
        new = work.labels.attrs
        resume.check_options(folder, old, new, sorted((old.keys() | new.keys()) - _NO_OPTIONS))
        kept = old.get("keep", "all")
        if ledger.asked and self.question.compact:
            resume.check_options(folder, {"keep": kept}, {"keep": self.keep or kept}, ["keep"])
            self.keep = kept
        # An exchange's new hours add a window to those that are stored.
        if not set(np.ravel(old.get("window", []))) <= set(np.ravel(new.get("window", []))):
            resume.check_options(folder, old, new, ["window"])
        name, first = next(iter(self.blanks.items()))
        dims = [sorted(map(str, each.dims)) for each in (stored.get(name, stored), first)]
        resume.check_options(
            folder, {"dimensions": dims[0]}, {"dimensions": dims[1]}, ["dimensions"]
        )
        shared = [*work.sizes[0], "asset"]
        before = {dim: stored.get_index(dim) for dim in shared}
        outline = work.labelled(self.blanks)
        now = {dim: outline.get_index(dim) for dim in shared}
        if ledger.asked:
            before |= self._stored_labels(ledger)
        elif "day" in stored.indexes:
            before["day"] = stored.indexes["day"].map(label_text)
        resume.check_labels(folder, before, now | self.labels, work.inputs.mapped, self.running)
        grouped = ledger.asked.get("groups", {})
        same_days = {day: group for day, group in self._groups().items() if day in grouped}
        resume.check_options(folder, {"by": grouped}, {"by": same_days}, ["by"])

    def _first_changed(self, ledger: Ledger, compared: Compared) -> int:
        """The first day that is not as it was stored, or that is new."""
        old = self._stored_labels(ledger)
        moved = {
            dim: np.flatnonzero(own != self.labels[dim][: len(own)]) for dim, own in old.items()
        }
        if any(len(places) for dim, places in moved.items() if dim != self.work.along):
            return 0
        changed = np.nonzero(compared.changed)[self.work.day_axis]
        return int(min([len(old[self.work.along]), *moved[self.work.along], *changed]))

    def _why_again(self, stored: xr.Dataset, ledger: Ledger, compared: Compared) -> str:
        """Why none of the stored answers holds. It is empty if some may."""
        work = self.work
        if ledger.asked.get("model") != work.model:
            return (
                "The store has no record of its input, or its days were answered by an earlier "
                "model. They are all done again, so their answers may change."
            )
        if work.is_causal:
            return ""
        again = "Each answer rests on all the days, so the stored ones are done again."
        if compared.changed.any():
            return f"The input has changed on {plural(int(compared.changed.sum()), 'day')}. {again}"
        if added := work.day_count - len(ledger.asked["labels"][work.along]):
            return f"The panel has {plural(added, 'new day')}. {again}"
        if added := work.columns.assets - stored.sizes["asset"]:
            return f"The panel has {plural(added, 'new asset')}. {again}"
        if self._first_changed(ledger, compared) < work.day_count:
            return f"The replications have moved. {again}"
        return ""

    def _groups(self) -> dict[str, str]:
        """Each day's group, if the days are answered in groups."""
        work = self.work
        dims = [dim for dim in work.sizes[2] if dim not in work.apart]
        if not dims:
            return {}
        names = [*map(label_text, work.labels.get_index(dims[0])), "in none"]
        codes = np.moveaxis(work.days.groups, work.day_axis, -1).reshape(-1, work.day_count)[0]
        return {day: names[code] for day, code in zip(self.labels[work.along], codes, strict=True)}

    def go_on(self, writer: Writer, stored: xr.Dataset) -> None:
        previous = writer.committed
        folder = writer.folder
        assert previous
        ledger = Ledger(folder, previous)
        self._check_same_question(folder, stored, ledger)
        compared = self._compare(ledger if ledger.asked else None)
        asked = self.work.labels.attrs
        resume.check_finished_days(folder, compared, self.labels, stored.attrs, asked, self.running)
        if reason := self._why_again(stored, ledger, compared):
            self.tell(reason)
            self._start(writer, compared.digests)
            return

        ledger.drop_lost(previous, self.executor if self.running.refresh else None)
        ledger.save(writer)  # no loose receipt may outlive the record below
        self.layout, small = self._draft(writer, in_place=True)
        layout = self.layout
        first = self._first_changed(ledger, compared)
        is_corrected = first < len(ledger.asked["labels"][self.work.along])
        keep_foreign(writer, previous, layout, unmoved=True)
        if is_corrected:
            self.tell(
                f"A day's answer rests on those before it, so all from "
                f"{self.labels[self.work.along][first]} on are done again."
            )
        held = len(ledger.receipts)
        ledger.receipts = {
            block_name(block): ledger.receipts[block_name(block)]
            for block in previous.blocks()
            if self._still_holds(block, ledger.extent(block), first)
        }
        self._record(writer, ledger, compared.digests)
        ledger.apply(layout)
        self.before = Count.of(layout).done
        if self._missing():
            layout.attrs[UNFINISHED] = 1
            has_next = any(array.leading < len(layout.steps) for array in layout.arrays.values())
            layout.revision += has_next or len(ledger.receipts) < held
        writer.commit(layout, small)

    def _still_holds(self, block: Index, extent: Index, first_changed: int) -> bool:
        """A region that has gained cases is answered anew, since it has one state for them all."""
        has_days = "day" in self.layout.steps
        cases = slice(has_days, -1)
        if 0 in extent or extent[cases] != self.layout.full_extent(block)[cases]:
            return False
        return not has_days or block[0] * self.layout.steps["day"] + extent[0] <= first_changed

    def _receipt(self, block: Index) -> dict[str, Any]:
        return self.ledger.receipts.get(block_name(block), {})

    def _runs(self) -> list[list[Index]]:
        """Each region's blocks, in the order of their days."""
        runs = defaultdict(list)
        for block in self.layout.blocks():
            runs[block["day" in self.layout.steps :]].append(block)
        return [*runs.values()]

    def _missing(self) -> set[Index]:
        missing = set()
        for run in self._runs():
            for block in run:
                if self.ledger.extent(block)[:-1] != self.layout.full_extent(block)[:-1]:
                    missing.add(block)
            if self._receipt(run[-1]).get("closing") != self.closing:
                missing.add(run[-1])
        return missing

    def _order(self, run: list[Index], place: int) -> Order:
        """For a block of a causal answer: go on from its own state, or from the last block's."""
        block = run[place]
        if own := self._receipt(block).get("state"):
            return Order([block], Saved(*own), self.ledger.extent(block))
        earlier = self._receipt(run[place - 1]).get("state") if place else None
        return Order([block], earlier and Saved(*earlier))

    def _waves(self) -> Iterator[list[Order]]:
        """Each is made once the one before it has been carried out."""
        missing = self._missing()
        runs = self._runs()
        if not self.work.is_causal:
            yield [Order(run) for run in runs if missing.intersection(run)]
            return
        for place in range(len(runs[0])):
            yield [self._order(run, place) for run in runs if run[place] in missing]

    def _carry_out(self, writer: Writer, orders: list[Order]) -> None:
        work = self.work
        layout = self.layout
        title = work.title
        if work.is_causal and layout.steps["day"] < work.day_count:
            days = layout.region(orders[0].blocks[0])["day"]
            title += f" to {self.labels['day'][days.stop - 1]}"
        regions = [region_of(layout, order.blocks[0]) for order in orders]
        at_once = min(layout.steps["day"], work.day_count) if work.is_causal else work.day_count
        threads = expected_threads(self.executor)
        numbers = side_by_side(work, regions, at_once, threads, FEWEST_TASKS)
        tiles = [Tile([orders[number] for number in own], size) for own, size in numbers]
        task = TileJob(
            work, self.question.name, writer.stage, layout, self._is_compact, self.closing
        )
        with Publisher(writer, layout) as publisher:

            def publish(staged: list[Staged]) -> None:
                for block, receipt in staged:
                    publisher.add(block, [Saved(*receipt["state"]).key] if work.is_causal else [])
                    self.ledger.receipts[block_name(block)] = receipt

            is_persisted = work.inputs.is_persisted
            run_tiles(
                self.executor,
                task,
                tiles,
                publish,
                title=title,
                unit="answer",
                is_persisted=is_persisted,
            )

    def _drop_old_states(self, writer: Writer) -> None:
        """Each region keeps its last two, so that a correction of a recent day costs little."""
        needed = set()
        for run in self._runs():
            states = filter(None, (self._receipt(block).get("state") for block in run))
            needed |= {Saved(*state).key for state in [*states][-2:]}
        keys = writer.folder.names(STATES) + writer.folder.names(_EARLIER_STATES)
        writer.delete([key for key in keys if key not in needed])

    def finish(self, writer: Writer, heard: list[str]) -> None:
        if "day" in self.layout.steps:
            done = (sum(self.ledger.extent(block)[0] for block in run) for run in self._runs())
            self.new_days -= min(done)
        for orders in filter(None, self._waves()):
            self._carry_out(writer, orders)
            self._drop_old_states(writer)
        self.ledger.apply(self.layout)
        closing = (self._receipt(run[-1]) for run in self._runs())
        self.remarks = [Remarks(*each) for receipt in closing for each in receipt["remarks"]]
        commit_finished(writer, self.layout, remarked(self.remarks, heard))

    def hand_over(self, result: xr.Dataset) -> None:
        result.encoding[NEW_DAYS] = self.new_days
        announce(self.remarks)

"""The one engine of all jobs. It answers the blocks that a draft lacks, and commits it."""

import copy
import time
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import xarray as xr

from .._core.cautions import Caution
from .._core.errors import HfpanelError, heard_so_far, hearing, plural
from .._core.jobs import Job, Notes, Order, Reach
from .._core.running.execute import Executor
from .._core.schema import UNFINISHED
from .._storage.chunks import Index
from .._storage.folder import Folder
from .._storage.staging import PRIVATE
from .._storage.writer import Writer, writing
from .asked import Asked, Running
from .beginning import Beginning, stored_job
from .digests import Digester
from .draft import Draft
from .publisher import Publisher
from .results import Count, open_results
from .shelf import STATES, StoreShelf

_EARLIER_STATES = f"{PRIVATE}/track"  # of 0.3.0
_STATES_KEPT = 2  # of a region, so that a correction of a recent day costs little


class _Run:
    def __init__(self, writer: Writer, job: Job, draft: Draft) -> None:
        self.writer = writer
        self.job = job
        self.draft = draft
        self.layout = draft.layout
        self.ledger = draft.ledger
        #: The blocks that rest on one another, in the order of their days.
        chains = defaultdict[Index, list[Index]](list)
        has_days = job.reach is not Reach.OWN_DAY and "day" in self.layout.steps
        for block in self.layout.blocks():
            chains[block[has_days:]].append(block)
        self.chains = list(chains.values())

    def _is_kept(self, block: Index) -> np.ndarray:
        """Of a block that reads its own days, those that are done."""
        return np.asarray(self.ledger.names.digests[self.layout.cells(block)][..., 0] != 0)

    def count(self) -> Count:
        layout = copy.copy(self.layout)
        layout.extents = {}
        self.ledger.apply(layout)
        count = Count.of(layout)
        if self.job.reach is not Reach.OWN_DAY:
            return count
        return count._replace(done=int(np.count_nonzero(self.ledger.names.digests[..., 0])))

    def new_days(self) -> int:
        """The last days that some region still lacks."""
        days = len(self.ledger.names.days.get(str(self.job.along), [""]))
        if self.job.reach is Reach.OWN_DAY or "day" not in self.layout.steps:
            return days
        done = (sum(self.ledger.extent(block)[0] for block in chain) for chain in self.chains)
        return days - min(done)

    def _is_missing(self, block: Index, chain: list[Index]) -> bool:
        receipt = self.ledger.receipts.get(block)
        if receipt is None or receipt.extent[:-1] != self.layout.full_extent(block)[:-1]:
            return True
        if self.job.reach is Reach.OWN_DAY:
            return receipt.has_holes
        return block == chain[-1] and not receipt.closes

    def _order(self, chain: list[Index], place: int) -> Order:
        """It goes on from what its block holds, or else from the state of the block before it."""
        block = chain[place]
        receipts = self.ledger.receipts
        own = receipts.get(block)
        if self.job.reach is Reach.OWN_DAY:
            return Order([block], own.extent, self._is_kept(block)) if own else Order([block])
        first = self.layout.region(block)["day"].start
        if own:
            return Order([block], own.extent, state=own.state, since=first + own.extent[0])
        if place:
            return Order([block], state=receipts[chain[place - 1]].state, since=first)
        return Order([block])

    def _waves(self) -> Iterator[list[Order]]:
        """Each is made once the one before it has been carried out."""
        chains = self.chains
        if self.job.reach is Reach.ALL_DAYS:
            yield [Order(c) for c in chains if any(self._is_missing(block, c) for block in c)]
            return
        for place in range(len(chains[0])):
            yield [self._order(c, place) for c in chains if self._is_missing(c[place], c)]

    def _states(self) -> set[str]:
        """Those that are worth keeping."""
        needed: set[str] = set()
        for chain in self.chains:
            receipts = filter(None, map(self.ledger.receipts.get, chain))
            needed.update([each.state for each in receipts if each.state][-_STATES_KEPT:])
        return needed

    def _stored_states(self) -> set[str]:
        folder = self.writer.folder
        return {*folder.names(STATES), *folder.names(_EARLIER_STATES)}

    def answer(self, executor: Executor) -> None:
        shelf = StoreShelf.of(self.writer.stage, self.layout, Digester.of(self.job))
        earlier = self._stored_states()  # the finished result goes on from these, if this run fails
        for orders in filter(None, self._waves()):
            with Publisher(self.writer, self.draft) as publisher:
                self.job.carry_out(orders, shelf, executor, publisher.add)
            if self.job.reach is Reach.EARLIER_DAYS:
                self.writer.delete(self._stored_states() - earlier - self._states())

    @property
    def notes(self) -> list[Notes]:
        return [self.ledger.receipts[chain[-1]].notes for chain in self.chains]

    def commit(self, heard: list[Caution]) -> None:
        self.layout.attrs.pop(UNFINISHED, None)
        self.layout.attrs.update(self.job.attributes(self.notes, heard))
        self.ledger.save(self.writer)
        self.draft.commit(self.writer)
        self.writer.delete(self._stored_states() - self._states())

    def what_is_kept(self) -> str:
        folder = self.writer.folder
        done, total, unit = self.count()
        kept = f"{folder} keeps {done:,} of {plural(total, unit)}: run it again to go on."
        if not self.layout.attrs.get(UNFINISHED):
            return f"{kept} Until then it shows the last finished result."
        return kept if done else f"No {unit} was finished yet, so {folder} holds none."


def run_job(asked: Asked, folder: Folder, running: Running) -> xr.Dataset:
    started = time.monotonic()
    if running.overwrite and running.refresh:
        raise HfpanelError("overwrite discards the days that refresh would keep. Give one of them.")
    earlier = heard_so_far()
    with hearing() as heard:
        plan = asked.plan
        executor = plan.executor(running.progress, running.worker_timeout)
        plan.check_room(executor)
        plan.warn_of_funds(may_read=True)
    with writing(folder, "results") as writer:
        stored = stored_job(writer, asked, running)
        if stored is None:
            job = asked.job()
            draft = Beginning(writer, asked, job, executor, running).afresh()
        else:
            asked = asked.aligned(stored.ledger.names)
            has_record = stored.ledger.receipts or not stored.is_released
            job = asked.job(stored.layout.attrs if has_record else None)
            draft = Beginning(writer, asked, job, executor, running).going_on(stored)
        run = _Run(writer, job, draft)
        before = run.count()
        new_days = run.new_days()
        try:
            run.answer(executor)
        except KeyboardInterrupt:
            running.tell(run.what_is_kept())
            raise
        run.commit(earlier + heard)
    running.tell(
        f"{folder} holds {plural(before.total, before.unit)}: {before.total - before.done:,} new "
        f"and {before.done:,} from before, in {time.monotonic() - started:.1f} s."
    )
    result = open_results(folder.name, storage_options=folder.options)
    job.hand_over(result, run.notes, new_days)
    return result

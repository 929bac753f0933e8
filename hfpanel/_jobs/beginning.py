"""The start of a run: refuse, or draft the result with the stored blocks that still hold."""

import uuid
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np

from .._core.blocks import view
from .._core.errors import StoreError, listing, plural
from .._core.jobs import Job, Reach
from .._core.questions import QUESTION, kind_of
from .._core.running.execute import Executor
from .._core.schema import UNFINISHED
from .._storage.amend import carry_over
from .._storage.chunks import ChunkFault, Index, checked
from .._storage.drafting import draft as draft_layout
from .._storage.drafting import has_outgrown
from .._storage.folder import Folder
from .._storage.layout import Layout
from .._storage.reader import open_dataset
from .._storage.writer import Writer
from .asked import Asked, Running
from .digests import Digester, Released, read_digests
from .draft import Draft, form_of
from .ledger import Ledger, Receipt, successor_of
from .names import Names, Verdict, compare, compare_labels, moved
from .probe import answers_as_before
from .refusals import AFRESH, REFRESH, causes, other_options, refusal
from .released import UNKNOWN, released_ledger, with_labels

_OTHER_MODEL = (
    "The store has no record of its input, or its days were answered by an earlier model. They are "
    "all done again, so their answers may change."
)


class Stored(NamedTuple):
    """What a job goes on from."""

    layout: Layout
    ledger: Ledger
    is_released: bool = False  # its ledger is of 0.4.0 or earlier, or it has none


def _lost_label(folder: Folder, layout: Layout) -> str:
    try:
        for key in layout.small_keys():
            checked(key, folder.get(key))
    except ChunkFault as fault:
        return f"of their labels, the {fault}"
    return ""


def stored_job(writer: Writer, asked: Asked, running: Running) -> Stored | None:
    """None if the job starts afresh."""
    folder = writer.folder
    layout = writer.committed
    if layout is None or running.overwrite:
        return None
    name = layout.attrs.get(QUESTION)
    ledger = Ledger.read(folder, layout.ledger)
    if ledger is None and (fault := _lost_label(folder, layout)):
        # Without labels or a ledger, the attributes must tell whether this is the same question.
        responses = np.ravel(layout.attrs.get("response", [])).tolist()
        is_same = name in (None, asked.question.name)
        if not (running.refresh and is_same and responses == asked.plan.roles.responses.names):
            raise refusal(folder, [fault], REFRESH)
        running.tell("Some of the labels are lost, so everything is done again.")
        return None
    ds = None if ledger and name else open_dataset(folder, layout)
    name = name if ds is None else kind_of(ds).name
    if name != asked.question.name:
        raise refusal(
            folder, [f"they are those of {name}, and this job is of {asked.question.name}"]
        )
    if ledger:
        return Stored(layout, ledger)
    assert ds is not None
    ledger = with_labels(released_ledger(folder, layout), ds, Names.of(asked.job()))
    return Stored(layout, ledger, is_released=True)


def _is_finished(ledger: Ledger, layout: Layout, job: Job) -> np.ndarray:
    """The ledger's days on which some stored answer rests. Its blocks are cut as the layout's."""
    dims = list(ledger.names.days)
    is_finished = np.zeros(ledger.names.digests.shape[:-1], bool)
    for receipt in ledger.receipts.values():
        runs = _written(layout, receipt)
        if job.reach is not Reach.OWN_DAY:
            stop = runs["day"].stop if job.reach is Reach.EARLIER_DAYS else None
            runs[str(job.along)] = slice(stop)
        is_finished[view(runs.get(dim, slice(None)) for dim in dims)] = True
    return np.asarray(is_finished & (ledger.names.digests[..., 0] != 0))


def _written(layout: Layout, receipt: Receipt) -> dict[str, slice]:
    places = zip(layout.steps.items(), receipt.block, receipt.extent, strict=False)
    return {dim: slice(i * step, i * step + length) for (dim, step), i, length in places}


def _keep_foreign(writer: Writer, previous: Layout, layout: Layout, is_unmoved: bool) -> None:
    """Keep the variables that a user added. Zarr reads their new days as the fill value."""
    if previous.foreign and not is_unmoved:
        raise StoreError(
            f"{writer.folder} holds {listing(previous.foreign)}, which hfpanel did not write and "
            "cannot move to make room for inserted days. Save it elsewhere, and delete its folder."
        )
    for name in previous.foreign:
        meta = previous.metadata[name]
        sizes = zip(meta.get("dimension_names") or (), meta["shape"], strict=True)
        shape = [layout.sizes.get(dim, size) for dim, size in sizes]
        layout.metadata.setdefault(name, meta | {"shape": shape})


class Beginning:
    def __init__(
        self, writer: Writer, asked: Asked, job: Job, executor: Executor, running: Running
    ) -> None:
        self.writer = writer
        self.folder = writer.folder
        self.asked = asked
        self.job = job
        self.executor = executor
        self.running = running
        self.wanted = Names.of(job)
        self.digester = Digester.of(job)
        self.stamps = self.digester.stamps(job.plan)

    @property
    def _verifying(self) -> Executor | None:
        return self.executor if self.running.refresh else None

    def _nothing_holds(self, reason: str = "") -> Verdict:
        if self.job.reach is not Reach.OWN_DAY:  # or each block reads its own days
            every = np.ones(self.wanted.digests.shape[:-1], bool)
            nothing = np.zeros_like(self.wanted.digests)
            seen = read_digests(self.job, self.digester, nothing, every, set(), self.executor)
            self.wanted.digests[...] = seen.digests
        return Verdict(np.zeros(self.wanted.digests.shape[:-1], bool), False, {}, reason)

    def _examine(
        self, ledger: Ledger, layout: Layout, earlier: Released
    ) -> tuple[Verdict, np.ndarray]:
        """The verdict on a ledger's blocks, and today's digests of the days that were needed."""
        job = self.job
        stored = ledger.names
        is_finished = _is_finished(ledger, layout, job)
        places = self.wanted.places_in(stored)
        needed = moved(is_finished, places) | (job.reach is not Reach.OWN_DAY)
        same = {name for name, _ in self.stamps.items() & ledger.stamps.items()}
        digester = self.digester.like(earlier, job.plan, stored.others.get("response"))
        recorded = moved(stored.digests, places)
        seen = read_digests(job, digester, recorded, needed, same, self.executor)
        verdict = compare(stored, self.wanted, is_finished, seen.differs, job.reach, str(job.along))
        return verdict, seen.digests

    def _answers_as_before(self, draft: Draft, verdict: Verdict) -> bool:
        if not self.job.foreign_code:
            return True
        places = draft.ledger.names.places_in(self.wanted)
        holds = np.zeros([draft.layout.sizes[dim] for dim in self.wanted.days], bool)
        holds[view(slice(len(axis)) for axis in places)] = moved(verdict.holds, places)
        return answers_as_before(self.job, self.folder, draft, holds, places)

    def _check_question(self, stored: Stored) -> None:
        """An option that a stored job lacks had its default."""
        options = self.asked.question.options
        defaults = {"keep": "all"} | options().as_attributes()
        names = dict.fromkeys(["response", "at", "controls", *options.settings()], "")
        old = stored.ledger.names

        def differences(job: Job) -> list[str]:
            before = defaults | stored.layout.attrs
            now = defaults | job.outline.attrs
            return other_options(before, now, names | dict(job.stated), old.others.get("asset", ()))

        lines = differences(self.job)
        if (lines or stored.is_released) and "day" in old.days:
            # New days may have other hours or events, and so other windows.
            then = self.asked.on_days(old.days["day"]).job(stored.layout.attrs)
            lines = differences(then)
            if stored.is_released:
                stored.ledger.names = old._replace(given=Names.of(then).given)
        if lines:
            raise refusal(self.folder, lines)
        conflicts, insertions = compare_labels(old, self.wanted)
        if conflicts:
            raise refusal(self.folder, conflicts + insertions, AFRESH)
        if insertions and not (self.running.refresh or self.running.takes_corrections):
            raise refusal(self.folder, insertions, REFRESH)

    def _other_shape(self, layout: Layout) -> list[str]:
        """The dimensions that a block holds whole, and that have another length now."""
        sizes = self.job.outline.sizes
        whole = (dim for dim in layout.sizes if dim not in (*layout.steps, "asset"))
        return [dim for dim in whole if sizes.get(dim) != layout.sizes[dim]]

    def _verdict(self, stored: Stored) -> Verdict:
        """On what the store shows. It refuses a change that the user has not allowed."""
        job = self.job
        layout, ledger, _ = stored
        if ledger.names.model != job.model or list(layout.arrays) != job.blocked:
            is_begun = ledger.names.model != UNKNOWN or not layout.attrs.get(UNFINISHED)
            return self._nothing_holds(_OTHER_MODEL if is_begun else "")
        if "response" in self._other_shape(layout):
            added = plural(
                job.outline.sizes["response"] - layout.sizes["response"], "more response"
            )
            return self._nothing_holds(
                f"The job has {added}. It keeps all of a day's responses together, so every day is "
                "done again."
            )
        draft = Draft(layout, ledger)
        draft.drop_lost(self.folder, self._verifying)
        attrs = job.outline.attrs
        earlier = Released.of(
            ledger.names.digests, layout.attrs, attrs, job.outline.get_index("asset")
        )
        verdict, self.wanted.digests[...] = self._examine(ledger, layout, earlier)
        reasons = causes(layout.attrs, attrs)
        is_correction = self.running.takes_corrections and "" in verdict.changed and not reasons
        if verdict.changed and not (self.running.refresh or is_correction):
            raise refusal(self.folder, verdict.changes_in_words(self.wanted) + reasons, REFRESH)
        if not self._answers_as_before(draft, verdict):
            line = f"{job.foreign_code} has changed: it gives other scores on a finished day"
            raise refusal(self.folder, [line])
        if self._other_shape(layout):
            return verdict._replace(holds=verdict.holds & False)
        return verdict

    def _draft(self, steps: Mapping[Hashable, int], in_place: bool, name: str) -> Draft:
        job = self.job
        layout, small = draft_layout(
            job.outline,
            "results",
            job.blocked,
            steps,
            self.writer.committed,
            in_place,
            compressed=job.is_compressed,
        )
        layout.ledger = name
        ledger = Ledger(name, self.wanted, {}, self.stamps, layout.generation, form_of(layout))
        return Draft(layout, ledger, small)

    def _holding(self, layout: Layout, ledger: Ledger, verdict: Verdict) -> dict[Index, Receipt]:
        """The receipts whose blocks stay, whole or in part."""
        kept = {}
        for block, receipt in ledger.receipts.items():
            runs = _written(layout, receipt)
            holds = verdict.holds[view(runs.get(dim, slice(None)) for dim in self.wanted.days)]
            if self.job.reach is Reach.OWN_DAY:
                stays = bool(holds.any())
                receipt = receipt._replace(has_holes=not holds.all())
            else:  # a region that has gained cases is answered anew, as it has one state for all
                cases = slice("day" in layout.steps, -1)
                stays = (
                    bool(holds.all()) and receipt.extent[cases] == layout.full_extent(block)[cases]
                )
                if not verdict.closes:
                    receipt = receipt._replace(closes=False, notes=())
            if stays:
                kept[block] = receipt
        return kept

    def _adopt(self, draft: Draft) -> None:
        """Take the whole blocks that a run which was cut short has made for this draft."""
        layout = draft.layout
        ledger = Ledger.read(self.folder, draft.ledger.name)
        if ledger is None or (ledger.form, ledger.names.model) != (form_of(layout), self.job.model):
            return
        holder = (self.folder.get(layout.holds_key) or b"").decode()
        if holder != ledger.generation or any(compare_labels(ledger.names, self.wanted)):
            return
        ledger.receipts = {
            block: receipt
            for block, receipt in ledger.receipts.items()
            if receipt.is_new and receipt.extent[:-1] == layout.full_extent(block)[:-1]
        }
        verdict, digests = self._examine(ledger, layout, Released())
        ledger.receipts = {
            block: receipt
            for block, receipt in self._holding(layout, ledger, verdict).items()
            if not receipt.has_holes and (receipt.closes or not self._is_last(layout, block))
        }
        cut_short = Draft(layout, ledger, shown=draft.shown)
        cut_short.drop_lost(self.folder, self._verifying)
        if not self._answers_as_before(cut_short, verdict):
            return
        for block, receipt in ledger.receipts.items():
            draft.ledger.receipts[block] = receipt
            if self.job.reach is Reach.OWN_DAY:
                self.wanted.digests[layout.cells(block)] = digests[layout.cells(block)]

    def _is_last(self, layout: Layout, block: Index) -> bool:
        """Whether it has what follows the last day."""
        days = layout.region(block).get("day")
        is_last = days is None or days.stop == layout.sizes["day"]
        return is_last and self.job.reach is not Reach.OWN_DAY

    def _carry_over(self, draft: Draft, stored: Stored, holds: np.ndarray) -> None:
        """Copy the days that stay into the new blocks."""
        layout = draft.layout
        receipts = draft.ledger.receipts
        begun = [b for b in layout.blocks() if b not in receipts and holds[layout.cells(b)].any()]
        stored.ledger.apply(stored.layout)
        places = self.wanted.places_in(stored.ledger.names)
        sources = dict(zip(self.wanted.days, places, strict=True))
        draft.place(self.writer, carry_over(self.writer, layout, sources, begun))
        for block in begun:
            old = stored.ledger.receipts.get(block)
            receipts[block] = Receipt(
                block=block,
                extent=layout.full_extent(block),
                notes=old.notes if old else (),
                has_holes=not holds[layout.cells(block)].all(),
                is_new=True,
            )
        draft.ledger.save(self.writer)

    def _open(self, draft: Draft) -> None:
        """From here on, the ledger vouches for no chunk that this run may replace."""
        draft.ledger.save(self.writer)
        self.writer.begin(draft.layout)

    def _show_unfinished(self, draft: Draft) -> Draft:
        draft.layout.attrs[UNFINISHED] = 1
        draft.commit(self.writer)
        return draft

    def afresh(self) -> Draft:
        self._nothing_holds()
        draft = self._draft(self.job.steps(), False, uuid.uuid4().hex)
        self._open(draft)
        return self._show_unfinished(draft)

    def going_on(self, stored: Stored) -> Draft:
        job = self.job
        previous = stored.layout
        self._check_question(stored)
        verdict = self._verdict(stored)
        self.running.tell(verdict.reason)
        old = stored.ledger.names.days
        is_unmoved = all(self.wanted.days[dim][: len(old[dim])] == old[dim] for dim in old)
        in_place = bool(verdict.holds.any())
        if job.reach is Reach.OWN_DAY:
            self.wanted.digests[~verdict.holds] = 0
            suits = job.suits(previous.steps) and not has_outgrown(
                previous, job.plan.columns.assets
            )
            in_place = in_place and is_unmoved and suits

        steps = previous.steps if in_place else job.steps()
        draft = self._draft(steps, in_place, successor_of(previous))
        layout = draft.layout
        _keep_foreign(self.writer, previous, layout, is_unmoved)
        is_finished = not previous.attrs.get(UNFINISHED)
        if in_place:
            kept = self._holding(layout, stored.ledger, verdict)
            draft.ledger.receipts = {b: each._replace(is_new=False) for b, each in kept.items()}
            has_next = any(array.leading < len(steps) for array in layout.arrays.values())
            is_other = verdict.changed or not is_unmoved or (has_next and not verdict.closes)
            layout.revision += bool(is_other)
        if is_finished:
            draft.shown = frozenset(previous.large_keys() if in_place else ())
            self._adopt(draft)
        self._open(draft)
        if verdict.holds.any() and not in_place:
            self._carry_over(draft, stored, verdict.holds)
        return draft if is_finished else self._show_unfinished(draft)

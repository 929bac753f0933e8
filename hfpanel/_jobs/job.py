"""What the runner asks of a question's job."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

import xarray as xr

from .._core.errors import StoreError, listing
from .._core.running.execute import Executor
from .._core.running.progress import say
from .._core.running.workers import WAIT_SECONDS
from .._core.schema import UNFINISHED
from .._storage.layout import Layout
from .._storage.writer import Writer
from .ledger import Ledger


class Running(NamedTuple):
    """How a job is run. None of it changes the answers."""

    overwrite: bool = False
    refresh: bool = False
    #: Days whose returns were corrected or inserted need no ``refresh``.
    takes_corrections: bool = False
    progress: bool = True
    worker_timeout: float = WAIT_SECONDS


class Count(NamedTuple):
    """Of a store's answers."""

    done: int
    total: int
    unit: str

    @classmethod
    def of(cls, layout: Layout) -> "Count":
        done = sum(layout.days(block)[0] for block in layout.blocks())
        total = math.prod(layout.sizes[dim] for dim in layout.steps)
        if JOB not in layout.attrs or [*layout.steps] == ["day"]:
            return cls(done, total, "day")
        return cls(done, total, "daily answer" if "day" in layout.steps else "answer")


#: The attribute in which the store of an answer across days keeps what is no part of the answer.
JOB = "hfpanel_job"


class Job(ABC):
    """One question and one panel. It has a ``layout`` once it has started or gone on."""

    layout: Layout
    before: int = 0  # the answers that were finished when it did

    def __init__(self, executor: Executor, running: Running, source: str) -> None:
        self.executor = executor
        self.running = running
        self.source = source

    def tell(self, text: str) -> None:
        if self.running.progress:
            say(text)

    @abstractmethod
    def start(self, writer: Writer) -> None:
        """Commit an empty store."""

    @abstractmethod
    def go_on(self, writer: Writer, stored: xr.Dataset) -> None:
        """Bring the store to the job's full size, with the answers that still hold; or refuse."""

    @abstractmethod
    def finish(self, writer: Writer, heard: list[str]) -> None:
        """Do what is missing, and commit the finished store, with the cautions that were heard."""

    @abstractmethod
    def hand_over(self, result: xr.Dataset) -> None:
        """Tell the finished result, and its user, what only this process knows."""


def keep_foreign(writer: Writer, previous: Layout, layout: Layout, unmoved: bool) -> None:
    """Keep the variables that a user added. Zarr reads their new days as the fill value."""
    if previous.foreign and not unmoved:
        raise StoreError(
            f"{writer.folder} holds {listing(previous.foreign)}, which hfpanel did not write and "
            "cannot move to make room for inserted days. Save it elsewhere, and delete its folder."
        )
    for name in previous.foreign:
        meta = previous.metadata[name]
        sizes = zip(meta.get("dimension_names") or (), meta["shape"], strict=True)
        shape = [layout.sizes.get(dim, size) for dim, size in sizes]
        layout.metadata.setdefault(name, meta | {"shape": shape})


def begin_empty(writer: Writer, layout: Layout, small: Mapping[str, bytes]) -> Ledger:
    """Commit a new layout with nothing written, in place of whatever the store held."""
    writer.begin(layout)
    ledger = Ledger(writer.folder, layout)
    ledger.apply(layout)
    layout.attrs[UNFINISHED] = 1
    writer.commit(layout, small)
    ledger.drop_others(writer)
    return ledger


def commit_finished(writer: Writer, layout: Layout, attributes: Mapping[str, object]) -> None:
    layout.attrs.pop(UNFINISHED, None)
    layout.attrs.update(attributes)
    writer.commit(layout, {})
    Ledger(writer.folder, layout).save(writer)

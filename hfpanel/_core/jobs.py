"""What a question says of its work, so that the one engine in ``_jobs`` can keep it in a store."""

import enum
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
import xarray as xr

from .cautions import Caution
from .errors import is_informing, warn
from .running.execute import Executor
from .running.tasks import Index
from .study.funds import funds_caution
from .study.study import Study

Arrays = dict[str, np.ndarray]
#: What a block's task has to say beyond its arrays, in a form that JSON can hold.
Notes = Sequence[Any]

#: The attribute of a store that keeps what is no part of the answer, such as its order of axes.
JOB = "hfpanel_job"
#: What a job keeps, if its question can be ``compact``.
KEEP = ("finds", "all")


class Reach(enum.Enum):
    """The days on which one day's answer rests."""

    OWN_DAY = enum.auto()
    EARLIER_DAYS = enum.auto()
    ALL_DAYS = enum.auto()


class Order(NamedTuple):
    """Some blocks that one task is to answer. They have the same cases, and follow one another."""

    blocks: list[Index]
    #: Of the first block, how much is stored, and which of its days stay.
    extent: Index | None = None
    is_kept: np.ndarray | None = None
    #: The state from which to go on, and the number of days that led to it.
    state: str = ""
    since: int = 0


class Shelf(Protocol):
    """The store, as a task sees it. A block's arrays have their axes in the outline's order."""

    @property
    def steps(self) -> Mapping[Hashable, int]:
        """A block's length along each dimension on which the result is cut."""

    def region(self, block: Index) -> dict[Hashable, slice]: ...

    def check(self) -> None:
        """Refuse to work for a job that has ended."""

    def kept(self, order: Order) -> Arrays | None:
        """What is stored along the days of the first block, unless it is lost."""

    def states(self, order: Order) -> list[Arrays] | None:
        """Each case's, unless they are lost."""

    def put(
        self,
        block: Index,
        arrays: Mapping[str, np.ndarray],
        notes: Notes,
        *,
        states: Sequence[Arrays] = (),
        inputs: Sequence[np.ndarray] = (),
    ) -> object:
        """Stage a block, and return its receipt. One that reads its own days gives its inputs."""


class Job(ABC):
    """One question and one panel."""

    plan: "Plan"
    #: All that the workers are given. Its fields name the blocks, as ``givens.py`` says.
    task: object
    reach: Reach
    #: The result's labels and attributes, around arrays that take no memory.
    outline: xr.Dataset
    #: The variables that are answered. The dimensions of ``steps`` lead in each.
    blocked: list[str]
    #: The dimension along which days follow one another.
    along: Hashable = "day"
    #: Raised when the method changes, so that the stored answers are done again.
    model: int = 1
    is_compressed: bool = False
    #: For each session, how many bars of a day are read, if that is not all.
    bars_read: list[int] | None = None
    #: Further attributes that must stay the same, as the options must. Each may have a sentence
    #: for an entry of it that has changed.
    stated: Mapping[str, str] = {}
    #: A user's code in the task, in words. It cannot be hashed in full, so a day is tried again.
    foreign_code: str = ""

    @abstractmethod
    def steps(self) -> dict[Hashable, int]:
        """A new store's blocks: their length along each dimension on which the result is cut."""

    @abstractmethod
    def carry_out(
        self,
        orders: Sequence[Order],
        shelf: Shelf,
        executor: Executor,
        done: Callable[[Any], None],
    ) -> None:
        """Answer the orders, and call ``done`` on this thread with each receipt."""

    @abstractmethod
    def attributes(self, notes: Sequence[Notes], heard: Sequence[Caution]) -> dict[Any, Any]:
        """What the result keeps of its blocks' notes, and of the cautions that were ``heard``."""

    @abstractmethod
    def hand_over(self, result: xr.Dataset, notes: Sequence[Notes], new_days: int) -> None:
        """Tell the finished result, and its user, what only this process knows."""

    def suits(self, steps: Mapping[Hashable, int]) -> bool:
        """Whether a store's blocks will still do. If not, its days are moved into new ones."""
        return True

    def answer_day(self, place: Index) -> Arrays:
        """Here and now. Only a job with ``foreign_code`` is asked."""
        raise NotImplementedError


@dataclass(frozen=True)
class Plan(Study, ABC):
    """A question, worked out against one panel."""

    has_edges: ClassVar[bool] = True

    @abstractmethod
    def job(self, question: str, source: str, keep: str | None) -> Job:
        """``source`` says where the panel is from."""

    @property
    def labelled_options(self) -> dict[str, Any]:
        """The options that may have been given in the assets' order, by label."""
        return {}

    def warn_of_funds(self, may_read: bool = False) -> None:
        """If it makes a map. A lazy panel is read for that only by a job or a command."""
        if self.has_edges and (may_read or self.inputs.in_memory or is_informing()):
            for caution in funds_caution(self):
                warn(caution)

    def check_room(self, executor: Executor) -> None:
        """Refuse work that is known to be too large for where it would run."""

"""What a question across days must be able to do, so that one runner can serve them all."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import xarray as xr

from .._core.jobs import Arrays, Job, Plan
from .._core.results import other_names
from .._core.running.execute import Executor
from .._core.schema import Variable
from .days import Case
from .plan import DaysPlan
from .remarks import Remarks

#: Some cases: a run along each of a few dimensions, and all of the others.
Region = Mapping[Hashable, slice]


class Outcome(NamedTuple):
    """One case's answer, for a run of days."""

    arrays: Arrays
    #: Of all the days. They count only once the run has reached the last.
    remarks: Remarks = Remarks()
    #: What the next day needs of these, if the answer is causal.
    state: Arrays = {}  # noqa: RUF012 (nothing changes it)


@dataclass(frozen=True)
class Work(DaysPlan, Plan):
    """It can be sent to workers. A case's answer does not depend on which others are beside it."""

    title: ClassVar[str]  # of the progress
    #: Raised when the model changes, so that a job knows that its stored days are not this model's.
    model: ClassVar[int] = 1
    #: Its days are summed, so that workers can share them and the cases need not be kept apart.
    shares_days: ClassVar[bool] = False
    #: The variables that compare the targets and the groups of days, and so run along neither.
    comparisons: ClassVar[tuple[str, ...]] = ()
    #: Attributes beside the options that a job must find as it stored them.
    stated: ClassVar[tuple[str, ...]] = ()

    @property
    @abstractmethod
    def variables(self) -> Mapping[str, Variable]:
        """The first has every dimension of the cases, and the days if any variable has."""

    def bytes_a_case(self, days: int) -> int:
        """About how much is held for each case that is answered side by side, for so many days."""
        return 8 * self.columns.assets * days

    @abstractmethod
    def answer(
        self, cases: Sequence[Case], executor: Executor, days: range, states: Mapping[Case, Arrays]
    ) -> Iterator[Outcome]:
        """Each case's, in their order. A causal answer goes on from the ``states``, if given."""

    @property
    def is_causal(self) -> bool:
        """Whether a day's answer reads nothing later, so that appended days leave it as it is."""
        return False

    @property
    def bars_read(self) -> list[int] | None:
        """For each session, how many bars of a day the answer reads, if that is not all."""
        return None

    def job(self, question: str, source: str, keep: str | None) -> Job:
        from .job import WorkJob

        return WorkJob(self, question, source, keep)

    @property
    def case_sizes(self) -> dict[Hashable, int]:
        return {dim: size for each in self.sizes for dim, size in each.items()}

    @property
    def apart(self) -> list[Hashable]:
        """The dimensions along which cases can be answered apart: replications, and responses."""
        responses, _, groups = self.sizes
        return [*(dim for dim in groups if dim in self.inputs.mapped), *responses]

    def cases_in(self, region: Region) -> list[Case]:
        numbers = []
        for sizes in self.sizes:
            every = np.arange(math.prod(sizes.values())).reshape([*sizes.values()])
            own = every[tuple(region.get(dim, slice(None)) for dim in sizes)]
            numbers.append(np.ravel(own).tolist())
        return list(itertools.starmap(Case, itertools.product(*numbers)))

    def _ordered(self, name: str, variable: xr.Variable) -> xr.Variable:
        if name in self.comparisons:
            compared = self.case_sizes.keys() - set(self.apart)
            variable = variable.isel(dict.fromkeys(compared, 0))
        leading = self.inputs.mapped if "day" in self.labels.dims else ()
        return variable.transpose(*leading, ..., missing_dims="ignore")

    def gather(self, region: Region, parts: Sequence[Arrays]) -> dict[str, xr.Variable]:
        """The arrays of a region's cases, side by side. Columns that are no asset are left out."""
        sizes = {d: len(range(n)[region.get(d, slice(None))]) for d, n in self.case_sizes.items()}
        variables = {}
        for name, declared in self.variables.items():
            values = np.stack([part[name] for part in parts]) if parts[1:] else parts[0][name][None]
            values = values[..., : self.columns.assets] if "asset" in declared.dims else values
            values = values.reshape((*sizes.values(), *values.shape[1:]))
            variable = xr.Variable((*sizes, *declared.dims), values, fastpath=True)
            variables[name] = self._ordered(name, variable)
        return variables

    def blanks(self) -> dict[str, xr.Variable]:
        """The whole result's variables, around arrays that take no memory."""
        inner: dict[Hashable, int] = {"asset": self.columns.assets, "period": self.starts.shape[1]}
        known: dict[Hashable, int] = {**self.labels.sizes, **inner, **self.case_sizes}
        variables = {}
        for name, declared in self.variables.items():
            dims = (*self.case_sizes, *declared.dims)
            blank = np.broadcast_to(
                np.array(declared.fill, declared.dtype), [known[d] for d in dims]
            )
            variable = xr.Variable(dims, blank, declared.attributes, fastpath=True)
            variables[name] = self._ordered(name, variable)
        return variables

    def labelled(self, variables: Mapping[str, xr.Variable]) -> xr.Dataset:
        return self.labels.rename_vars(other_names(self.labels.coords, variables)).assign(variables)

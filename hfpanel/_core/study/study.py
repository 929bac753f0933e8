"""A question's series, worked out against one panel. Every question's plan extends this."""

import math
import pickle
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from ..blocks import usual_steps
from ..givens import DIGESTED, LABELS
from ..grid import check_bar_labels
from ..options import ROLES
from ..running.execute import Executor
from ..running.tasks import Blocks
from ..values import real_number
from .columns import Columns
from .events import Aimed
from .inputs import Inputs
from .roles import Roles, assign_roles
from .timetable import Timetable


@dataclass(frozen=True)
class Study:
    """It does not keep the panel, and making it reads no returns."""

    roles: Annotated[Roles, DIGESTED]
    timetable: Timetable
    columns: Columns
    inputs: Annotated[Inputs, DIGESTED]
    #: What every result records of its series and its panel.
    attrs: Annotated[dict[str, Any], LABELS]

    @staticmethod
    def of(aimed: Aimed, response: object, roles: Mapping[str, object], direction: str) -> "Study":
        """``roles`` holds the controls, the candidates and what to exclude."""
        ds = aimed.ds
        check_bar_labels(ds)
        assigned = assign_roles(ds, response, *(roles[name] for name in ROLES))
        attrs = dict(assigned.attrs)
        if "synthetic" in ds.attrs:
            attrs["synthetic"] = ds.attrs["synthetic"]
        timetable = Timetable.of(ds, direction, aimed.events)
        return Study(assigned, timetable, Columns.of(ds, assigned), Inputs.of(ds, assigned), attrs)

    @property
    def names(self) -> list[Any]:
        """The assets', and then those of the controls that are no asset."""
        return list(pickle.loads(self.columns.labels)[1])

    def blocks(self, function: Callable[..., Any], name: str, longest: int, count: int) -> Blocks:
        """A lazy panel keeps its chunks.

        In memory nothing is read, so a block may be ``longest`` times the usual size, while there
        are still ``count`` of them.
        """
        if not self.inputs.in_memory:
            return self.inputs.blocks(function, name)
        returns = self.inputs.variables[0]
        share = math.ceil(math.prod(returns.shape[:-2]) / count)
        return self.inputs.blocks(function, name, chunks=usual_steps(returns, longest, share))

    def executor(self, progress: bool | None, worker_timeout: float, cases: int = 1) -> Executor:
        """By default, progress is shown if the panel is lazy."""
        here = self.inputs.in_memory
        timeout = worker_timeout
        if timeout != math.inf:
            timeout = real_number("worker_timeout", timeout, 0)
        return Executor(here, timeout, not here if progress is None else progress, cases)

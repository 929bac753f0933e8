"""The arrays that a screen reads, and how they are cut into blocks of whole days."""

import math
import sys
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..blocks import usual_steps
from ..running.tasks import Blocks
from ..schema import mapped_dims
from .roles import Roles


@dataclass(frozen=True)
class Inputs:
    """The arrays in the order that ``Columns`` gives, with the mapped dimensions first."""

    variables: list[xr.Variable]
    #: The same as the panel holds them.
    sources: list[xr.Variable]
    mapped: tuple[Hashable, ...]

    @classmethod
    def of(cls, ds: xr.Dataset, roles: Roles) -> "Inputs":
        mapped, sizes = mapped_dims(ds), {**ds.sizes, **roles.responses.extra}
        parts: list[tuple[Any, list[Any]]] = [(ds["returns"].variable, ["minute", "asset"])]
        parts += [(ds["coverage"].variable, ["asset"])] if "coverage" in ds else []
        parts += [] if roles.mask is None else [(roles.mask, ["asset"])]
        for series in (roles.controls, roles.responses):
            parts += [(each, ["minute", *series.extra]) for each in series.variables.values()]
        variables = [each.set_dims({d: sizes[d] for d in (*mapped, *dims)}) for each, dims in parts]
        return cls(variables, [each for each, _ in parts], mapped)

    @property
    def in_memory(self) -> bool:
        return not any(variable.chunks for variable in self.variables)

    @property
    def is_persisted(self) -> bool:
        """Whether a cluster holds some of the values, so that only its tasks can read them."""
        if "distributed" not in sys.modules:
            return False
        from distributed import futures_of

        return any(futures_of(variable.data) for variable in self.variables if variable.chunks)

    def regular_steps(self) -> dict[Hashable, int]:
        """The panel's own chunks where they are regular, so that a task reads one."""
        usual = usual_steps(self.variables[0])
        steps = {}
        for dim, lengths in self.natural_chunks().items():
            regular = np.ndim(lengths) and len(lengths) > 1 and len(set(lengths[:-1])) == 1
            steps[dim] = lengths[0] if regular and lengths[-1] <= lengths[0] else usual[dim]
        return steps

    def arrays(self) -> list[np.ndarray]:
        return [variable.to_numpy() for variable in self.variables]

    def natural_chunks(self) -> Mapping[Hashable, Any]:
        """The panel's own chunks, unless joining their bars and assets would make them huge."""
        chunks, steps = self.variables[0].chunksizes, usual_steps(self.variables[0])
        if not chunks:
            return steps
        whole_days = len(chunks["minute"]) == len(chunks["asset"]) == 1
        days = math.prod(max(chunks[dim]) for dim in self.mapped)
        if whole_days or days <= 4 * math.prod(steps.values()):
            return {dim: chunks[dim] for dim in self.mapped}
        return steps

    def blocks(
        self,
        function: Callable[..., Any],
        name: str,
        *more: xr.Variable,
        chunks: Mapping[Hashable, Any] | None = None,
    ) -> Blocks:
        """``function(origin, *inputs, *more)`` for each block of whole days."""
        chunks = self.natural_chunks() if chunks is None else chunks
        return Blocks(function, [*self.variables, *more], chunks, name)

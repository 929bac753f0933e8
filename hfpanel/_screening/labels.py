"""The dimensions, coordinates and attributes that turn a task's bare arrays into a result."""

import math
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._core.errors import HfpanelError, listing
from .._core.options import Options
from .._core.schema import RESULT, RESULT_DIMS, attributes, entering, mapped_dims
from .._core.values import is_many


@dataclass(frozen=True)
class Labels:
    #: The panel's coordinates that can travel into a result.
    coords: xr.Dataset
    mapped: dict[Hashable, int]
    #: The sizes of the dimensions that follow the mapped ones in every variable.
    cases: dict[Hashable, int]
    #: And of those that only some variables have.
    inner: dict[str, int]
    own: dict[str, Any]
    attrs: dict[str, Any]

    @classmethod
    def of(
        cls,
        ds: xr.Dataset,
        extra: Mapping[Hashable, int],
        added: Mapping[str, list[Any]],
        options: Options,
        attrs: dict[str, Any],
    ) -> "Labels":
        """``extra`` are a response's own dimensions, and ``added`` the responses and targets."""
        mapped = {dim: ds.sizes[dim] for dim in mapped_dims(ds)}
        if taken := [dim for dim in (*mapped, *extra) if dim in RESULT_DIMS]:
            raise HfpanelError(
                f"The result needs the dimension name {listing(taken)}. Rename the panel's."
            )
        kept = {*mapped, *extra, "asset"}
        foreign = [k for k, v in ds.coords.items() if k in RESULT_DIMS or not kept >= set(v.dims)]
        steps = max(math.ceil(options.size / entering(p, attrs)) for p in options.procedures)
        inner = {"asset": ds.sizes["asset"], "step": steps}
        if is_many(options.procedure):
            inner["procedure"] = len(options.procedures)
        return cls(
            coords=ds.coords.to_dataset().drop_vars(foreign).drop_attrs(deep=False),
            mapped=mapped,
            cases={**extra, **{dim: len(labels) for dim, labels in added.items()}},
            inner=inner,
            own={**added, "procedure": options.procedure, "step": np.arange(1, steps + 1)},
            attrs=attrs,
        )

    def sizes(self, name: str) -> dict[Hashable, int]:
        """The dimensions of a result variable that lie inside a block."""
        return self.cases | {d: self.inner[d] for d in RESULT[name].dims if d in self.inner}

    def around(self, variables: Mapping[str, Any]) -> xr.Dataset:
        """Some variables with the panel's coordinates, but for those whose names they take."""
        taken: Collection[str] = variables.keys() & self.coords.coords.keys()
        return self.coords.drop_vars(taken).assign(variables)

    def result(self, arrays: Mapping[str, Any]) -> xr.Dataset:
        variables = {
            name: ((*self.mapped, *self.sizes(name)), arrays[name], attributes(name))
            for name in RESULT
        }
        return self.around(variables).assign_coords(self.own).assign_attrs(self.attrs)

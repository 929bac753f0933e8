"""The dimensions, coordinates and attributes that turn a task's bare arrays into a result."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..._core.errors import HfpanelError, listing
from ..._core.results import RESPONSE, TARGET, asked_coordinate, other_names, question_axis
from ..._core.schema import Variable, mapped_dims
from ..._core.study.roles import Roles
from ..._core.study.timetable import Timetable
from ..._core.values import is_many
from .listed import with_names
from .options import ScreenOptions, name_of
from .variables import RESULT_DIMS, entering, result_variables


class Context:
    """What a result remembers of its making, in its ``encoding``, while in this process."""

    def __init__(self, series: Mapping[Any, xr.DataArray] | None = None) -> None:
        self.series = dict(series or {})  # the responses and controls that are not in the panel

    @classmethod
    def of(cls, result: xr.Dataset) -> "Context":
        return result.encoding.get("made_from") or cls()

    def __deepcopy__(self, memo: Any) -> "Context":
        return self

    def __reduce__(self) -> Any:
        return Context, ()


def target_times(
    ds: xr.Dataset, timetable: Timetable, targets: list[Any], positions: list[list[int]]
) -> np.ndarray:
    """(day, target) clock times, with one row if all days have the same."""
    pairs = zip(timetable.sessions, positions, strict=True)
    times = np.array([[*map(bars.name, own, targets)] for bars, own in pairs], object)
    return times if len(times) == 1 else times[timetable.of_days(ds.sizes["day"])]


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
    responses: list[Any]
    times: np.ndarray
    context: Context

    @classmethod
    def of(
        cls,
        ds: xr.Dataset,
        roles: Roles,
        at: Any,
        times: np.ndarray,
        options: ScreenOptions,
        attrs: dict[str, Any],
    ) -> "Labels":
        """``at`` is a list if the targets are a dimension."""
        extra, names, added = roles.responses.extra, roles.responses.names, dict[str, Any]()
        if roles.responses.many:
            added["response"] = names
        if isinstance(at, list):
            added["target"] = at = [*map(str, at)] if len({*map(type, at)}) > 1 else at
        attrs = {"response": added.get("response", names[0]), "at": at, **attrs}
        mapped = {dim: ds.sizes[dim] for dim in mapped_dims(ds)}
        needed = (*RESULT_DIMS, "place") if options.keep == "lists" else RESULT_DIMS
        if taken := [dim for dim in (*mapped, *extra) if dim in needed]:
            raise HfpanelError(
                f"The result needs the dimension name {listing(taken)}. Rename the panel's."
            )
        kept = {*mapped, *extra, "asset"}
        if renamed := other_names((k for k, v in ds.coords.items() if v.dims), needed):
            ds = ds.rename_vars(renamed)
        foreign = [k for k, v in ds.coords.items() if k in needed or not kept >= set(v.dims)]
        steps = max(
            math.ceil(options.size / entering(name_of(p), attrs)) for p in options.procedures
        )
        inner = {"asset": ds.sizes["asset"], "step": steps, "place": options.size}
        places = {"place": np.arange(1, options.size + 1)} if "place" in needed else {}
        if is_many(options.procedure):
            inner["procedure"] = len(options.procedures)
        given = {d: v[d].variable for v in roles.given.values() for d in v.indexes if d in extra}
        return cls(
            coords=ds.coords.to_dataset()
            .drop_vars(foreign)
            .drop_attrs(deep=False)
            .assign_coords(given),
            mapped=mapped,
            cases={**extra, **{dim: len(labels) for dim, labels in added.items()}},
            inner=inner,
            own={
                **added,
                **places,
                "procedure": options.procedure_labels,
                "step": np.arange(1, steps + 1),
            },
            attrs=attrs,
            responses=names,
            times=times,
            context=Context(roles.given),
        )

    @property
    def variables(self) -> dict[str, Variable]:
        return result_variables(self.attrs["keep"])

    def sizes(self, name: str) -> dict[Hashable, int]:
        """The dimensions of a result variable that lie inside a block."""
        return self.cases | {d: self.inner[d] for d in self.variables[name].dims if d in self.inner}

    def around(self, variables: Mapping[str, Any]) -> xr.Dataset:
        """Some variables with the panel's coordinates."""
        renamed = other_names(self.coords.coords, variables)
        return (self.coords.rename_vars(renamed) if renamed else self.coords).assign(variables)

    def result(self, arrays: Mapping[str, Any]) -> xr.Dataset:
        return with_names(self.as_stored(arrays))

    def as_stored(self, arrays: Mapping[str, Any]) -> xr.Dataset:
        variables = {
            name: ((*self.mapped, *self.sizes(name)), arrays[name], self.variables[name].attributes)
            for name in self.variables
        }
        result, along = self.around(variables), question_axis(self.mapped)
        names = np.array([[*map(str, self.responses)]], object)
        question = {
            RESPONSE: asked_coordinate(result.sizes, "response", names, along),
            TARGET: asked_coordinate(result.sizes, "target", self.times, along),
        }
        result.coords.update({**self.own, **question})  # in place, as each copy takes a while
        result.attrs = dict(self.attrs)
        result.encoding = {"made_from": self.context}
        return result

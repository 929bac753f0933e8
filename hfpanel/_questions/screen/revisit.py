"""Estimates that go back to the panel with each day's lists, and check that it gives them."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..._core.errors import HfpanelError, warn
from ..._core.results import other_names, setting
from ..._core.schema import Variable, mapped_dims
from ..._kernel.procedures import PROCEDURES
from .day import Day
from .listed import without_lists
from .local import Output, map_days
from .replay import WRONG_PANEL, by_question, match_panel, plan_of, question_of
from .restoring import as_lists, with_dims
from .variables import entering, procedure_names

_EVIDENCE = ("asset_rank", "score", "step_window")


class DayList(NamedTuple):
    """One procedure's list on one day."""

    slot: int  # along the procedures
    leads: bool  # whether it is the first list of the panel
    assets: np.ndarray  # in the panel's order
    window: int
    #: The active set after each step that is known, and the window on which it was used.
    stages: list[tuple[np.ndarray, int]]


#: It fills in the list's slot of the day's outputs.
Estimate = Callable[[Day, DayList, dict[str, np.ndarray]], None]


@dataclass(frozen=True)
class _EachList:
    estimate: Estimate
    procedures: list[str]
    blocks: list[int]  # how many assets each procedure adds at a step
    size: int

    def _stages(
        self, day: Day, p: int, rank: np.ndarray, score: np.ndarray, steps: np.ndarray
    ) -> list[tuple[np.ndarray, int]]:
        """Refuse a list whose first and last entrants do not have these scores on this panel."""
        block = self.blocks[p]
        order = np.argsort(np.where(rank > 0, rank, len(rank) + self.size))
        order = order[: min(self.size, rank.max())]
        if not len(order) or np.any(rank[order] != np.arange(1, len(order) + 1)):
            raise HfpanelError(
                "The result lacks some of its retained assets. Use the whole result, and select "
                "assets from the answer."
            )
        last = (len(order) - 1) // block
        if last >= len(steps) or not np.isin(steps[: last + 1], day.windows).all():
            raise HfpanelError(WRONG_PANEL)
        for step in {0, last} if self.procedures[p] in PROCEDURES else ():  # a rule is not at hand
            active, entrants = np.split(order[: (step + 1) * block], [step * block])
            again = day.scores(steps[step], active, entrants)
            if not np.allclose(again, score[entrants], 1e-4, 1e-6):
                raise HfpanelError(WRONG_PANEL)
        return [(order[: step * block], int(steps[step])) for step in range(1, last + 1)]

    def unscreened(self, selected: np.ndarray, windows: np.ndarray, *evidence: np.ndarray) -> None:
        if windows.any():
            raise HfpanelError(WRONG_PANEL)

    def __call__(
        self,
        day: Day,
        out: dict[str, np.ndarray],
        selected: np.ndarray,
        windows: np.ndarray,
        *evidence: np.ndarray,
    ) -> None:
        for place, p in enumerate(np.flatnonzero(windows).tolist()):
            listed = np.flatnonzero(selected[p])
            if windows[p] not in day.windows or not day.eligible[listed].all():
                raise HfpanelError(WRONG_PANEL)
            stages = self._stages(day, p, *(each[p] for each in evidence)) if evidence else []
            stages.append((listed, int(windows[p])))
            own = DayList(p, day.leads and not place, listed, int(windows[p]), stages)
            self.estimate(day, own, out)


class Given(NamedTuple):
    """The series of a stored result that are not in the panel."""

    response: Any = None
    controls: Any = None


def _in_parts(
    ds: xr.Dataset, result: xr.Dataset, estimate: Callable[..., xr.Dataset]
) -> xr.Dataset | None:
    """The estimates for a result that holds several questions, a question at a time."""
    mapped = mapped_dims(ds)
    groups: list[tuple[Any, Any]] = [
        (dim, [i])
        for dim in [dim for dim in result["status"].dims if dim not in (*mapped, "procedure")][:1]
        for i in range(result.sizes[dim])
    ]
    if outer := bool(groups):
        places = [{dim: at[0]} for dim, at in groups]
    elif groups := list(by_question(result)):
        places = [{dim: at} for dim, at in groups]
    else:
        return None
    dim = groups[0][0]
    parts = [estimate(ds.isel(at, missing_dims="ignore"), result.isel(at)) for at in places]
    parts = [part.drop_vars([k for k in part.coords if k != "control"]) for part in parts]
    joined = xr.concat(parts, dim, data_vars="all", coords="minimal", compat="override")
    order = np.argsort(np.concatenate([at for _, at in groups]))
    return joined.transpose(*mapped, ...) if outer else joined.isel({dim: order})


def _revisit(
    ds: xr.Dataset,
    result: xr.Dataset,
    each_list: _EachList,
    variables: Mapping[str, Variable],
    given: Given,
) -> xr.Dataset:
    again = partial(_revisit, each_list=each_list, variables=variables, given=given)
    if joined := _in_parts(ds, result, again):
        return joined
    question = question_of(ds, result, *given)
    assets = ds.get_index("asset")
    places = assets.get_indexer(result.get_index("asset"))
    if not assets.equals(result.get_index("asset")):
        blanks = dict.fromkeys(result.data_vars, 0)
        result = as_lists(result.reindex(asset=assets, fill_value=blanks))
    plan = plan_of(ds, result, question, procedure="m-sis", size=1)
    each: dict[Any, int] = {"procedure": result.sizes["procedure"]}
    controls = json.loads(plan.labels.attrs.get("controls", "[]"))
    lengths = {"asset": len(assets), "control": len(controls)}
    outputs = {}
    for name, variable in variables.items():
        own = each | {dim: lengths[dim] for dim in variable.dims}
        if all(own.values()):
            fill = np.dtype(variable.dtype).type(variable.fill)
            outputs[name] = Output(own, fill, variable.meaning)
    days = {dim: ds.sizes[dim] for dim in mapped_dims(ds)}
    sizes = {"window": each, "step_window": each | {"step": result.sizes.get("step", 1)}}
    by_asset = each | {"asset": len(assets)}
    names = ["selected", "window", *(_EVIDENCE if set(_EVIDENCE) <= set(result) else ())]
    more = [result[name].variable.set_dims(days | sizes.get(name, by_asset)) for name in names]
    found = map_days(plan, each_list, outputs, *more, unscreened=each_list.unscreened)
    found = found if np.array_equal(places, range(len(assets))) else found.isel(asset=places)
    return found.assign_coords({"control": controls} if "control" in found.dims else {})


def revisit(
    ds: xr.Dataset,
    result: xr.Dataset,
    estimate: Estimate,
    variables: Mapping[str, Variable],
    given: Given,
) -> xr.Dataset:
    """Some ``variables`` for each day and procedure, with the result's coordinates."""
    evidence = _EVIDENCE if "listed" in result else ()
    lists = without_lists(as_lists(result, "status", "selected", "window", *evidence))
    result = with_dims(lists, "procedure", "asset")
    ds = match_panel(ds, result)
    names = procedure_names(result)
    blocks = [entering(name, result.attrs) for name in names]
    if lost := [name for name in _EVIDENCE if name not in result]:
        warn(f"Without {', '.join(lost)}, the result cannot be checked against this panel.")
    each_list = _EachList(estimate, names, blocks, setting(result, "size"))
    found = _revisit(ds, result, each_list, variables, given)
    found = found.drop_vars([name for name in found.coords if name != "control"])
    selected = {dim: 0 for dim in ("procedure", "asset") if dim not in lists.dims}
    found = found.isel(selected, missing_dims="ignore")
    kept = {k: v.variable for k, v in lists.coords.items() if "step" not in (k, *v.dims)}
    renamed = other_names(kept, found.data_vars)
    return found.assign_coords({renamed.get(k, k): v for k, v in kept.items()})

"""A question for ``drivers``, worked out against one panel, and the labels of its answer."""

import itertools
import math
import pickle
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._core.errors import HfpanelError, listing, plural, warn
from .._core.grid import check_bar_labels
from .._core.groups import day_groups
from .._core.options import Options
from .._core.question.columns import Columns
from .._core.question.inputs import Inputs
from .._core.question.roles import assign_roles
from .._core.question.targets import make_grid, place_in_sessions
from .._core.question.timetable import Timetable
from .._core.schema import check_panel, label_text, mapped_dims
from .._core.values import is_many
from .options import DriverOptions
from .search import MOST_MEMBERS, Search
from .task import Case, Days
from .testing import FEWEST_DAYS
from .verdict import FINDINGS, verdict

_MOST_PERIODS = 64


@dataclass(frozen=True)
class Study:
    inputs: Inputs
    days: Days
    options: DriverOptions
    #: The sizes of the dimensions that tell cases apart: a response's, a target's, a group's.
    sizes: list[dict[Hashable, int]]
    labels: xr.Dataset
    starts: np.ndarray  # (group, period): each period's first day

    def cases(self) -> Iterator[Case]:
        responses, targets, groups = (range(math.prod(each.values())) for each in self.sizes)
        return itertools.product(responses, targets, groups)

    def start(self, case: Case) -> tuple[np.ndarray, np.ndarray, bool]:
        columns = self.days.columns
        candidates = np.pad(
            np.unpackbits(columns.allowed, count=columns.assets).view(bool), (0, columns.added)
        )
        candidates &= np.arange(len(candidates)) != columns.response_columns[case[0]]
        return candidates, columns.control_columns, self.options.stale == "correct"

    def findings(self, searches: dict[Case, Search]) -> xr.Dataset:
        names, sizes = (
            pickle.loads(self.days.columns.labels)[1],
            {k: v for each in self.sizes for k, v in each.items()},
        )
        parts = [
            verdict(each, self.options.fdr, names, self.starts.shape[1])
            for each in searches.values()
        ]
        variables: dict[str, Any] = {}
        for name, variable in FINDINGS.items():
            values = np.array([part[name] for part in parts])
            values = values[..., : self.days.columns.assets] if variable.dims else values
            values = values.reshape((*sizes.values(), *values.shape[1:]))
            variables[name] = (*sizes, *variable.dims), values, {"long_name": variable.meaning}
        variables["period_start"] = (
            (*self.sizes[2], "period"),
            self.starts.reshape(*self.sizes[2].values(), -1),
        )
        found = self.labels.drop_vars(variables, errors="ignore").assign(variables)
        _caution(found, max(len(each.tested.members) for each in searches.values()))
        return found.assign_attrs(passes=max(each.passes for each in searches.values()))


def _caution(found: xr.Dataset, members: int) -> None:
    used, assets = found["days_used"], found.get_index("asset")

    def among(mask: xr.DataArray) -> np.ndarray:
        return np.flatnonzero((mask & found["found"]).any(used.dims).values)

    if (few := used < FEWEST_DAYS).all():
        raise HfpanelError(
            f"There are too few days to pool: {int(used.max())} can be used, and {FEWEST_DAYS} are "
            "needed. A day needs the response, every control, and some bars in the window. For "
            "single days, use screen."
        )
    if few.any():
        places = few.reset_coords(drop=True).to_series().loc[lambda flags: flags].index
        warn(
            f"There are too few days, under {FEWEST_DAYS}, to test "
            f"{listing(map(label_text, places))}."
        )
    if len(twinned := among(found["twin"] != "")):
        twins = found["twin"].where(found["found"], "").values.reshape(-1, len(assets)).max(axis=0)
        pairs = listing(f"{assets[j]} from {twins[j]}" for j in twinned)
        warn(f"These data cannot tell {pairs}. One of each is found, and either may be the driver.")
    if len(partly := among(found["days"] < 0.75 * used)) and found["found"].sum() > len(partly):
        warn(
            f"{listing(assets[partly])} drives the response, and is absent on over a quarter of "
            "the days. If it mattered on those too, other finds may only stand in for it: check "
            "them on its own days."
        )
    if members >= MOST_MEMBERS:
        warn(
            f"The search stopped at {plural(MOST_MEMBERS, 'driver')}, so some finds may stand in "
            "for others. This response is not sparse: add controls, or exclude its holdings."
        )


def _windows(
    timetable: Timetable, at: Any, options: DriverOptions
) -> tuple[list[Any], list[Any], list[int]]:
    """The targets' clock times; in each session their windows' bars; and those windows' lengths."""
    if at is None:
        if options.window:
            raise HfpanelError("window= is counted from a target. Give at= too, or leave it out.")
        return ["the whole session"], [[(0, bars.count)] for bars in timetable.sessions], []
    given = Options(direction=options.direction, windows=options.window)
    labels, placed = place_in_sessions(timetable.sessions, at, given, lenient=False)
    spans = []
    for bars, (positions, windows) in zip(timetable.sessions, placed, strict=True):
        grid = make_grid(windows, options.direction, split=False)
        reach = list(zip(grid.before.tolist(), grid.after.tolist(), strict=True))
        fitting = [
            [(p - b, p + a) for b, a in reach if b <= p <= bars.count - a] for p in positions
        ]
        spans.append([own[-1] if own else (0, 0) for own in fitting])
    times = [*map(timetable.sessions[-1].name, placed[-1][0], labels)]
    return times, spans, sorted({last - first for own in spans for first, last in own} - {0})


def _group(
    ds: xr.Dataset, by: Any
) -> tuple[dict[Hashable, Any], np.ndarray, np.ndarray, np.ndarray]:
    """The groups' labels, each day's group and period, and each period's first day.

    Days are pooled. Any other dimension that is mapped over, such as replications, tells groups
    apart.
    """
    mapped = mapped_dims(ds)
    pooled = "day" if ds.sizes.get("day", 1) > 1 or "replication" not in mapped else "replication"
    if pooled not in mapped:
        raise HfpanelError(
            "There are too few days to pool: the panel has one. For that, use screen."
        )
    labels: dict[Hashable, Any] = {
        dim: ds.get_index(dim) for dim in mapped if dim not in (pooled, "day")
    }
    days, codes = ds.get_index(pooled), np.zeros(ds.sizes[pooled], int)
    if by is not None:
        name, groups = day_groups(ds, by)
        groups = groups.remove_unused_categories()
        labels[name], codes = groups.categories.to_numpy(), groups.codes.astype(int)
    order, periods = np.argsort(days.to_numpy(), kind="stable"), np.zeros(len(days), int)
    count = min(np.bincount(codes[codes >= 0]).max(), _MOST_PERIODS)
    firsts = np.full((codes.max() + 1, count), -1)
    for code, row in enumerate(firsts):
        own = order[codes[order] == code]
        periods[own] = np.arange(len(own)) * min(count, len(own)) // len(own)
        row[periods[own[::-1]]] = own[::-1]
    apart = [dim for dim in mapped if dim in labels]
    outer = xr.Variable(
        apart,
        np.arange(math.prod(ds.sizes[d] for d in apart)).reshape([ds.sizes[d] for d in apart]),
    )
    inner, sizes = xr.Variable(pooled, codes), {dim: ds.sizes[dim] for dim in mapped}
    numbers = (outer * len(firsts) + inner).where(inner >= 0, -1).set_dims(sizes).values
    starts = days.to_series().iloc[firsts.ravel()].where(firsts.ravel() >= 0).to_numpy()
    starts = np.tile(starts.reshape(firsts.shape), (outer.size, 1))
    return labels, numbers, xr.Variable(pooled, periods).set_dims(sizes).values, starts


def make_study(ds: xr.Dataset, response: Any, at: Any, options: DriverOptions) -> Study:
    """Check everything that can be known without reading the returns."""
    check_panel(ds)
    if response is None:
        raise HfpanelError("Give a response, as in response='SPY' (--response SPY).")
    check_bar_labels(ds)
    roles = assign_roles(ds, response, options.controls, options.candidates, options.exclude)
    if not roles.most_candidates:
        raise HfpanelError("No asset is left as a candidate. Widen candidates=, or exclude fewer.")
    timetable, responses = Timetable.of(ds, options.direction), roles.responses
    times, spans, windows = _windows(timetable, at, options)
    groups, numbers, periods, starts = _group(ds, options.by)

    asked: dict[Hashable, Any] = {"response": responses.names} if responses.many else {}
    aimed: dict[Hashable, Any] = {"target": times} if is_many(at) or isinstance(at, slice) else {}
    extra = {
        dim: ds.get_index(dim) if dim in ds.dims else range(n) for dim, n in responses.extra.items()
    }
    along = [extra | asked, aimed, groups]
    facts = {k: v.variable.compute() for k, v in ds.coords.items() if v.dims == ("asset",)}
    attrs = {
        "response": asked.get("response", responses.names[0]),
        "at": aimed.get("target", times[0]),
        **{name: getattr(options, name) for name in ("fdr", "direction", "stale", "min_coverage")},
        **({"window": windows if len(windows) > 1 else windows[0]} if windows else {}),
        **roles.attrs,
        **{name: ds.attrs[name] for name in ("synthetic",) if name in ds.attrs},
    }
    labels = xr.Dataset(
        coords=facts | {k: v for each in along for k, v in each.items()}, attrs=attrs
    )
    days = Days(Columns.of(ds, roles), timetable, spans, options.min_coverage, numbers, periods)
    sizes = [{dim: len(values) for dim, values in each.items()} for each in along]
    return Study(Inputs.of(ds, roles), days, options, sizes, labels, starts)

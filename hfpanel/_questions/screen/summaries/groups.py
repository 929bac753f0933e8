"""A table of frequencies in groups of days, with the test that they are the same in all."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...._core.errors import HfpanelError
from ...._core.questions import Wanted, kind_of
from ...._core.results import asset_facts
from ..restoring import as_lists, with_dims
from ..variables import choose_procedure, procedure_names
from .binomial import Share
from .compare import Joint, joint_of_groups
from .frequency import asset_counts
from .sample import by_procedure
from .shares import Groups, group_shares, tail_of, time_order
from .worth import Persistence


class Grouped(NamedTuple):
    """One procedure's lists, in groups of days."""

    groups: pd.Index
    counts: np.ndarray  # (group, asset): days on which it is retained
    days: np.ndarray  # (group,): that were screened
    shares: Share  # (group, asset)
    joint: Joint

    def leaders(self, top: int | None) -> np.ndarray:
        """By their frequency over all the days, which says nothing of the test."""
        return np.argsort(-self.counts.sum(axis=0), kind="stable")[:top]


def grouped(lists: xr.Dataset, by: object, size: int | None = None) -> Grouped:
    """``lists`` has one procedure, and no dimension but days, replications and assets."""
    groups = Groups.of(lists, by)
    codes = groups.codes[time_order(lists)]
    tally = asset_counts(lists, size).tally()
    held = Persistence.of(tally, codes)
    parts = [tally.on(codes == code) for code in range(len(groups.index))]
    return Grouped(
        groups.index,
        np.array([part.hits.sum(axis=(0, 1)) for part in parts]),
        np.array([part.counted.sum() for part in parts]),
        group_shares(tally, held, codes, len(parts)),
        joint_of_groups(tally, held, codes),
    )


def _frame(lists: xr.Dataset, found: Grouped, interval: float | None) -> pd.DataFrame:
    names = [*map(str, found.groups)]
    columns = [(name, lists[name].values) for name in asset_facts(lists)]
    columns += zip(names, found.shares.value, strict=True)
    columns += found.joint._asdict().items()
    if interval is not None:
        tail = tail_of(interval)
        bounds = zip(names, found.shares.lower(tail), found.shares.upper(tail), strict=True)
        for name, lower, upper in bounds:
            columns += [(f"{name} lower", lower), (f"{name} upper", upper)]
    for name, counts, days in zip(names, found.counts, found.days, strict=True):
        columns += [(f"{name} count", counts), (f"{name} days", np.full(len(counts), days))]
    if len(dict(columns)) < len(columns):
        raise HfpanelError("A group has the name of another column of the table. Rename it.")
    return pd.DataFrame(dict(columns), pd.Index(lists["asset"].values, name="asset"))


def group_table(case: xr.Dataset, wanted: Wanted, by: object) -> pd.DataFrame:
    """A column for each group. Each procedure has its own leaders, unless ``sort`` names one."""
    if kind_of(case).listed_by:
        lists = with_dims(as_lists(case, "status", "selected"), "asset")
        found = grouped(lists, by)
        return _frame(lists, found, wanted.interval).iloc[found.leaders(wanted.top)]
    case = by_procedure(case)
    names = procedure_names(case)
    found_by = {name: grouped(case.sel(procedure=name), by, wanted.size) for name in names}
    leader = found_by[choose_procedure(case, wanted.sort, "sort")] if wanted.sort else None
    frames = [
        _frame(case, own, wanted.interval).iloc[(leader or own).leaders(wanted.top)]
        for own in found_by.values()
    ]
    return pd.concat(frames, keys=names, names=["procedure"])

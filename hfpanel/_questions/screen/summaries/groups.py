"""Frequencies in groups of days, and a test that they are the same in all the groups."""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...._core.errors import HfpanelError
from ...._core.groups import day_groups
from ...._core.questions import Wanted, kind_of
from ...._core.results import asset_facts
from ..restoring import as_lists, with_dims
from ..variables import choose_procedure, procedure_names
from .sample import by_procedure, retained, screened

_SHUFFLES = 20_000  # so that the least p-value is well under 0.001


class Grouped(NamedTuple):
    """One procedure's lists, in groups of days."""

    name: Hashable
    groups: list[Hashable]
    counts: np.ndarray  # (group, asset): days on which it is retained
    days: np.ndarray  # (group,): that were screened
    p_value: np.ndarray  # (asset,)

    @property
    def shares(self) -> np.ndarray:
        return np.asarray(self.counts / np.where(self.days > 0, self.days, np.nan)[:, None])

    def leaders(self, top: int | None) -> np.ndarray:
        """By their frequency over all the days, which says nothing of the test."""
        return np.argsort(-self.counts.sum(axis=0), kind="stable")[:top]


def _pearson(counts: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Of (..., group) counts, but for a factor that depends only on their total."""
    expected = counts.sum(axis=-1, keepdims=True) * days / days.sum()
    return np.asarray(((counts - expected) ** 2 / days).sum(axis=-1))


def _autocorrelations(values: np.ndarray, lags: range) -> np.ndarray:
    """(lag, column), of (replication, day, column) values with a mean of zero."""
    squares = np.einsum("rdj,rdj->j", values, values)
    products = [np.einsum("rdj,rdj->j", values[:, lag:], values[:, :-lag]) for lag in lags]
    return np.reshape(products, (len(lags), len(squares))) / np.where(squares > 0, squares, 1)


def _inflation(hits: np.ndarray, members: np.ndarray) -> np.ndarray:
    """By how much lists and labels that both persist raise the variance of a difference.

    It is Bartlett's ``1 + 2 sum(rho_hits rho_labels)``, and at least 1. Labels that are drawn at
    random have no autocorrelation, so they leave the test as it is.
    """
    is_used = members.any(axis=-1, keepdims=True)
    lags = range(1, min(2 * math.isqrt(hits.shape[1]), hits.shape[1] - 1) + 1)
    means = np.einsum("rdg,rdj->gj", members, hits) / members.sum(axis=(0, 1))[:, None]
    residuals = (hits - members @ means) * is_used
    contrasts = (members - members.sum(axis=(0, 1)) / is_used.sum()) * is_used
    persistence = _autocorrelations(contrasts, lags).mean(axis=1)
    return np.asarray(np.maximum(1 + 2 * persistence @ _autocorrelations(residuals, lags), 1))


def same_frequency_p(hits: np.ndarray, members: np.ndarray) -> np.ndarray:
    """A p-value for each asset, from Pearson's statistic with the days' labels shuffled.

    ``hits`` is (replication, day, asset). ``members`` is (replication, day, group), and has no
    group for a day that was not screened.
    """
    members = members[..., members.any(axis=(0, 1))].astype(np.float64)
    if members.shape[-1] < 2:
        return np.full(hits.shape[-1], np.nan)
    days = members.sum(axis=(0, 1)).astype(int)
    hits = hits & members.any(axis=-1, keepdims=True)
    ever = np.flatnonzero(hits.any(axis=(0, 1)))
    own = hits[..., ever].astype(np.float64)
    counts = np.einsum("rdg,rdj->jg", members, own)
    statistic = _pearson(counts, days) / _inflation(own, members)
    totals = counts.sum(axis=1).astype(int)
    p_value = np.ones(hits.shape[-1])
    for total in np.unique(totals).tolist():
        shuffled = np.random.default_rng(total).multivariate_hypergeometric(days, total, _SHUFFLES)
        null = np.sort(_pearson(shuffled, days))
        same = totals == total
        below = np.searchsorted(null, statistic[same] * (1 - 1e-9))  # a tie counts against
        p_value[ever[same]] = (_SHUFFLES - below + 1) / (_SHUFFLES + 1)
    return p_value


def grouped(lists: xr.Dataset, by: object, size: int | None = None) -> Grouped:
    """``lists`` has one procedure, and no dimension but days, replications and assets."""
    name, labels = day_groups(lists, by)
    labels = labels.remove_unused_categories()
    both = xr.Dataset({"hits": retained(lists, size), "valid": screened(lists)}).compute()
    order = np.argsort(lists["day"].values, kind="stable")
    shape = (-1, lists.sizes["day"])
    valid = both["valid"].transpose(..., "day").values.reshape(shape)[:, order]
    hits = both["hits"].transpose(..., "day", "asset").values.reshape(*valid.shape, -1)[:, order]
    members = valid[..., None] & (labels.codes[order, None] == np.arange(len(labels.categories)))
    counts = np.array([hits[own].sum(axis=0) for own in np.moveaxis(members, -1, 0)])
    days = members.sum(axis=(0, 1))
    return Grouped(name, list(labels.categories), counts, days, same_frequency_p(hits, members))


def _frame(lists: xr.Dataset, found: Grouped, rows: np.ndarray) -> pd.DataFrame:
    from scipy.stats import false_discovery_control

    columns = [(name, lists[name].values) for name in asset_facts(lists)]
    columns += zip(map(str, found.groups), found.shares, strict=True)
    tested = found.counts.any(axis=0) & np.isfinite(found.p_value)
    q_value = found.p_value.copy()
    q_value[tested] = false_discovery_control(found.p_value[tested])
    columns += [("p_value", found.p_value), ("q_value", q_value)]
    for group, counts, days in zip(found.groups, found.counts, found.days, strict=True):
        columns += [(f"{group} count", counts), (f"{group} days", np.full(len(counts), days))]
    if len(dict(columns)) < len(columns):
        raise HfpanelError("A group has the name of another column of the table. Rename it.")
    return pd.DataFrame(dict(columns), pd.Index(lists["asset"].values, name="asset")).iloc[rows]


def group_table(case: xr.Dataset, wanted: Wanted, by: object) -> pd.DataFrame:
    """A column for each group. Each procedure has its own leaders, unless ``sort`` names one."""
    if kind_of(case).listed_by:
        lists = with_dims(as_lists(case, "status", "selected"), "asset")
        found = grouped(lists, by)
        return _frame(lists, found, found.leaders(wanted.top))
    case = by_procedure(case)
    names = procedure_names(case)
    found_by = {name: grouped(case.sel(procedure=name), by, wanted.size) for name in names}
    leader = found_by[choose_procedure(case, wanted.sort, "sort")] if wanted.sort else None
    frames = [_frame(case, own, (leader or own).leaders(wanted.top)) for own in found_by.values()]
    return pd.concat(frames, keys=names, names=["procedure"])

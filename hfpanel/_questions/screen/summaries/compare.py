"""Frequencies set against each other: of procedures, targets, responses or groups of days."""

import itertools
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...._core.errors import HfpanelError, check_choice, listing
from ...._core.questions import COMPARED, kind_of
from ...._core.results import SAMPLE_DIMS, without_question
from ...._core.schema import label_text
from ...._results.reading import read_cases
from ..restoring import as_lists, with_dims
from ..scans import warn_of_scan
from .binomial import Gap, Share
from .frequency import asset_counts, cluster_counts
from .shares import Counts, Groups, tail_of, time_order
from .worth import DIGITS, Persistence, Tally, dispersion, ratio, worth

_ASKED_WITH = {"procedure": "procedure=", "target": "at=", "response": "response="}


class Contrast(NamedTuple):
    """Each is along the series."""

    gap: Gap
    frequency: np.ndarray
    baseline_frequency: np.ndarray
    days: np.ndarray


def _of_groups(tally: Tally, held: Persistence, own: np.ndarray, other: np.ndarray) -> Contrast:
    """Of two sets of days."""
    sides = [tally.counted & days for days in (own, other)]
    inflation = held.inflation(
        sides[0] / max(sides[0].sum(), 1) - sides[1] / max(sides[1].sum(), 1)
    )
    parts = [tally.on(days) for days in (own, other)]
    first, second = (Share(x.share(), worth(x.days(), inflation, held.dispersion)) for x in parts)
    gap = Gap(first, second, np.zeros(len(inflation)))
    return Contrast(gap, first.value, second.value, parts[0].days())


def _unpaired(own: Tally, other: Tally) -> Contrast:
    """Of two series that share no day, and so are groups of one."""
    tally = Tally(own.hits + other.hits, own.trials + other.trials)
    is_own = np.asarray(own.counted.any(axis=0))
    held = Persistence.of(tally, is_own.astype(int))
    return _of_groups(tally, held, is_own, ~is_own)


def _paired(own: Tally, other: Tally) -> Contrast:
    """As in McNemar's test, only the days on which the two differ tell them apart."""
    is_shared = (own.counted & other.counted)[..., None]
    if not is_shared.any():
        return _unpaired(own, other)
    own, other = (Tally(x.hits * is_shared, x.trials * is_shared) for x in (own, other))
    varying = np.flatnonzero((own.hits != 0).any(axis=(0, 1)) | (other.hits != 0).any(axis=(0, 1)))
    first, second = (x.of(varying).residuals() + x.share()[varying] for x in (own, other))
    gaps = ((first - second) * is_shared).round(DIGITS - 1)
    held = Persistence.of(Tally(gaps, is_shared))

    count = len(own.share())
    days = own.days()
    inflation = np.full(count, held.pooled_inflation(is_shared[..., 0]))
    inflation[varying] = held.inflation(is_shared[..., 0])
    sides, squares = [], []
    for sign in (1, -1):
        ahead = Tally(np.maximum(sign * gaps, 0), is_shared)
        squares.append((ahead.residuals() ** 2).sum(axis=(0, 1)))
        value, spread = np.zeros(count), np.ones(count)
        value[varying] = ahead.share()
        spread[varying] = dispersion(ahead, np.arange(len(varying)), squares[-1])
        sides.append(Share(value, worth(days, inflation, spread)))
    correlation = np.zeros(count)
    products = (days * sides[0].value * sides[1].value)[varying]  # one of each day's two is 0
    correlation[varying] = -ratio(products, np.sqrt(squares[0] * squares[1]), 0)
    return Contrast(Gap(sides[0], sides[1], correlation), own.share(), other.share(), days)


def _q_values(p_values: np.ndarray, is_tested: np.ndarray) -> np.ndarray:
    """Benjamini and Hochberg's. A series that was never retained cannot differ, so is no test."""
    from scipy.stats import false_discovery_control

    is_tested = is_tested & np.isfinite(p_values)
    found = p_values.copy()
    found[is_tested] = false_discovery_control(p_values[is_tested])
    return found


def _simes(p_values: np.ndarray) -> np.ndarray:
    """Of (test, series) p-values, one for all of a series' tests together."""
    ranks = np.arange(1, len(p_values) + 1)[:, None]
    tests = np.isfinite(p_values).sum(axis=0)
    return np.asarray(np.fmin.reduce(np.sort(p_values, axis=0) * tests / ranks, axis=0))


class Joint(NamedTuple):
    """The test that a series has the same frequency throughout."""

    p_value: np.ndarray
    q_value: np.ndarray


def joint_of_groups(tally: Tally, held: Persistence, codes: np.ndarray) -> Joint:
    """Each group is set against all the others, so the test does not depend on a baseline."""
    names = np.unique(codes[(codes >= 0) & tally.counted.any(axis=0)])
    tested = names[:1] if len(names) == 2 else names
    gaps = (_of_groups(tally, held, codes == x, (codes != x) & (codes >= 0)).gap for x in tested)
    nothing = np.full(tally.hits.shape[2], np.nan)
    p_value = _simes(np.array([nothing, *(gap.p_value() for gap in gaps)]))
    is_listed = np.asarray(tally.on(codes >= 0).hits.any(axis=(0, 1)))
    return Joint(p_value, _q_values(p_value, is_listed))


def _variables(
    contrasts: list[Contrast], joint: Joint | None, tail: float
) -> dict[str, np.ndarray]:
    """Along (compared, series), or along the series alone."""
    gaps = [each.gap for each in contrasts]
    found = {
        "difference": np.array([gap.value for gap in gaps]),
        "lower": np.array([gap.lower(tail) for gap in gaps]),
        "upper": np.array([gap.upper(tail) for gap in gaps]),
        "p_value": np.array([gap.p_value() for gap in gaps]),
    }
    fields = Contrast._fields[1:]
    facts = {name: np.array([getattr(each, name) for each in contrasts]) for name in fields}
    is_tested = facts["frequency"] + facts["baseline_frequency"] > 0
    found["q_value"] = _q_values(found["p_value"], is_tested)
    if joint is None:
        p_value = _simes(found["p_value"])
        joint = Joint(p_value, _q_values(p_value, is_tested.any(axis=0)))
    return found | facts | {"joint_p_value": joint.p_value, "joint_q_value": joint.q_value}


def _between_groups(
    tally: Tally, codes: np.ndarray, order: list[int], tail: float
) -> dict[str, np.ndarray]:
    held = Persistence.of(tally, codes)
    contrasts = [_of_groups(tally, held, codes == code, codes == order[0]) for code in order[1:]]
    return _variables(contrasts, joint_of_groups(tally, held, codes), tail)


def _without(contrast: Contrast, is_response: np.ndarray) -> Contrast:
    """A response is no candidate for itself, which is no difference between the responses."""
    first = contrast.gap.first
    first = first._replace(value=np.where(is_response, np.nan, first.value))
    return contrast._replace(gap=contrast.gap._replace(first=first))


def _between_cases(counts: Iterator[Counts], by: Hashable, tail: float) -> dict[str, np.ndarray]:
    """The first of the ``counts`` is the baseline's."""
    baseline = next(counts)
    tally = baseline.tally()
    contrasts = []
    for own in counts:
        contrast = _paired(own.tally(), tally)
        if by == "response" and own.series == "asset":
            responses = [each.hits["response"].item() for each in (own, baseline)]
            contrast = _without(contrast, own.hits.get_index("asset").isin(responses))
        contrasts.append(contrast)
    return _variables(contrasts, None, tail)


def _baseline_first(labels: pd.Index, baseline: object) -> list[int]:
    if len(labels) < 2:
        raise HfpanelError(
            f"There is nothing to compare: {labels.name} has only {listing(labels)}. Use more "
            "days, or a result that has several."
        )
    texts = [label_text(label) for label in labels]
    wanted = texts[0] if baseline is None else label_text(baseline)
    check_choice("baseline", wanted, texts)
    first = texts.index(wanted)
    return [first, *(place for place in range(len(texts)) if place != first)]


def _groups_of(result: xr.Dataset, by: object, cases: list[Hashable]) -> Groups | None:
    """None if ``by`` is one of the dimensions of the ``cases``."""
    if isinstance(by, str) and by in cases:
        return None
    if isinstance(by, str) and by in _ASKED_WITH:
        raise HfpanelError(
            f"This result has a single {by}, so there is nothing to compare. Screen with a list "
            f"for {_ASKED_WITH[by]}, or join results with xr.concat."
        )
    if "day" not in result.dims:
        raise HfpanelError("by= groups a result's days, and this one has no 'day' dimension.")
    return Groups.of(result, by)


def compare(
    result: xr.Dataset,
    by: object,
    *,
    baseline: object = None,
    interval: float = 0.95,
    of: str = "asset",
    size: int | None = None,
) -> xr.Dataset:
    """Test whether frequencies differ between procedures, targets, responses or groups of days.

    Each is set against the baseline, on the days that both screened. The days count for as many
    independent ones as they are worth, given how long the lists persist. This is outside the paper.

    Parameters
    ----------
    result
        What ``screen`` or ``track`` returned.
    by
        ``"procedure"``, ``"target"``, ``"response"``, or groups of days as in ``frequency``.
    baseline
        The label of the one that the others are set against. By default it is the first.
    interval
        The confidence level.
    of
        ``"asset"``, or a coordinate such as ``"cluster"``, whose shares of the lists are then
        compared.
    size
        Use only the first ``size`` places of each list.

    Returns
    -------
    xarray.Dataset
        For each of the others, the ``difference`` of its ``frequency`` from the
        ``baseline_frequency``, its bounds ``lower`` and ``upper``, its ``p_value``, and its
        ``days``. The ``q_value`` allows for all the comparisons of the assets that were ever
        retained. ``joint_p_value`` and ``joint_q_value`` test that an asset has one frequency
        throughout. ``spot.table``, ``spot.export`` and ``spot.plot.difference`` take this Dataset.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day=slice("2020-03")).compute()
    >>> gap = ds.spot.screen("Market", "10:00").spot.compare("procedure", baseline="m-sis")
    >>> bool(gap.lower.sel(procedure="pr-sisis", asset="Medicines") > 0.8)
    True
    """
    tail = tail_of(interval)
    result = with_dims(as_lists(result, "status"), "asset")
    cases = [dim for dim in result["status"].dims if dim not in SAMPLE_DIMS]
    groups = _groups_of(result, by, cases)
    labels = groups.index if groups else result.get_index(by)
    order = _baseline_first(labels, baseline)
    kept = [dim for dim in cases if groups or dim != by]
    if labels.name == "target":
        warn_of_scan(result)

    def counts_of(case: xr.Dataset) -> Counts:
        return asset_counts(case, size) if of == "asset" else cluster_counts(case, of, size)

    series = counts_of(result.isel(dict.fromkeys(cases, 0))).hits[of]
    names = {"status", "listed", kind_of(result).listed_by, "asset_rank" if size else "selected"}
    result = without_question(result.drop_vars(result.data_vars.keys() - names))
    if groups:
        codes = groups.codes[time_order(result)]
        tallies = (counts_of(case).tally() for case in read_cases(result, kept))
        parts = [_between_groups(tally, codes, order, tail) for tally in tallies]
    else:
        counts = map(counts_of, read_cases(result.isel({by: order}), [*kept, by]))
        places = np.ndindex(*(result.sizes[dim] for dim in kept))
        parts = [_between_cases(itertools.islice(counts, len(order)), by, tail) for _ in places]

    found = xr.Dataset(coords={dim: result.get_index(dim) for dim in kept})
    found = found.assign_coords({labels.name: labels[order[1:]]})
    found = found.assign_coords({k: v.variable for k, v in series.coords.items() if v.dims})
    for name, values in parts[0].items():
        dims = [*kept, *[labels.name, of][-values.ndim :]]
        stacked = np.array([part[name] for part in parts])
        found[name] = dims, stacked.reshape([found.sizes[dim] for dim in dims])
    found.attrs = {COMPARED: labels.name, "baseline": label_text(labels[order[0]])}
    return found.assign_attrs(of=of, interval=interval)

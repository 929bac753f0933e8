"""The table of any result."""

from collections.abc import Callable

import pandas as pd
import xarray as xr

from .._core.errors import HfpanelError, warn
from .._core.groups import day_groups, labels_by_day
from .._core.questions import QUESTION, Wanted, kind_of
from .._core.results import ERROR
from .._core.values import whole_number
from .cases import by_case
from .comparison import comparison_table, is_comparison


class _Usual(int):
    """A default that can be told from the same number given."""


_TEN = _Usual(10)


def is_evaluation(result: xr.Dataset) -> bool:
    """Whether a Dataset holds measures and their standard errors, and is no question's result."""
    has_errors = any(f"{name}{ERROR}" in result.data_vars for name in result.data_vars)
    return has_errors and "asset" not in result.dims


def _evaluation_table(scores: xr.Dataset, by: object) -> pd.DataFrame:
    if by is not None:
        raise HfpanelError("These measures are means over the days. Evaluate each group's days.")
    scores = scores.reset_coords(drop=True).compute()
    if not scores.dims:
        return pd.DataFrame([{name: each.item() for name, each in scores.items()}])
    return scores.to_dataframe(sorted(scores.dims, key=lambda dim: dim == "procedure"))


def _warn_of_unheeded(options: dict[str, object], heeded: tuple[str, ...], kind: str) -> None:
    for name, value in options.items():
        if value is not None and name not in heeded:
            warn(
                f"{name}= is for the table of a screen, and does nothing for that of {kind}. Leave "
                "it out, and sort or cut the DataFrame itself."
            )


def table(
    result: xr.Dataset,
    top: int | None = _TEN,
    *,
    sort: str | None = None,
    size: int | None = None,
    by: object = None,
    interval: float | None = None,
) -> pd.DataFrame:
    """A result's leading assets. With several responses or targets, each has its own rows.

    Of a screen, it lists the most often retained assets, like the paper's table of top factors.
    The columns are the assets' metadata, each procedure's frequency, and then each one's count of
    days, and mean and median rank over the days on which the asset was ranked. Lists that were kept
    without the ranking have no such ranks.

    Of what ``drivers`` returns, it lists all that were found, with 95% intervals; given ``top``,
    the assets with the least p-values, found or not. Of what ``regress`` returns, it sums up each
    asset's betas over the days on which it was retained. Of what ``track`` returns, it lists
    each asset that was ever found, with its days and its mean beta and share.

    Of what ``hedge`` returns, it lists the next day's ``weight`` of each asset, the ``position``
    that this means for each unit of the response, the ``last_position``, and the ``trade`` from one
    to the other. A positive trade buys.

    Of what ``evaluate`` returns, it has a row for each design, procedure and so on. Of what
    ``compare`` returns, it has the clearest differences of each comparison.

    Parameters
    ----------
    result
        What ``screen``, ``drivers``, ``track``, ``hedge`` or ``regress`` returned.
    top
        How many assets, or None for all.
    sort
        For a screen, the procedure whose frequency orders the rows. By default the first.
    size
        For a screen, count only the first ``size`` places of each list. Other results warn of
        these two.
    by
        Group the days, as in ``frequency``. A screen or a track then has a column of frequencies
        for each group, and the joint ``p_value`` and ``q_value`` of ``compare``, which test that an
        asset's are all the same. ``regress`` has rows for each group.
    interval
        For a screen or a track, a confidence level such as 0.95. Each frequency then has columns
        for its ``lower`` and ``upper`` bound, as in ``frequency``.

    Returns
    -------
    pandas.DataFrame
        A row for each asset.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day="2020-03").compute()
    >>> result = ds.spot.screen("Market", "10:00")
    >>> len(result.spot.table(top=3))
    3
    """
    options: dict[str, object] = {"sort": sort, "size": size, "interval": interval}
    most = None if top is None else whole_number("top", top)
    if is_evaluation(result):
        _warn_of_unheeded({"interval": interval}, (), "evaluate")
        return _evaluation_table(result, by)
    if is_comparison(result):
        _warn_of_unheeded(options | {"by": by}, (), "compare")
        return comparison_table(result, most)
    question = kind_of(result)
    _warn_of_unheeded(options, question.table_options, question.name)
    rows = Wanted(most, top is _TEN, sort, size, interval)
    result = result.drop_vars(question.untabled, errors="ignore")
    result = result.assign_attrs({QUESTION: question.name})
    if question.check_cases:
        question.check_cases(result)
    if by is None:
        return by_case(result, lambda case: question.table(case, rows))
    if make := question.group_table:
        labels = labels_by_day(result, by)
        return by_case(result, lambda case: make(case, rows, labels))
    return by_group(result, by, lambda days: by_case(days, lambda case: question.table(case, rows)))


def by_group(
    result: xr.Dataset, by: object, make: Callable[[xr.Dataset], pd.DataFrame]
) -> pd.DataFrame:
    """A table for each group of a result's days, under the group's label."""
    if "day" not in result.dims:
        raise HfpanelError(
            "by= (--by) groups a result's days, and this one has none. For drivers, give it when "
            "asking."
        )
    name, groups = day_groups(result, by)
    groups = groups.remove_unused_categories()
    frames = [make(result.isel(day=groups.codes == code)) for code in range(len(groups.categories))]
    return pd.concat(frames, keys=list(groups.categories), names=[name])

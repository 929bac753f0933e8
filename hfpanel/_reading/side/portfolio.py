"""A portfolio from weights, from a file of holdings, or from a table that is like one."""

import os
from collections.abc import Mapping
from typing import Literal, TypeAlias

import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError, hushed
from ..._core.schema import check_panel
from ..._core.study.portfolio import holdings_of
from ..._core.study.portfolio import portfolio as weighted_sum
from ..overnight import Actions
from .choices import Choices, Columns

Weights: TypeAlias = Mapping | pd.Series | pd.DataFrame | xr.DataArray | os.PathLike[str]
#: The encoding of a portfolio that holds the shares which its weights are the values of.
_SHARES = "shares"


def needs_reading(given: object, ds: xr.Dataset) -> bool:
    """Whether it is a file, or a pandas object that is not simply by days and assets."""
    from . import words
    from .labels import Labels

    if not isinstance(given, pd.Series | pd.DataFrame):
        return isinstance(given, os.PathLike)
    labels = given.T.index
    if labels.nlevels > 1 or given.index.nlevels > 1:
        return True
    is_own = labels.isin(ds.get_index("asset"))
    others = [str(label) for label in labels[~is_own]]
    panel = Labels(ds) if others else None
    no_holding = f"{words.CASH}|{words.TOTAL}|^({words.PLAIN_CURRENCIES})$"
    if panel and any(panel.find(x) or words.mentions(no_holding, x) for x in others):
        return True
    if isinstance(given, pd.Series):
        return False
    if not is_own.any():
        return not given.empty
    days = ds.indexes.get("day")
    if not isinstance(days, pd.DatetimeIndex):
        return False
    is_timed = isinstance(given.index, pd.DatetimeIndex) and not given.index.is_normalized
    return is_timed or given.index.inferred_type == "string" or not days.isin(given.index).any()


def portfolio(
    ds: xr.Dataset,
    weights: Weights,
    *,
    absent: Literal["skip", "zero", "rescale"] = "skip",
    unknown: Literal["refuse", "drop"] = "refuse",
    columns: Columns | None = None,
    units: Literal["decimal", "percent", "bps"] | None = None,
    sheet: str | None = None,
    actions: object = None,
) -> xr.DataArray:
    """A portfolio's returns, to use as a ``response`` or among the ``controls``.

    Each bar's return is the weighted sum of the holdings' returns, as if the portfolio were
    rebalanced at every bar. The holdings stay candidates, unless ``exclude=`` leaves them out.
    The result remembers its weights, so that ``hedge`` can take the book as it stands on each day.

    Parameters
    ----------
    ds
        The panel.
    weights
        A mapping or Series by asset; or a DataArray along ``asset`` that may vary by ``day``, or a
        DataFrame with a row a day. NaN and 0 mean not held. A day without weights has no return.
        A ``pathlib.Path`` names a file of holdings, as docs/tables.md describes. Any other pandas
        object is read as its CSV would be, such as one with zoned times, cash or a row for each
        date and asset.
    absent
        On a day when a holding has no returns: ``"skip"`` gives NaN, so that a screen leaves the
        day out as ``no_response``; ``"zero"`` counts the holding as cash; ``"rescale"`` spreads
        its weight over the others, keeping the gross exposure.
    unknown
        With ``"drop"``, holdings that the panel lacks are left out, and the others keep their
        weights.
    columns
        A mapping from roles to a file's headings or positions, as in ``{"value": "Bestand"}``, or
        a list of every column's role. The roles are ``asset``, ``weight``, ``value``,
        ``quantity``, ``price``, ``multiplier``, ``side``, ``date``, ``start``, ``end``,
        ``account``, ``lot``, ``currency``, ``rate``, ``exchange`` and ``ignore``. None says that
        no column has the role, and ``account``, ``lot`` and ``ignore`` take lists.
    units
        Those of the weights, unless they have a per cent sign. By default the file shows them.
    sheet
        The one worksheet to read.
    actions
        The splits, as in ``overnight``, for a file that has only numbers of shares. Without it, a
        gap that looks like a split is taken for one. ``hedge`` applies its own ``actions``.

    Returns
    -------
    xarray.DataArray
        The portfolio's returns, along ``day`` and ``minute``.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo")
    >>> ds.spot.portfolio({"Software": 0.6, "Oil": -0.4}).dims
    ('day', 'minute')
    """
    from .holdings import read_holdings

    check_panel(ds)
    choices = Choices(columns, units, sheet)
    if not needs_reading(weights, ds) and choices == Choices():
        return weighted_sum(ds, weights, absent=absent, unknown=unknown)
    if isinstance(weights, xr.DataArray | Mapping):
        raise HfpanelError("columns, units and sheet describe a file or a pandas object.")
    book = read_holdings(weights, ds, unknown, choices=choices, actions=Actions.of(actions, ds))
    series = weighted_sum(ds, book.weights, absent=absent, unknown=unknown)
    if book.shares:
        series.encoding[_SHARES] = book.shares
    return series


def with_actions(series: object, ds: xr.Dataset, actions: object) -> object:
    """Any portfolio of shares among some responses, valued anew."""
    if isinstance(series, list | tuple):
        return [with_actions(each, ds, actions) for each in series]
    if not isinstance(series, xr.DataArray) or _SHARES not in series.encoding:
        return series
    shares = series.encoding[_SHARES]
    holdings = holdings_of(series.variable)
    if holdings is None or not shares.counts.columns.isin(ds.get_index("asset")).all():
        return series
    its_days = ds.drop_dims("day").assign_coords(day=shares.prices["day"].values)
    with hushed(Warning):  # the nights warn of the actions
        weights = shares.valued(Actions.of(actions, its_days))
        valued = weighted_sum(ds, weights, absent=holdings.absent)  # type: ignore[arg-type]
    return valued.rename(series.name)

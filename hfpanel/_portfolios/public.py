"""``ds.spot.portfolios``."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Literal

import pandas as pd
import xarray as xr

from .._core.errors import HfpanelError, suggestion
from .._core.schema import COUNTS, PANEL, check_panel
from .._core.values import plain
from .recipe import Recipe, by_name, names_in, one_name, subset_in

#: The attribute that says how a panel of portfolios was made.
RECIPE = "portfolios"


def _own_table(ds: xr.Dataset, recipe: Recipe) -> pd.DataFrame:
    """The panel's variables along the assets, and perhaps the days."""
    usable = [
        name
        for name, each in ds.variables.items()
        if name != "asset" and "asset" in each.dims and set(each.dims) <= {"day", "asset"}
    ]
    for name in set(recipe.columns) - set(usable):
        raise HfpanelError(
            f"The panel has no variable {name!r} along its assets. {suggestion(name, usable)} "
            "Or give a table of characteristics."
        )
    names = [x for x in usable if x in recipe.columns or (recipe.sorts_all and x not in PANEL)]
    own = xr.Dataset({name: ds.variables[name] for name in names}, {"asset": ds.get_index("asset")})
    if dated := [name for name in names if "day" in own[name].dims]:
        frame = own.assign_coords(day=ds.get_index("day")).to_dataframe()
        return frame.dropna(subset=dated, how="all").reset_index()
    return own.to_dataframe().reset_index()


def portfolios(
    ds: xr.Dataset,
    characteristics: pd.DataFrame | str | os.PathLike[str] | None = None,
    *,
    groups: str | Sequence[str] | None = None,
    sorts: str | Sequence[str] | Literal[True] | None = None,
    weights: str | None = None,
    quantiles: int = 3,
    breakpoints: str | Mapping[str, object] | None = None,
    weight_cap: float | None = None,
    signs: Mapping[str, int] | None = None,
    clusters: Mapping[str, str] | None = None,
    min_stocks: int = 1,
    max_age: str | None = "550D",
    drift: bool = True,
    actions: pd.DataFrame | str | os.PathLike[str] | None = None,
    columns: Mapping[str, str | int | Sequence[str | int] | None] | None = None,
    sheet: str | None = None,
) -> xr.Dataset:
    """Build the market, a portfolio for each group and a long-short one for each sort.

    A row of characteristics holds from the first session after its date, until the stock's next
    row. One without a date holds always. A stock without a return gives its weight to the others
    of its leg. docs/portfolios.md has the equations, and the rules for ties and blanks.

    Parameters
    ----------
    ds
        The panel of stocks.
    characteristics
        A DataFrame or a file, with a row for each asset, or for each date and asset. By default
        they are the panel's own variables.
    groups
        A column of labels, or several. Each label gives a long portfolio of that name.
    sorts
        Columns of numbers. Each gives a portfolio of that name: its top quantile, less its bottom
        one. True takes every column of numbers that is no code and has no other use.
    weights
        The column by which each leg is weighted. Without it the weights are equal.
    quantiles
        How many a sort has.
    breakpoints
        The stocks that set the quantiles, as ``{"exchange": "NYSE"}`` or as a column of yes and
        no. By default all do.
    weight_cap
        Weights are cut at this quantile of those stocks', such as 0.8.
    signs
        By sort, -1 to hold the bottom quantile long.
    clusters
        By sort or by column of groups, its ``cluster``. By default that is ``"Sort"``, or the
        column's name.
    min_stocks
        A portfolio has no return on a day when one of its legs has fewer stocks with data.
    max_age
        A row is dropped when it is older. The default is the 18 months for which Fama and French
        use a year's accounts. None keeps it.
    drift
        Whether dated weights move with the panel's prices until the next date.
    actions
        Splits, as for ``overnight``. Without them, a gap that looks like a split is taken for one.
    columns, sheet
        As in ``hfpanel.Table``. The roles are ``asset`` and ``date``.

    Returns
    -------
    xarray.Dataset
        A panel, which is lazy if the stocks' is. ``cluster`` tells the kinds apart, and ``stocks``
        counts those with data in each portfolio on each day.

    Examples
    --------
    >>> import hfpanel, numpy as np, pandas as pd
    >>> stocks = hfpanel.as_panel(np.array([[[0.01, 0.02, 0.06]]]), asset=["A", "B", "C"])
    >>> table = pd.DataFrame({"asset": ["A", "B", "C"], "value": [1, 2, 3], "cap": [2, 1, 1]})
    >>> zoo = stocks.spot.portfolios(table, sorts="value", weights="cap")
    >>> zoo.returns.squeeze().to_series().round(3).to_dict()
    {'Market': 0.025, 'value': 0.05}
    """
    from .._reading.side.characteristics import read_characteristics
    from .._reading.side.choices import Choices
    from .cautions import caution
    from .drift import daily_weights
    from .legs import form
    from .returns import panel_of

    check_panel(ds)
    is_one_day = "day" not in ds["returns"].dims
    if is_one_day:
        ds = ds.assign({name: ds[name].expand_dims("day") for name in PANEL if name in ds})
    if not isinstance(characteristics, pd.DataFrame | str | os.PathLike | None):
        raise HfpanelError(
            f"characteristics is a DataFrame or a file, and no {type(characteristics).__name__}."
        )
    subset, labels = subset_in(breakpoints)
    recipe = Recipe(
        groups=names_in("groups", groups),
        sorts=[] if sorts is True else names_in("sorts", sorts),
        sorts_all=sorts is True,
        weights=one_name("weights", weights),
        quantiles=plain(quantiles),
        breakpoints=subset,
        breakpoint_labels=labels,
        weight_cap=plain(weight_cap),
        signs=by_name("signs", signs),
        clusters=by_name("clusters", clusters),
        min_stocks=plain(min_stocks),
        max_age=max_age and str(max_age),
        drift=drift,
    )
    days = ds.get_index("day")
    ds = ds if days.is_monotonic_increasing else ds.sortby("day")
    formed = read_characteristics(
        _own_table(ds, recipe) if characteristics is None else characteristics,
        ds,
        recipe.columns,
        partial(form, ds, recipe),
        Choices(columns, None, sheet),
        recipe.sorts_all,
    )
    caution(formed, ds.get_index("asset"))
    zoo = panel_of(ds, formed, daily_weights(ds, formed, actions))
    zoo.attrs = {key: value for key, value in ds.attrs.items() if key not in COUNTS}
    zoo.attrs[RECIPE] = formed.recipe.as_text()
    if is_one_day:
        return zoo.isel(day=0)
    return zoo if days.is_monotonic_increasing else zoo.sel(day=days)

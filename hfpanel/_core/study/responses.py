"""From ``response``, ``controls`` and ``scales`` to columns of a panel."""

import math
import numbers
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..clock import nanoseconds
from ..errors import HfpanelError, listing, plural, suggestion, warn
from ..hours import bar_length
from ..schema import label_text
from ..values import as_list, is_many


@dataclass(frozen=True)
class Series:
    """Some series of returns: a screen's responses, or its controls."""

    names: list[Any]
    columns: list[int]  # the asset that each is, or -1
    variables: dict[Any, xr.Variable]  # those that are no asset
    given: dict[Any, xr.DataArray]  # and of these, those that are not in the panel
    extra: dict[Hashable, int]  # dimensions that they have and `returns` lacks
    many: bool

    @property
    def copies(self) -> int:
        """The kernel sees each response once for each point of the extra dimensions."""
        return math.prod(self.extra.values())


def is_series(value: Any) -> bool:
    """Whether a value is returns, and not a list of labels."""
    return isinstance(value, xr.DataArray) and "minute" in value.dims


def _on_the_panels_bars(ds: xr.Dataset, series: xr.DataArray, what: str) -> xr.DataArray:
    own, theirs = ds.get_index("minute"), series.get_index("minute")
    if own.equals(theirs) or ("minute" not in series.indexes and len(own) == len(theirs)):
        return series
    timed = own.dtype.kind == theirs.dtype.kind == "m" and len(own) > 1
    same = not timed or len({bar_length(nanoseconds(x.sort_values())) for x in (own, theirs)}) == 1
    if not (same and theirs.is_unique and own.isin(theirs).all()):
        raise HfpanelError(
            f"{what} has {len(theirs)} bars that are not the panel's {len(own)}. Build it from "
            "the same panel, or read it with the same session and every=."
        )
    return series.sel(minute=own)


def by_label(ds: xr.Dataset, array: xr.DataArray, dim: Hashable, what: str) -> pd.Index:
    """The panel's labels along a dimension that an array lacks.

    Unlabelled, it must fit as it is.
    """
    if dim not in array.indexes or dim not in ds.indexes:
        if array.sizes[dim] != ds.sizes[dim]:
            raise HfpanelError(
                f"{what} has {array.sizes[dim]} along {dim!r}, and the panel {ds.sizes[dim]}. "
                "Give both labels, or the same length."
            )
        return pd.Index([])
    if not array.indexes[dim].is_unique:
        raise HfpanelError(f"{what} repeats labels along {dim!r}. Keep one of each.")
    lacking = ds.indexes[dim][~ds.indexes[dim].isin(array.indexes[dim])]
    if len(lacking) == ds.sizes[dim]:
        raise HfpanelError(
            f"{what} has none of the panel's {dim} labels: it has "
            f"{listing(map(repr, array.indexes[dim]), 2)}, against "
            f"{listing(map(repr, lacking), 2)}. Write them the same way."
        )
    return lacking


def onto(ds: xr.Dataset, array: xr.DataArray, fill: Any) -> xr.DataArray:
    """An array on the panel's labels, and without coordinates that could clash with them."""
    for dim in set(array.indexes) & set(ds.coords) - set(ds.dims):  # the panel is one day of it
        if ds[dim].ndim == 0 and ds[dim].values[()] in array.indexes[dim]:
            array = array.sel({dim: ds[dim].values})
    shared = {dim: ds.indexes[dim] for dim in array.indexes if dim in ds.indexes}
    return array.reset_coords(drop=True).reindex(shared, fill_value=fill, copy=False)


def _align(ds: xr.Dataset, series: xr.DataArray, option: str) -> xr.DataArray:
    what = f"The {option} that was given"
    if "asset" in series.dims or series.dtype.kind not in "fiu":
        raise HfpanelError(
            f"{what} is {series.dtype} along {series.dims}, but needs numbers along 'minute' and "
            "not 'asset'. Select one asset, or weigh them with ds.spot.portfolio."
        )
    if "day" in ds.dims and "day" not in series.dims:
        if "day" not in series.coords and ds.sizes["day"] > 1:
            raise HfpanelError(f"{what} has no 'day' dimension. Give each day's returns.")
        series = series.expand_dims("day")
    series = _on_the_panels_bars(ds, series, what)
    for dim in set(series.dims) & set(ds.dims) - {"minute"}:
        if len(lacking := by_label(ds, series, dim, what)):
            warn(
                f"{what} lacks {plural(len(lacking), str(dim))} of the panel, which are left out: "
                f"{listing(map(label_text, lacking))}."
            )
    return onto(ds, series, np.nan)


def _column(ds: xr.Dataset, name: Any, option: str, series: Collection[Any]) -> int:
    assets = ds.get_index("asset")
    if not isinstance(name, str | int):
        raise HfpanelError(
            f"{option} must be an asset's label, a variable's name, or a DataArray along 'day' "
            f"and 'minute', not {name!r:.80}."
        )
    if name in series and name in assets:
        raise HfpanelError(
            f"{option}={name!r} is both a variable and an asset. Rename the variable."
        )
    if name in series or name in assets:
        return -1 if name in series else int(assets.get_loc(name))
    if name in ds.data_vars:
        raise HfpanelError(
            f"{option}={name!r} has dimensions {ds[name].dims}, but a {option} runs along "
            "'minute' and not 'asset'. Name one asset, or such a variable."
        )
    raise HfpanelError(
        f"Unknown {option} {name!r}: no asset or variable of the panel has that name. "
        + suggestion(name, [*series, *assets])
    )


def find_series(ds: xr.Dataset, wanted: Any, option: str) -> Series:
    """Look each name up among the panel's variables and assets, and align each DataArray."""
    if isinstance(wanted, pd.Series) and isinstance(wanted.index, pd.DatetimeIndex):
        raise HfpanelError(
            f"The {option} is a Series by time. Read it with hfpanel.read_returns or as_panel, "
            "and give that panel's .returns.squeeze('asset')."
        )
    if isinstance(wanted, Mapping) and all(isinstance(w, numbers.Real) for w in wanted.values()):
        warn(
            f"This is {plural(len(wanted), f'separate {option}')}, and the weights are ignored. "
            "For the weighted sum, give ds.spot.portfolio(weights)."
        )
    many = is_many(wanted) and not is_series(wanted)
    items, given = list(wanted) if many else [wanted], {}
    inside = [k for k, v in ds.data_vars.items() if "minute" in v.dims and "asset" not in v.dims]
    for i, item in enumerate(items):
        if is_series(item):
            own = str(option if item.name in (None, "returns") else item.name)
            items[i] = f"{own} {i + 1}" if own in given or own in ds.get_index("asset") else own
            given[items[i]] = _align(ds, item, option)
    names = as_list(option, items) if items or option == "response" else []
    columns = [-1 if name in given else _column(ds, name, option, inside) for name in names]
    variables = {
        name: (given[name] if name in given else ds[name]).variable
        for name, column in zip(names, columns, strict=True)
        if column < 0
    }
    extra = {
        dim: size
        for variable in variables.values()
        for dim, size in variable.sizes.items()
        if dim not in ds["returns"].dims
    }
    return Series(names, columns, variables, given, extra, many)


def align_scales(
    ds: xr.Dataset, responses: Series, controls: Series, scales: Any, unused: Collection[Any]
) -> dict[str, float]:
    """A scale for each asset, in the panel's order, and then for each series that is no asset."""
    assets = list(ds.get_index("asset"))
    if isinstance(scales, xr.DataArray):
        labelled = scales.ndim == 1 and scales.dims[0] in scales.indexes
        scales = scales.to_series() if labelled else scales.to_numpy()
    if not isinstance(scales, Mapping | pd.Series):
        order = [asset for asset in assets if asset not in responses.names] + responses.names
        if len(responses.names) > 1:
            raise HfpanelError("With several responses, give scales by label: {'AAPL': 0.01, ...}.")
        if np.shape(scales) != (len(order),):
            raise HfpanelError(
                f"scales has shape {np.shape(scales)}, but needs {len(order)} numbers: one for "
                "each candidate, then one for the response. Or give them by label."
            )
        scales = dict(zip(order, scales, strict=True))
    given = dict.fromkeys(map(str, unused), 1.0) | {str(k): value for k, value in scales.items()}
    labels = [str(label) for label in (*assets, *controls.variables, *responses.variables)]
    if missing := [label for label in labels if label not in given]:
        raise HfpanelError(f"scales has no entry for {listing(missing)}. Add one for each.")
    values = pd.to_numeric(pd.Series({label: given[label] for label in labels}), errors="coerce")
    if len(bad := values.index[~((values > 0) & np.isfinite(values))]):
        entries = listing(f"{label}={given[label]}" for label in bad)
        raise HfpanelError(f"scales must be positive and finite, unlike {entries}.")
    return {label: float(value) for label, value in zip(labels, values, strict=True)}

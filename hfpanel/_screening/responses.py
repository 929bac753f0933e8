"""From ``response`` and ``scales`` to columns of a panel."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._core.errors import HfpanelError, listing, suggestion
from .._core.values import as_list


@dataclass(frozen=True)
class Responses:
    """The responses of a screen."""

    names: list[Any]
    columns: list[int]  # the asset that each is, or -1 for a variable
    extra: dict[Hashable, int]  # dimensions that a response has and `returns` lacks

    @property
    def variables(self) -> list[Any]:
        return [name for name, column in zip(self.names, self.columns, strict=True) if column < 0]

    @property
    def copies(self) -> int:
        """The kernel sees each response once for each point of the extra dimensions."""
        return math.prod(self.extra.values())


def find_responses(ds: xr.Dataset, response: Any) -> Responses:
    """Look each response up among the panel's variables and assets."""
    assets = ds.get_index("asset")
    series = [k for k, v in ds.data_vars.items() if "minute" in v.dims and "asset" not in v.dims]
    names, columns, extra = as_list("response", response), [], dict[Hashable, int]()
    for name in names:
        if not isinstance(name, str | int):
            raise HfpanelError(
                f"response must be an asset's label or a variable's name, not {name!r}. "
                "Put your own series in the panel first: ds.assign(y=...), with response='y'."
            )
        if name in series and name in assets:
            raise HfpanelError(
                f"response={name!r} is both a variable and an asset. Rename the variable."
            )
        if name in series:
            extra |= {d: n for d, n in ds[name].sizes.items() if d not in ds["returns"].dims}
            columns.append(-1)
        elif name in assets:
            columns.append(int(assets.get_loc(name)))
        elif name in ds.data_vars:
            raise HfpanelError(
                f"response={name!r} has dimensions {ds[name].dims}, but a response runs along "
                "'minute' and not 'asset'. Name one asset, or such a variable."
            )
        else:
            raise HfpanelError(
                f"Unknown response {name!r}: no asset or variable of the panel has that name. "
                + suggestion(name, [*series, *assets])
            )
    return Responses(names, columns, extra)


def align_scales(ds: xr.Dataset, responses: Responses, scales: Any) -> dict[str, float]:
    """A scale for each asset, in the panel's order, and then for each variable response."""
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
    given = {str(label): value for label, value in scales.items()}
    labels = [str(label) for label in (*assets, *responses.variables)]
    if missing := [label for label in labels if label not in given]:
        raise HfpanelError(f"scales has no entry for {listing(missing)}. Add one for each.")
    values = pd.to_numeric(pd.Series({label: given[label] for label in labels}), errors="coerce")
    if len(bad := values.index[~((values > 0) & np.isfinite(values))]):
        entries = listing(f"{label}={given[label]}" for label in bad)
        raise HfpanelError(f"scales must be positive and finite, unlike {entries}.")
    return {label: float(value) for label, value in zip(labels, values, strict=True)}

"""Which series are responses, which are controls, and which assets are candidates."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import HfpanelError, listing, suggestion
from ..schema import label_text, mapped_dims
from ..values import is_many, plain
from .responses import Series, by_label, find_series, onto

#: What a result records of candidates that were given as an array.
MASK = "a mask"


@dataclass(frozen=True)
class Roles:
    responses: Series
    controls: Series
    #: The assets that may be candidates, as far as labels say; and as far as arrays do.
    allowed: np.ndarray
    mask: xr.Variable | None
    attrs: dict[str, Any]

    @property
    def given(self) -> dict[Any, xr.DataArray]:
        return self.controls.given | self.responses.given

    @property
    def most_candidates(self) -> int:
        """For the response that leaves the fewest."""
        return int(
            self.allowed.sum() - any(self.allowed[j] for j in self.responses.columns if j >= 0)
        )


def _as_mask(ds: xr.Dataset, given: Any, option: str) -> xr.Variable | None:
    if isinstance(given, pd.Series) and given.dtype == bool:
        given = given.rename_axis("asset").to_xarray()
    elif isinstance(given, pd.DataFrame):
        given = xr.DataArray(given.rename_axis(index="day", columns="asset"))
    elif not isinstance(given, xr.DataArray) and is_many(given):
        values = given if isinstance(given, np.ndarray) else np.array(list(given))
        given = xr.DataArray(values, dims="asset") if values.dtype == bool else None
    if not isinstance(given, xr.DataArray) or given.dtype.kind in "OUT":
        return None
    if given.dtype != bool and given.dims == ("asset",) and given.name == "asset":
        return None  # labels that are numbers
    if given.dtype != bool or "asset" not in given.dims:
        raise HfpanelError(
            f"{option} is {given.dtype} along {given.dims}. Give labels, or True and False along "
            "'asset' and perhaps 'day'. After where or reindex, use .fillna(0).astype(bool)."
        )
    for dim in set(given.dims) & set(ds.dims):
        if len(lacking := by_label(ds, given, dim, option)) and dim != "asset":
            raise HfpanelError(
                f"{option} says nothing of {dim} {listing(map(label_text, lacking))}. Extend it, "
                f"as with .reindex({dim}=ds.{dim}, method='ffill')."
            )
    mask = onto(ds, given, False).variable
    if others := set(mask.dims) - {*mapped_dims(ds), "asset"}:
        raise HfpanelError(
            f"{option} has {listing(others)}, which the panel's days do not. Select one."
        )
    return mask


def _labels(ds: xr.Dataset, given: Any, option: str) -> list[Any]:
    labels = [plain(label) for label in (given if is_many(given) else [given])]
    assets = ds.get_index("asset")
    if unknown := [label for label in labels if label not in assets]:
        raise HfpanelError(
            f"{option} names {listing(map(repr, unknown))}, which the panel lacks. "
            f"{suggestion(unknown[0], assets)} To pass over such labels, give "
            f"{option}=ds.asset.isin(labels)."
        )
    return sorted(set(labels), key=str)


def assign_roles(
    ds: xr.Dataset, response: Any, controls: Any, candidates: Any, exclude: Any
) -> Roles:
    responses = find_series(ds, response, "response")
    held = find_series(ds, [] if controls is None else controls, "control")
    if both := [name for name in held.names if name in responses.names]:
        raise HfpanelError(
            f"{listing(both)} is both a response and a control. Leave it out of one."
        )
    if held.extra:
        raise HfpanelError(
            f"A control has {listing(held.extra)}, which the panel lacks. Select one."
        )
    assets, mask = ds.get_index("asset"), None
    allowed, attrs = np.ones(len(assets), bool), {}
    allowed[[j for j in held.columns if j >= 0]] = False
    for option, given in {"candidates": candidates, "exclude": exclude}.items():
        given = list(given) if is_many(given) and not hasattr(given, "__len__") else given
        if given is None:
            continue
        if (own := _as_mask(ds, given, option)) is not None:
            own = own if option == "candidates" else ~own
            mask, attrs[option] = own if mask is None else mask & own, MASK
        elif (labels := _labels(ds, given, option)) or option == "candidates":
            allowed &= assets.isin(labels) == (option == "candidates")
            attrs[option] = json.dumps(labels, ensure_ascii=False)
    if held.names:
        attrs["controls"] = json.dumps(held.names, ensure_ascii=False)
    weights = {
        k: v.attrs["weights"]
        for k, v in (held.given | responses.given).items()
        if "weights" in v.attrs
    }
    attrs |= {"portfolios": json.dumps(weights)} if weights else {}
    return Roles(responses, held, allowed, mask, attrs)

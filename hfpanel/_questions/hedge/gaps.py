"""A panel's nights, as the hedges read them."""

import contextlib
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..._core.errors import warn
from ..._core.givens import Daily
from ..._core.memory import check_memory
from ..._reading.overnight import Nights, NoPrices, has_nights, nights_of

_ROUNDING = 1e-5  # of a day's return, summed in single precision
_BYTES_A_NIGHT = 96  # of an asset: a dozen numbers


@dataclass(frozen=True)
class Gaps:
    """One replication's (day, column) overnight returns. All its hedges share them."""

    known: np.ndarray  # NaN if not
    #: It is not known and counts as 0, as at a split, or after a day's absence.
    is_skipped: np.ndarray
    is_tradable: np.ndarray  # (column,)
    #: By day, what the forecasts have worked out of those columns' nights.
    usual: dict[int, float] = field(default_factory=dict)


def known_nights(ds: xr.Dataset, actions: object) -> Nights | None:
    """A hedge needs no prices, so it goes on without any that arithmetic has spoilt."""
    with contextlib.suppress(NoPrices):
        if has_nights(ds):
            cells = ds["returns"].size // ds.sizes["minute"]
            remedy = "Select fewer days or assets, or drop the panel's prices."
            check_memory(_BYTES_A_NIGHT * cells, "Working out the nights", remedy)
            return nights_of(ds, actions)
    if actions is not None:
        warn("actions= does nothing, since the panel has no first and last prices.")
    return None


def adds_up(ds: xr.Dataset) -> bool:
    """Whether the returns lead from the first prices to the last, on the first day that has any.

    They do not if some bars were selected, or the returns were rescaled or replaced.
    """
    if "first_price" not in ds or "last_price" not in ds:
        return True
    is_priced = ((ds["first_price"] > 0) & (ds["last_price"] > 0)).compute()
    first = int(is_priced.any(set(is_priced.dims) - {"day"}).values.argmax())
    day = ds[["returns", "first_price", "last_price"]].isel(day=first).compute()
    day = day.where(is_priced.isel(day=first))
    returns: xr.DataArray = day["returns"]
    if ds.attrs.get("kind") == "simple":
        returns = returns.copy(data=np.log1p(returns.values))
    moves = np.log(day["last_price"] / day["first_price"])
    gaps = abs(returns.sum("minute", min_count=1) - moves)
    return not (gaps > _ROUNDING).sum() > gaps.count() / 2  # a roll is no fault


class KnownNights(NamedTuple):
    """One replication's, as a task is given them."""

    gaps: Daily
    is_skipped: Daily

    def among(self, columns: np.ndarray, is_tradable: np.ndarray) -> Gaps:
        """A series that is no asset has none."""
        own = columns[columns < len(is_tradable)]
        more = (0, len(columns) - len(own))
        return Gaps(
            known=np.pad(self.gaps.values[:, own], ((0, 0), more), constant_values=np.nan),
            is_skipped=np.pad(self.is_skipped.values[:, own], ((0, 0), more)),
            is_tradable=np.pad(is_tradable[own], more),
        )


def by_replication(nights: Nights, is_simple: bool) -> dict[int, KnownNights]:
    days, *_, assets = nights.gaps.shape
    gaps = np.expm1(nights.gaps) if is_simple else nights.gaps
    gaps = gaps.astype(np.float32).reshape(days, -1, assets)
    is_skipped = nights.is_skipped.reshape(gaps.shape)
    return {
        number: KnownNights(Daily.of(gaps[:, number], np.nan), Daily.of(is_skipped[:, number]))
        for number in range(gaps.shape[1])
    }

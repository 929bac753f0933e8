"""A panel's nights, as the hedges read them."""

import contextlib
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..._core.errors import warn
from ..._core.givens import Daily
from ..._core.memory import check_memory
from ..._reading.overnight import Actions, Nights, NoPrices, has_nights, nights_of

_ROUNDING = 1e-5  # of a day's return, summed in single precision
_BYTES_A_NIGHT = 128  # of an asset: sixteen numbers


@dataclass(frozen=True)
class Gaps:
    """One replication's (day, column) simple returns, as in ``Nights``, for all its hedges."""

    night: np.ndarray
    earned: np.ndarray
    worth: np.ndarray
    is_plain: np.ndarray  # the night is one gap between two closes, and so counts in a forecast
    assets: int  # the later columns are bare series
    is_simple: bool  # the panel's returns
    #: By day, what the forecasts have worked out of those columns' nights.
    usual: dict[int, float] = field(default_factory=dict)


def known_nights(ds: xr.Dataset, actions: Actions | None) -> Nights | None:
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

    night: Daily
    earned: Daily
    worth: Daily
    is_plain: Daily
    is_simple: bool

    def among(self, columns: np.ndarray) -> Gaps:
        """A series that is no asset has none."""
        assets = self.night.values.shape[1]
        own = columns[columns < assets]
        more = (0, len(columns) - len(own))

        def taken(daily: Daily) -> np.ndarray:
            if len(own) == len(columns) == assets:
                return daily.values
            return np.pad(daily.values[:, own], ((0, 0), more), constant_values=daily.blank)

        return Gaps(
            night=taken(self.night),
            earned=taken(self.earned),
            worth=taken(self.worth),
            is_plain=taken(self.is_plain),
            assets=len(own),
            is_simple=self.is_simple,
        )


def by_replication(nights: Nights, is_simple: bool) -> dict[int, KnownNights]:
    days, *_, assets = nights.gaps.shape
    arrays = (nights.night.astype(np.float32), nights.earned, nights.worth, ~np.isnan(nights.gaps))
    night, earned, worth, is_plain = (each.reshape(days, -1, assets) for each in arrays)
    return {
        number: KnownNights(
            night=Daily.of(night[:, number], np.nan),
            earned=Daily.of(earned[:, number], np.nan),
            worth=Daily.of(worth[:, number], np.nan),
            is_plain=Daily.of(is_plain[:, number]),
            is_simple=is_simple,
        )
        for number in range(night.shape[1])
    }

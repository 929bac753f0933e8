"""A panel's nights, as the hedges read them."""

import contextlib
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from ..._core.errors import warn
from ..._reading.overnight import Nights, NoPrices, has_nights, nights_of

_ROUNDING = 1e-5  # of a day's return, summed in single precision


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


def make_gaps(nights: Nights, kept: np.ndarray, allowed: np.ndarray, is_simple: bool) -> list[Gaps]:
    """Along the columns that are kept. A series that is no asset has none."""
    days, *_, assets = nights.gaps.shape
    known = np.expm1(nights.gaps) if is_simple else nights.gaps
    own = kept[kept < assets]
    more = (0, len(kept) - len(own))
    pairs = (each.reshape(days, -1, assets).swapaxes(0, 1) for each in (known, nights.is_skipped))
    return [
        Gaps(
            known=np.pad(gaps[:, own].astype(np.float32), ((0, 0), more), constant_values=np.nan),
            is_skipped=np.pad(is_skipped[:, own], ((0, 0), more)),
            is_tradable=np.pad(allowed[own], more),
        )
        for gaps, is_skipped in zip(*pairs, strict=True)
    ]


def digest_days(nights: Nights | None, expiry: np.ndarray, days: int) -> np.ndarray:
    """For each day, a hash of its gaps and of the assets that expire by it, or 0 if it has none."""
    import xxhash

    digests = np.zeros(days, np.uint64)
    for number in range(days):
        parts: list[np.ndarray] = [np.flatnonzero(expiry == number)] if number else []
        if nights:
            is_known = ~np.isnan(nights.gaps[number])
            parts += [np.argwhere(is_known), nights.gaps[number][is_known].astype(np.float32)]
        if data := b"".join(part.tobytes() for part in parts):
            digests[number] = xxhash.xxh3_64_intdigest(data)
    return digests

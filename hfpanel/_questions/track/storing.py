"""A track on its way into a store, and out of it."""

import xarray as xr

from ..._kernel.records import Status

#: A tenth of the probability at which a spell's ends are reckoned to begin. Under it, an asset is
#: all but surely no driver, as all but a dozen or so are on any day.
LEAST_KEPT = 0.01


def from_store(stored: xr.Dataset) -> xr.Dataset:
    stored.attrs.pop("checkpoint", None)  # by which a job of 0.3.0 went on
    return stored


def widen(daily: xr.Dataset) -> xr.Dataset:
    """An asset that was not there yet was no driver."""
    is_unused = daily["status"] != Status.ok
    own = {name: daily[name] for name in ("probability", "share")}
    return daily.assign({k: v.where(v.notnull() | is_unused, 0) for k, v in own.items()})


def only_finds(daily: xr.Dataset, is_causal: bool) -> xr.Dataset:
    """Where an asset is all but surely no driver, its probability is 0 and it has no beta.

    ``daily_t`` is kept on all the days of an asset that is ever found, unless more days may follow.
    """
    is_kept = daily["found"] | ~(daily["probability"] < LEAST_KEPT)
    return daily.assign(
        probability=daily["probability"].where(is_kept, 0),
        daily_t=daily["daily_t"].where(daily["found"].any("day") & (not is_causal)),
        beta=daily["beta"].where(is_kept),
        standard_error=daily["standard_error"].where(is_kept),
    )

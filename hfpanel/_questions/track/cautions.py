"""What a user must hear about a track. It all follows from the result."""

import json

import numpy as np
import xarray as xr

from ..._core.errors import HfpanelError, listing, plural, warn
from ..._kernel.records import Status
from .evidence import BARS_A_DRIVER

#: A response is late if, by so many standard errors, this share of a move comes a bar after it.
_CLEAR = 3.0
_LATE = 0.1


def _twins(daily: xr.Dataset) -> list[str]:
    texts = {text for text in daily["twins"].values.ravel() if isinstance(text, str) and text}
    pairs = sorted({tuple(sorted(pair)) for text in texts for pair in json.loads(text)})
    if not pairs:
        return []
    return [
        f"On some days these data cannot tell {listing(map(' from '.join, pairs))}. The two "
        "share the probability, and either may be the driver. Exclude one."
    ]


def _lateness(daily: xr.Dataset) -> list[str]:
    late = daily["late"].fillna(0)
    size = late.sum("day") / (daily["status"] == Status.ok).sum("day").clip(1)
    clear = late.sum("day") > _CLEAR * (late**2).sum("day") ** 0.5
    if not ((size > _LATE) & clear).any():
        return []
    return [
        "The response goes on moving after its drivers, as a book of stale holdings does. So "
        "these betas are too small, and weak drivers are missed. The betas of ds.spot.drivers "
        "allow for that, and longer bars lessen it."
    ]


def _crowding(daily: xr.Dataset) -> list[str]:
    crowded = int(daily["crowded"].sum())
    if not crowded:
        return []
    return [
        f"On {plural(crowded, 'day')} there were more drivers than a window can hold, which is "
        f"one for every {BARS_A_DRIVER} bars. Some are missed there, and others may stand in "
        "for them. Use a longer window or the whole session, or add controls."
    ]


def cautions(daily: xr.Dataset) -> list[str]:
    checks = {"twins": _twins, "late": _lateness, "crowded": _crowding}
    return [line for name, check in checks.items() if name in daily for line in check(daily)]


def caution(daily: xr.Dataset) -> None:
    """Say what a user must hear about the result."""
    status = daily["status"].values
    if not (status == Status.ok).any():
        raise HfpanelError(
            f"No day could be used: {listing(Status(code).name for code in np.unique(status))}. A "
            "day needs the response, every control, a candidate, and some bars in the window."
        )
    for line in cautions(daily):
        warn(line)

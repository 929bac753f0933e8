"""What a user must hear about a track. It all follows from the result."""

import json
from collections.abc import Callable

import numpy as np
import xarray as xr

from ..._core.errors import HfpanelError, listing, plural, warn
from ..._days.horizon import BARS_A_DRIVER
from ..._days.trial import shortfall_cautions
from ..._kernel.records import Status


def _twins(daily: xr.Dataset) -> list[str]:
    texts = {text for text in daily["twins"].values.ravel() if isinstance(text, str) and text}
    pairs = sorted({tuple(sorted(pair)) for text in texts for pair in json.loads(text)})
    if not pairs:
        return []
    return [
        f"On some days these data cannot tell {listing(map(' from '.join, pairs))}. Each such pair "
        "is one find, and either may be the driver."
    ]


def _crowding(daily: xr.Dataset) -> list[str]:
    crowded = int(daily["crowded"].sum())
    if not crowded:
        return []
    return [
        f"On {plural(crowded, 'day')} there were more drivers than a window can hold, which is "
        f"one for every {BARS_A_DRIVER} returns. Some are missed there, and others may stand in "
        "for them. Use a longer window or the whole session, or add controls."
    ]


def cautions(daily: xr.Dataset) -> list[str]:
    checks: dict[str, Callable[[xr.Dataset], list[str]]] = {
        "twins": _twins,
        "horizon_trial": shortfall_cautions,
        "crowded": _crowding,
    }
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

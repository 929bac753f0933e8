"""Targets near an end of the session have shorter windows, and so find fewer of the drivers."""

import json

import numpy as np
import xarray as xr

from ..._core.errors import warn

#: The attribute that holds each target's longest window, as JSON, if they are not all the same.
LONGEST = "longest_windows"


def longest_attribute(targets: list[object], longest: np.ndarray) -> dict[str, str]:
    """``longest`` is (session, target)."""
    by_target = dict(zip(map(str, targets), longest.max(axis=0).tolist(), strict=True))
    return {LONGEST: json.dumps(by_target)} if len(set(by_target.values())) > 1 else {}


def unequal_windows(result: xr.Dataset) -> list[int] | None:
    """The longest window at each of a result's targets, unless they share it."""
    if "target" not in result.indexes:
        return None
    known = json.loads(result.attrs.get(LONGEST, "{}"))
    longest = [known.get(str(target)) for target in result.indexes["target"]]
    return longest if None not in longest and len(set(longest)) > 1 else None


def scan_caution(result: xr.Dataset) -> str | None:
    if not (longest := unequal_windows(result)):
        return None
    targets = result.indexes["target"]
    return (
        f"The targets cannot be compared: the longest window is {max(longest)} bars at "
        f"{targets[np.argmax(longest)]}, but {min(longest)} at {targets[np.argmin(longest)]}, as "
        "no window passes an end of the session. A shorter window finds fewer of the drivers, even "
        "if their betas are the same. Screen with windows='shared', or compare fewer targets."
    )


def warn_of_scan(result: xr.Dataset) -> None:
    if caution := scan_caution(result):
        warn(caution, keep=False)

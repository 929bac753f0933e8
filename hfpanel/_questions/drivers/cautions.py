"""What a user must hear about the drivers."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from ..._core.errors import HfpanelError, listing, plural, warn
from ..._core.schema import label_text
from ..._days.trial import shortfall_cautions
from .search import MOST_PASSES, Answer
from .stepwise import MOST_MEMBERS
from .testing import FEWEST_DAYS


def twins_caution(pairs: Iterable[str]) -> str:
    advice = "One of each is found, and either may be the driver."
    return f"These data cannot tell {listing(pairs)}. {advice}"


def caution(found: xr.Dataset, answers: list[Answer]) -> None:
    used, assets = found["days_used"], found.get_index("asset")

    def among(mask: xr.DataArray) -> np.ndarray:
        return np.flatnonzero((mask & found["found"]).any(used.dims).values)

    if (few := used < FEWEST_DAYS).all():
        raise HfpanelError(
            f"There are too few days to pool: {int(used.max())} can be used, and {FEWEST_DAYS} are "
            "needed. A day needs the response, every control, and some bars in the window. For "
            "single days, use screen."
        )
    for line in shortfall_cautions(found):
        warn(line)
    if few.any():
        places = few.reset_coords(drop=True).to_series().loc[lambda flags: flags].index
        warn(
            f"There are too few days, under {FEWEST_DAYS}, to test "
            f"{listing(map(label_text, places))}."
        )
    if len(twinned := among(found["twin"] != "")):
        twins = found["twin"].where(found["found"], "").values.reshape(-1, len(assets)).max(axis=0)
        warn(twins_caution(f"{assets[j]} from {twins[j]}" for j in twinned))
    if len(partly := among(found["days"] < 0.75 * used)) and found["found"].sum() > len(partly):
        who = listing(assets[partly]) if len(partly) == 1 else f"Each of {listing(assets[partly])}"
        warn(
            f"{who} drives the response, and is absent on over a quarter of the days. If it "
            "mattered on those too, other finds may only stand in for it: check them on its own "
            "days."
        )
    if max(len(each.plain.model.members) for each in answers) >= MOST_MEMBERS:
        warn(
            f"The search stopped at {plural(MOST_MEMBERS, 'driver')}, so some finds may stand in "
            "for others. This response is not sparse: add controls, or exclude its holdings."
        )
    elif not all(each.settled for each in answers):
        warn(
            f"The search had not settled after {MOST_PASSES} passes over the days, so a driver may "
            "be missing, and its look-alikes found. Give known factors as controls, or fewer "
            "candidates."
        )

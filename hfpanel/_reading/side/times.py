"""Date-times as people write them, with their zones, on the exchange's clock."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from ..._core.errors import HfpanelError, listing, warn
from ..observations.dates import DateOrder, zone_of
from ..observations.times import TimeParser, split_text
from ..observations.zones import NO_TIME, PLACES

ZONE_WORDS = "|".join(["UTC", "GMT", *" ".join(PLACES.values()).split()])
#: A zone among other words.
ZONE = rf"(?<![A-Za-z])((?i:{ZONE_WORDS})(?: ?[+-]\d[\d:]*)?|[A-Z][a-z]+/[A-Z][a-z]\w+)(?![A-Za-z])"
#: Of the words that are no fixed offset, those that only one place uses.
_PLACE_OF = {"EASTERN": "America/New_York", "PACIFIC": "America/Los_Angeles"}
_WINTER_ZONES = {"EST": "America/New_York", "CET": "Europe/Berlin"}
_EXAMPLE = "Write it as '2024-03-20 14:00', perhaps with a zone."


def _warn_of_winter_time(name: str, zones: pd.Series, walls: np.ndarray) -> None:
    """People write EST all the year, though in summer it is an hour behind New York's clocks."""
    for zone, place in _WINTER_ZONES.items():
        times = pd.DatetimeIndex(walls[zones.str.upper() == zone], tz="UTC").tz_convert(place)
        if any(time.dst() for time in times):
            warn(
                f"{name} has times in {zone} in summer, and they were read as winter time. If "
                f"the local clock is meant, they are an hour late: write {place} for the zone."
            )


def wall_times(texts: list[str], name: str, zone: str, own: str | None) -> np.ndarray:
    """Times on the exchange's clock. Those that state no zone are in ``zone``, if it is given."""
    if not texts:
        raise HfpanelError(f"{name} holds no event. Give at least one.")
    column = pa.array(texts, pa.string())
    parts = split_text(column).items()
    written = pd.DataFrame({key: each.to_pylist() for key, each in parts}).fillna("")
    if len(odd := np.array(texts)[(written["date"] == "") | (written["clock"] == "")].tolist()):
        raise HfpanelError(
            f"{name} has {listing(map(repr, odd), 3)}, which is no date with a time. {_EXAMPLE}"
        )
    if not written["clock"].str.contains("[1-9]").any():
        raise HfpanelError(f"{name} has dates, but no times of day. {_EXAMPLE}")
    zones = written["zone"].str.strip().replace("", zone)
    if own is None and zones.any():
        raise HfpanelError(
            f"{name} has times in a zone, and the panel does not know its own. Give them on the "
            "exchange's clock, or say what that is with ds.assign_attrs(tz='America/New_York')."
        )
    order = DateOrder(None, written["date"].tolist)
    walls = np.full(len(texts), NO_TIME)
    try:
        for each in zones.unique():
            rows = (zones == each).to_numpy()
            parser = TimeParser(name, order, own, None, "", None)
            parser.headed = zone_of(_PLACE_OF.get(each.upper(), each), name)
            walls[rows] = parser.parse(column.filter(rows), None)[0]
    except HfpanelError as error:  # its remedies are options for reading prices
        problem = re.split(r"\. (?=Give|Check|Mend|Export|Say)", str(error))[0]
        raise HfpanelError(f"{problem}. {_EXAMPLE}") from None
    if len(odd := np.array(texts)[walls == NO_TIME].tolist()):
        raise HfpanelError(f"{name} has {listing(map(repr, odd), 3)}, which is no time. {_EXAMPLE}")
    _warn_of_winter_time(name, zones, walls)
    return np.unique(walls)

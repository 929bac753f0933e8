"""Targets that differ from day to day."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..clock import nanoseconds
from ..errors import HfpanelError, listing, plural, warn
from ..schema import label_text
from .targets import EVENT, Placing, place_windows
from .timetable import Timetable

#: The coordinate along `day` that holds each event, on the exchange's clock.
EVENT_TIME = "event_time"


class Aimed(NamedTuple):
    """A panel and its target. With events, the panel has only their days."""

    ds: xr.Dataset
    at: Any
    events: np.ndarray | None = None  # each day's, in nanoseconds from its midnight


def _warn_if_by_date(at: object) -> None:
    if isinstance(at, xr.DataArray):
        is_by_date = "day" in at.dims
    else:
        labels = pd.Index(list(at.keys()) if isinstance(at, pd.Series) else [])
        is_text = labels.inferred_type == "string"
        is_by_date = labels.inferred_type in ("datetime64", "datetime", "date", "period")
        is_by_date |= is_text and bool(labels.str.match(r"\d{4}-\d\d-\d\d").all())
    if is_by_date:
        warn(
            "at= has a time for each date, but the dates are not used: every day is screened at "
            "every one of the times. To give each day its own, use at=ds.spot.events(times)."
        )


def _has_room(timetable: Timetable, placing: Placing) -> np.ndarray:
    """Whether a window fits at the event of each session."""
    fits = np.ones(len(timetable.sessions), bool)
    for session, bars in enumerate(timetable.sessions):
        try:
            place_windows(bars, EVENT, placing, lenient=True, single=False)
        except HfpanelError:
            fits[session] = False
    return fits


def aim(ds: xr.Dataset, at: Any, placing: Placing) -> Aimed:
    """``at`` may be what ``ds.spot.events`` returns: date-times along ``day``."""
    if not (isinstance(at, xr.DataArray) and at.dtype.kind == "M" and "day" in at.coords):
        _warn_if_by_date(at)
        return Aimed(ds, at)
    if "day" not in ds.indexes or at.dims != ("day",):
        raise HfpanelError(
            "Events need a 'day' dimension, in the panel and in at=. Select days with a list."
        )
    times = at.to_series().dropna().reindex(ds.indexes["day"]).dropna()
    if times.empty:
        raise HfpanelError("None of the events is on a day of this panel. Check its span.")
    ds = ds.isel(day=ds.indexes["day"].isin(times.index))
    ds = ds.assign_coords({EVENT_TIME: ("day", times.to_numpy())})
    events = nanoseconds(times) - nanoseconds(times.index)
    timetable = Timetable.of(ds, placing.direction, events)
    fits = _has_room(timetable, placing)[timetable.of_days(len(events))]
    if not fits.all():
        cramped = listing(f"{label_text(day)} {time:%H:%M}" for day, time in times[~fits].items())
        problem = f"No {placing.direction} window fits in the session at {cramped}."
        remedy = "Give shorter windows, or another direction."
        if not fits.any():
            raise HfpanelError(f"{problem} {remedy}")
        warn(f"{problem} That leaves out {plural(int((~fits).sum()), 'event')}. {remedy}")
    return Aimed(ds.isel(day=fits), EVENT, events[fits])

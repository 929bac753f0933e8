"""The times of events, from a list, a Series or a file, onto the days of a panel."""

import datetime
import os
import re
from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.clock import DAY, clock_text, nanoseconds, parse_clock
from ..._core.errors import HfpanelError, listing, plural, warn
from ..._core.hours import bar_length
from ..._core.schema import check_panel, label_text
from ..._core.study.events import EVENT_TIME
from ..._core.values import is_many
from ..observations.zones import check_zone
from .choices import Choices, Columns
from .reader import Kind, Reading, read
from .roles import Role, Seen, could_be_dates, has_dates, is_filled
from .table import plain_times
from .times import ZONE, ZONE_WORDS, wall_times
from .words import mentions

_MIDNIGHT = r"[ T]0?0:00(?::00(?:\.0+)?)?(?:Z|[+-][\d:]+)?$"
#: What a calendar writes for an event that has no time of day.
_NO_TIME = "all day|day|tentative|tba|tbd|holiday"


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime | np.datetime64):
        return pd.Timestamp(value).isoformat(" ")
    return str(value).strip()


def _from_values(times: object) -> list[str]:
    """Date-times as text, so that one parser reads them all. Clock times need dates as labels."""
    if isinstance(times, xr.DataArray):
        times = times.to_series()
    if isinstance(times, Mapping | pd.Series):
        pairs = list(times.items())
    else:
        pairs = [(None, value) for value in (times if is_many(times) else [times])]  # type: ignore[attr-defined]
    texts = []
    for date, value in pairs:
        if pd.isna(value):
            continue
        if isinstance(value, datetime.timedelta | np.timedelta64):
            value = clock_text(parse_clock(value))
        text = _text(value)
        is_clock = re.match(r"\d\d?:\d\d", text) and date is not None
        texts.append(f"{re.sub(r' 00:00:00.*', '', _text(date))} {text}" if is_clock else text)
    return texts


def _has_times(column: Seen) -> bool:
    """Clock times, or date-times that are not all at midnight."""
    cells = column.cells.map(plain_times)
    is_timed = Seen(column.heading, cells).share("clock", "stamp") >= 0.5
    return is_timed and not cells.str.contains(_MIDNIGHT).all()


def _has_zones(column: Seen) -> bool:
    return is_filled(column) and bool(column.cells.str.fullmatch(ZONE).all())


def _zone_in_lines(rows: Reading) -> str:
    """As in "All times are GMT", above the table, below it or on another sheet."""
    for line in rows.lines:
        is_about_times = mentions("times?|zone|timezone|clock", line)
        zones = [x for x in re.findall(ZONE, line) if is_about_times or x[:3] in ("UTC", "GMT")]
        if len(set(zones)) == 1:
            rows.audit.notes.append(f"The times are in {zones[0]}, as the line {line!r} says.")
            return str(zones[0])
        if zones or mentions("times? (are|in|zone)|timezone", line):
            rows.doubt(
                f"the line {line!r} may name a zone, and the times were taken to be on the "
                "exchange's clock. If they are not, give tz=."
            )
    return ""


def _written(tz: str | None, rows: Reading) -> np.ndarray:
    """The events' times on the exchange's clock."""
    time, date = rows.map.one("time"), rows.map.one("date")
    times = rows.text(time).map(plain_times).astype(object)
    is_untimed = times.map(lambda cell: mentions(_NO_TIME, cell)).astype(bool)
    rows.set_aside(is_untimed, "it has no time of day", rows.text(date) + " " + times)
    dates = rows.text(date)
    if (is_blank := times[rows.rows] == "").any() and (dates[is_blank] != "").any():
        rows.doubt(f"the rows of {listing(dates[is_blank])} have no time, and were left out.")
    rows.set_aside(is_blank, "it has no time of day", dates)
    times = times[rows.rows]
    is_clock = times.str.match(r"\d\d?:\d\d").astype(bool)
    if is_clock.any() and date is None:
        raise rows.refusal("has clock times, and no date", "date")
    if is_clock.any():
        times = times.mask(is_clock, rows.dates(date).dt.strftime("%Y-%m-%d ").fillna("") + times)
    texts = (times + " " + rows.text(rows.map.one("zone"))).str.strip()
    headed = re.findall(ZONE, " ".join(rows.headings[i] for i in (time, date) if i is not None))
    zone = tz or next(iter(headed), "") or _zone_in_lines(rows)
    return wall_times(texts.tolist(), str(rows), zone, rows.ds.attrs.get("tz"))


def events_kind(tz: str | None) -> Kind[np.ndarray]:
    """``tz`` is the zone of the times that state none, if the user has given it."""
    when = f"(event|release|announcement|local)?(date)?time(stamp)?(?i:{ZONE_WORDS})?"
    return Kind(
        name="events",
        roles=[
            Role("time", [when], fits=_has_times, shows=_has_times),
            Role(
                "date", ["(event|release|announcement)?(date|day)|datum"], could_be_dates, has_dates
            ),
            Role("zone", ["timezone|tz"], shows=_has_zones),
        ],
        needs=[["time"]],
        harmless=".*",
        apply=partial(_written, tz),
        assets=None,
    )


def _in_words(walls: np.ndarray) -> str:
    return listing(f"{time:%Y-%m-%d %H:%M}" for time in pd.DatetimeIndex(walls))


def events(
    ds: xr.Dataset,
    times: object,
    *,
    tz: str | None = None,
    columns: Columns | None = None,
    sheet: str | None = None,
) -> xr.DataArray:
    """Give each day its own target, such as the time of an announcement.

    Give the result as ``at=`` to ``screen``, ``drivers`` or ``track``. They then use only the days
    that have an event. With ``direction="backward"`` the windows end at it, and by default they
    start at it.

    Parameters
    ----------
    ds
        The panel.
    times
        Date-times, as text or as objects; a Series or mapping of clock times by date; or a file or
        a DataFrame with a column of date-times, or one of dates and one of times. A day may have
        one event. Those outside the sessions are left out, with a warning unless they lie beyond
        the panel's first or last day.
    tz
        The zone of the times that state none. By default it is the exchange's.
    columns, sheet
        As in ``hfpanel.Table``. The roles are ``time``, ``date`` and ``zone``.

    Returns
    -------
    xarray.DataArray
        Along the days that have an event, its date-time on the exchange's clock.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo")
    >>> news = ds.spot.events(["2020-03-03 10:00", "2020-04-29 14:00"])
    >>> ds.spot.screen("Market", at=news).target_time.values.tolist()
    ['10:00', '14:00']
    """
    check_panel(ds)
    if "day" not in ds.indexes or ds["day"].dtype.kind != "M" or ds["minute"].dtype.kind != "m":
        raise HfpanelError(
            "Events need a panel whose days are dates and whose minutes are clock times. Give "
            "as_panel both, and select days with a list."
        )
    if tz is not None and tz != "UTC":
        check_zone("tz", tz)
    choices = Choices(columns, None, sheet)
    is_path = isinstance(times, str) and bool(re.search(r"\.[A-Za-z]\w*$", times))
    if isinstance(times, os.PathLike | pd.DataFrame) or (isinstance(times, str) and is_path):
        walls = read(events_kind(tz), times, ds, choices)
    elif choices == Choices():
        walls = wall_times(_from_values(times), "times", tz or "", ds.attrs.get("tz"))
    else:
        raise HfpanelError("columns and sheet describe a file or a DataFrame. Leave them out.")

    ends = nanoseconds(ds["minute"])
    opening = ends[0] - bar_length(ends)
    days = (walls - opening) // DAY * DAY  # a session may open on the evening before its date
    known = nanoseconds(ds["day"])
    is_inside = np.isin(days, known) & (walls - days <= ends[-1])
    if not is_inside.any():
        raise HfpanelError(
            f"No event lies in a session of the panel. On the exchange's clock they are at "
            f"{_in_words(walls)}. Check their zone, and the panel's days."
        )
    is_near = (known.min() + min(opening, 0) <= walls) & (walls < known.max() + DAY)
    if len(outside := walls[is_near & ~is_inside]):
        warn(
            f"Left out {plural(len(outside), 'event')} outside the panel's sessions, on the "
            f"exchange's clock at {_in_words(outside)}. Check the zone, or move such an event to "
            "the next open."
        )
    index = pd.DatetimeIndex(days[is_inside].view("M8[ns]"), name="day")
    if len(crowded := index[index.duplicated()].unique()):
        raise HfpanelError(
            f"There are several events on {listing(map(label_text, crowded))}. Keep one a day, and "
            "screen the others in a second call."
        )
    return xr.DataArray(walls[is_inside].view("M8[ns]"), [index], name=EVENT_TIME)

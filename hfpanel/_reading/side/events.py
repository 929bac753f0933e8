"""The times of events, from a list, a Series or a file, onto the days of a panel."""

import datetime
import os
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from ..._core.clock import DAY, clock_text, nanoseconds, parse_clock
from ..._core.errors import HfpanelError, listing, plural, warn
from ..._core.hours import bar_length
from ..._core.schema import check_panel, label_text
from ..._core.study.events import EVENT_TIME
from ..._core.values import is_many
from ..observations.dates import DateOrder, zone_of
from ..observations.times import TimeParser, split_text
from ..observations.zones import NO_TIME, PLACES, check_zone
from .table import is_blank, is_dated, read_table, shapes
from .words import heading_name, says

_ZONE_HEADING = "(time)?zone|tz"
_ZONE_NAMES = "|".join(["UTC", "GMT", *" ".join(PLACES.values()).split()])
_ZONE_IN_HEADING = (
    rf"(?<![A-Za-z])((?i:{_ZONE_NAMES})(?:[+-]\d[\d:]*)?|[A-Z]\w+/[A-Z]\w+)(?![A-Za-z])"
)
_WINTER_ZONES = {"EST": "America/New_York", "CET": "Europe/Berlin"}
_EXAMPLE = "Write it as '2024-03-20 14:00', perhaps with a zone."


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime | np.datetime64):
        return pd.Timestamp(value).isoformat(" ")
    return str(value).strip()


def _from_values(times: object) -> list[str]:
    """Date-times as text, so that one parser reads them all. Clock times need dates as labels."""
    if isinstance(times, xr.DataArray):
        times = times.to_series()
    if isinstance(times, pd.DataFrame):
        raise HfpanelError("Give one column of the DataFrame: that of the events' date-times.")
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


def _holds_zones(heading: str, cells: pd.Series) -> bool:
    is_zone = cells.str.fullmatch(f"{_ZONE_IN_HEADING}|E[SD]?T|CES?T")
    return says(_ZONE_HEADING, heading_name(heading)) or bool(is_zone.all())


def _from_file(path: str | os.PathLike[str]) -> tuple[list[str], str]:
    """Each row's date-time, and any zone that the heading names."""
    table = read_table(path)
    cells = table.cells
    dated = cells.apply(is_dated)
    clocks = cells.apply(lambda column: column.str.match(r"\d\d?:\d\d"))
    is_event = dated.any(axis=1) | clocks.any(axis=1)
    above = cells[~is_event.cummax()]
    headings = above.iloc[-1] if len(above) else pd.Series("", cells.columns)
    rows = cells[is_event.cummax() & (is_event | ((cells != "").sum(axis=1) > 1))]
    rows = rows[(rows != headings).any(axis=1)]
    stamps = [i for i in rows if (shapes(rows[i]) == "stamp").any()]
    dates = [i for i in rows if dated[i].any() and i not in stamps]
    times = [i for i in rows if clocks[i].any()]
    if len(dates or stamps) == len(times) == 1:
        used = [*(dates or stamps), *times]
    elif len(stamps) == 1 and not times:
        used = stamps
    else:
        raise HfpanelError(
            f"{table} needs one column of date-times, or one of dates and one of clock times. It "
            f"has {len(stamps)}, {len(dates)} and {len(times)} of these. Keep only the events' own."
        )
    used += [i for i in rows if _holds_zones(headings[i], rows[i])]
    parts = rows[used].mask(rows[used].apply(is_blank), "")
    if used[0] in stamps and times:  # a spreadsheet's dates are midnights
        parts[used[0]] = parts[used[0]].str.replace(r"[ T]00:00(:00)?$", "", regex=True)
    zones = re.findall(_ZONE_IN_HEADING, " ".join(headings[used]))
    return [" ".join(row).strip() for row in parts.to_numpy()], zones[0] if zones else ""


def _warn_of_winter_time(name: str, zones: pd.Series, walls: np.ndarray) -> None:
    """People write EST all the year, though in summer it is an hour behind New York's clocks."""
    for zone, place in _WINTER_ZONES.items():
        times = pd.DatetimeIndex(walls[zones.str.upper() == zone], tz="UTC").tz_convert(place)
        if any(time.dst() for time in times):
            warn(
                f"{name} has times in {zone} in summer, and they were read as winter time. If "
                f"the local clock is meant, they are an hour late: write {place} for the zone."
            )


def _wall_times(texts: list[str], name: str, zone: str, own: str | None) -> np.ndarray:
    """Times on the exchange's clock. Those that state no zone are in ``zone``, if it is given."""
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
            parser.headed = zone_of(each, name)
            walls[rows] = parser.parse(column.filter(rows), None)[0]
    except HfpanelError as error:  # its remedies are options for reading prices
        problem = re.split(r"\. (?=Give|Check|Mend|Export|Say)", str(error))[0]
        raise HfpanelError(f"{problem}. {_EXAMPLE}") from None
    if len(odd := np.array(texts)[walls == NO_TIME].tolist()):
        raise HfpanelError(f"{name} has {listing(map(repr, odd), 3)}, which is no time. {_EXAMPLE}")
    _warn_of_winter_time(name, zones, walls)
    return np.unique(walls)


def _in_words(walls: np.ndarray) -> str:
    return listing(f"{time:%Y-%m-%d %H:%M}" for time in pd.DatetimeIndex(walls))


def events(ds: xr.Dataset, times: object, *, tz: str | None = None) -> xr.DataArray:
    """Give each day its own target, such as the time of an announcement.

    Give the result as ``at=`` to ``screen``, ``drivers`` or ``track``. They then use only the days
    that have an event. With ``direction="backward"`` the windows end at it, and by default they
    start at it.

    Parameters
    ----------
    ds
        The panel.
    times
        Date-times, as text or as objects; a Series or mapping of clock times by date; or a file
        with a column of date-times, or one of dates and one of times. A day may have one event.
        Those outside the sessions are left out, with a warning unless they lie beyond the panel's
        first or last day.
    tz
        The zone of the times that state none. By default it is the exchange's.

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
    is_path = isinstance(times, str) and bool(re.search(r"\.[A-Za-z]\w*$", times))
    if isinstance(times, os.PathLike) or (isinstance(times, str) and is_path):
        name = str(times)
        texts, headed = _from_file(times)
    else:
        name = "times"
        texts, headed = _from_values(times), ""
    if not texts:
        raise HfpanelError(f"{name} holds no event. Give at least one.")
    if tz is not None and tz != "UTC":
        check_zone("tz", tz)
    walls = _wall_times(texts, name, tz or headed, ds.attrs.get("tz"))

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

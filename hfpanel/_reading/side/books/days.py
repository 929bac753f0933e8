"""Entries' values on each of a panel's days."""

import contextlib
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...._core.clock import nanoseconds
from ...._core.errors import HfpanelError, listing
from ...._core.hours import bar_length
from .. import words
from ..table import is_blank
from .dating import Dating, without_clock
from .entries import Entries

_DAY = pd.Timedelta(days=1)
_FIRST_MINUTE = pd.Timedelta(minutes=1)  # a backtest stamps what it buys at the open with its end


class Spread(NamedTuple):
    values: pd.Series | pd.DataFrame  # by asset, and by day if they change
    when: str  # words for that
    #: The dates of its statements, by the first days on which they hold.
    dates: pd.Series


def refuse_repeats(entries: Entries, repeated: pd.Series) -> None:
    if len(repeated):
        raise HfpanelError(
            f"{entries} repeats {listing(repeated.unique())}. Keep one row of each, or name the "
            "column that tells their accounts or lots apart."
        )


def _first_days(entries: Entries, column: int, moments: pd.Series, ds: xr.Dataset) -> pd.Series:
    """The first day on which each could be held. To hold it any sooner would look ahead."""
    opening = pd.Timedelta(0)
    if "minute" in ds.coords and ds["minute"].dtype.kind == "m":
        ends = np.sort(np.atleast_1d(nanoseconds(ds["minute"])))
        opening = pd.Timedelta(int(ends[0]) - bar_length(ends)) + _FIRST_MINUTE
    written = moments.dt.normalize()
    plain = written + _DAY if entries.headed(words.AT_THE_CLOSE, [column]) else written
    days = (moments - opening).dt.ceil("D").where(moments != written, plain)
    if (days > written).any():
        entries.audit.notes.append(
            "Positions that are stamped after the open hold from the next day."
        )
    return days


def _by_date(
    entries: Entries, days: pd.Series, moments: pd.Series, values: pd.Series, names: pd.Series
) -> pd.DataFrame:
    """The values from each of the ``days`` on. There may be more of those than of values."""
    every = pd.DatetimeIndex(days.unique()).sort_values()
    latest = moments.dt.normalize().groupby(days).transform("max")
    days = days[values.index]
    moments = moments[values.index]
    # A day may have several books, of which the last holds. Or each row has a time of its own.
    has_several = days.isin(days[pd.MultiIndex.from_arrays([days, names]).duplicated()])
    is_last = ~has_several | (moments == moments.groupby(days).transform("max"))
    is_last &= latest[values.index] == moments.dt.normalize()  # the morning's, not the evening's
    keys = pd.MultiIndex.from_arrays([days[is_last], names[is_last]])
    if values.dtype != bool or not values.all():
        refuse_repeats(entries, names[is_last][keys.duplicated()])
    own = values[is_last].set_axis(keys)[~keys.duplicated()].astype(float)
    return own.unstack(fill_value=0).reindex(every, fill_value=0)


def _over_spans(
    entries: Entries,
    names: pd.Series,
    values: pd.Series,
    starts: pd.Series,
    stops: pd.Series,
    first: pd.Timestamp,
) -> pd.DataFrame:
    """The values from each date on which any changes. A row does not hold on its stop."""
    dates = pd.DatetimeIndex([first, *starts.dropna(), *stops.dropna()]).unique().sort_values()
    columns, labels = pd.factorize(names)
    changes = np.zeros((len(dates), len(labels)))
    begins = dates.searchsorted(starts.fillna(dates[0]))
    finishes = dates.searchsorted(stops)
    finishes[stops.isna()] = len(dates)
    may_overlap = values.dtype == bool and values.all()
    for row in np.argsort(begins, kind="stable"):  # where two spans touch, the later one holds
        own = changes[begins[row] : finishes[row], columns[row]]
        if own[1:].any() and not may_overlap:
            refuse_repeats(entries, names.iloc[[row]])
        own[:] = values.iloc[row]
    return pd.DataFrame(changes, dates, labels)


def _days_of(entries: Entries, ds: xr.Dataset) -> pd.DatetimeIndex:
    if "day" not in ds.coords or ds["day"].dtype.kind != "M":
        raise HfpanelError(f"{entries} has dates, and the panel's days are none. Assign some.")
    return pd.DatetimeIndex(np.atleast_1d(ds["day"].values)).as_unit("ns").sort_values()


def spread(
    entries: Entries,
    dating: Dating,
    values: pd.Series,
    names: pd.Series,
    is_other: pd.Series,
    ds: xr.Dataset,
) -> Spread:
    """Dates after the panel's last are kept, for tomorrow's hedge. Before the first, all are 0.

    The dates of the other rows, such as those of cash, count too: each ends the book before it.
    """
    names = names[values.index]
    zone = ds.attrs.get("tz")

    def dates_in(column: int | None) -> pd.Series:
        if column is None:
            return pd.Series(pd.NaT, values.index, "M8[ns]")
        return entries.table.dates(entries.rows[column][values.index], zone)

    texts = pd.Series("", entries.rows.index, object) if dating.dates is None else dating.dates
    is_dated = ~is_blank(texts)
    if dating.date is not None and len(lacking := names[~is_dated[values.index]]):
        raise HfpanelError(f"{entries} has no date for {listing(lacking)}. Add it.")
    texts = texts[is_dated & (is_other | texts.index.isin(values.index))]
    written = without_clock(texts).unique()
    starts = dates_in(dating.start)
    ends = dates_in(dating.end)
    dates = pd.Series(dtype="M8[ns]")
    has_books = len(written) > 1 or (texts.nunique() > 1 and names.duplicated().any())
    if dating.date is not None and has_books:
        moments = entries.table.moments(texts, zone)
        firsts = _first_days(entries, dating.date, moments, ds)
        changes = _by_date(entries, firsts, moments, values, names)
        dates = moments.dt.normalize().groupby(firsts).max()
        when = f", on {len(changes):,} dates from {entries.quoted(dating.date)}"
    elif starts.notna().any() or ends.notna().any():
        if (backwards := ends < starts).any():
            raise HfpanelError(
                f"In {entries}, {listing(names[backwards])} ends before it starts. Mend it."
            )
        is_removal = dating.end is not None and entries.headed(words.REMOVAL, [dating.end])
        stops = ends if is_removal else ends + _DAY
        changes = _over_spans(entries, names, values, starts, stops, _days_of(entries, ds)[0])
        when = f", dated by {' and '.join(map(entries.quoted, dating.columns))}"
    else:
        if values.dtype != bool or not values.all():
            refuse_repeats(entries, names[names.duplicated()])
        when = f", as of {written[0]} and taken for every day" if len(written) else ""
        with contextlib.suppress(HfpanelError):  # the order of its day and month seldom matters
            dates = entries.table.dates(texts[:1], zone) if len(texts) else dates
        return Spread(values.set_axis(names).groupby(level=0, sort=False).first(), when, dates)
    days = _days_of(entries, ds)
    days = days.append(changes.index[changes.index > days[-1]])
    daily = changes.reindex(days, method="ffill").fillna(0).astype(values.dtype)
    return Spread(daily, when, dates)


def empty_start(by_day: pd.DataFrame) -> int:
    """How many days have nothing, before the first that has something."""
    return int((~by_day.any(axis=1).cummax()).sum())

"""Observations as a panel: survey them, settle the bars, and sample each session."""

import unicodedata

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.clock import DAY, MINUTE, clock_text, duration_text, parse_duration
from ..._core.errors import HfpanelError, listing, warn
from ..._core.grid import grid_attributes
from ..._core.hours import HOURS, parse_spans, spans_text
from ..._core.schema import COUNTS, PANEL, SESSION_MINUTES
from ..checkpoints import Checkpoints
from ..log import Log
from ..observations.gathering import Observations
from ..observations.spool import Spool
from ..settings import Settings
from .days import sample_days
from .fit import closed_days, judge_hours
from .jitter import put_on_grid
from .nights import place_nights
from .sampling import Sampler
from .sessions import Schedule, Session, bar_ends
from .survey import Stamps, Survey, settle_stamps

_STRAY_SHARE = 0.005  # of the rows. A clock that is an hour off cuts 1 in 120 of a week's.
_CLOCK_HINT = (
    " Check calendar= or session=, and source_tz=: give 'UTC' for UTC times without an offset, "
    "or 'wall' for the exchange's own times typed as UTC."
)


def _check_calendar(
    observations: Observations, schedule: Schedule, sessions: list[Session], log: Log
) -> list[str]:
    """Refuse another exchange's hours, and return what else should be said before anything."""
    fit = judge_hours(observations, schedule, sessions)
    how = "assumed" if schedule.assumed else "given"
    log.note(
        "Calendar",
        f"{schedule.name or 'none'}, in {schedule.zone or 'wall time'}",
        f"{how}; the rows run {fit.hours}",
    )
    if fit.certain and schedule.assumed:
        raise HfpanelError(f"{fit.problem} If they are New York's after all, give calendar='XNYS'.")
    doubts = [fit.problem] * bool(fit.problem)
    hours = sessions[0].regular if sessions else schedule.hours or parse_spans(fit.hours)
    if schedule.name and (dates := closed_days(observations.spool, sessions, hours)):
        doubts.append(
            f"The calendar {schedule.name} is closed on {listing(dates)}, so a full day of rows "
            "was dropped there. If the market was open, give its calendar=, or session= and tz= "
            "alone."
        )
    return doubts


def _survey(
    spool: Spool, sessions: list[Session], schedule: Schedule, settings: Settings
) -> Survey:
    survey, dates = Survey(spool, sessions), spool.dates
    if not survey.by_day:
        times = spool.between(dates[0] * DAY, (dates[0] + 1) * DAY)
        raise HfpanelError(
            f"No asset has two rows in one session ({schedule.name or settings.session}); "
            f"the first row is on {np.datetime64(dates[0], 'D')} at "
            f"{clock_text(times.time.min())}. Screening needs intraday data." + _CLOCK_HINT
        )
    return survey


def _bar_length(settings: Settings, stamps: Stamps) -> int:
    if settings.every is None:
        return stamps.bar or MINUTE
    every = parse_duration("every", settings.every)
    if stamps.bar and every % stamps.bar:
        raise HfpanelError(
            f"every={settings.every!r} is not a multiple of the source's bars, which are "
            f"{duration_text(stamps.bar)} long. Choose a multiple."
        )
    return every


def _sample(
    sampler: Sampler, sessions: list[Session], checkpoints: Checkpoints | None
) -> xr.Dataset:
    """Every session with an observation: in memory, or else in the checkpoints' files."""
    days, data, daily = sample_days(sampler, sessions, checkpoints)
    others = {
        name: (("day", "asset"), daily[:, i].copy(), PANEL[name].attributes)
        for i, name in enumerate(sampler.daily_names)
        if name == "coverage" or not np.isnan(daily[:, i]).all()
    }
    length = {SESSION_MINUTES: len(sampler.ends) * sampler.every / MINUTE} | grid_attributes(
        sampler.ends
    )
    ds = xr.Dataset(
        {
            "returns": (("day", "minute", "asset"), data, PANEL["returns"].attributes),
            **others,
        },
        coords={
            "day": np.array(days, "M8[D]").astype("M8[ns]"),
            "minute": ("minute", sampler.ends.view("m8[ns]"), length),
            "asset": sampler.labels,
        },
    )
    regular = {session.date: spans_text(session.regular) for session in sessions}
    if len({regular[day] for day in days}) > 1:
        ds.coords[HOURS] = "day", np.array([regular[day] for day in days], object)
    return ds


def _conclude(log: Log, hours: str, assumed_zone: str | None) -> None:
    """Finish the counts, and raise what they show.

    The ``assumed_zone`` is that of a session round the clock, if nothing said that the times are
    in it. Such a session has no open or close by which to check them.
    """
    counts = log.counts
    usable = counts["rows_read"] - counts["rows_invalid"]
    counts["rows_outside_session"] = usable - counts["inside"]
    if counts["far apart"] > 0.2 * counts["inside"]:
        raise HfpanelError(
            "Many rows repeat an asset and time with very different prices, so several assets "
            "seem to share a label. Name the asset column with columns={'asset': ...}, or the "
            f"label's place in the path with asset_pattern=. {log.warnings['conflicts']}"
        )
    if 2 * counts["inside"] < usable:
        warn(
            f"{counts['rows_outside_session'] / usable:.0%} of the rows fall outside the session "
            f"({hours}) and were cut. That is usual for a round-the-clock feed.{_CLOCK_HINT}"
        )
    elif assumed_zone and counts["rows_outside_session"] > _STRAY_SHARE * usable:
        warn(
            f"{counts['rows_outside_session']:,} rows fall on days without a session, and were "
            f"cut. Their times name no zone, and were taken to be in {assumed_zone}. Give their "
            "zone as source_tz=, or the market's own hours as session= and tz=."
        )
    if counts["rows_invalid"]:
        warn(
            f"Dropped {counts['rows_invalid']:,} of the prices as zero, negative or infinite. "
            f"{log.warnings.pop('negative', '')}".strip()
        )


def _warn_of_similar_labels(labels: np.ndarray, log: Log) -> None:
    plain = pd.Series(
        [unicodedata.normalize("NFKC", each).casefold().rstrip(".") for each in labels]
    )
    if len(alike := labels[plain[plain.duplicated(keep=False)].sort_values(kind="stable").index]):
        log.caution(
            "namesakes",
            f"The labels {listing(map(repr, alike))} were read as different assets, and differ "
            "only by case, width or a stop. If they are the same, write them the same.",
        )


def sample_panel(
    observations: Observations,
    schedule: Schedule,
    checkpoints: Checkpoints | None,
    settings: Settings,
    log: Log,
) -> xr.Dataset:
    if not (dates := observations.spool.dates):
        why = (
            " ".join(map(str, log.warnings.values()))
            or "Check it, and any exchange= or conditions=."
        )
        raise HfpanelError(f"The source holds no usable {settings.quantity}. {why}")
    sessions = schedule.sessions(dates)
    if more := set(place_nights(observations, sessions, settings, log)) - set(dates):
        sessions = schedule.sessions(sorted({*dates, *more}))
    doubts = _check_calendar(observations, schedule, sessions, log)
    try:
        survey = _survey(observations.spool, sessions, schedule, settings)
        if put_on_grid(observations, survey, settings, log):
            survey = _survey(observations.spool, sessions, schedule, settings)
        hours = spans_text(survey.sessions[-1].regular)
        outside = 1 - survey.rows / log.counts["rows_read"]
        hint = f" Also, {outside:.0%} of the rows fall outside the session ({hours}).{_CLOCK_HINT}"
        stamps = settle_stamps(survey, observations, settings, log, hint * (outside > 0.5))
    except HfpanelError as error:
        raise HfpanelError(" ".join([*doubts, str(error)])) from None
    for doubt in doubts:
        warn(doubt)
    every = _bar_length(settings, stamps)
    traded = [each for each in survey.sessions if each.date in survey.by_day]
    ends = bar_ends(traded, every, stamps.bar or 1)
    spooled = np.array(list(observations.spool.assets), object)
    labels, columns = np.sort(spooled), np.argsort(np.argsort(spooled))
    _warn_of_similar_labels(labels, log)
    some = ("asks", "exchange", "contract", "opens")
    has = frozenset(x for x in some for r in observations.roles if getattr(r, x) not in (None, []))
    sampler = Sampler(observations.spool, settings, log, stamps, ends, every, labels, columns, has)
    ds = _sample(sampler, survey.sessions, checkpoints)
    is_assumed = traded[-1].unbroken and not (observations.zoned or settings.source_tz)
    _conclude(log, hours, schedule.zone if is_assumed else None)
    attrs = {
        "calendar": schedule.name,
        "tz": schedule.zone,
        "session": hours,
        "every": duration_text(every),
        "kind": settings.kind,
        "sample": "mean" if settings.sample == "mean" else None,
        "layout": ", ".join(sorted({each.layout for each in observations.roles})),
        "source_bars": f"bars of {duration_text(stamps.bar)}"
        if stamps.bar
        else "quotes"
        if observations.roles[0].asks
        else "trades",
        "stamps": stamps.edge,
        "stamps_reason": stamps.reason,
        "reading_notes": " ".join(text for _, text in sorted(log.told.items())) or None,
    }
    ds.attrs = {name: value for name, value in attrs.items() if value is not None}
    return ds.assign_attrs({name: log.counts[name] for name in COUNTS})


def describe(ds: xr.Dataset) -> list[str]:
    """What a reading inferred and counted, a line each."""
    attrs = ds.attrs
    lines = [
        f"Layout: {attrs['layout']}",
        f"Session: {attrs['session']} {attrs.get('tz', 'wall time')}"
        + (f", calendar {attrs['calendar']}" if "calendar" in attrs else ""),
        f"Bars: {ds.sizes['minute']} of {attrs['every']}, from {attrs['source_bars']}"
        + (", as time-weighted means" if "sample" in attrs else ""),
        f"Stamps: {attrs['stamps']} ({attrs['stamps_reason']})",
        *([f"Notes: {attrs['reading_notes']}"] if "reading_notes" in attrs else []),
    ]
    return lines + [f"{attrs[name]:>12,} {text}" for name, text in COUNTS.items() if attrs[name]]

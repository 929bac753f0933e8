"""One reading, from the source to a Dataset."""

import contextlib
import logging
import uuid
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from .._blocks import block_steps
from .._clock import MINUTE, SECOND, clock_text, duration_text, parse_duration
from .._errors import HfpanelError, warn
from .._hours import HOURS, spans_text
from .._schema import COUNTS, SESSION_MINUTES, attributes
from .metadata import read_metadata, with_metadata
from .observations import spool_source
from .sampling import Sampler
from .sessions import Schedule, bar_ends
from .settings import Settings, check_room
from .spool import Scratch, Spool
from .survey import Stamps, Survey, settle_stamps

log = logging.getLogger("hfpanel")

_CLOCK_HINT = (
    " Check calendar= or session=, and source_tz=: give 'UTC' for UTC times without an offset, "
    "or 'wall' for the exchange's own times typed as UTC."
)


def _bar_length(settings: Settings, stamps: Stamps) -> int:
    if settings.every is None:
        return stamps.bar or MINUTE
    every = parse_duration("every", settings.every)
    if every % SECOND or every > 30 * MINUTE:
        raise HfpanelError(f"every={settings.every!r} must be whole seconds, from '1s' to '30min'.")
    if stamps.bar and every % stamps.bar:
        raise HfpanelError(
            f"every={settings.every!r} is not a multiple of the source's bars, which are "
            f"{duration_text(stamps.bar)} long. Choose a multiple."
        )
    return every


def _lazy(scratch: Scratch, shape: tuple[int, int, int], dtype: str) -> Any:
    import dask.array as da

    day_bytes = shape[1] * shape[2] * np.dtype(dtype).itemsize
    step = block_steps({"day": shape[0]}, day_bytes)["day"]

    def read(block_id: tuple[int, ...] = ()) -> np.ndarray:
        first = block_id[0] * step
        block = np.empty((min(step, shape[0] - first), *shape[1:]), dtype)
        return scratch.read_into(block, [(first * day_bytes, block.nbytes)])

    chunks = da.core.normalize_chunks((step, -1, -1), shape)
    meta = np.empty((0, 0, 0), dtype)
    return da.map_blocks(read, chunks=chunks, meta=meta, name=f"sampled-{uuid.uuid4().hex}")


def _conclude(settings: Settings, hours: str) -> None:
    """Finish the counts, and raise what they show."""
    counts = settings.counts
    usable = counts["rows_read"] - counts["rows_invalid"]
    counts["rows_outside_session"] = usable - counts["inside"]
    if counts["far apart"] > 0.2 * counts["inside"]:
        raise HfpanelError(
            "Many rows repeat an asset and time with very different prices, so several assets "
            "seem to share a label. Name the asset column with columns={'asset': ...}, or the "
            f"label's place in the path with asset_pattern=. {settings.warnings['conflicts']}"
        )
    if 2 * counts["inside"] < usable:
        warn(
            f"{counts['rows_outside_session'] / usable:.0%} of the rows fall outside the session "
            f"({hours}) and were cut. That is usual for a round-the-clock feed.{_CLOCK_HINT}"
        )
    if counts["rows_invalid"]:
        warn(f"Dropped {counts['rows_invalid']:,} of the prices as zero, negative or infinite.")
    for message in settings.warnings.values():
        warn(message)


def describe(ds: xr.Dataset) -> list[str]:
    """What a reading inferred and counted, a line each."""
    attrs = ds.attrs
    lines = [
        f"Layout: {attrs['layout']}",
        f"Session: {attrs['session']} {attrs.get('tz', 'wall time')}"
        + (f", calendar {attrs['calendar']}" if "calendar" in attrs else ""),
        f"Bars: {ds.sizes['minute']} of {attrs['every']}, from {attrs['source_bars']}",
        f"Stamps: {attrs['stamps']} ({attrs['stamps_reason']})",
    ]
    return lines + [f"{attrs[name]:>12,} {text}" for name, text in COUNTS.items() if attrs[name]]


@contextlib.contextmanager
def assemble(source: Any, settings: Settings, lazy: bool) -> Iterator[xr.Dataset]:
    """Read a source. A ``lazy`` panel lies in a scratch file, for the length of the block."""
    schedule = Schedule(settings)
    if settings.every is not None:
        _bar_length(settings, Stamps("end", None, ""))  # refuse a wrong one before the work
    metadata = None if settings.metadata is None else read_metadata(settings.metadata)
    with contextlib.closing(Scratch()) as scratch:
        with contextlib.closing(Spool()) as spool:
            roles = spool_source(source, settings, schedule.zone, spool)
            if not (dates := spool.dates):
                raise HfpanelError(f"The source holds no usable {settings.quantity}. Check it.")
            survey = Survey(spool, schedule.sessions(dates))
            if not survey.by_day:
                times = spool.between(dates[0] * 86400 * SECOND, (dates[0] + 1) * 86400 * SECOND)
                raise HfpanelError(
                    f"No asset has two rows in one session ({schedule.name or settings.session}); "
                    f"the first row is on {np.datetime64(dates[0], 'D')} at "
                    f"{clock_text(times['time'].min())}. Screening needs intraday data."
                    + _CLOCK_HINT
                )
            sessions, hours = survey.sessions, spans_text(survey.sessions[-1].regular)
            outside = 1 - survey.rows / settings.counts["rows_read"]
            hint = (
                f" Also, {outside:.0%} of the rows fall outside the session ({hours}).{_CLOCK_HINT}"
            )
            stamps = settle_stamps(survey, roles, settings, hint if outside > 0.5 else "")
            every = _bar_length(settings, stamps)
            ends = bar_ends([s for s in sessions if s.date in survey.by_day], every)

            labels = np.array(sorted(spool.assets), object)
            columns = np.argsort(np.argsort(np.array(list(spool.assets), object)))
            size = f"{len(ends):,} bars x {len(labels):,} assets"
            check_room(48 * len(ends) * len(labels), f"A day of {size}", "Choose a longer every=.")
            shape = (len(sessions), len(ends), len(labels))
            if not lazy:
                check_room(
                    int(np.prod(shape)) * np.dtype(settings.dtype).itemsize,
                    f"A panel of {len(sessions):,} days x {size}",
                    "Write it to a store with `hfpanel ingest`, which holds a day at a time.",
                )
            returns = np.empty((0 if lazy else shape[0], *shape[1:]), settings.dtype)
            sampler = Sampler(spool, settings, stamps, ends, every, labels, columns)
            days, coverage = list[int](), []
            for date, day, covered in sampler.days(sessions):
                if lazy:
                    scratch.append(day)
                else:
                    returns[len(days)] = day
                days.append(date)
                coverage.append(covered)
        _conclude(settings, hours)

        shape = (len(days), *shape[1:])
        data = _lazy(scratch, shape, settings.dtype) if lazy else returns[: len(days)]
        attrs = {
            "calendar": schedule.name,
            "tz": schedule.zone,
            "session": hours,
            "every": duration_text(every),
            "kind": settings.kind,
            "layout": ", ".join(sorted({each.layout for each in roles})),
            "source_bars": f"bars of {duration_text(stamps.bar)}" if stamps.bar else "trades",
            "stamps": stamps.edge,
            "stamps_reason": stamps.reason,
        }
        ds = xr.Dataset(
            {
                "returns": (("day", "minute", "asset"), data, attributes("returns")),
                "coverage": (("day", "asset"), np.array(coverage), attributes("coverage")),
            },
            coords={
                "day": np.array(days, "M8[D]").astype("M8[ns]"),
                "minute": (
                    "minute",
                    ends.view("m8[ns]"),
                    {SESSION_MINUTES: len(ends) * every / MINUTE},
                ),
                "asset": labels,
            },
            attrs={name: value for name, value in attrs.items() if value is not None}
            | {name: settings.counts[name] for name in COUNTS},
        )
        regular = {session.date: spans_text(session.regular) for session in sessions}
        if len({regular[day] for day in days}) > 1:
            ds.coords[HOURS] = "day", np.array([regular[day] for day in days], object)
        log.info("\n".join(describe(ds)))
        yield ds if metadata is None else with_metadata(ds, metadata)

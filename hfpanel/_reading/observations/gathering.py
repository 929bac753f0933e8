"""From tables to observations in the spool."""

import contextlib
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..._core.errors import HfpanelError, listing
from ..._core.running.threads import threaded_map
from ..._core.schema import COUNTS
from ..columns.sources import reading
from ..columns.tables import EmptyTable, Table
from ..log import Log
from ..settings import Settings
from .dates import DateOrder
from .head import ColumnRoles, Head, read_head
from .paths import assets_in_paths
from .roles import find_roles
from .side_by_side import blocks_of
from .source import Source
from .spool import Spool
from .times import TimeParser

T = TypeVar("T")

_MOST_READ_AGAIN = 500  # tables: of ten years' daily files, one in each week or so
_MOST_THREADS = 8  # each holds a block of text, and more gain little


def in_threads(
    function: Callable[[Any], T], items: Iterable[Any], most: int = _MOST_THREADS
) -> list[T]:
    """Map on a few threads, and stop at the first error."""
    with threaded_map(min(_MOST_THREADS, most)) as each:
        return list(each(function, items))


class Opened(NamedTuple):
    sources: list[Source]
    order: DateOrder
    settings: Settings
    log: Log


class Observations(NamedTuple):
    spool: Spool
    roles: list[ColumnRoles]  # each table's
    zoned: bool  # whether the times said what zone they were in
    #: These read the source again, which is rarely needed: its minutes as they are written, and
    #: some times with their volumes.
    written: Callable[[], np.ndarray]
    volumes: Callable[[], list[tuple[np.ndarray, np.ndarray]]]


def _heads(table: Table) -> list[Head]:
    """The table's head, or those of its blocks, or none if it has no data."""
    with reading(table.name), contextlib.suppress(EmptyTable):
        head = read_head(table)
        return [*map(Head, blocks_of(head, table))] or [head]
    return []


def _note_findings(sources: list[Source], order: DateOrder, settings: Settings, log: Log) -> None:
    first, counts = sources[0], log.counts
    vendor = f"{first.roles.vendor.name}" or "the headings"
    log.note("Layout", first.roles.layout, vendor)
    given = f"source_tz={settings.source_tz!r}"
    if settings.source_tz or first.parser.zoned:
        told = (
            f"{first.roles.zone} is named by {vendor}"
            if first.roles.zone
            else "they are epochs, or have offsets"
        )
        log.note("Times", "converted to the exchange's zone", given if settings.source_tz else told)
    else:
        log.note("Times", "the exchange's own", "they name no zone")
    if first.parser.numbers.reading:
        log.note("Times of day", first.parser.numbers.reading, "their values")
    if order.assumed_for:
        log.caution(
            "dates",
            f"No date shows its order, so {order.assumed_for!r} was read month first, as {vendor} "
            "usually writes it. Give dayfirst=True or dayfirst=False to be sure.",
        )
    dropped = {
        name: counts[name]
        for name in ("rows_irregular", "rows_corrected", "rows_one_sided", "rows_crossed")
    }
    if sum(dropped.values()) > counts["rows_read"]:
        reason = max(dropped, key=dropped.__getitem__)
        remedy = (
            "Check bid and ask."
            if "side" in reason or "cross" in reason
            else "To keep them, give conditions='all'."
        )
        log.caution("dropped", f"Most rows are {COUNTS[reason]}: {dropped[reason]:,}. {remedy}")


def open_tables(tables: list[Table], zone: str | None, settings: Settings, log: Log) -> Opened:
    """Read every table's header. Times will be given as the wall time of a ``zone``."""
    sources, empty = list[Source](), []
    order = DateOrder(settings.dayfirst, lambda: (t for each in sources for t in each.date_texts()))
    for table in tables:
        for head in (heads := _heads(table)):
            roles, name = find_roles(head), head.name
            parser = TimeParser(
                name, order, zone, settings.source_tz, roles.zone, roles.vendor.clock_units
            )
            sources.append(Source(len(sources), head.table, roles, parser))
            order.usual = roles.vendor.dayfirst
        empty += [table.name] * (not heads)
    if not sources:
        raise HfpanelError(f"There are no data rows in {listing(empty) or 'the source'}. Check it.")
    if empty := [name for name in empty if "(sheet " not in name]:
        log.caution("empty", f"No data rows in {listing(empty)}.")

    years = [each.look_at_first_rows() for each in sources]
    unnamed = [
        i
        for i, each in enumerate(sources)
        if each.roles.layout == "one asset a file" and each.roles.labels == [None]
    ]
    labels = assets_in_paths(
        [sources[i].table for i in unnamed], [years[i] for i in unnamed], settings.asset_pattern
    )
    for i, label in zip(unnamed, labels, strict=True):
        sources[i].roles.labels = [label]
    return Opened(sources, order, settings, log)


def conclude(opened: Opened, spool: Spool) -> Observations:
    """Once every table is in the spool, say what they showed together."""
    sources, log = opened.sources, opened.log
    _note_findings(*opened)
    if log.counts["negative"] > 0.2 * log.counts["rows_read"]:
        raise HfpanelError(
            f"{log.counts['negative']:,} of the {log.counts['rows_read']:,} prices are "
            "negative. If they are returns, use read_returns (--returns). Otherwise: "
            + log.warnings["negative"].text
        )
    some = sources[:: len(sources) // 8 + 1]
    zoned = any(each.parser.zoned for each in sources)

    def written() -> np.ndarray:
        spread = sources[:: len(sources) // _MOST_READ_AGAIN + 1]
        return np.unique(np.concatenate([each.written_minutes() for each in spread]))

    roles = [each.roles for each in sources]
    return Observations(spool, roles, zoned, written, lambda: [each.volumes() for each in some])


def gather(opened: Opened, spool: Spool, batches: int | None = None) -> Spool:
    """Put the tables' observations in the spool. ``batches`` limits how much of each is read."""
    in_threads(lambda each: each.spool(spool, batches), opened.sources)
    return spool

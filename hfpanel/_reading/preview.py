"""What a reading would infer, from a sample of the source, and on what evidence."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._core.clock import clock_text, nanoseconds
from .._core.errors import HfpanelError, hushed, plural, printable
from .._core.schema import COUNTS, label_text
from .bars.panel import sample_panel
from .bars.sessions import Schedule
from .columns.sources import find_tables
from .log import Log
from .observations.gathering import conclude, gather, open_tables
from .observations.spool import Spool
from .settings import Settings

_TABLES, _BATCHES = 8, 24
_SHOWN = 6


def _infer(source: Any, settings: Settings, log: Log) -> Iterator[tuple[str, Any]]:
    schedule, tables = Schedule(settings), find_tables(source, settings, log)
    some = tables[:_TABLES]
    log.note("Sample", f"the start of {len(some)} of {plural(len(tables), 'table')}", "")
    with contextlib.closing(Spool()) as spool:
        opened = open_tables(some, schedule.zone, settings, log)
        observations = conclude(opened, gather(opened, spool, _BATCHES // len(some)))
        yield "columns", observations.roles[0].described
        ds = sample_panel(observations, schedule, None, settings, log)
    first = ds["returns"].isel(day=0).dropna("asset", how="all")[:_SHOWN, :_SHOWN]
    times = pd.Index(
        [*map(clock_text, nanoseconds(first["minute"]))], name=label_text(ds["day"].values[0])
    )
    yield "returns", pd.DataFrame(first.values + np.float64(0), times, first["asset"].values)
    yield "counts", {text: ds.attrs[name] for name, text in COUNTS.items() if ds.attrs.get(name)}


def preview(source: Any, settings: Settings) -> dict[str, Any]:
    """As much as could be worked out, and then the ``error`` that stopped it, if any did."""
    log, found = Log(), dict[str, Any]()
    with hushed() as heard:
        try:
            for name, value in _infer(source, settings, log):
                found[name] = value
        except HfpanelError as error:
            found["error"] = str(error)
    notes = [(name, *each) for name, each in log.notes.items()]
    notes += [(topic.title(), text, "") for topic, text in log.told.items()]
    return found | {
        "inferred": pd.DataFrame(notes, columns=["what", "inferred", "evidence"]),
        "warnings": [printable(each, but="\n") for each in (*heard, *log.warnings.values())],
    }

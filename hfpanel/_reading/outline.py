"""One reading, from the source to a Dataset."""

import contextlib
import logging
from collections.abc import Iterator
from typing import Any

import xarray as xr

from .._core.errors import warn
from .bars.panel import describe, sample_panel
from .bars.sessions import Schedule
from .columns.sources import find_tables
from .log import Log
from .metadata import read_metadata, with_metadata
from .observations.gathering import gather
from .observations.spool import Scratch, Spool
from .settings import Settings


@contextlib.contextmanager
def assemble(source: Any, settings: Settings, lazy: bool) -> Iterator[xr.Dataset]:
    """Read a source. A ``lazy`` panel lies in a scratch file, for the length of the block."""
    log, schedule = Log(), Schedule(settings)
    metadata = (
        None if settings.metadata is None else read_metadata(settings.metadata, settings.encoding)
    )
    with contextlib.closing(Scratch()) as scratch:
        with contextlib.closing(Spool()) as spool:
            tables = find_tables(source, settings, log)
            observations = gather(tables, schedule.zone, spool, settings, log)
            ds = sample_panel(observations, schedule, scratch if lazy else None, settings, log)
        for message in log.warnings.values():
            warn(message)
        logging.getLogger("hfpanel").info("\n".join(describe(ds)))
        yield ds if metadata is None else with_metadata(ds, metadata)

"""One reading, from the source to a Dataset."""

import contextlib
import logging
import os
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr
import xxhash

from .._core.errors import ClusterError, HfpanelError, StoreError, warn
from .._core.running.execute import Executor
from .._core.version import __version__
from .bars.panel import describe, sample_panel
from .bars.sessions import Schedule
from .checkpoints import Checkpoints
from .columns.sources import find_files, find_tables
from .log import Log
from .metadata import read_metadata, with_metadata
from .observations.gathering import Opened, gather, open_tables
from .observations.parts import gather_in_parts
from .observations.spool import Spool
from .settings import Settings


def _metadata(settings: Settings) -> Any:
    if settings.metadata is not None:
        return read_metadata(settings.metadata, settings.encoding)


def _finish(ds: xr.Dataset, metadata: Any, log: Log) -> xr.Dataset:
    for message in log.warnings.values():
        warn(message)
    logging.getLogger("hfpanel").info("\n".join(describe(ds)))
    return ds if metadata is None else with_metadata(ds, metadata)


def read(source: Any, settings: Settings) -> xr.Dataset:
    """The panel, in memory."""
    log, schedule, metadata = Log(), Schedule(settings), _metadata(settings)
    with contextlib.closing(Spool()) as spool:
        observations = gather(
            find_tables(source, settings, log), schedule.zone, spool, settings, log
        )
        return _finish(sample_panel(observations, schedule, None, settings, log), metadata, log)


def _open(
    files: list[Path], zone: str | None, settings: Settings, log: Log | None = None
) -> Opened:
    log = log or Log()
    return open_tables(find_tables(files, settings, log), zone, settings, log)


def _fingerprint(files: list[Path], settings: Settings) -> str:
    """Text that changes with anything that the reading depends on."""
    states = [(str(f.absolute()), f.stat().st_size, f.stat().st_ctime_ns) for f in files]
    options = {k: sorted(v) if isinstance(v, frozenset) else v for k, v in vars(settings).items()}
    return xxhash.xxh3_64_hexdigest(repr((states, options, __version__)).encode())


@contextlib.contextmanager
def _folder(stem: str | None, fingerprint: str) -> Iterator[Path]:
    folder = Path(f"{stem}-{fingerprint}" if stem else tempfile.mkdtemp(prefix="hfpanel-"))
    folder.mkdir(parents=True, exist_ok=True)
    for other in folder.parent.iterdir() if stem else ():
        if other != folder and other.name[:-16] == folder.name[:-16]:
            warn(f"{other} is left from an ingest of other files or options. Delete it.")
    keep = False
    try:
        yield folder.absolute()
    except BaseException as error:
        # Faulty data must be mended, after which nothing here would serve.
        keep = isinstance(error, ClusterError | StoreError) or not isinstance(error, HfpanelError)
        raise
    finally:
        if not (stem and keep):
            shutil.rmtree(folder, ignore_errors=True)
        else:
            logging.getLogger("hfpanel").info(f"What was read so far is kept in {folder}.")


@contextlib.contextmanager
def streamed(
    source: Any, settings: Settings, scratch: str | None, executor: Executor
) -> Iterator[xr.Dataset]:
    """The panel of some files, lazy, in a folder that lasts as long as the ``with`` block.

    If its name is to begin with ``scratch``, a reading that is cut short leaves it to go on from.
    """
    log, schedule, metadata = Log(), Schedule(settings), _metadata(settings)
    files, settings = find_files(source, settings, log), replace(settings, metadata=None)
    files = [Path(os.path.abspath(file)) for file in files] if executor.client else files
    opened, reopen = (
        _open(files, schedule.zone, settings, log),
        partial(_open, files, schedule.zone, settings),
    )
    with _folder(scratch, _fingerprint(files, settings)) as folder:
        checkpoints = Checkpoints(folder, executor)
        observations = gather_in_parts(opened, reopen, checkpoints, log)
        yield _finish(
            sample_panel(observations, schedule, checkpoints, settings, log), metadata, log
        )

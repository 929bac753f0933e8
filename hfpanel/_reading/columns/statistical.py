"""Stata's and SAS's own files, through pandas."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from ..._core.errors import HfpanelError
from ..log import Log
from ..settings import Settings
from .tables import ArrowTable, Table, to_arrow

_SAS = bytes.fromhex("c2ea8160b31411cf")


def statistical_format(path: Path, start: bytes) -> str | None:
    if start.startswith(b"<stata_dta>") or (
        path.suffix.lower() == ".dta" and start[1:3] in (b"\1\1", b"\2\1")
    ):
        return "stata"
    if start.startswith(b"HEADER RECORD*******LIB"):
        return "xport"
    return "sas7bdat" if start[12:20] == _SAS else None


def statistical_table(path: Path, kind: str, settings: Settings, log: Log) -> Table:
    def frames(rows: int) -> Iterator[pd.DataFrame]:
        try:
            reader: Any = (
                pd.read_stata(path, chunksize=rows)
                if kind == "stata"
                else pd.read_sas(
                    path, format=kind, chunksize=rows, encoding=settings.encoding or "latin-1"
                )
            )
            with reader, contextlib.suppress(StopIteration):
                yield from reader
        except Exception as error:  # these readers raise whatever a damaged file leads them to
            raise HfpanelError(
                f"Cannot read {path}: {error}. If it is damaged, get it again; or export it as CSV."
            ) from None

    def read(columns: list[int], rows: int) -> Iterator[list[pa.Array]]:
        for frame in frames(rows):
            # In a transport file pandas reads a zero as 5e-79.
            parts = (frame.iloc[:, i] for i in columns)
            yield [
                to_arrow(p.mask(p.abs() < 1e-70, 0) if p.dtype.kind == "f" else p) for p in parts
            ]

    names = list(next(frames(1), pd.DataFrame()).columns)
    return ArrowTable(str(path), path.absolute().parts, settings, log, names, read)

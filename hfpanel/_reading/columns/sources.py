"""From a file, folder, pattern, list or DataFrame to tables."""

import bz2
import contextlib
import csv
import glob
import gzip
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pandas as pd
import pyarrow as pa

from ..._core.errors import HfpanelError, listing, suggestion
from ..limits import check_expansion
from ..log import Log
from ..settings import Settings
from .deflate64 import DEFLATE64, open_deflate64
from .statistical import statistical_format, statistical_table
from .tables import Table, file_table, frame_table, workbook_tables
from .text import TextTable

EXTENSIONS = frozenset(
    {".csv", ".tsv", ".txt", ".tab", ".psv", ".dat", ".asc", ".parquet", ".pq", ".feather"}
    | {".arrow", ".ipc", ".xlsx", ".xlsm", ".xls", ".zip", ".gz", ".bz2", ".xz"}
    | {".zst", ".dta", ".sas7bdat", ".xpt"}
)
_PAPERWORK = frozenset({".md", ".json", ".yaml", ".yml", ".toml", ".pdf", ".py", ".checksum"})
_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_COMPRESSED[b"\x28\xb5\x2f\xfd"] = lambda file: pa.CompressedInputStream(
    pa.PythonFile(_Open(file), "r"), "zstd"
)
_ZIP_METHODS = (
    zipfile.ZIP_STORED,
    zipfile.ZIP_DEFLATED,
    zipfile.ZIP_BZIP2,
    zipfile.ZIP_LZMA,
    DEFLATE64,
)


class _Open(io.RawIOBase):
    """A file that Arrow may read, and not close."""

    def __init__(self, file: Any) -> None:
        self.readinto = file.readinto  # type: ignore[method-assign]

    def readable(self) -> bool:
        return True


@contextlib.contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn a parser's complaint about a file into an error that names the file."""
    try:
        yield
    except UnicodeError as error:
        raise HfpanelError(f"Cannot decode {name}: {error}. Give its true encoding=.") from None
    except (
        OSError,
        EOFError,
        csv.Error,
        lzma.LZMAError,
        pa.ArrowException,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise HfpanelError(
            f"Cannot read {name}: {error}. If it is damaged or cut off, get it again."
        ) from None


def _is_clutter(relative: PurePosixPath | Path) -> bool:
    hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in relative.parts)
    about = relative.stem.lower() in ("readme", "license", "licence", "_success")
    book = "_orderbook_" in relative.name  # LOBSTER's, which has no times
    return hidden or about or book or relative.suffix.lower() in _PAPERWORK


def _files_in(folder: Path, settings: Settings, log: Log) -> list[Path]:
    files = [Path(at, name) for at, _, names in os.walk(folder, followlinks=True) for name in names]
    files = sorted(path for path in files if not _is_clutter(path.relative_to(folder)))
    if others := [path.name for path in files if path.suffix.lower() not in EXTENSIONS]:
        log.caution(
            "other files",
            f"Passed over in {folder}, by their extension: {listing(others)}. "
            "To read them, name them with a pattern.",
        )
    return [path for path in files if path.suffix.lower() in EXTENSIONS]


def _expand(source: str, settings: Settings, log: Log) -> list[Path]:
    path = Path(source).expanduser()
    if path.is_file():
        return [path]
    matches = [path] if path.is_dir() else map(Path, sorted(glob.glob(str(path), recursive=True)))
    files = [f for m in matches for f in (_files_in(m, settings, log) if m.is_dir() else [m])]
    if isinstance(settings.metadata, str | os.PathLike):
        files = [file for file in files if file.resolve() != Path(settings.metadata).resolve()]
    if files:
        return files
    if path.is_dir():
        raise HfpanelError(f"The folder {source} holds no CSV, Parquet, Feather or xlsx files.")
    near = suggestion(path.name, os.listdir(path.parent)) if path.parent.is_dir() else ""
    raise HfpanelError(
        f"No file, folder or pattern matches {source}. "
        + (near if near.startswith("Did") else "Check the path.")
    )


@contextlib.contextmanager
def _open_member(path: Path, member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive:
        wide = member.compress_type == DEFLATE64
        with open_deflate64(archive, member) if wide else archive.open(member) as file:
            yield file


def _without_notes(tables: list[Table], log: Log) -> list[Table]:
    """Beside files of another type, a .txt that holds sentences is no table."""
    texts = [each for each in tables if each.name.lower().endswith(".txt")]
    if len(texts) == len(tables):
        return tables
    notes = []
    for table in texts:
        with reading(table.name):
            if isinstance(table, TextTable) and table.is_prose():
                notes.append(table)
    if notes:
        log.tell("notes", f"Passed over {listing(each.parts[-1] for each in notes)}, as notes.")
    return [each for each in tables if each not in notes]


def _archive_tables(path: Path, settings: Settings, log: Log) -> list[Table]:
    with zipfile.ZipFile(path) as archive:
        members = sorted(archive.infolist(), key=lambda member: member.filename)
    if any(member.filename == "xl/workbook.xml" for member in members):
        return workbook_tables(path, settings, log)
    check_expansion(str(path), sum(member.file_size for member in members), path.stat().st_size)
    if any(member.flag_bits & 1 for member in members):
        raise HfpanelError(f"{path} is encrypted. Unpack it yourself, and read the folder.")
    if odd := {member.compress_type for member in members} - set(_ZIP_METHODS):
        raise HfpanelError(
            f"{path} uses zip method {listing(odd)}. Unpack it, and read the folder."
        )
    tables: list[Table] = [
        TextTable(
            f"{path}/{member.filename}",
            (*path.absolute().parts, *PurePosixPath(member.filename).parts),
            settings,
            log,
            partial(_open_member, path, member),
            gzip.open if member.filename.lower().endswith(".gz") else None,
            member.compress_size,
        )
        for member in members
        if not member.is_dir() and not _is_clutter(PurePosixPath(member.filename))
    ]
    return _without_notes(tables, log)


def file_tables(path: Path, settings: Settings, log: Log) -> list[Table]:
    """A file's tables. Its first bytes say what it is, whatever its extension says."""
    with path.open("rb") as file:
        magic = file.read(32)
    if kind := statistical_format(path, magic):
        return [statistical_table(path, kind, settings, log)]
    if magic.startswith((b"PAR1", b"ARROW1")):
        return [
            file_table(path, "parquet" if magic.startswith(b"PAR1") else "feather", settings, log)
        ]
    if magic.startswith(b"PK\x03\x04"):
        return _archive_tables(path, settings, log)
    if magic.startswith(b"\xd0\xcf\x11\xe0"):
        raise HfpanelError(f"{path} is in Excel's old .xls format. Save it as .xlsx or CSV.")
    unpack = next((how for mark, how in _COMPRESSED.items() if magic.startswith(mark)), None)
    opener: Any = partial(open, path, "rb")
    return [
        TextTable(
            str(path), path.absolute().parts, settings, log, opener, unpack, path.stat().st_size
        )
    ]


def find_files(source: Any, settings: Settings, log: Log) -> list[Path]:
    """The files of some paths and patterns."""
    items = source if isinstance(source, list | tuple) else [source]
    return [path for item in items for path in _expand(os.fspath(item), settings, log)]


def find_tables(source: Any, settings: Settings, log: Log) -> list[Table]:
    """Every table of a source, in the order that settles conflicting repeats."""
    tables: list[Table] = []
    seen: set[Path] = set()
    for item in source if isinstance(source, list | tuple | Iterator) else [source]:
        if isinstance(item, pd.DataFrame | pd.Series):
            tables.append(frame_table(item, settings, log))
        elif hasattr(item, "to_pandas") and hasattr(item, "schema"):  # Arrow or Polars
            tables.append(frame_table(item.to_pandas(), settings, log))
        elif isinstance(item, str | os.PathLike):
            for path in _expand(os.fspath(item), settings, log):
                if path not in seen:
                    seen.add(path)
                    with reading(str(path)):
                        tables += file_tables(path, settings, log)
        else:
            raise HfpanelError(
                f"Cannot read a {type(item).__name__}. Give a file, folder, pattern, DataFrame "
                "or a list of them; for arrays of returns, use as_panel."
            )
    return _without_notes(tables, log)

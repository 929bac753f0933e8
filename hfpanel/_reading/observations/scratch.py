"""Room for more arrays than memory may hold."""

import threading
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from tempfile import SpooledTemporaryFile, gettempdir
from typing import Any

import numpy as np

from ..._core.errors import HfpanelError


def _bytes_of(values: np.ndarray) -> memoryview:
    return values.reshape(-1).view(np.uint8).data


class Scratch:
    """A file of arrays, which threads may share. A small temporary one stays in memory."""

    def __init__(self, path: Path | None = None) -> None:
        self._file: Any = path.open("w+b", 0) if path else SpooledTemporaryFile(2**23, buffering=0)  # noqa: SIM115
        self._folder = path.parent if path else gettempdir()
        self._lock, self._size = threading.Lock(), 0

    def append(self, values: np.ndarray) -> int:
        """Add a contiguous array, and return where it starts."""
        with self._lock:
            start, self._size = self._size, self._size + values.nbytes
            try:
                self._transfer(self._file.write, start, _bytes_of(values))
            except OSError as error:
                raise HfpanelError(
                    f"Cannot write scratch data in {self._folder}: {error}. Point TMPDIR, or "
                    "ingest's --scratch, at a disk with 32 bytes free for each price."
                ) from None
        return start

    def _transfer(self, move: Callable[[memoryview], int], start: int, data: memoryview) -> None:
        self._file.seek(start)
        while data:  # an unbuffered file may move only a part
            if not (moved := move(data)):
                raise OSError("the scratch file is shorter than what was written to it")
            data = data[moved:]

    def read_into(self, values: np.ndarray, pieces: Iterable[Sequence[int]]) -> np.ndarray:
        """Fill an array from pieces of the file, each a start and a number of bytes."""
        rest = _bytes_of(values)
        with self._lock:
            for start, size in pieces:
                self._transfer(self._file.readinto, start, rest[:size])
                rest = rest[size:]
        return values

    def close(self) -> None:
        self._file.close()

"""Room for more arrays than memory may hold."""

import tempfile
import threading
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.errors import HfpanelError
from ..limits import free_memory

_MOST_HELD = 2**29


def _bytes_of(values: np.ndarray) -> memoryview:
    return values.reshape(-1).view(np.uint8).data


class Scratch:
    """A file of arrays, which threads may share. A temporary one keeps its start in memory."""

    def __init__(self, path: Path | None = None) -> None:
        self._file: Any = path and path.open("w+b", 0)
        self._folder = path.parent if path else tempfile.gettempdir()
        self._room = 0 if path else min(_MOST_HELD, free_memory() // 8)
        self._held = np.empty(0, np.uint8)
        self._lock, self._size = threading.Lock(), 0

    def append(self, values: np.ndarray) -> int:
        """Add a contiguous array, and return where it starts."""
        data = _bytes_of(values)
        with self._lock:
            start = (
                self._size if self._size + len(data) <= self._room else max(self._size, self._room)
            )
            self._size = start + len(data)
            if start >= self._room:
                self._write(start - self._room, data)
                return start
            if not len(self._held):  # the system gives only the pages that are written
                self._held = np.empty(self._room, np.uint8)
        self._held[start : start + len(data)] = data
        return start

    def _write(self, start: int, data: memoryview) -> None:
        try:
            self._file = self._file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            self._transfer(self._file.write, start, data)
        except OSError as error:
            raise HfpanelError(
                f"Cannot write scratch data in {self._folder}: {error}. Point TMPDIR, or "
                "ingest's --scratch, at a disk with 32 bytes free for each price."
            ) from None

    def _transfer(self, move: Callable[[memoryview], int], start: int, data: memoryview) -> None:
        self._file.seek(start)
        while data:  # an unbuffered file may move only a part
            if not (moved := move(data)):
                raise OSError("the scratch file is shorter than what was written to it")
            data = data[moved:]

    def read_into(self, values: np.ndarray, pieces: Iterable[Sequence[int]]) -> np.ndarray:
        """Fill an array from pieces of the file, each a start and a number of bytes."""
        rest, held = _bytes_of(values), self._held.data
        for start, size in pieces:
            if start < self._room:
                rest[:size] = held[start : start + size]
            else:
                with self._lock:
                    self._transfer(self._file.readinto, start - self._room, rest[:size])
            rest = rest[size:]
        return values

    def close(self) -> None:
        self._held = np.empty(0, np.uint8)
        if self._file:
            self._file.close()

"""One writer at a time, on any file system, without a lock that can outlive its holder.

A lease is a numbered object that its holder keeps rewriting. The highest number counts. A successor
creates the next number, which only one can do, once the holder has released it, is known to be
dead, or has stopped rewriting it. No clocks are compared. File locks would not serve: object stores
have none, and on some cluster file systems they silently hold within one node only.
"""

import contextlib
import itertools
import json
import logging
import os
import socket
import threading
import time
from typing import Any, Self

from .._errors import StoreError
from .folder import Folder
from .layout import PRIVATE

LEASES = f"{PRIVATE}/lease"
BEAT_SECONDS = 3.0
PATIENCE_SECONDS = 20.0

log = logging.getLogger("hfpanel")


def _start_time(pid: int) -> float | None:
    """When a live process began, which tells it from a later one with the same number."""
    import psutil

    try:
        process = psutil.Process(pid)
        return None if process.status() == psutil.STATUS_ZOMBIE else process.create_time()
    except psutil.NoSuchProcess:
        return None


class Lease:
    """The right to write a store, for the length of a ``with`` block."""

    def __init__(self, folder: Folder) -> None:
        self.folder, self.number, pid = folder, 0, os.getpid()
        self.holder = {"host": socket.gethostname(), "pid": pid, "started": _start_time(pid)}
        self._stop = threading.Event()
        self._heart = threading.Thread(target=self._beat, name="hfpanel-lease", daemon=True)

    def _latest(self) -> int:
        names = (key.rpartition("/")[2] for key in self.folder.names(LEASES))
        return max((int(name) for name in names if name.isdigit()), default=0)

    def _record(self, **state: Any) -> bytes:
        return json.dumps(self.holder | state).encode()

    def _busy(self, holder: dict[str, Any]) -> StoreError:
        who = f" (process {holder['pid']} on {holder['host']})" if "pid" in holder else ""
        return StoreError(
            f"Another job is writing {self.folder}{who}. Wait for it to end, or stop it; "
            "a job that was killed does not hold the store."
        )

    def _await_vacancy(self, number: int) -> None:
        key = f"{LEASES}/{number}"
        seen = self.folder.get(key)
        try:
            holder = json.loads(seen or b"")
        except ValueError:
            holder = {}
        if holder.get("released"):
            return
        if holder.get("host") == self.holder["host"]:
            started = _start_time(holder["pid"])
            if started is None:
                return
            if started == holder["started"]:
                raise self._busy(holder)
        log.info("Watching for up to %g s whether the last writer still runs", PATIENCE_SECONDS)
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(BEAT_SECONDS / 4)
            if (now := self.folder.get(key)) != seen:
                if now and json.loads(now).get("released"):
                    return
                raise self._busy(holder)

    def _beat(self) -> None:
        for beat in itertools.count(1):
            if self._stop.wait(BEAT_SECONDS):
                return
            with contextlib.suppress(OSError):  # a passing fault; `check` notices a lasting one
                self.folder.put(f"{LEASES}/{self.number}", self._record(beat=beat), durable=False)

    def __enter__(self) -> Self:
        if last := self._latest():
            self._await_vacancy(last)
        self.number = last + 1
        own = f"{LEASES}/{self.number}"
        if not self.folder.create(own, self._record()) or self._latest() != self.number:
            raise self._busy({})
        self.folder.delete(key for key in self.folder.names(LEASES) if key != own)
        self._heart.start()
        return self

    def check(self) -> None:
        """Refuse to go on if a successor took the store while this process was stalled."""
        if self._latest() != self.number:
            raise StoreError(
                f"Another job took over {self.folder} while this one was stalled, so this one "
                "stopped. Run it again when the other has ended."
            )

    def __exit__(self, *error: object) -> None:
        self._stop.set()
        self._heart.join()
        self.folder.put(f"{LEASES}/{self.number}", self._record(released=True), durable=False)

"""What one reading has counted, and what it will warn of."""

import contextlib
import threading
from collections import Counter
from collections.abc import Iterator
from typing import Any

from .._core.cautions import Caution


class Log:
    """Threads may share it."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.warnings: dict[str, Caution] = {}
        self.told: dict[str, str] = {}  # unusual steps, which need no warning
        #: What was inferred, and on what evidence.
        self.notes: dict[str, tuple[str, str]] = {}
        self._lock = threading.Lock()
        self._instead: dict[int, Log] = {}

    def __reduce__(self) -> Any:
        return Log, ()  # a worker starts its own

    @property
    def _own(self) -> "Log":
        return self._instead.get(threading.get_ident(), self)

    @contextlib.contextmanager
    def diverted(self) -> Iterator["Log"]:
        """A log that gets this thread's counts and warnings meanwhile."""
        self._instead[threading.get_ident()] = log = Log()
        try:
            yield log
        finally:
            del self._instead[threading.get_ident()]

    def as_record(self) -> dict[str, Any]:
        warnings = {topic: caution.as_json() for topic, caution in self.warnings.items()}
        return {"counts": dict(self.counts), "warnings": warnings, "told": self.told}

    def include(self, record: dict[str, Any]) -> None:
        self.counts.update(record["counts"])
        for topic, caution in record["warnings"].items():
            self.warnings.setdefault(topic, Caution.from_json(caution))
        self.told |= {k: v for k, v in record["told"].items() if k not in self.told}

    def count(self, name: str, number: Any = 1) -> None:
        with self._lock:
            self._own.counts[name] += int(number)

    def note(self, what: str, inferred: str, evidence: str) -> None:
        self.notes.setdefault(what, (inferred, evidence))

    def tell(self, topic: str, message: str) -> None:
        self._own.told.setdefault(topic, message)

    def caution(self, topic: str, message: str) -> None:
        """Keep one warning a topic, to be raised from the caller's thread when reading ends."""
        self._own.warnings.setdefault(topic, Caution(message))

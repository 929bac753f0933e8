"""What one reading has counted, and what it will warn of."""

import threading
from collections import Counter
from typing import Any


class Log:
    """Threads may share it."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.warnings: dict[str, str] = {}
        #: What was inferred, and on what evidence.
        self.notes: dict[str, tuple[str, str]] = {}
        self._lock = threading.Lock()

    def count(self, name: str, number: Any = 1) -> None:
        with self._lock:
            self.counts[name] += int(number)

    def note(self, what: str, inferred: str, evidence: str) -> None:
        self.notes.setdefault(what, (inferred, evidence))

    def caution(self, topic: str, message: str) -> None:
        """Keep one warning a topic, to be raised from the caller's thread when reading ends."""
        self.warnings.setdefault(topic, message)

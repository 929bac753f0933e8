"""The options of one reading, what it has counted, and its limits."""

import codecs
import re
import threading
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from .._errors import HfpanelError, check_choice

FIRST_YEAR, LAST_YEAR = 1970, 2099
MOST_ASSETS = 2_000_000
LONGEST_LINE = 64 * 2**20

#: Market data compress about 3 to 20 times. Input beyond both of these is refused as a bomb.
MOST_EXPANSION, ALWAYS_FINE = 200, 64 * 2**20


def check_room(needed: int, what: str, remedy: str) -> None:
    """Refuse to make what memory would not hold."""
    import psutil

    if needed > ALWAYS_FINE and needed > (free := psutil.virtual_memory().available):
        raise HfpanelError(
            f"{what} needs {needed / 2**30:,.1f} GiB of memory, and {free / 2**30:,.1f} GiB is "
            f"free. {remedy}"
        )


def check_expansion(name: str, expanded: int, stored: int) -> None:
    """Refuse input that grows far more than market data do."""
    if expanded > max(ALWAYS_FINE, MOST_EXPANSION * stored):
        raise HfpanelError(
            f"{name} expands to more than {MOST_EXPANSION} times its size, which market data "
            "do not. If it is genuine, unpack it to CSV yourself and read that."
        )


@dataclass(kw_only=True)
class Settings:
    """See :func:`hfpanel.read_prices`, which holds the meanings."""

    quantity: str  # "prices" or "returns"
    calendar: str | None = None
    session: str | None = None
    tz: str | None = None
    source_tz: str | None = None
    stamps: str | None = None
    every: Any = None
    kind: str = "log"
    units: str | None = None
    columns: Sequence[str | None] | Mapping[str, str | int] | None = None
    asset_pattern: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    metadata: Any = None
    dtype: str = "float64"

    counts: Counter[str] = field(default_factory=Counter, init=False)
    warnings: dict[str, str] = field(default_factory=dict, init=False)
    _lock: threading.Lock = field(default_factory=threading.Lock, init=False)

    def __post_init__(self) -> None:
        check_choice("stamps", self.stamps, (None, "start", "end"))
        check_choice("kind", self.kind, ("log", "simple"))
        check_choice("units", self.units, (None, "decimal", "percent"))
        check_choice("decimal", self.decimal, (None, ".", ","))
        check_choice("dayfirst", self.dayfirst, (None, True, False))
        self.dtype = getattr(self.dtype, "__name__", str(self.dtype))
        check_choice("dtype", self.dtype, ("float64", "float32"))
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise HfpanelError(
                f"Unknown encoding {self.encoding!r}. Give one such as 'cp1252' or 'gbk'."
            ) from None
        try:
            groups = re.compile(self.asset_pattern or "()").groups
        except re.error:
            groups = 0
        if groups != 1:
            raise HfpanelError(
                f"asset_pattern={self.asset_pattern!r} must be a regular expression with one "
                "group, around the label, as in 'bars_(.+)_2024'."
            )

    def count(self, name: str, number: Any = 1) -> None:
        with self._lock:
            self.counts[name] += int(number)

    def caution(self, topic: str, message: str) -> None:
        """Keep one warning a topic, to be raised from the caller's thread when reading ends."""
        self.warnings.setdefault(topic, message)

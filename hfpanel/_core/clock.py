"""Times of day, as the `minute` coordinate holds them."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from .errors import HfpanelError

SECOND = 10**9
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR


def parse_clock(value: Any) -> int:
    """Nanoseconds from midnight to a time such as ``"10:00"``."""
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return int(pd.Timedelta(value).as_unit("ns").value)
    match = re.fullmatch(r"(\d{1,2}):([0-5]\d)(?::([0-5]\d))?", str(value).strip())
    if match:
        time = int(match[1]) * HOUR + int(match[2]) * MINUTE + int(match[3] or 0) * SECOND
        if time <= DAY:
            return time
    raise HfpanelError(f"{value!r} is not a clock time. Write it as '10:00' or '14:30:15'.")


def clock_text(time: int) -> str:
    """``10:00``, with seconds if there are any."""
    seconds = int(time if time == DAY else time % DAY) // SECOND
    text = f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}"
    return f"{text}:{seconds % 60:02d}" if seconds % 60 else text


def parse_duration(name: str, value: Any) -> int:
    """Nanoseconds in a length of time such as ``"5min"``."""
    has_unit = isinstance(value, datetime.timedelta | np.timedelta64) or (
        isinstance(value, str) and re.search("[a-zA-Z:]", value)
    )
    try:
        if has_unit and (length := int(pd.Timedelta(value).as_unit("ns").value)) > 0:
            return length
    except ValueError:
        pass
    raise HfpanelError(f"{name}={value!r} is not a length of time. Write it as '30s' or '5min'.")


def duration_text(length: int) -> str:
    """``5min``, ``30s``."""
    return f"{length // MINUTE}min" if length % MINUTE == 0 else f"{length / SECOND:g}s"


def nanoseconds(values: Any) -> np.ndarray:
    """Dates or durations as integers."""
    array = np.asarray(values)
    return array.astype(f"{array.dtype.kind}8[ns]").view(np.int64)

"""Which columns tell the time."""

import re

from ..columns.cells import could_be_time
from . import headings
from .head import Head, Roles


def find_times(head: Head, roles: Roles) -> set[int]:
    """Choose the time columns, and return every column that tells time."""
    found: dict[int, tuple[int, str]] = {}
    for i in range(head.width):
        shape, cell = head.shape(i), head.sample[0][i]
        names = head.names(i)
        rank = min(
            (headings.TIMES.index(name) for name in names if name in headings.TIMES),
            default=len(headings.TIMES),
        )
        named = rank < len(headings.TIMES) or any(
            "time" in name or "date" in name for name in names
        )
        if shape == "number" and could_be_time(cell) and (named or (i == 0 and not any(names))):
            is_day = re.fullmatch(r"(19|20)\d{6}(\.0)?", cell)
            found[i] = rank, "date" if is_day else "stamp"
        elif shape == "number" and any(name in ("time", "tod", "hhmm", "minute") for name in names):
            found[i] = rank, "digits"
        elif shape == "number" and "date" in names and re.fullmatch(r"[2-7]\d{4}", cell):
            found[i] = rank, "date"
        elif shape in ("stamp", "date", "clock"):
            found[i] = rank, "clock" if re.match("1899-12-3|1900-01-01", cell) else shape

    def best(*shapes: str) -> int | None:
        ranked = [(rank, i) for i, (rank, shape) in found.items() if shape in shapes]
        return min(ranked)[1] if ranked else None

    stamp, date, clock = best("stamp"), best("date"), best("clock")
    if clock is None and date is not None:
        clock = best("digits")
    if stamp is not None and (
        clock is None or date is None or found[stamp][0] < len(headings.TIMES)
    ):
        roles.time = stamp
    elif clock is not None:
        roles.time, roles.date = clock, date
    elif date is not None:  # perhaps daily data, which the survey refuses
        roles.time = date
    return {i for i, (_, shape) in found.items() if shape != "digits" or i == roles.time}

"""Which columns tell the time."""

import datetime
import re

from ..columns.cells import could_be_time
from . import headings
from .head import ColumnRoles, Head
from .paths import find_date

_TIME_OF_DAY = re.compile(
    "time|tod|hhmm|minute|timem|seconds|secs|milliseconds|ms"
    "|(time|[mun]?s|(milli|micro|nano)?(s|sec|secs|seconds?))(of|since|from|after|past)(day|midnight)"
)
#: Whole numbers of seconds since about 1990, or of their thousandths, millionths or billionths.
_EPOCH = r"(1\d{9}|[6-9]\d{8})(\d{3}){0,3}(\.\d+)?|(19|20)\d\d[01]\d[0-3]\d(\d{4}|\d{6}|\d{9})?"


def _is_time_of_day(head: Head, column: int) -> bool:
    """Whether numbers count from midnight, on a date that another column or the path gives."""
    cell = head.sample[0][column].replace(",", ".")
    dates = any({"date", "tradedate"} & {*head.names(i)} for i in range(head.width))
    in_path = find_date("/".join(head.table.parts[-4:]))
    if head.vendor.clock_units or not re.fullmatch(r"\d+(\.\d+)?", cell):
        return bool(head.vendor.clock_units)
    if re.fullmatch(_EPOCH, cell) or not (dates or in_path):
        return False
    # A spreadsheet's serial number looks like seconds. It would lie near its file's date.
    serial = in_path and abs(float(cell) - (in_path - datetime.date(1899, 12, 30)).days) < 4000
    return not (
        serial
        and "." in cell
        and not dates
        and float(head.sample[-1][column].replace(",", ".")) - float(cell) < 2
    )


def find_times(head: Head, roles: ColumnRoles) -> set[int]:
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
        if names[:1] == ["ignore"]:
            continue
        timed = any(map(_TIME_OF_DAY.fullmatch, names))
        if (
            shape == "number"
            and (timed or (i == 0 and not any(names)))
            and _is_time_of_day(head, i)
        ):
            found[i] = rank, "digits"
        elif shape == "number" and could_be_time(cell) and (named or (i == 0 and not any(names))):
            is_day = re.fullmatch(r"(19|20)\d{6}(\.0)?", cell)
            found[i] = rank, "date" if is_day else "stamp"
        elif shape == "number" and timed:
            found[i] = rank, "digits"
        elif shape == "number" and "date" in names and re.fullmatch(r"[1-7]\d{4}(\.0)?", cell):
            found[i] = rank, "date"
        elif shape in ("stamp", "date", "clock"):
            found[i] = rank, "clock" if re.match("1899-12-3|1900-01-01", cell) else shape

    def best(*shapes: str) -> int | None:
        ranked = [(rank, i) for i, (rank, shape) in found.items() if shape in shapes]
        return min(ranked)[1] if ranked else None

    stamp, date, clock = best("stamp"), best("date"), best("clock")
    if clock is None and (date is not None or stamp is None):
        clock = best("digits")
    if stamp is not None and (
        clock is None or date is None or found[stamp][0] < len(headings.TIMES)
    ):
        roles.time = stamp
    elif clock is not None:
        roles.time, roles.date, roles.only_clock = clock, date, True
    elif date is not None:  # perhaps daily data, which the survey refuses
        roles.time = date
    return {i for i, (_, shape) in found.items() if shape != "digits" or i == roles.time}

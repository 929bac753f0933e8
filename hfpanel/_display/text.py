"""Tables on a terminal."""

import math
from typing import Any

import pandas as pd

from .._core.errors import printable
from .._core.results import flat
from .._core.schema import label_text
from .numbers import amount


def print_table(frame: pd.DataFrame) -> None:
    def cell(value: Any) -> str:
        if isinstance(value, float):
            return "" if math.isnan(value) else amount(value)
        return "" if value is pd.NaT or value is pd.NA else printable(label_text(value))

    frame = flat(frame)
    is_number = {name: frame[name].dtype.kind in "fiu" for name in frame}
    shown = [name for name in frame if is_number[name] or any(map(cell, frame[name]))]
    columns = [[printable(name), *map(cell, frame[name])] for name in shown]
    right = [is_number[name] for name in shown]
    widths = [max(map(len, column)) for column in columns]
    for row in zip(*columns, strict=True):
        cells = zip(row, widths, right, strict=True)
        print("  ".join(f"{text:{'>' if side else '<'}{n}}" for text, n, side in cells).rstrip())

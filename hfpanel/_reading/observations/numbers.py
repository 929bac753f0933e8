"""Columns of numbers, however they are written."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._core.errors import HfpanelError
from ..columns.cells import DECORATION, MISSING, far_apart
from ..columns.tables import Table
from .fractions import without_fractions

_GROUPED = r"^[+-]?[1-9]\d{0,2}(\%s\d{2,3})*\%s\d{3}$"


def is_text(array: pa.Array) -> bool:
    kind = array.type
    return (
        pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind)
    )


def _first(text: pa.Array, mask: pa.Array) -> str | None:
    found = text.filter(mask)
    return found[0].as_py() if len(found) else None


def _ambiguous(table: Table, example: str) -> HfpanelError:
    return HfpanelError(
        f"{table.name} has the number {example!r}, whose mark could be a decimal mark or separate "
        "thousands. Give decimal=',' or decimal='.'."
    )


def decimal_mark(text: pa.Array, table: Table) -> str | None:
    """The decimal mark, if some number shows it."""
    marked = {mark: pc.match_substring(text, mark) for mark in ".,"}
    for mark, other in (".,", ",."):
        last = pc.match_substring_regex(text, rf"^[^{mark}]*\{mark}[^{mark}{other}]*$")
        grouping = pc.match_substring_regex(text, _GROUPED % (mark, mark))
        if pc.any(pc.and_not(last, grouping)).as_py():
            return mark
    for mark, other in (".,", ",."):
        if example := _first(text, marked[mark]):
            if example.count(mark) > 1:
                return other
            # If every number has the mark, either reading gives the same returns.
            if not pc.all(marked[mark]).as_py():
                raise _ambiguous(table, example)
            return mark
    return None


def _clean(text: pa.Array, table: Table) -> tuple[pa.Array, pa.Array]:
    """Numbers as Arrow parses them, and which of them were in percent."""
    text = pc.utf8_trim_whitespace(text)
    if pc.any(pc.match_substring_regex(text, r"[\x{ff10}-\x{ff19}]")).as_py():  # full-width digits
        text = pc.utf8_normalize(text, "NFKC")
    absent = pc.is_in(pc.utf8_lower(text), pa.array(sorted(MISSING), text.type))
    text = pc.replace_substring_regex(pc.if_else(absent, None, text), DECORATION, "")
    text = pc.replace_substring(text, "%)", ")%")
    percent = pc.fill_null(pc.ends_with(text, "%"), False)
    text = pc.replace_substring(pc.utf8_rtrim(text, "%"), "\u2212", "-")
    text = pc.replace_substring_regex(text, r"^\((.*)\)$", r"-\1")
    table.decimal = table.decimal or decimal_mark(text, table)
    mark, other = ",." if table.decimal == "," else ".,"
    grouped = pc.match_substring_regex(text, _GROUPED[:-1] % (other, other) + rf"(\{mark}\d*)?$")
    if stray := _first(text, pc.and_not(pc.match_substring(text, other), grouped)):
        raise HfpanelError(
            f"{table.name} has the number {stray!r}, though its decimal mark is {mark!r}. "
            "Write every number with one mark, or give the right decimal=."
        )
    return pc.replace_substring(pc.replace_substring(text, other, ""), ",", "."), percent


def parse_numbers(array: pa.Array, table: Table, prices: bool = False) -> np.ndarray:
    """float64, with NaN where there is no value. A percent sign divides by 100."""
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if not is_text(array):
        return array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    if table.decimal != ",":
        try:
            values = array.cast(pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            pass
        else:
            if table.decimal is None and far_apart(values):
                table.decimal = decimal_mark(array, table)
            return values
    text, percent = _clean(without_fractions(array, table) if prices else array, table)
    valid = pc.match_substring_regex(
        text, r"(?i)^[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf(inity)?)$"
    )
    if (wrong := _first(array, pc.invert(valid))) is not None:
        raise HfpanelError(
            f"{table.name} has {wrong!r} where a number belongs. Mend it, or leave the cell empty."
        )
    values = text.cast(pa.float64()).to_numpy(zero_copy_only=False)
    # units="percent" divides later, and must not divide twice.
    divisor = 1 if table.settings.units == "percent" else 100
    return np.where(percent.to_numpy(zero_copy_only=False), values / divisor, values)

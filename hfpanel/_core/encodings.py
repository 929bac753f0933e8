"""Bytes as text, whichever encoding they were saved in."""

import codecs
import re

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a file's first bytes show, if it is not one that extends ASCII."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[:200:2].count(0), start[1:200:2].count(0)
    if abs(even - odd) > len(start[:200]) // 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _as_cp1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def decode(data: bytes, encoding: str | None) -> tuple[str, bool]:
    """Text, and whether its code page was a guess."""
    encoding = marked_encoding(data) or encoding
    try:
        return data.decode(encoding or "utf-8").replace("\ufeff", ""), False
    except UnicodeDecodeError:
        if encoding:
            raise
    # Only the bytes that are not UTF-8 are guessed, so one stray byte does not change other labels.
    text = data.decode(errors="surrogateescape").replace("\ufeff", "")
    return re.sub("[\udc80-\udcff]+", _as_cp1252, text), True

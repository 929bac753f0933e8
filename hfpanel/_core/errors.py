"""What hfpanel raises and warns, and helpers that word it."""

import contextlib
import difflib
import functools
import inspect
import logging
import os
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from .cautions import Caution


def printable(text: Any, but: str = "") -> str:
    """Text without control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() or c in but else repr(c)[1:-1] for c in str(text))


def is_informing() -> bool:
    """Whether somebody listens to ``inform``, as a command's user does."""
    return logging.getLogger("hfpanel").isEnabledFor(logging.INFO)


def inform(message: str) -> None:
    logging.getLogger("hfpanel").info(printable(message, but="\n"))


class HfpanelError(ValueError):
    """Input that hfpanel cannot use. The message gives the value and the remedy."""

    def __str__(self) -> str:
        return printable(super().__str__(), but="\n")


class ClusterError(HfpanelError):
    """The workers failed, and not the data."""


class StoreError(HfpanelError):
    """A store that is missing, damaged, in use, or unfit for what was asked."""


class DataWarning(UserWarning):
    """The data were used, but something in them deserves a look."""


_HEARD: ContextVar[list[Caution] | None] = ContextVar("heard", default=None)


@contextlib.contextmanager
def hearing() -> Iterator[list[Caution]]:
    """Collect the cautions that are given meanwhile, whatever the filters of warnings say."""
    heard: list[Caution] = []
    token = _HEARD.set(heard)
    try:
        yield heard
    finally:
        _HEARD.reset(token)


@contextlib.contextmanager
def hushed(category: type[Warning] = DataWarning) -> Iterator[list[Caution]]:
    """Collect them, and show no warning of that ``category``. No outer ``hearing`` gets them."""
    with hearing() as heard, warnings.catch_warnings(action="ignore", category=category):
        yield heard


def heard_so_far() -> list[Caution]:
    """The cautions of the innermost ``hearing``."""
    return list(_HEARD.get() or ())


def keep_caution(caution: Caution) -> None:
    """Keep a caution with the result that is being made."""
    heard = _HEARD.get()
    if heard is not None:
        heard.append(caution)


def warn(caution: Caution | str, *, keep: bool = True) -> None:
    """Warn, at the user's own line. A bare sentence is a caution of no special kind."""
    caution = Caution(caution) if isinstance(caution, str) else caution
    if keep:
        keep_caution(caution)
    ours = (str(Path(__file__).parents[1]) + os.sep, contextlib.__file__, functools.__file__)
    level = 1
    frame = inspect.currentframe()
    while frame and frame.f_code.co_filename.startswith(ours):
        level += 1
        frame = frame.f_back
    warnings.warn(printable(caution, but="\n"), DataWarning, stacklevel=level)


def listing(values: Iterable[Any], most: int = 6) -> str:
    """Join the first few values, and count the rest."""
    texts = [str(value) for value in values]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return printable(", ".join(texts[:most])) + more


def plural(count: int, noun: str) -> str:
    """``1 day``, ``2,520 days``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggestion(wrong: Any, valid: Iterable[Any]) -> str:
    """A sentence with the valid names nearest to a wrong one, or else the first few."""
    names = {str(name).casefold(): str(name) for name in valid}
    near = difflib.get_close_matches(str(wrong).casefold(), names, n=3, cutoff=0.6)
    if near:
        return f"Did you mean {' or '.join(repr(names[name]) for name in near)}?"
    return f"Choose from {listing(map(repr, names.values()), 12)}." if names else "There are none."


def check_choice(name: str, value: Any, valid: Collection[Any]) -> None:
    """Refuse a value that is not one of a few."""
    if not any(value == choice for choice in valid):
        known = [choice for choice in valid if choice is not None]
        raise HfpanelError(f"Unknown {name} {value!r}. {suggestion(value, known)}")

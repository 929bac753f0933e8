"""The words with which a job refuses to go on, and how its options differ from the stored ones."""

import contextlib
import json
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from .._core.errors import StoreError, listing
from .._core.study.roles import MASK
from .._core.values import is_many
from .._storage.folder import Folder
from .digests import CANDIDACY

AFRESH = "Use another store, or start this one afresh with overwrite=True (--overwrite)."
REFRESH = f"To do those days again, give refresh=True (--refresh). {AFRESH}"
_LONGEST = 60  # characters of a value that is shown whole

Attributes = Mapping[Any, Any]


def refusal(folder: Folder, differences: Iterable[str], remedy: str = AFRESH) -> StoreError:
    return StoreError(
        f"{folder} holds results that this job cannot continue:\n"
        + "".join(f"  {line}\n" for line in differences)
        + remedy
    )


def _decoded(value: Any) -> Any:
    if isinstance(value, str) and value.startswith(("[", "{")):
        with contextlib.suppress(ValueError):
            return json.loads(value)
    return value


def _changed_keys(old: Attributes, new: Attributes) -> list[Any]:
    return [key for key in {**old, **new} if old.get(key) != new.get(key)]


def _difference(old: Any, new: Any) -> str:
    if isinstance(old, dict) and isinstance(new, dict):
        keys = _changed_keys(old, new)
        moves = (f"{k} was {old.get(k, 'not there')} and is {new.get(k, 'gone')}" for k in keys)
        return listing(moves)
    is_short = max(len(repr(old)), len(repr(new))) <= _LONGEST
    if is_short or not (isinstance(old, list) and isinstance(new, list)):
        texts = (
            listing(each) if len(repr(each)) > _LONGEST and is_many(each) else repr(each)
            for each in (old, new)
        )
        return "stored {}, now {}".format(*texts)
    parts = []
    if added := [each for each in new if each not in old]:
        parts.append(f"it adds {listing(added)}")
    if gone := [each for each in old if each not in new]:
        parts.append(f"it lacks {listing(gone)}")
    return ", and ".join(parts) or "they are in another order"


def other_options(
    old: Attributes, new: Attributes, names: Mapping[str, str], assets: Collection[str] = ()
) -> list[str]:
    """By the attributes of two results. Each name may have a sentence for an entry that differs.

    Responses may be appended, and an option may gain values for what is not among the ``assets``.
    """
    lines: list[str] = []
    for name, sentence in names.items():
        before = _decoded(old.get(name))
        now = _decoded(new.get(name))
        if name == "response" and isinstance(before, list) and isinstance(now, list):
            now = before if now[: len(before)] == before else now
        if isinstance(before, dict) and isinstance(now, dict):
            known = {*before, *assets}
            now = {key: value for key, value in now.items() if key in known}
            if sentence:
                lines += map(sentence.format, _changed_keys(before, now))
                continue
        if before != now:
            lines.append(f"{name}: {_difference(before, now)}")
    return lines


def _weights(attrs: Attributes) -> dict[str, dict[str, float]]:
    """Of each portfolio whose weights do not vary."""
    books = json.loads(attrs.get("portfolios", "{}"))
    return {name: dict(json.loads(text)["weights"]) for name, text in books.items()}


def causes(old: Attributes, new: Attributes) -> list[str]:
    """What two results' attributes say of other candidates and weights.

    These are no refusal by themselves. They may be given in another form, or for further days, and
    still be the same on each finished day.
    """
    listed = [name for name in CANDIDACY if MASK not in (old.get(name), new.get(name))]
    lines = other_options(old, new, dict.fromkeys(listed, ""))
    before = _weights(old)
    for name, now in _weights(new).items():
        if name in before and before[name] != now:
            lines.append(f"the weights of {name}: {_difference(before[name], now)}")
    return lines

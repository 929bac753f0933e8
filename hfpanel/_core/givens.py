"""All that a task is given beside the panel's values, as hashes.

Every field of a task counts, and so does every field of the records in it. A mark in a field's
annotation says how it runs, so that a panel may grow: ``Annotated[list[Bars], SESSION]``. A field
without a mark must stay the same. So a mark that is forgotten costs a refusal, and never a stale
answer. Any other text in the annotation is what a refusal calls that field.
"""

import dataclasses
import functools
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .fingerprint import fingerprint

DAY = "day"  # an array with a value for each day
SESSION = "session"  # a list with a value for each session of the timetable
ASSET = "asset"  # arrays that begin with a value for each asset
CASE = "case"  # a mapping with a value for each case, which may gain some
CLOSING = "closing"  # it is read only after the last day
#: It is compared with the panel's values, in each day's digests.
DIGESTED = "digested"
#: It follows from the labels of the days, the assets and the responses, which are compared.
LABELS = "labels"
_MARKS = (DAY, SESSION, ASSET, CASE, CLOSING, DIGESTED, LABELS)


class Daily(NamedTuple):
    """Some assets' values on each day, and perhaps on the day after the last.

    An asset that is blank on a day is no part of that day, so others may join later.
    """

    values: np.ndarray  # (row, asset)
    assets: np.ndarray  # their places in the panel
    rows: np.ndarray  # each day's, or -1 if it has none
    blank: float = 0

    @classmethod
    def of(cls, values: np.ndarray, blank: float = 0) -> "Daily":
        """From a row for each day, and a column for each asset."""
        return cls(values, np.arange(values.shape[1]), np.arange(len(values)), blank)

    def hashes(self) -> np.ndarray:
        order = np.argsort(self.assets)
        assets = self.assets[order]
        found = np.zeros(len(self.values) + 1, np.uint64)
        for number in np.unique(self.rows[self.rows >= 0]):
            row = self.values[number, order]
            is_there = ~np.isnan(row) if np.isnan(self.blank) else row != self.blank
            found[number] = hash_arrays(assets[is_there].astype(np.int64), row[is_there])
        return np.asarray(found[self.rows])


class Given(NamedTuple):
    """Hashes, by each field's path in the task."""

    daily: dict[str, np.ndarray]  # one for each day, or one for them all
    by_asset: dict[str, np.ndarray]
    closing: dict[str, np.ndarray]
    words: dict[str, str]


def hash_arrays(*arrays: np.ndarray) -> int:
    import xxhash

    state = xxhash.xxh3_64()
    for array in arrays:
        state.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8))  # type: ignore[arg-type]
    return state.intdigest()


def _plain(value: object) -> object:
    """What JSON cannot hold, as something that it can."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and value.dtype.kind != "O":
        return [value.shape, hash_arrays(value)]
    if isinstance(value, xr.Dataset):
        return value.attrs
    return fingerprint(value).digest


def _hashed(value: object) -> np.ndarray:
    text = json.dumps(value, default=_plain)
    return np.array([hash_arrays(np.frombuffer(text.encode(), np.uint8))], np.uint64)


@functools.cache
def _fields(kind: type) -> dict[str, Sequence[str]]:
    """Each field of a dataclass or a NamedTuple, with the texts in its annotation."""
    if dataclasses.is_dataclass(kind):
        hints = {field.name: field.type for field in dataclasses.fields(kind)}
    else:
        hints = kind.__annotations__ if hasattr(kind, "_fields") else {}
    return {name: getattr(hint, "__metadata__", ()) for name, hint in hints.items()}


class _Leaf(NamedTuple):
    path: str
    value: object
    mark: str
    words: str


def _leaves(leaf: _Leaf) -> Iterator[_Leaf]:
    value = leaf.value
    if leaf.mark in (DIGESTED, LABELS):
        return
    fields = _fields(type(value))  # type: ignore[arg-type]
    if leaf.mark == CASE and isinstance(value, Mapping):
        parts = [_Leaf(f"{leaf.path}[{k}]", each, "", leaf.words) for k, each in value.items()]
    elif fields and not isinstance(value, Daily):
        parts = []
        for name, texts in fields.items():
            mark = next((text for text in texts if text in _MARKS), leaf.mark)
            words = next((text for text in texts if text not in _MARKS), leaf.words)
            parts.append(_Leaf(f"{leaf.path}.{name}", getattr(value, name), mark, words))
    else:
        yield leaf
        return
    yield leaf._replace(value="a record")  # and not None
    for part in parts:
        yield from _leaves(part)


class _Naming:
    def __init__(self, sessions: np.ndarray, assets: int) -> None:
        self.sessions = sessions
        self.assets = assets
        self.given = Given({}, {}, {}, {})

    def _of_days(self, path: str, hashes: np.ndarray) -> None:
        days = hashes[: len(self.sessions)]
        self.given.daily[path] = days[:1] if (days == days[0]).all() else days
        if len(hashes) > len(days):
            self.given.closing[path] = hashes[len(days) :]

    def _of_sessions(self, leaf: _Leaf, values: Sequence[object]) -> None:
        hashes = defaultdict[str, np.ndarray](lambda: np.zeros(len(values), np.uint64))
        for session, value in enumerate(values):
            for part in _leaves(leaf._replace(value=value, mark="")):
                hashes[part.path][session] = _hashed(part.value)[0]
                self.given.words[part.path] = part.words
        for path, each in hashes.items():
            self._of_days(path, each[self.sessions])

    def add(self, leaf: _Leaf) -> None:
        path, value, mark, words = leaf
        self.given.words[path] = words
        if mark == CLOSING:
            self.given.closing[path] = _hashed(value)
        elif isinstance(value, Daily):
            self._of_days(path, value.hashes())
        elif mark == SESSION and isinstance(value, list):
            self._of_sessions(leaf, value)
        elif mark == DAY and isinstance(value, np.ndarray):
            self._of_days(path, pd.util.hash_array(value))
        elif mark == ASSET and isinstance(value, np.ndarray):
            self.given.by_asset[path] = pd.util.hash_array(value[: self.assets])
            self.given.daily[path] = _hashed(value[self.assets :])
        else:
            self.given.daily[path] = _hashed(value)


def given_to(task: object, sessions: np.ndarray, assets: int) -> Given:
    """``sessions`` has each day's, in the timetable."""
    naming = _Naming(sessions, assets)
    for leaf in _leaves(_Leaf("task", task, "", "the options")):
        naming.add(leaf)
    return naming.given

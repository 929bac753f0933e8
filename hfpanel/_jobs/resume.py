"""Whether a job may go on from what a store holds. A refusal says in words what differs."""

import contextlib
import json
from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._core.errors import StoreError, listing, plural
from .._core.questions import kind_of
from .._core.schema import label_text
from .._core.study.responses import is_series
from .._core.study.roles import MASK
from .._core.study.targets import EVENT
from .._core.values import is_many
from .._storage.folder import Folder
from .digests import CANDIDACY, Compared
from .job import Running

AFRESH = "Use another store, or start this one afresh with overwrite=True (--overwrite)."
_REFRESH = f"To do those days again, give refresh=True (--refresh). {AFRESH}"
_LONGEST = 60  # characters of a value that is shown whole

Labels = Mapping[Hashable, pd.Index]
Attributes = Mapping[Any, Any]


def refusal(folder: Folder, differences: Iterable[str], remedy: str = AFRESH) -> StoreError:
    return StoreError(
        f"{folder} holds results that this job cannot continue:\n"
        + "".join(f"  {line}\n" for line in differences)
        + remedy
    )


def check_same_kind(folder: Folder, stored: xr.Dataset, name: str) -> None:
    if (own := kind_of(stored).name) != name:
        raise refusal(folder, [f"they are those of {own}, and this job is of {name}"])


def align_assets(ds: xr.Dataset, stored: xr.Dataset) -> xr.Dataset:
    """The panel with the store's assets first, in the store's order."""
    old, new = stored.get_index("asset"), ds.get_index("asset")
    if old.equals(new[: len(old)]) or not old.isin(new).all():
        return ds
    return ds.isel(asset=new.get_indexer(old.append(new).unique()))


def align_responses(response: Any, stored: xr.Dataset) -> Any:
    """A list of names with the store's first, in the store's order, if it has them all."""
    if "response" not in stored.indexes or not is_many(response) or is_series(response):
        return response
    names = list(response)
    old = stored.get_index("response").tolist()
    if not all(isinstance(name, str) for name in names) or not set(old) <= set(names):
        return response
    aligned = list(dict.fromkeys([*old, *names]))
    return response if aligned == names or len(aligned) < len(names) else aligned


def _decoded(value: Any) -> Any:
    if isinstance(value, str) and value.startswith(("[", "{")):
        with contextlib.suppress(ValueError):
            return json.loads(value)
    return value


def _difference(old: Any, new: Any) -> str:
    if isinstance(old, dict) and isinstance(new, dict):
        keys = [key for key in {**old, **new} if old.get(key) != new.get(key)]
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


def _differences(old: Attributes, new: Attributes, names: Iterable[Any]) -> list[str]:
    values = {name: (_decoded(old.get(name)), _decoded(new.get(name))) for name in names}
    return [f"{name}: {_difference(*pair)}" for name, pair in values.items() if pair[0] != pair[1]]


def check_options(folder: Folder, old: Attributes, new: Attributes, names: Iterable[Any]) -> None:
    """Refuse other options, by the attributes of two results. Responses may be appended.

    The candidates and a portfolio's weights are left to ``check_finished_days``. They may be given
    in another form, or for further days, and still be the same on each finished day.
    """
    skipped = {*CANDIDACY, "portfolios"}
    before = old.get("response")
    now = new.get("response")
    if isinstance(before, list) and isinstance(now, list) and now[: len(before)] == before:
        skipped.add("response")
    if lines := _differences(old, new, [name for name in names if name not in skipped]):
        raise refusal(folder, lines)


def check_labels(
    folder: Folder, stored: Labels, asked: Labels, mapped: Collection[Hashable], running: Running
) -> None:
    """Refuse labels that do not extend the stored ones. A refresh takes inserted days too."""
    lines = []
    inserted: list[str] = []
    for dim, old in stored.items():
        new = asked[dim]
        head = new[: len(old)] if dim in (*mapped, "asset", "response") else new
        if old.equals(head):
            continue
        if len(gone := old.difference(new, sort=False)):
            lines.append(f"{dim}: the input lacks {listing(map(label_text, gone))}")
        elif len(early := head.difference(old, sort=False)):
            line = f"{dim}: the input adds {listing(map(label_text, early))} among the stored ones"
            (inserted if dim in mapped else lines).append(line)
        else:
            lines.append(f"{dim}: the input has them in another order")
    if lines or (inserted and not (running.refresh or running.takes_corrections)):
        raise refusal(folder, lines + inserted, AFRESH if lines else _REFRESH)


def _weights(attrs: Attributes) -> dict[str, dict[str, float]]:
    """Of each portfolio whose weights do not vary."""
    books = json.loads(attrs.get("portfolios", "{}"))
    return {name: dict(json.loads(text)["weights"]) for name, text in books.items()}


def _causes(old: Attributes, new: Attributes) -> list[str]:
    """What the two results' attributes say of other candidates and weights."""
    listed = [name for name in CANDIDACY if MASK not in (old.get(name), new.get(name))]
    lines = _differences(old, new, listed)
    before = _weights(old)
    for name, now in _weights(new).items():
        if name in before and before[name] != now:
            lines.append(f"the weights of {name}: {_difference(before[name], now)}")
    return lines


def changes_in_words(compared: Compared, labels: Labels) -> list[str]:
    parts = ("", ", in the candidates", ", in a portfolio or a series that is no asset")
    lines = []
    for part, differs in zip(parts, np.moveaxis(compared.differs, -1, 0), strict=True):
        days = [
            " ".join(
                f"{dim} {label_text(labels[dim][i])}" for dim, i in zip(labels, place, strict=True)
            )
            for place in np.argwhere(differs)
        ]
        if days:
            count = plural(len(days), "finished day")
            lines.append(f"the input has changed on {count}{part}: {listing(days)}")
    return lines


def check_finished_days(
    folder: Folder,
    compared: Compared,
    labels: Labels,
    old: Attributes,
    new: Attributes,
    running: Running,
) -> None:
    """Refuse if a finished day was asked something else. ``labels`` are those of the days."""
    causes = _causes(old, new)
    is_corrected = compared.differs[..., 0]
    is_correction = running.takes_corrections and not causes and is_corrected.any()
    if compared.changed.any() and not (running.refresh or is_correction):
        if new.get("at") == EVENT and compared.differs[..., 2].any():
            causes.append("the time of a day's event counts as such a series")
        raise refusal(folder, changes_in_words(compared, labels) + causes, _REFRESH)

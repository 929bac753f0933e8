"""A state as named arrays, and back. It is what a later run needs of the days before it.

A state is a NamedTuple of numbers, texts, arrays and other such records. An array that runs along
the assets or the columns says so in its annotation, as ``Annotated[np.ndarray, "asset"]`` does. It
is kept with their labels, so that a panel may gain assets between two runs.
"""

import json
import typing
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from .._core.jobs import Arrays

T = TypeVar("T")

Labels = Mapping[str, np.ndarray]  # along each dimension that may grow


class _Field(NamedTuple):
    name: str
    kind: Any
    dims: tuple[str, ...]


def _fields(record: type) -> list[_Field]:
    hints = typing.get_type_hints(record, include_extras=True)
    plain = typing.get_type_hints(record)
    return [_Field(k, plain[k], getattr(hint, "__metadata__", ())) for k, hint in hints.items()]


def column_labels(columns: np.ndarray, assets: int) -> np.ndarray:
    """New assets come before the columns that are no asset, so those are counted down from -1."""
    return np.where(columns < assets, columns, assets - 1 - columns)


def _flatten(record: Any, prefix: str, arrays: Arrays, plain: dict[str, object]) -> None:
    for field in _fields(type(record)):
        value = getattr(record, field.name)
        key = prefix + field.name
        if hasattr(field.kind, "_fields"):
            _flatten(value, f"{key}.", arrays, plain)
        elif field.kind is np.ndarray:
            arrays[key] = value
        else:
            plain[key] = value


def as_arrays(state: object, labels: Labels) -> Arrays:
    arrays = {f"labels of {dim}": values for dim, values in labels.items()}
    plain: dict[str, object] = {}
    _flatten(state, "", arrays, plain)
    return arrays | {"plain": np.array(json.dumps(plain, default=np.generic.item))}


def _reindexed(values: np.ndarray, axis: int, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """With zeros at the new labels."""
    places = pd.Index(old).get_indexer(pd.Index(new))
    padding = [(0, int(dim == axis)) for dim in range(values.ndim)]
    return np.pad(values, padding).take(places, axis)


def from_arrays(record: type[T], arrays: Mapping[str, np.ndarray], labels: Labels) -> T:
    plain = json.loads(arrays["plain"].item())

    def build(kind: Any, prefix: str) -> Any:
        return kind(*(value(field, prefix + field.name) for field in _fields(kind)))

    def value(field: _Field, key: str) -> Any:
        if hasattr(field.kind, "_fields"):
            return build(field.kind, f"{key}.")
        if key in plain:
            return plain[key]
        values = arrays[key]
        for axis, dim in enumerate(field.dims):
            if dim in labels:
                values = _reindexed(values, axis, arrays[f"labels of {dim}"], labels[dim])
        return values

    return typing.cast(T, build(record, ""))

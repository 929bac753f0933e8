"""Let a ``pathlib.Path`` stand for what its file holds, in any public function."""

import functools
import inspect
import os
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import pandas as pd
import xarray as xr

from ..._core.options import ROLES
from .portfolio import needs_reading, portfolio

P = ParamSpec("P")
R = TypeVar("R")


def _is_file(value: object) -> bool:
    return isinstance(value, os.PathLike | pd.DataFrame)


def _read(
    name: str, given: os.PathLike[str] | pd.DataFrame, ds: xr.Dataset, actions: object
) -> object:
    from .groups import read_groups
    from .lists import read_labels

    if name in ROLES and needs_reading(given, ds):
        return read_labels(given, ds, name)
    if isinstance(given, pd.DataFrame):
        return given
    if name == "response":
        return portfolio(ds, given, actions=actions)
    return read_groups(given, ds) if name == "by" else given


def taking_files(function: Callable[P, R]) -> Callable[P, R]:
    """The function's first argument is the Dataset that the files speak of."""

    @functools.wraps(function)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> R:
        if not any(map(_is_file, (*args, *kwargs.values()))):
            return function(*args, **kwargs)
        bound = inspect.signature(function).bind(*args, **kwargs)
        ds = next(iter(bound.arguments.values()))
        options = bound.arguments.get("options", {})
        actions = bound.arguments.get("actions", options.get("actions"))
        for given in (bound.arguments, options):
            for name, value in given.items():
                if _is_file(value) and isinstance(ds, xr.Dataset):
                    given[name] = _read(name, value, ds, actions)
        return function(*bound.args, **bound.kwargs)

    return wrapped

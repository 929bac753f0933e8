"""Let a ``pathlib.Path`` stand for what its file holds, in any public function."""

import functools
import inspect
import os
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import xarray as xr

from ..._core.options import ROLES
from ..._core.study.portfolio import portfolio

P = ParamSpec("P")
R = TypeVar("R")


def _read(name: str, path: os.PathLike[str], ds: xr.Dataset, given: dict[str, Any]) -> Any:
    from .holdings import read_holdings
    from .lists import read_groups, read_labels

    if name in ROLES:
        return read_labels(path, ds, name)
    if name in ("weights", "response"):
        weights = read_holdings(path, ds, given.get("unknown", "refuse"))
        return weights if name == "weights" else portfolio(ds, weights)
    return read_groups(path, ds) if name == "by" else path


def taking_files(function: Callable[P, R]) -> Callable[P, R]:
    """The function's first argument is the Dataset that the files speak of."""

    @functools.wraps(function)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> R:
        if not any(isinstance(each, os.PathLike) for each in (*args, *kwargs.values())):
            return function(*args, **kwargs)
        bound = inspect.signature(function).bind(*args, **kwargs)
        ds = next(iter(bound.arguments.values()))
        for given in (bound.arguments, bound.arguments.get("options", {})):
            for name, value in given.items():
                if isinstance(value, os.PathLike) and isinstance(ds, xr.Dataset):
                    given[name] = _read(name, value, ds, given)
        return function(*bound.args, **bound.kwargs)

    return wrapped

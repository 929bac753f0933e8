"""What the results of all the questions have in common."""

import itertools
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .errors import HfpanelError

#: Coordinates that say what was asked. They run along the days, so that they outlast a `concat`
#: of different questions and a selection with `drop=True`.
RESPONSE, TARGET = "response_name", "target_time"
#: A target as it was given, such as 0.5, in a result that labels its targets by the clock.
TARGET_GIVEN = "target_given"
#: The target of a question that has none.
WHOLE_SESSION = "the whole session"

#: What a measure's name ends in, to name its standard error.
ERROR = "_se"

#: In a result's encoding, how many of its last days a job has just added.
NEW_DAYS = "new_days"

#: The status of a day that `where` has masked. It is no part of the sample.
MASKED = -1

#: The dimensions along which a result repeats one question.
SAMPLE_DIMS = ("replication", "day")
#: The coordinate that holds each asset's name in the lists, should its label be changed later.
LISTED_AS = "listed_as"


def in_time_order(result: xr.Dataset) -> xr.Dataset:
    """For what compares a day with the ones before it."""
    if "day" not in result.indexes or result.indexes["day"].is_monotonic_increasing:
        return result
    return result.sortby("day")


def setting(result: xr.Dataset, name: str) -> Any:
    """An option that the result was made with."""
    if name not in result.attrs:
        raise HfpanelError(
            f"The result has lost its attribute {name!r}. Put them back with "
            "result.assign_attrs(original.attrs)."
        )
    return result.attrs[name]


def without_question(result: xr.Dataset) -> xr.Dataset:
    """Summaries of different questions can then be put side by side."""
    return result.drop_vars([RESPONSE, TARGET, TARGET_GIVEN], errors="ignore")


def asked_coordinate(
    sizes: Mapping[Any, int], dim: str, labels: np.ndarray, along: Any
) -> xr.Variable:
    """One of these coordinates, for a result of these ``sizes``.

    ``labels`` are (day, label), and either may be of length 1.
    """
    dims = [d for d in (along, dim) if d in sizes]
    shape = [sizes.get(d, 1) for d in (along, dim)]
    values = np.broadcast_to(labels, shape)[
        tuple(slice(None) if d in dims else 0 for d in (along, dim))
    ]
    return xr.Variable(dims, np.array(values, object), fastpath=True)


def question_axis(mapped: Any) -> Any:
    return "day" if "day" in mapped else next(iter(mapped), None)


def split(result: xr.Dataset, dims: Sequence[Hashable]) -> Iterator[xr.Dataset]:
    """The result at each combination of labels along ``dims``."""
    for place in itertools.product(*(range(result.sizes[dim]) for dim in dims)):
        yield result.isel(dict(zip(dims, place, strict=True)))


def stacked(frames: list[pd.DataFrame], result: xr.Dataset, dims: list[Hashable]) -> pd.DataFrame:
    """The tables of the parts that ``split`` gave, each under its labels."""
    keys = list(itertools.product(*(result.get_index(dim) for dim in dims)))
    return pd.concat(frames, keys=keys, names=dims) if dims else frames[0]


def asset_facts(result: xr.Dataset) -> list[str]:
    """The coordinates that describe assets, such as ``cluster``."""
    along = (str(k) for k, coord in result.coords.items() if coord.dims == ("asset",))
    return [name for name in along if name not in ("asset", LISTED_AS)]


def other_names(names: Iterable[Hashable], taken: Collection[Hashable]) -> dict[Hashable, str]:
    """For metadata whose names a result needs for itself: ``beta`` becomes ``metadata_beta``."""
    names = list(names)
    used = {*taken, *names}
    renamed = {}
    for name in (name for name in names if name in taken):
        renamed[name] = str(name)
        while renamed[name] in used:
            renamed[name] = f"metadata_{renamed[name]}"
    return renamed


def beside(metadata: Mapping[Any, Any], own: Mapping[Any, Any]) -> dict[Any, Any]:
    """Some metadata and then a result's ``own`` columns or labels, of which none is lost."""
    renamed = other_names(metadata, own)
    return {renamed.get(name, name): values for name, values in metadata.items()} | dict(own)


def flat(frame: pd.DataFrame) -> pd.DataFrame:
    """A table with its named labels as columns."""
    named = [name for name in frame.index.names if name]
    return (frame.reset_index(named) if named else frame).reset_index(drop=True)

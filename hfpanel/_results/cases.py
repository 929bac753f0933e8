"""A result's cases: one for each response, target and so on."""

import itertools
import json
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._core.errors import HfpanelError, listing
from .._core.questions import QUESTION, kind_of, require
from .._core.results import (
    RESPONSE,
    SAMPLE_DIMS,
    TARGET,
    WHOLE_SESSION,
    asset_facts,
    beside,
    split,
    stacked,
    without_question,
)
from .._core.schema import label_text
from .._core.study.events import EVENT_TIME
from .._core.study.targets import EVENT
from .reading import read_cases


def case_dims(result: xr.Dataset) -> list[Hashable]:
    """The dimensions along which a result answers different questions."""
    question = kind_of(result)
    name = question.needed[0]
    require(result, name)
    inside = [*question.variables[name].dims, *(SAMPLE_DIMS if question.maps_days else ())]
    return [dim for dim in result[name].dims if dim not in inside]


def restored(result: xr.Dataset) -> xr.Dataset:
    """The result in its own types and dimensions, without variables that a user added."""
    question = kind_of(result)
    require(result, *question.needed)
    own = result.drop_vars(result.data_vars.keys() - question.variables.keys())
    return question.restore(own.assign_attrs({QUESTION: question.name}))


def each_case(result: xr.Dataset) -> Iterator[xr.Dataset]:
    """A lazy result is read once: an answer across days, a chunk of responses at a time."""
    result = restored(result)
    dims = case_dims(result)
    question = kind_of(result)
    lengths = result[question.needed[0]].chunksizes.get("response")
    if question.maps_days:
        return read_cases(result, dims)
    if "response" not in dims or not lengths:
        return split(result, dims)
    before = dims[: dims.index("response")]
    runs = [slice(*ends) for ends in itertools.pairwise(itertools.accumulate(lengths, initial=0))]
    parts = (part.isel(response=run).compute() for part in split(result, before) for run in runs)
    return (case for part in parts for case in split(part, dims[len(before) :]))


def by_case(result: xr.Dataset, make: Callable[[xr.Dataset], pd.DataFrame]) -> pd.DataFrame:
    """Each case's table, under its labels."""
    frames = [make(case) for case in each_case(result)]
    return stacked(frames, result, case_dims(result))


def one_case(result: xr.Dataset, purpose: str) -> xr.Dataset:
    first = next(each_case(result))
    if several := [dim for dim in case_dims(result) if result.sizes[dim] > 1]:
        choice = ", ".join(f"{dim}={label_text(result[dim].values[0])!r}" for dim in several)
        raise HfpanelError(
            f"{purpose} needs one {listing(several)}. Choose, as in result.sel({choice})."
        )
    return first


def _asked(case: xr.Dataset, coordinate: str, dim: str, attribute: str) -> list[str]:
    """The distinct responses or targets of a result."""
    values = case.attrs.get(attribute, [])
    for name in (dim, coordinate):
        if name in case.coords:
            values = case[name].values
    return list(dict.fromkeys(map(str, np.ravel(values))))


def _when(case: xr.Dataset) -> str:
    times = _asked(case, TARGET, "target", "at")
    if EVENT_TIME in case.coords and case[EVENT_TIME].size > 1:
        return f" at {EVENT}"
    times = [f"bar {time}" if time.isdigit() else time for time in times]
    if not times:
        return ""
    if times == [WHOLE_SESSION]:
        return f" over {WHOLE_SESSION}"
    if "target" in case.dims and len(times) > 2:
        return f" at {times[0]} to {times[-1]}"
    return f" at {listing(times)}"


def describe(case: xr.Dataset) -> str:
    """What was asked: ``SPX at 10:00, given VIX, month 2018-03``."""
    responses = _asked(case, RESPONSE, "response", "response")
    text = (listing(responses) or "the response") + _when(case)
    if "controls" in case.attrs:
        text += f", given {listing(json.loads(case.attrs['controls']))}"
    for name, coordinate in without_question(case).coords.items():
        if not coordinate.dims and name not in ("response", "target", EVENT_TIME):
            text += f", {name} {label_text(coordinate.values[()])}"
    return text


def asset_frame(case: xr.Dataset, columns: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each asset, with its metadata and then some columns."""
    facts = {name: case[name].values for name in asset_facts(case)}
    return pd.DataFrame(beside(facts, columns), pd.Index(case["asset"].values, name="asset"))


def leading_by_day(frame: pd.DataFrame, size: str, top: int | None) -> pd.DataFrame:
    """Of the rows that differ only from ``asset`` on, those with the largest absolute ``size``."""
    if top is None:
        return frame
    keys = list(frame.columns[: frame.columns.get_loc("asset")])
    sizes = frame[size].abs()
    groups = sizes.groupby([frame[key] for key in keys]) if keys else sizes
    return frame[groups.rank(method="first", ascending=False) <= top].reset_index(drop=True)

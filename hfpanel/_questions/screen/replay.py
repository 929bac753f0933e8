"""From a result back to the question that it answered, and to the panel that it was made from."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError, listing
from ..._core.options import parse_target
from ..._core.results import RESPONSE, TARGET, setting
from ..._core.schema import check_panel, label_text
from ..._core.study.portfolio import portfolio
from ..._core.study.responses import is_series
from ..._core.study.roles import MASK
from .labels import Context
from .options import ScreenOptions
from .plan import ScreenPlan, plan_screen
from .restoring import as_lists

WRONG_PANEL = (
    "This panel does not give this result. Give the panel that was screened, and a result that "
    "was made with one set of options."
)


def match_panel(ds: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    """The days of a panel that a result, or a selection from one, was made from."""
    check_panel(ds)
    for dim in set(ds.dims) - {"minute"}:
        if dim in result.coords and dim in ds.indexes:
            wanted = result[dim].values
            if len(lacking := pd.Index(np.atleast_1d(wanted)).difference(ds.indexes[dim])):
                raise HfpanelError(
                    f"The panel lacks the result's {dim} {listing(map(label_text, lacking))}. "
                    "Give the panel that was screened."
                )
            same = dim == "asset" or np.array_equal(wanted, ds[dim])
            ds = ds if same else ds.sel({dim: wanted})
        elif dim in ds["returns"].dims and ds.sizes[dim] != result.sizes.get(dim):
            raise HfpanelError(
                f"The panel and the result differ in {dim}. Select the same in both, and keep "
                "their labels."
            )
    return ds


def _asked(result: xr.Dataset, coordinate: str, dim: str, attribute: str) -> Any:
    """A result's one response or target."""
    for name in (coordinate, dim):
        if name in result.coords and result[name].size:
            return np.ravel(result[name].values).tolist()[0]
    if isinstance(value := setting(result, attribute), list):
        raise HfpanelError(
            f"The result no longer says which {dim} it is for. Select without drop=."
        )
    return value


def by_question(result: xr.Dataset) -> Iterator[tuple[Any, np.ndarray]]:
    """If days with several questions were joined: their dimension, and each question's days."""
    asked = [result[name] for name in (RESPONSE, TARGET) if name in result.coords]
    for dim in {dim for each in asked for dim in each.dims}:
        rows = np.column_stack(
            [
                each.broadcast_like(result[dim])
                .transpose(dim, ...)
                .values.reshape(result.sizes[dim], -1)
                for each in asked
            ]
        )
        codes = np.unique(rows.astype(str), axis=0, return_inverse=True)[1].ravel()
        if codes.max() > 0:
            yield from ((dim, np.flatnonzero(codes == code)) for code in range(codes.max() + 1))
            return


def _series(ds: xr.Dataset, result: xr.Dataset, name: Any, given: dict[Any, Any]) -> Any:
    """A response or control: by its name, or as the DataArray that it was."""
    weights = json.loads(result.attrs.get("portfolios", "{}")).get(name)
    if name in (given := Context.of(result).series | given):
        return given[name].rename(name)
    if weights:
        book = json.loads(weights)
        return portfolio(ds, dict(book["weights"]), absent=book["absent"]).rename(name)
    if name not in ds.data_vars and name not in (assets := ds.get_index("asset")):
        if len(same := assets[assets.astype(str) == name]):
            return same.tolist()[0]
        raise HfpanelError(
            f"The result is for {name!r}, which this panel lacks. Give the panel that was "
            "screened, or that series as response= or controls=."
        )
    return name


def question_of(
    ds: xr.Dataset, result: xr.Dataset, response: Any = None, controls: Any = None
) -> dict[str, Any]:
    """The response, target and controls of a result that has one of each."""
    name = _asked(result, RESPONSE, "response", "response")
    held = json.loads(result.attrs.get("controls", "[]"))
    at = _asked(result, TARGET, "target", "at")
    if controls is None:
        controls = [_series(ds, result, each, {}) for each in held]
    named = {each.name: each for each in response} if isinstance(response, list) else {}
    return {
        "response": response if is_series(response) else _series(ds, result, name, named),
        "at": parse_target(at) if isinstance(at, str) else at,
        "controls": controls,
    }


def plan_of(
    ds: xr.Dataset, result: xr.Dataset, question: dict[str, Any], **changes: Any
) -> ScreenPlan:
    """The plan of a result with one response and one target, with its own candidates."""
    setting(result, "size")
    if result.attrs.get("sample") == "mean":
        ds = ds.assign_attrs(sample="mean")
    candidates = None
    if "eligible" in result:
        candidates = as_lists(result)["eligible"].reset_coords(drop=True)
        candidates = candidates.any([dim for dim in candidates.dims if dim not in ds.dims])
    elif MASK in (result.attrs.get("candidates"), result.attrs.get("exclude")):
        raise HfpanelError(
            "This needs the result's 'eligible'. Screen with keep='ranking', and keep that "
            "variable."
        )
    given = {
        "controls": question["controls"],
        "candidates": candidates,
        "exclude": None,
        "keep": "ranking",
    }
    for name in ("candidates", "exclude") if candidates is None else ():
        given[name] = json.loads(result.attrs.get(name, "null"))
    # The result says which days count, and one from before outages were looked for kept them.
    options = ScreenOptions.from_attributes(result.attrs, gaps="screen", **given | changes)
    return plan_screen(ds, question["response"], question["at"], options, lenient=True)

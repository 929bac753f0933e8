"""A screen on its way into a store, and out of it."""

import numpy as np
import xarray as xr

from ..._core.results import RESPONSE, TARGET, asked_coordinate, question_axis
from .listed import with_names, with_numbers
from .restoring import as_lists, with_dims
from .variables import RESULT_DIMS


def to_store(result: xr.Dataset) -> xr.Dataset:
    names = ["status"] if "listed" in result else ["status", "selected"]
    return with_numbers(with_dims(as_lists(result, *names), "asset"))


def from_store(stored: xr.Dataset) -> xr.Dataset:
    """Stores that lack the question's coordinates have it in their attributes."""
    result = with_names(stored)
    for name, dim, attribute in [(RESPONSE, "response", "response"), (TARGET, "target", "at")]:
        if name not in result.coords and "input_bars" in result.attrs:
            labels = np.array([[*map(str, np.atleast_1d(result.attrs[attribute]))]], object)
            mapped = [own for own in result["status"].dims if own not in RESULT_DIMS]
            coordinate = asked_coordinate(result.sizes, dim, labels, question_axis(mapped))
            result = result.assign_coords({name: coordinate})
    return result

"""Every case of a lazy result, from one pass over it.

A screen's store is cut by days, so reading it case by case would read all of it for each case.
"""

import contextlib
import itertools
import math
import tempfile
from collections.abc import Hashable, Iterator, Sequence
from typing import IO

import numpy as np
import pandas as pd
import xarray as xr

from .._core.results import SAMPLE_DIMS, split

#: A result up to this size is held in memory. A larger one is read in parts of a quarter of it.
HELD_BYTES = 2**28


class _Sheet:
    """One variable in a scratch file, case after case. Text is kept as numbers."""

    def __init__(self, like: xr.Variable, dims: list[Hashable], along: Hashable, file: IO[bytes]):
        self.outer = [dim for dim in dims if dim in like.dims]
        self.like = like.transpose(*self.outer, along, ...)
        self.file = file
        self.is_text = like.dtype == object
        self.dtype = np.dtype(np.int32) if self.is_text else like.dtype
        self.texts = pd.Index([], object)
        self.cases = self.like.shape[: len(self.outer)]
        self.shape = self.like.shape[len(self.outer) :]
        self.row_bytes = math.prod(self.shape[1:]) * self.dtype.itemsize

    def _offset(self, case: tuple[int, ...], row: int) -> int:
        number = int(np.ravel_multi_index(case, self.cases)) if case else 0
        return (number * self.shape[0] + row) * self.row_bytes

    def _numbered(self, values: np.ndarray) -> np.ndarray:
        codes, texts = pd.factorize(values.ravel(), use_na_sentinel=False)
        self.texts = self.texts.append(pd.Index(texts, object)).unique()
        return np.asarray(self.texts.get_indexer(texts)[codes].reshape(values.shape))

    def write(self, first_row: int, part: xr.Variable) -> None:
        values = part.transpose(*self.like.dims).values
        values = self._numbered(values) if self.is_text else values
        for case in np.ndindex(self.cases):
            self.file.seek(self._offset(case, first_row))
            self.file.write(values[case].astype(self.dtype).tobytes())
        self.file.flush()

    def read(self, place: dict[Hashable, int]) -> xr.Variable:
        offset = self._offset(tuple(place[dim] for dim in self.outer), 0)
        values = np.asarray(np.memmap(self.file, self.dtype, "r", offset, self.shape))
        values = self.texts.to_numpy()[values] if self.is_text else values
        return xr.Variable(
            self.like.dims[len(self.outer) :], values, self.like.attrs, fastpath=True
        )


def _runs(lengths: Sequence[int], most: float) -> Iterator[slice]:
    """Whole chunks, up to so many rows at a time."""
    start = stop = 0
    for length in lengths:
        if stop > start and stop + length - start > most:
            yield slice(start, stop)
            start = stop
        stop += length
    yield slice(start, stop)


def read_cases(result: xr.Dataset, dims: list[Hashable]) -> Iterator[xr.Dataset]:
    """The result at each combination of labels along ``dims``, with nothing left lazy."""
    lazy = {name: each.variable for name, each in result.data_vars.items() if each.chunks}
    size = sum(each.nbytes for each in lazy.values())
    largest = max(lazy.values(), key=lambda each: each.nbytes, default=None)
    cuts = {} if largest is None else largest.chunksizes
    sample = [dim for dim in SAMPLE_DIMS if dim in cuts and dim not in dims]
    if size <= HELD_BYTES or not sample:
        yield from split(result.compute(), dims)
        return
    along = max(sample, key=lambda dim: len(cuts[dim]))
    names = [name for name, each in lazy.items() if along in each.dims]
    rest = result.drop_vars(names).compute()
    with contextlib.ExitStack() as stack:
        files = (stack.enter_context(tempfile.TemporaryFile()) for _ in names)
        sheets = {
            k: _Sheet(lazy[k], dims, along, file) for k, file in zip(names, files, strict=True)
        }
        for run in _runs(cuts[along], result.sizes[along] * HELD_BYTES / (4 * size)):
            part = xr.Dataset({name: lazy[name].isel({along: run}) for name in names}).compute()
            for name, sheet in sheets.items():
                sheet.write(run.start, part[name].variable)
        for numbers in itertools.product(*(range(result.sizes[dim]) for dim in dims)):
            place = dict(zip(dims, numbers, strict=True))
            case = rest.isel(place, missing_dims="ignore")
            yield case.assign({name: sheet.read(place) for name, sheet in sheets.items()})

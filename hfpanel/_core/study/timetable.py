"""Which hours each day of a block keeps."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
import pandas as pd
import xarray as xr

from ..givens import LABELS, SESSION
from ..hours import daily_hours
from ..schema import mapped_dims
from .targets import Bars


def places_of(origin: tuple[int, ...], shape: tuple[int, ...]) -> np.ndarray:
    """Where each day of a block lies in the panel, a row each."""
    return np.indices(shape).reshape(len(shape), math.prod(shape)).T + np.array(origin, np.intp)


def run_of(array: np.ndarray, mapped: int, start: int, stop: int) -> np.ndarray:
    """A run of days, counted through the mapped axes as if they were one."""
    if mapped <= 1 or array.flags.c_contiguous:
        return array.reshape(-1, *array.shape[mapped:])[start:stop]
    return array[np.unravel_index(np.arange(start, stop), array.shape[:mapped])]


@dataclass(frozen=True)
class Timetable:
    sessions: Annotated[list[Bars], SESSION, "the bars"]
    #: The days at which the hours change, and the session from each of them on.
    changes: Annotated[np.ndarray, LABELS]
    following: Annotated[np.ndarray, LABELS]
    day_axis: int | None

    @classmethod
    def of(cls, ds: xr.Dataset, direction: str, events: np.ndarray | None = None) -> "Timetable":
        """Days with the same hours are one session, unless the times of their ``events`` differ."""
        (hours, numbers), mapped = daily_hours(ds), mapped_dims(ds)
        sessions = [Bars.of(ds, direction, spans) for spans in hours or [()]]
        if events is not None:
            numbers, pairs = pd.MultiIndex.from_arrays([numbers, events]).factorize()
            sessions = [replace(sessions[own], event=int(event)) for own, event in pairs]
        changes = np.flatnonzero(np.diff(numbers, prepend=-1))
        axis = mapped.index("day") if "day" in mapped else None
        return cls(sessions, changes, numbers[changes], axis)

    def of_days(self, count: int) -> np.ndarray:
        """Each day's session."""
        return np.repeat(self.following, np.diff(self.changes, append=count))

    def numbers(self, places: np.ndarray) -> np.ndarray:
        days = np.zeros(len(places)) if self.day_axis is None else places[:, self.day_axis]
        return self.following[np.searchsorted(self.changes, days, side="right") - 1]

    def runs(
        self, places: np.ndarray, only: np.ndarray | None = None
    ) -> Iterator[tuple[int, range]]:
        """Each run of days in one session, among ``only`` some."""
        numbers = self.numbers(places)
        numbers = numbers if only is None else np.where(only.ravel(), numbers, -1)
        edges = np.flatnonzero(np.diff(numbers, prepend=-2, append=-2)).tolist()
        runs = ((int(numbers[a]), range(a, b)) for a, b in itertools.pairwise(edges))
        return (run for run in runs if run[0] >= 0)

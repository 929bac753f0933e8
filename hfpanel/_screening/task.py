"""Screen a block of days that is in memory. This is what a Dask task runs."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.schema import RESULT
from .session import SessionScreen


@dataclass(frozen=True)
class Task:
    """A screen, reduced to what a worker needs. Each day is screened on its own regular hours."""

    sessions: list[SessionScreen]
    #: The days at which the hours change, and the session from each of them on.
    changes: np.ndarray
    following: np.ndarray
    day_axis: int | None
    #: Each result variable's shape after the mapped axes.
    shapes: dict[str, tuple[int, ...]]

    @property
    def has_coverage(self) -> bool:
        return self.sessions[0].has_coverage

    def _session_numbers(self, places: np.ndarray) -> np.ndarray:
        days = np.zeros(len(places)) if self.day_axis is None else places[:, self.day_axis]
        return self.following[np.searchsorted(self.changes, days, side="right") - 1]

    def day(self, place: Any, *inputs: np.ndarray) -> tuple[SessionScreen, list[np.ndarray]]:
        """The screen of one day, and that day's inputs on its own bars."""
        session = self.sessions[self._session_numbers(np.array([place], np.intp))[0]]
        return session, session.on_own_bars(0, *inputs)

    def __call__(
        self,
        origin: tuple[int, ...],
        *inputs: np.ndarray,
        threads: int = 1,
        only: np.ndarray | None = None,
    ) -> dict[str, np.ndarray]:
        """Screen the block that starts at ``origin``, or ``only`` some days of it.

        The inputs are the returns, the coverage and the variable responses.
        """
        mapped, assets = inputs[0].shape[:-2], inputs[0].shape[-1]
        places = np.indices(mapped).reshape(len(mapped), math.prod(mapped)).T
        places = places + np.array(origin, np.intp)
        numbers = self._session_numbers(places)
        numbers = numbers if only is None else np.where(only.ravel(), numbers, -1)
        out = self.sessions[0].empty_outcome(len(places), assets)
        edges = np.flatnonzero(np.diff(numbers, prepend=-2, append=-2))
        for start, stop in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
            if numbers[start] >= 0:
                self.sessions[numbers[start]].screen(
                    inputs, range(start, stop), places, out, threads
                )
        return {name: getattr(out, name).reshape(mapped + self.shapes[name]) for name in RESULT}

    def compile(self, dtype: Any) -> None:
        """Compile or load the kernel now."""
        self.sessions[0].compile(dtype)

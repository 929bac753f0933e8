"""Drivers that come and go: which asset holds each coefficient on each day."""

import functools
from dataclasses import dataclass

import numpy as np

_STREAM = 4  # those before it draw the diffusion, the jumps, the trades and their noise
_FEWEST_DAYS = 64  # that are worked out at once. The number doubles when a later day is asked for.


@dataclass(frozen=True)
class Lives:
    """Each day, with chance ``1 / life``, a driver gives way to an asset that was none."""

    seed: int
    life: float
    first: tuple[int, ...]  # the drivers of the first day
    assets: int

    def holders(self, path: tuple[int, int]) -> np.ndarray:
        """The asset in each driver's place, on the day with this (replication, day) index."""
        replication, day = path
        days = max(_FEWEST_DAYS, 2 ** day.bit_length())
        return np.asarray(_history(self, replication, days)[day])


@functools.lru_cache(maxsize=16)
def _history(lives: Lives, replication: int, days: int) -> np.ndarray:
    """(day, driver) holders. A longer history starts with the shorter one."""
    seeds = np.random.SeedSequence(lives.seed, spawn_key=(replication, 0, _STREAM))
    draws = np.random.Generator(np.random.SFC64(seeds)).random((days, len(lives.first), 2))
    holders = np.tile(lives.first, (days, 1))
    everyone = np.arange(lives.assets)
    for day in range(1, days):
        holders[day] = holders[day - 1]
        for place in np.flatnonzero(draws[day, :, 0] < 1 / lives.life):
            free = np.delete(everyone, np.r_[holders[day - 1], holders[day]])
            if len(free):
                holders[day, place] = free[int(draws[day, place, 1] * len(free))]
    return holders

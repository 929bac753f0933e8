"""Each asset's Markov chain over the days. Its state is "no driver", or a signed strength."""

import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from ..._kernel.moves import Chain, Habits

#: A strength is a beta times the asset's deviation over the noise's. Below the first, a driver adds
#: under 1% to the noise's variance, and cannot be told from what the factors leave behind.
_SIZES = np.array([0.1, 0.15, 0.22, 0.33, 0.5, 0.8, 1.5, 3])
MEANS = np.r_[0, _SIZES, -_SIZES]
#: A day's own strength varies about its state's by this share, which covers the gap to the next
#: size. The last size stands for all greater ones.
SPREADS = np.abs(MEANS) * np.r_[0, np.tile([*[0.15] * 5, 0.2, 0.3, 3], 2)]
#: The chances that a driver which stays moves to each neighbouring size, and to any state at all.
#: A beta then changes by half in about fifty days, and by much in about two years.
_DRIFT = 0.01
_SWITCH = 0.002
#: What is believed before any data, and with the weight of how many events. A month of days
#: outweighs each of them.
_FIRST_LIFE = 8.0
_EXITS = 3.0
_FIRST_ENTRIES_A_DAY = 0.5
_ENTRIES = 2.0
_FIRST_SIZES = np.array([0.2, 0.8, 4, 5, 4, 2, 2, 2]) / 20
_SIZED = 6.0


@functools.cache
def habits() -> "Habits":
    from ..._kernel.moves import Habits

    neighbours = np.kron(np.eye(2), np.eye(len(_SIZES), k=1) + np.eye(len(_SIZES), k=-1))
    staying = _DRIFT * neighbours + np.diag(1 - _SWITCH - _DRIFT * neighbours.sum(axis=1))
    return Habits(
        staying=np.pad(staying, (1, 0)),
        switch=_SWITCH,
        sized=np.r_[0, _FIRST_SIZES, _FIRST_SIZES] * _SIZED / 2,
        entries=_ENTRIES,
        days=_ENTRIES / _FIRST_ENTRIES_A_DAY,
        exits=_EXITS,
        lived=_EXITS * _FIRST_LIFE,
    )


class Counts(NamedTuple):
    """What the days so far have shown, in expected numbers."""

    moves: np.ndarray  # (state, next state)
    days: float

    @classmethod
    def none(cls) -> "Counts":
        return cls(np.zeros((len(MEANS),) * 2), 0.0)

    def chain(self, assets: int) -> "Chain":
        """With so many candidates."""
        from ..._kernel.moves import Chain, learn_chain

        chain = Chain(np.empty(len(MEANS)), np.empty(self.moves.shape))
        learn_chain(self.moves, self.days, assets, habits(), chain)
        return chain

    @property
    def life(self) -> float:
        """How many days a driver lasts."""
        return float(1 / self.chain(1).moves[1, 0])

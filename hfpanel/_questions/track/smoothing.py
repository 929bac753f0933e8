"""What all the other days say of each day, by the forward-backward algorithm.

Only every so many days' beliefs are kept, and those between are worked out again when needed.
"""

import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .chain import MEANS, SPREADS, Chain, Counts

if TYPE_CHECKING:
    from ..._kernel.chains import States

#: A day's beliefs take ten times the room of its evidence, so a long sample keeps few of them.
SEGMENT_DAYS = 32


@functools.cache
def _states() -> "States":
    from ..._kernel.chains import States

    return States(MEANS.astype(np.float32), SPREADS.astype(np.float32) ** 2)


class Evidence(NamedTuple):
    """Along the assets, and perhaps the days. The variance is infinite without an estimate."""

    beta: np.ndarray  # given the other members
    variance: np.ndarray
    #: What turns a beta into a strength. That is against the noise of one bar, so that what counts
    #: as a driver does not depend on the horizon.
    unit: np.ndarray

    @property
    def strength(self) -> np.ndarray:
        return np.asarray(self.beta * self.unit)

    @property
    def strength_variance(self) -> np.ndarray:
        return np.asarray(self.variance * self.unit * self.unit)


class Odds(NamedTuple):
    likelihood: np.ndarray  # (state, asset), up to a factor for each asset
    odds: np.ndarray  # of being a driver; 0 without an estimate


def weigh(evidence: Evidence, prior: np.ndarray) -> Odds:
    """One day's evidence, and the (state, asset) chances that the other days give."""
    from ..._kernel.chains import weigh_evidence

    out = Odds(np.empty_like(prior), np.empty_like(prior[0]))
    weigh_evidence(evidence.strength, evidence.strength_variance, prior, _states(), *out)
    return out


class Smoother:
    """One sweep from the last day to the first, which fills in each day's ``probability``."""

    def __init__(
        self, chain: Chain, evidence: Evidence, candidates: np.ndarray, probability: np.ndarray
    ) -> None:
        from ..._kernel.chains import Backward

        self.chain = chain
        self.evidence = evidence
        self.candidates = candidates
        self.probability = probability
        self.days, assets = candidates.shape
        self.left = self.days  # that are still to be taken
        moves = chain.moves.astype(np.float32)
        shape = (len(moves), assets)
        self._arrivals = moves.T.copy()
        self._sweep = Backward(
            moves=moves,
            entries=moves[:, 1:].copy(),
            later=np.ones(shape, np.float32),
            counts=np.zeros(moves.shape),
            news=np.empty(shape, np.float32),
            work=np.empty((2, assets), np.float32),
        )
        self._likely = np.empty((min(self.days, SEGMENT_DAYS), *shape), np.float32)
        self._beliefs = np.empty((len(self._likely) + 1, *shape), np.float32)
        self._firsts = [np.repeat(chain.first[:, None].astype(np.float32), assets, axis=1)]
        for start in range(0, self.days, SEGMENT_DAYS):
            self._load(start)
            self._firsts.append(self._segment.beliefs[-1].copy())

    def _load(self, start: int) -> None:
        from ..._kernel.chains import Segment, run_onward

        days = slice(start, start + SEGMENT_DAYS)
        evidence = Evidence._make(each[days] for each in self.evidence)
        count = len(evidence.beta)
        self._beliefs[0] = self._firsts[start // SEGMENT_DAYS]
        self._start = start
        self._segment = Segment(
            evidence.strength,
            evidence.strength_variance,
            self.candidates[days],
            self._likely[:count],
            self._beliefs[: count + 1],
        )
        run_onward(self._segment, _states(), self._arrivals, self._sweep.work[0])

    def _next(self) -> int:
        """The next day's place in its segment, which is then loaded."""
        if self.left <= self._start:
            self._load(self._start - SEGMENT_DAYS)
        return self.left - 1 - self._start

    def _take(self, first: int, stop: int) -> None:
        from ..._kernel.chains import run_back

        counted_from = int(self._start == 0)  # no move leads into the first day
        own = self.probability[self._start :]
        run_back(self._segment, first, stop, counted_from, self._sweep, own)
        self.left -= stop - first

    def prior(self) -> np.ndarray:
        """The chances of the next day's states, given all the other days."""
        chances = self._arrivals @ self._beliefs[self._next()] * self._sweep.later
        return np.asarray(chances / chances.sum(axis=0))

    def take(self, likelihood: np.ndarray) -> None:
        """Take the next day, with new evidence."""
        place = self._next()
        self._likely[place] = likelihood
        self._take(place, place + 1)

    def finish(self) -> Counts:
        """Take the days that are left, on their evidence as it stands."""
        while self.left:
            self._take(0, self._next() + 1)
        return Counts(self._sweep.counts * self.chain.moves, max(self.days - 1, 0))

"""What all the other days say of each day, by the forward-backward algorithm.

Only every so many days' beliefs are kept, and those between are worked out again when needed.

References
----------
Baum, Petrie, Soules and Weiss (1970), "A maximization technique occurring in the statistical
analysis of probabilistic functions of Markov chains", Annals of Mathematical Statistics 41.
"""

from typing import NamedTuple

import numpy as np

from ..._kernel.chains import (
    Backward,
    Segment,
    States,
    Verdict,
    doubt_day,
    run_back,
    run_onward,
    widen_prior,
)
from ..._kernel.moves import Chain
from .chain import MEANS, SPREADS, Counts
from .storing import LEAST_KEPT

#: A day's beliefs take ten times the room of its evidence, so a long sample keeps few of them.
SEGMENT_DAYS = 32
#: The odds against an asset's being in or out of a day's regression, at which it is settled again.
_WRONG = 4.0
STATES = States(MEANS.astype(np.float32), SPREADS.astype(np.float32) ** 2)


class Evidence(NamedTuple):
    """Along the assets, and perhaps the days. The variance is infinite without an estimate."""

    strength: np.ndarray  # given the other regressors
    variance: np.ndarray
    #: What turns a beta into a strength. That is against the noise of one bar, so that what counts
    #: as a driver does not depend on the horizon.
    unit: np.ndarray


class Smoother:
    """One sweep from the last day to the first, which brings ``probability`` up to date.

    It follows only the assets whose probability is worth keeping on some day. The days before a
    spell's last are all that can raise it, so no other asset's would be.
    """

    def __init__(
        self, chain: Chain, evidence: Evidence, candidates: np.ndarray, probability: np.ndarray
    ) -> None:
        self.chain = chain
        self.evidence = evidence
        self.candidates = candidates
        self.probability = probability
        self.days = len(candidates)
        self.left = self.days  # that are still to be taken
        self.followed = np.flatnonzero(probability.max(axis=0, initial=0) >= LEAST_KEPT)
        moves = chain.moves.astype(np.float32)
        shape = (len(moves), len(self.followed))
        self._sweep = Backward(
            moves=moves,
            arrivals=moves.T.copy(),
            entries=moves[:, 1:].copy(),
            later=np.ones(shape, np.float32),
            counts=np.zeros(moves.shape),
            news=np.empty(shape, np.float32),
            prior=np.empty(shape, np.float32),
            work=np.empty((2, shape[1]), np.float32),
        )
        self._smoothed = np.empty((self.days, shape[1]), np.float32)
        self._likely = np.empty((min(self.days, SEGMENT_DAYS), *shape), np.float32)
        self._beliefs = np.empty((len(self._likely) + 1, *shape), np.float32)
        self._firsts = [np.repeat(chain.first[:, None].astype(np.float32), shape[1], axis=1)]
        for start in range(0, self.days, SEGMENT_DAYS):
            self._load(start)
            self._firsts.append(self._segment.beliefs[-1].copy())

    def _load(self, start: int) -> None:
        days = slice(start, start + SEGMENT_DAYS)
        arrays = (self.evidence.strength, self.evidence.variance, self.candidates)
        strength, variance, candidates = (values[days].take(self.followed, 1) for values in arrays)
        self._beliefs[0] = self._firsts[start // SEGMENT_DAYS]
        self._start = start
        likely = self._likely[: len(strength)]
        self._segment = Segment(
            strength, variance, candidates, likely, self._beliefs[: len(likely) + 1]
        )
        run_onward(self._segment, STATES, self._sweep.arrivals, self._sweep.work[0])

    def _next(self) -> int:
        """The next day's place in its segment, which is then loaded."""
        if self.left <= self._start:
            self._load(self._start - SEGMENT_DAYS)
        return self.left - 1 - self._start

    def _take(self, first: int, stop: int) -> None:
        counted_from = int(self._start == 0)  # no move leads into the first day
        run_back(
            self._segment, first, stop, counted_from, self._sweep, self._smoothed[self._start :]
        )
        self.left -= stop - first

    def doubts(self, drivers: np.ndarray) -> bool:
        """Whether all the days speak clearly against these as the next day's."""
        place = self._next()
        return doubt_day(self._segment, place, STATES, self._sweep, self.followed, drivers, _WRONG)

    def predict(self, prior: np.ndarray) -> None:
        """After ``doubts``, fill in every asset's chances given the other days."""
        widen_prior(self._sweep, self.followed, prior)

    def take(self, verdict: Verdict | None = None) -> None:
        """Take the next day, on its evidence as it stands or on a new ``verdict``."""
        place = self._next()
        if verdict:
            self._likely[place] = verdict.likely.take(self.followed, axis=1)
            self.probability[self.left - 1] = 1 - 1 / (1 + verdict.odds)
        self._take(place, place + 1)

    def finish(self) -> Counts:
        """Take the days that are left, on their evidence as it stands."""
        while self.left:
            self._take(0, self._next() + 1)
        self.probability[:, self.followed] = self._smoothed
        return Counts(self._sweep.counts * self.chain.moves, max(self.days - 1, 0))

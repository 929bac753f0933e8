"""One question's days, in their order and then perhaps in reverse."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._days.factors import Products, Subspace, most_factors
from ..._days.filling import filled
from ..._days.prepared import Prepared
from .chain import MEANS, Counts, normalised
from .evidence import BARS_A_DRIVER, Evidence, Rival, Settled, settle

#: The factors change slowly, so they take in every third day, with a memory of about six weeks.
_FACTOR_DAYS, _FACTOR_MEMORY = 3, 0.9
_FIRST_STEPS = 3  # of the subspace iteration, on a day that has no earlier one to start from
#: A long sample has learnt most in its first sweep, and a short one takes further steps.
_LEARNING_DAYS, _MOST_STEPS = 240, 6
#: At least. A day cannot feel the weaker factors, and each one costs it some power.
_BARS_A_FACTOR = 25


def factor_room(bars: int, asked: Any) -> int:
    return max(bars // (_BARS_A_FACTOR if asked == "auto" else BARS_A_DRIVER), 1)


@dataclass
class State:
    """All that a day needs of the days before it."""

    belief: np.ndarray  # (state, asset); zeros for an asset that has never been a candidate
    counts: Counts = field(default_factory=Counts.none)
    subspace: Subspace | None = None
    products: Products | None = None
    #: Each asset's beta, its precision, and the probability that it was a driver.
    level: np.ndarray = field(default_factory=lambda: np.empty((3, 0)))
    #: For each driver and rival, the log of the likelihood ratio since the driver entered.
    rivals: dict[tuple[int, int], float] = field(default_factory=dict)
    days: int = 0
    slack: float = 0.0  # the false finds that the rate would have allowed, beyond those expected

    @classmethod
    def first(cls, assets: int) -> "State":
        return cls(np.zeros((len(MEANS), assets)), level=np.zeros((3, assets)))

    def follow_factors(self, day: Prepared, candidates: np.ndarray, asked: Any) -> int:
        """Take this day into the factors, fill their columns, and say how many there are."""
        assets = int(candidates.sum())
        most = min(
            most_factors(assets, asked), assets // 2, factor_room(day.weights.shape[1], asked)
        )
        subspace, old = self.subspace, self.products
        self.days += 1
        if most and subspace and old and most < subspace.basis.shape[1]:
            if self.days <= _FACTOR_DAYS or self.days % _FACTOR_DAYS == 0:
                old = old._replace(image=subspace.basis * subspace.variances)
                parts: Any = zip(old, subspace.products(day), strict=True)
                self.products = Products._make(_FACTOR_MEMORY * a + b for a, b in parts)
                self.subspace = subspace._replace(most=most).improved(self.products)
        elif most:  # the first day, or one with many more assets than before
            own = np.pad(candidates, (0, day.response - len(candidates)))
            self.subspace = Subspace.start(own, most)._replace(asked=asked)
            for _ in range(_FIRST_STEPS):
                self.products = self.subspace.products(day)
                self.subspace = self.subspace.improved(self.products)
        loadings = self.subspace.loadings if most and self.subspace else np.empty((day.response, 0))
        day.set_factors(loadings := loadings[:, :most])
        return loadings.shape[1]


class Tracker:
    """It keeps each day's evidence, along the days that could be used."""

    def __init__(
        self, state: State, days: int, controls: np.ndarray, factors: Any, marked: bool
    ) -> None:
        self.state, self.controls, self.factors = state, controls, factors
        self.assets, self.marked = state.belief.shape[1], marked
        self.days: list[int] = []  # their places in the panel
        self.evidence = Evidence(*np.empty((4, days, self.assets)))
        self.probability, self.life = np.empty((days, self.assets)), np.empty(days)
        self.candidates, self.crowded = np.empty((days, self.assets), bool), np.zeros(days, bool)
        self.control_share, self.late = np.zeros((2, days))
        self.rivals: dict[int, tuple[list[int], list[Rival]]] = {}

    def _settle(self, d: int, day: Prepared, prior: np.ndarray) -> Settled:
        day = filled(day, self.state.subspace, self.marked)
        factors = self.state.follow_factors(day, self.candidates[d], self.factors)
        fixed = [*self.controls.tolist(), *range(day.response + 1, day.response + 1 + factors)]
        found = settle(day, prior, self.candidates[d], fixed)
        for stored, own in zip(self.evidence, found.evidence, strict=True):
            stored[d] = own[: self.assets]
        self.control_share[d] = (found.evidence.beta * found.evidence.covariance)[
            self.controls
        ].sum()
        self.rivals[d], self.crowded[d] = (found.drivers, found.rivals), found.crowded
        self.late[d] = found.late
        return found

    def filter(self, place: int, day: Prepared) -> None:
        """Take the next day, given those before it."""
        d, state = len(self.days), self.state
        self.days.append(place)
        self.candidates[d] = day.present[0, : self.assets]
        self.candidates[d, self.controls[self.controls < self.assets]] = False
        first, moves = state.counts.chain(int(self.candidates[d].sum()))
        known = state.belief.any(axis=0)
        prior = np.where(known, moves.T @ state.belief, first[:, None])
        likely = self._settle(d, day, prior).likelihood
        news = likely / np.sum(prior * likely, axis=0)
        if known.any():
            state.counts = state.counts.after(state.belief * self.candidates[d], moves, news)
        state.belief = prior * news * (known | self.candidates[d])
        self.probability[d], self.life[d] = state.belief[1:].sum(axis=0), state.counts.life

    def _likelihood(self, d: int) -> np.ndarray:
        return Evidence(*(each[d] for each in self.evidence)).likelihood

    def turn_back(self) -> None:
        """With all that was learnt, work out what the days before each day say of it."""
        count = len(self.days)
        typical = int(np.median(self.candidates[:count].sum(axis=1))) if count else 1
        self._learnt = self.state.counts
        belief, self._moves = self._learnt.chain(typical)
        self._beliefs = np.empty((count + 1, len(MEANS), self.assets), np.float32)
        self._beliefs[0] = belief[:, None]
        for d in range(count):
            self._beliefs[d + 1] = normalised(
                self._moves.T @ self._beliefs[d] * self._likelihood(d)
            )
        self._later, self._next = np.ones((len(MEANS), self.assets)), count
        self.life[:], self.state.counts = self.state.counts.life, Counts.none()

    def smooth(self, day: Prepared | None = None) -> None:
        """Take the day before, given all the others. Without its returns, its evidence stands."""
        d = self._next = self._next - 1
        prior = normalised(self._moves.T @ self._beliefs[d] * self._later)
        likely = self._likelihood(d) if day is None else self._settle(d, day, prior).likelihood
        self.probability[d] = 1 - normalised(prior * likely)[0]
        news = likely * self._later
        self._later = self._moves @ news
        whole = np.sum(self._beliefs[d] * self._later, axis=0)
        if d:
            before = self._beliefs[d] * self.candidates[d]
            self.state.counts = self.state.counts.after(before, self._moves, news / whole)
        self._later = normalised(self._later)

    def learn(self, again: int = 1) -> None:
        """Smooth again on the evidence as it stands. Each time is a step of the EM algorithm."""
        for step in range(min(again + _LEARNING_DAYS // max(len(self.days), 1), _MOST_STEPS)):
            counts = self.state.counts
            if step:  # such steps are short, so each is taken twice over
                ratio = np.clip(counts.moves / np.maximum(self._learnt.moves, 1e-12), 0.5, 2)
                self.state.counts = counts._replace(moves=counts.moves * ratio)
            self.turn_back()
            for _ in self.days:
                self.smooth()

"""A regression on moments: the one way to partial out, to search, and to name rivals.

References
----------
Efroymson (1960), "Multiple regression analysis", in Mathematical Methods for Digital Computers.
Goodnight (1979), "A tutorial on the SWEEP operator", The American Statistician 33.
Wang, Sarkar, Carbonetto and Stephens (2020), "A simple new approach to variable selection in
regression, with application to genetic fine mapping", JRSS B 82.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .moments import Moments

if TYPE_CHECKING:
    from .._kernel.regression import Swept

#: A column says nothing if the regressors leave less than this share of its squares. Clipping its
#: jumps changes it by about that much.
COLLINEAR = 1e-3
#: Times 2 log(candidates), which is about the squared t statistic of the luckiest useless one.
_HURDLE = 1.5
_CREDIBLE = 0.95  # of a regressor's probability, which its twins hold together
_NO_LEAKS = np.empty(0)

#: A question's rule for entry. It gives each column's *merit*, in units of the residual's squares:
#: what it gains, less what is asked of it. One that may not enter has minus infinity.
Rule = Callable[["Regression"], np.ndarray]


class Rival(NamedTuple):
    """A column that could take a regressor's place."""

    regressor: int
    column: int
    gain: float  # by which the residual's squares would then be smaller. It is mostly negative.
    relative_beta: float  # its beta in that place, over the regressor's


def beyond_luck(candidates: np.ndarray) -> float:
    """The squared t statistic that lets in one of the columns that are not 0."""
    return _HURDLE * 2 * math.log(max(int(np.count_nonzero(candidates)), 2))


def twins(log_ratios: Mapping[int, float]) -> tuple[list[int], dict[int, float]]:
    """The fewest rivals that hold nearly all of a regressor's probability, and each one's part.

    The regressor is among them, and they come with the logs of their likelihoods in its place.
    """
    ranked = sorted(log_ratios, key=log_ratios.__getitem__, reverse=True)
    odds = np.exp([log_ratios[j] - log_ratios[ranked[0]] for j in ranked])
    parts = odds / odds.sum()
    count = int(np.searchsorted(np.cumsum(parts), _CREDIBLE)) + 1
    return ranked[:count], dict(zip(ranked, parts.tolist(), strict=True))


def swept_for(columns: int, regressors: int, leaks: np.ndarray, response: int) -> "Swept":
    """Room for a regression."""
    from .._kernel.regression import Swept

    room = np.empty((regressors + 9, columns))
    places = np.empty(regressors + 1, np.intp)
    return Swept(
        regressors=places[1:],
        size=places[:1],
        unexplained=room[0],
        products=room[1],
        loadings=room[9:],
        scores=room[2],
        squares=room[3],
        left=room[4],
        beta=room[5],
        precision=room[6],
        exits=room[7],
        row=room[8],
        leaks=leaks,
        response=response,
        collinear=COLLINEAR,
    )


def rivals_of(swept: "Swept", candidates: np.ndarray) -> list[Rival]:
    """The candidates that are much like a regressor, given the others."""
    from .._kernel.regression import rivals

    found = np.empty((rivals(swept, candidates, np.empty((0, 4))), 4))
    rivals(swept, candidates, found)
    return [Rival(int(j), int(k), gain, beta) for j, k, gain, beta in found.tolist()]


def fetch(moments: Moments, column: int, merit: np.ndarray) -> None:
    """A column that is to enter. The likeliest others come at no cost."""
    from .._kernel.products import ROWS_AT_ONCE

    unknown = np.where(moments.slots < 0, -merit, np.inf)
    likely = np.argsort(unknown)[: ROWS_AT_ONCE - 1]
    moments.need([column, *likely[unknown[likely] < 0].tolist()])


class Regression:
    """Of one response on some columns, its *regressors*.

    Along all the columns, ``beta`` is the coefficient that each has or would have beside the other
    regressors, and ``precision`` is what those leave of its squares.
    """

    def __init__(
        self,
        moments: Moments,
        products: np.ndarray,
        squares: float,
        regressors: Sequence[int],
        room: int = 0,
        response: int = 0,
        leaks: np.ndarray = _NO_LEAKS,
    ) -> None:
        """From the columns' ``products`` with the response, and its own ``squares``.

        There is ``room`` for so many regressors. The last columns may be factors, of which each
        ``leaks`` so much of the ``response``'s own column. That part of them is taken out.
        """
        from .._kernel import regression as kernel

        self._kernel = kernel
        self.moments = moments
        self.room = room
        self.total = squares
        self.swept = swept_for(len(products), max(room, len(regressors)), leaks, response)
        self.beta = self.swept.beta
        self.precision = self.swept.precision
        kernel.begin(self.swept, products.astype(np.float64, copy=False), squares, moments.squares)
        self.enter(regressors)

    @classmethod
    def of_column(
        cls,
        moments: Moments,
        response: int,
        regressors: Sequence[int],
        room: int = 0,
        leaks: np.ndarray = _NO_LEAKS,
    ) -> "Regression":
        moments.need([response, *regressors])
        squares = float(moments.squares[response])
        return cls(moments, moments.column(response), squares, regressors, room, response, leaks)

    @property
    def columns(self) -> np.ndarray:
        """The regressors', as an array."""
        return self.swept.regressors[: self.swept.size[0]]

    @property
    def regressors(self) -> list[int]:
        return list(self.columns.tolist())

    @property
    def unexplained(self) -> float:
        """The residual's squares."""
        return float(self.swept.unexplained[0])

    @property
    def coefficients(self) -> np.ndarray:
        """Along the regressors. Those that are collinear share one."""
        return np.asarray(-self.swept.scores[self.columns])

    @property
    def loadings(self) -> np.ndarray:
        """(regressor, column). In the regressors' own columns is the inverse of their moments."""
        return np.asarray(self.swept.loadings[: self.swept.size[0]])

    @property
    def among(self) -> np.ndarray:
        """The regressors' moments with one another."""
        columns = self.columns
        swept = self.swept
        leaks = np.zeros(len(swept.scores))
        leaks[len(leaks) - len(swept.leaks) :] = swept.leaks
        among = self.moments.columns(columns)[:, columns].astype(np.float64)
        if leaks[columns].any():
            response = self.moments.column(swept.response)
            half = np.outer(leaks[columns], response[columns] - leaks[columns] * self.total / 2)
            among -= half + half.T
        return among

    @property
    def shares(self) -> np.ndarray:
        """Each regressor's coefficient times its product with the response, over its squares."""
        return np.asarray(
            self.coefficients * self.swept.products[self.columns] / (self.total or np.inf)
        )

    @property
    def scores(self) -> np.ndarray:
        """Each column's product with what the other regressors leave of the response."""
        scores = self.swept.scores.copy()
        columns = self.columns
        scores[columns] = self.beta[columns] * self.precision[columns]
        return np.asarray(scores)

    @property
    def gains(self) -> np.ndarray:
        """By how much each column lowers the residual's squares, or would."""
        return np.asarray(self.beta * self.beta * self.precision)

    @property
    def is_exact(self) -> bool:
        return self.unexplained <= self._kernel.LEAST_NOISE**2 * self.total

    @property
    def noise(self) -> float:
        """The residual's squares for each independent return. An exact fit is given a little."""
        least = self._kernel.LEAST_NOISE**2 * self.total
        return max(self.unexplained, least) / self.moments.independent

    def enter(self, columns: Sequence[int]) -> None:
        moments = self.moments
        moments.need(columns)
        self._kernel.enter(self.swept, np.array(columns, np.intp), moments.table, moments.slots)

    def step(self, scores: np.ndarray, start: np.ndarray) -> None:
        """Newton's, from the columns' products with the robust residual of some coefficients."""
        self.swept.scores[self.columns] = -start
        self._kernel.step(self.swept, scores)

    def search(self, rule: Rule, fixed: int = 0) -> None:
        """Make the best move until there is none. The first so many regressors are ``fixed``."""
        kernel = self._kernel
        moments = self.moments
        while True:
            merit = rule(self)
            outcome = kernel.move(self.swept, merit, fixed, self.room, moments.table, moments.slots)
            if outcome >= 0:
                fetch(moments, outcome, merit)
            elif outcome != kernel.MOVED:
                return

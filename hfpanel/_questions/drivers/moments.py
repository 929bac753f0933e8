"""The pooled moments of every column with a few, and regressions on them."""

from typing import NamedTuple

import numpy as np

from ..._days.inverse import invert
from .partial import is_stale, stretch_for
from .sums import Given, Model, Sums

#: An asset is a combination of others if they leave under this share of its variance. That is
#: about what the float32 products of a long sample can tell from none.
COLLINEAR = 1e-4


class Fit(NamedTuple):
    beta: np.ndarray
    inverse: np.ndarray
    #: For each column: its score given the members, and its variance that they leave. For a member,
    #: both are given the others.
    score: np.ndarray
    left: np.ndarray
    residual: float


class Moments:
    """Memory is the columns times those of them that have been asked for."""

    def __init__(self, model: Model, sums: Sums, response: int) -> None:
        self.first, self.response = model, response
        self.columns = np.empty((len(sums.days), 0))
        self.slots = np.full(len(sums.days), -1)
        self.take(model, sums)

    def take(self, model: Model, sums: Sums) -> None:
        """Learn from a pass. The response is taken to be the fit plus its clipped residual."""
        self.slots[model.wanted] = self.columns.shape[1] + np.arange(len(model.wanted))
        self.columns = np.c_[self.columns, sums.moments]
        self.sums = sums
        # Over widened spans, a column's product with itself is not that of its own bar.
        known = np.flatnonzero(self.known)
        self.squares = sums.squares.copy()
        self.squares[known] = self.columns[known, self.slots[known]]
        self.products = sums.scores + self.against(model.members) @ model.beta
        self.total = sums.residual + model.beta @ (sums.scores + self.products)[model.members]

    @property
    def known(self) -> np.ndarray:
        return self.slots >= 0

    def against(self, members: np.ndarray) -> np.ndarray:
        return self.columns[:, self.slots[members]]

    def fit(self, members: np.ndarray, among: np.ndarray | None = None) -> Fit:
        """Regress on the members. Scores are for the columns ``among`` some, or for all."""
        rows, squares = np.arange(len(self.slots)) if among is None else among, self.sums.squares
        moments = self.columns[np.ix_(rows, self.slots[members])]
        inverse = invert(self.columns[np.ix_(members, self.slots[members])], squares[members])
        beta, mirrored = inverse @ self.products[members], moments.copy()
        known = self.known[rows]  # instruments lack their jumps, so moments are not symmetric
        mirrored[known] = self.columns[np.ix_(members, self.slots[rows[known]])].T
        score, left = np.zeros((2, len(self.slots)))
        score[rows] = self.products[rows] - moments @ beta
        left[rows] = self.squares[rows] - np.einsum("ij,ij->i", moments @ inverse, mirrored)
        left[members] = 1 / np.where(np.diag(inverse) > 0, np.diag(inverse), np.inf)
        score[members] = beta * left[members]
        residual = max(self.total - beta @ self.products[members], COLLINEAR * self.total)
        return Fit(beta, inverse, score, np.maximum(left, 0), float(residual))

    def model(self, members: np.ndarray) -> Model:
        """The pass that tests given some members, whose moments are known."""
        sums, fit, moments = self.sums, self.fit(members), self.against(members)
        days, own = np.maximum(sums.days, 1)[:, None], slice(self.response + 1)
        stale, bars = sums.stale_share[own][sums.days[own] > 0], sums.bars // sums.days_used
        typical = moments / np.minimum(days, days[members, 0])
        loadings = moments / np.minimum(days / days[members, 0], 1) @ fit.inverse
        given = Given(
            typical=np.array(typical.T, np.float32, order="C"),
            loadings=np.array(loadings.T, np.float32, order="C"),
            inverse=fit.inverse,
            stretch=stretch_for(stale, bars, self.first.timing.horizon),
            stale=is_stale(stale),
        )
        return self.first._replace(members=members, beta=fit.beta, wanted=members[:0], given=given)

"""The pooled moments of every asset with a few, and regressions on them."""

from typing import NamedTuple

import numpy as np

#: An asset is a combination of others if they leave under this share of its variance.
COLLINEAR = 1e-4


class Fit(NamedTuple):
    beta: np.ndarray
    inverse: np.ndarray
    #: For each asset: its score given the members, and its variance that they leave. For a member,
    #: both are given the others.
    score: np.ndarray
    left: np.ndarray
    residual: float


class Pooled:
    """Memory is the assets times the columns that have been asked for."""

    def __init__(self, assets: int) -> None:
        self.columns = np.empty((assets, 0))
        self.slots = np.full(assets, -1)
        self.squares, self.products, self.total = np.zeros(assets), np.zeros(assets), 0.0

    def add(self, assets: np.ndarray, columns: np.ndarray) -> None:
        self.slots[assets] = self.columns.shape[1] + np.arange(len(assets))
        self.columns = np.c_[self.columns, columns]

    @property
    def known(self) -> np.ndarray:
        return self.slots >= 0

    def against(self, members: np.ndarray) -> np.ndarray:
        return self.columns[:, self.slots[members]]

    def observe(
        self, members: np.ndarray, beta: np.ndarray, scores: np.ndarray, residual: float
    ) -> None:
        """Take the response to be the fit plus its clipped residual."""
        moments = self.against(members)
        self.products = scores + moments @ beta
        self.total = residual + beta @ (scores + self.products)[members]

    def fit(self, members: np.ndarray, among: np.ndarray | None = None) -> Fit:
        """Regress on the members. Scores are for the assets ``among`` some, or for all."""
        rows = np.arange(len(self.slots)) if among is None else among
        moments = self.columns[np.ix_(rows, self.slots[members])]
        unit = np.outer(*[np.sqrt(np.maximum(self.squares[members], 1e-300))] * 2)
        inverse = (
            np.linalg.pinv(self.columns[np.ix_(members, self.slots[members])] / unit, 1e-7) / unit
        )
        beta, mirrored = inverse @ self.products[members], moments.copy()
        known = self.known[rows]  # instruments lack their jumps, so moments are not symmetric
        mirrored[known] = self.columns[np.ix_(members, self.slots[rows[known]])].T
        score, left = np.zeros(len(self.slots)), np.zeros(len(self.slots))
        score[rows] = self.products[rows] - moments @ beta
        left[rows] = self.squares[rows] - np.einsum("ij,ij->i", moments @ inverse, mirrored)
        left[members] = 1 / np.where(np.diag(inverse) > 0, np.diag(inverse), np.inf)
        score[members] = beta * left[members]
        residual = max(self.total - beta @ self.products[members], 1e-4 * self.total)
        return Fit(beta, inverse, score, np.maximum(left, 0), float(residual))

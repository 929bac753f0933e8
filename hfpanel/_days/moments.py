"""Sums of products of the columns, which are all that a regression reads.

References
----------
Shabalin (2012), "Matrix eQTL: ultra fast eQTL analysis via large matrix operations",
Bioinformatics 28.
"""

from collections.abc import Callable, Iterable

import numpy as np

from .products import product


class Moments:
    """M, of which only the columns that have been asked for are held.

    ``work_out`` gives some columns as rows. Without it, no more can be had.
    """

    def __init__(
        self,
        squares: np.ndarray,
        independent: float,
        work_out: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self.squares = squares  # M's diagonal
        self.independent = independent  # how many returns the sums are worth
        self.work_out = work_out
        self.slots = np.full(len(squares), -1)  # each column's row in the table
        self.table = np.empty((0, len(squares)), np.float32)
        self._count = 0

    @classmethod
    def of_rows(
        cls, instruments: np.ndarray, clipped: np.ndarray, weights: np.ndarray, independent: float
    ) -> "Moments":
        """M = Z'WX, from (row, column) instruments Z and returns X."""

        def work_out(columns: np.ndarray) -> np.ndarray:
            return product(clipped.take(columns, axis=1).T * weights, instruments)

        return cls(squares_of(instruments, clipped, weights), independent, work_out)

    @classmethod
    def of_matrix(cls, matrix: np.ndarray, independent: float) -> "Moments":
        moments = cls(matrix.diagonal().astype(np.float64), independent)
        moments.keep(np.arange(len(matrix)), matrix)
        return moments

    @property
    def is_known(self) -> np.ndarray:
        return self.slots >= 0

    def keep(self, columns: np.ndarray, rows: np.ndarray) -> None:
        stop = self._count + len(columns)
        if stop > len(self.table):
            table = np.empty(
                (max(stop, min(2 * stop, len(self.slots))), len(self.slots)), np.float32
            )
            table[: self._count] = self.table[: self._count]
            self.table = table
        self.table[self._count : stop] = rows
        self.slots[columns] = np.arange(self._count, stop)
        self._count = stop

    def need(self, columns: Iterable[int]) -> None:
        """Several cost little more than one."""
        slots = self.slots
        missing = [j for j in columns if slots[j] < 0]
        if missing:
            assert self.work_out
            wanted = np.unique(missing)
            self.keep(wanted, self.work_out(wanted))

    def column(self, j: int) -> np.ndarray:
        self.need([j])
        return np.asarray(self.table[self.slots[j]])

    def columns(self, wanted: np.ndarray) -> np.ndarray:
        """As rows."""
        self.need(wanted.tolist())
        return np.asarray(self.table[self.slots[wanted]])


def squares_of(instruments: np.ndarray, clipped: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The diagonal of Z'WX."""
    from .._kernel.products import sum_squares

    out = np.empty(instruments.shape[1], np.float32)
    sum_squares(instruments, clipped, weights, out)
    return out.astype(np.float64)

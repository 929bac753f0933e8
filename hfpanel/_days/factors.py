"""The candidates' common factors. The responses share them. See docs/days.md."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core.errors import HfpanelError
from .._core.values import whole_number

_STEPS = 4  # of the subspace iteration; the later factors hardly move after them
#: A factor for so many candidates, at most. More would start to be the sectors themselves, and take
#: a sector's true drivers with them.
_ASSETS_A_FACTOR = 24
_MOST_FACTORS = 16
_SPARE = 6  # further directions that are followed, so that the last factor converges too
#: A direction is common only if it is spread over about so many assets or more.
_FEWEST_HOLDERS = 8
_WILDEST = 2.0  # times its usual deviation, at which an asset counts on a day of its own news
_CLEAR = 1.2  # times the largest variance that noise would give a direction


def check_factors(name: str, value: Any) -> Any:
    if isinstance(value, str) and value != "auto":
        raise HfpanelError(f"{name}={value!r} must be 'auto', or a whole number, 0 or more.")
    return value if isinstance(value, str) else whole_number(name, value, 0)


def parse_factors(text: str) -> Any:
    return int(text) if text.isdigit() else text


class Factors(NamedTuple):
    """Both arrays are (panel's column, factor)."""

    loadings: np.ndarray  # each factor's weights on the returns
    exposures: np.ndarray  # each asset's move for a unit of each factor

    @classmethod
    def none(cls, columns: int) -> "Factors":
        return cls(np.zeros((columns, 0), np.float32), np.zeros((columns, 0), np.float32))

    @property
    def number(self) -> int:
        return int(self.loadings.shape[1])

    def without(self, column: int) -> "Factors":
        """For a response that is one of the assets, whose own noise must be in no factor."""
        if column < 0 or not self.loadings[column].any():
            return self
        loadings = self.loadings.copy()
        loadings[column] = 0
        left = np.sum(loadings * self.exposures, axis=0)
        return Factors(loadings / np.where(left > 0, left, 1), self.exposures)

    def common_part(self, returns: np.ndarray, present: np.ndarray) -> np.ndarray:
        """What the factors explain of (bar, column) returns."""
        return np.asarray(returns @ self.loadings @ (self.exposures * present[:, None]).T)


def check_count(asked: int | str, candidates: int) -> None:
    if isinstance(asked, int) and 2 * asked > candidates:
        raise HfpanelError(
            f"factors={asked} is more than half of the {candidates} candidates, whose drivers the "
            "factors would absorb. Give fewer, or factors='auto'."
        )


def _comparable(
    timely: Sequence[np.ndarray], deviation: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """All the days' returns in units of each asset's usual deviation; and those deviations.

    Every bar is given the same length, so that a few wild ones do not make the factors.
    """
    present = deviation > 0
    logs = np.log(np.where(present, deviation, 1))
    usual = np.exp(logs.sum(axis=0) / np.maximum(present.sum(axis=0), 1))
    relative = deviation / usual
    level = relative.sum(axis=1) / np.maximum(present.sum(axis=1), 1)
    sizes = np.minimum(relative / np.maximum(level, 1e-300)[:, None], _WILDEST).astype(np.float32)
    stacked = np.concatenate(timely)
    stacked /= np.sqrt(np.maximum(np.vecdot(stacked, stacked), 1))[:, None]
    ends = np.cumsum([len(day) for day in timely])
    for day, size in zip(np.split(stacked, ends[:-1]), sizes, strict=True):
        day *= size
    return stacked, usual


def _leading(returns: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The first principal components, and their sums of squares.

    The iteration starts from random sums of the bars, and so treats all the assets alike.
    """
    series = np.random.default_rng(0).standard_normal((len(returns), count), np.float32)
    for _ in range(_STEPS):
        basis = np.linalg.qr(returns.T @ series)[0]
        series = returns @ basis
    # The bars' directions are half a step further on than the assets'.
    image = returns.T @ np.linalg.qr(series)[0]
    variances, rotation = np.linalg.eigh(image.T.astype(np.float64) @ image)
    variances = np.maximum(variances[::-1], np.finfo(float).tiny)
    return image @ rotation[:, ::-1] / np.sqrt(variances), variances


def find_factors(timely: Sequence[np.ndarray], deviation: np.ndarray, asked: int | str) -> Factors:
    """From each day's timely returns, and the (day, column) deviations of all its returns."""
    moved = np.array([day.any(axis=0) for day in timely])
    assets = int(moved.any(axis=0).sum())
    automatic = min(int(assets / _ASSETS_A_FACTOR + 0.5), _MOST_FACTORS)
    most = min(asked, assets // 2) if isinstance(asked, int) else automatic
    if not most:
        return Factors.none(deviation.shape[1])
    returns, usual = _comparable(timely, deviation * moved)
    basis, variances = _leading(returns, min(most + _SPARE, assets, len(returns)))
    count = min(most, len(variances))
    if asked == "auto":
        # Marchenko and Pastur's edge, for noise with the variance that earlier factors leave.
        left = (np.vdot(returns, returns) - np.cumsum(variances) + variances) / assets
        edge = left * (1 + np.sqrt(assets / len(returns))) ** 2
        holders = 1 / np.sum(basis**4, axis=0)
        common = (variances > _CLEAR * edge) & (holders > _FEWEST_HOLDERS)
        count = int(np.argmin([*common[:most], False]))
    basis = basis[:, :count] * np.any(moved, axis=0, keepdims=True).T
    loadings = basis / usual[:, None]
    exposures = basis * usual[:, None]
    return Factors(loadings.astype(np.float32), exposures.astype(np.float32))

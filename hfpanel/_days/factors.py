"""The candidates' common factors. The responses share them. See docs/days.md."""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np

from .._core.errors import HfpanelError
from .._core.values import whole_number
from .day import Day
from .products import product

T = TypeVar("T", float, np.ndarray)

_STEPS = 4  # of the subspace iteration; the later factors hardly move after them
#: A factor for so many candidates, at most. More would start to be the sectors themselves, and take
#: a sector's true drivers with them.
_ASSETS_A_FACTOR = 24
_MOST_FACTORS = 16
_SPARE = 6  # further directions that are followed, so that the last factor converges too
#: A direction is common only if it is spread over about so many assets or more.
_FEWEST_HOLDERS = 8
_CLEAR = 1.2  # times the largest variance that noise would give a direction
#: Each leaves the factors' error at about the share of stale bars times what it was.
_FILLING_ROUNDS = 3
_OWED = 3.09  # standard errors, or a p-value of 0.001, beyond which a response owes the factors


def check_factors(name: str, value: Any) -> Any:
    if isinstance(value, str) and value != "auto":
        raise HfpanelError(f"{name}={value!r} must be 'auto', or a whole number, 0 or more.")
    return value if isinstance(value, str) else whole_number(name, value, 0)


def parse_factors(text: str) -> Any:
    return int(text) if text.isdigit() else text


def _median(values: np.ndarray) -> float:
    """1 if there are none. NumPy's own takes several times as long, and this runs on every day."""
    ordered = np.sort(values)
    count = len(ordered)
    return float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2 if count else 1.0


class Factors(NamedTuple):
    """Each factor is a sum of the columns' returns, in units of their usual deviations."""

    usual: Annotated[np.ndarray, "column"]  # each candidate's deviation; 0 if it is not known
    loadings: Annotated[np.ndarray, "column", "factor"]  # they are orthonormal

    @classmethod
    def none(cls, columns: int) -> "Factors":
        return cls(np.zeros(columns), np.zeros((columns, 0), np.float32))

    @property
    def number(self) -> int:
        return int(self.loadings.shape[1])

    @property
    def units(self) -> np.ndarray:
        """The usual deviations, with their median where one is not known."""
        is_known = self.usual > 0
        return np.where(is_known, self.usual, _median(self.usual[is_known]))

    def leaks(self, response: int) -> np.ndarray:
        """How much of a response each holds. Its own noise must be in no factor."""
        return np.asarray(self.loadings[response], np.float64)

    def level(self, day: Day) -> float:
        """How volatile a day is. It is a median, so that no one response can set it."""
        is_known = day.candidates & (self.usual > 0)
        return _median(day.deviation[is_known] / self.usual[is_known])

    def fill(self, day: Day) -> np.ndarray:
        """The returns, with each column's stale bars filled in.

        A bar gets the move that the factors imply, plus an even share of the rest of its span's.
        """
        from .._kernel.spans import share_out

        returns = day.returns[: day.bars]
        if day.is_fresh:
            return returns
        units = self.units[:, None].astype(np.float32)
        weights = self.loadings / units
        exposures = (self.loadings * units * day.present[:, None]).T
        bounds = np.float32(day.jump * day.deviation)
        filled = np.empty_like(returns)
        work = np.empty((2, returns.shape[1]), np.float32)
        share_out(returns, day.spans, np.zeros_like(filled), filled, work)
        for _ in range(_FILLING_ROUNDS if self.number else 0):
            factors = product(np.minimum(np.maximum(filled, -bounds), bounds), weights)
            share_out(returns, day.spans, product(factors, exposures), filled, work)
        np.copyto(filled, returns, where=day.stale == 0)  # to the bit, whoever else is stale
        return filled


def chi_squared_z(statistic: T, freedom: T) -> T:
    """As a standard normal, by Wilson and Hilferty's (1931) cube root."""
    variance = 2 / (9 * freedom)
    return (abs(statistic / freedom) ** (1 / 3) - 1 + variance) / variance**0.5


def owes_factors(statistic: float, freedom: float) -> bool:
    """From the chi-squared statistic of the factors' betas, given the drivers."""
    return bool(chi_squared_z(statistic, max(freedom, 1)) > _OWED)


def check_count(asked: int | str, candidates: int) -> None:
    if isinstance(asked, int) and 2 * asked > candidates:
        raise HfpanelError(
            f"factors={asked} is more than half of the {candidates} candidates, whose drivers the "
            "factors would absorb. Give fewer, or factors='auto'."
        )


def _comparable(days: Sequence[Day], first: Factors, assets: np.ndarray) -> np.ndarray:
    """Some assets' returns on all the days, each in units of its usual deviation.

    Every bar is given the same length, so that a few wild ones do not make the factors.
    """
    stacked = np.empty((sum(day.bars for day in days), len(assets)), np.float32)
    start = 0
    for day in days:
        bars = stacked[start : start + day.bars]
        start += day.bars
        deviation = np.where(day.candidates, day.deviation, np.inf)[assets]
        np.divide(first.fill(day).take(assets, axis=1), deviation.astype(np.float32), out=bars)
        bars /= np.sqrt(np.maximum(np.vecdot(bars, bars), 1))[:, None]
        bars *= (day.deviation[assets] / first.usual[assets] / first.level(day)).astype(np.float32)
    return stacked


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


def _components(days: Sequence[Day], first: Factors, asked: int | str) -> Factors:
    """Of the returns as the ``first`` factors fill them in."""
    assets = np.flatnonzero(first.usual)
    most = min(int(len(assets) / _ASSETS_A_FACTOR + 0.5), _MOST_FACTORS)
    if isinstance(asked, int):
        most = min(asked, len(assets) // 2)
    if not most:
        return first
    returns = _comparable(days, first, assets)
    basis, variances = _leading(returns, min(most + _SPARE, *returns.shape))
    count = min(most, len(variances))
    if asked == "auto":
        # Marchenko and Pastur's edge, for noise with the variance that earlier factors leave.
        left = (np.vdot(returns, returns) - np.cumsum(variances) + variances) / len(assets)
        edge = left * (1 + np.sqrt(len(assets) / len(returns))) ** 2
        holders = 1 / np.sum(basis**4, axis=0)
        common = (variances > _CLEAR * edge) & (holders > _FEWEST_HOLDERS)
        count = int(np.argmin([*common[:most], False]))
    loadings = np.zeros((len(first.usual), count), np.float32)
    loadings[assets] = basis[:, :count]
    return Factors(first.usual, loadings)


def find_factors(days: Sequence[Day], asked: int | str) -> Factors:
    """The candidates' leading principal components, on some days that can be used."""
    is_candidate = np.array([day.candidates for day in days])
    logs = np.log(np.where(is_candidate, [day.deviation for day in days], 1))
    counts = is_candidate.sum(axis=0)
    usual = np.exp(logs.sum(axis=0) / np.maximum(counts, 1)) * (counts > 0)
    factors = _components(days, Factors.none(len(usual))._replace(usual=usual), asked)
    if factors.number and any(day.is_stale for day in days):
        factors = _components(days, factors, asked)
    return factors

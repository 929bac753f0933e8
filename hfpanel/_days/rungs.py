"""A regression at one horizon, and how it differs from that at another. See docs/days.md."""

import math
from typing import NamedTuple

import numpy as np

from .._kernel.records import TO_DEVIATION
from .inverse import LEAST_FREEDOM, invert
from .prepared import LEAST_NOISE
from .window import Rows, Summing

CLEAR_GAP = 0.01  # the p-value under which two horizons' betas count as different


class Sample(NamedTuple):
    """Some members' returns and then the response's, with a bar of no weight after each day."""

    returns: np.ndarray  # (bar, member and response)
    weights: np.ndarray
    fresh: np.ndarray  # the response's price
    calm: np.ndarray  # the bars outside the response's jumps
    days: int
    jump: float  # the threshold, in deviations

    @property
    def bars_a_day(self) -> float:
        return np.count_nonzero(self.weights) / self.days


class Rung(NamedTuple):
    """The regression of the response on the members, at one horizon."""

    horizon: int
    summing: Summing  # in the response's fresh prices
    moments: np.ndarray  # G: the members' mean products
    beta: np.ndarray
    noise: float  # s²: the residual's mean square
    least_noise: float  # which an exact fit is given
    #: (stretch, member): what each stretch of the sample adds to the error of the betas.
    errors: np.ndarray
    independent: float  # the rows that the sample is worth

    @property
    def strengths(self) -> np.ndarray:
        """Each beta times its member's deviation, over the noise's."""
        return np.asarray(np.abs(self.beta) * np.sqrt(np.diag(self.moments) / self.noise))

    @property
    def t_squared(self) -> np.ndarray:
        """Of each beta, if the residual had independent returns."""
        inverse = np.diag(invert(self.moments, np.diag(self.moments)))
        return np.asarray(
            self.independent * self.beta**2 / (self.noise * np.where(inverse > 0, inverse, 1))
        )


def regression(sample: Sample, summing: Summing, stretches: int = 1) -> Rung:
    """A row that holds a jump is scaled down as a whole, which keeps a linear relation."""
    sums = Rows.of(sample.weights, sample.fresh, summing)
    columns = np.array(sums.sum(sample.returns).T, np.float64, order="C")
    columns *= np.sqrt(sums.weights)
    sizes = np.abs(columns)
    deviation = TO_DEVIATION * sizes.sum(axis=1) / np.maximum(np.count_nonzero(sizes, axis=1), 1)
    sizes /= np.where(deviation > 0, deviation, 1)[:, None]
    columns /= np.maximum(sizes.max(axis=0) / sample.jump, 1)
    x = columns[:-1].T
    y = columns[-1]
    count = max(len(y), 1)

    moments = x.T @ x / count
    inverse = invert(moments, np.diag(moments))
    beta = inverse @ (y @ x / count)
    residual = y - x @ beta
    least = float(max(LEAST_NOISE**2 * (y @ y), np.finfo(float).tiny) / count)
    noise = max(float(residual @ residual) / count, least)

    stretch = sums.middles * stretches // len(sample.weights)
    numbers, firsts = np.unique(stretch, return_index=True)
    scores = np.zeros((stretches, len(beta)))
    scores[numbers] = np.add.reduceat(columns[:-1] * residual, firsts, axis=1).T
    freedom = max(1 - len(beta) / max(sums.independent, 1), LEAST_FREEDOM)
    errors = scores @ inverse / (count * freedom)
    return Rung(
        summing.horizon, sums.summing, moments, beta, noise, least, errors, sums.independent
    )


class Gap(NamedTuple):
    """How the betas of one horizon differ from those of a longer one."""

    bias: float  # the variance that it clearly adds to the longer one's residual
    p_value: float
    growth: float  # the share by which the longer one's fit is larger
    growth_p_value: float


class _Tested(NamedTuple):
    excess: float  # a difference's square less its variance; or 0 if it may be luck
    p_value: float


def _against_luck(square: float, luck: np.ndarray) -> _Tested:
    """``luck`` holds the products of the stretches' parts in a difference that has this square.

    The F distribution has Satterthwaite's degrees of freedom.
    """
    from scipy.special import fdtrc

    freedom = len(luck) - 1
    variance = np.trace(luck) * len(luck) / freedom
    if not variance > 0:
        return _Tested(0.0, 1.0)
    dimensions = np.trace(luck) ** 2 / np.sum(luck**2)
    p_value = float(fdtrc(dimensions, dimensions * freedom, square / variance))
    return _Tested(float(square - variance) if p_value < CLEAR_GAP else 0.0, p_value)


def gap_between(short: Rung, long: Rung) -> Gap:
    """Hausman's test, once for all the betas and once for the size of the fit."""
    difference = long.beta - short.beta
    errors = long.errors - short.errors
    whole = _against_luck(difference @ long.moments @ difference, errors @ long.moments @ errors.T)

    size = math.sqrt(short.beta @ long.moments @ short.beta) or 1
    along = long.moments @ short.beta / size
    growth = float(difference @ along)
    sized = _against_luck(growth**2, np.outer(errors @ along, errors @ along))
    # Noise and lateness can only shrink the fit, so this test has one side.
    sized = _Tested(sized.excess, sized.p_value / 2) if growth > 0 else _Tested(0.0, 1.0)
    return Gap(
        bias=max(whole.excess, sized.excess),
        p_value=min(whole.p_value, sized.p_value),
        growth=growth / size,
        growth_p_value=sized.p_value,
    )

"""A regression at one horizon, and how it differs from that at another. See docs/days.md.

References
----------
Hausman (1978), "Specification tests in econometrics", Econometrica 46.
"""

import math
from typing import NamedTuple

import numpy as np

from .._kernel.records import LEAST_FREEDOM
from .moments import Moments
from .regression import Regression
from .summing import Summing

#: The p-value under which two horizons' betas count as different. A longer one that is not needed
#: costs much power.
CLEAR_GAP = 0.005
FIRST_RUNGS = 3  # on which noise or lateness shows best, and must show for the others to be tried
#: From whose spread the errors are estimated. Each is so many horizons long, if there are enough.
_STRETCH = 12
_FEWEST_STRETCHES = 16
_MOST_STRETCHES = 256


class Rung(NamedTuple):
    """The regression of the response on a few columns, at one horizon."""

    horizon: int
    prices: int  # that horizon, in the response's fresh prices
    moments: np.ndarray  # G: the regressors' mean products
    beta: np.ndarray
    t_squared: np.ndarray  # of each beta, if the residual had independent returns
    noise: float  # s²: the residual's mean square
    is_exact: bool
    #: (stretch, regressor): what each stretch of the sample adds to the error of the betas.
    errors: np.ndarray
    runs: int  # of stretches, that are long enough to be all but independent at this horizon
    independent: float  # the rows that the sample is worth

    @property
    def explained(self) -> float:
        return float(self.beta @ self.moments @ self.beta)

    @property
    def r_squared(self) -> float:
        return self.explained / (self.explained + self.noise)

    def in_runs(self, errors: np.ndarray) -> np.ndarray:
        return np.add.reduceat(errors, np.arange(self.runs) * len(errors) // self.runs)

    @property
    def strengths(self) -> np.ndarray:
        """Each beta times its regressor's deviation, over the noise's."""
        return np.asarray(np.abs(self.beta) * np.sqrt(np.diag(self.moments) / self.noise))


def rung_of(series: np.ndarray, summing: Summing, horizon: int) -> Rung:
    """Of (bar, column) returns, whose last column is the response."""
    from .._kernel.products import multiply_stretches

    size = series.shape[1] - 1
    stretches = min(
        max(len(series) // (_STRETCH * FIRST_RUNGS), _FEWEST_STRETCHES), _MOST_STRETCHES
    )
    edges = summing.middles.searchsorted(np.arange(stretches + 1) * len(series) / stretches)
    parts = np.empty((stretches, size + 1, size + 1), np.float32)
    multiply_stretches(summing.weighted(series), edges, parts)
    count = max(summing.rows, 1)
    matrix = parts.sum(axis=0, dtype=np.float64) / count

    moments = Moments.of_matrix(matrix, max(summing.independent, 1))
    fit = Regression.of_column(moments, size, list(range(size)))
    noise = max(fit.noise * moments.independent, np.finfo(float).tiny)
    beta = fit.coefficients
    scores = (parts.reshape(-1, size + 1) @ np.append(-beta, 1)).reshape(stretches, -1)
    freedom = max(1 - size / moments.independent, LEAST_FREEDOM)
    return Rung(
        horizon=horizon,
        prices=summing.horizon,
        moments=matrix[:size, :size],
        beta=beta,
        t_squared=fit.gains[:size] * moments.independent / noise,
        noise=noise,
        is_exact=fit.is_exact,
        errors=scores[:, :size] @ fit.loadings[:, :size] / (count * freedom),
        runs=min(max(len(series) // (_STRETCH * horizon), _FEWEST_STRETCHES), stretches),
        independent=summing.independent,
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


def _against_luck(square: float, luck: np.ndarray, runs: int) -> _Tested:
    """``luck`` is the variance of a difference that has this square, from so many runs' parts.

    The F distribution has Satterthwaite's degrees of freedom.
    """
    from scipy.special import fdtrc

    freedom = runs - 1
    variance = np.trace(luck) * runs / freedom
    if not variance > 0:
        return _Tested(0.0, 1.0)
    dimensions = np.trace(luck) ** 2 / np.sum(luck * luck.T)
    p_value = float(fdtrc(dimensions, dimensions * freedom, square / variance))
    return _Tested(float(square - variance) if p_value < CLEAR_GAP else 0.0, p_value)


def gap_between(short: Rung, long: Rung) -> Gap:
    """Hausman's test, once for all the betas and once for the size of the fit."""
    difference = long.beta - short.beta
    errors = long.in_runs(long.errors - short.errors)
    spread = errors.T @ errors
    whole = _against_luck(difference @ long.moments @ difference, long.moments @ spread, long.runs)

    size = math.sqrt(short.beta @ long.moments @ short.beta) or 1
    along = long.moments @ short.beta / size
    growth = float(difference @ along)
    sized = _against_luck(growth**2, np.array([[along @ spread @ along]]), long.runs)
    # Noise and lateness can only shrink the fit, so this test has one side.
    sized = _Tested(sized.excess, sized.p_value / 2) if growth > 0 else _Tested(0.0, 1.0)
    return Gap(
        bias=max(whole.excess, sized.excess),
        p_value=min(whole.p_value, sized.p_value),
        growth=growth / size,
        growth_p_value=sized.p_value,
    )

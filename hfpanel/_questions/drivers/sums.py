"""What one pass over the days adds up, given the members so far. See docs/drivers.md."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..._core.running.threads import one_blas_thread
from ..._days.days import Case, Days, Timing
from ..._days.inverse import LEAST_FREEDOM, invert
from ..._days.prepared import Moves, Prepared, mean_width
from ..._days.preparer import Preparer
from .partial import Partial, partial_out

T = TypeVar("T")

#: The share of a typical day's moments that draws a day's betas towards the pooled ones. A day's
#: own are too noisy to invert if prices are stale, or if the members are many for the bars.
_RIDGE, _STALE_RIDGE = 0.02, 0.3


class Given(NamedTuple):
    """What the pooled moments say of the members, by which a pass can test."""

    typical: np.ndarray  # (member, column): the moments of a day on which both are present
    loadings: np.ndarray  # (member, column): each column's regression on the members
    inverse: np.ndarray  # of the members' own moments
    stretch: int
    stale: bool  # whether more than a few prices are


class Model(NamedTuple):
    """What a pass is told. The controls lead the members."""

    timing: Timing
    members: np.ndarray
    beta: np.ndarray
    wanted: np.ndarray  # the columns whose moments are to be gathered
    given: Given | None = None  # without it, nothing is tested
    factors: np.ndarray | None = None  # loadings, whose series become further columns


class Period(NamedTuple):
    """Sums over a run of days. The last four are along the members."""

    partial: np.ndarray
    days: np.ndarray
    precision: np.ndarray  # the weight of a day's own beta
    beta: np.ndarray  # these three are weighted by it
    beta_squared: np.ndarray
    noise: np.ndarray  # the variance of a day's beta


class Scores(NamedTuple):
    """The sums of a pass that tests, along the columns."""

    partial: np.ndarray  # U: a score given the members, or the step in a member's beta
    between: np.ndarray  # the squares of the days' U
    within: np.ndarray  # the variance of U, from the stretches of each day
    episodes: np.ndarray  # Q: the days' squared t statistics
    periods: dict[int, Period]
    covariances: np.ndarray  # of the response with each member, and then with itself


class Sums(NamedTuple):
    """Days are weighted by the inverse of the response's variance, lest wild ones rule."""

    days_used: int
    bars: int
    residual: float  # its sum of squares
    days: np.ndarray  # on which each column took part
    stale: np.ndarray  # its shares of stale bars
    squares: np.ndarray  # M_jj
    scores: np.ndarray  # S
    moments: np.ndarray  # (column, wanted): M
    tested: Scores | None

    @property
    def stale_share(self) -> np.ndarray:
        return self.stale / np.maximum(self.days, 1)


def add(total: T | None, more: T) -> T:
    """The sum of two records, field by field."""
    first: Any = total
    if first is None:
        return more
    if isinstance(more, dict):
        return first | {key: add(first.get(key), each) for key, each in more.items()}
    return first._make(map(add, first, more)) if isinstance(more, tuple) else first + more


def _own_betas(
    days: Prepared, x: Moves, model: Model, given: Given, scores: np.ndarray, weight: np.ndarray
) -> Partial:
    """Each member's beta on each day alone, and each other column's score given those betas."""
    members = model.members
    present = days.present[:, members]
    independent = days.bars / mean_width(days.horizon)
    ridge = _STALE_RIDGE if given.stale or days.horizon > 1 else _RIDGE
    ridge = ridge + (len(members) / independent) ** 2
    pull = (ridge / weight).astype(np.float32)[:, None, None]
    blend = days.moments(members, x)
    # The members' own moments are (day, instrument, regressor).
    moments = blend[..., members].swapaxes(1, 2)
    prior = pull * given.typical[:, members].T
    blend += pull * given.typical
    inverse = invert(moments + prior, np.diagonal(moments + prior, 0, 1, 2) * present)
    step = np.einsum("dkl,dl->dk", inverse, scores[..., members].sum(axis=1))
    if len(members):
        scores = days.scores(days.residual(x, model.beta + step), given.stretch)
    total, variance = partial_out(days, scores, members, inverse, blend, of_steps=True)
    variance /= np.maximum(1 - present.sum(axis=1) / independent, LEAST_FREEDOM)[:, None]
    # A member's estimate, with the pull towards its pooled value taken out again.
    step += total[:, members] - (inverse @ (prior @ step[..., None]))[..., 0]
    kept = np.clip(np.einsum("dkl,dlk->dk", inverse, moments), 0.05, 1)
    total[:, members] = model.beta + step / kept
    variance[:, members] /= kept**2
    return Partial(total, variance)


def _covariances(days: Prepared, x: Moves, weight: np.ndarray) -> np.ndarray:
    """Here the response is the instrument, and all bars weigh alike, as in a plain R-squared."""
    own = days.instruments[..., days.response] * (days.weights > 0) * weight[:, None]
    # A bar's return is in the move over each span that covers it.
    ends = np.arange(1, own.shape[1] + 1)
    starts = np.clip(ends - days.spans[..., days.response], 0, None)
    steps = np.zeros((len(own), len(ends) + 1))
    np.add.at(steps, (np.arange(len(own))[:, None], starts), own)
    steps[:, 1:] -= own
    covering = np.cumsum(steps[:, :-1], axis=1).astype(np.float32)[:, None]
    last = own.astype(np.float32)[:, None]
    series = (x, Moves(*(each[..., None] for each in days.y)))
    sums = [covering @ moves.seen + last @ moves.ahead for moves in series]
    return np.concatenate(sums, axis=2).sum(axis=(0, 1), dtype=np.float64)


def _test(
    days: Prepared,
    x: Moves,
    scores: np.ndarray,
    model: Model,
    weight: np.ndarray,
    periods: np.ndarray,
) -> Scores:
    members, given, present, stretches = model.members, model.given, days.present, scores.shape[1]
    assert given
    total, variance = partial_out(days, scores, members, given.inverse, given.loadings)
    counted = present * weight[:, None]
    counted[:, members] = weight[:, None]
    total, variance = total * counted, variance * counted**2
    beta, noise = _own_betas(days, x, model, given, scores, weight)
    # A member's own beta is put on the scale of the others' scores, which normalise themselves.
    scale = noise.copy()
    scale[:, members] += beta[:, members] ** 2 / stretches
    episodes = beta**2 / np.where(present & (scale > 0), scale, np.inf)
    beta = beta[:, members]
    precision = days.squares[:, members] * weight[:, None]
    daily = Period(
        total,
        present,
        precision,
        precision * beta,
        precision * beta**2,
        precision * noise[:, members],
    )
    numbers = np.unique(periods)
    in_period = (periods == numbers[:, None]).astype(np.float64)
    by_period = zip(*(in_period @ each for each in daily), strict=True)
    return Scores(
        partial=total.sum(axis=0),
        between=np.sum(total**2, axis=0),
        within=np.sum(variance - total**2 / stretches, axis=0),
        episodes=episodes.sum(axis=0),
        periods=dict(zip(numbers.tolist(), map(Period._make, by_period), strict=True)),
        covariances=_covariances(days, x, weight),
    )


def day_sums(days: Prepared, model: Model, periods: np.ndarray) -> Sums:
    weight = days.deviation[:, days.response] ** -2
    x = days.regressors(model.members)
    moments = days.moments(model.wanted, days.regressors(model.wanted))
    residual = days.residual(x, model.beta)
    scores = days.scores(residual, model.given.stretch if model.given else days.weights.shape[1])
    return Sums(
        days_used=len(days),
        bars=int(days.bars.sum()),
        residual=float(weight @ (days.bars * days.noise(residual) ** 2)) / mean_width(days.horizon),
        days=days.present.sum(axis=0),
        stale=days.stale.sum(axis=0),
        squares=weight @ days.squares,
        scores=weight @ scores.sum(axis=1),
        moments=np.einsum("d,dkj->jk", weight, moments),
        tested=model.given and _test(days, x, scores, model, weight, periods),
    )


def block_sums(
    models: Mapping[Case, Model], days: Days, origin: tuple[int, ...], *inputs: np.ndarray
) -> dict[Case, Sums]:
    """One pass over a block of days, for some cases. This is what a Dask task runs."""
    totals: dict[Case, Sums] = {}
    factors = (model.factors.shape[1] for model in models.values() if model.factors is not None)
    preparer = Preparer(days, room=1 + max(factors, default=0))
    # Those that can share a measurement of the panel follow one another.
    cases = sorted(models, key=lambda case: (case.group, case.target, models[case].timing))
    with one_blas_thread:
        for part, case in ((part, case) for part in days.runs(origin, inputs) for case in cases):
            model = models[case]
            weighed = preparer.weigh(part, case, model.timing)
            if weighed and len(weighed.usable):
                prepared = Prepared.of(weighed, model.timing.horizon, model.factors)
                sums = day_sums(prepared, model, days.periods[*prepared.places.T])
                totals[case] = add(totals.get(case), sums)
    return totals

"""The horizon: the fewest bars over which noise and lateness do not bias the betas.

Lepski's rule is applied to the betas of some members, over a ladder of horizons. docs/days.md has
the equations.
"""

import itertools
import json
import math
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._kernel.records import TO_DEVIATION
from .daily import LEAST_FREEDOM, invert
from .prepared import LEAST_NOISE
from .window import Summing, autocorrelations, overlap_factor, summed

_LADDER = (1, 2, 3, 5, 8, 12, 20, 30, 45, 60, 90, 120)  # each is about 1.5 times the one before
_FIRST_RUNGS = 3  # on which noise or lateness shows best, and must show for the others to be tried
_FIRST_STRETCHES = 3  # a day, on those. Their sums are short, and a few days give few stretches.
#: A horizon must leave a day so many independent returns. Longer ones are tried down to half of
#: that, to show what bias the longest leaves.
_FEWEST_RETURNS = 9.0
#: One bar is left only on a p-value under the first. Noise is then known to be there, and a gap
#: between longer horizons counts on one under the second.
_CHANCE = 2e-3
_CLEAR_GAP = 0.01
#: Of a beta, whatever its error. To lose a fifth of it loses 4% of the variance that it explains.
_LEAST_ARRIVED = 0.8
_LATEST = 0.7  # of a move that is taken to come later. Beyond that, its estimate is too unsteady.
_FEWEST_STRETCHES = 8  # from whose spread the errors are estimated, if there are fewer days
#: A member needs room in a day's regression if the pooled days give it this squared t statistic.
_CLEAR = 10.0
BARS_A_DRIVER = 3  # at least, or a day's regression leaves too little to judge the others by
_CHARTED = 8  # members, which is as many lines as a plot can tell apart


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


class Purpose(NamedTuple):
    """What the horizon is for."""

    pooled_days: float  # that an answer rests on
    daily: bool = False  # each day has a regression of its own
    of_mean_prices: bool = True
    #: A bias is borne if it adds under this share, times 1 - R², to the residual's variance.
    bearable: float = 0.0
    #: The share of the bars in which the series are known to be stale, if they were not filled in.
    stale: float = 0.0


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
    sums = summed(sample.returns, sample.weights, sample.fresh, summing)
    columns = np.multiply(sums.returns.T, np.sqrt(sums.weights), dtype=np.float64, order="C")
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
    scores = np.zeros((stretches, len(beta)))
    for member, own in enumerate(x.T):
        scores[:, member] = np.bincount(stretch, own * residual, stretches)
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
    return _Tested(float(square - variance) if p_value < _CLEAR_GAP else 0.0, p_value)


def _gap(short: Rung, long: Rung) -> Gap:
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


class Horizon(NamedTuple):
    """The horizon that is taken, and the evidence for it."""

    bars: int = 1
    shortfall: float = 0.0  # the share by which the betas are still too small
    better: int = 1  # the horizon at which that shows
    #: The noise that summing removes from the residual, in deviations of the response.
    removed_noise: float = 0.0
    clear: tuple[int, ...] = ()  # the members whose betas are clear at this horizon
    tried: tuple[int, ...] = ()
    #: For the leading members' columns, their betas at the horizons that were tried.
    betas: Mapping[int, list[float]] = {}

    def as_json(self, labels: Sequence[object]) -> str:
        """What a result keeps, in its variable ``horizon_trial``."""
        betas = {
            str(labels[column]): [float(f"{beta:.4g}") for beta in own]
            for column, own in self.betas.items()
        }
        trial = {"horizons": self.tried, "betas": betas}
        return json.dumps(
            trial | {"shortfall": round(self.shortfall, 2), "better": self.better},
            ensure_ascii=False,
        )


class _Ladder:
    """The regressions at the horizons that a sample can bear, and what they say of each."""

    def __init__(
        self,
        sample: Sample,
        horizons: Collection[int],
        purpose: Purpose,
        most: int = len(_LADDER) + 1,
    ) -> None:
        self.sample = sample
        self.purpose = purpose
        self.members = sample.returns.shape[1] - 1
        stretches = max(sample.days, _FEWEST_STRETCHES) * (
            _FIRST_STRETCHES if most <= _FIRST_RUNGS else 1
        )
        self.rungs = [regression(sample, Summing(1, purpose.of_mean_prices), stretches)]
        for horizon in sorted(set(horizons) - {1}):
            if len(self.rungs) == most:
                break
            rung = regression(sample, Summing(horizon, purpose.of_mean_prices), stretches)
            # On a thin response's clock, neighbouring horizons may be the same sums.
            is_new = rung.summing != self.rungs[-1].summing
            if is_new and rung.independent > BARS_A_DRIVER * self.members:
                self.rungs.append(rung)

    def gaps(self, short: Rung) -> dict[int, Gap]:
        return {
            long.horizon: _gap(short, long) for long in self.rungs if long.horizon > short.horizon
        }

    @property
    def is_flat(self) -> bool:
        """Whether the fit is exact, or its betas are the same at every horizon but for luck."""
        first = self.rungs[0]
        agree = all(gap.p_value > _CHANCE for gap in self.gaps(first).values())
        return agree or first.noise <= first.least_noise

    @cached_property
    def _late(self) -> float:
        """The share of a move that is still to come after its own bar, from the first two rungs."""
        if len(self.rungs) < 2:
            return 0.0
        gap = _gap(self.rungs[0], self.rungs[1])
        late = gap.growth / autocorrelations(self.rungs[1].summing)[1]
        late = late if gap.growth_p_value < _CLEAR_GAP else 0.0
        return float(min(max(late, self.purpose.stale), _LATEST))

    def _arrived(self, rung: Rung) -> float:
        """The share of a beta that a rung keeps, if a late move goes on arriving at a steady rate."""
        kernel = autocorrelations(rung.summing)
        return float((1 - self._late) * self._late ** np.arange(len(kernel)) @ kernel)

    def bias(self, rung: Rung) -> float:
        """The variance that it adds to the residual: as longer rungs show, or the first two imply."""
        implied = (1 / self._arrived(rung) - 1) ** 2 * (rung.beta @ rung.moments @ rung.beta)
        return float(max([implied, *(gap.bias for gap in self.gaps(rung).values())]))

    def nominal_error(self, rung: Rung) -> float:
        """The variance that the sample's error adds to the residual, if its returns are independent."""
        return self.members * rung.noise / rung.independent

    def error(self, rung: Rung) -> float:
        """The same for the answer's days. Noise that cancels makes it less, as the stretches show."""
        measured = float(np.sum(rung.errors @ rung.moments * rung.errors))
        return min(measured, self.nominal_error(rung)) * self.sample.days / self.purpose.pooled_days

    def will_do(self, rung: Rung) -> bool:
        unexplained = rung.noise / (rung.noise + rung.beta @ rung.moments @ rung.beta)
        tolerance = max(self.error(rung), self.purpose.bearable * unexplained * rung.noise)
        return bool(self.bias(rung) <= tolerance and self._arrived(rung) >= _LEAST_ARRIVED)

    def has_room(self, rung: Rung) -> bool:
        """Whether a day is left enough returns: in any case, and for its own regression."""
        t_squared = rung.t_squared * self.purpose.pooled_days / self.sample.days
        clear = np.count_nonzero(t_squared > _CLEAR) if self.purpose.daily else 0
        enough = rung.independent / self.sample.days >= BARS_A_DRIVER * clear
        return bool(
            enough and _returns_a_day(self.sample, rung.horizon, self.purpose) >= _FEWEST_RETURNS
        )

    def best(self) -> Rung:
        allowed = [self.rungs[0], *itertools.takewhile(self.has_room, self.rungs[1:])]
        unbiased = [rung for rung in allowed if self.will_do(rung)]
        shortest = unbiased[0] if unbiased else allowed[-1]
        # That may still have a bias as large as its error. While the residual is mostly noise in the
        # prices, its variance falls as the sums grow, and a longer one costs next to nothing. These
        # many rungs cut the bias to a fifth, as it falls with 1 / h² or with 1 / h.
        reach = 2 if self.purpose.of_mean_prices else 4
        taken = shortest
        for rung in [each for each in allowed if each.horizon > shortest.horizon][:reach]:
            if rung.noise**2 * rung.summing.horizon > taken.noise**2 * taken.summing.horizon:
                break
            taken = rung
        return taken


def _returns_a_day(sample: Sample, horizon: int, purpose: Purpose) -> float:
    return sample.bars_a_day / overlap_factor(Summing(horizon, purpose.of_mean_prices))


def choose_horizon(
    sample: Sample, members: Sequence[int], asked: int | str, purpose: Purpose
) -> Horizon:
    """The shortest horizon whose bias is under the answer's own error, unless one is ``asked`` for."""
    given = asked if isinstance(asked, int) else None
    if not len(members):
        return Horizon(given or 1)
    horizons = [h for h in _LADDER if _returns_a_day(sample, h, purpose) >= _FEWEST_RETURNS / 2]

    # One bar's regression can set a jump aside and a long sum's cannot, so jumps that come together
    # would pass for lateness. They are left out until noise or lateness has been shown.
    calm = sample._replace(returns=sample.returns * sample.calm[:, None])
    ladder = _Ladder(calm, horizons, purpose, _FIRST_RUNGS)
    is_clean = ladder.is_flat and purpose.stale <= 1 - _LEAST_ARRIVED
    if not is_clean or (given or 1) > 1:
        ladder = _Ladder(sample, [*horizons, given or 1], purpose)
    if given:
        taken = [rung for rung in ladder.rungs if rung.horizon <= given][-1]
    else:
        taken = ladder.rungs[0] if is_clean else ladder.best()

    growths = {
        h: gap.growth for h, gap in ladder.gaps(taken).items() if gap.growth_p_value < _CHANCE
    }
    better = max(growths, key=growths.__getitem__, default=1)
    growth = growths.get(better, 0.0)
    leading = np.argsort(-taken.strengths, kind="stable")[:_CHARTED]
    return Horizon(
        bars=given or taken.horizon,
        shortfall=growth / (1 + growth),
        better=better,
        removed_noise=math.sqrt(max(ladder.rungs[0].noise - taken.noise, 0)),
        clear=tuple(int(j) for j, t in zip(members, taken.t_squared, strict=True) if t > _CLEAR),
        tried=tuple(rung.horizon for rung in ladder.rungs),
        betas={int(members[i]): [float(rung.beta[i]) for rung in ladder.rungs] for i in leading},
    )

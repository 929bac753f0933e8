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

from .rungs import CLEAR_GAP, Gap, Rung, Sample, gap_between, regression
from .window import Summing, autocorrelations, overlap_factor

_LADDER = (1, 2, 3, 5, 8, 12, 20, 30, 45, 60, 90, 120)  # each is about 1.5 times the one before
_FIRST_RUNGS = 3  # on which noise or lateness shows best, and must show for the others to be tried
_FIRST_STRETCHES = 3  # a day, on those. Their sums are short, and a few days give few stretches.
#: A day's own regression needs so many independent returns. Horizons are tried down to half.
_FEWEST_RETURNS = 9.0
_CHANCE = 2e-3  # the p-value under which one bar is given up, which costs clean prices much power
#: Of a beta, whatever its error. To lose a fifth of it loses 4% of the variance that it explains.
_LEAST_ARRIVED = 0.8
_LATEST = 0.7  # of a move that is taken to come later. Beyond that, its estimate is too unsteady.
_FEWEST_STRETCHES = 8  # from whose spread the errors are estimated, if there are fewer days
#: A member needs room in a day's regression if the pooled days give it this squared t statistic.
_CLEAR = 10.0
BARS_A_DRIVER = 3  # at least, or a day's regression leaves too little to judge the others by
_CHARTED = 8  # members, which is as many lines as a plot can tell apart


class Purpose(NamedTuple):
    """What the horizon is for."""

    pooled_days: float  # that an answer rests on
    daily: bool = False  # each day has a regression of its own
    of_mean_prices: bool = True
    #: The first horizon that will do may still have a bias as large as its error. While the
    #: residual is mostly noise in the prices, a longer one costs next to nothing. So up to so many
    #: more rungs are climbed, which should be enough to cut the bias to a fifth.
    further: int = 0
    #: A bias is borne if it adds under this share, times 1 - R², to the residual's variance.
    bearable: float = 0.0
    #: The share of the bars in which the series are known to be stale, if they are not filled in.
    stale: float = 0.0


class Horizon(NamedTuple):
    """The horizon that is taken, and the evidence for it."""

    bars: int = 1
    shortfall: float = 0.0  # the share by which the betas are still too small
    better: int = 1  # a horizon that would mend that
    #: The noise that summing removes from the residual, in deviations of the response.
    removed_noise: float = 0.0
    is_mostly_noise: bool = False  # whether that is over half of the residual's variance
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


def _is_mostly_noise(short: Rung, long: Rung) -> bool:
    """The variance of noise in the prices falls as 1 / horizon, and that of true moves stays."""
    return long.noise / short.noise < math.sqrt(short.summing.horizon / long.summing.horizon)


class _Ladder:
    """The regressions at the horizons that a sample can bear, and what they say of each."""

    def __init__(
        self, sample: Sample, horizons: Collection[int], purpose: Purpose, first_only: bool = False
    ) -> None:
        self.sample = sample
        self.purpose = purpose
        self.members = sample.returns.shape[1] - 1
        stretches = max(sample.days, _FEWEST_STRETCHES) * (_FIRST_STRETCHES if first_only else 1)
        self.rungs = [regression(sample, Summing(1, purpose.of_mean_prices), stretches)]
        for horizon in sorted(set(horizons) - {1}):
            if first_only and len(self.rungs) == _FIRST_RUNGS:
                break
            rung = regression(sample, Summing(horizon, purpose.of_mean_prices), stretches)
            # On a thin response's clock, neighbouring horizons may be the same sums.
            is_new = rung.summing != self.rungs[-1].summing
            if is_new and rung.independent > BARS_A_DRIVER * self.members:
                self.rungs.append(rung)

    def gaps(self, short: Rung) -> dict[int, Gap]:
        return {
            long.horizon: gap_between(short, long)
            for long in self.rungs
            if long.horizon > short.horizon
        }

    @property
    def is_flat(self) -> bool:
        """Whether the fit is exact, or neither its betas nor its residual show noise or delay."""
        first = self.rungs[0]
        noisy = any(_is_mostly_noise(first, rung) for rung in self.rungs[1:2])
        agree = all(gap.p_value > _CHANCE for gap in self.gaps(first).values())
        return (agree and not noisy) or first.noise <= first.least_noise

    @cached_property
    def _late(self) -> float:
        """The share of a move that comes after its own bar, as the first two rungs show."""
        if len(self.rungs) < 2:
            return 0.0
        gap = gap_between(self.rungs[0], self.rungs[1])
        late = gap.growth / autocorrelations(self.rungs[1].summing)[1]
        late = late if gap.growth_p_value < CLEAR_GAP else 0.0
        return float(min(max(late, self.purpose.stale), _LATEST))

    def _arrived(self, rung: Rung) -> float:
        """The share of a beta that a rung keeps, if a late move arrives at a steady rate."""
        kernel = autocorrelations(rung.summing)
        return float((1 - self._late) * self._late ** np.arange(len(kernel)) @ kernel)

    def bias(self, rung: Rung) -> float:
        """The variance that it adds to the residual, as longer rungs show or lateness implies."""
        implied = (1 / self._arrived(rung) - 1) ** 2 * (rung.beta @ rung.moments @ rung.beta)
        return float(max([implied, *(gap.bias for gap in self.gaps(rung).values())]))

    def error(self, rung: Rung) -> float:
        """The variance that the answer's sampling error adds to the residual.

        The stretches show less than independent returns would give, if noise cancels in the sums.
        """
        measured = float(np.sum(rung.errors @ rung.moments * rung.errors))
        nominal = self.members * rung.noise / rung.independent
        return min(measured, nominal) * self.sample.days / self.purpose.pooled_days

    def will_do(self, rung: Rung) -> bool:
        long = self.rungs[-1]
        unexplained = long.noise / (long.noise + long.beta @ long.moments @ long.beta)
        tolerance = max(self.error(rung), self.purpose.bearable * unexplained * long.noise)
        return bool(self.bias(rung) <= tolerance and self._arrived(rung) >= _LEAST_ARRIVED)

    def has_room(self, rung: Rung) -> bool:
        """Whether a day is left enough returns for a regression of its own, if it needs one."""
        if not self.purpose.daily:
            return True
        t_squared = rung.t_squared * self.purpose.pooled_days / self.sample.days
        needed = BARS_A_DRIVER * int(np.count_nonzero(t_squared > _CLEAR))
        enough = _returns_a_day(self.sample, rung.horizon, self.purpose) >= _FEWEST_RETURNS
        return enough and rung.independent / self.sample.days >= needed

    def best(self) -> Rung:
        allowed = [self.rungs[0], *itertools.takewhile(self.has_room, self.rungs[1:])]
        unbiased = [rung for rung in allowed if self.will_do(rung)]
        taken = unbiased[0] if unbiased else allowed[-1]
        longer = [rung for rung in allowed if rung.horizon > taken.horizon]
        for rung in longer[: self.purpose.further]:
            if not _is_mostly_noise(taken, rung):
                break
            taken = rung
        return taken


def _returns_a_day(sample: Sample, horizon: int, purpose: Purpose) -> float:
    return sample.bars_a_day / overlap_factor(Summing(horizon, purpose.of_mean_prices))


def choose_horizon(
    sample: Sample, members: Sequence[int], asked: int | str, purpose: Purpose
) -> Horizon:
    """The shortest horizon whose bias is under the answer's error, unless one is ``asked`` for."""
    given = asked if isinstance(asked, int) else None
    if not len(members):
        return Horizon(given or 1)
    horizons = [h for h in _LADDER if _returns_a_day(sample, h, purpose) >= _FEWEST_RETURNS / 2]

    # One bar's regression can set a jump aside and a long sum's cannot, so jumps that come together
    # would pass for lateness. They are left out until noise or lateness has been shown.
    calm = sample._replace(returns=sample.returns * sample.calm[:, None])
    ladder = _Ladder(calm, horizons, purpose, first_only=True)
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
    if growths and (best := ladder.best().horizon) > taken.horizon:
        better = best
    leading = np.argsort(-taken.strengths, kind="stable")[:_CHARTED]
    return Horizon(
        bars=given or taken.horizon,
        shortfall=growth / (1 + growth),
        better=better,
        removed_noise=math.sqrt(max(ladder.rungs[0].noise - taken.noise, 0)),
        is_mostly_noise=bool(2 * taken.noise < ladder.rungs[0].noise),
        clear=tuple(int(j) for j, t in zip(members, taken.t_squared, strict=True) if t > _CLEAR),
        tried=tuple(rung.horizon for rung in ladder.rungs),
        betas={int(members[i]): [float(rung.beta[i]) for rung in ladder.rungs] for i in leading},
    )


def trial_texts(horizons: Sequence[Horizon | None], labels: Sequence[object]) -> list[str]:
    """Each day's ``horizon_trial``. A run of days shares one."""
    texts: list[str] = []
    for horizon, run in itertools.groupby(horizons):
        texts += [horizon.as_json(labels) if horizon else ""] * len(list(run))
    return texts

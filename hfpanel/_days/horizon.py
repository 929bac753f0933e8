"""The horizon: the fewest bars over which noise and lateness do not bias the betas.

Lepski's rule is applied to the betas of some regressors, over a ladder of horizons. docs/days.md
has the equations.

References
----------
Lepski (1990), "On a problem of adaptive estimation in Gaussian white noise", Theory of Probability
and its Applications 35.
"""

import itertools
import json
import math
from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .rungs import CLEAR_GAP, FIRST_RUNGS, Gap, Rung, gap_between, rung_of
from .summing import Summing, autocorrelations, overlap_factor

_LADDER = (1, 2, 3, 5, 8, 12, 20, 30, 45, 60, 90, 120)  # each is about 1.5 times the one before
#: A day's own regression needs so many independent returns. Horizons are tried down to half.
_FEWEST_RETURNS = 9.0
#: Of a beta, whatever its error. To lose a fifth of it loses 4% of the variance that it explains.
_LEAST_ARRIVED = 0.8
_LATEST = 0.7  # of a move that is taken to come later. Beyond that, its estimate is too unsteady.
#: Times the variance of the betas, which a further rung may cost. On clean prices one costs a half.
_DEARER = 4 / 3
#: A regressor needs room in a day's regression if the pooled days give it this squared t statistic.
_CLEAR = 10.0
BARS_A_DRIVER = 3  # at least, or a day's regression leaves too little to judge the others by
MATERIAL = 0.1  # of a beta, which is about a week's error in one that is clearly found
_CHARTED = 8  # regressors, which is as many lines as a plot can tell apart


class Purpose(NamedTuple):
    """What the horizon is for."""

    pooled_days: float  # that an answer rests on
    daily: bool = False  # each day has a regression of its own
    #: A bias is borne if it adds under this share, times 1 - R², to the residual's variance.
    bearable: float = 0.0
    #: The share of the bars in which the series are known to be stale, if they are not filled in.
    stale: float = 0.0


class Stack(NamedTuple):
    """Some regressors' returns and then the response's, on some days one after another."""

    series: np.ndarray  # (bar, column)
    summing: Callable[[int], Summing]  # at a horizon
    days: int
    bars_a_day: float

    def rung(self, horizon: int) -> Rung:
        return rung_of(self.series, self.summing(horizon), horizon)


class Horizon(NamedTuple):
    """The horizon that is taken, and the evidence for it."""

    bars: int
    rungs: Sequence[Rung] = ()
    shortfall: float = 0.0  # the share by which the betas are still too small
    better: int = 1  # a horizon that would mend that

    @property
    def taken(self) -> Rung:
        return [rung for rung in self.rungs if rung.horizon <= self.bars][-1]

    @property
    def is_mostly_noise(self) -> bool:
        """Whether summing removes over half of the residual's variance."""
        return bool(self.rungs) and 2 * self.taken.noise < self.rungs[0].noise

    @property
    def lagging(self) -> np.ndarray:
        """The regressors that make a tenth of a close fit, and whose betas have not levelled off.

        In a close fit a small error in a price is much beside the noise, and lets look-alikes in.
        """
        long = self.rungs[-1]
        is_growing = (long.beta - self.taken.beta) * long.beta > MATERIAL * long.beta**2
        shares = long.beta * (long.moments @ long.beta) / (long.explained or np.inf)
        return np.asarray(is_growing & (shares > MATERIAL) & (long.r_squared > 1 - MATERIAL))

    def trial(self, labels: Sequence[object], units: np.ndarray, **facts: object) -> str:
        """What ``horizon_trial`` holds, given the regressors' labels and their betas' units."""
        betas = {}
        if self.rungs:
            for i in np.argsort(-self.taken.strengths, kind="stable")[:_CHARTED]:
                path = (rung.beta[i] * units[i] for rung in self.rungs)
                betas[str(labels[i])] = [float(f"{beta:.4g}") for beta in path]
        trial = {
            "horizons": [rung.horizon for rung in self.rungs],
            "betas": betas,
            "shortfall": round(self.shortfall, 2),
            "better": self.better,
        }
        return json.dumps(trial | {k: v for k, v in facts.items() if v}, ensure_ascii=False)


def _is_mostly_noise(short: Rung, long: Rung) -> bool:
    """The variance of noise in the prices falls as 1 / horizon, and that of true moves stays."""
    return long.noise / short.noise < math.sqrt(short.prices / long.prices)


class _Ladder:
    """The regressions at the horizons that a sample can bear, and what they say of each."""

    def __init__(
        self, stack: Stack, horizons: Collection[int], purpose: Purpose, first_only: bool = False
    ) -> None:
        self.stack = stack
        self.purpose = purpose
        self.size = stack.series.shape[1] - 1
        self.rungs = [stack.rung(1)]
        for horizon in sorted(set(horizons) - {1}):
            if first_only and len(self.rungs) == FIRST_RUNGS:
                break
            summing = stack.summing(horizon)
            # On a thin response's clock, neighbouring horizons may be the same sums.
            is_new = summing.horizon != self.rungs[-1].prices
            if is_new and summing.independent > BARS_A_DRIVER * self.size:
                self.rungs.append(rung_of(stack.series, summing, horizon))
        self._gaps: dict[int, dict[int, Gap]] = {}

    def gaps(self, short: Rung) -> dict[int, Gap]:
        if short.horizon not in self._gaps:
            longer = (rung for rung in self.rungs if rung.horizon > short.horizon)
            self._gaps[short.horizon] = {rung.horizon: gap_between(short, rung) for rung in longer}
        return self._gaps[short.horizon]

    @property
    def is_flat(self) -> bool:
        """Whether the fit is exact, or neither its betas nor its residual show noise or delay."""
        first = self.rungs[0]
        noisy = any(_is_mostly_noise(first, rung) for rung in self.rungs[1:2])
        agree = all(gap.p_value > CLEAR_GAP for gap in self.gaps(first).values())
        return (agree and not noisy) or first.is_exact

    @cached_property
    def _late(self) -> float:
        """The share of a move that comes after its own bar, as the first two rungs show."""
        if len(self.rungs) < 2:
            return 0.0
        gap = self.gaps(self.rungs[0])[self.rungs[1].horizon]
        late = gap.growth / autocorrelations(self.rungs[1].prices)[1]
        late = late if gap.growth_p_value < CLEAR_GAP else 0.0
        return float(min(max(late, self.purpose.stale), _LATEST))

    def _arrived(self, rung: Rung) -> float:
        """The share of a beta that a rung keeps, if a late move arrives at a steady rate."""
        kernel = autocorrelations(rung.prices)
        return float((1 - self._late) * self._late ** np.arange(len(kernel)) @ kernel)

    def bias(self, rung: Rung) -> float:
        """The variance that it adds to the residual, as longer rungs show or lateness implies."""
        implied = (1 / self._arrived(rung) - 1) ** 2 * rung.explained
        return float(max([implied, *(gap.bias for gap in self.gaps(rung).values())]))

    def error(self, rung: Rung) -> float:
        """The variance that the answer's sampling error adds to the residual.

        The stretches show less than independent returns would give, if noise cancels in the sums.
        """
        errors = rung.in_runs(rung.errors)
        measured = float(np.sum(errors @ rung.moments * errors))
        nominal = self.size * rung.noise / rung.independent
        return min(measured, nominal) * self.stack.days / self.purpose.pooled_days

    def will_do(self, rung: Rung) -> bool:
        long = self.rungs[-1]
        tolerance = max(self.error(rung), self.purpose.bearable * (1 - long.r_squared) * long.noise)
        return bool(self.bias(rung) <= tolerance and self._arrived(rung) >= _LEAST_ARRIVED)

    def has_room(self, rung: Rung) -> bool:
        """Whether a day is left enough returns for a regression of its own, if it needs one."""
        if not self.purpose.daily:
            return True
        t_squared = rung.t_squared * self.purpose.pooled_days / self.stack.days
        needed = BARS_A_DRIVER * int(np.count_nonzero(t_squared > _CLEAR))
        enough = self.stack.bars_a_day / overlap_factor(rung.horizon) >= _FEWEST_RETURNS
        return enough and rung.independent / self.stack.days >= needed

    def best(self) -> Rung:
        allowed = [self.rungs[0], *itertools.takewhile(self.has_room, self.rungs[1:])]
        unbiased = [rung for rung in allowed if self.will_do(rung)]
        taken = unbiased[0] if unbiased else allowed[-1]
        # Its bias may be as large as its error, and noise makes longer ones cost little.
        most = _DEARER * taken.noise / taken.independent
        for rung in (rung for rung in allowed if rung.horizon > taken.horizon):
            if rung.noise / rung.independent > most:
                break
            taken = rung
        return taken


def choose_horizon(stack: Stack, asked: int | str, purpose: Purpose) -> Horizon:
    """The shortest horizon whose bias is under the answer's error, unless one is ``asked`` for."""
    given = asked if isinstance(asked, int) else None
    if stack.series.shape[1] == 1:
        return Horizon(given or 1)
    horizons = [h for h in _LADDER if stack.bars_a_day / overlap_factor(h) >= _FEWEST_RETURNS / 2]
    ladder = _Ladder(stack, horizons, purpose, first_only=True)
    is_clean = ladder.is_flat and purpose.stale <= 1 - _LEAST_ARRIVED
    if not is_clean or (given or 1) > 1:
        ladder = _Ladder(stack, [*horizons, given or 1], purpose)
    if given:
        taken = [rung for rung in ladder.rungs if rung.horizon <= given][-1]
    else:
        taken = ladder.rungs[0] if is_clean else ladder.best()

    gaps = ladder.gaps(taken).items()
    growths = {
        horizon: gap.growth for horizon, gap in gaps if gap.growth_p_value < CLEAR_GAP / len(gaps)
    }
    better = max(growths, key=growths.__getitem__, default=1)
    growth = growths.get(better, 0.0)
    if growths and ladder.best().horizon > taken.horizon:
        better = ladder.best().horizon
    return Horizon(given or taken.horizon, ladder.rungs, growth / (1 + growth), better)

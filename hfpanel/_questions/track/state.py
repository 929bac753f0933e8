"""All that a day needs of the days before it."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np

from ..._days.factors import Factors
from ..._days.options import DaysOptions
from ..._days.pilot import Decisions
from .cautions import Tally
from .chain import MEANS, Counts


class Level(NamedTuple):
    """What the days so far say of each asset's beta."""

    mean: Annotated[np.ndarray, "asset"]
    precision: Annotated[np.ndarray, "asset"]
    probability: Annotated[np.ndarray, "asset"]  # that it was a driver on the last of them

    @classmethod
    def unknown(cls, assets: int) -> "Level":
        return cls(np.zeros(assets), np.zeros(assets), np.zeros(assets))


class FactorTest(NamedTuple):
    """The days' chi-squared statistics of the factors given their drivers, summed.

    If its drivers change, a response may owe the factors something each day, and nothing overall.
    """

    statistic: float = 0.0
    freedom: float = 0.0

    def after(self, day: "FactorTest") -> "FactorTest":
        return FactorTest(self.statistic + day.statistic, self.freedom + day.freedom)


class Standing(NamedTuple):
    assets: Annotated[np.ndarray, "asset"]  # those that stood for a finding on the last day
    #: A driver, its rival, and the log of their likelihoods' ratio since the driver entered.
    rivals: Sequence[Sequence[float]] = ()


class Announced(NamedTuple):
    assets: Annotated[np.ndarray, "asset"]  # on the last day
    slack: float = 0.0  # the false finds that the rate would have allowed, beyond those expected


class Market(NamedTuple):
    """Looking backward, what is the same for all the responses."""

    factors: Factors
    days: int = 0  # that the candidates could be used on


class State(NamedTuple):
    belief: Annotated[np.ndarray, "state", "asset"]  # zeros if it has never been a candidate
    counts: Counts
    factor_test: FactorTest
    days: int  # that could be prepared
    decisions: Decisions
    market: Market
    level: Level
    standing: Standing
    announced: Announced
    tally: Tally

    @classmethod
    def first(cls, assets: int, columns: int, options: DaysOptions) -> "State":
        return cls(
            belief=np.zeros((len(MEANS), assets), np.float32),
            counts=Counts.none(),
            factor_test=FactorTest(),
            days=0,
            decisions=Decisions.undecided(columns, options),
            market=Market(Factors.none(columns)),
            level=Level.unknown(assets),
            standing=Standing(np.zeros(assets, bool)),
            announced=Announced(np.zeros(assets, bool)),
            tally=Tally(),
        )

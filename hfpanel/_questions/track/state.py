"""All that a day needs of the days before it, and that as plain arrays for a later run."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._days.decisions import Decisions
from ..._days.factors import Factors
from ..._days.horizon import Horizon
from ..._days.window import Window
from .cautions import Tally
from .chain import MEANS, Counts


class Level(NamedTuple):
    """What the days so far say of each asset's beta."""

    mean: np.ndarray
    precision: np.ndarray
    probability: np.ndarray  # that it was a driver on the last of them

    @classmethod
    def unknown(cls, assets: int) -> "Level":
        return cls(np.zeros(assets), np.zeros(assets), np.zeros(assets))


class FactorTest(NamedTuple):
    """The days' chi-squared statistics of the factors given their drivers, summed.

    If its drivers change, a response may owe the factors something each day, and nothing overall.
    """

    statistic: float = 0.0
    freedom: float = 0.0

    def after(self, day: "FactorTest", memory: float) -> "FactorTest":
        statistic = memory * self.statistic + day.statistic
        return FactorTest(statistic, memory * self.freedom + day.freedom)


@dataclass
class State:
    belief: np.ndarray  # (state, asset); zeros for an asset that has never been a candidate
    level: Level
    #: The assets that stood for a finding on the last day, and those of them that were announced.
    standing: np.ndarray
    announced: np.ndarray
    counts: Counts = field(default_factory=Counts.none)
    #: For each driver and rival, the log of the likelihood ratio since the driver entered.
    rivals: dict[tuple[int, int], float] = field(default_factory=dict)
    factor_test: FactorTest = field(default_factory=FactorTest)
    slack: float = 0.0  # the false finds that the rate would have allowed, beyond those expected
    days: int = 0  # that could be prepared
    decisions: Decisions | None = None
    #: Looking backward, the days on which the next decisions will be made. They are not kept
    #: between runs, since they can be read again from the last so many days of the panel.
    sample: list[Window] = field(default_factory=list)
    sample_reach: int = 0
    tally: Tally = field(default_factory=Tally)

    @classmethod
    def first(cls, assets: int) -> "State":
        return cls(
            belief=np.zeros((len(MEANS), assets)),
            level=Level.unknown(assets),
            standing=np.zeros(assets, bool),
            announced=np.zeros(assets, bool),
        )


def as_arrays(state: State) -> dict[str, np.ndarray]:
    numbers: dict[str, object] = {
        "slack": state.slack,
        "days": state.days,
        "factor_test": state.factor_test,
        "counted_days": state.counts.days,
        "sample_reach": state.sample_reach,
        "tally": state.tally,
        "rivals": [[*pair, total] for pair, total in state.rivals.items()],
    }
    arrays = {
        "belief": state.belief,
        "level": np.array(state.level),
        "standing": state.standing,
        "announced": state.announced,
        "moves": state.counts.moves,
    }
    if state.decisions:
        numbers["horizon"] = state.decisions.horizon._asdict()
        numbers["factors_are_drivers"] = state.decisions.factors_are_drivers
        numbers["filled_members"] = state.decisions.filled_members
        numbers["as_seen"] = state.decisions.as_seen
        arrays["factors"] = np.array(state.decisions.factors)
    return arrays | {"numbers": np.array(json.dumps(numbers))}


def from_arrays(arrays: Mapping[str, np.ndarray], assets: int) -> State:
    """The state, for a panel that has gained assets at its end to have so many."""
    known = arrays["belief"].shape[1]
    added = assets - known
    numbers = json.loads(arrays["numbers"].item())

    def widened(name: str, axis: int = -1) -> np.ndarray:
        """Columns of controls that are no asset stay last."""
        return np.insert(arrays[name], [known] * added, 0, axis=axis)

    decisions = None
    if "factors" in arrays:
        horizon = Horizon(**numbers["horizon"])
        betas = {int(j) + added * (int(j) >= known): own for j, own in horizon.betas.items()}
        decisions = Decisions(
            horizon=horizon._replace(betas=betas),
            factors=Factors(*widened("factors", axis=1)),
            factors_are_drivers=numbers["factors_are_drivers"],
            filled_members=numbers["filled_members"],
            as_seen=numbers["as_seen"],
        )
    return State(
        belief=widened("belief"),
        level=Level(*widened("level")),
        standing=widened("standing"),
        announced=widened("announced"),
        counts=Counts(arrays["moves"], numbers["counted_days"]),
        rivals={(driver, rival): total for driver, rival, total in numbers["rivals"]},
        slack=numbers["slack"],
        days=numbers["days"],
        factor_test=FactorTest(*numbers["factor_test"]),
        decisions=decisions,
        sample_reach=numbers["sample_reach"],
        tally=Tally(*numbers["tally"]),
    )

"""From the days' probabilities to what is announced.

A *finding* is a driver together with its twins, which are the rivals that the data cannot rule out.
One of them stands for it. docs/track.md has the equations.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .betas import Betas
from .options import TrackOptions
from .state import State
from .sweeps import DayRecord, Tracker

_CREDIBLE = 0.95  # of a driver's probability, which its twins hold together
#: A find needs these odds. Each asset's evidence takes the day's other drivers for certain, so an
#: even chance overstates it.
_LEAST_ODDS = 1.5
#: If drivers last for longer than so many days, a change is less likely to be real. To enter then
#: needs higher odds, and to leave lower ones, by the life over this.
_RESTLESS_LIFE = 10.0


class Findings(NamedTuple):
    """The arrays are (day, asset)."""

    probability: np.ndarray  # each asset's own part of it
    chance: np.ndarray  # a finding's whole probability, at the asset that stands for it
    betas: Betas
    shares: np.ndarray
    twins: list[list[tuple[int, int]]]  # on each day: the asset that stands, and another


def _log_ratios(
    records: Sequence[DayRecord], state: State, causal: bool
) -> list[dict[tuple[int, int], float]]:
    """Each day's, summed over the driver's run of days: so far, or the whole of it."""
    days = []
    for record in records:
        totals = {pair: total for pair, total in state.rivals.items() if pair[0] in record.drivers}
        for rival in record.rivals:
            pair = rival.driver, rival.asset
            totals[pair] = totals.get(pair, 0.0) + float(rival.log_ratio)
        days.append(totals)
        state.rivals = totals
    if not causal:
        for d in reversed(range(len(days) - 1)):
            days[d] = {pair: days[d + 1].get(pair, total) for pair, total in days[d].items()}
    return days


def _credible(parts: Mapping[int, float]) -> list[int]:
    """The fewest assets that hold nearly all of a driver's probability, the likeliest first."""
    ranked = sorted(parts, key=parts.__getitem__, reverse=True)
    held = np.cumsum([parts[asset] for asset in ranked])
    return ranked[: int(np.searchsorted(held, _CREDIBLE)) + 1]


def with_twins(tracker: Tracker, probability: np.ndarray, betas: Betas) -> Findings:
    """The asset that stood for a finding on the day before does so while it is still credible."""
    records = tracker.records
    state = tracker.state
    candidates = tracker.candidates
    found = Findings(probability.copy(), probability.copy(), betas, np.zeros_like(probability), [])
    log_ratios = _log_ratios(records, state, tracker.options.causal)
    for d, record in enumerate(records):
        found.twins.append([])
        for driver, share in zip(record.drivers, record.driver_shares, strict=True):
            rivals = {each.asset: each for each in record.rivals if each.driver == driver}
            if not rivals:
                found.shares[d, driver] += share
                continue
            logs = np.array([0.0, *(log_ratios[d][driver, asset] for asset in rivals)])
            odds = np.exp(logs - logs.max())
            parts = dict(zip([driver, *rivals], odds / odds.sum(), strict=True))
            credible = _credible(parts)
            stands = next((asset for asset in credible if state.standing[asset]), credible[0])

            whole = probability[d, driver]
            for asset, rival in rivals.items():
                if asset in credible or parts[asset] * whole > found.probability[d, asset]:
                    betas.mean[d, asset] = betas.mean[d, driver] * rival.relative_beta
                    betas.error[d, asset] = betas.error[d, driver] * abs(rival.relative_beta)
                found.probability[d, asset] = max(found.probability[d, asset], parts[asset] * whole)
            found.probability[d, driver] = parts[driver] * whole
            found.chance[d, driver] = 0
            found.chance[d, stands] = max(found.chance[d, stands], whole)
            found.shares[d, stands] += share
            found.twins[d] += [(stands, asset) for asset in credible if asset != stands]
        state.standing = np.where(candidates[d], found.chance[d] > 0.5, state.standing)
    return found


def _chance(odds: np.ndarray | float) -> np.ndarray:
    return np.asarray(odds / (1 + odds))


def _held(
    chance: np.ndarray, candidates: np.ndarray, margin: np.ndarray, first: np.ndarray
) -> np.ndarray:
    """Each asset stays as it was, until its odds pass the least ones by the day's ``margin``."""
    held = np.empty(chance.shape, bool)
    before = first
    for d in range(len(chance)):
        needed = _chance(np.where(before, _LEAST_ODDS / margin[d], _LEAST_ODDS * margin[d]))
        held[d] = np.where(candidates[d], chance[d] > needed, before)
        before = held[d]
    return held


def _within_rate(chance: np.ndarray, held: np.ndarray, fdr: float, state: State) -> np.ndarray:
    """The most cells that are held, while the expected share of false ones is within ``fdr``."""
    cells = np.flatnonzero(held)
    cells = cells[np.argsort(-chance.ravel()[cells], kind="stable")]
    slack = state.slack + np.cumsum(np.r_[0, fdr - (1 - chance.ravel()[cells])])
    count = int(np.flatnonzero(slack >= 0)[-1])
    state.slack = float(slack[count])
    found = np.zeros(held.shape, bool)
    found.ravel()[cells[:count]] = True
    return found


def announced(
    chance: np.ndarray,
    candidates: np.ndarray,
    life: np.ndarray,
    state: State,
    options: TrackOptions,
) -> np.ndarray:
    """(day, asset) finds."""
    margin = np.maximum(life / _RESTLESS_LIFE, 1)
    onwards = _held(chance, candidates, margin, state.announced)
    state.announced = onwards[-1]
    if options.causal:
        days = zip(chance, onwards & candidates, strict=True)
        return np.array([_within_rate(own, held, options.fdr, state) for own, held in days])
    # The same in reverse gives the other end of each change, and between them the odds decide.
    back = _held(chance[::-1], candidates[::-1], margin, onwards[-1])[::-1]
    onwards = _held(chance, candidates, margin, back[0])
    held = np.where(onwards == back, onwards, chance > _chance(_LEAST_ODDS))
    return _within_rate(chance, held & candidates, options.fdr, state)

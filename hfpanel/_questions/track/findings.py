"""From the days' probabilities to what is announced.

A *finding* is a driver together with its twins, which are the rivals that the data cannot rule out.
One of them stands for it. docs/track.md has the equations.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._days.regression import twins
from .betas import Betas
from .options import TrackOptions
from .settling import DayRecord
from .state import Announced, Standing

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
    records: Sequence[DayRecord], before: Standing, causal: bool
) -> list[dict[tuple[int, int], float]]:
    """Each day's, summed over the driver's run of days: so far, or the whole of it."""
    days = []
    totals = {(int(driver), int(asset)): total for driver, asset, total in before.rivals}
    for record in records:
        totals = {pair: total for pair, total in totals.items() if pair[0] in record.drivers}
        for rival in record.rivals:
            pair = rival.regressor, rival.column
            totals[pair] = totals.get(pair, 0.0) + float(rival.gain) / 2
        days.append(totals)
    if not causal:
        for d in reversed(range(len(days) - 1)):
            days[d] = {pair: days[d + 1].get(pair, total) for pair, total in days[d].items()}
    return days


def with_twins(
    records: Sequence[DayRecord],
    candidates: np.ndarray,
    probability: np.ndarray,
    betas: Betas,
    before: Standing,
    causal: bool,
) -> tuple[Findings, Standing]:
    """The asset that stood for a finding on the day before does so while it is still credible."""
    found = Findings(probability.copy(), probability.copy(), betas, np.zeros_like(probability), [])
    log_ratios = _log_ratios(records, before, causal)
    standing = before.assets.copy()
    for d, record in enumerate(records):
        found.twins.append([])
        found.shares[d, record.drivers] = record.driver_shares
        for driver in dict.fromkeys(rival.regressor for rival in record.rivals):
            rivals = {rival.column: rival for rival in record.rivals if rival.regressor == driver}
            credible, parts = twins({driver: 0.0} | {j: log_ratios[d][driver, j] for j in rivals})
            stands = next((asset for asset in credible if standing[asset]), credible[0])

            whole = probability[d, driver]
            for asset, rival in rivals.items():
                if asset in credible or parts[asset] * whole > found.probability[d, asset]:
                    betas.mean[d, asset] = betas.mean[d, driver] * rival.relative_beta
                    betas.error[d, asset] = betas.error[d, driver] * abs(rival.relative_beta)
                found.probability[d, asset] = max(found.probability[d, asset], parts[asset] * whole)
            found.probability[d, driver] = parts[driver] * whole
            found.chance[d, driver] = 0
            found.chance[d, stands] = max(found.chance[d, stands], whole)
            share = found.shares[d, driver]
            found.shares[d, driver] = 0
            found.shares[d, stands] += share
            found.twins[d] += [(stands, asset) for asset in credible if asset != stands]
        np.greater(found.chance[d], 0.5, out=standing, where=candidates[d])
    return found, Standing(standing, [[*pair, total] for pair, total in log_ratios[-1].items()])


def _chance(odds: np.ndarray | float) -> np.ndarray:
    return np.asarray(odds / (1 + odds))


def _held(enters: np.ndarray, stays: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Each asset stays as it was, until it enters or fails to stay."""
    held = np.empty(enters.shape, bool)
    before = first
    for d in range(len(held)):
        before = np.logical_or(enters[d], before & stays[d], out=held[d])
    return held


def _within_rate(
    chance: np.ndarray, held: np.ndarray, fdr: float, slack: float
) -> tuple[np.ndarray, float]:
    """The most cells that are held, while the expected share of false ones is within ``fdr``.

    It returns the slack that they leave too.
    """
    cells = np.flatnonzero(held)
    cells = cells[np.argsort(-chance.ravel()[cells], kind="stable")]
    slacks = slack + np.cumsum(np.append(0, fdr - (1 - chance.ravel()[cells])))
    count = int(np.flatnonzero(slacks >= 0)[-1])
    found = np.zeros(held.shape, bool)
    found.ravel()[cells[:count]] = True
    return found, float(slacks[count])


def announce(
    chance: np.ndarray,
    candidates: np.ndarray,
    life: np.ndarray,
    before: Announced,
    options: TrackOptions,
) -> tuple[np.ndarray, Announced]:
    """(day, asset) finds."""
    margin = np.maximum(life / _RESTLESS_LIFE, 1)[:, None]
    enters = candidates & (chance > _chance(_LEAST_ODDS * margin))
    stays = ~candidates | (chance > _chance(_LEAST_ODDS / margin))
    onwards = _held(enters, stays, before.assets)
    slack = before.slack
    if options.causal:
        found = onwards & candidates
        for d in range(len(found)):
            found[d], slack = _within_rate(chance[d], found[d], options.fdr, slack)
        return found, Announced(onwards[-1], slack)
    # The same in reverse gives the other end of each change, and between them the odds decide.
    back = _held(enters[::-1], stays[::-1], onwards[-1])[::-1]
    onwards = _held(enters, stays, back[0])
    held = np.where(onwards == back, onwards, chance > _chance(_LEAST_ODDS))
    return _within_rate(chance, held & candidates, options.fdr, slack)[0], before

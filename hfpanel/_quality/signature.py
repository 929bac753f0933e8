"""Volatility and correlation against the length of a bar, and what they advise."""

import numpy as np

from .._core.clock import MINUTE, SECOND, duration_text

_LENGTHS = np.array([1, 2, 5, 10, 15, 30, 60, 120, 180, 300, 600, 900, 1800]) * SECOND
_FEWEST_BARS = 12
_SETTLED = 5 * MINUTE  # bars from this length on are taken to be free of noise and staleness
_MOST_NOISE, _LEAST_CORRELATION, _STALE = 1.1, 0.8, 0.2


def bar_lengths(length: int, bars: int) -> np.ndarray:
    """The panel's own, and the usual multiples of it that leave enough bars in a day."""
    longer = _LENGTHS[(length < _LENGTHS) & (_LENGTHS % length == 0)]
    return np.r_[length, longer[bars * length // longer >= _FEWEST_BARS]]


def day_signature(returns: np.ndarray, multiples: np.ndarray) -> np.ndarray:
    """For each multiple of a bar: the mean variance over the day, and mean correlation."""
    path = np.pad(returns.cumsum(axis=0), ((1, 0), (0, 0)))
    found = np.full((2, len(multiples)), np.nan)
    for i, multiple in enumerate(multiples.tolist()):
        longer = np.diff(path[::multiple], axis=0)
        squares = np.einsum("ij,ij->j", longer, longer)
        if len(longer) > 1 and (count := np.count_nonzero(squares)):
            found[0, i] = squares[squares > 0].mean() * len(returns) / (len(longer) * multiple)
            total = longer @ (1 / np.sqrt(np.where(squares > 0, squares, np.inf)))
            found[1, i] = (total @ total - count) / (count * (count - 1)) if count > 1 else np.nan
    return found


def advise(
    lengths: np.ndarray, volatility: np.ndarray, correlation: np.ndarray, stale: float, ticks: bool
) -> tuple[str, list[str]]:
    """The best bar for the paper's screen, and sentences on what to do.

    A correlation's z-score grows with the root of the number of bars. So a longer bar pays only if
    it restores more of the correlations than that, as noise and staleness take them away.
    """
    settled = lengths >= min(_SETTLED, lengths[-1])
    if np.isnan(volatility).any() or not volatility[settled].all():
        return duration_text(int(lengths[0])), []
    noise, level = volatility / volatility[settled].mean(), correlation[settled].mean()
    kept = correlation / level if level > 0.05 else np.ones(len(lengths))
    strength = np.minimum(kept if level > 0.05 else noise**-2.0, 1) / np.sqrt(lengths)
    own, best = (duration_text(int(lengths[i])) for i in (0, np.nan_to_num(strength).argmax()))
    lines = []
    if noise[0] > _MOST_NOISE:
        remedy = (
            "Read the ticks with sample='mean'"
            if ticks
            else "Ticks read with sample='mean' avoid that"
        )
        lines.append(
            f"Volatility at {own} is {noise[0] - 1:.0%} above its settled level, as a bid-ask "
            f"bounce makes it. {remedy}."
        )
    if stale > _STALE:
        lines.append(
            f"The median asset has no fresh price in {stale:.0%} of bars. Screen with "
            "stale='correct', which keeps more drivers than longer bars do."
        )
    if kept[0] < _LEAST_CORRELATION:
        lines.append(
            f"Correlations at {own} are only {max(kept[0], 0):.0%} of their settled level."
        )
    if best == own:
        more = "Longer bars would cost more returns than they are worth."
        return best, [*lines, more] if lines else [f"Bars of {own} suit these data."]
    return best, [*lines, f"Without such options, use every='{best}'."]

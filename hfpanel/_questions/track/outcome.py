"""From the days' probabilities and evidence to finds and betas."""

import json
from collections import defaultdict
from typing import Any

import numpy as np

from .sweeps import State, Tracker
from .variables import VARIABLES

_DRIFT = 0.1  # of a beta in a day, so that about a week's days count towards it if it is weak
_BREAK = 4.0  # standard errors, beyond which a day's beta owes nothing to its neighbours'
#: Given the later days too, the odds of a driver come out too high by about this factor at the ends
#: of its spells. It was measured on drivers planted on real returns.
_TOO_SURE = 1.7
#: No find is less likely than this, however many sure ones would make room for it within the rate.
_LEAST = 0.4
_NAMED = 0.1  # the share of a driver's probability from which a rival is named as its twin


def _finds(probability: np.ndarray, fdr: float, state: State) -> np.ndarray:
    """The most cells, each likely, that keep the expected share of false finds within ``fdr``."""
    flat, found = probability.ravel(), np.zeros(probability.size, bool)
    likely = np.flatnonzero(flat > _LEAST)
    likely = likely[np.argsort(-flat[likely], kind="stable")]
    slack = state.slack + np.cumsum(np.r_[0, fdr - (1 - flat[likely])])
    count = int(np.flatnonzero(slack >= 0)[-1])
    found[likely[:count]], state.slack = True, float(slack[count])
    return found.reshape(probability.shape)


def _neighbours(
    beta: np.ndarray, variance: np.ndarray, probability: np.ndarray, level: np.ndarray
) -> np.ndarray:
    """The mean and precision that earlier days give each day's beta. It updates ``level``."""
    out = np.empty((2, *beta.shape))
    for d in range(len(beta)):
        mean, precision, before = level
        precision = (
            np.minimum(before, probability[d]) * precision / (1 + precision * (_DRIFT * mean) ** 2)
        )
        gap = (beta[d] - mean) ** 2 * precision
        precision = precision * (
            gap <= _BREAK**2 * (1 + np.minimum(variance[d], 1e300) * np.minimum(precision, 1e8))
        )
        out[:, d], total = (mean, precision), precision + 1 / variance[d]
        mean = (precision * mean + beta[d] / variance[d]) / np.where(total > 0, total, 1)
        level[:] = mean, total, probability[d]
    return out


def _pooled_betas(tracker: Tracker, probability: np.ndarray, causal: bool) -> np.ndarray:
    beta, variance = (each[: len(probability)] for each in tracker.evidence[:2])
    parts: list[Any] = [
        (beta, 1 / variance),
        _neighbours(beta, variance, probability, tracker.state.level),
    ]
    if not causal:
        nothing = np.zeros_like(tracker.state.level)
        parts.append(_neighbours(beta[::-1], variance[::-1], probability[::-1], nothing)[:, ::-1])
    total: Any = sum(precision for _, precision in parts)
    total = np.where(total > 0, total, np.nan)
    return np.array([sum(mean * precision for mean, precision in parts) / total, total**-0.5])


def _log_ratios(tracker: Tracker, causal: bool) -> list[dict[tuple[int, int], float]]:
    """Each day's, summed over the driver's run of days: so far, or the whole of it."""
    days, totals = [], tracker.state.rivals
    for d in range(len(tracker.days)):
        drivers, rivals = tracker.rivals[d]
        totals = {pair: total for pair, total in totals.items() if pair[0] in drivers}
        totals |= {each[:2]: totals.get(each[:2], 0) + each.log_ratio for each in rivals}
        days.append(totals)
    tracker.state.rivals = totals
    for d in () if causal else range(len(days) - 2, -1, -1):
        days[d] = {pair: days[d + 1].get(pair, total) for pair, total in days[d].items()}
    return days


def _share_with_rivals(
    tracker: Tracker, probability: np.ndarray, betas: np.ndarray, causal: bool
) -> list[list[tuple[int, int]]]:
    """Give rivals their part of each driver's probability, and return each day's twins."""
    twins: list[list[tuple[int, int]]] = []
    for d, totals in enumerate(_log_ratios(tracker, causal)):
        by_driver, own = defaultdict(list), list[tuple[int, int]]()
        for rival in tracker.rivals[d][1]:
            by_driver[rival.driver].append(rival)
        for j, rivals in by_driver.items():
            logs = np.array([0, *(totals[each[:2]] for each in rivals)])
            shares = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
            for (_, k, _, hedge), share in zip(rivals, shares[1:], strict=True):
                if (given := share * probability[d, j]) > probability[d, k]:
                    probability[d, k] = given
                    betas[:, d, k] = betas[:, d, j] * [hedge, abs(hedge)]
                own += [(j, k)] * bool(min(share, shares[0]) > _NAMED / len(rivals))
            probability[d, j] *= shares[0]
        twins.append(own)
    return twins


def outcome(
    tracker: Tracker, status: np.ndarray, fdr: float, causal: bool, labels: list[Any]
) -> dict[str, np.ndarray]:
    """The arrays of ``VARIABLES``."""
    used, sizes = len(tracker.days), {"day": len(status), "asset": tracker.assets}
    probability = tracker.probability[:used] * tracker.candidates[:used]
    if not causal:
        probability /= probability + _TOO_SURE * (1 - probability)
    betas = _pooled_betas(tracker, probability, causal)
    twins = _share_with_rivals(tracker, probability, betas, causal)
    parts = probability if causal else [probability]
    found = np.array([_finds(x, fdr, tracker.state) for x in parts], bool).reshape(
        probability.shape
    )
    share = np.where(found, np.nan_to_num(betas[0]) * tracker.evidence.covariance[:used], 0)
    names = ([[str(labels[j]) for j in pair] for pair in day] for day in twins)
    values = {
        "probability": probability,
        "found": found,
        "beta": betas[0],
        "standard_error": betas[1],
        "share": share,
        "r_squared": np.clip(share.sum(axis=1) + tracker.control_share[:used], 0, 1),
        "life": tracker.life[:used],
        "late": tracker.late[:used],
        "crowded": tracker.crowded[:used],
        "twins": [json.dumps(pairs, ensure_ascii=False) if pairs else "" for pairs in names],
    }
    out = {"status": status}
    for name, own in values.items():
        variable = VARIABLES[name]
        out[name] = np.full([sizes[dim] for dim in variable.dims], variable.fill, variable.dtype)
        out[name][tracker.days] = own
    return out

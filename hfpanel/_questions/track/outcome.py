"""A tracker's days as the arrays of a result."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.jobs import Arrays
from ..._days.shares import possible_shares
from ..._kernel.records import Status
from .betas import pooled_betas
from .findings import announce, with_twins
from .state import State
from .sweeps import Tracker
from .variables import VARIABLES


def _of_used_days(tracker: Tracker, labels: Sequence[object]) -> tuple[dict[str, Any], State]:
    records = tracker.records
    state = tracker.state
    causal = tracker.options.causal
    candidates = tracker.candidates
    probability = tracker.probability.astype(np.float64) * candidates
    betas, level = pooled_betas(tracker.evidence, probability, state.level, causal)
    findings, standing = with_twins(records, candidates, probability, betas, state.standing, causal)
    life = np.array(tracker.life)
    found, announced = announce(findings.chance, candidates, life, state.announced, tracker.options)

    shares = findings.shares * found
    explained = shares.sum(axis=1) + [record.control_share for record in records]
    totals = possible_shares(explained, np.array([record.factor_share for record in records]))
    twins = [
        [[str(labels[j]) for j in pair] for pair in pairs if found[d, pair[0]]]
        for d, pairs in enumerate(findings.twins)
    ]
    evidence = tracker.evidence
    is_estimated = candidates & np.isfinite(evidence.variance)
    arrays = {
        "probability": findings.probability,
        "found": found,
        "beta": findings.betas.mean,
        "standard_error": findings.betas.error,
        "daily_t": np.where(is_estimated, evidence.strength / np.sqrt(evidence.variance), np.nan),
        "share": shares * totals.scale[:, None],
        "r_squared": totals.r_squared,
        "factor_share": totals.factor_share,
        "total_r_squared": totals.total_r_squared,
        "factors_used": [record.factors for record in records],
        "horizon": [record.decisions.horizon for record in records],
        "horizon_trial": [record.decisions.trial for record in records],
        "life": tracker.life,
        "late": [record.late for record in records],
        "crowded": [record.crowded for record in records],
        "twins": [json.dumps(pairs, ensure_ascii=False) if pairs else "" for pairs in twins],
    }
    return arrays, state._replace(level=level, standing=standing, announced=announced)


def outcome(tracker: Tracker, labels: Sequence[object]) -> tuple[Arrays, State]:
    """And the state after them."""
    state = tracker.state
    sizes = {"day": len(tracker.days), "asset": tracker.assets}
    arrays = {
        name: np.full([sizes[dim] for dim in variable.dims], variable.fill, variable.dtype)
        for name, variable in VARIABLES.items()
    }
    if tracker.records:
        places = np.flatnonzero(tracker.status == Status.ok)
        used, state = _of_used_days(tracker, labels)
        for name, values in used.items():
            arrays[name][places] = values
    arrays["status"] = tracker.status
    return arrays, state._replace(tally=state.tally.after(arrays))

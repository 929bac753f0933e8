"""A tracker's days as the arrays of a result."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._days.horizon import trial_texts
from ..._days.shares import possible_shares
from .betas import pooled_betas
from .findings import announced, with_twins
from .sweeps import Tracker
from .variables import VARIABLES


def _of_used_days(tracker: Tracker, labels: Sequence[object]) -> dict[str, Any]:
    records = tracker.records
    state = tracker.state
    causal = tracker.options.causal
    candidates = tracker.candidates
    probability = tracker.probability.astype(np.float64) * candidates
    betas = pooled_betas(tracker.evidence, probability, state, causal)
    findings = with_twins(tracker, probability, betas)
    found = announced(findings.chance, candidates, np.array(tracker.life), state, tracker.options)

    shares = findings.shares * found
    own = shares.sum(axis=1) + [each.control_share for each in records]
    totals = possible_shares(own, np.array([each.factor_share for each in records]))
    twins = [
        [[str(labels[j]) for j in pair] for pair in pairs if found[d, pair[0]]]
        for d, pairs in enumerate(findings.twins)
    ]
    return {
        "probability": findings.probability,
        "found": found,
        "beta": findings.betas.mean,
        "standard_error": findings.betas.error,
        "share": shares * totals.scale[:, None],
        "r_squared": totals.r_squared,
        "factor_share": totals.factor_share,
        "total_r_squared": totals.total_r_squared,
        "factors_used": [each.factors for each in records],
        "horizon": [each.decisions.horizon.bars for each in records],
        "horizon_trial": trial_texts([each.decisions.horizon for each in records], labels),
        "life": tracker.life,
        "late": [each.late for each in records],
        "crowded": [each.crowded for each in records],
        "twins": [json.dumps(pairs, ensure_ascii=False) if pairs else "" for pairs in twins],
    }


def outcome(tracker: Tracker, labels: Sequence[object]) -> dict[str, np.ndarray]:
    sizes = {"day": len(tracker.days), "asset": tracker.assets}
    arrays = {
        name: np.full([sizes[dim] for dim in variable.dims], variable.fill, variable.dtype)
        for name, variable in VARIABLES.items()
    }
    if tracker.records:
        places = [each.place - tracker.days.start for each in tracker.records]
        for name, values in _of_used_days(tracker, labels).items():
            arrays[name][places] = values
    return arrays | {"status": tracker.status}

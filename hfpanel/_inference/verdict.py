"""What a finished search says of each asset."""

from typing import Any

import numpy as np

from .._core.schema import Variable
from .pooled import COLLINEAR
from .search import Search
from .testing import q_values

FINDINGS = {
    "found": Variable(("asset",), "bool", "a driver, at the false discovery rate", False),
    "p_value": Variable(("asset",), "float64", "given the other drivers", np.nan),
    "q_value": Variable(("asset",), "float64", "least fdr at which it is found", np.nan),
    "beta": Variable(("asset",), "float64", "pooled coefficient, given the other drivers", np.nan),
    "standard_error": Variable(("asset",), "float64", "of beta", np.nan),
    "kind": Variable(("asset",), "object", "steady or episodic, if it is found", ""),
    "days": Variable(("asset",), "int64", "days on which it was a candidate"),
    "twin": Variable(("asset",), "object", "an asset that it cannot be told apart from", ""),
    "days_used": Variable((), "int64", "days that were pooled"),
    "corrected": Variable((), "bool", "stale prices were allowed for", False),
    "period_beta": Variable(("period", "asset"), "float64", "mean of the daily betas", np.nan),
    "period_spread": Variable(("period", "asset"), "float64", "deviation of them", np.nan),
}

_TWIN_CORRELATION = 0.8  # partial, given the other drivers
_TOLD_APART = 2.5  # standard errors by which a driver must beat its look-alike
_WANDERING = 0.8  # daily betas' deviation over their mean. Present on half of the days gives 1.


def _twins(search: Search, found: np.ndarray) -> dict[int, list[int]]:
    """For each find, the assets that would do as well in its place."""
    members, pooled, twins = search.tested.members, search.pooled, {}
    for k in np.flatnonzero(found & np.isin(np.arange(len(found)), members)).tolist():
        others = members[members != k]
        fit, moments = pooled.fit(others), pooled.against(others)
        shared = pooled.against(np.array([k]))[:, 0]
        shared = shared - moments @ (fit.inverse @ shared[others])
        usable = search.candidates & (fit.left[k] > 0) & (fit.left > COLLINEAR * pooled.squares)
        usable[members] = False
        rho = np.clip(shared / np.sqrt(np.where(usable, fit.left * fit.left[k], np.inf)), -1, 1)
        if search.tests.steady[k] <= search.tests.episodic[k] or search.tests.steady[k] < 1e-6:
            t = abs(search.tests.estimate[k]) / np.sqrt(search.tests.variance[k])
            rival = fit.score / np.sqrt(np.where(usable, fit.left, np.inf))
            beyond = t * (1 - rho * rival * np.sqrt(fit.left[k]) / fit.score[k])
            alike = beyond <= _TOLD_APART * np.sqrt(1 - rho**2)
        else:
            alike = rho**2 > 0.95
        if len(
            like := np.flatnonzero((np.abs(rho) > _TWIN_CORRELATION) & (alike | (rho**2 > 0.999)))
        ):
            twins[k] = like[np.argsort(-np.abs(rho[like]), kind="stable")].tolist()
    return twins


def verdict(search: Search, fdr: float, labels: list[Any], periods: int) -> dict[str, np.ndarray]:
    """The arrays of ``FINDINGS``. ``labels`` name the assets and the further controls."""
    sizes, sums, tests = {"asset": len(labels), "period": periods}, search.sums, search.tests
    out = {k: np.full([sizes[d] for d in v.dims], v.fill, v.dtype) for k, v in FINDINGS.items()}
    if "used" in sums:
        out["days_used"][...], out["days"][:] = sums["used"][0], sums["days"] * search.candidates
    if not len(tests.days):
        return out
    members, fit = search.tested.members, search.pooled.fit(search.tested.members)
    out["p_value"], out["q_value"] = tests.p, q_values(tests.p)
    out["found"], out["corrected"][...] = out["q_value"] <= fdr, search.tested.stale
    known = ~np.isnan(tests.p) & (fit.left > COLLINEAR * search.pooled.squares)
    unit = np.where(known, fit.left, np.nan)
    unit[members] = 1
    out["beta"], out["standard_error"] = tests.estimate / unit, np.sqrt(tests.variance) / unit

    weight, spread, noise = sums["wander"]
    wandering = spread - 1.5 * noise > _WANDERING**2 * weight * out["beta"][members] ** 2
    episodic = q_values(np.minimum(tests.steady, 1)) > max(fdr, 0.25)
    episodic &= tests.episodic < tests.steady
    episodic[members] |= wandering
    out["kind"][out["found"]] = np.where(episodic, "episodic", "steady")[out["found"]]
    for k, like in _twins(search, out["found"]).items():
        out["twin"][k], out["twin"][like] = ", ".join(str(labels[j]) for j in like), str(labels[k])
        for name in ("p_value", "q_value"):  # either would have these, in the other's place
            out[name][like] = np.where(out["found"][like], out[name][like], np.nan)
    for period in range(periods):
        weight, first, second = sums.get(("path", period), np.zeros((3, len(members))))
        mean = first / np.where(weight > 0, weight, np.nan)
        out["period_beta"][period, members] = mean
        out["period_spread"][period, members] = np.sqrt(
            np.maximum(second / np.where(weight > 0, weight, np.nan) - mean**2, 0)
        )
    return out

"""What a finished search says of each asset."""

from typing import Any

import numpy as np

from .change import betas_of
from .moments import COLLINEAR
from .search import Answer, Regression
from .stepwise import LEVEL
from .testing import q_values
from .variables import OF_A_CASE

_TWIN_CORRELATION = 0.8  # partial, given the other drivers
_TOLD_APART = 2.5  # standard errors by which a driver must beat its look-alike
_VARYING = 0.8  # daily betas' deviation over their mean. Present on half of the days gives 1.


def _twins(plain: Regression, found: np.ndarray) -> dict[int, list[int]]:
    """For each find, the assets that would do as well in its place."""
    members, moments, tests, twins = plain.model.members, plain.moments, plain.tests, {}
    for k in members[found[members]].tolist():
        others = members[members != k]
        fit, shared = moments.fit(others), moments.against(np.array([k]))[:, 0]
        shared = shared - moments.against(others) @ (fit.inverse @ shared[others])
        usable = (
            ~np.isnan(tests.p) & (fit.left[k] > 0) & (fit.left > COLLINEAR * plain.sums.squares)
        )
        usable[members] = False
        rho = np.clip(shared / np.sqrt(np.where(usable, fit.left * fit.left[k], np.inf)), -1, 1)
        if tests.steady[k] <= max(tests.episodic[k], 1e-6):
            t = abs(tests.estimate[k]) / np.sqrt(tests.variance[k])
            rival = fit.score / np.sqrt(np.where(usable, fit.left, np.inf))
            beyond = t * (1 - rho * rival * np.sqrt(fit.left[k]) / fit.score[k])
            alike = (beyond <= _TOLD_APART * np.sqrt(1 - rho**2)) | (rho**2 > 0.999)
        else:  # episodes give no t statistic to compare
            alike = rho**2 > 0.95
        if len(like := np.flatnonzero((np.abs(rho) > _TWIN_CORRELATION) & alike)):
            twins[k] = like[np.argsort(-np.abs(rho[like]), kind="stable")].tolist()
    return twins


def _over_time(sized: Regression, out: dict[str, np.ndarray]) -> np.ndarray:
    """Fill in the members' betas by period, and say whose vary far more than their noise would."""
    assert sized.sums.tested
    members, periods = sized.model.members, sized.sums.tested.periods
    for k, each in periods.items():
        precision = np.where(each.precision > 0, each.precision, np.nan)
        out["period_beta"][k, members] = mean = each.beta / precision
        variance = np.maximum(each.beta_squared / precision - mean**2, 0)
        out["period_spread"][k, members] = np.sqrt(variance)
    precision, first, second, noise = np.sum([each[2:] for each in periods.values()], axis=0)
    spread = second - 2 * sized.beta * first + sized.beta**2 * precision
    return np.asarray(spread - 1.5 * noise > _VARYING**2 * precision * sized.beta**2)


def verdict(
    answer: Answer | int, fdr: float, labels: list[Any], controls: np.ndarray, periods: int
) -> dict[str, np.ndarray]:
    """The arrays of ``OF_A_CASE``. ``labels`` name the assets and the further controls."""
    sizes = {"asset": len(labels) + 1, "period": periods, "control": len(controls)}
    out = {k: np.full([sizes[d] for d in v.dims], v.fill, v.dtype) for k, v in OF_A_CASE.items()}
    if isinstance(answer, int):
        return out | {"days_used": np.array(answer)}
    plain, sized, direct, out["factors_used"][...], _ = answer
    tests, members = plain.tests, sized.model.members
    out["days_used"][...], out["delay"][...] = plain.sums.days_used, sized.model.timing.delay
    out["corrected"][...] = (
        plain.sums.stale[: -1 if plain.model.timing.as_seen else None].any()
        or sized.model.timing.delay
    )
    out["days"] = np.where(
        np.isin(range(sizes["asset"]), [*controls, len(labels)]), 0, plain.sums.days
    )
    out["direct_q_value"] = q_values(direct.tests.p)[: sizes["asset"]]
    # Stand-ins for a factor can hide a driver, which the test given the factors then finds.
    out["p_value"] = np.minimum(tests.p, direct.tests.p[: sizes["asset"]])
    out["q_value"] = np.minimum(q_values(tests.p), out["direct_q_value"])
    out["found"] = found = out["q_value"] <= fdr
    out["direct"] = out["direct_q_value"] <= fdr

    beta, error = betas_of(sized)
    assert sized.sums.tested
    covariances, share = sized.sums.tested.covariances, np.zeros(sizes["asset"])
    share[members] = beta[members] * covariances[:-1] / covariances[-1]
    out["share"] = share * found
    out["r_squared"][...] = out["share"].sum() + share[controls].sum()
    for name, values in {"beta": beta, "standard_error": error, "share": share}.items():
        out[f"control_{name}"] = values[controls]
    out["beta"], out["standard_error"] = (
        np.where(np.isnan(tests.p), np.nan, x) for x in (beta, error)
    )

    episodic = (q_values(tests.steady) > max(fdr, LEVEL)) & (tests.episodic < tests.steady)
    episodic[members] |= _over_time(sized, out)
    out["kind"][found] = np.where(episodic, "episodic", "steady")[found]
    for k, like in _twins(plain, found).items():
        out["twin"][k], out["twin"][like] = ", ".join(str(labels[j]) for j in like), str(labels[k])
        for name in ("p_value", "q_value", "direct_q_value"):  # either would have these
            out[name][like] = np.where(found[like], out[name][like], np.nan)
    return out

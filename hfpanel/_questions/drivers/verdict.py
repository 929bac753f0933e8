"""What a finished search says of each asset."""

from typing import Any, NamedTuple

import numpy as np

from ..._days.shares import possible_shares
from .change import betas_of
from .moments import COLLINEAR
from .search import Answer, Regression
from .testing import q_values
from .variables import OF_A_CASE

_TWIN_CORRELATION = 0.8  # partial, given the other drivers
_TOLD_APART = 2.5  # standard errors by which a driver must beat its look-alike
_VARYING = 0.8  # daily betas' deviation over their mean. Present on half of the days gives 1.


def _twins(plain: Regression, found: np.ndarray) -> dict[int, list[int]]:
    """For each find, the assets that would do as well in its place."""
    members = plain.model.members
    moments = plain.moments
    tests = plain.tests
    twins = {}
    for k in members[found[members]].tolist():
        others = members[members != k]
        fit = moments.fit(others)
        shared = moments.against(np.array([k]))[:, 0]
        shared = shared - moments.against(others) @ (fit.inverse @ shared[others])
        usable = (
            ~np.isnan(tests.p) & (fit.left[k] > 0) & (fit.left > COLLINEAR * plain.sums.squares)
        )
        usable[members] = False
        rho = np.clip(shared / np.sqrt(np.where(usable, fit.left * fit.left[k], np.inf)), -1, 1)
        if not tests.by_episodes[k]:
            t = abs(tests.estimate[k]) / np.sqrt(tests.variance[k])
            rival = fit.score / np.sqrt(np.where(usable, fit.left, np.inf))
            beyond = t * (1 - rho * rival * np.sqrt(fit.left[k]) / fit.score[k])
            alike = (beyond <= _TOLD_APART * np.sqrt(1 - rho**2)) | (rho**2 > 0.999)
        else:  # episodes give no t statistic to compare
            alike = rho**2 > 0.95
        if len(like := np.flatnonzero((np.abs(rho) > _TWIN_CORRELATION) & alike)):
            twins[k] = like[np.argsort(-np.abs(rho[like]), kind="stable")].tolist()
    return twins


def _over_time(regression: Regression, out: dict[str, np.ndarray]) -> np.ndarray:
    """Fill in the members' betas by period, and say whose vary far more than their noise would."""
    assert regression.sums.tested
    members = regression.model.members
    periods = regression.sums.tested.periods
    assets = members < out["period_beta"].shape[1]  # the others are factors
    for k, each in periods.items():
        precision = np.where(each.precision > 0, each.precision, np.nan)
        mean = each.beta / precision
        out["period_beta"][k, members[assets]] = mean[assets]
        # The spread of a single day is none, and not what rounding leaves.
        variance = np.maximum(each.beta_squared / precision - mean**2, 0) * (each.days[members] > 1)
        out["period_spread"][k, members[assets]] = np.sqrt(variance[assets])
    precision, first, second, noise = np.sum([each[2:] for each in periods.values()], axis=0)
    spread = second - 2 * regression.beta * first + regression.beta**2 * precision
    return np.asarray(spread - 1.5 * noise > _VARYING**2 * precision * regression.beta**2)


class _Rows(NamedTuple):
    """What one regression says of each column. A row's figures all come from one of these."""

    p_value: np.ndarray
    q_value: np.ndarray
    beta: np.ndarray
    standard_error: np.ndarray
    episodic: np.ndarray


def _rows(regression: Regression, out: dict[str, np.ndarray]) -> _Rows:
    """It fills in the members' betas by period too."""
    tests = regression.tests
    beta, error = betas_of(regression)
    episodic = tests.by_episodes
    episodic[regression.model.members] |= _over_time(regression, out)
    rows = _Rows(tests.p, q_values(tests.p), beta, error, episodic)
    return _Rows(*(each[: len(out["found"])] for each in rows))


def _shares(regression: Regression) -> np.ndarray:
    """Each member's beta times its covariance with the response, over the response's variance."""
    assert regression.sums.tested
    covariances = regression.sums.tested.covariances
    shares = np.zeros(len(regression.sums.days))
    shares[regression.model.members] = regression.beta * covariances[:-1] / covariances[-1]
    return shares


def verdict(
    answer: Answer | int, fdr: float, labels: list[Any], controls: np.ndarray, periods: int
) -> dict[str, np.ndarray]:
    """The arrays of ``OF_A_CASE``. ``labels`` name the assets and the further controls."""
    columns = len(labels) + 1
    sizes = {"asset": columns, "period": periods, "control": len(controls)}
    out = {k: np.full([sizes[d] for d in v.dims], v.fill, v.dtype) for k, v in OF_A_CASE.items()}
    if isinstance(answer, int):
        return out | {"days_used": np.array(answer)}
    plain = answer.plain
    final = answer.given_factors or plain
    horizon = answer.decisions.horizon
    seen_stale = plain.sums.stale[:-1] if answer.decisions.as_seen else plain.sums.stale
    out["days_used"][...] = plain.sums.days_used
    out["horizon"][...] = horizon.bars
    out["horizon_trial"][...] = horizon.as_json(labels)
    out["delay"][...] = horizon.bars - 1
    out["corrected"][...] = seen_stale.any() or horizon.bars > 1
    out["factors_used"][...] = answer.decisions.factors.number
    out["days"] = plain.sums.days.copy()
    out["days"][[*controls, -1]] = 0

    # Stand-ins for a factor can hide a driver, which the regression given the factors then finds.
    rows = _rows(plain, out)
    given = _rows(final, out) if answer.given_factors else rows
    direct = given.q_value <= fdr
    direct[controls] = True
    rows = _Rows(*(np.where(direct, own, other) for own, other in zip(given, rows, strict=True)))
    direct[controls] = False
    found = rows.q_value <= fdr
    tested = ~np.isnan(rows.p_value)
    out["found"] = found
    out["direct"] = direct
    out["direct_q_value"] = given.q_value.copy()
    out["p_value"] = rows.p_value
    out["q_value"] = rows.q_value
    out["beta"] = np.where(tested, rows.beta, np.nan)
    out["standard_error"] = np.where(tested, rows.standard_error, np.nan)
    out["control_beta"] = rows.beta[controls]
    out["control_standard_error"] = rows.standard_error[controls]
    out["kind"][found] = np.where(rows.episodic, "episodic", "steady")[found]

    shares = _shares(final)
    own = shares[:columns] * direct
    totals = possible_shares(own.sum() + shares[controls].sum(), shares[columns:].sum())
    out["share"] = own * totals.scale
    out["control_share"] = shares[controls] * totals.scale
    out["r_squared"][...] = totals.r_squared
    out["factor_share"][...] = totals.factor_share
    out["total_r_squared"][...] = totals.total_r_squared

    for find, like in _twins(plain, found).items():
        out["twin"][find] = ", ".join(str(labels[j]) for j in like)
        out["twin"][like] = str(labels[find])
        for name in ("p_value", "q_value", "direct_q_value"):  # either would have these
            out[name][like] = np.where(found[like], out[name][like], np.nan)
    return out

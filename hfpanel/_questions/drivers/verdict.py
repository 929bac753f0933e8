"""What a finished inquiry says of each asset."""

import json
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from ..._core.jobs import Arrays
from ..._days.factors import Factors
from ..._days.regression import Regression, rivals_of, twins
from ..._days.rows import OVERLAPPED, SEEN
from ..._days.shares import possible_shares
from .inquiry import DIRECT, PLAIN, Inquiry, betas_of
from .search import MOST_REGRESSORS, Ground
from .testing import SURE, Tests, cutoff, episodic_p, q_values, steady_p
from .variables import OF_A_CASE

_VARYING = 0.8  # daily betas' deviation over their mean. Present on half of the days gives 1.


class Doubts(NamedTuple):
    is_full: bool  # the search ran out of room
    is_settled: bool  # it left out no asset that is a driver beyond doubt


class _Rows(NamedTuple):
    """What one regression says of each column. A row's figures all come from one of these."""

    p_value: np.ndarray
    q_value: np.ndarray
    beta: np.ndarray
    standard_error: np.ndarray
    is_episodic: np.ndarray


def _rows(ground: Ground, fit: Regression, tests: Tests, factors: Factors) -> _Rows:
    steady = steady_p(tests.t(fit), ground.pool.days)
    nulls = ground.tested.copy()
    nulls[fit.columns] = False
    episodic = episodic_p(tests.episodes, nulls)
    # A steady p-value that is beyond doubt stands, so that it agrees with the beta and its error.
    sure = cutoff(SURE, int(np.count_nonzero(ground.tested)), 1)
    is_episodic = (episodic < steady) & (steady > sure)
    p = np.where(ground.tested, np.minimum(np.where(is_episodic, episodic, steady), 1), np.nan)
    is_episodic[fit.columns] |= tests.variation > (_VARYING * fit.coefficients) ** 2
    beta, error = betas_of(ground, fit, tests, factors)
    return _Rows(p[: len(beta)], q_values(p)[: len(beta)], beta, error, is_episodic[: len(beta)])


def _over_time(tests: Tests, response: int, factors: Factors, out: Arrays) -> None:
    """Fill in the regressors' betas by period."""
    regressors = tests.model.regressors
    are_assets = regressors < out["period_beta"].shape[1]
    assets = regressors[are_assets]
    days, share, first, second = tests.periods[..., are_assets].swapaxes(0, 1)
    share = np.where(share > 0, share, np.nan)
    mean = first / share
    # The spread of a single day is none, and not what rounding leaves.
    variance = np.maximum(second / share - mean**2, 0) * (days > 1)
    ratios = factors.units[response] / factors.units[assets]
    out["period_beta"][:, assets] = mean * ratios
    out["period_spread"][:, assets] = np.sqrt(variance) * ratios


def _twins(ground: Ground, fit: Regression, tests: Tests) -> dict[int, list[int]]:
    """For each regressor, the assets that would do as well in its place."""
    log_ratios = defaultdict[int, dict[int, float]](dict)
    for rival in rivals_of(fit.swept, ground.tested):
        j = rival.regressor
        log_ratios[j][rival.column] = rival.gain * fit.precision[j] / (2 * tests.variance[j])
    credible = {j: twins({j: 0.0} | rivals)[0] for j, rivals in log_ratios.items()}
    return {j: [k for k in alike if k != j] for j, alike in credible.items() if alike != [j]}


def blank_verdict(assets: int, periods: int, controls: np.ndarray) -> Arrays:
    sizes = {"asset": assets, "period": periods, "control": len(controls)}
    return {k: np.full([sizes[d] for d in v.dims], v.fill, v.dtype) for k, v in OF_A_CASE.items()}


def _describe(inquiry: Inquiry, out: Arrays) -> None:
    attempt = inquiry.attempt
    pool = attempt.pools[0]
    response, controls = attempt.subject
    horizon = attempt.clock.horizon
    trial = inquiry.decisions.trial
    if horizon != inquiry.decisions.horizon or attempt.clock.prices == OVERLAPPED:
        # What the pilot saw came from its filling, or the pooled days have overruled it.
        facts = json.loads(trial)
        if inquiry.is_automatic:
            facts["shortfall"] = 0.0
        facts.pop("lagging", None)
        trial = json.dumps(facts, ensure_ascii=False)
    stale = pool.stale_share[[response, *controls, *np.flatnonzero(attempt.candidates)]]
    assets = len(out["days"])
    out["days_used"][...] = pool.days_used
    out["horizon"][...] = horizon
    out["horizon_trial"][...] = trial
    out["delay"][...] = horizon - 1
    out["corrected"][...] = (stale.any() and attempt.clock.prices != SEEN) or horizon > 1
    out["factors_used"][...] = attempt.factors.number
    out["days"][:] = (pool.days * attempt.candidates)[:assets]


def verdict(inquiry: Inquiry, fdr: float, labels: list[Any], out: Arrays) -> Doubts:
    """Fill in a ``blank_verdict``. ``labels`` name the assets."""
    attempt = inquiry.attempt
    ground = attempt.ground()
    response, controls = attempt.subject
    assets = len(out["found"])
    _describe(inquiry, out)

    # Stand-ins for a factor can hide a driver, which the regression given the factors then finds.
    names = [name for name in (PLAIN, DIRECT) if name in attempt.tests]
    fits = [ground.fit(attempt.tests[name]) for name in names]
    plain, *others = (
        _rows(ground, fit, attempt.tests[name], attempt.factors)
        for name, fit in zip(names, fits, strict=True)
    )
    for name in names:
        _over_time(attempt.tests[name], response, attempt.factors, out)
    given = others[0] if others else plain
    is_given = given.q_value <= fdr
    is_given[controls] = True
    rows = _Rows._make(np.where(is_given, *pair) for pair in zip(given, plain, strict=True))
    out["control_beta"][:] = rows.beta[controls]
    out["control_standard_error"][:] = rows.standard_error[controls]

    rows = _Rows._make(values[:assets] for values in rows)
    is_tested = ~np.isnan(rows.p_value)
    out["found"] = found = rows.q_value <= fdr
    out["direct_q_value"][:] = given.q_value[:assets]
    out["direct"] = direct = out["direct_q_value"] <= fdr
    out["p_value"] = rows.p_value
    out["q_value"] = rows.q_value
    out["beta"] = np.where(is_tested, rows.beta, np.nan)
    out["standard_error"] = np.where(is_tested, rows.standard_error, np.nan)
    out["kind"][found] = np.where(rows.is_episodic[found], "episodic", "steady")

    final = fits[-1]
    shares = np.zeros(len(final.beta))
    shares[final.columns] = final.shares
    theirs = shares[:assets] * direct
    of_factors = shares[len(attempt.factors.usual) :].sum()
    totals = possible_shares(theirs.sum() + shares[controls].sum(), of_factors)
    out["share"] = theirs * totals.scale
    out["control_share"] = shares[controls] * totals.scale
    out["r_squared"][...] = totals.r_squared
    out["factor_share"][...] = totals.factor_share
    out["total_r_squared"][...] = totals.total_r_squared

    for find, alike in _twins(ground, fits[0], attempt.tests[PLAIN]).items():
        if find < assets and found[find]:
            out["twin"][find] = ", ".join(str(labels[j]) for j in alike)
            out["twin"][alike] = str(labels[find])
            for name in ("p_value", "q_value", "direct_q_value"):  # either would have these
                out[name][alike] = np.where(found[alike], out[name][alike], np.nan)

    is_left_out = (given.q_value <= SURE) & ~given.is_episodic
    is_left_out[final.columns[final.columns < len(is_left_out)]] = False
    return Doubts(len(fits[0].regressors) >= MOST_REGRESSORS, not is_left_out.any())

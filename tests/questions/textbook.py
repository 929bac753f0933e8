"""The estimators across days as a textbook would state them, on whole arrays in double precision.

They share no code with the library. Returns are (day, bar, column), the response is the last
column, and a zero is a bar without a fresh price.
"""

import itertools
from typing import NamedTuple

import numpy as np
import scipy.stats

MEAN_ABSOLUTE = np.sqrt(np.pi / 2)


class Day(NamedTuple):
    returns: np.ndarray
    deviation: np.ndarray
    weights: np.ndarray
    threshold: np.ndarray  # of each return


def spans_of(series):
    """The first bar and one past the last, of each return."""
    return list(itertools.pairwise([0, *np.flatnonzero(series) + 1]))


def prepare(returns, session, candidates=slice(-1)):
    """A window of a session of so many bars."""
    spans = np.ones(returns.shape)
    for j, series in enumerate(returns.T):
        for first, stop in spans_of(series):
            spans[stop - 1, j] = stop - first
    jump = 4 * session**0.03
    sizes = np.ma.masked_equal(abs(returns) / np.sqrt(spans), 0)
    calm = np.ma.masked_where(sizes > jump * MEAN_ABSOLUTE * sizes.mean(axis=0), sizes)
    deviation = MEAN_ABSOLUTE * calm.mean(axis=0).data

    standard = (np.sign(returns) * sizes / deviation).clip(-jump, jump)[:, candidates]
    freedom = standard.count(axis=1) - 1
    if not freedom.any():
        return Day(returns, deviation, np.ones(len(returns)), jump * deviation * np.sqrt(spans))
    squares = standard.var(axis=1).data * (freedom + 1)
    usual = squares.sum() / freedom.sum()
    bars = np.arange(len(returns))
    is_near = abs(bars[:, None] - bars) <= int(200 / freedom.mean() + 1) // 2
    around = (is_near @ squares + usual) / (is_near @ freedom + 1)
    borrowed = np.maximum(200 - freedom, 0)
    variance = (squares + borrowed * around + usual) / (freedom + borrowed + 1)
    weights = variance.mean() / variance
    return Day(returns, deviation, weights, jump * deviation * np.sqrt(spans / weights[:, None]))


def clipped(day):
    return day.returns.clip(-day.threshold, day.threshold)


def truncated(day, common):
    """Clipped, and 0 where a return jumps away from its common part."""
    is_calm = abs(day.returns - common) <= day.threshold * np.sqrt(day.weights)[:, None]
    return clipped(day) * is_calm


def levels(days):
    """Each asset's usual deviation, and how volatile each day is."""
    deviations = np.array([day.deviation[:-1] for day in days])
    usual = scipy.stats.gmean(deviations)
    return usual, np.median(deviations / usual, axis=1)


def principal_components(days, count):
    """The factors' weights on the assets' returns. With None, as many as stand clear of noise."""
    usual, level = levels(days)
    rows = []
    for day, size in zip(days, level, strict=True):
        standard = day.returns[:, :-1] / day.deviation[:-1]
        standard /= np.linalg.norm(standard, axis=1, keepdims=True).clip(1)
        rows.append(standard * day.deviation[:-1] / usual / size)
    rows = np.concatenate(rows)
    variances, directions = np.linalg.eigh(rows.T @ rows)
    variances, directions = variances[::-1], directions[:, ::-1]
    if count is None:
        rest = np.cumsum(variances[::-1])[::-1] / len(usual)
        edge = rest * (1 + np.sqrt(len(usual) / len(rows))) ** 2  # Marchenko and Pastur's
        is_common = (variances > edge) & (1 / np.sum(directions**4, axis=0) > 8)
        count = min(np.argmin(is_common), round(len(usual) / 24))
    return directions[:, :count] / usual[:, None]


def triangle(horizon):
    return np.convolve(np.ones(horizon), np.ones(horizon)) / horizon


def overlap(horizon):
    """How many overlapping pre-averaged returns are worth an independent one."""
    correlations = np.correlate(triangle(horizon), triangle(horizon), "full")
    return np.sum((correlations / correlations.max()) ** 2)


def summed(day, series, horizon, shape=triangle):
    """Sums between the response's fresh prices, each scaled to one bar; and their weights."""
    firsts, stops = np.transpose(spans_of(day.returns[:, -1]))
    prices = max(round(horizon * np.mean(day.returns[:, -1] != 0)), 1)

    def convolved(values, kernel):
        intervals = np.add.reduceat(values[: stops[-1]], firsts)
        return np.lib.stride_tricks.sliding_window_view(intervals, len(kernel), axis=0) @ kernel

    lengths = convolved(np.ones(len(series)), triangle(prices))
    weights = lengths / convolved(1 / day.weights, triangle(prices))
    kernel = shape(prices) / np.linalg.norm(shape(prices))
    return convolved(series, kernel) / np.sqrt(lengths / prices)[:, None], weights, prices


def pre_averaged_betas(days, horizon):
    """Least squares of the last column on the others, and what each stretch adds to its errors."""
    rows = []
    for day, level in zip(days, levels(days)[1], strict=True):
        sums, weights, _ = summed(day, day.returns / level, horizon)
        rows.append(sums * np.sqrt(weights)[:, None])
    x, y = np.split(np.concatenate(rows), [-1], axis=1)
    beta = np.linalg.lstsq(x, y[:, 0])[0]
    residual = y[:, 0] - x @ beta
    return beta, x.T @ x / len(x), np.mean(residual**2) * overlap(horizon) / len(x)


def lepski(days, truth, horizons):
    """The place of the first horizon whose bias is within its error, given the true betas."""
    fits = [pre_averaged_betas(days, horizon) for horizon in horizons]
    for place, (beta, moments, noise) in enumerate(fits):
        if (beta - truth) @ moments @ (beta - truth) <= 2 * len(beta) * noise:
            return place
    return len(horizons) - 1


def flat_top(horizon):
    means = horizon - horizon // 2
    return np.convolve(np.ones(horizon + horizon // 2), np.ones(means)) / means


class Terms(NamedTuple):
    """A day's estimating equations are the sum over its rows of instrument times move."""

    instruments: np.ndarray  # (row, column), weighted
    moves: np.ndarray  # (row, column of the instrument, column)
    roots: np.ndarray  # of the rows' weights


def bar_terms(day, horizon, common):
    """Fresh assets. A return tests the moves around it, which the flat top takes in whole."""
    moves, weights, prices = summed(day, day.returns, horizon, flat_top)
    middle = summed(day, truncated(day, common), horizon, lambda h: np.eye(2 * h - 1)[h - 1])[0]
    instruments = middle * weights[:, None] * np.linalg.norm(flat_top(prices))
    return Terms(instruments, np.repeat(moves[:, None], moves.shape[1], 1), np.sqrt(weights))


def overlapping_terms(day, session):
    """Hayashi and Yoshida's: a return tests all the returns whose spans overlap its own."""
    bars, columns = day.returns.shape
    instruments = np.zeros((bars, columns))
    moves = np.zeros((bars, columns, columns))
    others = [np.transpose(spans_of(series)) for series in session.T]
    for j in range(columns):
        spans = spans_of(day.returns[:, j])
        total = sum((stop - first) / (stop - first + 0.5) for first, stop in spans)
        for first, stop in spans:
            weight = day.weights[stop - 1] * bars / total / (stop - first + 0.5)
            instruments[stop - 1, j] = weight * truncated(day, 0)[stop - 1, j]
            for k, (firsts, stops) in enumerate(others):
                moves[stop - 1, j, k] = session[
                    stops[(firsts < stop) & (stops > first)] - 1, k
                ].sum()
    return Terms(instruments, moves, np.sqrt(day.weights))


def huber(residual, jump):
    """Clipped at three deviations, and over the share that is left alone."""
    sizes = np.ma.array(abs(residual))
    calm = np.ma.masked_greater(sizes, jump * MEAN_ABSOLUTE * sizes.mean())
    deviation = MEAN_ABSOLUTE * calm.mean()
    psi = residual.clip(-3 * deviation, 3 * deviation)
    return psi / np.mean(abs(residual) <= 3 * deviation), deviation


def steady_test(days, regressors, jump):
    """Instrumental variables, with errors that are clustered by day or by twelfths of a day.

    It returns the betas, their errors, and each column's t statistic given the regressors. With a
    ``jump`` threshold, the residuals are Huber's.
    """
    moments = sum(np.einsum("tj,tjk->jk", day.instruments, day.moves) for day in days)
    inverse = np.linalg.inv(moments[np.ix_(regressors, regressors)])
    beta = np.zeros(len(regressors))
    for _ in range(8):
        terms = []
        for day in days:
            residual = day.moves[..., -1] - day.moves[..., regressors] @ beta
            if jump:
                residual = (huber(residual[:, 0] * day.roots, jump)[0] / day.roots)[:, None]
            terms.append(day.instruments * residual)
        beta = beta + inverse @ sum(rows.sum(axis=0) for rows in terms)[regressors]

    parts = []
    for rows in terms:
        partial = rows - rows[:, regressors] @ inverse.T @ moments[:, regressors].T
        partial[:, regressors] = rows[:, regressors] @ inverse.T
        parts.append(np.add.reduceat(partial, np.arange(12) * len(rows) // 12))
    within = 12 * np.var(parts, axis=1, ddof=1).sum(axis=0)
    between = len(days) * np.var(np.sum(parts, axis=1), axis=0, ddof=1)
    error = np.sqrt(np.maximum(within, between))
    estimate = np.sum(parts, axis=(0, 1))
    estimate[regressors] = beta
    return beta, error[regressors], estimate / error


def drivers(returns, bars, horizon=1, factors=0):
    """On the first so many bars: the regressors, their betas and errors, and steady p-values."""
    days = [prepare(day[:bars], len(day)) for day in returns]
    loadings = principal_components(days, factors)
    assets, count = loadings.shape
    extend = np.insert(np.eye(assets + 1), [assets] * count, np.pad(loadings, ((0, 1), (0, 0))), 1)
    is_stale = not returns[..., :-1].all()
    usual, sizes = levels(days)
    terms = []
    for day, session, level in zip(days, returns, sizes, strict=True):
        common = np.pad(
            clipped(day)[:, :-1] @ loadings @ np.linalg.pinv(loadings * usual[:, None]) * usual,
            ((0, 0), (0, 1)),
        )
        z, moves, roots = (
            overlapping_terms(day, session) if is_stale else bar_terms(day, horizon, common)
        )
        moves = moves if is_stale else np.repeat(moves[:, :1] @ extend, extend.shape[1], 1)
        terms.append(Terms(z @ extend / level**2, moves, roots))

    fixed = list(range(assets, assets + count))
    jump = 4 * returns.shape[1] ** 0.03
    chosen = []
    while True:  # Efroymson's stepwise selection, at Benjamini and Yekutieli's level of 0.25
        beta, error, t = steady_test(terms, chosen + fixed, None if is_stale else jump)
        p = 2 * scipy.stats.t.sf(abs(t[:assets]), 3 * len(days)) / 0.8
        needed = 0.25 * (len(chosen) + 1) / (assets * np.sum(1 / np.arange(1, assets + 1)))
        best = max(set(range(assets)) - set(chosen), key=lambda j: abs(t[j]))
        if chosen and p[chosen].max() > needed:
            chosen.remove(max(chosen, key=p.__getitem__))
        elif p[best] < needed:
            chosen.append(best)
        else:
            return chosen, beta[: len(chosen)], error[: len(chosen)], p


def twins(x, y, regressors, driver):
    """The credible set of one regressor's place, by fitting each column in it."""
    others = [j for j in regressors if j != driver]
    columns = [j for j in range(x.shape[1]) if j not in others]
    squares = np.array([np.linalg.lstsq(x[:, [*others, j]], y)[1][0] for j in columns])
    likelihood = (squares / squares.min()) ** (-len(y) / 2)
    order = np.argsort(-likelihood)
    count = np.searchsorted(np.cumsum(likelihood[order]) / likelihood.sum(), 0.95) + 1
    return {columns[i] for i in order[:count]}


def daily_evidence(day, regressors):
    """Each column's beta and its variance on one day, and what turns a beta into a strength."""
    z, x, y, weights, prices, deviation, jump = day
    roots = np.sqrt(weights)
    excess = abs(x - z)[:, regressors] * roots[:, None] / (jump * deviation[regressors])
    shrink = roots / (1 + excess.max(axis=1, initial=0))
    z = z * roots[:, None]
    inverse = np.linalg.inv(z[:, regressors].T @ z[:, regressors])
    beta = inverse @ z[:, regressors].T @ (y * roots)
    for _ in range(20):
        psi, noise = huber((y - x[:, regressors] @ beta) * shrink, jump)
        beta = beta + inverse @ z[:, regressors].T @ psi
    partial = z - z[:, regressors] @ inverse @ z[:, regressors].T @ z
    left = np.sum(partial**2, axis=0)
    left[regressors] = 1 / np.diag(inverse)
    estimate = psi @ partial / left
    estimate[regressors] = beta

    shape = np.pad(triangle(prices), (0, 4))
    lags = np.arange(-3, 4)
    correlations = np.array([shape @ np.roll(shape, lag) for lag in lags]) / (shape @ shape)
    kernel = (1 - abs(lags) / 4) * correlations  # Newey and West's
    products = np.correlate(psi, psi, "full")[len(psi) - 1 + lags]
    freedom = len(y) / overlap(prices) - len(regressors)
    return estimate, kernel @ products / (kernel @ correlations) / freedom / left, deviation / noise


def chain(counts, days, assets):
    """The first day's chances and the moves, from expected counts of moves."""
    entries = counts[0, 1:9] + counts[0, 9:]
    sizes = np.tile(entries + 6 * np.array([0.2, 0.8, 4, 5, 4, 2, 2, 2]) / 20, 2)
    sizes /= sizes.sum()
    leave = (counts[1:, 0].sum() + 3) / (counts[1:].sum() + 24)
    enter = min((entries.sum() + 2) / (days + 4) / assets, leave)
    stay = 0.01 * np.kron(np.eye(2), np.eye(8, k=1) + np.eye(8, k=-1)) + 0.002 * sizes
    stay += np.diag(1 - stay.sum(axis=1))
    moves = np.block([[1 - enter, enter * sizes], [np.full((16, 1), leave), (1 - leave) * stay]])
    return np.r_[leave, enter * sizes] / (leave + enter), moves


def track(returns, bars, horizon, factors=0, backward=False):
    """(day, asset) probabilities, finds, betas and errors, by Baum and Welch's recursions.

    Only the response may be stale.
    """
    sizes = np.array([0.1, 0.15, 0.22, 0.33, 0.5, 0.8, 1.5, 3])
    mean = np.r_[0, sizes, -sizes][:, None]
    spread = abs(mean) * np.r_[0, np.tile([0.15] * 5 + [0.2, 0.3, 3], 2)][:, None]
    assets, days = returns.shape[2] - 1, []
    prepared = [prepare(day[:bars], len(day)) for day in returns]
    loadings = principal_components(prepared, factors)
    for day in prepared:
        x, weights, prices = summed(day, day.returns, horizon)
        z = summed(day, clipped(day), horizon)[0][:, :-1]
        common = z @ loadings
        deviation = np.r_[day.deviation[:-1], np.ones(factors)]
        jump = 4 * returns.shape[1] ** 0.03
        days.append(
            (np.c_[z, common], np.c_[x[:, :-1], common], x[:, -1], weights, prices, deviation, jump)
        )

    def settled(day, prior):
        """One asset moves at a time, until the members are the likely drivers."""
        members = set(np.flatnonzero(prior[0] < 0.5))
        for _ in range(30):
            found = daily_evidence(day, [*members, *range(assets, assets + factors)])
            beta, variance, unit = (each[:assets] for each in found)
            likely = scipy.stats.norm.pdf(
                beta * unit, mean, np.sqrt(variance * unit**2 + spread**2)
            )
            none = (prior * likely)[0] / (prior * likely).sum(axis=0)
            wrong = [j for j in range(assets) if (none[j] < 0.5) != (j in members)]
            if not wrong:
                break
            members ^= {max(wrong, key=lambda j: beta[j] ** 2 / variance[j])}
        return likely + 1e-200, beta, variance

    def normal(chances):
        return chances / chances.sum(axis=0)

    counts, beliefs, evidence = np.zeros((17, 17)), [], []
    for d, day in enumerate(days):
        start, moves = chain(counts, max(d - 1, 0), assets)
        prior = moves.T @ beliefs[-1] if d else np.tile(start[:, None], assets)
        evidence.append(settled(day, prior))
        if d:
            counts += beliefs[-1] @ (evidence[d][0] / (prior * evidence[d][0]).sum(0)).T * moves
        beliefs.append(normal(prior * evidence[d][0]))
    probability = 1 - np.array(beliefs)[:, 0]
    for _ in range(0 if backward else 6):  # the EM algorithm
        start, moves = chain(counts, len(days) - 1, assets)
        before = [np.tile(start[:, None], assets)]
        for likely, _, _ in evidence:
            before.append(normal(moves.T @ before[-1] * likely))
        counts, later = np.zeros((17, 17)), np.ones((17, assets))
        for d in reversed(range(len(days))):
            prior = normal(moves.T @ before[d] * later)
            evidence[d] = settled(days[d], prior)
            news = evidence[d][0] * later
            probability[d] = 1 - normal(prior * evidence[d][0])[0]
            counts += (d > 0) * before[d] @ (news / (before[d] * (moves @ news)).sum(0)).T * moves
            later = normal(moves @ news)

    beta, variance = np.array([each[1:] for each in evidence]).swapaxes(0, 1)
    total, weighted = 1 / variance, beta / variance
    for order in [range(len(days))] + [range(len(days))[::-1]] * (not backward):
        level = precision = last_probability = np.zeros(assets)
        for d in order:
            precision = precision / (1 + precision * (0.1 * level) ** 2)
            precision *= np.minimum(last_probability, probability[d])
            precision *= (beta[d] - level) ** 2 * precision <= 16 * (1 + precision * variance[d])
            total[d], weighted[d] = total[d] + precision, weighted[d] + precision * level
            level = (precision * level + beta[d] / variance[d]) / (precision + 1 / variance[d])
            precision, last_probability = precision + 1 / variance[d], probability[d]
    return probability, probability > 0.6, weighted / total, total**-0.5


def hedge_moments(days, assets, half_life, horizon=1):
    """All columns' moments after some days, and the number of bars that they are worth."""
    ages = np.arange(min(len(days), int(np.ceil(3 * half_life))))
    discounts = 0.5 ** (ages / half_life) / np.sum(0.5 ** (ages / half_life))
    moments = 0
    for discount, returns in zip(discounts, days[::-1], strict=False):
        day = prepare(returns, len(returns), slice(assets))
        sums, weights, _ = summed(day, clipped(day), horizon)
        moments += discount * (sums.T * weights) @ sums * len(returns) / len(sums)
    return moments, days.shape[1] / np.sum(discounts**2) / overlap(horizon)


def hedge_step(moments, bars, held, size):
    """The next weights without bounds or costs, trying every move. The response comes last."""
    p, names = len(held), set(np.flatnonzero(held))

    def fit(names, column=-1):
        w, s = np.zeros(p), sorted(names)
        w[s] = np.linalg.solve(moments[np.ix_(s, s)], moments[s, column])
        return moments[column, column] - w @ moments[:p, column], w

    while True:
        left = fit(names)[0]
        drops = [names - {i} for i in names]
        if drops and fit(best := min(drops, key=lambda s: fit(s)[0]))[0] - left < left / bars:
            names = best
            continue
        moves = [
            rest | {j}
            for rest in drops + [names] * (len(names) < size)
            for j in set(range(p)) - names
            if fit(rest, j)[0] > 0.02 * moments[j, j]
        ]
        best = min(moves, key=lambda s: fit(s)[0])
        if left - fit(best)[0] <= (3 * np.log(p) - (len(best) == len(names))) * left / bars:
            return fit(names)[1]
        names = best


def volatility(sessions, gaps, closes, positions, tradable, horizon):
    """From (day, bar, asset) returns, and (day, asset) ones by night and from close to close."""

    def variance(returns, bars):
        return np.sum(sum(np.roll(returns, i, axis=1) for i in range(bars)) ** 2, axis=1) / bars

    shape = triangle(horizon) / np.linalg.norm(triangle(horizon))
    profits = sum(part * np.roll(sessions @ positions, i, axis=1) for i, part in enumerate(shape))
    daily = np.sum(profits**2, axis=1)
    ages = np.arange(len(daily))[::-1]
    parts = {1: 0.3, 5: 0.4, 30: 0.3}
    coming = sum(a * np.average(daily, weights=0.5 ** (ages / h)) for h, a in parts.items())
    days, bars, assets = sessions.shape
    session = variance(sessions @ positions, bars // 13).mean()
    gaps = gaps[-120:]
    each = np.sum(sessions.reshape(days, 13, -1, assets).sum(axis=2) ** 2, axis=1).mean(axis=0)
    usual = np.mean((np.mean(gaps**2, axis=0) / each)[tradable])
    night = (np.sum((gaps @ positions) ** 2) + 120 * usual * session) / (len(gaps) + 120)
    modelled = coming / daily.mean() * (session + night)
    doubt = max(np.log(variance(sessions @ positions, 1).mean() / session), 0)
    share = doubt**2 / (doubt**2 + 5 / len(gaps))
    return np.sqrt(modelled ** (1 - share) * np.mean((closes[-120:] @ positions) ** 2) ** share)

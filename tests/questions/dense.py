"""The equations of drivers, track and hedge, a bar and an asset at a time. Zeros are stale."""

import functools

import numpy as np
import scipy.stats

MEAN_ABSOLUTE = np.sqrt(np.pi / 2)


def prepare(day, first, last, session, candidates=-1):
    """(bar, column) returns, whose last column is the response, as spans and instruments."""
    x, n = day[first:last], last - first
    span = np.zeros(x.shape)
    for t, j in np.argwhere(x != 0):
        start = np.flatnonzero(np.r_[1, day[: first + t, j]])[-1]
        span[t, j] = first + t + 1 - start if start >= first else 2.0**20 + t + 1
    fresh, steps = span > 0, np.maximum(span, 1)
    deviation = MEAN_ABSOLUTE * (abs(x) / np.sqrt(steps)).sum(0) / fresh.sum(0)
    jump = 4 * session**0.03
    timely = np.where(np.minimum(fresh.mean(0), fresh.mean()) > 0.75, fresh, span == 1)[
        :, :candidates
    ]
    u = np.clip(x / deviation, -jump, jump)[:, :candidates] * timely
    count = timely.sum(1)
    variance = ((u**2).sum(1) - u.sum(1) ** 2 / np.maximum(count, 1) + 10) / (
        np.maximum(count - 1, 0) + 10
    )
    weight = np.minimum(variance.mean() / variance, 4)
    kept = (abs(x) <= jump * deviation * np.sqrt(span)) & (span <= np.arange(1, n + 1)[:, None])
    z = x * kept * weight[:, None] / (span + 0.5) * n / (span / (span + 0.5)).sum(0)
    return z, span.astype(int), deviation, weight


def overlap(day, first, start, end, horizon=1):
    """Each column's move over a span that is widened, and joined to the response's own spans."""
    fresh, moves = np.r_[1, day[first:, -1]] != 0, []
    for extra in range(horizon // 2, horizon):
        begin = np.flatnonzero(fresh[: max(start - extra, 0) + 1])[-1]
        stop = end + extra + np.argmax(fresh[end + extra :])
        later = day[first + stop - 1 :]
        pending = later[np.argmax(later != 0, axis=0), range(day.shape[1])] * (later[0] == 0)
        moves.append(day[first + begin : first + stop].sum(0) + pending)
    return np.mean(moves, axis=0)


def day_spans(day, first, last, horizon, candidates):
    """Its weight, its instruments, their spans, and the moves over each bar and over each span."""
    z, span, deviation, _ = prepare(day, first, last, len(day), candidates)
    move = functools.cache(lambda start, end: overlap(day, first, start, end, horizon))
    bars = np.array([move(t, t + 1) for t in range(last - first)])
    spans = np.zeros((*z.shape, z.shape[1]))
    for t, j in np.argwhere(z != 0):
        spans[t, j] = move(t + 1 - span[t, j], t + 1)
    return deviation[-1] ** -2, z, span, bars, spans


def day_terms(spanned, members, beta):
    """A day's weight, the (bar, column) terms of its scores, and its (column, member) moments."""
    weight, z, span, bars, spans = spanned
    residuals = bars[:, -1] - bars[:, members] @ beta
    bound = 3 * MEAN_ABSOLUTE * abs(residuals).mean()
    limit = bound * np.sqrt(span)
    terms = z * np.clip(spans[..., -1] - spans[..., members] @ beta, -limit, limit)
    moments = np.einsum("tj,tjk->jk", z, spans[..., members])
    return weight, terms / np.mean(abs(residuals) <= bound), moments


def steady_test(days, members, beta, stretch):
    """Each column's estimate, one Newton step from ``beta``, and its variance."""
    weights, terms, moments = map(
        np.array, zip(*(day_terms(d, members, beta) for d in days), strict=True)
    )
    moments, n = np.tensordot(weights, moments, 1), terms.shape[1]
    inverse, count = np.linalg.inv(moments[members]), n // stretch
    own = terms[..., members] @ inverse.T
    partial = terms - own @ moments.T
    partial[..., members] = own
    stretches = np.arange(n) * count // n == np.arange(count)[:, None]
    parts = weights[:, None, None] * (stretches @ partial)
    daily = parts.sum(1)
    within = (parts**2).sum((0, 1)) - (daily**2).sum(0) / count
    estimate = daily.sum(0)
    estimate[members] += beta
    return estimate, np.maximum(within, len(days) * daily.var(0, ddof=1))


def drivers(returns, first, last, horizon, stretch, factors=0):
    """The members, their betas and errors, and each asset's steady p-value."""
    assets = returns.shape[2] - 1
    loadings = principal_components(returns[:, first:last, :-1], factors)
    returns = np.dstack([returns[..., :-1], returns[..., :-1] @ loadings, returns[..., -1]])
    days = [day_spans(day, first, last, horizon, assets) for day in returns]
    members = list(range(assets, assets + factors))
    while True:
        beta = np.zeros(len(members))
        for _ in range(8):
            estimate, variance = steady_test(days, members, beta, stretch)
            beta = estimate[members]
        p = 2 * scipy.stats.t.sf(abs(estimate) / np.sqrt(variance), 3 * len(days))[:assets] / 0.8
        needed = 0.25 * (len(members) - factors + 1) / (assets * (np.log(assets) + np.euler_gamma))
        best = min(set(range(assets)) - set(members), key=p.__getitem__)
        weakest = max(members[factors:], key=p.__getitem__, default=None)
        if weakest is not None and p[weakest] > 1.5 * needed:
            members.remove(weakest)
        elif p[best] < needed:
            members.append(best)
        else:
            own = members[factors:]
            return own, estimate[own], np.sqrt(variance[own]), p


def principal_components(returns, count):
    """The factors' weights on (day, bar, asset) fresh returns."""
    if not count:
        return np.zeros((returns.shape[2], 0))
    deviation = MEAN_ABSOLUTE * abs(returns).mean(axis=1)
    usual = np.exp(np.log(deviation).mean(axis=0))
    size = np.minimum(deviation / usual / (deviation / usual).mean(axis=1, keepdims=True), 2)
    u = returns / deviation[:, None]
    u = (u / np.linalg.norm(u, axis=2, keepdims=True).clip(1) * size[:, None]).reshape(
        -1, len(usual)
    )
    return np.linalg.eigh(u.T @ u)[1][:, ::-1][:, :count] / usual[:, None]


def sums(x, weight, horizon):
    """Returns between mean prices, taken at the last column's fresh prices; and their weights."""
    edges = np.flatnonzero(np.r_[1, x[:, -1]])
    h = max(round(horizon * np.mean(x[:, -1] != 0)), 1)
    levels = np.cumsum(np.c_[x, np.ones(len(x)), 1 / weight], axis=0)
    levels = np.r_[0 * levels[:1], levels][edges]
    means = np.array([levels[i : i + h].mean(axis=0) for i in range(len(levels) - h + 1)])
    rows, shape = means[h:] - means[:-h], np.convolve(np.ones(h), np.ones(h)) / h
    correlation = np.correlate(shape, shape, "full")[2 * h - 2 :] / (shape @ shape)
    scale = np.sqrt(rows[:, -2] * (shape @ shape) / h)
    return rows[:, :-2] / scale[:, None], rows[:, -2] / rows[:, -1], correlation


def daily_evidence(day, members):
    """Each column's beta and its variance on one day, and what turns a beta into a strength."""
    x, y, weight, correlation, deviation, jump = day
    v = weight / np.max(abs(x[:, members]) / (jump * deviation[members]), 1, initial=1) ** 2
    solve = np.linalg.pinv(x[:, members] * v[:, None] ** 0.5) * v**0.5
    beta = solve @ y
    for _ in range(20):
        residual = y - x[:, members] @ beta
        noise = MEAN_ABSOLUTE * abs(residual).mean()
        psi = np.clip(residual, -3 * noise, 3 * noise) / np.mean(abs(residual) <= 3 * noise)
        beta = beta + solve @ psi
    partial = np.clip(x, -jump * deviation, jump * deviation)
    partial -= x[:, members] @ (solve @ partial)
    partial[:, members] = (solve / v).T / np.diag(solve / v @ solve.T)
    left, stretches = v @ partial**2, np.minimum(np.arange(len(y)) // 4, len(y) // 4 - 1)
    terms = (stretches == np.unique(stretches)[:, None]) @ (partial * (v * psi)[:, None])
    estimate, each = terms.sum(axis=0) / left, np.sum(terms**2, axis=0) / left
    estimate[members] = beta
    overlapping = 2 * np.sum(correlation**2) - 1
    within = 2 * np.sum((1 - np.arange(4) / 4) * np.r_[correlation, 0, 0, 0][:4] ** 2) - 1
    c = np.minimum(each, 3 * np.median(each)).mean() * overlapping / within
    return estimate, c / (1 - len(members) * overlapping / len(y)) / left, deviation / noise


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


def track(returns, first, last, horizon, factors=0, backward=False):
    """(day, asset) probabilities, finds, betas and errors. Only the response may be stale."""
    sizes = np.array([0.1, 0.15, 0.22, 0.33, 0.5, 0.8, 1.5, 3])
    mean = np.r_[0, sizes, -sizes][:, None]
    spread = abs(mean) * np.r_[0, np.tile([0.15] * 5 + [0.2, 0.3, 3], 2)][:, None]
    assets, days = returns.shape[2] - 1, []
    loadings = principal_components(returns[:, first:last, :-1], factors)
    for day in returns:
        _, span, deviation, weight = prepare(day, first, last, len(day))
        late = np.argmax(span[:, -1] > 0) + 1 if span[:, -1].max() > len(day) else 0
        rows, weight, correlation = sums(day[first + late : last], weight[late:], horizon)
        x = np.c_[rows[:, :-1], rows[:, :-1] @ loadings]
        deviation = np.r_[deviation[:-1], MEAN_ABSOLUTE * abs(x[:, assets:]).mean(axis=0)]
        days.append((x, rows[:, -1], weight, correlation, deviation, 4 * len(day) ** 0.03))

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


def clipped(day, assets):
    """A day of fresh prices as it is fitted. The first columns are the candidates."""
    weight = prepare(np.c_[day[:, :assets], day[:, 0]], 0, len(day), len(day))[3]
    bound = 4 * len(day) ** 0.03 * MEAN_ABSOLUTE * abs(day).mean(0)
    return np.clip(day * np.sqrt(weight)[:, None], -bound, bound)


def hedge_moments(days, assets, half_life, horizon=1):
    """All columns' moments after some days, and the number of bars that they are worth."""
    ages = np.arange(min(len(days), int(np.ceil(3 * half_life))))
    weights, moments = 0.5 ** (ages / half_life) / np.sum(0.5 ** (ages / half_life)), 0
    for weight, day in zip(weights, days[::-1], strict=False):
        sums = sum(np.roll(clipped(day, assets), lag, axis=0) for lag in range(horizon))
        moments += weight * sums.T @ sums / horizon
    return moments, days.shape[1] / np.sum(weights**2) * 3 * horizon / (2 * horizon**2 + 1)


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
        if left - fit(best)[0] <= 3 * np.log(p) * left / bars:
            return fit(names)[1]
        names = best


def volatility(sessions, gaps, positions, tradable, horizon):
    """From (day, bar, asset) returns and (day, asset) gaps."""

    def variance(returns, bars):
        return np.sum(sum(np.roll(returns, i, axis=1) for i in range(bars)) ** 2, axis=1) / bars

    daily = variance(sessions @ positions, horizon)
    ages = np.arange(len(daily))[::-1]
    parts = {1: 0.3, 5: 0.4, 30: 0.3}
    coming = sum(a * np.average(daily, weights=0.5 ** (ages / h)) for h, a in parts.items())
    days, bars, assets = sessions.shape
    session = variance(sessions @ positions, bars // 13).mean()
    gaps = gaps[-120:]
    each = np.sum(sessions.reshape(days, 13, -1, assets).sum(axis=2) ** 2, axis=1).mean(axis=0)
    usual = np.mean((np.mean(gaps**2, axis=0) / each)[tradable])
    night = (np.sum((gaps @ positions) ** 2) + 120 * usual * session) / (len(gaps) + 120)
    return np.sqrt(coming / daily.mean() * (session + night))

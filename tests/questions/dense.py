"""The equations of drivers, track and hedge, a bar and an asset at a time. Zeros are stale."""

import numpy as np

MEAN_ABSOLUTE = np.sqrt(np.pi / 2)


def prepare(day, first, last, session):
    """(bar, column) returns, whose last column is the response, as spans and instruments."""
    x, n = day[first:last], last - first
    span = np.zeros(x.shape)
    for t, j in np.argwhere(x != 0):
        start = np.flatnonzero(np.r_[1, day[: first + t, j]])[-1]
        span[t, j] = first + t + 1 - start if start >= first else 2.0**20 + t + 1
    fresh, steps = span > 0, np.maximum(span, 1)
    deviation = MEAN_ABSOLUTE * (abs(x) / np.sqrt(steps)).sum(0) / fresh.sum(0)
    jump = 4 * session**0.03
    timely = np.where(np.minimum(fresh.mean(0), fresh.mean()) > 0.75, fresh, span == 1)[:, :-1]
    u = np.clip(x / deviation, -jump, jump)[:, :-1] * timely
    count = timely.sum(1)
    variance = ((u**2).sum(1) - u.sum(1) ** 2 / np.maximum(count, 1) + 10) / (
        np.maximum(count - 1, 0) + 10
    )
    weight = np.minimum(variance.mean() / variance, 4)
    kept = (abs(x) <= jump * deviation * np.sqrt(span)) & (span <= np.arange(1, n + 1)[:, None])
    z = x * kept * weight[:, None] / (span + 0.5) * n / (span / (span + 0.5)).sum(0)
    return z, span.astype(int), deviation, weight


def overlap(day, first, start, end):
    """Each column's move over the bars that the response's spans join to ``start`` and ``end``."""
    fresh = np.r_[1, day[first:, -1]] != 0
    start = np.flatnonzero(fresh[: start + 1])[-1]
    end += np.argmax(fresh[end:])
    later = day[first + end - 1 :]
    pending = later[np.argmax(later != 0, axis=0), range(day.shape[1])] * (later[0] == 0)
    return day[first + start : first + end].sum(0) + pending


def day_terms(day, first, last, members, beta):
    """Its weight, (bar, column) terms of the scores, (column, member) moments, and more."""
    z, span, deviation, _ = prepare(day, first, last, len(day))
    bars = [overlap(day, first, t, t + 1) for t in range(last - first)]
    residuals = np.array([move[-1] - move[members] @ beta for move in bars])
    bound = 3 * MEAN_ABSOLUTE * abs(residuals).mean()
    terms, moments = np.zeros(z.shape), np.zeros((z.shape[1], len(members)))
    for t, j in np.argwhere(z != 0):
        move, limit = overlap(day, first, t + 1 - span[t, j], t + 1), bound * np.sqrt(span[t, j])
        terms[t, j] = z[t, j] * np.clip(move[-1] - move[members] @ beta, -limit, limit)
        moments[j] += z[t, j] * move[members]
    return deviation[-1] ** -2, terms / np.mean(abs(residuals) <= bound), moments


def steady_test(days, first, last, members, beta, stretch):
    """Each column's estimate, one Newton step from ``beta``, and its variance."""
    weights, terms, moments = map(
        np.array, zip(*(day_terms(d, first, last, members, beta) for d in days), strict=True)
    )
    moments, count = np.tensordot(weights, moments, 1), (last - first) // stretch
    inverse, n = np.linalg.inv(moments[members]), last - first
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


def daily_evidence(day, first, last, members):
    """Each column's beta and its variance on one day of fresh prices, and the noise's deviation."""
    z, x, n = prepare(day, first, last, len(day))[0], day[first:last], last - first
    moments = z.T @ x
    inverse = np.linalg.inv(moments[np.ix_(members, members)])
    beta, loadings = inverse @ moments[members, -1], moments[:, members] @ inverse
    residual = x[:, -1] - x[:, members] @ beta
    noise = MEAN_ABSOLUTE * abs(residual).mean()
    terms = (
        z * np.clip(residual, -3 * noise, 3 * noise)[:, None] / np.mean(abs(residual) <= 3 * noise)
    )
    terms = (np.arange(n) * (n // 4) // n == np.arange(n // 4)[:, None]) @ terms
    left = np.diag(moments) - np.sum(loadings * moments[:, members], axis=1)
    partial, left[members] = terms - terms[:, members] @ loadings.T, 1 / np.diag(inverse)
    partial[:, members] = terms[:, members] @ inverse.T * left[members]
    estimate, each = partial.sum(axis=0) / left, np.sum(partial**2, axis=0) / left
    estimate[members] += beta
    variance = (
        np.minimum(each, 3 * np.median(each[:-1]))[:-1].mean() / (1 - len(members) / n) / left
    )
    return estimate, variance, noise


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

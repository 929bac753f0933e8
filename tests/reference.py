"""Section 2.2 of the paper, read plainly: dense matrices, and no thought for speed."""

import numpy as np

PAPER_WINDOWS = (32, 40, 50, 63, 79, 99, 124, 155)


def truncate(z, truncation="bipower", scales=None, multiplier=4, exponent=0.47):
    if truncation == "none":
        return z
    if truncation == "bipower":
        scales = np.sqrt(np.maximum(np.pi / 2 * np.abs(z[1:] * z[:-1]).sum(axis=0), 1e-12))
    return z * (np.abs(z) <= multiplier * np.asarray(scales) * (1 / len(z)) ** exponent)


def correlation(window, n, floor=1e-12):
    covariance = window.T @ window / (len(window) / n)
    deviation = np.sqrt(np.maximum(np.diag(covariance), floor))
    return covariance / np.outer(deviation, deviation)


def radius(k, p, grid, x=0):
    level = 2 * np.log(np.e * (p + 1)) + np.log(2 * grid) + x
    return np.sqrt(level / k) + level / k


def lepski(matrices, active, constant=0.4, x=0):
    """``matrices`` maps each window to its augmented matrix, with the response last."""
    p = len(next(iter(matrices.values()))) - 1

    def agree(k, short):
        distance = np.abs(matrices[k] - matrices[short])[:p, [*active, p]].max()
        return distance <= constant * sum(radius(w, p, len(matrices), x) for w in (k, short))

    return max(k for k in matrices if all(agree(k, short) for short in matrices if short <= k))


def partial_scores(matrix, active):
    r, big = matrix[:-1, -1], matrix[:-1, :-1]
    if not active:
        return r
    return r - big[:, active] @ np.linalg.inv(big[np.ix_(active, active)]) @ r[active]


def screen(matrices, size, block_size, constant=0.4, x=0, controls=()):
    """PR-SISIS, or M-SIS at size 0: the ordering, scores, final window and update windows."""
    p = len(next(iter(matrices.values()))) - 1
    active, steps, score = [*controls], [], np.empty(p)
    size += len(controls)
    while True:
        k = lepski(matrices, active, constant, x)
        zeta = partial_scores(matrices[k], active)
        rest = sorted(set(range(p)) - set(active), key=lambda j: (-abs(zeta[j]), j))
        score[rest] = zeta[rest]
        if len(active) == size:
            return active[len(controls) :] + rest, score, k, steps or [k]
        steps.append(k)
        active += rest[: min(block_size, size - len(active))]


def _gain(matrix, given, more):
    """The fall in residual variance when ``more`` join a regression on ``given``."""
    fits = [
        matrix[-1, s] @ np.linalg.solve(matrix[np.ix_(s, s)], matrix[s, -1])
        for s in (given, given + more)
    ]
    return fits[1] - fits[0]


def _residual(matrix, given):
    return matrix - matrix[:, given] @ np.linalg.solve(matrix[np.ix_(given, given)], matrix[given])


def pairwise(matrices, size, controls=()):
    """The procedure of docs/beyond.md: its list, final window and update windows."""
    p, active, core, steps, waiting = (
        len(next(iter(matrices.values()))) - 1,
        [*controls],
        len(controls),
        [],
        [],
    )
    hedged, size = 3 * size // 10, size + len(controls)
    while len(active) < size:
        steps.append(k := lepski(matrices, active))
        matrix, free = matrices[k], [j for j in range(p) if j not in active]
        left = _residual(matrix, active)
        if waiting:
            active.append(waiting.pop())
        elif core < len(active) and len(active) >= size - hedged:
            past_core = _residual(matrix, active[:core])
            score = 0.2 * matrix[-1] + 0.8 * past_core[-1]
            active.append(max(free, key=lambda j: score[j] ** 2 / past_core[j, j]))
        else:
            unit = np.log(p) * left[-1, -1] / k
            leaders = sorted(free, key=lambda j: -_gain(matrix, active, [j]))[:40]
            best, most = leaders[:1], _gain(matrix, active, leaders[:1])
            for i in leaders if len(active) + 2 <= size else []:
                others = [j for j in free if j != i]
                close = {j: left[i, j] ** 2 / (left[i, i] * left[j, j]) for j in others}
                offers = [(max(others, key=lambda j: _gain(left, [i], [j])), 2)]
                if k * close[nearest := max(close, key=close.get)] > 4 * np.log(p):
                    offers.append((nearest, 0.3))
                for j, price in offers:
                    if (net := _gain(matrix, active, [i, j]) - price * unit) > most * (1 + 1e-9):
                        best, most = [i, j], net
            core = len(active) + len(best) if most > 2.5 * unit else core
            active, waiting = active + best[:1], best[1:]
    return active[len(controls) :], lepski(matrices, active), steps

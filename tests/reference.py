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


def screen(matrices, size, block_size, constant=0.4, x=0):
    """PR-SISIS, or M-SIS at size 0: the ordering, scores, final window and update windows."""
    p = len(next(iter(matrices.values()))) - 1
    active, steps, score = [], [], np.empty(p)
    while True:
        k = lepski(matrices, active, constant, x)
        zeta = partial_scores(matrices[k], active)
        rest = sorted(set(range(p)) - set(active), key=lambda j: (-abs(zeta[j]), j))
        score[rest] = zeta[rest]
        if len(active) == size:
            return active + rest, score, k, steps or [k]
        steps.append(k)
        active += rest[: min(block_size, size - len(active))]

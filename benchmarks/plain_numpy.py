"""Both procedures in vectorised NumPy, with columns on demand: what one would write by hand."""

import numpy as np

WINDOWS = np.array([32, 40, 50, 63, 79, 99, 124, 155])
_SPANS = [slice(a, b) for a, b in zip([0, *WINDOWS[:-1]], WINDOWS, strict=True)]


def truncated_window(day: np.ndarray, target: int) -> np.ndarray:
    size = np.abs(day)
    bipower = np.pi / 2 * np.einsum("i...,i...->...", size[1:], size[:-1])
    threshold = 4 * np.sqrt(np.maximum(bipower, 1e-12)) * len(day) ** -0.47
    window = slice(target, target + WINDOWS[-1])
    return day[window] * (size[window] <= threshold)


def screen_day(
    returns: np.ndarray, response: np.ndarray, target: int
) -> tuple[np.ndarray, np.ndarray]:
    """The complete orderings under PR-SISIS and M-SIS."""
    x, y = truncated_window(returns, target), truncated_window(response, target)
    floor = (1e-12 * WINDOWS / len(returns))[:, None]
    squares = np.cumsum([np.einsum("ij,ij->j", x[span], x[span]) for span in _SPANS], axis=0)
    norms = np.sqrt(np.maximum(squares, floor))
    level = 2 * np.log(np.e * (x.shape[1] + 1)) + np.log(2 * len(WINDOWS))
    radius = np.sqrt(level / WINDOWS) + level / WINDOWS
    admissible = np.ones(len(WINDOWS), bool)

    def add_columns(series: np.ndarray) -> tuple[np.ndarray, int]:
        own = np.sqrt(np.maximum(np.cumsum(series**2, axis=0)[WINDOWS - 1], floor))
        columns = np.cumsum([series[span].T @ x[span] for span in _SPANS], axis=0)
        columns /= own[:, :, None] * norms[:, None]
        for w in np.flatnonzero(admissible)[1:]:
            gaps = np.abs(columns[w] - columns[:w]).max(axis=(1, 2))
            admissible[w] = np.all(gaps <= 0.4 * (radius[w] + radius[:w]))
        return columns, np.flatnonzero(admissible)[-1]

    marginal, w = add_columns(y[:, None])
    score = marginal[w, 0]
    by_marginal = np.argsort(-np.abs(score), kind="stable")
    active, blocks, strength = [], [], np.abs(score)
    while len(active) < 10:
        best = np.argpartition(-strength, 2)[:2]
        active += list(best[np.argsort(-strength[best])])
        columns, w = add_columns(x[:, active[-2:]])
        blocks.append(columns)
        known = np.concatenate([block[w] for block in blocks])
        strength = np.abs(
            marginal[w, 0] - np.linalg.solve(known[:, active], marginal[w, 0, active]) @ known
        )
        strength[active] = -1
    return np.r_[active, np.argsort(-strength, kind="stable")[:-10]], by_marginal

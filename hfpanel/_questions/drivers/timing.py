"""How the response lies in time against its drivers. See "Stale prices" in docs/drivers.md."""

import math
from typing import NamedTuple

import numpy as np

from ..._days.prepared import WILDEST, Moves, Prepared

_MOST_DELAY = 30  # bars, after which 0.002% is left of a move if holdings trade in 30% of them
_CLEAR, _LIKELY = 3.0, 2.0  # standard errors
_NEGLIGIBLE = 0.01  # of a beta


class Lags(NamedTuple):
    #: For each lag, the fit's instrument times the residual so many bars later; and its variance.
    lagged: np.ndarray
    lagged_variance: np.ndarray
    #: (member, member and response) products in the last bar of each span, and in its earlier ones.
    last: np.ndarray
    earlier: np.ndarray
    #: What each member's product with itself would be in the last bar, were its true price seen.
    true_last: np.ndarray


def gather_lags(
    days: Prepared,
    x: Moves,
    residual: Moves,
    members: np.ndarray,
    beta: np.ndarray,
    weight: np.ndarray,
) -> Lags:
    own = days.instruments[..., members] * weight[:, None, None]
    bound = 3 * _CLEAR * days.noise(residual)[:, None]
    news = np.clip(np.diff(residual.paths[1], axis=1), -bound, bound) * (days.weights > 0)
    later = np.lib.stride_tricks.sliding_window_view(
        np.pad(news[:, 1:], ((0, 0), (0, _MOST_DELAY))), _MOST_DELAY, axis=1
    )
    products = ((own @ beta)[..., None] * later).reshape(-1, _MOST_DELAY)
    stale = days.is_stale
    both, own = np.dstack([x.seen, days.y.seen])[stale], own[stale]
    bound = WILDEST * days.deviation[stale][:, None, [*members, days.response]]
    both = np.clip(both, -bound, bound)
    earlier = days.spread[..., members][stale] * weight[stale, None, None] - own
    return Lags(
        products.sum(axis=0),
        np.einsum("tk,tk->k", products, products),
        np.tensordot(own, both, ((0, 1), (0, 1))),
        np.tensordot(earlier, both, ((0, 1), (0, 1))),
        np.sum(own * both[..., :-1] / np.maximum(days.spans[..., members][stale], 1), axis=(0, 1)),
    )


def response_delay(lags: Lags, explained: float, bars: int) -> int:
    """How many later bars of the response hold its move, as those of a book of stale holdings do.

    ``explained`` is the fit's own sum of squares, and so the same product without a lag.
    """
    lagged, t = lags.lagged, lags.lagged / np.sqrt(lags.lagged_variance + 1e-300)
    if not (t[0] > _LIKELY and lagged[0] > _NEGLIGIBLE * explained > 0):
        return 0
    run = int(np.argmin([*(t > _LIKELY) & (lagged > _NEGLIGIBLE / 10 * explained), False]))
    late = max(lagged[: 2 * run].sum(), lagged[:run].sum())
    # If holdings trade at a steady rate, the share that is still to come falls by this each bar.
    needed = max(math.log(_NEGLIGIBLE) / math.log(late / (explained + late)), 2 * run)
    return min(math.ceil(needed), _MOST_DELAY, bars // 4)


def follows_seen_prices(lags: Lags, noise: float) -> bool:
    """Whether the response follows its drivers' stale prices, and not their true ones.

    A portfolio of the panel's own prices does. It then owes a driver nothing in the earlier bars of
    that driver's spans, where a response of true prices has most of its move. ``noise`` is the
    variance of a bar's residual.
    """
    at = np.flatnonzero(lags.true_last > 0)
    last, earlier = (each[at][:, [*at, -1]] for each in (lags.last, lags.earlier))
    inverse, squares = np.linalg.pinv(last[:, :-1]), np.diag(last)
    beta, excess = inverse @ last[:, -1], squares / lags.true_last[at] - 1
    left = 1 / np.where(np.diag(inverse) > 0, np.diag(inverse), np.inf)
    weights = beta * excess / (1 + excess) * (beta**2 * left > _CLEAR**2 * noise)
    found = weights @ (earlier[:, -1] - earlier[:, :-1] @ beta)
    expected = weights @ (beta * left * excess)
    error = np.sqrt(noise * weights**2 @ np.abs(squares * excess))
    # Clearly under half of what true prices would give, and consistent with a quarter or less.
    return bool(found + _LIKELY * error < expected / 2 and found < expected / 4 + error)

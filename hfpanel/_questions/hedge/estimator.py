"""The public account of what to hold against a response."""

from typing import Any, Literal

import xarray as xr

from ..._core.running.workers import WAIT_SECONDS
from ..._days.tiling import answer_now
from .options import HedgeOptions
from .plan import plan_hedge


def hedge(
    ds: xr.Dataset,
    response: Any = None,
    *,
    size: int = 10,
    benchmark: Any = None,
    half_life: float = 15.0,
    bounds: Any = None,
    side: Literal["both", "short", "long"] = "both",
    cost: Any = 0.0,
    gross: float | None = None,
    held: Any = None,
    gone: Any = None,
    lot: Any = None,
    actions: Any = None,
    horizon: int | Literal["auto"] = "auto",
    min_coverage: float = 0.05,
    controls: Any = None,
    candidates: Any = None,
    exclude: Any = None,
    progress: bool | None = None,
    worker_timeout: float = WAIT_SECONDS,
) -> xr.Dataset:
    """Find what to hold against a response tomorrow, and how such hedges did on later days.

    Each day's weights minimise the variance that they would have left on the days before it, of
    which the latest count most. An asset enters, or takes another's place, only if it helps by
    more than luck would. The hedged return is the response less the weighted returns, so **a
    positive weight is a short position**. If the panel has first and last prices, the hedge is
    judged from close to close too, and tomorrow's risk is forecast. This is outside the paper, and
    docs/hedge.md has its equations and results. ``hfpanel.run`` makes a nightly job of it.

    Parameters
    ----------
    ds
        The panel. Its returns must not be rescaled, since weights are amounts of money.
    response
        As in ``drivers``. An asset is never its own hedge. What ``portfolio`` returns is hedged as
        it stands on each day, and its weights for the day after the panel's last are used if it
        has them.
    size
        The most assets to hold, with the controls that are assets. Fewer are held if no more help.
    benchmark
        An asset or a series, such as an index fund. The hedge is compared with holding it alone,
        and a warning says if it did not clearly do better. A series that is no asset is held
        only if it is among the ``controls`` too.
    half_life
        The days after which a day counts half. A shorter one follows change faster, and trades
        more.
    bounds
        On each weight: a number for both signs, a pair ``(least, most)`` in which None is no
        bound, or a mapping of either by asset.
    side
        With ``"short"`` the hedge only sells, so no weight is negative. With ``"long"`` it only
        buys.
    cost
        What a trade costs, as a share of its value, for all assets or as a mapping by asset. A
        trade is made only as far as it lowers one day's volatility by more than it costs.
    gross
        The most that the weights' absolute values may sum to. Like ``bounds``, it is in the
        response's units, and so in money for a book in money.
    held
        The hedge's positions now, with the sign of ``table().position``: a mapping, the last day's
        table, or a ``pathlib.Path`` of its CSV or of a file of holdings. Shares are valued at the
        latest close. Trades and their cost start from it. Without it, they start from what this
        model would have held on the last day.
    gone
        Assets that have stopped trading, and so are not held tomorrow. Any other position without
        data on the last day stays as it is, with a warning. An asset is never held from its
        ``expiry`` on, if the panel has that coordinate.
    lot
        The shares in a lot, for all assets or as a mapping. Tomorrow's positions are whole lots.
        An asset that has a ``multiplier`` in the panel is counted in contracts.
    actions
        The splits and dividends, as in ``overnight``. They count in the profits, in a book of
        shares, and up to the next session in the orders and in what is ``held``.
    horizon
        The bars over which returns are summed, to fit and to judge. Noisy, stale or late prices
        need more than one. ``"auto"`` chooses it from earlier days, and again as they go by.
    controls
        Assets or series that are always in the hedge.
    candidates, exclude
        As in ``drivers``. A mask by day says what may be held on that day.
    min_coverage, progress, worker_timeout
        As in ``drivers``.

    Returns
    -------
    xarray.Dataset
        ``weight`` along ``day`` and ``asset``, which is NaN in the first ten days. ``next_weight``
        and ``next_trade`` along ``asset``, for the day after the last. Along ``day``: the realised
        ``variance``, ``variance_left`` and ``benchmark_variance_left``, the ``turnover`` and the
        ``trading_cost``; and from close to close, the ``profit``, the ``profit_left`` and its
        ``volatility_forecast``. ``next_volatility`` and ``next_value_at_risk`` are tomorrow's.
        ``table``, ``performance``, ``risk``, ``worst_days``, the plots and ``report`` show it.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day=slice("2020-01", "2020-02")).compute()
    >>> plan = ds.spot.hedge("Software", size=3, benchmark="Market", controls="Market")
    >>> plan.spot.table().index[0]
    'Market'
    >>> bool(plan.variance_left.sum() < plan.benchmark_variance_left.sum())
    True
    """
    plan = plan_hedge(ds, response, None, vars(HedgeOptions.among(locals())))
    return answer_now(plan, plan.executor(progress, worker_timeout))

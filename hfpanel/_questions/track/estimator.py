"""The public account of which drivers are real on each day."""

from typing import Any, Literal

import xarray as xr

from ..._core.running.workers import WAIT_SECONDS
from ..._days.tiling import answer_now
from .options import TrackOptions
from .plan import plan_track


def track(
    ds: xr.Dataset,
    response: Any = None,
    at: Any = None,
    *,
    fdr: float = 0.1,
    direction: Literal["forward", "backward", "centered"] = "forward",
    factors: int | Literal["auto"] = "auto",
    horizon: int | Literal["auto"] = "auto",
    window: int | None = None,
    stale: Literal["correct", "keep"] = "correct",
    min_coverage: float = 0.05,
    controls: Any = None,
    candidates: Any = None,
    exclude: Any = None,
    progress: bool | None = None,
    worker_timeout: float = WAIT_SECONDS,
) -> xr.Dataset:
    """Find which assets really drive a response on each day, and when that changed.

    Each asset is a driver or not by a Markov chain over the days, so a day borrows strength from
    its neighbours for as long as a driver lasts. A day's evidence on an asset is its beta given
    that day's other drivers and the candidates' common factors. How long drivers last, how often
    they enter and how strong they are is learnt from the data. This is outside the paper, and
    docs/track.md has its equations and its measured error rates. ``hfpanel.run`` makes a job of it.

    Parameters
    ----------
    ds
        The panel.
    response, at, window, controls, candidates, exclude
        As in ``drivers``. Without a target, the whole session is used.
    fdr
        The expected share of false ones among all the finds is held to this. A driver and its
        twins count as one find.
    direction
        With ``"backward"``, windows end at the target, and a day's answer reads nothing after
        that day's target. Otherwise later days count too.
    factors
        With ``"auto"``, the candidates' common factors are taken out only if the response owes
        them something beyond its drivers. A number takes out so many in any case.
    horizon
        As in ``drivers``. Looking backward, it is chosen from earlier days only.
    stale, min_coverage, progress, worker_timeout
        As in ``drivers``.

    Returns
    -------
    xarray.Dataset
        Along ``day`` and ``asset``: the ``probability`` that the asset is a driver, whether it is
        ``found``, its ``beta`` and ``standard_error``, and its ``share`` of the response's
        variance. Along ``day``: ``r_squared``, ``factor_share``, ``total_r_squared``, the
        ``horizon`` and ``status``. ``spells`` and ``plot.timeline`` show it.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo-changing").isel(day=slice(30)).compute()
    >>> daily = ds.spot.track("Fund", "10:00")
    >>> bool((daily.found == ds.active).mean() > 0.99)
    True
    """
    plan = plan_track(ds, response, at, vars(TrackOptions.among(locals())))
    return answer_now(plan, plan.executor(progress, worker_timeout))

"""The public test of which drivers are real."""

from typing import Any, Literal

import xarray as xr

from ..._core.running.workers import WAIT_SECONDS
from ..._days.tiling import answer_now
from .options import DriverOptions
from .plan import plan_drivers


def drivers(
    ds: xr.Dataset,
    response: Any = None,
    at: Any = None,
    *,
    fdr: float = 0.1,
    factors: int | Literal["auto"] = "auto",
    horizon: int | Literal["auto"] = "auto",
    window: int | None = None,
    by: Any = None,
    direction: Literal["forward", "backward", "centered"] = "forward",
    stale: Literal["correct", "keep"] = "correct",
    min_coverage: float = 0.05,
    controls: Any = None,
    candidates: Any = None,
    exclude: Any = None,
    progress: bool | None = None,
    worker_timeout: float = WAIT_SECONDS,
) -> xr.Dataset:
    """Find which assets really drive a response, by pooling all the days.

    Each asset is tested given the other drivers, so a driver's look-alikes are not found. The null
    hypothesis is that its coefficient is zero on every day. One test looks for a steady coefficient
    and another for episodes, and Benjamini and Yekutieli's rule holds the expected share of false
    finds to ``fdr``. That rate is measured, and is no theorem of the paper: see docs/drivers.md.

    It makes a few passes over the days, on the current ``distributed.Client`` if the panel is lazy,
    in memory that is linear in the assets. Short sessions are used, and outages are cut out.
    ``hfpanel.run`` makes a job of it.

    Parameters
    ----------
    ds
        The panel.
    response, controls, candidates, exclude
        As in ``screen``. A panel from a catalog may bring these, but not ``at``.
    at, direction
        A target, several, or events, as in ``screen``. Without one, the whole session is used.
    fdr
        The false discovery rate.
    factors
        How many of the candidates' common factors ``direct`` allows for. ``"auto"`` takes those
        that stand clear of the noise, up to one for every 24 candidates, and 0 takes none.
    horizon
        The bars over which returns are summed. ``"auto"`` takes the fewest at which noisy or late
        prices do not bias the betas, which is 1 for fresh, clean prices.
    window
        The window at a target, in bars. By default the longest of the screen's grid that fits.
    by
        Test groups of days apart: ``"month"``, ``"year"``, or as in ``frequency``.
    stale
        ``"correct"`` allows for bars without a fresh price, in the assets and in the response.
        ``"keep"`` takes the returns as they are, and so makes ``horizon="auto"`` 1.
    min_coverage
        An asset with less ``coverage`` is no candidate that day.
    progress
        Show each pass on standard error. By default, if the panel is lazy.
    worker_timeout
        As in ``run``.

    Returns
    -------
    xarray.Dataset
        Along ``asset``: ``found``, and whether a find is ``direct``, a driver given the common
        factors too; ``p_value`` and ``q_value``; ``beta`` and its ``standard_error``; its ``share``
        of the response's variance; and, with ``by`` or several targets, ``change_p_value``. The
        shares of the finds and the controls sum to ``r_squared``, and with ``factor_share`` to
        ``total_r_squared``. docs/drivers.md lists the rest.

    Examples
    --------
    >>> import hfpanel
    >>> found = hfpanel.load("demo").isel(day=slice(40)).spot.drivers("Market", progress=False)
    >>> found.spot.table().index[0], int(found.found.sum())
    ('Software', 7)
    """
    plan = plan_drivers(ds, response, at, vars(DriverOptions.among(locals())))
    return answer_now(plan, plan.executor(progress, worker_timeout))

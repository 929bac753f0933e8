"""The public test of which drivers are real."""

import itertools
from functools import partial
from typing import Any, Literal

import xarray as xr

from .._core.question.defaults import panel_defaults
from .._core.running.execute import Executor
from .._core.running.workers import WAIT_SECONDS
from .._core.values import real_number
from .options import DriverOptions
from .search import Search
from .study import Study, make_study
from .sums import Sums, add_to
from .task import Case

_HELD_BYTES = 2**27  # of blocks' sums that wait to be added


def _search(study: Study, executor: Executor) -> dict[Case, Search]:
    """Advance every case by one step on each pass over the days."""
    searches = {case: Search(*study.start(case)) for case in study.cases()}
    for number in itertools.count(1):
        if not (models := {case: each.model for case, each in searches.items() if each.model}):
            break
        blocks = study.inputs.blocks(partial(study.days, models, number == 1), "pool")
        live = len({case[:2] for case in models})
        held = max(_HELD_BYTES // (8 * 100 * study.days.columns.assets * live), 1)
        totals: dict[Case, Sums] = {case: {} for case in models}

        def add(_: Any, block: dict[Case, Sums], totals: dict[Case, Sums] = totals) -> None:
            for case, sums in block.items():
                add_to(totals[case], sums)

        executor.reduce(f"Pooling, pass {number}", blocks, add, in_order=held)
        for case, sums in totals.items():
            searches[case].take(sums)
    return searches


def drivers(
    ds: xr.Dataset,
    response: Any = None,
    at: Any = None,
    *,
    fdr: float = 0.1,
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

    Parameters
    ----------
    ds
        The panel.
    response, controls, candidates, exclude
        As in ``screen``. A panel from a catalog may bring these, but not ``at``.
    at, direction
        A target or several, as in ``screen``. Without one, the whole session is used.
    fdr
        The false discovery rate.
    window
        The window at a target, in bars. By default the longest of the screen's grid that fits.
    by
        Test groups of days apart: ``"month"``, ``"year"``, or as in ``frequency``.
    stale
        ``"correct"`` allows for bars without a fresh price, with Hayashi-Yoshida moments, unless
        the response clearly follows the stale prices themselves. ``"keep"`` never does.
    min_coverage
        An asset with less ``coverage`` is no candidate that day.
    progress
        Show each pass on standard error. By default, if the panel is lazy.
    worker_timeout
        As in ``run``.

    Returns
    -------
    xarray.Dataset
        Along ``asset``: ``found``; ``p_value`` and ``q_value``; ``beta`` and its
        ``standard_error``; the ``kind``, steady or episodic; the ``days`` as a candidate; and any
        ``twin`` that it cannot be told apart from. Along ``period``, the drivers' betas over time.

    Examples
    --------
    >>> import hfpanel
    >>> found = hfpanel.load("demo").isel(day=slice(40)).spot.drivers("Market", progress=False)
    >>> found.spot.table().index[0], int(found.found.sum())
    ('Software', 7)
    """
    given = {name: value for name, value in locals().items() if name in DriverOptions.defaults()}
    defaults = panel_defaults(ds, response)
    given |= {
        name: defaults.get(name)
        for name in ("controls", "candidates", "exclude")
        if given[name] is None
    }
    study = make_study(
        ds, defaults.get("response") if response is None else response, at, DriverOptions(**given)
    )
    here = study.inputs.in_memory
    timeout = real_number("worker_timeout", worker_timeout, 0)
    return study.findings(
        _search(study, Executor(here, timeout, not here if progress is None else progress))
    )

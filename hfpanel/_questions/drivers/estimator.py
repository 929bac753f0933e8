"""The public test of which drivers are real."""

import itertools
import math
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any, Literal, TypeVar

import numpy as np
import xarray as xr

from ..._core.running.execute import Executor
from ..._core.running.workers import WAIT_SECONDS
from ..._days.days import Case
from ..._days.plan import DaysPlan, plan_days
from ..._days.sampling import decide_on_samples
from .cautions import caution
from .change import betas_of, change_p
from .options import DriverOptions
from .search import Answer, Passes, Scope, investigate, on_members
from .sums import Model, Sums, add, block_sums
from .variables import OF_A_CASE, VARIABLES
from .verdict import verdict

T = TypeVar("T")

_HELD_BYTES = 2**27  # of blocks' sums that wait to be added
_BYTES_AN_ASSET = 800  # in the sums of one case


class _Reader:
    """Runs the passes of many cases side by side, on one read of the days each."""

    def __init__(self, study: DaysPlan, executor: Executor) -> None:
        self.study, self.executor, self.passes = study, executor, 0

    def _pass(self, models: dict[Case, Model]) -> dict[Case, Sums]:
        study, totals, self.passes = self.study, dict[Case, Sums](), self.passes + 1
        live = len({case[:2] for case in models}) * study.columns.assets
        self.executor.reduce(
            f"Testing drivers, pass {self.passes}",
            study.day_blocks(partial(block_sums, study.days, models), "drivers"),
            lambda _, more: totals.update(add(totals, more)),
            in_order=max(_HELD_BYTES // (_BYTES_AN_ASSET * live), 1),
        )
        return totals

    def run(self, searches: Mapping[Case, Passes[T]]) -> dict[Case, T]:
        answers, sums = dict[Case, T](), dict[Case, Any]()
        while True:
            models = {}
            for case in (case for case in searches if case not in answers):
                try:
                    models[case] = searches[case].send(sums.get(case))  # type: ignore[arg-type]
                except StopIteration as end:
                    answers[case] = end.value
            if not models:
                return {case: answers[case] for case in searches}
            sums = self._pass(models)


def _overlap(family: Collection[Case], windows: list[tuple[int, int]]) -> np.ndarray:
    """The correlation of the cases' errors: the bars that their windows share, on the same days."""
    first, last = np.array([windows[case.target] for case in family]).T
    groups = np.array([case.group for case in family])
    shared = np.maximum(np.minimum.outer(last, last) - np.maximum.outer(first, first), 0)
    shared *= np.equal.outer(groups, groups)
    root = np.sqrt(np.maximum(last - first, 1))
    return np.maximum(shared / np.outer(root, root), np.eye(len(family)))


def _changes(reader: _Reader, answers: dict[Case, Answer | int], groups: int) -> np.ndarray:
    """Compare the targets and the ``groups`` of days, for each response and replication."""
    study = reader.study
    families: dict[tuple[int, int], dict[Case, Answer]] = {}
    for case, answer in answers.items():
        family = families.setdefault((case.response, case.group // groups), {})
        family |= {} if isinstance(answer, int) else {case: answer}
    searches = {}
    for family in families.values():
        # Betas can be compared only if they are given the same other assets.
        every = [each.plain.model.members for each in family.values()]
        members = np.array([*dict.fromkeys(itertools.chain(*every))], np.intp)
        for case, each in family.items():
            timing = each.plain.model.timing
            searches[case] = on_members(each.plain, members, study.candidates(case), timing)
    common = reader.run(searches)
    assets = study.columns.assets
    found = np.full((len(families), assets), np.nan)
    for row, family in zip(found, families.values(), strict=True):
        if len(family) > 1:
            beta, error = np.stack([betas_of(common[case]) for case in family], axis=1)
            overlap = _overlap(family, study.days.windows[-1])
            row[:] = change_p(beta[:, :assets], error[:, :assets], overlap)
    return found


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
    options = DriverOptions.among(locals())
    study = plan_days(ds, response, at, options, by)
    executor = study.executor(progress, worker_timeout)
    reader = _Reader(study, executor)
    held = study.columns
    cases = list(study.cases())
    decided = decide_on_samples(study, cases, options, executor)
    searches = {}
    for case in cases:
        scope = Scope(study.candidates(case), held.control_columns)
        searches[case] = investigate(scope, decided[case], options)
    answers = reader.run(searches)
    say = partial(verdict, fdr=options.fdr, labels=study.names, controls=held.control_columns)
    found = study.result(
        OF_A_CASE, [say(x, periods=study.starts.shape[1]) for x in answers.values()]
    )
    responses, targets, groups = study.sizes
    found["period_start"] = (*groups, "period"), study.starts.reshape(*groups.values(), -1)
    caution(found, [each for each in answers.values() if isinstance(each, Answer)])
    if by is not None or targets:
        apart = dict([*groups.items()][: -1 if by is not None else None])
        values = _changes(reader, answers, math.prod(groups.values()) // math.prod(apart.values()))
        sizes = responses | apart | {"asset": held.assets}
        meaning = VARIABLES["change_p_value"].attributes
        found["change_p_value"] = (*sizes,), values.reshape(*sizes.values()), meaning
    return found.assign_attrs(passes=reader.passes)

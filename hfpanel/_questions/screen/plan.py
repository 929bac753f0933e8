"""A screen, worked out against one panel: what to read, what to run, and how to label it."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..._core.errors import HfpanelError, check_choice
from ..._core.fingerprint import fingerprint
from ..._core.grid import shortest_outage
from ..._core.jobs import Job, Plan
from ..._core.results import asset_facts
from ..._core.running.execute import Executor, map_blocks
from ..._core.running.threads import thread_count
from ..._core.schema import check_panel
from ..._core.study.columns import Columns
from ..._core.study.defaults import panel_defaults
from ..._core.study.events import Aimed, aim
from ..._core.study.responses import align_scales
from ..._core.study.study import Study
from ..._core.study.targets import Bars, longest_windows, make_grid, place_in_sessions
from ..._core.values import is_many
from ..._kernel.procedures import M_SIS, PROCEDURES
from ..._kernel.records import Setup, Tuning
from .job import ScreenJob
from .labels import Labels, target_times
from .options import DEFAULT_WINDOWS, DEFAULTS, SHARED, ScreenOptions, name_of
from .rules import RULES, Procedure, Rule
from .scans import longest_attribute
from .task import Task

#: Of the returns of mean prices (Working, 1960), and by how much it raises the bipower scale.
_AUTOCORRELATION = 0.25
_BIPOWER_OF_MEANS = (
    math.sqrt(1 - _AUTOCORRELATION**2) + _AUTOCORRELATION * math.asin(_AUTOCORRELATION)
) ** 0.5


@dataclass(frozen=True)
class ScreenPlan(Plan):
    """Data go from the inputs through the task into the labels."""

    task: Task
    labels: Labels
    options: ScreenOptions
    windows: list[int]
    scales: dict[str, float]
    bars_text: str

    @property
    def cases(self) -> int:
        return math.prod(self.labels.cases.values())

    @property
    def labelled_options(self) -> dict[str, Any]:
        return {"scales": self.scales} if self.scales else {}

    def job(self, question: str, source: str, keep: str | None) -> Job:
        return ScreenJob(self, source)

    def result(self, executor: Executor | None = None) -> xr.Dataset:
        """The screen's result. It is lazy if the panel is, unless an ``executor`` is given."""
        self.warn_of_funds()
        task, inputs = self.task, self.inputs
        outputs = {k: (task.shapes[k], each.dtype) for k, each in self.labels.variables.items()}
        if not inputs.in_memory:
            blocks = inputs.blocks(task, "screen")
            return self.labels.result(map_blocks("Screening", blocks, outputs, executor))
        # Each thread gets eight blocks, so that they finish together and Ctrl-C is heard.
        threads = thread_count()
        quiet = partial(replace(task, warn_if_stale=False), workspaces={})
        longest = 32 if self.cases == 1 else 8
        blocks = self.blocks(quiet, "screen", longest, 1 if threads == 1 else 8 * threads)
        arrays = map_blocks("Screening", blocks, outputs, executor)
        if task.warn_if_stale:  # here, so that the warning names the user's line
            task.warn_of_stale_prices(inputs.arrays(), arrays["window"])
        return self.labels.result(arrays)


def _kernel_code(procedure: str | Procedure) -> int:
    return M_SIS if isinstance(procedure, Procedure) else [*PROCEDURES].index(procedure)


def _setup(
    columns: Columns,
    scales: list[np.ndarray],
    options: ScreenOptions,
    means: bool,
    bars: Bars,
    placed: Any,
) -> Setup:
    """A screen in the kernel's terms, for one set of hours."""
    positions, windows = placed
    order, tuning = np.argsort(positions, kind="stable"), Tuning(*map(options.code, Tuning._fields))
    if means and options.truncation == "bipower":
        tuning = tuning._replace(
            threshold_multiplier=tuning.threshold_multiplier / _BIPOWER_OF_MEANS
        )
    return Setup(
        targets=np.array(positions, np.intp)[order],
        target_slots=order,
        response_columns=columns.response_columns,
        controls=columns.control_columns,
        procedures=np.array([*map(_kernel_code, options.procedures)], np.intp),
        asset_scales=scales[0],
        response_scales=scales[1],
        session_bars=bars.session,
        shortest_outage=shortest_outage(bars.length),
        marked_zeros=columns.was_read,
        grid=make_grid(windows, options.direction, options.split, means),
        dependence=1 + 2 * _AUTOCORRELATION**2 * means,
        tuning=tuning,
    )


def _check(aimed: Aimed, response: Any, options: ScreenOptions) -> Study:
    if response is None or aimed.at is None:
        raise HfpanelError(
            "Give a response and a target, as in response='SPY', at='10:00' "
            "(--response SPY --at 10:00), or put them in the catalog entry."
        )
    study = Study.of(aimed, response, vars(options), options.direction)
    roles = study.roles
    if options.size > roles.most_candidates:
        raise HfpanelError(
            f"size={options.size} is more than the panel's {roles.most_candidates} candidates. "
            "Give a smaller size, or a panel with more assets."
        )
    for name in map(name_of, options.procedures):
        if name in ("asset", *asset_facts(aimed.ds)):
            raise HfpanelError(
                f"The assets have a column {name!r} already. Give the rule another name."
            )
    return study


Placed = list[tuple[list[int], list[int]]]  # for each session, the targets' positions and windows


def _longest(sessions: list[Bars], placed: Placed, direction: str) -> np.ndarray:
    """(session, target): the longest window that fits, or 0."""
    pairs = zip(sessions, placed, strict=True)
    return np.array([longest_windows(bars, *own, direction) for bars, own in pairs])


def _shared(placed: Placed, longest: np.ndarray) -> Placed:
    """With only the windows that fit wherever any does."""
    most = longest[longest > 0].min()
    return [(at, [each for each in own if each <= most] or own[:1]) for at, own in placed]


def _rules(options: ScreenOptions) -> tuple[list[Rule], dict[str, str]]:
    """The users' procedures, and the attribute by which a job knows them again."""
    rules = []
    digests = {}
    for slot, procedure in enumerate(options.procedures):
        if isinstance(procedure, Procedure):
            digests[procedure.name], has_state = fingerprint(procedure.function)
            rules.append(Rule(procedure, slot, has_state))
    return rules, {RULES: json.dumps(digests)} if rules else {}


def plan_screen(
    ds: xr.Dataset,
    response: Any,
    at: Any,
    options: ScreenOptions,
    *,
    lenient: bool = False,
    single: bool = False,
) -> ScreenPlan:
    """Check everything that can be known without reading the returns."""
    check_panel(ds)
    aimed = aim(ds, at, options.placing)
    ds = aimed.ds
    at = aimed.at
    study = _check(aimed, response, options)
    roles = study.roles
    timetable = study.timetable
    responses = roles.responses
    sessions = timetable.sessions
    targets, placed = place_in_sessions(
        sessions, at, options.placing, lenient=lenient, single=single
    )
    if options.windows == SHARED:
        placed = _shared(placed, _longest(sessions, placed, options.direction))
    windows, scales = sorted({window for _, own in placed for window in own}), {}
    if options.scales is not None:
        unused = ds.get_index("asset")[~roles.allowed].difference(
            [*responses.names, *roles.controls.names], sort=False
        )
        scales = align_scales(ds, responses, roles.controls, options.scales, unused)

    rules, digests = _rules(options)
    attrs = options.as_attributes() | {"windows": windows} | digests | study.attrs
    attrs |= longest_attribute(targets, _longest(sessions, placed, options.direction))
    attrs |= {"scales": json.dumps(scales)} if scales else {}
    attrs |= {DEFAULT_WINDOWS: 1} if options.windows is None and len(sessions) > 1 else {}
    attrs |= {"sample": "mean"} if (means := ds.attrs.get("sample") == "mean") else {}
    times = target_times(ds, timetable, targets, [own[0] for own in placed])
    asked = targets if is_many(at) or isinstance(at, slice) else targets[0]
    labels = Labels.of(ds, roles, asked, times, options, attrs)

    columns = study.columns
    names = responses.names * responses.copies
    fixed = [np.array([*scales.values()]), np.array([scales.get(str(k), np.nan) for k in names])]
    setups = [
        _setup(columns, fixed, options, means, *own) for own in zip(sessions, placed, strict=True)
    ]
    shapes = {name: tuple(labels.sizes(name).values()) for name in labels.variables}
    task = Task(
        columns,
        timetable,
        setups,
        labels.inner["step"],
        shapes,
        warn_if_stale=not lenient and options.stale == "keep",
        rules=rules,
    )
    hours = (f"{b.count} from {b.text(0)} to {b.text(b.count)}" for b in sessions)
    text = "; ".join(hours if aimed.events is None else dict.fromkeys(hours))
    return ScreenPlan(
        **vars(study),
        task=task,
        labels=labels,
        options=options,
        windows=windows,
        scales=scales,
        bars_text=text,
    )


def make_plan(
    ds: xr.Dataset, response: Any, at: Any, options: Mapping[str, Any], *, single: bool = False
) -> ScreenPlan:
    """The plan of a function that takes the screen's options as keywords."""
    for name in options:
        check_choice("option", name, DEFAULTS)
    given: dict[str, Any] = (
        {"response": None, "at": None} | panel_defaults(ds, response) | dict(options)
    )
    default_response, default_at = given.pop("response"), given.pop("at")
    response = default_response if response is None else response
    at = default_at if at is None else at
    return plan_screen(ds, response, at, ScreenOptions(**given), single=single)

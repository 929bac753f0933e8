"""A screen, worked out against one panel: what to read, what to run, and how to label it."""

import json
import pickle
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._core.errors import HfpanelError, check_choice
from .._core.hours import daily_hours
from .._core.options import DEFAULT_WINDOWS, DEFAULTS, PROCEDURES, Options, panel_defaults
from .._core.schema import RESULT, check_panel
from .._core.values import is_many
from .._kernel.records import Question, Tuning
from .inputs import Inputs
from .labels import Labels
from .responses import Responses, align_scales, find_responses
from .session import SessionScreen
from .targets import Bars, make_grid, place_in_sessions
from .task import Task


@dataclass(frozen=True)
class Plan:
    """It does not keep the panel: data go from the inputs through the task into the labels."""

    inputs: Inputs
    task: Task
    labels: Labels
    options: Options
    windows: list[int]
    scales: dict[str, float]
    bars_text: str


def _question(
    responses: Responses, scales: Mapping[str, float], options: Options, bars: Bars, placed: Any
) -> Question:
    """A screen in the kernel's terms, for one set of hours."""
    positions, windows = placed
    order, names = np.argsort(positions, kind="stable"), responses.names * responses.copies
    return Question(
        targets=np.array(positions, np.intp)[order],
        target_slots=order,
        response_columns=np.array(responses.columns * responses.copies, np.intp),
        procedures=np.array([PROCEDURES.index(name) for name in options.procedures], np.intp),
        asset_scales=np.array(list(scales.values()), np.float64),
        response_scales=np.array([scales.get(str(name), np.nan) for name in names]),
        session_bars=bars.session,
        grid=make_grid(windows, options.direction, options.split),
        tuning=Tuning(*map(options.code, Tuning._fields)),
    )


def _check(ds: xr.Dataset, response: Any, at: Any, options: Options) -> Responses:
    check_panel(ds)
    if response is None or at is None:
        raise HfpanelError(
            "Give a response and a target, as in response='SPY', at='10:00' "
            "(--response SPY --at 10:00), or put them in the catalog entry."
        )
    responses = find_responses(ds, response)
    if options.size > (candidates := ds.sizes["asset"] - (max(responses.columns) >= 0)):
        raise HfpanelError(
            f"size={options.size} is more than the panel's {candidates} candidates. "
            "Give a smaller size, or a panel with more assets."
        )
    return responses


def plan_screen(
    ds: xr.Dataset, response: Any, at: Any, options: Options, *, lenient: bool = False
) -> Plan:
    """Check everything that can be known without reading the returns."""
    responses, (hours, numbers) = _check(ds, response, at, options), daily_hours(ds)
    sessions = [Bars.of(ds, options.direction, spans) for spans in hours or [()]]
    targets, placed = place_in_sessions(sessions, at, options, lenient)
    windows = sorted({window for _, own in placed for window in own})
    scales = {} if options.scales is None else align_scales(ds, responses, options.scales)

    added: dict[str, Any] = {"response": responses.names} if is_many(response) else {}
    if is_many(at) or isinstance(at, slice):
        mixed = len({type(target) for target in targets}) > 1
        added["target"] = [str(target) for target in targets] if mixed else targets
    attrs = {
        "response": added.get("response", responses.names[0]),
        "at": added.get("target", targets[0]),
        **options.as_attributes(),
        "windows": windows,
    }
    attrs |= {"scales": json.dumps(scales)} if scales else {}
    attrs |= {"synthetic": ds.attrs["synthetic"]} if "synthetic" in ds.attrs else {}
    attrs |= {DEFAULT_WINDOWS: 1} if options.windows is None and len(sessions) > 1 else {}
    labels = Labels.of(ds, responses.extra, added, options, attrs)

    indexes = {dim: ds.get_index(dim) for dim in labels.mapped}
    names = pickle.dumps((indexes, ds.get_index("asset"), responses.names * responses.copies))
    screens = [
        SessionScreen(
            question=_question(responses, scales, options, bars, own),
            steps=labels.inner["step"],
            has_coverage="coverage" in ds,
            bars=bars.among,
            labels=names,
        )
        for bars, own in zip(sessions, placed, strict=True)
    ]
    changes = np.flatnonzero(np.diff(numbers, prepend=-1))
    day_axis = list(indexes).index("day") if "day" in indexes else None
    shapes = {name: tuple(labels.sizes(name).values()) for name in RESULT}
    task = Task(screens, changes, numbers[changes], day_axis, shapes)
    text = "; ".join(f"{b.count} from {b.text(0)} to {b.text(b.count)}" for b in sessions)
    return Plan(Inputs.of(ds, responses), task, labels, options, windows, scales, text)


def make_plan(ds: xr.Dataset, response: Any, at: Any, options: Mapping[str, Any]) -> Plan:
    """The plan of a function that takes the screen's options as keywords."""
    for name in options:
        check_choice("option", name, DEFAULTS)
    given: dict[str, Any] = {"response": None, "at": None} | panel_defaults(ds) | dict(options)
    default_response, default_at = given.pop("response"), given.pop("at")
    response = default_response if response is None else response
    return plan_screen(ds, response, default_at if at is None else at, Options(**given))

"""A screen's sections of the report."""

import json
import warnings
from functools import partial
from typing import Any

import xarray as xr
from markupsafe import Markup

from ..._core.cautions import Kind, cautions_in
from ..._core.errors import DataWarning, HfpanelError, hushed, plural
from ..._core.options import PANEL_DEFAULTS
from ..._core.page import Bullets, Element, Figures, Section, Text
from ..._core.questions import QUESTIONS, Extras, Wanted, kind_of
from ..._core.results import asset_facts
from ..._core.schema import mapped_dims
from ..._core.study.roles import MASK
from ..._display.elements import MOST_ROWS, bold, drawn, grid, notices
from ..._quality.plot import signature
from ..._quality.quality import quality
from ..._results.cases import case_dims, describe
from ..._results.comparison import difference
from ..._results.report import MOST_SCREENS, check_cases
from . import sentences
from .diagnosis import sample_days
from .plots import many_days, shares
from .replay import WRONG_PANEL, by_question, match_panel, question_of
from .restoring import as_lists
from .scans import scan_caution
from .summaries.compare import compare
from .summaries.frequency import chance
from .summaries.sample import other_dims, sample_dims, screened
from .tables import frequency_table
from .variables import procedure_title

_MOST_TARGETS = 3  # that get a section each; a longer scan gets its map, and its first target's
_MOST_BETA_DAYS = 252
_LEVEL = 0.95  # of the page's intervals


def _figures(case: xr.Dataset) -> Figures:
    names = list(case["procedure"].values)
    figures = [
        drawn(
            "How often the leading assets are retained.",
            partial(shares.frequency, interval=_LEVEL),
            case,
        )
    ]
    if "cluster" in asset_facts(case):
        clusters = partial(shares.cluster_share, interval=_LEVEL)
        figures.append(drawn("Which clusters fill the lists.", clusters, case))
    if sample_dims(case):
        for name in names:
            caption = f"When {procedure_title(name)} retains its leading assets."
            figures.append(drawn(caption, many_days.selection_map, case, name, 20))
        caption = "Each day's final window; lines are moving means."
        figures.append(drawn(caption, many_days.windows, case))
    figures.append(drawn("The window at each stage of the path.", many_days.window_stages, case))
    if len(names) > 1 and "listed" not in case:
        caption = "Each asset's rank under two procedures (geometric mean over days)."
        figures.append(drawn(caption, many_days.ranks, case))
    return Figures(figures)


def _leaders(case: xr.Dataset) -> Bullets:
    lines: list[str] = []
    for name, assets in sentences.leaders(case, 3).items():
        parts = [
            bold(asset) + f" ({share:.1%}{' of days' if place == 0 else ''})"
            for place, (asset, share) in enumerate(assets)
        ]
        if parts:
            ahead = Markup(", ").join(parts[:-1]) + " and " if parts[1:] else ""
            lines.append(Markup("{} most often retains {}{}.").format(name, ahead, parts[-1]))
    if level := chance(case):
        lines.append(f"Chance alone would retain an asset on {level:.1%} of days.")
    if agreement := sentences.agreement(case):
        lines.append(agreement)
    return Bullets(lines, "finding")


def _assets(case: xr.Dataset) -> list[Element]:
    ever = int(case["selected"].any([*sample_dims(case), "procedure"]).sum())
    frame = frequency_table(case, Wanted(interval=_LEVEL))
    counts = frame[[f"{name} count" for name in case["procedure"].values]].sum(axis=1)
    frame = frame[(counts > 0) & (counts.rank(ascending=False, method="first") <= MOST_ROWS)]
    which = f"The {len(frame)} most frequent of the" if ever > len(frame) else "The"
    note = (
        f"{which} {ever} assets that were ever retained. A procedure's own column is its "
        f"frequency, and lower and upper bound its {_LEVEL:.0%} interval. Press a heading to sort."
    )
    return [Text("Assets", "heading"), Text(note, "aside"), grid(frame)]


def _differences(case: xr.Dataset) -> list[Element]:
    """The paper's contrast, of the first procedure with the second."""
    if case.sizes["procedure"] < 2 or not sample_dims(case):
        return []
    first, second = case["procedure"].values[:2]
    gap = compare(case.sel(procedure=[second, first]), "procedure", interval=_LEVEL)
    title = f"{procedure_title(first)} against {procedure_title(second)}"
    figure = drawn("The clearest differences, on the same days.", difference, gap)
    return [Text(title, "heading"), Figures([figure])]


def _frequencies(case: xr.Dataset) -> list[Element]:
    with hushed() as heard:
        elements = [_figures(case), *_differences(case), *_assets(case)]
    return [*notices(heard[:1]), *elements]  # each of them would say that the days are too few


def _regressed(whole: xr.Dataset, panel: xr.Dataset) -> xr.Dataset | None:
    """The betas of the latest lists. They also show whether this is the panel that was screened."""
    if "score" not in whole and "listed" not in whole:
        return None
    few = {
        "day": slice(-_MOST_BETA_DAYS, None),
        "replication": slice(_MOST_BETA_DAYS),
        "procedure": [0],
    }
    try:
        return QUESTIONS["regress"].ask(panel, whole.isel(few, missing_dims="ignore")).compute()
    except HfpanelError as error:
        if str(error) == WRONG_PANEL:
            raise
        return None


def _parts_of(result: xr.Dataset) -> list[Element]:
    """Another question's section, to stand inside the screen's."""
    sections = kind_of(result).sections
    assert sections
    return sections(result, Extras())[0].elements


def _drivers(case: xr.Dataset, panel: xr.Dataset) -> list[Element]:
    """Which assets are real drivers, for the screen's own response and target."""
    apart = [dim for dim in mapped_dims(panel) if panel.sizes[dim] > 1]
    if any(by_question(case)) or len(apart) > 1:
        return []  # there would be many answers, such as one for each replication
    options: dict[str, Any] = {"direction": case.attrs.get("direction", "forward")}
    for name in ("candidates", "exclude"):
        if case.attrs.get(name) == MASK and "eligible" not in case:
            return notices(
                ["The days were not pooled, as the result does not hold its candidates."]
            )
        if case.attrs.get(name) == MASK:
            options |= {"candidates": case["eligible"].reset_coords(drop=True).compute()}
        elif name in case.attrs:
            options.setdefault(name, json.loads(case.attrs[name]))
    panel = panel.copy()
    panel.attrs.pop(PANEL_DEFAULTS, None)
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # the page has them
            asked = question_of(panel, case)
            found = QUESTIONS["drivers"].ask(panel, **asked, **options, progress=True)
    except HfpanelError as error:
        return notices([f"The days were not pooled. {error}"])
    found = found.squeeze([dim for dim in case_dims(found) if found.sizes[dim] == 1], drop=True)
    if case_dims(found):
        return []
    heading = Text("Which are real, over all the days", "heading")
    return [heading, *notices(cautions_in(found.attrs)), *_parts_of(found)]


def _signature(panel: xr.Dataset) -> list[Element]:
    few = sample_days(panel)
    seen = quality(panel.isel(few | {dim: 0 for dim in few if dim != "day"}))
    days = plural(seen.sizes["day"], "day")
    caption = f"Volatility and mean correlation against bar length, on {days}."
    figures = Figures([drawn(caption, signature, seen)])
    return [Text("What the data can bear", "heading"), Text(seen.attrs["advice"]), figures]


def _scan(case: xr.Dataset) -> list[Element]:
    maps = []
    for name in case["procedure"].values:
        caption = f"How often {procedure_title(name)} retains the leading assets, by time of day."
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # the page has it
            maps.append(drawn(caption, many_days.time_of_day, case, name, 20))
    heading = Text(f"Through the day: {describe(case)}", "heading")
    return [heading, *notices([*filter(None, [scan_caution(case)])]), Figures(maps)]


def _opening(case: xr.Dataset, panel: xr.Dataset | None) -> list[Element]:
    elements: list[Element] = [Text(sentences.sample(case), "aside")]
    if screened(case).any():
        elements.append(_leaders(case))
    else:
        elements.append(Text("No day could be screened. The reasons are below.", "notice"))
    if candidates := sentences.candidates(case, panel):
        elements.append(Text(" ".join(candidates)))
    caution = sentences.CAUTION
    if case.attrs.get("direction") != "backward":
        caution += " The windows reach past the target, so the lists were not known at that time."
    return [*elements, Text(caution, "aside")]


def _section(whole: xr.Dataset, extras: Extras, scan: list[Element]) -> Section:
    case = sentences.loaded(whole)
    panel = None if extras.panel is None else match_panel(extras.panel, case)
    betas = None if panel is None else _regressed(whole, panel)
    usable = bool(screened(case).any())

    cautions = sentences.cautions(case, panel)
    if any(each.kind is Kind.STALE for each in cautions_in(case.attrs)):  # the page says it
        cautions = [each for each in cautions if each.kind is not Kind.STALE]
    elements = notices(cautions)
    elements += _opening(case, panel)
    if scan:
        elements += [*scan, Text(describe(case), "heading")]
    if usable:
        elements += _frequencies(case)
        elements += [Text("Final windows", "heading"), Bullets(sentences.windows(case))]
    if usable and panel is not None and extras.drivers:
        elements += _drivers(case, panel)
    if usable and panel is not None and extras.betas:
        if betas is not None:
            heading, *rest = _parts_of(betas)
            period = Text(f"These are of up to the last {_MOST_BETA_DAYS} days.", "aside")
            elements += [heading, period, *rest]
        elements += _signature(panel)
    omissions = sentences.omissions(case, 100)
    elements += [
        Text("Days left out", "heading"),
        Bullets(omissions) if omissions else Text("None."),
    ]
    return Section(f"What drives {describe(case)}", elements)


def sections(result: xr.Dataset, extras: Extras) -> list[Section]:
    others = other_dims(as_lists(result, "status"))
    check_cases(result, [dim for dim in others if dim != "target"], MOST_SCREENS)
    result = as_lists(result, "status", "selected", "asset_rank", "window", "step_window")
    made = []
    for case in sentences.cases(sentences.in_memory(result), ("target",)):
        targets = case.sizes.get("target", 1)
        shown = case.isel(target=[0]) if targets > _MOST_TARGETS else case
        for place, each in enumerate(sentences.cases(shown)):
            made.append(_section(each, extras, _scan(case) if targets > 1 and not place else []))
    return made

"""A result as one HTML page. It depends on its arguments alone."""

import json
import math
import os
from collections import defaultdict
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import TypeGuard

import xarray as xr

from .._core.cautions import Caution, Group, Kind, cautions_in, grouped, sentences
from .._core.errors import HfpanelError, listing, plural
from .._core.options import ROLES
from .._core.page import Element, Folded, Section, Text
from .._core.questions import Extras, kind_of
from .._core.schema import UNFINISHED
from .._core.study.events import Aimed
from .._core.study.funds import funds_caution
from .._core.study.roles import MASK
from .._core.study.study import Study
from .._display.elements import MOST_ROWS, grid, notices
from .._display.page import render
from .cases import case_dims, describe, each_case
from .export import check_destination
from .overview import overview_section
from .settings import settings_in_words
from .table import table

MOST_CASES = 24
MOST_SCREENS = 12  # whose sections are longer
_MOST_NOTICES = 5  # of a kind, beyond which they would bury a map


def check_cases(result: xr.Dataset, dims: list[Hashable], most: int = MOST_CASES) -> None:
    count = math.prod(result.sizes[dim] for dim in dims)
    if count > most:
        raise HfpanelError(
            f"A report holds up to {most} cases, and this result has {count}, along "
            f"{listing(dims)}. Select some with result.sel(...)."
        )


def section_each(result: xr.Dataset, make: Callable[[xr.Dataset], Section]) -> list[Section]:
    check_cases(result, case_dims(result))
    return [make(case) for case in each_case(result)]


def _table_section(case: xr.Dataset) -> Section:
    return Section(f"{kind_of(case).name.capitalize()}: {describe(case)}", [grid(table(case))])


def _is_notice(element: Element) -> TypeGuard[Text]:
    return isinstance(element, Text) and element.role == "notice"


def _without_repeats(sections: list[Section], said: list[str]) -> tuple[list[Section], list[str]]:
    """A notice that several sections have, or that is ``said`` for the page, is given once."""
    holders = defaultdict(list)
    for section in sections:
        for text in dict.fromkeys(each.text for each in filter(_is_notice, section.elements)):
            holders[text].append(section.title)
    shared = []
    for text, titles in holders.items():
        if len(titles) > 1 and text not in said:
            everywhere = len(titles) == len(sections)
            shared.append(text if everywhere else f"{text} This holds under: {listing(titles)}.")
    moved = {text for text, titles in holders.items() if len(titles) > 1 or text in said}
    shorter = []
    for section in sections:
        elements: list[Element] = []
        for each in section.elements:
            if not (_is_notice(each) and (each.text in moved or each in elements)):
                elements.append(each)
        shorter.append(section._replace(elements=elements))
    return shorter, said + shared


def _is_summed_up(result: xr.Dataset) -> bool:
    """Whether there are too many responses for a section each."""
    question = kind_of(result)
    if not question.overview or result.sizes.get("response", 1) == 1:
        return False
    dims = case_dims(result)
    if question.maps_days:
        others = (dim for dim in dims if dim not in ("target", "procedure"))
        return math.prod(result.sizes[dim] for dim in others) > MOST_SCREENS
    return math.prod(result.sizes[dim] for dim in dims) > MOST_CASES


def _said(group: Group) -> list[Element]:
    """Many cautions of a kind are one line, with the names behind it."""
    if group.is_long:
        return [Folded(group.headline, sentences(group.cautions, None)[:MOST_ROWS])]
    lines = sentences(group.cautions)
    if len(lines) > _MOST_NOTICES:  # as a map of 0.4.0 has, whose kinds are not known
        return [Folded(plural(len(lines), "caution"), lines[:MOST_ROWS])]
    return notices(lines)


def _funds(result: xr.Dataset, panel: xr.Dataset | None) -> list[Caution]:
    """Of a map that was made from a lazy panel, which nothing has looked for them in."""
    if panel is None or not kind_of(result).edges:
        return []
    roles = {name: result.attrs.get(name) for name in ROLES}
    if MASK in roles.values():
        return []
    roles = {name: text and json.loads(text) for name, text in roles.items()} | {"controls": None}
    responses = result.get_index("response").intersection(panel.get_index("asset")).tolist()
    return (
        funds_caution(Study.of(Aimed(panel, None), responses, roles, "forward"))
        if responses
        else []
    )


def write_report(result: xr.Dataset, path: str | os.PathLike[str], extras: Extras) -> Path:
    file = check_destination(path)
    question = kind_of(result)
    cautions = cautions_in(result.attrs)
    is_map = _is_summed_up(result)
    if is_map:
        if not any(each.kind is Kind.FUNDS for each in cautions):
            cautions += _funds(result, extras.panel)
        sections = [overview_section(result, cautions)]
    elif question.sections:
        sections = question.sections(result, extras)
    else:
        sections = section_each(result, _table_section)
    said = []
    if synthetic := result.attrs.get("synthetic"):
        said.append(f"These data are synthetic ({synthetic}), and say nothing about any market.")
    if result.attrs.get(UNFINISHED):
        said.append("The job has not finished. This page covers the days that are done.")
    if is_map:
        groups = grouped(cautions)
        funds = [line for group in groups if group.kind is Kind.FUNDS for line in group.lines()]
        others = (each for group in groups if group.kind is not Kind.FUNDS for each in _said(group))
        shown = [*notices(said), *others]
    else:
        sections, said = _without_repeats(sections, said + sentences(cautions))
        funds = []
        shown = notices(said)
    page = render(sections, shown, settings_in_words(result.attrs), question.credit, notices(funds))
    file.write_text(page, "utf-8")
    return file


def report(
    result: xr.Dataset,
    path: str | os.PathLike[str],
    *,
    panel: xr.Dataset | None = None,
    brief: bool = False,
) -> Path:
    """Write one self-contained HTML page of a result.

    Each response gets a section, as do up to three targets. A longer scan gets its time-of-day
    map, and a section for its first target; select another target to report on that one.
    More than 24 responses, or 12 of a screen, are summed up together as a map, in which the reader
    can search for an asset and follow its edges.

    Parameters
    ----------
    result
        What ``screen``, ``drivers``, ``track``, ``hedge`` or ``regress`` returned.
    path
        The HTML file to write.
    panel
        For a screen, the panel that was screened. The page then says why assets were no candidates
        and whether the response is out of step. It also runs ``drivers``, which costs about twenty
        screens, and shows the last year's betas. For a map, it is looked at for funds. Without it,
        the page reads the result alone.
    brief
        With a ``panel``, leave out the drivers and the betas.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day="2020-03").compute()
    >>> result = ds.spot.screen("Market", "10:00")
    >>> result.spot.report("march.html", brief=True).name
    'march.html'
    """
    more = panel is not None and not brief
    return write_report(result, path, Extras(panel, betas=more, drivers=more))

"""A result as one HTML page. It depends on its arguments alone."""

import math
import os
from collections import defaultdict
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import TypeGuard

import xarray as xr

from .._core.cautions import cautions_of, is_for_case, joined, shortened
from .._core.errors import HfpanelError, listing, plural
from .._core.page import Element, Section, Text
from .._core.questions import Extras, kind_of
from .._core.schema import UNFINISHED
from .._display.elements import MOST_ROWS, grid, notices
from .._display.page import render
from .cases import case_dims, describe, each_case
from .export import check_destination
from .overview import overview_section
from .settings import settings_in_words
from .table import table

MOST_CASES = 24
MOST_SCREENS = 12  # whose sections are longer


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


def _cautions_section(lines: list[str]) -> Section:
    elements = notices(lines[:MOST_ROWS])
    if more := len(lines[MOST_ROWS:]):
        elements.append(Text(f"The result's attribute “cautions” has {more:,} more.", "aside"))
    return Section("Cautions about some of the responses", elements)


def write_report(result: xr.Dataset, path: str | os.PathLike[str], extras: Extras) -> Path:
    file = check_destination(path)
    question = kind_of(result)
    cautions = [shortened(line) for line in joined(cautions_of(result))]
    if _is_summed_up(result):
        sections = [overview_section(result)]
        if own := list(filter(is_for_case, cautions)):  # hundreds of them would bury the map
            sections.append(_cautions_section(own))
            cautions = [line for line in cautions if not is_for_case(line)]
            cautions.append(f"The page ends with {plural(len(own), 'caution')} about responses.")
    elif question.sections:
        sections = question.sections(result, extras)
    else:
        sections = section_each(result, _table_section)
    said = []
    if synthetic := result.attrs.get("synthetic"):
        said.append(f"These data are synthetic ({synthetic}), and say nothing about any market.")
    if result.attrs.get(UNFINISHED):
        said.append("The job has not finished. This page covers the days that are done.")
    sections, said = _without_repeats(sections, said + cautions)
    page = render(sections, notices(said), settings_in_words(result.attrs), question.credit)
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
    More than 24 responses, or 12 of a screen, are summed up together: by a map of their edges, a
    row for each, and the same by ``cluster`` if the assets have one.

    Parameters
    ----------
    result
        What ``screen``, ``drivers``, ``track``, ``hedge`` or ``regress`` returned.
    path
        The HTML file to write.
    panel
        For a screen, the panel that was screened. The page then says why assets were no candidates
        and whether the response is out of step. It also runs ``drivers``, which costs about twenty
        screens, and shows the last year's betas. Without it, the page reads the result alone.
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

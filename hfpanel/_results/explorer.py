"""A map as the data that the page's script explores. ``_display/explorer.js`` reads them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from .._core.cautions import Caution
from .._core.errors import printable
from .._core.page import Element, Explorer, Text
from .._core.results import asset_facts
from .._core.schema import label_text
from .._display.elements import cell_text
from .._display.numbers import number_format
from .network import edge_cases

_MOST_EDGES = 200_000  # which take about 8 MB
#: The edges' columns that are shown, with their headings.
_SHOWN = {
    "beta": "beta",
    "standard_error": "standard error",
    "share": "share of variance",
    "count": "days",
    "days": "of",
    "first": "first",
    "last": "last",
    "change": "change",
    "change_day": "on",
}


def _writer(name: str, values: pd.Series) -> Callable[[Any], str]:
    return number_format(name, values, ",") if values.dtype.kind == "f" else cell_text


def _column(name: str, values: pd.Series) -> dict[str, object]:
    """Each distinct text is sent once."""
    is_number = values.dtype.kind in "fiu"
    is_rounded = values.dtype.kind == "f" and not values.abs().max() >= 1000
    codes, distinct = pd.factorize(values.round(3) if is_rounded else values)
    write = _writer(name, values)
    texts = ["", *map(write, distinct)]
    return {
        "name": _SHOWN[name],
        "isNumber": is_number,
        "texts": texts,
        "codes": (codes + 1).tolist(),
    }


def _case_names(frame: pd.DataFrame, dims: Sequence[str]) -> pd.Series:
    names = pd.Series("", frame.index, object)
    for dim in dims:
        names = names + f", {dim} " + frame[dim].map(cell_text).astype(object)
    return names.str.removeprefix(", ")


def _facts(result: xr.Dataset, cases: pd.DataFrame, dims: Sequence[str]) -> dict[Any, list[str]]:
    """For each response, a line for each of its cases."""
    frame = cases.drop(columns=asset_facts(result)).reset_index()
    figures = frame.drop(columns=cases.index.names)
    writers = {name: _writer(str(name), values) for name, values in figures.items()}
    titles = _case_names(frame, [dim for dim in dims if dim in frame])
    lines = defaultdict(list)
    for response, title, row in zip(
        frame["response"], titles, figures.to_dict("records"), strict=True
    ):
        known = (name for name, value in row.items() if not pd.isna(value))
        text = ", ".join(f"{str(k).replace('_', ' ')} {writers[k](row[k])}" for k in known)
        lines[response].append(f"{title}: {text}" if title else text)
    return lines


def explorer(
    result: xr.Dataset, cases: pd.DataFrame, edges: pd.DataFrame, cautions: Sequence[Caution]
) -> list[Element]:
    """The ``edges`` have the strongest first."""
    shown = edges[:_MOST_EDGES]
    dims = edge_cases(edges)
    assets = result.get_index("asset")
    labels = assets.append(result.get_index("response")).unique()
    metadata = {name: result[name].to_series().reindex(labels) for name in asset_facts(result)}
    about = [
        ", ".join(
            f"{cell_text(name)} {text}" for name, text in zip(metadata, row, strict=True) if text
        )
        for row in pd.DataFrame(metadata, labels).map(cell_text).to_numpy()
    ]
    facts = _facts(result, cases, dims)
    said = defaultdict(list)
    for caution in cautions:
        said[dict(caution.case).get("response")].append(printable(caution.text))
    case_codes, case_names = pd.factorize(_case_names(shown, dims))
    data = {
        "assets": [cell_text(label) for label in labels],
        "about": about,
        "facts": [facts.get(label, []) for label in labels],
        "cautions": [list(dict.fromkeys(said.get(label_text(label), []))) for label in labels],
        "cases": case_names.tolist(),
        "case": case_codes.tolist() if len(case_names) > 1 else [],
        "driver": labels.get_indexer(pd.Index(shown["driver"])).tolist(),
        "response": labels.get_indexer(pd.Index(shown["response"])).tolist(),
        "columns": [_column(name, shown[name]) for name in _SHOWN if name in shown],
    }
    elements: list[Element] = [Explorer(data)]
    if len(shown) < len(edges):
        note = f"The search covers the strongest {len(shown):,} of the {len(edges):,} edges."
        elements.append(Text(note, "aside"))
    return elements

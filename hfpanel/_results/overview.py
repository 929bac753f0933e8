"""Many responses at a glance: a row for each, the same by cluster, and the map of their edges."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from .._core.errors import plural
from .._core.page import Element, Figures, Section, Text
from .._core.questions import kind_of
from .._core.results import asset_facts
from .._core.schema import label_text
from .._display.elements import MOST_ROWS, drawn, grid
from .._kernel.records import Status
from .cases import case_dims, describe, restored
from .network import edge_cases, network
from .network_plot import draw_edges

_DRAWN = 80  # edges, beyond which their labels touch
_LEADERS = 25
_SIDE = 8.0  # inches, of the map
#: A screen's list is as long on each day, whatever drives the response. So a map of screens counts
#: the edges that are there on most days.
_LASTING = 0.5
_NO_CLUSTER = "(none)"


def overview_table(result: xr.Dataset) -> pd.DataFrame:
    """A row for each case, with the facts of a response that is an asset."""
    question = kind_of(result)
    assert question.overview
    figures = question.overview(result if question.maps_days else restored(result))
    frame = figures.reset_coords(drop=True).compute().to_dataframe()
    responses = frame.index.get_level_values("response")
    facts = {
        name: result[name].to_series().reindex(responses).values for name in asset_facts(result)
    }
    return pd.DataFrame(facts, frame.index).join(frame)


def _cluster_of(result: xr.Dataset, names: Iterable[object]) -> np.ndarray:
    clusters = result["cluster"].to_series().reindex(list(names)).replace("", None)
    return np.asarray(clusters.fillna(_NO_CLUSTER).astype(str), object)


def _by_cluster(
    result: xr.Dataset, cases: pd.DataFrame, edges: pd.DataFrame | None
) -> list[Element]:
    clusters = _cluster_of(result, cases.index.get_level_values("response"))
    groups = cases.drop(columns=asset_facts(result)).groupby(clusters)
    frame = groups.mean().rename_axis("cluster")
    frame.insert(0, "responses", groups.size())
    note = "Each figure is the mean over a cluster's responses."
    if edges is None or edges.empty:
        return [Text("By cluster", "heading"), Text(note, "aside"), grid(frame)]
    source = pd.Series(_cluster_of(result, edges["driver"]), name="from")
    to = pd.Series(_cluster_of(result, edges["response"]), name="to")
    frame["share_within"] = (source == to).groupby(to).mean()
    note += " “Share within” is that of its edges whose driver is in the same cluster."
    elements: list[Element] = [Text("By cluster", "heading"), Text(note, "aside"), grid(frame)]
    if (across := source != to).any():
        counts = pd.concat([source, to], axis=1)[across].value_counts().rename("edges")
        elements += [Text("Between clusters", "heading"), grid(counts.to_frame()[:_LEADERS])]
    return elements


def _leaders(edges: pd.DataFrame) -> list[Element]:
    groups = edges.groupby("driver", sort=False)
    frame = groups["response"].nunique().rename("responses").to_frame()
    frame = frame.join(
        groups[[name for name in ("frequency", "beta", "share") if name in edges]].mean()
    )
    frame = frame.sort_values("responses", ascending=False, kind="stable")[:_LEADERS]
    note = "The other figures are means over its edges."
    return [Text("Who drives the most responses", "heading"), Text(note, "aside"), grid(frame)]


def _first_chance(result: xr.Dataset, edges: pd.DataFrame) -> pd.Series:
    """The first day on which both ends of each edge are known to have had returns."""
    is_used = (result["status"] == Status.ok).any(set(case_dims(result)) - {"response"})
    days = result.get_index("day")
    firsts = pd.Series(days[is_used.argmax("day").values], result.get_index("response"))
    ends = [edges[end].map(firsts).fillna(days[0]) for end in ("driver", "response")]
    return pd.concat(ends, axis=1).max(axis=1)


def _changes(result: xr.Dataset, edges: pd.DataFrame) -> list[Element]:
    """The edges that appeared or went, the latest first."""
    shown = [*edge_cases(edges), "driver", "response", "beta", "count", "first", "last"]
    elements: list[Element] = []
    appeared = edges[edges["ongoing"] & (edges["first"] > _first_chance(result, edges))]
    gone = edges[~edges["ongoing"]]
    for title, own, day in [("appeared", appeared, "first"), ("went", gone, "last")]:
        if len(own):
            latest = own.sort_values(day, ascending=False, kind="stable")[shown][:_LEADERS]
            elements += [
                Text(f"The latest of the {plural(len(own), 'edge')} that {title}", "heading"),
                grid(latest),
            ]
    return elements


def _map(result: xr.Dataset, edges: pd.DataFrame) -> list[Element]:
    if edges.empty:
        return []
    others = edge_cases(edges)
    first = edges[(edges[others] == edges[others].iloc[0]).all(axis=1)]
    which = "".join(f", for {dim} {label_text(first[dim].iloc[0])}" for dim in others)
    caption = f"The strongest edges{which}."
    if "beta" in edges:
        caption += " A red one has a negative beta."
    if "ongoing" in edges:
        caption += " A dashed one is gone by the last day."
    figure = drawn(caption, draw_edges, result, first[:_DRAWN], side=_SIDE)
    aside = (
        "An edge is a partial correlation within the same bars, and says nothing of which asset "
        "moves first. Any error rate is held for each response, and not for the whole map."
    )
    return [Figures([figure], wide=True), Text(aside, "aside")]


def headline(cases: pd.DataFrame, edges: pd.DataFrame | None = None) -> str:
    responses = cases.index.get_level_values("response")
    answered = responses[cases["days"] > 0].nunique()
    text = f"{answered:,} of {plural(responses.nunique(), 'response')} could be answered."
    if edges is not None:
        text += f" Their map has {plural(len(edges), 'edge')}."
    if "r_squared" in cases and cases["r_squared"].notna().any():
        text += (
            f" The median response has {cases['drivers'].median():.3g} drivers, and they explain "
            f"{cases['r_squared'].median():.0%} of its variance."
        )
    if "share_left" in cases and cases["share_left"].notna().any():
        text += f" The median hedge left {cases['share_left'].median():.0%} of the variance."
    return text


def _cut(frame: pd.DataFrame, noun: str) -> list[Element]:
    note = f"These are the first {MOST_ROWS} of {plural(len(frame), noun)}."
    return [*([Text(note, "aside")] if len(frame) > MOST_ROWS else []), grid(frame)]


def overview_section(result: xr.Dataset) -> Section:
    question = kind_of(result)
    if question.maps_days:  # its network is of one target
        others = [dim for dim in case_dims(result) if dim not in ("response", "procedure")]
        result = result.isel(dict.fromkeys(others, 0))
    cases = overview_table(result)
    edges = None
    elements: list[Element] = []
    if question.edges:
        edges = network(result, least=_LASTING if question.maps_days else 0)
        if question.maps_days:
            elements.append(
                Text("An edge counts if it is in the lists on half of the days.", "aside")
            )
        elements += _map(result, edges)
    if "cluster" in asset_facts(result):
        elements += _by_cluster(result, cases, edges)
    if edges is not None and len(edges):
        elements += _leaders(edges)
        elements += _changes(result, edges) if "ongoing" in edges else []
        elements += [Text("Edges", "heading"), *_cut(edges, "edge")]
    elements += [Text("Responses", "heading"), *_cut(cases, "row")]
    title = f"{question.name.capitalize()}: {describe(result)}"
    return Section(title, elements, Text(headline(cases, edges), "finding"))

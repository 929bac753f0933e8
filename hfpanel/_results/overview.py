"""Many responses at a glance: a row for each, and the map of their edges."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr

from .._core.cautions import Caution
from .._core.errors import listing, plural
from .._core.page import Element, Figures, Section, Text
from .._core.questions import kind_of
from .._core.results import asset_facts, beside
from .._core.schema import label_text
from .._display.elements import MOST_ROWS, drawn, grid
from .cases import case_dims, describe, restored
from .clusters import LASTING, by_cluster, sectoral
from .explorer import explorer
from .network import edge_cases, network
from .network_plot import draw_edges

_DRAWN = 80  # edges, beyond which their labels touch
_MOST_ON_A_CIRCLE = 120  # responses, beyond which those edges show too little of the map
_LEADERS = 25
_SIDE = 8.0  # inches, of the map


def overview_table(result: xr.Dataset) -> pd.DataFrame:
    """A row for each case, with the facts of a response that is an asset."""
    question = kind_of(result)
    assert question.overview
    figures = question.overview(result if question.maps_days else restored(result))
    frame = figures.reset_coords(drop=True).compute().to_dataframe()
    days = frame["days"]
    others = [name for name in frame.index.names if name != "response"]
    most = days.groupby(others).transform("max") if others else days.max()
    frame.insert(1, "days_lost", most - days)  # beside the response that has the most
    responses = frame.index.get_level_values("response")
    facts = {
        name: result[name].to_series().reindex(responses).values for name in asset_facts(result)
    }
    return pd.DataFrame(beside(facts, dict(frame.items())), frame.index)


def _leaders(edges: pd.DataFrame) -> list[Element]:
    """By what each explains. A screen measures only how often an asset is listed."""
    name = "variance_explained" if "share" in edges else "lists_a_day"
    cases = len(edges[edge_cases(edges)].drop_duplicates()) if edge_cases(edges) else 1
    parts = edges.get("share", 1) * edges.get("frequency", 1) / cases
    groups = edges.assign(**{name: parts}).groupby("driver", sort=False)
    frame = groups[[name]].sum().assign(responses=groups["response"].nunique())
    frame = frame.sort_values(name, ascending=False, kind="stable")[:_LEADERS]
    note = "The number of responses' lists that each is in, on an average day."
    if "share" in edges:
        note = "The shares of their variances that each explains, summed over the responses."
    return [Text("Who drives the most", "heading"), Text(note, "aside"), grid(frame)]


def _changes(edges: pd.DataFrame) -> list[Element]:
    """The edges that really came or went, the latest first."""
    elements: list[Element] = [Text("Edges that came or went", "heading")]
    if edges["changed"].isna().any():
        why = "This result does not keep what their test needs. Track again, with keep='all'."
        return [*elements, Text(why, "aside")]
    changed = edges[edges["changed"]].sort_values("change_day", ascending=False, kind="stable")
    came = int((changed["change"] == "came").sum())
    text = (
        f"{plural(came, 'edge')} came and {len(changed) - came:,} went, beyond what the order of "
        "the days would give by chance. That error rate is held over the whole map."
    )
    shown = [*edge_cases(edges), "driver", "response", "change", "change_day", "beta", "count"]
    return [*elements, Text(text), *(_cut(changed[shown], "edge") if len(changed) else [])]


def _circle(result: xr.Dataset, edges: pd.DataFrame) -> list[Element]:
    if result.sizes["response"] > _MOST_ON_A_CIRCLE:
        return []
    others = edge_cases(edges)
    first = edges[(edges[others] == edges[others].iloc[0]).all(axis=1)]
    which = "".join(f", for {dim} {label_text(first[dim].iloc[0])}" for dim in others)
    caption = f"The strongest edges{which}."
    if "beta" in edges:
        caption += " A red one has a negative beta."
    if "ongoing" in edges:
        caption += " A dashed one is gone by the last day."
    return [Figures([drawn(caption, draw_edges, result, first[:_DRAWN], side=_SIDE)], wide=True)]


def _lost_days(cases: pd.DataFrame) -> str:
    sums = cases[["days", "days_lost"]].groupby(level="response", sort=False).sum()
    shares = sums["days_lost"] / sums.sum(axis=1)
    shares = shares[(shares > 0) & (sums["days"] > 0)].sort_values(ascending=False, kind="stable")
    if shares.empty:
        return ""
    names = listing(
        f"{label_text(name)} ({max(share, 0.01):.0%})" for name, share in shares.items()
    )
    return f" {len(shares):,} of them lost days that others have: {names}."


def headline(cases: pd.DataFrame, edges: pd.DataFrame | None = None) -> str:
    responses = cases.index.get_level_values("response")
    answered = responses[cases["days"] > 0].nunique()
    text = f"{answered:,} of {plural(responses.nunique(), 'response')} could be answered"
    text += f", on up to {plural(int(cases['days'].max()), 'day')}.{_lost_days(cases)}"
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


def _map(
    result: xr.Dataset, cases: pd.DataFrame, edges: pd.DataFrame, cautions: Sequence[Caution]
) -> list[Element]:
    aside = (
        "An edge is a partial correlation within the same bars, and says nothing of which asset "
        "moves first. The error rate of finds is held for each response, and not for the whole map."
    )
    if kind_of(result).maps_days:
        aside = "An edge counts if it is in the response's lists on half of the days."
    elements = [Text(aside, "aside"), *explorer(result, cases, edges, cautions)]
    if "cluster" in asset_facts(result):
        elements += by_cluster(result, cases, edges)
    elements += _leaders(edges)
    elements += _changes(edges) if "changed" in edges else []
    shown = edges.drop(columns="changed", errors="ignore")
    return [*elements, Text("Edges", "heading"), *_circle(result, edges), *_cut(shown, "edge")]


def overview_section(result: xr.Dataset, cautions: Sequence[Caution]) -> Section:
    question = kind_of(result)
    if question.maps_days:  # its network is of one target
        others = [dim for dim in case_dims(result) if dim not in ("response", "procedure")]
        result = result.isel(dict.fromkeys(others, 0))
    cases = overview_table(result)
    # A screen's list is as long on each day, whatever drives the response.
    least = LASTING if question.maps_days else 0
    edges = network(result, least=least) if question.edges else None
    finding = headline(cases, edges)
    elements: list[Element] = []
    if edges is not None and len(edges):
        finding = f"{finding} {sectoral(result, edges)}".rstrip()
        elements += _map(result, cases, edges, cautions)
    elif "cluster" in asset_facts(result):
        elements += by_cluster(result, cases, None)
    elements += [Text("Responses", "heading"), *_cut(cases, "row")]
    return Section(
        f"{question.name.capitalize()}: {describe(result)}", elements, Text(finding, "finding")
    )

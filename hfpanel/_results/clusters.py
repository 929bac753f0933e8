"""A map by cluster: whether its edges stay within them, beside what chance would give."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from .._core.page import Element, Matrix, Text
from .._core.results import asset_facts
from .._display.elements import grid

#: An edge is lasting if it is there on this share of the days.
LASTING = 0.5
_MOST_CLUSTERS = 24  # in the matrix, which is as many as a page is wide
_NONE = "(none)"
_OTHERS = "(others)"


def cluster_of(result: xr.Dataset, names: Iterable[object]) -> np.ndarray:
    clusters = result["cluster"].to_series().reindex(list(names)).replace("", None)
    return np.asarray(clusters.fillna(_NONE).astype(str), object)


def _ends(result: xr.Dataset, edges: pd.DataFrame) -> pd.DataFrame:
    """Each edge's clusters, and the chance that a driver drawn at random is in its response's."""
    assets = result.get_index("asset")
    drivers = assets[assets.isin(edges["driver"])]  # what was excluded is not drawn
    sizes = pd.Series(cluster_of(result, drivers)).value_counts()
    ends = pd.DataFrame({end: cluster_of(result, edges[end]) for end in ("driver", "response")})
    is_drawn = edges["response"].isin(drivers).to_numpy()
    alike = ends["response"].map(sizes).fillna(0) - is_drawn
    ends["chance"] = alike / np.maximum(len(drivers) - is_drawn, 1)
    ends["is_within"] = ends["driver"] == ends["response"]
    return ends


def _within(ends: pd.DataFrame) -> str:
    known = ends[ends["response"] != _NONE]
    return f"{known['is_within'].mean():.0%}, where chance would give {known['chance'].mean():.0%}"


def sectoral(result: xr.Dataset, edges: pd.DataFrame) -> str:
    """A sentence, if the assets have clusters."""
    if "cluster" not in asset_facts(result) or edges.empty:
        return ""
    ends = _ends(result, edges)
    if (ends["response"] == _NONE).all():
        return ""
    text = f"The share of the edges that stay within a cluster is {_within(ends)}."
    if "frequency" in edges:
        is_lasting = (edges["frequency"] >= LASTING).to_numpy()
        lasting = ends[is_lasting & (ends["response"] != _NONE)]
        if len(lasting) and _within(lasting) != _within(ends):
            text += f" Of those that are there on half of the days, it is {_within(lasting)}."
    return text


def _matrix(edges: pd.DataFrame, ends: pd.DataFrame) -> list[Element]:
    largest = pd.concat([ends["driver"], ends["response"]]).value_counts().index
    shown = sorted(largest[:_MOST_CLUSTERS])
    labels = [*shown, _OTHERS] if len(largest) > len(shown) else shown
    rows, columns = (
        pd.Categorical(ends[end].where(ends[end].isin(shown), _OTHERS), labels).codes
        for end in ("driver", "response")
    )
    counts = np.zeros((len(labels), len(labels)))
    np.add.at(counts, (rows, columns), edges.get("frequency", 1))
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    ratios = counts / np.where(expected > 0, expected, 1)
    unit = "on an average day" if "frequency" in edges else "in all"
    note = (
        f"Each cell counts the edges from its row's cluster to its column's, {unit}. It is darker "
        "the more it has beyond its row's and its column's share."
    )
    shades = np.log(np.maximum(ratios, 1)) / np.log(max(ratios.max(), 2))
    return [Text(note, "aside"), Matrix(labels, counts.tolist(), shades.tolist())]


def by_cluster(
    result: xr.Dataset, cases: pd.DataFrame, edges: pd.DataFrame | None
) -> list[Element]:
    clusters = cluster_of(result, cases.index.get_level_values("response"))
    groups = cases.drop(columns=asset_facts(result)).groupby(clusters)
    frame = groups.mean().rename_axis("cluster")
    frame.insert(0, "responses", groups.size())
    elements: list[Element] = [Text("By cluster", "heading")]
    note = "Each figure is the mean over a cluster's responses."
    if edges is not None and len(edges):
        ends = _ends(result, edges)
        shares = ends.groupby("response")[["is_within", "chance"]].mean()
        frame[["share_within", "by_chance"]] = shares.reindex(frame.index).to_numpy()
        note += " “Share within” is that of its edges whose driver is in the same cluster."
        elements += _matrix(edges, ends)
    return [*elements, Text(note, "aside"), grid(frame)]

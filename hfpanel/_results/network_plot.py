"""The network of many responses, drawn round a circle."""

import numpy as np
import pandas as pd
import xarray as xr

from .._core.errors import HfpanelError, listing
from .._core.questions import kind_of
from .._display import style
from .._display.style import Axes
from .network import edge_cases
from .network import network as edges_of

_MOST_KEYS = 20  # clusters in the legend


def _strengths(edges: pd.DataFrame) -> np.ndarray:
    """From 0 to 1."""
    if "frequency" in edges:
        return np.asarray(edges["frequency"])
    shares = edges["share"].abs()
    return np.asarray(shares / (shares.max() or 1))


def _round_the_circle(edges: pd.DataFrame) -> pd.Index:
    """The assets in an order that keeps those with strong edges close together."""
    from scipy.cluster.hierarchy import leaves_list, linkage

    codes, nodes = pd.factorize(edges[["driver", "response"]].to_numpy().ravel())
    ties = np.zeros((len(nodes), len(nodes)))
    ties[codes[::2], codes[1::2]] = _strengths(edges)
    distances = 2 - (ties + ties.T)[np.triu_indices(len(nodes), 1)]
    return pd.Index(nodes[leaves_list(linkage(distances, "average"))])


def network(
    result: xr.Dataset,
    procedure: str | None = None,
    top: int = 80,
    *,
    by: str = "cluster",
    ax: Axes | None = None,
) -> Axes:
    """Plot the strongest edges round a circle, wider where they are more frequent.

    Those of ``drivers`` are wider where they explain more. An edge with a negative beta is red, and
    one that ``track`` no longer finds on the last day is dashed.

    Parameters
    ----------
    result
        What ``screen``, ``drivers`` or ``track`` returned for several responses.
    procedure
        For a screen, the procedure to show. By default it is the result's first.
    top
        How many edges to show.
    by
        The coordinate along ``asset`` that colours the assets.
    ax
        The axes to draw on. By default the plot gets a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").isel(day=slice(5), asset=slice(40))
    >>> result = ds.spot.screen(list(ds.asset.values), "10:00", size=3, keep="lists")
    >>> ax = result.spot.plot.network(top=20)
    """
    edges = edges_of(result, procedure, top=top)
    if several := [dim for dim in edge_cases(edges) if result.sizes[dim] > 1]:
        raise HfpanelError(f"The plot needs one {listing(several)}. Choose it with result.sel.")
    if edges.empty and kind_of(result).maps_days:
        raise HfpanelError("No day was screened. result.spot.left_out() says why.")
    return draw_edges(result, edges, by, ax=ax)


def _title(edges: pd.DataFrame) -> str:
    if "frequency" not in edges:
        low, high = edges["share"].abs().iloc[[-1, 0]]
        return f"The {len(edges)} strongest edges, each {low:.1%} to {high:.1%} of a variance"
    low, high = edges["frequency"].iloc[[-1, 0]]
    shares = " to ".join(dict.fromkeys([f"{low:.0%}", f"{high:.0%}"]))
    return f"The {len(edges)} most frequent edges, on {shares} of days"


def draw_edges(
    result: xr.Dataset, edges: pd.DataFrame, by: str = "cluster", *, ax: Axes | None = None
) -> Axes:
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    if edges.empty:
        ax = style.axes(ax)
        ax.text(0.5, 0.5, "Nothing stands out", ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return ax
    nodes = _round_the_circle(edges)
    ax = style.axes(ax, side=7.5)
    angles = 2 * np.pi * np.arange(len(nodes)) / len(nodes)
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    ends = (points[nodes.get_indexer(edges[end])] for end in ("driver", "response"))
    rows = edges.to_dict("records")
    for a, b, strength, edge in zip(*ends, _strengths(edges), rows, strict=True):
        bend = (a + b) / 2 * max(0.75 - np.linalg.norm(a - b) / 2, 0)
        curve = Path([a, bend, b], [Path.MOVETO, Path.CURVE3, Path.CURVE3])
        colour = "C3" if edge.get("beta", 0) < 0 else style.GREY
        dashes = "-" if edge.get("ongoing", True) else "--"
        ax.add_patch(PathPatch(curve, fill=False, ec=colour, ls=dashes, lw=3 * strength, alpha=0.6))
    facts = pd.Series("", nodes)
    if by in result.coords and result[by].dims == ("asset",):
        facts = result[by].to_series().reindex(nodes).fillna("").astype(str)
    named = facts[facts != ""].value_counts().index
    ax.scatter(*points[facts == ""].T, s=28, color="0.2", zorder=3)
    for number, name in enumerate(named):
        label = f" {style.text(name)}" if number < _MOST_KEYS else None
        ax.scatter(*points[facts == name].T, s=28, zorder=3, label=label, **style.marked(number))
    for node, angle, point in zip(nodes, np.degrees(angles), points, strict=True):
        left = 90 < angle < 270
        look = {"rotation": angle + 180 * left, "ha": "right" if left else "left", "va": "center"}
        ax.text(*1.04 * point, style.text(node), rotation_mode="anchor", fontsize=8, **look)
    if len(named):
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=5, frameon=False, fontsize=8)
    ax.set(xlim=(-1.3, 1.3), ylim=(-1.3, 1.3), aspect="equal", title=_title(edges))
    ax.set_axis_off()
    return ax

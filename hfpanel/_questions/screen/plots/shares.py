"""Plots of frequencies, and of the clusters' shares."""

import numpy as np
import xarray as xr

from ...._core.errors import HfpanelError, plural
from ...._core.groups import PERIODS, labels_by_day
from ...._core.questions import kind_of
from ...._core.results import SAMPLE_DIMS, asset_facts
from ...._core.schema import label_text
from ...._core.values import whole_number
from ...._display import style
from ...._display.style import Axes, Look, Marks
from ..summaries import frequency as summaries
from ..summaries.groups import grouped
from ..summaries.shares import tail_of
from ..variables import choose_procedure, procedure_names
from .looks import for_plotting, leaders, look, title

_SURVIVES = 0.05  # the q-value up to which a difference is marked
_LANE = 0.8  # of a row, which a frequency from 0 to 1 spans


def _marks(found: xr.DataArray, across: str, series: str) -> Marks:
    values = found.transpose(..., across, series).values
    return Marks(*values) if "bound" in found.dims else Marks(values)


def _of_rows(marks: Marks, rows: np.ndarray) -> Marks:
    return Marks(*(each[:, rows] for each in marks if each is not None))


def _dots(ax: Axes | None, marks: Marks, looks: list[Look], rows: np.ndarray, label: str) -> Axes:
    ax = style.dots(ax, marks, looks, rows)
    largest = np.nan_to_num(marks.values if marks.upper is None else marks.upper).max()
    ax.set(xlim=(0, min(1.05 * largest, 1) or 1), xlabel=label)
    return ax


def _with_level(label: str, interval: float | None) -> str:
    return label if interval is None else f"{label}\nBars: {100 * interval:g}% intervals"


def _looks(result: xr.Dataset) -> list[Look]:
    names = procedure_names(result)
    return [look(name, names) for name in names]


def _counted(result: xr.Dataset, procedure: str | None = None) -> str:
    if kind_of(result).listed_by:
        return "Days on which it is found"
    by = f" by {title(procedure)}" if procedure else ""
    return f"Screened days on which it is retained{by}"


def _q_note(q_value: float) -> str:
    text = "q < 0.001" if q_value < 0.001 else f"q = {q_value:.3f}"
    return f"{text} *" if q_value <= _SURVIVES else text


def _by_group(
    lists: xr.Dataset, by: object, top: int, interval: float | None, label: str, ax: Axes | None
) -> Axes:
    found = grouped(lists, by)
    marks = Marks(found.shares.value)
    if interval is not None:
        tail = tail_of(interval)
        marks = Marks(found.shares.value, found.shares.lower(tail), found.shares.upper(tail))
    rows = leaders(marks.values, top)
    names = [label_text(group) for group in found.groups]
    if len(names) <= 4:  # a longer legend has no room for the days
        names = [f"{x} ({plural(days, 'day')})" for x, days in zip(names, found.days, strict=True)]
    is_tested = np.isfinite(found.joint.q_value).all()
    if is_tested:
        label += f"\n* The groups differ, allowing for the many tests (q ≤ {_SURVIVES})"
    assets = lists["asset"].values[rows]
    ax = _dots(ax, _of_rows(marks, rows), style.ordered_looks(names), assets, label)
    style.label_right(ax, map(_q_note, found.joint.q_value[rows]) if is_tested else ())
    return ax


def frequency(
    result: xr.Dataset,
    top: int = 15,
    *,
    by: object = None,
    procedure: str | None = None,
    interval: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot how often the leading assets are retained, under each procedure.

    Parameters
    ----------
    result
        What ``screen`` or ``track`` returned.
    top
        How many assets to show.
    by
        Group the days, as in ``frequency``. Each asset then has a mark for each group, and the
        q-value of the test in ``table(by=)``, with a star if that is at most 0.05.
    procedure
        The only procedure to show. With ``by`` it is the result's first by default.
    interval
        A confidence level, such as 0.95. Each mark then has a bar.
    ax
        The axes to draw on. By default the plot gets a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day=slice("2020-03")).compute()
    >>> result = ds.spot.screen("Market", "10:00")
    >>> ax = result.spot.plot.frequency(top=5, interval=0.95)
    """
    by = None if by is None else labels_by_day(result, by)
    result = for_plotting(result, SAMPLE_DIMS, "The frequency plot")
    name = choose_procedure(result, procedure)
    if by is not None:
        label = _with_level(_counted(result, name), interval)
        return _by_group(result.sel(procedure=name), by, top, interval, label, ax)
    result = result.sel(procedure=[name]) if procedure else result
    marks = _marks(summaries.frequency(result, interval=interval), "procedure", "asset")
    rows = leaders(marks.values, top)
    label = _with_level(_counted(result), interval)
    ax = _dots(ax, _of_rows(marks, rows), _looks(result), result["asset"].values[rows], label)
    if level := summaries.chance(result):
        ax.axvline(level, color=style.GREY, linestyle="--", linewidth=1, label="Chance")
        style.legend(ax)
    return ax


def _with_the_rest(result: xr.Dataset, by: str, top: int) -> tuple[xr.Dataset, list[str]]:
    """The result with all but the leading clusters as one, and the clusters in their order."""
    found = summaries.cluster_share(result, by).transpose("procedure", by)
    names = list(found[by].values[leaders(found.values, top)])
    if not found.drop_sel({by: names}).any():
        return result, names
    rest = f"({found.sizes[by] - len(names)} more)"
    labels = summaries.cluster_labels(result, by)
    labels = labels.where(labels.isin(names), rest).to_numpy(object)
    return result.assign_coords({by: ("asset", labels)}), [*names, rest]


def cluster_share(
    result: xr.Dataset,
    by: str = "cluster",
    top: int = 8,
    *,
    period: object = None,
    procedure: str | None = None,
    interval: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the share of the retained places that the leading clusters take, and the rest.

    Parameters
    ----------
    result
        What ``screen`` or ``track`` returned.
    by
        The coordinate along ``asset`` that names the clusters.
    top
        How many clusters to show.
    period
        Group the days, as ``by`` does in ``frequency``. Each group then has its own marks.
    procedure
        The only procedure to show. With ``period`` it is the result's first by default.
    interval
        A confidence level, such as 0.95. Each mark then has a bar.
    ax
        The axes to draw on. By default the plot gets a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day=slice("2020-03")).compute()
    >>> result = ds.spot.screen("Market", "10:00")
    >>> ax = result.spot.plot.cluster_share(interval=0.95)
    """
    if by in PERIODS and by not in asset_facts(result) and period is None:
        by, period = "cluster", by
    groups = None if period is None else labels_by_day(result, period)
    result = for_plotting(result, SAMPLE_DIMS, "The cluster plot")
    name = choose_procedure(result, procedure)
    if procedure or groups is not None:
        result = result.sel(procedure=[name])
    result, names = _with_the_rest(result, by, top)
    found = summaries.cluster_share(result, by, period=groups, interval=interval).sel({by: names})
    label = "Share of all retained places"
    if groups is None:
        marks, looks = _marks(found, "procedure", by), _looks(result)
    else:
        marks = _marks(found.squeeze("procedure"), str(groups.name), by)
        looks = style.ordered_looks([*map(label_text, found[groups.name].values)])
        label += "" if kind_of(result).listed_by else f", under {title(name)}"
    return _dots(ax, marks, looks, np.array(names), _with_level(label, interval))


def rolling(
    result: xr.Dataset,
    days: int,
    top: int = 8,
    *,
    procedure: str | None = None,
    interval: float | None = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Plot the leading assets' frequencies over time, each in a lane from 0 to 100%.

    Parameters
    ----------
    result
        What ``screen`` or ``track`` returned.
    days
        Each point is the frequency over so many days up to it.
    top
        How many assets to show. Half lead on average, and half move the most.
    procedure
        The procedure to show. By default it is the result's first.
    interval
        The confidence level of the bands, or None for no bands. It holds at each day alone.
    ax
        The axes to draw on. By default the plot gets a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day=slice("2020-03")).compute()
    >>> result = ds.spot.screen("Market", "10:00")
    >>> ax = result.spot.plot.rolling(20, top=5)
    """
    from matplotlib.transforms import Affine2D

    result = for_plotting(result, SAMPLE_DIMS, "The rolling plot")
    name = choose_procedure(result, procedure)
    days = whole_number("days", days)
    if days > result.sizes.get("day", 0):
        count = plural(result.sizes.get("day", 1), "day")
        raise HfpanelError(f"The result has {count}, too few to roll over {days}. Give fewer.")
    found = summaries.frequency(result.sel(procedure=name), rolling=days, interval=interval)
    marks = _marks(found.isel(day=slice(days - 1, None)), "day", "asset")
    filled = np.nan_to_num(marks.values)
    rows = leaders(np.array([filled.mean(axis=0), np.ptp(filled, axis=0)]), top)
    ax = style.axes(ax, 2 * len(rows))
    colour = look(name, procedure_names(result))["color"]
    along = np.arange(len(filled))
    for row, asset in enumerate(rows):
        lane = Affine2D().scale(1, -_LANE).translate(0, row + _LANE / 2) + ax.transData
        ax.axhspan(row - _LANE / 2, row + _LANE / 2, color="#f4f4f4", linewidth=0, zorder=0)
        ax.plot(along, marks.values[:, asset], color=colour, linewidth=1.2, transform=lane)
        if marks.lower is not None and marks.upper is not None:
            band = marks.lower[:, asset], marks.upper[:, asset]
            ax.fill_between(along, *band, color=colour, alpha=0.25, linewidth=0, transform=lane)
    style.label_rows(ax, result["asset"].values[rows])
    style.label_right(ax, (f"{share:.0%}" for share in filled[-1, rows]))
    bands = "" if interval is None else f"; bands: {100 * interval:g}% intervals"
    label = f"The last of {days} days. Each lane runs from 0 to 100%{bands}"
    style.label_positions(ax, result.get_index("day")[days - 1 :], label)
    ax.set_title(_counted(result, name), loc="left", size="medium")
    return ax

"""The plots of what ``hedge`` returned."""

import numpy as np
import xarray as xr

from ..._core.errors import HfpanelError, plural
from ..._core.values import whole_number
from ..._display import style
from ..._display.numbers import amount
from ..._display.style import Axes
from ..._results.cases import one_case
from .performance import accounted_days, judged, judged_profits
from .risk import quantile
from .risk_tables import INTRADAY, LEVELS, has_profits
from .tables import with_controls


def _looks(count: int) -> list[tuple[str, str]]:
    """The colours and dashes of the hedge, any benchmark, and no hedge."""
    return [("#0072B2", "-"), *[("#E69F00", "--")] * (count - 2), (style.GREY, ":")]


def _with_profits(plan: xr.Dataset) -> xr.Dataset:
    case = one_case(plan, "The plot").compute()
    if not has_profits(case):
        raise HfpanelError(f"This hedge has no daily profits. {INTRADAY}")
    return case


def hedge(plan: xr.Dataset, top: int = 15, *, ax: Axes | None = None) -> Axes:
    """Plot the cumulative variance left, beside its rivals', above the positions.

    Parameters
    ----------
    plan
        What ``hedge`` returned, for one response.
    top
        How many assets to show. Those with the largest weights over all the days are taken.
    ax
        The axes to draw on. By default the plot gets a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes of the positions. The variances and the colour bar are its ``child_axes``.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day=slice("2020-01", "2020-02")).compute()
    >>> ax = ds.spot.hedge("Software", benchmark="Chips").spot.plot.hedge()
    """
    from matplotlib.colors import CenteredNorm, LinearSegmentedColormap

    case = one_case(plan, "The plot").compute()
    case = case.isel(day=case["weight"].notnull().any("asset").values)
    days, rivals = judged(case)
    if not days.any():
        raise HfpanelError("The plot needs a day after the warm-up. Choose with plan.sel(...).")
    weights = with_controls(case, "weight")
    sizes = abs(weights).sum("day").values
    rows = np.argsort(-sizes, kind="stable")[: min(whole_number("top", top), np.sum(sizes > 0))]
    picture = 0 - weights.values.T[rows] if len(rows) else np.zeros((1, len(days)))
    # The variances take the place of some further rows, so that any layout leaves room for them.
    whole = len(picture) + (strip := max(len(picture), 10)) + 1
    ax = style.axes(ax, whole)
    colours = LinearSegmentedColormap.from_list("weight", style.SIGNED).with_extremes(bad="white")
    shown = np.ma.masked_equal(picture, 0)
    image = ax.imshow(shown, colours, CenteredNorm(), aspect="auto", interpolation="nearest")
    ax.hlines(np.arange(len(picture) + 1) - 0.5, -0.5, len(days) - 0.5, color="white", linewidth=2)
    style.label_rows(ax, weights["asset"].values[rows] if len(rows) else ["Nothing helps"])
    style.label_positions(ax, case.get_index("day"), "")
    ax.set_ylim(len(picture) - 0.5, len(picture) - 0.5 - whole)
    ax.tick_params(left=False)
    ax.spines["left"].set_visible(False)
    above = style.axes(ax.inset_axes((0, 1 - strip / whole, 1, strip / whole)))
    lines = {"hedge": case["variance_left"].values[days]} | rivals
    styled = list(zip(lines.items(), _looks(len(lines)), strict=True))
    for (name, each), (colour, dashes) in reversed(styled):
        share = each.cumsum() / rivals["no hedge"].sum()
        label = f"{style.text(name)}: {share[-1]:.0%}"
        above.plot(np.flatnonzero(days), share, dashes, color=colour, label=f" {label}")
    above.set(xlim=ax.get_xlim(), xticks=[], ylim=(0, None), ylabel="Intraday variance left")
    above.legend(frameon=False, title="Cumulative, out of sample", alignment="left")
    style.percent(above.yaxis)
    bar = ax.inset_axes((1.03, 0, 0.025, len(picture) / whole))
    ax.figure.colorbar(image, bar, label="Position (negative is short)")
    style.amounts(bar.yaxis)
    return ax


def risk(plan: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Plot each day's hedged profit within the bands that were forecast for it.

    Parameters
    ----------
    plan
        What ``hedge`` returned, for one response and a panel with first and last prices.
    ax
        The axes to draw on. By default the plot gets a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day=slice("2020-01", "2020-02")).compute()
    >>> ds["overnight"] = ds.returns.isel(minute=slice(100)).sum("minute")  # a stand-in
    >>> ax = ds.spot.hedge("Software").spot.plot.risk()
    """
    case = _with_profits(plan)
    case = case.isel(day=case["profit_left"].notnull().values)
    profits = case["profit_left"].values
    places = np.arange(len(profits))
    ax = style.axes(ax)
    bands = [case["volatility_forecast"].values * quantile((1 + level) / 2) for level in LEVELS]
    for level, band, shade in zip(LEVELS, bands, (0.3, 0.12), strict=True):
        look = {"color": "#0072B2", "alpha": shade, "linewidth": 0, "step": "mid"}
        ax.fill_between(places, -band, band, label=f"The {level:.0%} band", **look)
    is_breach = abs(profits) > bands[-1]
    ax.plot(places[~is_breach], profits[~is_breach], ".", color="0.2")
    label = f"Beyond it: {plural(int(is_breach.sum()), 'day')}"
    ax.plot(places[is_breach], profits[is_breach], "x", color="#D55E00", label=label)
    style.label_positions(ax, case.get_index("day"), "")
    style.amounts(ax.yaxis)
    ax.set_ylabel("Hedged profit, from close to close")
    ax.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax


def profit(plan: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Plot the cumulative profit with the hedge, with the benchmark alone, and with neither.

    Parameters
    ----------
    plan
        What ``hedge`` returned, for one response and a panel with first and last prices.
    ax
        The axes to draw on. By default the plot gets a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day=slice("2020-01", "2020-02")).compute()
    >>> ds["overnight"] = ds.returns.isel(minute=slice(100)).sum("minute")  # a stand-in
    >>> ax = ds.spot.hedge("Software").spot.plot.profit()
    """
    case = _with_profits(plan)
    profits = judged_profits(case)
    ax = style.axes(ax)
    ax.axhline(0, color="0.8", linewidth=0.8)
    for (name, each), (colour, dashes) in zip(profits.items(), _looks(len(profits)), strict=True):
        label = f" {style.text(name)}: {amount(each.sum(), '+')}"
        ax.plot(each.cumsum(), dashes, color=colour, label=label)
    style.label_positions(ax, case.get_index("day")[accounted_days(case)], "")
    style.amounts(ax.yaxis)
    ax.set_ylabel("Cumulative profit, before costs")
    ax.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax

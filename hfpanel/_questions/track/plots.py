"""Plots of what ``track`` found."""

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError
from ..._core.questions import Wanted, require
from ..._core.values import whole_number
from ..._display import style
from ..._display.betas import daily_strips, quartiles
from ..._display.style import Axes
from ..._results.cases import one_case
from .tables import track_table, usable_days

_SHOWN = 0.3  # the probability from which an asset gets a row, as twins have about a half each


def _usable(result: xr.Dataset, purpose: str) -> xr.Dataset:
    case = usable_days(one_case(result, purpose))
    if not case.sizes["day"]:
        raise HfpanelError(
            f"{purpose} needs a day that could be used. Choose with result.sel(...)."
        )
    return case


def _daily_betas(result: xr.Dataset, top: int, purpose: str) -> pd.DataFrame:
    """The leading drivers' betas, on the days on which they were found."""
    case = _usable(result, purpose)
    case = case.sel(asset=track_table(case, Wanted(whole_number("top", top))).index.values)
    beta = case["beta"].where(case["found"]).values
    return pd.DataFrame(beta, case.get_index("day"), case.get_index("asset"))


def betas(
    ds: xr.Dataset, top: int = 25, procedure: str | None = None, *, ax: Axes | None = None
) -> Axes:
    daily = _daily_betas(ds, top, "The beta plot")
    return quartiles(daily, "Median beta on the days found, with its quartiles", ax)


def betas_over_time(
    ds: xr.Dataset, top: int = 8, procedure: str | None = None, *, ax: Axes | None = None
) -> Axes:
    return daily_strips(_daily_betas(ds, top, "The plot over time"), ax)


def timeline(result: xr.Dataset, top: int = 25, *, ax: Axes | None = None) -> Axes:
    """Plot each driver's days in a row, coloured by its beta and faded by doubt, above the R².

    Parameters
    ----------
    result
        What ``track`` returned, for one response and target.
    top
        How many assets to show. Those with the most days as likely drivers are taken.
    ax
        The axes to draw on. By default the plot gets a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes of the rows. The R² and the colour bar are its ``child_axes``.

    Examples
    --------
    >>> import hfpanel
    >>> daily = hfpanel.load("demo-changing").isel(day=slice(30)).compute().spot.track()
    >>> ax = daily.spot.plot.timeline()
    """
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LinearSegmentedColormap, Normalize

    case = _usable(result, "The timeline")
    require(case, "r_squared")
    chance = case["probability"].values.T
    likely = chance > _SHOWN
    weight = np.sum(chance * likely, axis=1) * (
        case["found"].values.T | (likely.sum(axis=1) > 2)[:, None]
    ).any(axis=1)
    rows = np.argsort(-weight, kind="stable")[
        : min(whole_number("top", top), np.count_nonzero(weight))
    ]
    rows = rows[np.lexsort((-weight[rows], likely[rows].argmax(axis=1)))]
    beta = np.nan_to_num(case["beta"].values.T[rows])
    reach = float(np.quantile(np.abs(beta[likely[rows]]), 0.95)) if len(rows) else 1.0
    colours = LinearSegmentedColormap.from_list("beta", style.SIGNED)
    scale, ax = ScalarMappable(Normalize(-reach, reach), colours), style.axes(ax, len(rows) + 4)
    picture = np.ones((max(len(rows), 1), case.sizes["day"], 4))
    if len(rows):
        picture = np.dstack([scale.to_rgba(beta)[..., :3], np.clip(chance[rows], 0, 1)])
    ax.imshow(picture, aspect="auto", interpolation="nearest")
    ax.hlines(
        np.arange(len(rows) + 1) - 0.5, -0.5, len(picture[0]) - 0.5, color="white", linewidth=2
    )
    style.label_rows(ax, case["asset"].values[rows] if len(rows) else ["Nothing stands out"])
    style.label_positions(ax, case.get_index("day"), "")
    ax.tick_params(left=False)
    ax.spines["left"].set_visible(False)
    # The R² takes the place of some further rows, so that any layout leaves room for it.
    whole = len(picture) + (strip := max(len(picture) / 4, 2)) + 0.7
    ax.set_ylim(whole - 0.5, -0.5)
    below = ax.inset_axes((0, 0, 1, strip / whole))
    if "total_r_squared" in case and case["total_r_squared"].mean() > case["r_squared"].mean():
        days = range(case.sizes["day"])
        below.fill_between(days, case["total_r_squared"], step="mid", color="#d9d9d9", linewidth=0)
        below.text(
            1.01, 0.5, "Pale:\nfactors", transform=below.transAxes, va="center", size="small"
        )
    below.fill_between(
        range(case.sizes["day"]), case["r_squared"], step="mid", color=style.GREY, linewidth=0
    )
    below.set(xlim=ax.get_xlim(), xticks=[], ylim=(0, 1), yticks=[0, 0.5, 1], ylabel="R²")
    below.spines[["top", "right"]].set_visible(False)
    style.percent(below.yaxis)
    bar = ax.figure.colorbar(
        scale,
        ax.inset_axes((1.03, 1 - len(picture) / whole, 0.025, len(picture) / whole)),
        label="Beta, faded by doubt",
    )
    style.amounts(bar.ax.yaxis)
    return ax

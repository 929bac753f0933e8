"""The table and the plot of what ``compare`` returns."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from .._core.errors import HfpanelError, listing
from .._core.questions import COMPARED
from .._core.results import split, stacked
from .._core.schema import label_text
from .._core.values import real_number, whole_number
from .._display import style
from .._display.style import Axes
from .._kernel.procedures import PROCEDURES

_COLUMNS = ["frequency", "baseline_frequency", "difference", "lower", "upper", "p_value", "q_value"]


def is_comparison(ds: xr.Dataset) -> bool:
    return COMPARED in ds.attrs and "difference" in ds.data_vars


def _series(comparison: xr.Dataset) -> Hashable:
    """The dimension of the assets or the clusters."""
    series = comparison.attrs["of"]
    if series not in comparison.dims:
        raise HfpanelError(f"This needs the dimension {series!r}. Select along it with a list.")
    return str(series)


def _leading(case: xr.Dataset, top: int | None) -> np.ndarray:
    """The clearest differences first, and among those that are as clear, the largest."""
    p_value, size = (np.atleast_2d(case[name].values) for name in ("p_value", "difference"))
    return np.lexsort((-np.fmax.reduce(np.abs(size)), np.fmin.reduce(p_value)))[:top]


def comparison_table(comparison: xr.Dataset, top: int | None) -> pd.DataFrame:
    series = _series(comparison)
    dims = [dim for dim in comparison["difference"].dims if dim != series]
    facts = [name for name, each in comparison.coords.items() if each.dims == (series,)]
    names = [name for name in [*facts, *_COLUMNS] if name != series and name in comparison]
    frames = []
    for case in split(comparison, dims):
        frame = pd.DataFrame({name: case[name].values for name in names}, case.get_index(series))
        frames.append(frame.iloc[_leading(case, top)])
    return stacked(frames, comparison, dims)


def _title(label: object) -> str:
    text = label_text(label)
    return PROCEDURES[text].title if text in PROCEDURES else text


def _one_case(comparison: xr.Dataset, procedure: str | None) -> xr.Dataset:
    """Along what was compared and the series."""
    compared = comparison.attrs[COMPARED]
    if "procedure" in comparison.dims and compared != "procedure":
        known = comparison.get_index("procedure")
        if procedure is not None and procedure not in known:
            raise HfpanelError(f"Unknown procedure {procedure!r}. Choose from {listing(known)}.")
        comparison = comparison.sel(procedure=procedure or known[0])
    others = set(comparison["difference"].dims) - {compared, _series(comparison)}
    if several := [dim for dim in others if comparison.sizes[dim] > 1]:
        choice = ", ".join(f"{dim}={label_text(comparison[dim].values[0])!r}" for dim in several)
        raise HfpanelError(f"The plot needs one {listing(several)}. Choose, as in sel({choice}).")
    comparison = comparison.squeeze(others)
    comparison = comparison if compared in comparison.dims else comparison.expand_dims(compared)
    return comparison.transpose(compared, ...)


def difference(
    comparison: xr.Dataset,
    top: int = 15,
    *,
    procedure: str | None = None,
    fdr: float = 0.05,
    ax: Axes | None = None,
) -> Axes:
    """Plot the clearest differences of a comparison, with their intervals.

    Parameters
    ----------
    comparison
        What ``compare`` returned.
    top
        How many assets or clusters to show.
    procedure
        The one to show, unless procedures were compared. By default it is the first.
    fdr
        A mark is filled if its q-value is at most this, so that it survives the many tests.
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
    >>> ax = ds.spot.screen("Market", "10:00").spot.compare("procedure").spot.plot.difference()
    """
    if not is_comparison(comparison):
        raise HfpanelError("plot.difference needs a comparison. Make one with result.spot.compare.")
    fdr = real_number("fdr", fdr, 0, 1)
    case = _one_case(comparison, procedure)
    series = _series(case)
    case = case.isel({series: _leading(case, whole_number("top", top))})
    case = case.sortby(-case["difference"].fillna(0).mean(case.attrs[COMPARED]))
    labels = case[case.attrs[COMPARED]].values
    marks = style.Marks(*(case[name].values for name in ("difference", "lower", "upper")))
    looks = style.ordered_looks([_title(label) for label in labels])
    ax = style.dots(ax, marks, looks, case[series].values, is_filled=case["q_value"].values <= fdr)
    ax.axvline(0, color=style.GREY, linewidth=1, zorder=1)
    what = "Frequency" if series == "asset" else "Share"
    if "procedure" in case.coords and "procedure" not in case.dims:
        what += f" under {style.text(_title(case['procedure'].item()))}"
    baseline = style.text(_title(case.attrs["baseline"]))
    ax.set_xlabel(
        f"{what}, less that of {baseline}\n"
        f"Bars: {100 * case.attrs['interval']:g}% intervals; filled: q ≤ {fdr:g}"
    )
    return ax

"""The signature plot."""

import numpy as np
import xarray as xr

from .._core.clock import duration_text, nanoseconds
from .._core.errors import HfpanelError
from .._display import style
from .._display.style import Axes
from .quality import quality


def signature(ds: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Plot volatility and mean correlation against the length of a bar.

    Noise raises the volatility on short bars, and stale prices lower the correlation.

    Parameters
    ----------
    ds
        A panel, or what ``quality`` returned for one.
    ax
        The axes to draw on. By default the plot gets a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day="2020-03").compute()
    >>> ax = ds.spot.plot.signature()
    """
    found = quality(ds) if "returns" in ds else ds
    if "bar_length" not in found.dims:
        raise HfpanelError("The signature plot needs a panel, or what ds.spot.quality() returns.")
    ax, lengths = style.axes(ax), nanoseconds(found["bar_length"])
    names = [duration_text(length) for length in lengths.tolist()]
    curves = [
        ("volatility", "Volatility", "#0072B2", "s"),
        ("mean_correlation", "Mean correlation", "#D55E00", "o"),
    ]
    for own, (name, label, colour, marker) in zip([ax, ax.twinx()], curves, strict=True):
        values = found[name].values
        own.plot(lengths, values, color=colour, marker=marker)
        own.set_ylabel(f"{label} ({'squares' if marker == 's' else 'circles'})", color=colour)
        own.set_ylim(
            np.fmin.reduce([0, *values]),
            1.15 * np.fmax.reduce([1e-12 if marker == "s" else 0.1, *values]),
        )
        own.spines["top"].set_visible(False)
    if (advised := found.attrs.get("advised_every")) in names:
        ax.axvline(lengths[names.index(advised)], color=style.GREY, linestyle="--", linewidth=1)
    ax.set(xscale="log", xlabel="Length of a bar; dashed: the shortest that needs no correction")
    shown = [
        i for i, name in enumerate(names) if len(names) < 9 or name not in ("15s", "3min", "15min")
    ]
    ax.set_xticks(lengths[shown], [names[i].replace("min", "m") for i in shown])
    ax.minorticks_off()
    return ax

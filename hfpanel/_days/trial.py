"""The trial of horizons that a result keeps: in sentences, and as a plot."""

import itertools
import json

import numpy as np
import xarray as xr

from .._core.cautions import Caution, Kind
from .._core.errors import listing, plural
from .._core.page import Element, Figures, Text
from .._core.questions import require
from .._display import style
from .._display.elements import drawn
from .._display.style import Axes
from .._results.cases import one_case
from .horizon import MATERIAL

_ROOM = 1.4  # the least ratio of two horizons whose labels do not touch


def latest_trial(case: xr.Dataset) -> str:
    texts = [
        text for text in case["horizon_trial"].values.ravel() if isinstance(text, str) and text
    ]
    return texts[-1] if texts else ""


def trial_cautions(trial: str, what: str = "betas") -> list[Caution]:
    """What the pilot behind a ``horizon_trial`` saw that a user must hear of."""
    facts = json.loads(trial or "{}")
    cautions = []
    if "offset" in facts:
        when = "after" if facts["offset"] > 0 else "before"
        fact = (
            f"The response moves a bar {when} the assets, so its stamps may be a bar off: one "
            "source may stamp a bar's start, and the other its end."
        )
        remedy = "Check stamps= in read_prices. Until then, drivers may be missed or false."
        cautions.append(Caution(fact, remedy, Kind.STAMPS))
    if "lagging" in facts:
        fact = (
            f"The price of {listing(facts['lagging'])} is often stale, and follows the response. "
            "So its beta is too small, and liquid look-alikes may be found beside it."
        )
        cautions.append(Caution(fact, "Give fewer candidates, or a longer horizon.", Kind.LAGGING))
    if facts.get("shortfall", 0) >= MATERIAL:
        fact = (
            f"Prices are noisy, or the response goes on moving after its drivers, and about "
            f"{facts['shortfall']:.0%} of each move is missed. So the {what} are too small."
        )
        remedy = f"Give horizon={facts['better']}, at the price of larger errors."
        cautions.append(Caution(fact, remedy, Kind.NOISE))
    return cautions


def horizon_sentence(case: xr.Dataset) -> str:
    """Nothing if every return is of one bar, or the result is of a release that did not say."""
    horizons = case["horizon"].values.ravel() if "horizon" in case.data_vars else np.ones(1)
    horizons = horizons[horizons > 0].astype(int)
    if not (horizons > 1).any():
        return ""
    text = f"Returns are summed over {plural(horizons[-1], 'bar')}"
    if len(set(horizons)) > 1:
        text += f" on the last day, and over {horizons.min()} to {horizons.max()} on the others"
    chosen = case.attrs.get("horizon", "auto") == "auto"
    return f"{text}, since noisy or late prices bias shorter ones." if chosen else f"{text}."


def horizon(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Plot the leading betas against the horizon over which returns are summed.

    These are the betas of the quick regression by which the horizon was chosen. Lines that rise or
    fall show noise or lateness in the prices, and the horizon that was taken is marked. If it
    was chosen again as days went by, the plot is of the last day's choice.

    Parameters
    ----------
    result
        What ``drivers``, ``track`` or ``hedge`` returned, for one response and target.
    ax
        The axes to draw on. By default the plot gets a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.simulate("LW", days=20, assets=30, noise=1.0).isel(replication=0).compute()
    >>> ax = ds.spot.drivers("y").spot.plot.horizon()
    """
    case = one_case(result, "The horizon plot")
    require(case, "horizon", "horizon_trial")
    trial = json.loads(latest_trial(case) or "{}")
    ax = style.axes(ax)
    if not trial or not trial["betas"]:
        ax.text(0.5, 0.5, "Nothing stands out", ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return ax
    for (asset, betas), marker in zip(trial["betas"].items(), itertools.cycle("so^Dv<>P")):
        ax.plot(
            trial["horizons"], betas, marker=marker, markersize=4, label=f" {style.text(asset)}"
        )
    horizons = case["horizon"].values.ravel()
    ax.axvline(horizons[horizons > 0][-1], color=style.GREY, linestyle="--", label="Taken")
    ax.axhline(0, color="black", linewidth=0.8)
    ax.set(xscale="log", xlabel="Horizon (bars)", ylabel="Beta")
    ticks = trial["horizons"]
    labels = [str(own) if after >= _ROOM * own else "" for own, after in itertools.pairwise(ticks)]
    ax.set_xticks(ticks, [*labels, str(ticks[-1])])
    ax.minorticks_off()
    style.amounts(ax.yaxis)
    style.legend(ax)
    return ax


def horizon_elements(case: xr.Dataset) -> list[Element]:
    """A report's part on the horizon."""
    sentence = horizon_sentence(case)
    if "horizon_trial" not in case or "horizon" not in case.data_vars:
        return [Text(sentence)] if sentence else []
    elements: list[Element] = [
        Text("The horizon", "heading"),
        Text(sentence or "Returns are of one bar."),
    ]
    trial = json.loads(latest_trial(case) or "{}")
    if trial and trial["betas"]:
        caption = "The leading betas of a quick regression, at each horizon that was tried."
        elements.append(Figures([drawn(caption, horizon, case)]))
    return elements


def explained(case: xr.Dataset, who: str) -> str:
    """What a case without days says of the response's variance."""
    text = f"{who} explain {float(case['r_squared']):.0%} of the response's variance"
    if float(case.get("factor_share", 0)) > 0:
        text += f", and common factors a further {float(case['factor_share']):.0%}"
    return f"{text}."

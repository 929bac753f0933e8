"""What ``track`` found, in sentences and as sections of the report."""

import xarray as xr

from ..._core.errors import listing, plural
from ..._core.page import Figures, Section, Text
from ..._core.questions import Extras, require
from ..._core.schema import label_text
from ..._days.options import CAVEAT
from ..._days.trial import explained, horizon_elements
from ..._display.elements import drawn, grid, notices
from ..._display.numbers import IN_MONEY, amount, in_money
from ..._results.cases import describe
from ..._results.report import section_each
from .cautions import cautions
from .plots import timeline
from .tables import spells_of, twins_of, usable_days


def today(case: xr.Dataset) -> str:
    """The last day's drivers, in a sentence."""
    if not case.sizes["day"]:
        return "No day could be used."
    day, spells = label_text(case["day"].values[-1]), spells_of(case)
    spells = spells[spells["ongoing"]].sort_values("share", key=abs, ascending=False)
    if spells.empty:
        return f"On {day} no driver stands out."
    require(case, "r_squared")
    last = case.isel(day=-1)
    beta = last["beta"].to_series()
    parts = []
    for asset, first in zip(spells["asset"], spells["first"], strict=True):
        twins = twins_of(case, asset, slice(-1, None))
        name = f"{asset}, or {twins}" if twins else str(asset)
        parts.append(f"{name} ({amount(beta[asset], '+')}, since {label_text(first)})")
    verb = "is" if len(spells) == 1 else "are"
    drivers = f"{plural(len(spells), 'driver')}: {listing(parts, 10)}"
    return f"On {day} there {verb} {drivers}. {explained(last, 'Drivers')}"


def changes(case: xr.Dataset, days: int) -> list[str]:
    """Who entered and who left on each of the last days."""
    found, assets, lines = case["found"].values, case["asset"].values, []
    for d in range(max(len(found) - days, 1), len(found)):
        moves = {"entered": found[d] & ~found[d - 1], "left": found[d - 1] & ~found[d]}
        if said := [
            f"{listing(assets[who], 10)} {verb}" for verb, who in moves.items() if who.any()
        ]:
            lines.append(f"{label_text(case['day'].values[d])}: {'; '.join(said)}.")
    return lines


def _section(whole: xr.Dataset) -> Section:
    case = usable_days(whole)
    elements = notices(cautions(case))
    if used := case.sizes["day"]:
        caption = "Each driver's days, and the share of the variance that the drivers explain."
        days = f"{used:,} of {plural(whole.sizes['day'], 'day')} could be used."
        if case.attrs.get("direction") == "backward":
            reach = "Each day's answer reads nothing after that day's target."
        else:
            reach = "Later days count towards each day's answer, so it was not known at the time."
        spells = spells_of(case).set_index("asset").iloc[::-1]
        ends = (
            "The newest come first. A spell may have begun between “first from” and “first to”, "
            "and ended between “last from” and “last to”."
        )
        elements += [
            Figures([drawn(caption, timeline, case)], wide=True),
            Text(f"{days} {reach} {CAVEAT}", "aside"),
            Text("Spells", "heading"),
            Text(f"{ends} {IN_MONEY}" if in_money(spells["beta"]) else ends, "aside"),
            grid(spells),
            *horizon_elements(case),
        ]
    return Section(f"What drives {describe(case)}", elements, Text(today(case), "finding"))


def sections(daily: xr.Dataset, extras: Extras) -> list[Section]:
    return section_each(daily, _section)

"""What ``hedge`` returned, in sentences and as sections of the report."""

import xarray as xr

from ..._core.page import Element, Figures, Section, Text
from ..._core.questions import Extras, Wanted
from ..._days.trial import horizon_elements
from ..._display.elements import drawn, grid
from ..._display.numbers import in_money
from ..._results.cases import describe
from ..._results.report import section_each
from . import plots
from .performance import verdict
from .tables import performance_table, trades_table

INTRADAY = "This covers intraday risk only: the panel holds no overnight returns."
_DIFFERENCE = (
    "The difference is the hedge's variance less that row's, as a share of that row's, with its "
    "95% interval. Volatility, turnover and cost are for one day."
)
#: No series of returns has a daily volatility of 100%, so a response that does is in money.
_MONEY_VOLATILITY = 1.0


def _is_in_money(case: xr.Dataset) -> bool:
    volatile = bool(case["variance"].mean() >= _MONEY_VOLATILITY**2)
    return volatile or in_money(case["next_weight"])


def positions(case: xr.Dataset) -> str:
    """How to read the table of trades."""
    if _is_in_money(case):
        unit = "The response is in money, and so is each position, which is minus the weight."
    else:
        unit = "A position is minus the weight: the amount to hold for each unit of the response."
    return f"{unit} A positive trade buys."


def hedged(case: xr.Dataset) -> str:
    """``portfolio with up to 10 of the assets``."""
    size = f" with up to {case.attrs['size']} of the assets" if "size" in case.attrs else ""
    return describe(case) + size


BASIS = f"Each day's weights were fitted on earlier days. {INTRADAY}"


def tomorrow(case: xr.Dataset) -> str:
    return f"For the day after {case.attrs.get('last_day', 'the last')}"


def _section(case: xr.Dataset) -> Section:
    case = case.compute()
    elements: list[Element] = [Text(BASIS)]
    frame = performance_table(case)
    if frame["days"].any():
        if not _is_in_money(case):
            small = {name: f"{name} (basis points)" for name in ("volatility", "trading_cost")}
            frame[[*small]] *= 1e4
            frame = frame.rename(columns=small)
        figure = drawn("The variance left, and the weights that left it.", plots.hedge, case)
        elements += [Figures([figure], wide=True), grid(frame), Text(_DIFFERENCE, "aside")]
    if case["next_weight"].notnull().any():
        elements += [Text(tomorrow(case), "heading"), Text(positions(case), "aside")]
        elements.append(grid(trades_table(case, Wanted())))
    beaten, text = verdict(case)
    opening = Text(text, "finding" if beaten else "finding notice")
    return Section(f"Hedging {hedged(case)}", elements + horizon_elements(case), opening)


def sections(plan: xr.Dataset, extras: Extras) -> list[Section]:
    return section_each(plan, _section)

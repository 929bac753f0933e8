"""What ``hedge`` returned, in sentences and as sections of the report."""

import xarray as xr

from ..._core.page import Element, Figures, Section, Text
from ..._core.questions import Extras, Wanted
from ..._days.trial import horizon_elements
from ..._display.elements import drawn, grid
from ..._display.numbers import amount
from ..._results.cases import describe
from ..._results.report import section_each
from . import plots
from .performance import verdict
from .risk_tables import (
    forecast_sentences,
    has_forecast,
    has_profits,
    profit_sentence,
    risk_table,
    worst_table,
)
from .tables import is_in_money, orders, performance_table, with_controls

_DIFFERENCE = (
    "The difference is the hedge's variance less that row's, as a share of that row's, with its "
    "95% interval. Volatility, turnover and cost are for one day. Figures are of the sessions, "
    "but the profit and those that are headed “close” are from close to close."
)
_WORST_DAYS = 5
_ASSUMED = (
    "The last positions are assumed: they are what this model would have held on the last day, for "
    "the book as it is given. If you hold others, the trades are wrong, so give held=."
)


def positions(case: xr.Dataset) -> str:
    """How to read the table of trades."""
    if is_in_money(case):
        unit = "Positions and trades are in money, and a negative position is short."
    else:
        unit = "A position is the amount to hold for each unit of the response. Negative is short."
    return f"{unit} A positive trade buys. {exposure(case)}"


def exposure(case: xr.Dataset) -> str:
    """The hedge's size, and where its trades start from."""
    weights = with_controls(case, "next_weight")
    text = (
        f"The hedge's gross exposure is {amount(float(abs(weights).sum()))}, and its net "
        f"{amount(0.0 - float(weights.sum()))}."
    )
    return text if case.attrs.get("held") == "given" else f"{text} {_ASSUMED}"


def hedged(case: xr.Dataset) -> str:
    """``portfolio with up to 10 of the assets``."""
    size = f" with up to {case.attrs['size']} of the assets" if "size" in case.attrs else ""
    return describe(case) + size


BASIS = "Each day's weights were fitted on earlier days."


def tomorrow(case: xr.Dataset) -> str:
    return f"For the day after {case.attrs.get('last_day', 'the last')}"


def _risk_elements(case: xr.Dataset) -> list[Element]:
    elements: list[Element] = []
    if has_forecast(case):
        note = "Each asset's share of the next day's variance, in the session and in the night."
        elements += [Text("Where the risk lies", "heading"), Text(note, "aside")]
        elements.append(grid(risk_table(case)))
    if has_profits(case):
        figures = [
            drawn("What the positions made, before costs.", plots.profit, case),
            drawn("Each band was forecast on earlier days.", plots.risk, case),
        ]
        elements += [Text("From close to close", "heading"), Figures(figures)]
        elements += [Text("The worst days", "heading"), grid(worst_table(case, _WORST_DAYS))]
    return elements


def _section(case: xr.Dataset) -> Section:
    case = case.compute()
    elements: list[Element] = []
    if case["next_weight"].notnull().any():
        elements += [Text(tomorrow(case), "heading"), grid(orders(case, Wanted()))]
        elements.append(Text(positions(case), "aside"))
    sentences = filter(None, [BASIS, profit_sentence(case), forecast_sentences(case)])
    elements += [Text("How such hedges did", "heading"), Text(" ".join(sentences))]
    frame = performance_table(case)
    if frame["days"].any():
        if not is_in_money(case):
            names = frame.columns.intersection(["volatility", "close_volatility", "trading_cost"])
            small = {name: f"{name} (basis points)" for name in names}
            frame[[*small]] *= 1e4
            frame = frame.rename(columns=small)
        figure = drawn("The variance left, and the positions that left it.", plots.hedge, case)
        elements += [grid(frame), Text(_DIFFERENCE, "aside"), Figures([figure], wide=True)]
    elements += _risk_elements(case)
    beaten, text = verdict(case)
    opening = Text(text, "finding" if beaten else "finding notice")
    return Section(f"Hedging {hedged(case)}", elements + horizon_elements(case), opening)


def sections(plan: xr.Dataset, extras: Extras) -> list[Section]:
    return section_each(plan, _section)

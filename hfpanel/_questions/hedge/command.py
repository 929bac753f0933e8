"""``hfpanel hedge``."""

import itertools

import pandas as pd
import xarray as xr

from ..._core.command import Command, Request
from ..._core.errors import printable
from ..._core.questions import Wanted
from ..._core.running.progress import say
from ..._days.trial import horizon_sentence
from ..._display.hints import for_the_shell
from ..._display.text import print_table
from ..._results.cases import each_case
from ..._results.table import table
from .performance import verdict
from .risk_tables import forecast_sentences, profit_sentence, risk, worst_days
from .section import BASIS, exposure, hedged, positions, tomorrow
from .tables import orders, performance, performance_table

_FORECASTS = ("next_volatility", "next_value_at_risk")


def _show(plan: xr.Dataset, request: Request) -> None:
    for case in each_case(plan):
        print(printable(verdict(case)[1]))
        trades = orders(case, Wanted(request.args.top))
        if trades.empty:
            print(f"\n{tomorrow(case)}, hold nothing: no candidate helps.\n")
        else:
            print(f"\n{tomorrow(case)}:")
            print_table(trades)
            print(for_the_shell(positions(case)), end="\n\n")
        basis = f"This hedges {hedged(case)}. {BASIS} {horizon_sentence(case)}"
        print(printable(basis.rstrip()), end="\n\n")
        print_table(performance_table(case))
        print("\n" + f"{profit_sentence(case)} {forecast_sentences(case)}".strip(), end="\n\n")


def _rows(plan: xr.Dataset, request: Request) -> pd.DataFrame:
    """Of a whole market, some responses have left the panel, which was warned of."""
    if request.args.every_response:
        has_weights = (
            plan["next_weight"].notnull().any(set(plan["next_weight"].dims) - {"response"})
        )
        plan = plan.isel(response=has_weights.values) if has_weights.any() else plan
    return table(plan, request.args.top)


def _details(plan: xr.Dataset, request: Request) -> dict[str, object]:
    verdicts = [verdict(case)[1] for case in each_case(plan)]
    details: dict[str, object] = {"verdict": verdicts, "performance": performance(plan)}
    if plan["next_volatility"].notnull().all():
        details |= {name: plan[name].values.tolist() for name in _FORECASTS}
        details["risk"] = risk(plan)
    if plan["profit_left"].notnull().any("day").all():
        details["worst_days"] = worst_days(plan)
    return details


def _remark(plan: xr.Dataset, request: Request) -> None:
    """A verdict against the hedge has been warned of."""
    good = [text for beaten, text in map(verdict, each_case(plan)) if beaten]
    each = ([forecast_sentences(case), exposure(case)] for case in each_case(plan))
    lines = dict.fromkeys(itertools.chain(good, *each))
    say(printable(for_the_shell(" ".join(filter(None, lines)))))


COMMAND = Command(
    description="""Print what to hold against a response tomorrow, and how such hedges did.

    With --out it is a nightly job, which does only the new days. CSV holds tomorrow's orders, and
    is the next night's --held. With --by it holds the hedge's performance in each group of days.
    """,
    written="tomorrow's positions and trades",
    has_targets=False,
    rows=_rows,
    group_rows=lambda plan, _: performance(plan),
    details=_details,
    show=_show,
    remark=_remark,
)

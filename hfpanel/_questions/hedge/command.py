"""``hfpanel hedge``."""

import pandas as pd
import xarray as xr

from ..._core.command import Command, Request
from ..._core.errors import printable
from ..._core.questions import Wanted
from ..._core.running.progress import say
from ..._days.trial import horizon_sentence
from ..._display.text import print_table
from ..._results.cases import each_case
from ..._results.table import table
from .performance import verdict
from .section import BASIS, INTRADAY, hedged, positions, tomorrow
from .tables import performance, performance_table, trades_table


def _show(plan: xr.Dataset, request: Request) -> None:
    for case in each_case(plan):
        print(printable(verdict(case)[1]))
        print(
            printable(f"This hedges {hedged(case)}. {BASIS} {horizon_sentence(case)}".rstrip()),
            end="\n\n",
        )
        print_table(performance_table(case))
        trades = trades_table(case, Wanted(request.args.top))
        if trades.empty:
            print(f"\n{tomorrow(case)}, hold nothing: no candidate helps.\n")
            continue
        print(f"\n{tomorrow(case)}:")
        print_table(trades)
        print(positions(case), end="\n\n")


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
    return {"verdict": verdicts, "performance": performance(plan)}


def _remark(plan: xr.Dataset, request: Request) -> None:
    """A verdict against the hedge has been warned of."""
    good = [text for beaten, text in map(verdict, each_case(plan)) if beaten]
    say(printable(" ".join([*good, INTRADAY])))


COMMAND = Command(
    description="""Print what to hold against a response tomorrow, and how such hedges did.

    With --out it is a nightly job, which does only the new days. It covers intraday risk only.
    CSV holds tomorrow's weights and the trades from today's. With --by it holds the hedge's
    performance in each group of days.
    """,
    written="tomorrow's weights and trades",
    has_targets=False,
    rows=_rows,
    group_rows=lambda plan, _: performance(plan),
    details=_details,
    show=_show,
    remark=_remark,
)

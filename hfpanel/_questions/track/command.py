"""``hfpanel track``."""

import xarray as xr

from ..._core.command import Command, Request
from ..._core.errors import plural, printable
from ..._core.results import NEW_DAYS
from ..._days.trial import horizon_sentence
from ..._display.text import print_table
from ..._results.cases import describe, each_case
from ..._results.table import table
from .section import changes, today
from .tables import spells, spells_of, usable_days

_PRINTED = 15  # spells, unless --top is given
_RECENT_DAYS = 10  # of which the changes are printed
_COLUMNS = ["asset", "first", "last", "days", "beta", "share", "probability", "twin"]


def _show(daily: xr.Dataset, request: Request) -> None:
    top = request.args.top or _PRINTED
    new = daily["day"].values[
        daily.sizes["day"] - daily.encoding.get(NEW_DAYS, daily.sizes["day"]) :
    ]
    for case in map(usable_days, each_case(daily)):
        print(printable(f"{describe(case)}. {today(case)} {horizon_sentence(case)}".rstrip()))
        if days := min(int(case["day"].isin(new).sum()), _RECENT_DAYS):
            quiet = f"Nothing entered or left on the last {plural(days, 'day')}."
            print("", *map(printable, changes(case, days) or [quiet]), sep="\n")
        if len(frame := spells_of(case)):
            shown = f", and the last {top}" if len(frame) > top else ""
            print(f"\n{plural(len(frame), 'spell')}{shown}:")
            print_table(frame.sort_values(["last", "first"])[_COLUMNS].tail(top))
        print()


COMMAND = Command(
    description="""Follow a response's drivers from day to day, and print what has changed.

    With --out it is a job, which with --direction backward does only the new days. CSV and JSON
    hold every spell, whatever --top is.
    """,
    written="every spell",
    rows=lambda daily, _: spells(daily),
    group_rows=lambda daily, request: table(daily, request.args.top),
    show=_show,
    takes_corrections=lambda request: request.options.get("direction") != "backward",
)

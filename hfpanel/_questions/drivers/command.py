"""``hfpanel drivers``."""

import xarray as xr

from ..._core.command import Command
from ..._core.errors import printable
from ..._core.questions import Wanted
from ..._days.trial import horizon_sentence
from ..._display.text import print_table
from ..._results.cases import describe, each_case
from .section import stand_ins, twins, verdict
from .tables import controls_table, drivers_table


def print_drivers(found: xr.Dataset, top: int | None = None) -> None:
    for case in each_case(found):
        print(f"\n{printable(describe(case))}: {verdict(case)}\n")
        frame = drivers_table(case, Wanted(top, usual=top is None))
        print_table(frame.drop(columns=["lower", "upper", "twin"]))
        if len(controls := controls_table(case)):
            print()
            print_table(controls)
        for line in filter(None, [*stand_ins(case), *twins(case), horizon_sentence(case)]):
            print(printable(line))


COMMAND = Command(
    description="""Pool the days, and print which assets really drive a response.

    Without --at it uses the whole session. CSV and JSON hold every asset, unless --top is given.
    """,
    written="every asset's beta, p-value and q-value",
    show=lambda found, request: print_drivers(found, request.args.top),
)

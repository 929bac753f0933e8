"""The variables of a screen's result. Their dimensions follow the panel's mapped ones."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..._core.errors import HfpanelError, check_choice
from ..._core.questions import QUESTIONS
from ..._core.schema import STATUS, Variable
from ..._kernel.procedures import PROCEDURES

RANKING = {
    "selected": Variable(("procedure", "asset"), "bool", "in the retained list"),
    "asset_rank": Variable(("procedure", "asset"), "int32", "rank (1 is best, 0 not ranked)"),
    "score": Variable(("procedure", "asset"), "float64", "signed screening score", np.nan),
    "window": Variable(("procedure",), "int32", "final window in bars (0: not screened)"),
    "step_window": Variable(("procedure", "step"), "int32", "window of each update (0: none)"),
    "eligible": Variable(("asset",), "bool", "a candidate that day"),
    "status": replace(STATUS, dims=("procedure",)),
}
#: What ``keep="lists"`` has instead of the variables along the assets.
LISTS = {
    "listed": Variable(("procedure", "place"), "int32", "retained assets, best first"),
    "listed_score": Variable(("procedure", "place"), "float64", "their signed scores", np.nan),
    "eligible_count": Variable((), "int32", "candidates that day"),
}


def result_variables(keep: str) -> dict[str, Variable]:
    if keep == "ranking":
        return RANKING
    return LISTS | {name: each for name, each in RANKING.items() if "asset" not in each.dims}


#: Dimensions that a result adds, which a panel therefore cannot have.
RESULT_DIMS = ("response", "target", "procedure", "step")


def entering(procedure: str, options: Mapping[Any, Any]) -> int:
    """How many assets enter a procedure's list at one step. A user's rule has one step."""
    name = PROCEDURES[procedure].step_option if procedure in PROCEDURES else "size"
    if name and name not in options:
        raise HfpanelError("The result has lost its attributes. Put them back with assign_attrs.")
    return options[name] if name else 1


def procedure_names(result: xr.Dataset) -> list[str]:
    """A result's procedures, whether they are a dimension or one label."""
    labels: Any = result["procedure"].values if "procedure" in result.coords else []
    return [str(name) for name in np.atleast_1d(labels)]


def choose_procedure(result: xr.Dataset, name: str | None, option: str = "procedure") -> str:
    """The procedure that is named, or else the result's first."""
    names = procedure_names(result)
    if not names:
        raise HfpanelError(
            "The result no longer says which procedure it holds. Select without drop=True."
        )
    check_choice(option, name, [None, *names])
    return name or names[0]


def procedure_title(procedure: str) -> str:
    """A user's rule keeps its name. Another question's lists go by the question's."""
    if procedure in PROCEDURES:
        return PROCEDURES[procedure].title
    return procedure.capitalize() if procedure in QUESTIONS else str(procedure)

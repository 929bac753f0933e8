"""What the plots of lists share. Procedures differ in shape as well as in colour."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ...._core.questions import QUESTIONS, kind_of
from ...._core.results import in_time_order
from ...._core.values import whole_number
from ...._display import style
from ...._kernel.procedures import PROCEDURES
from ..restoring import with_dims
from ..summaries.sample import by_procedure, narrow
from ..variables import procedure_title


def look(procedure: str, among: Sequence[str] = ()) -> style.Look:
    """A built-in procedure always has the same. The rules ``among`` them take the next ones."""
    order = list(dict.fromkeys([*PROCEDURES, *among, procedure]))
    return style.numbered_look(
        0 if procedure in QUESTIONS else order.index(procedure), procedure_title(procedure)
    )


def title(procedure: str) -> str:
    return style.text(procedure_title(procedure))


def for_plotting(result: xr.Dataset, keep: tuple[str, ...], purpose: str) -> xr.Dataset:
    """The result with only `procedure` and the dimensions in ``keep``."""
    question = kind_of(result)
    if question.listed_by:  # its lists are drawn as those of one procedure
        result = result.assign_coords(procedure=question.name)
    return with_dims(by_procedure(in_time_order(narrow(result, keep, purpose))), "asset")


def leaders(shares: np.ndarray, top: int) -> np.ndarray:
    """The columns that lead any row, in the order of the first row.

    The rows take turns, so that one procedure's large shares do not crowd out another's leaders.
    """
    shares = np.nan_to_num(shares)
    by_place = np.argsort(-shares, axis=1, kind="stable").T
    retained = np.take_along_axis(shares.T, by_place, axis=0) > 0
    best = pd.unique(by_place[retained])[: whole_number("top", top)]
    best = best if len(best) else by_place[0, :1]
    return np.asarray(best[np.lexsort((-shares.max(axis=0)[best], -shares[0, best]))])

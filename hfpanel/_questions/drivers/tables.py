"""Tables of what ``drivers`` returns."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError
from ..._core.questions import Wanted, require
from ..._core.results import flat, without_question
from ..._display.latex import P_VALUES, latex_table, latex_text, p_value_text, tabular
from ..._display.numbers import amount, in_money
from ..._results.cases import asset_frame

Z = NormalDist().inv_cdf(0.975)
#: A result without some of these still has a table.
_COLUMNS = """found direct kind beta standard_error share p_value q_value change_p_value days twin
""".split()


def restore(found: xr.Dataset) -> xr.Dataset:
    if "asset" not in found.dims or not all(found["found"].shape):
        raise HfpanelError("This needs some assets. Select them with a list that is not empty.")
    return found if found.sizes.get("response", 1) > 1 else found.compute()


def assets_table(case: xr.Dataset) -> pd.DataFrame:
    """The direct drivers lead, and the other finds follow them, each in the order of its share."""
    names = (name for name in _COLUMNS if name in case and case[name].dims == ("asset",))
    frame = asset_frame(case, {name: case[name].values for name in names})
    flags = [name for name in ("found", "direct") if name in frame]
    frame[flags] = frame[flags].fillna(False).astype(bool)
    at = int(frame.columns.get_loc("standard_error")) + 1
    frame.insert(at, "lower", frame["beta"] - Z * frame["standard_error"])
    frame.insert(at + 1, "upper", frame["beta"] + Z * frame["standard_error"])
    strength = (frame["beta"] / frame["standard_error"]).abs()
    share = frame["share"].abs() if "share" in frame else 0 * strength
    frame = frame.iloc[
        np.lexsort((-strength, frame["p_value"], -share, *~frame[flags[::-1]].T.values))
    ]
    return frame


def finds_table(case: xr.Dataset) -> pd.DataFrame:
    frame = assets_table(case)
    return frame[frame["found"]].drop(columns="found")


def drivers_table(case: xr.Dataset, rows: Wanted) -> pd.DataFrame:
    return finds_table(case) if rows.usual else assets_table(case)[: rows.top]


def controls_table(case: xr.Dataset) -> pd.DataFrame:
    """The controls' pooled betas, if there are any."""
    names = ["beta", "standard_error", "share"] if "control" in case.coords else []
    names = names if any(f"control_{name}" in case for name in names) else []
    require(case, *(f"control_{name}" for name in names))
    labels = pd.Index(np.atleast_1d(case["control"]) if names else [], name="control")
    return pd.DataFrame({k: np.atleast_1d(case[f"control_{k}"]) for k in names}, labels)


def _regression_rows(frame: pd.DataFrame, tests: list[str]) -> Iterator[list[str]]:
    money = in_money(frame["beta"]) if len(frame) else False
    for label, row in frame.iterrows():
        dagger = "" if row.get("direct", True) else r"$^\dagger$"
        beta = rf"\mathrm{{{amount(row['beta'])}}}" if money else f"{row['beta']:#.3g}"
        error = row["standard_error"]
        spread = rf"\mathrm{{{amount(error)}}}" if money else f"{error:#.2g}"
        yield [
            latex_text(label) + dagger,
            f"${beta}$",
            f"$({spread})$",
            f"${row['share']:.3f}$",
            *(p_value_text(row.get(name, np.nan)) for name in tests),
        ]


def regression_table(case: xr.Dataset, top: int | None) -> str:
    """The finds alone, in LaTeX. A dagger marks one that is not direct."""
    if "share" not in case:
        return latex_table(flat(finds_table(case)[:top]))
    require(case, "r_squared", "days_used", "direct")
    finds = finds_table(case)[:top]
    tests = [name for name in ("q_value", "change_p_value") if name in finds]
    blanks = [""] * len(tests)
    totals = [
        ["$R^2$", "", "", f"${float(case['r_squared']):.3f}$", *blanks],
        ["Days", "", "", f"${int(case['days_used'])}$", *blanks],
    ]
    if not finds["direct"].all():
        totals.append([r"\multicolumn{5}{l}{$^\dagger$ Not a driver given the common factors.}"])
    labels = [each.values[()] for each in without_question(case).coords.values() if not each.dims]
    header = [", ".join(map(latex_text, labels)), "Beta", "Standard error", "Share"]
    header += [P_VALUES[name] for name in tests]
    bodies = (_regression_rows(frame, tests) for frame in (finds, controls_table(case)))
    return tabular("l" + "r" * len(header[1:]), header, *bodies, totals)

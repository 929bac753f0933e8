"""Tables of what ``drivers`` found, and of the betas that ``regress`` gives."""

from collections.abc import Callable, Hashable, Iterator
from statistics import NormalDist

import numpy as np
import pandas as pd
import xarray as xr

from .._core.errors import HfpanelError, listing
from .._core.results import without_question
from .._core.schema import label_text
from .lists import asset_facts
from .sample import SAMPLE_DIMS, split, stacked

Z = NormalDist().inv_cdf(0.975)
_FINDINGS = ("found", "kind", "beta", "standard_error", "p_value", "q_value", "days", "twin")
#: Findings that were made without some of these still have a table.
_COLUMNS = """found direct kind beta standard_error share p_value q_value change_p_value days twin
""".split()


def is_findings(ds: xr.Dataset) -> bool:
    return "q_value" in ds.data_vars and "status" not in ds.data_vars


def is_betas(ds: xr.Dataset) -> bool:
    return "beta" in ds.data_vars and "bars" in ds.data_vars and "status" not in ds.data_vars


def case_dims(ds: xr.Dataset) -> list[Hashable]:
    """The dimensions along which findings or betas answer different questions."""
    if is_findings(ds):
        return [dim for dim in ds["q_value"].dims if dim != "asset"]
    return [dim for dim in ds["beta"].dims if dim not in (*SAMPLE_DIMS, "asset")]


def each_case(ds: xr.Dataset) -> Iterator[xr.Dataset]:
    names = _FINDINGS if is_findings(ds) else ("beta", "bars")
    if not (is_findings(ds) or is_betas(ds)) or any(name not in ds for name in names):
        raise HfpanelError(
            "This needs all that ds.spot.drivers(...) or ds.spot.regress(...) returns."
        )
    if "asset" not in ds.dims or not all(ds[names[0]].shape):
        raise HfpanelError(
            "This needs some assets and days. Select them with a list that is not empty."
        )
    yield from split(ds, case_dims(ds))


def one_case(ds: xr.Dataset, purpose: str) -> xr.Dataset:
    first = next(each_case(ds))
    if several := [dim for dim in case_dims(ds) if ds.sizes[dim] > 1 and dim != "procedure"]:
        choice = ", ".join(f"{dim}={label_text(ds[dim].values[0])!r}" for dim in several)
        raise HfpanelError(f"{purpose} needs one {listing(several)}. Choose, as in .sel({choice}).")
    return first


def _frame(case: xr.Dataset, columns: dict[str, np.ndarray]) -> pd.DataFrame:
    facts = {name: case[name].values for name in asset_facts(case)}
    return pd.DataFrame(facts | columns, pd.Index(case["asset"].values, name="asset"))


def findings_table(case: xr.Dataset, top: int | None, only_found: bool) -> pd.DataFrame:
    """The direct drivers lead, and the other finds follow them, each in the order of its share."""
    names = (name for name in _COLUMNS if name in case and case[name].dims == ("asset",))
    frame = _frame(case, {name: case[name].values for name in names})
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
    return frame[frame["found"]].drop(columns="found") if only_found else frame[:top]


def controls_table(case: xr.Dataset) -> pd.DataFrame:
    """The controls' pooled betas, if there are any."""
    names = [name for name in ("beta", "standard_error", "share") if f"control_{name}" in case]
    labels = pd.Index(np.atleast_1d(case["control"]) if names else [], name="control")
    return pd.DataFrame({k: np.atleast_1d(case[f"control_{k}"]) for k in names}, labels)


def betas_table(case: xr.Dataset, top: int | None) -> pd.DataFrame:
    """Each asset's betas on the days that it was retained. They were chosen for being large."""
    beta = case["beta"].transpose(..., "asset")
    ever = np.flatnonzero(beta.notnull().any([d for d in beta.dims if d != "asset"]).values)
    case = case.isel(asset=ever)
    daily = pd.DataFrame(beta.isel(asset=ever).values.reshape(case["bars"].size, len(ever)))
    columns = {
        "days": daily.count(),
        "mean beta": daily.mean(),
        "median beta": daily.median(),
        "deviation": daily.std(),
        "share positive": (daily > 0).sum() / daily.count(),
    }
    frame = _frame(case, {name: values.to_numpy() for name, values in columns.items()})
    return frame.sort_values("days", ascending=False, kind="stable")[:top]


def by_case(ds: xr.Dataset, make: Callable[[xr.Dataset], pd.DataFrame]) -> pd.DataFrame:
    """Each question's table, under its labels."""
    return stacked([*map(make, each_case(ds))], ds, case_dims(ds))


def daily_betas(betas: xr.Dataset) -> pd.DataFrame:
    """A row for each day and retained asset."""
    next(each_case(betas))
    betas = without_question(betas).compute()
    beta = betas["beta"].transpose(..., "asset")
    cells = np.nonzero(beta.notnull().values)
    columns = {str(dim): betas[dim].values[i] for dim, i in zip(beta.dims, cells, strict=True)}
    for name, variable in betas.data_vars.items():
        if set(variable.dims) <= set(beta.dims):
            columns[str(name)] = variable.variable.set_dims(beta.sizes).values[cells]
    return pd.DataFrame(columns)

"""The spot correlations of Theorem 1."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..._core.errors import HfpanelError, check_choice
from ..._core.schema import check_panel
from ..._core.values import as_list, whole_number
from .day import Day
from .local import Output, map_days
from .options import DEFAULTS
from .plan import make_plan

_MOST_ENTRIES = 2**28  # of all the windows' matrices for one day: 2 GiB


def lepski_outputs(windows: int, **leading: int) -> dict[str, Output]:
    """The selector's diagnostics."""
    along: dict[Any, int] = {**leading, "candidate": windows}
    return {
        "radius": Output({"candidate": windows}, np.nan, "stochastic radius of each window"),
        "discrepancy": Output(along | {"shorter": windows}, np.nan, "largest difference"),
        "admissible": Output(along, False, "agrees with every shorter window"),
    }


def _estimate(columns: np.ndarray, constant: float, day: Day, out: dict[str, np.ndarray]) -> None:
    found, fit = day.correlations(columns)[:, : day.assets], day.slots
    discrepancy, admissible = day.compare(found, constant)
    chosen = np.flatnonzero(admissible)[-1]
    if day.fresh is not None:
        found[chosen] = day.asynchronous(day.windows[chosen], columns)
    known = np.where(day.eligible[: day.assets], 1, np.nan)
    out["vector"][:] = found[chosen, :, -1] * known
    out["matrix"][:] = found[chosen, :, :-1] * known[:, None] * known[columns]
    out["window"][...] = day.windows[chosen]
    out["radius"][fit], out["admissible"][fit] = day.radius, admissible
    out["discrepancy"][np.ix_(fit, fit)] = discrepancy


def correlation(
    ds: xr.Dataset,
    response: str | None = None,
    at: Any = None,
    *,
    window: int | None = None,
    active: Sequence[str] | None = None,
    **options: Any,
) -> xr.Dataset:
    """Estimate each day's truncated spot correlations, with the Lepski diagnostics.

    Parameters
    ----------
    ds
        The panel.
    response, at, **options
        As in ``screen``, with one response and one target. With ``stale="correct"`` the
        estimates are Hayashi and Yoshida's, whose matrix need not be positive definite.
    window
        The window in bars. By default, Lepski's choice on the vector and the whole matrix.
    active
        Estimate and compare only these assets' columns, as PR-SISIS does; ``[]`` is M-SIS's
        comparison. The cost is then linear in the number of assets.

    Returns
    -------
    xarray.Dataset
        ``vector`` (asset), the correlations with the response; ``matrix`` (asset, other), NaN for
        an asset that is no candidate; and ``window``, 0 on a day that was left out. For each
        ``candidate`` window: its ``radius``; its ``discrepancy`` from each ``shorter`` one; and
        whether it is ``admissible``, with none beyond ``lepski_constant`` times the two radii.

    Examples
    --------
    >>> import hfpanel
    >>> day = hfpanel.simulate("LC-R", seed=1).isel(replication=0, day=0)
    >>> day.spot.correlation("y", at=0.5, window=99).matrix.shape
    (50, 50)
    """
    check_panel(ds)
    if window is not None:
        if "windows" in options:
            raise HfpanelError("Give window=, or windows= to choose from, and not both.")
        options["windows"] = [whole_number("window", window)]
    if options.get("controls") is not None:
        raise HfpanelError("correlation gives plain correlations. For controls=, use explain.")
    narrowed = any(options.get(name) is not None for name in ("candidates", "exclude"))
    if narrowed or ds.sizes["asset"] <= DEFAULTS["size"]:  # no list is made, so none has to fit
        options.setdefault("size", 1)
    options |= {"procedure": "m-sis", "controls": None}
    plan = make_plan(ds, response, at, options, single=window is not None)
    assets, columns = ds.get_index("asset"), np.arange(ds.sizes["asset"])
    if active is not None:
        names = as_list("active", active) if np.size(active) else []
        for name in names:
            check_choice("asset", name, assets)
        columns = assets.get_indexer(names)
    if len(plan.windows) * len(assets) * len(columns) > _MOST_ENTRIES:
        raise HfpanelError(
            f"{len(plan.windows)} matrices of {len(assets):,} x {len(columns):,} need over 2 GiB "
            "a day. Give one window=, fewer assets, or the columns that you need as active=."
        )
    outputs = {
        "vector": Output({"asset": len(assets)}, np.nan, "correlation with the response"),
        "matrix": Output({"asset": len(assets), "other": len(columns)}, np.nan, "correlation"),
        "window": Output({}, np.int32(0), "window in bars (0: not estimated)"),
        **lepski_outputs(len(plan.windows)),
    }
    found = map_days(plan, partial(_estimate, columns, plan.options.lepski_constant), outputs)
    labels = {
        "other": assets[columns].to_numpy(),
        "candidate": plan.windows,
        "shorter": plan.windows,
    }
    return found.assign_coords(labels).assign_attrs(plan.labels.attrs)

"""Spot betas of the retained assets. This is outside the paper."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr

from .._core.errors import HfpanelError, check_choice
from .._core.schema import mapped_dims
from .._core.values import real_number
from .lasso import prune
from .local import Day, Output, map_days, match_panel, plan_of
from .targets import held_out


def _full_rank(x: np.ndarray) -> bool:
    """Whether least squares has one solution and something left over, whatever the units."""
    norms = np.linalg.norm(x, axis=0)
    if len(x) <= x.shape[1] or not norms.all():
        return False
    return not x.shape[1] or np.linalg.matrix_rank(x / norms, tol=1e-7) == x.shape[1]


@dataclass(frozen=True)
class _Regression:
    direction: str
    split: bool
    pruned: bool
    level: float | None

    def __call__(
        self, day: Day, out: dict[str, np.ndarray], selected: np.ndarray, windows: np.ndarray
    ) -> None:
        for p in np.flatnonzero(windows):
            listed = kept = np.flatnonzero(selected[p])
            if windows[p] not in day.windows or not day.eligible[listed].all():
                raise HfpanelError("This panel does not give this result. Give the one screened.")
            values = day.truncated(day.used(windows[p]))
            if self.pruned:
                if not _full_rank(values[:, listed]):
                    continue
                kept = listed[prune(values[:, listed], values[:, -1], day.eligible.sum())]
            if self.split:
                values = day.truncated(held_out(windows[p], self.direction))
            if _full_rank(x := values[:, kept]) and values[:, -1].any():
                out["beta"][p, listed] = 0
                self._fit(x, values[:, -1], day.session, p, kept, out)

    def _fit(
        self,
        x: np.ndarray,
        y: np.ndarray,
        session: float,
        p: Any,
        kept: np.ndarray,
        out: dict[str, np.ndarray],
    ) -> None:
        beta = np.linalg.lstsq(x, y)[0]
        residual, freedom = y - x @ beta, len(y) - len(kept)
        out["beta"][p, kept], out["bars"][p] = beta, len(y)
        out["r_squared"][p] = 1 - (residual @ residual) / (y @ y)
        out["residual_volatility"][p] = np.sqrt(residual @ residual / freedom * session)
        if self.level:
            from scipy.special import stdtrit

            inverse = np.linalg.pinv(x)
            unexplained = np.maximum(1 - np.einsum("ij,ji->i", x, inverse), 1e-12)
            error = np.linalg.norm(inverse * (residual / unexplained), axis=1)  # HC3
            half = stdtrit(freedom, (1 + self.level) / 2) * error
            out["standard_error"][p, kept] = error
            out["lower"][p, kept], out["upper"][p, kept] = beta - half, beta + half


def _regress(ds: xr.Dataset, result: xr.Dataset, regression: _Regression) -> xr.Dataset:
    mapped = mapped_dims(ds)
    if others := [dim for dim in result["status"].dims if dim not in (*mapped, "procedure")]:
        places = [{others[0]: i} for i in range(result.sizes[others[0]])]
        parts = [
            _regress(ds.isel(at, missing_dims="ignore"), result.isel(at), regression)
            for at in places
        ]
        joined = xr.concat(parts, others[0], data_vars="all", coords="minimal", compat="override")
        joined = joined.drop_vars(others[:1], errors="ignore").transpose(*mapped, ...)
        return joined.assign_coords({others[0]: result[others[0]].variable})
    each: dict[Any, int] = {"procedure": result.sizes.get("procedure", 1)}
    by_asset = each | {"asset": result.sizes["asset"]}
    outputs = {
        "beta": Output(by_asset, np.nan, "spot beta"),
        "r_squared": Output(each, np.nan, "share of the response's variation explained"),
        "residual_volatility": Output(each, np.nan, "residual volatility over a session"),
        "bars": Output(each, np.int32(0), "returns used (0: no estimate)"),
    }
    for name in ("standard_error", "lower", "upper") if regression.level else ():
        outputs[name] = Output(by_asset, np.nan, f"{name.replace('_', ' ')} of the spot beta")
    days = {dim: ds.sizes[dim] for dim in mapped}
    found = map_days(
        plan_of(ds, result, procedure="m-sis"),
        regression,
        outputs,
        result["selected"].variable.set_dims(days | by_asset),
        result["window"].variable.set_dims(days | each),
    )
    found = found if "procedure" in result.dims else found.isel(procedure=0)
    return found.assign_coords({k: v.variable for k, v in result.coords.items() if k != "step"})


def regress(
    ds: xr.Dataset,
    result: xr.Dataset,
    *,
    estimator: Literal["ols", "adaptive-lasso"] = "ols",
    interval: float | None = None,
) -> xr.Dataset:
    """Regress the response on each day's retained assets, in that day's final window.

    The regression is on the truncated returns, without an intercept. If the result was screened
    with ``split=True``, it is on the alternate bars that the screen did not see. This step is
    outside the paper's theorems.

    Parameters
    ----------
    result
        A screen of this panel, or a selection from one.
    estimator
        ``"ols"`` keeps the whole list. ``"adaptive-lasso"`` prunes it first, on the bars that
        chose it, and then fits least squares to what is left.
    interval
        A confidence level, such as 0.95. It needs ``split=True``, since intervals from the bars
        that chose the list are far too sure. They are robust to heteroskedasticity (HC3).

    Returns
    -------
    xarray.Dataset
        ``beta``, which is NaN outside the list and 0 if pruned; ``r_squared``;
        ``residual_volatility``, ``sqrt(n RSS / (bars - assets))``; and the ``bars`` used, 0 if the
        day was left out or its list is collinear. With an interval, ``standard_error``, ``lower``
        and ``upper``.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.simulate("LW", replications=50)
    >>> betas = ds.spot.regress(ds.spot.screen("y", at=0.5, split=True), interval=0.95)
    >>> round(float(betas.beta.sel(procedure="pr-sisis", asset="X1").mean()), 1)
    0.6
    """
    check_choice("estimator", estimator, ("ols", "adaptive-lasso"))
    ds = match_panel(ds, result)
    split = bool(result.attrs["split"])
    level = None if interval is None else real_number("interval", interval, 0, 1, strict=True)
    if level and not split:
        raise HfpanelError(
            "Intervals from the returns that chose the list would be badly wrong. Screen with "
            "split=True, which keeps alternate bars for the regression."
        )
    found = _regress(
        ds, result, _Regression(result.attrs["direction"], split, estimator != "ols", level)
    )
    return found.assign_attrs(
        result.attrs, estimator=estimator, **{"interval": level} if level else {}
    )

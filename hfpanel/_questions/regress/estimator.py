"""Spot betas of the retained assets. This is outside the paper."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr

from ..._core.errors import HfpanelError
from ..._core.results import setting
from ..._core.study.targets import held_out
from ..screen.day import Day
from ..screen.restoring import as_lists
from ..screen.revisit import DayList, Given, revisit
from .cautions import missed_share, warn_if_noisy, warn_if_stale
from .lasso import prune
from .options import RegressOptions
from .variables import INTERVAL, VARIABLES


def _full_rank(x: np.ndarray) -> bool:
    """Whether least squares has one solution and something left over, whatever the units."""
    norms = np.linalg.norm(x, axis=0)
    if len(x) <= x.shape[1] or not norms.all():
        return False
    return not x.shape[1] or np.linalg.matrix_rank(x / norms, tol=1e-7) == x.shape[1]


@dataclass(frozen=True)
class _DailyFit:
    direction: str
    split: bool
    means: bool
    pruned: bool
    level: float | None

    def __call__(self, day: Day, own: DayList, out: dict[str, np.ndarray]) -> None:
        listed = kept = own.assets
        offsets = day.used(own.window)
        values = day.truncated(offsets)
        if own.leads:
            warn_if_stale(day, listed, own.window)
        if self.pruned:
            if not _full_rank(values[:, np.r_[listed, day.controls]]):
                return
            left = values[:, [*listed, -1]]
            held = values[:, day.controls]
            left = left - held @ np.linalg.lstsq(held, left)[0] if held.size else left
            kept = listed[prune(left[:, :-1], left[:, -1], day.eligible.sum())]
        if self.split:
            offsets = held_out(own.window, self.direction, self.means)
            offsets = np.sort(offsets) if self.means else offsets
            values = day.truncated(offsets)
        x = values[:, np.r_[kept, day.controls]]
        if _full_rank(x) and values[:, -1].any():
            out["beta"][own.slot, listed] = 0
            out["missed"][own.slot] = missed_share(day, np.r_[kept, day.controls], own.window)
            self._fit(x, values[:, -1], day.session, offsets, own.slot, kept, out)

    def _fit(
        self,
        x: np.ndarray,
        y: np.ndarray,
        session: float,
        offsets: np.ndarray,
        p: Any,
        kept: np.ndarray,
        out: dict[str, np.ndarray],
    ) -> None:
        beta = np.linalg.lstsq(x, y)[0]
        residual, freedom = y - x @ beta, len(y) - len(beta)
        if len(beta) > len(kept):
            out["control_beta"][p] = beta[len(kept) :]
        out["beta"][p, kept], out["bars"][p] = (beta := beta[: len(kept)]), len(y)
        out["r_squared"][p] = 1 - (residual @ residual) / (y @ y)
        out["residual_volatility"][p] = np.sqrt(residual @ residual / freedom * session)
        if self.level:
            from scipy.special import stdtrit

            inverse = np.linalg.pinv(x)
            unexplained = np.maximum(1 - np.einsum("ij,ji->i", x, inverse), 1e-12)
            parts = (inverse * (residual / unexplained))[: len(kept)]  # HC3
            variance = np.einsum("ij,ij->i", parts, parts)
            if self.means:  # neighbouring returns of mean prices are correlated
                shared = (parts[:, 1:] * parts[:, :-1]) @ (np.diff(offsets) == 1)
                variance += 2 * np.maximum(shared, 0)
            error = np.sqrt(variance)
            half = stdtrit(freedom, (1 + self.level) / 2) * error
            out["standard_error"][p, kept] = error
            out["lower"][p, kept], out["upper"][p, kept] = beta - half, beta + half


def regress(
    ds: xr.Dataset,
    result: xr.Dataset,
    *,
    estimator: Literal["ols", "adaptive-lasso"] = "ols",
    interval: float | None = None,
    response: Any = None,
    controls: Any = None,
) -> xr.Dataset:
    """Regress the response on each day's retained assets, in that day's final window.

    The regression is on the truncated returns, without an intercept. If the result was screened
    with ``split=True``, it is on the alternate bars that the screen did not see. This step is
    outside the paper's theorems.

    Parameters
    ----------
    ds
        The panel that was screened.
    result
        A screen of this panel, or a selection or ``concat`` of such. Each day's scores are checked
        against the panel, so one that does not give them is refused. Of a user's rule, only the
        windows and the candidates can be checked.
    estimator
        ``"ols"`` keeps the whole list. ``"adaptive-lasso"`` prunes it first, on the bars that
        chose it, and then fits least squares to what is left.
    interval
        A confidence level, such as 0.95. It needs ``split=True``, since intervals from the bars
        that chose the list are far too sure. They are robust to heteroskedasticity (HC3).
    response, controls
        The DataArrays that the screen was given, if the result has since been stored. A portfolio
        of fixed weights is remembered. Controls enter every regression, as ``control_beta``.

    Returns
    -------
    xarray.Dataset
        ``beta``, which is NaN outside the list and 0 if pruned; ``r_squared``;
        ``residual_volatility``, ``sqrt(n RSS / (bars - assets))``; and the ``bars`` used, 0 if the
        day was left out or its list is collinear. ``missed`` is the share by which neighbouring
        bars would raise the betas, whose mean over the days shows noisy or late prices. With an
        interval, ``standard_error``, ``lower`` and ``upper``.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.simulate("LW", replications=50)
    >>> betas = ds.spot.regress(ds.spot.screen("y", at=0.5, split=True), interval=0.95)
    >>> round(float(betas.beta.sel(procedure="pr-sisis", asset="X1").mean()), 1)
    0.6
    """
    level = RegressOptions.among(locals()).interval
    result = as_lists(result, "status", "window")
    split = bool(setting(result, "split"))
    if level and result.attrs.get("stale") == "correct":
        raise HfpanelError(
            "With stale='correct' one return is spread over both halves of a split, so a day's "
            "intervals would be wrong. For intervals on stale prices, pool the days with drivers."
        )
    if level and not split:
        raise HfpanelError(
            "Intervals from the returns that chose the list would be badly wrong. Screen with "
            "split=True, which keeps alternate bars for the regression."
        )
    means = result.attrs.get("sample") == "mean"
    fit = _DailyFit(setting(result, "direction"), split, means, estimator != "ols", level)
    variables = {name: each for name, each in VARIABLES.items() if level or name not in INTERVAL}
    found = revisit(ds, result, fit, variables, Given(response, controls))
    warn_if_noisy(found)
    found = found.assign_attrs(result.attrs, estimator=estimator)
    return found.assign_attrs(interval=level) if level else found

"""Spot betas of the retained assets. This is outside the paper."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from ..._core.checks import STALE
from ..._core.errors import HfpanelError, warn
from ..._core.results import setting
from ..._core.schema import mapped_dims
from ..._core.study.targets import held_out
from ..screen.listed import without_lists
from ..screen.local import Day, Output, map_days
from ..screen.replay import WRONG_PANEL, by_question, match_panel, plan_of, question_of
from ..screen.restoring import as_lists, with_dims
from ..screen.variables import entering, procedure_names
from .lasso import prune
from .options import RegressOptions
from .variables import INTERVAL, VARIABLES

_STALE_RESPONSE = 0.07  # a share of stale bars, by which every beta then falls short
_LATE = 3.3  # standard errors, which chance exceeds on one day in 2,000
_EVIDENCE = ("asset_rank", "score", "step_window")


def _full_rank(x: np.ndarray) -> bool:
    """Whether least squares has one solution and something left over, whatever the units."""
    norms = np.linalg.norm(x, axis=0)
    if len(x) <= x.shape[1] or not norms.all():
        return False
    return not x.shape[1] or np.linalg.matrix_rank(x / norms, tol=1e-7) == x.shape[1]


def _warn_if_stale(day: Day, listed: np.ndarray, window: int) -> None:
    """Stale prices pull betas towards zero, and a day is too short to mend that."""
    offsets, columns = (
        np.arange(*np.sort(day.used(window))[[0, -1]] + [0, 1]),
        [*listed, *day.controls],
    )
    bars = day.target + offsets
    seen = np.column_stack([day.returns[bars][:, columns], day.response[bars]])
    shares = np.mean((seen == 0) & ~(day.marked & np.signbit(seen)), axis=0)
    values = day.truncated(offsets)
    fit = values[:, columns] @ np.linalg.lstsq(values[:, columns], values[:, -1])[0]
    late = fit[:-1] * (values[1:, -1] - fit[1:])
    if day.filled is None and shares[-1] > _STALE_RESPONSE:
        why = f"the response has no fresh price in {shares[-1]:.0%} of the window's bars"
    elif day.filled is None and np.median(shares[:-1]) > STALE:
        why = f"the median listed asset is stale in {np.median(shares[:-1]):.0%} of the bars"
    elif shares[-1] > _STALE_RESPONSE or late.sum() > _LATE * np.linalg.norm(late):
        why = "the response goes on moving after its drivers, as a book of stale holdings does"
    else:
        return
    warn(
        f"These betas are likely to be too small: on the first day {why}. The betas of "
        "ds.spot.drivers allow for stale prices."
    )


@dataclass(frozen=True)
class _DailyFit:
    direction: str
    split: bool
    means: bool
    pruned: bool
    level: float | None
    blocks: tuple[int, ...]  # how many assets each procedure adds at a step
    size: int

    def _verify(
        self, day: Day, p: int, rank: np.ndarray, score: np.ndarray, steps: np.ndarray
    ) -> None:
        """Refuse a list whose first and last entrants do not have these scores on this panel."""
        order = np.argsort(np.where(rank > 0, rank, len(rank) + self.size))[
            : min(self.size, rank.max())
        ]
        if not len(order) or np.any(rank[order] != np.arange(1, len(order) + 1)):
            raise HfpanelError(
                "The result lacks some of its retained assets. Regress on the whole result, and "
                "select assets from the betas."
            )
        for step in {0, (len(order) - 1) // self.blocks[p]}:
            active, entrants = np.split(
                order[: (step + 1) * self.blocks[p]], [step * self.blocks[p]]
            )
            if step >= len(steps) or steps[step] not in day.windows:
                raise HfpanelError(WRONG_PANEL)
            if not np.allclose(
                day.scores(steps[step], active, entrants), score[entrants], 1e-4, 1e-6
            ):
                raise HfpanelError(WRONG_PANEL)

    def unscreened(self, selected: np.ndarray, windows: np.ndarray, *evidence: np.ndarray) -> None:
        if windows.any():
            raise HfpanelError(WRONG_PANEL)

    def __call__(
        self,
        day: Day,
        out: dict[str, np.ndarray],
        selected: np.ndarray,
        windows: np.ndarray,
        *evidence: np.ndarray,
    ) -> None:
        for p in np.flatnonzero(windows):
            listed = kept = np.flatnonzero(selected[p])
            if windows[p] not in day.windows or not day.eligible[listed].all():
                raise HfpanelError(WRONG_PANEL)
            if evidence:
                self._verify(day, int(p), *(each[p] for each in evidence))
            values = day.truncated(offsets := day.used(windows[p]))
            if day.leads and p == np.flatnonzero(windows)[0]:
                _warn_if_stale(day, listed, windows[p])
            if self.pruned:
                if not _full_rank(values[:, np.r_[listed, day.controls]]):
                    continue
                own, held = values[:, [*listed, -1]], values[:, day.controls]
                own = own - held @ np.linalg.lstsq(held, own)[0] if held.size else own
                kept = listed[prune(own[:, :-1], own[:, -1], day.eligible.sum())]
            if self.split:
                offsets = held_out(windows[p], self.direction, self.means)
                values = day.truncated(offsets := np.sort(offsets) if self.means else offsets)
            if _full_rank(x := values[:, np.r_[kept, day.controls]]) and values[:, -1].any():
                out["beta"][p, listed] = 0
                self._fit(x, values[:, -1], day.session, offsets, p, kept, out)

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


def _in_parts(
    ds: xr.Dataset, result: xr.Dataset, regress_part: Callable[..., xr.Dataset]
) -> xr.Dataset | None:
    """The betas of a result that holds several questions, a question at a time."""
    mapped = mapped_dims(ds)
    groups: list[tuple[Any, Any]] = [
        (dim, [i])
        for dim in [dim for dim in result["status"].dims if dim not in (*mapped, "procedure")][:1]
        for i in range(result.sizes[dim])
    ]
    if outer := bool(groups):
        places = [{dim: at[0]} for dim, at in groups]
    elif groups := list(by_question(result)):
        places = [{dim: at} for dim, at in groups]
    else:
        return None
    dim = groups[0][0]
    parts = [regress_part(ds.isel(at, missing_dims="ignore"), result.isel(at)) for at in places]
    parts = [part.drop_vars([k for k in part.coords if k != "control"]) for part in parts]
    joined = xr.concat(parts, dim, data_vars="all", coords="minimal", compat="override")
    order = np.argsort(np.concatenate([at for _, at in groups]))
    return joined.transpose(*mapped, ...) if outer else joined.isel({dim: order})


def _regress(ds: xr.Dataset, result: xr.Dataset, regression: _DailyFit, given: Any) -> xr.Dataset:
    if joined := _in_parts(ds, result, partial(_regress, regression=regression, given=given)):
        return joined
    question = question_of(ds, result, *given)
    places = ds.get_index("asset").get_indexer(result.get_index("asset"))
    if not ds.get_index("asset").equals(result.get_index("asset")):
        result = result.reindex(
            asset=ds.get_index("asset"), fill_value=dict.fromkeys(result.data_vars, 0)
        )
        result = as_lists(result)
    plan = plan_of(ds, result, question, procedure="m-sis", size=1)
    each: dict[Any, int] = {"procedure": result.sizes["procedure"]}
    by_asset = each | {"asset": result.sizes["asset"]}
    controls = json.loads(plan.labels.attrs.get("controls", "[]"))
    lengths = {"asset": result.sizes["asset"], "control": len(controls)}
    outputs = {}
    for name, variable in VARIABLES.items():
        if (name in INTERVAL and not regression.level) or (name == "control_beta" and not controls):
            continue
        own = each | {dim: lengths[dim] for dim in variable.dims}
        outputs[name] = Output(own, np.dtype(variable.dtype).type(variable.fill), variable.meaning)
    days = {dim: ds.sizes[dim] for dim in mapped_dims(ds)}
    sizes = {"window": each, "step_window": each | {"step": result.sizes.get("step", 1)}}
    names = ["selected", "window", *(_EVIDENCE if regression.blocks else ())]
    more = [result[name].variable.set_dims(days | sizes.get(name, by_asset)) for name in names]
    found = map_days(plan, regression, outputs, *more, unscreened=regression.unscreened)
    found = found if np.array_equal(places, range(by_asset["asset"])) else found.isel(asset=places)
    return found.assign_coords({"control": controls} if controls else {})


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
        against the panel, so one that does not give them is refused.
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
    level = RegressOptions.among(locals()).interval
    evidence = _EVIDENCE if "listed" in result else ()
    given = as_lists(result, "status", "selected", "window", *evidence)
    given = without_lists(given)
    result = with_dims(given, "procedure", "asset")
    ds, split = match_panel(ds, result), bool(setting(result, "split"))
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
    blocks = tuple(entering(name, result.attrs) for name in procedure_names(result))
    if lost := [name for name in _EVIDENCE if name not in result]:
        warn(f"Without {', '.join(lost)}, the result cannot be checked against this panel.")
    direction, size = setting(result, "direction"), setting(result, "size")
    regression = _DailyFit(
        direction,
        split,
        result.attrs.get("sample") == "mean",
        estimator != "ols",
        level,
        () if lost else blocks,
        size,
    )
    found = _regress(ds, result, regression, (response, controls))
    found = found.drop_vars([name for name in found.coords if name != "control"])
    found = found.isel({dim: 0 for dim in ("procedure", "asset") if dim not in given.dims})
    kept = {k: v.variable for k, v in given.coords.items() if "step" not in (k, *v.dims)}
    found = found.assign_coords(kept)
    found = found.assign_attrs(result.attrs, estimator=estimator)
    return found.assign_attrs(interval=level) if level else found

"""The public screen."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeVar, cast

import xarray as xr

from ..._core.errors import check_choice
from ..._core.study.defaults import panel_defaults
from .options import DEFAULTS, ScreenOptions
from .plan import plan_screen
from .rules import Procedure

Target = str | float | int
F = TypeVar("F", bound=Callable[..., Any])


def _with_panel_defaults(function: F) -> F:
    """Fill the arguments that the caller left out from the panel's catalog entry."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def wrapper(ds: xr.Dataset, *args: Any, **options: Any) -> Any:
        for name in options:
            check_choice("option", name, list(signature.parameters)[1:])
        given = signature.bind(ds, *args, **options).arguments
        return function(**panel_defaults(ds, given.get("response")) | given)

    return cast(F, wrapper)


@_with_panel_defaults
def screen(
    ds: xr.Dataset,
    response: str | xr.DataArray | Sequence[str | xr.DataArray] | None = None,
    at: Target | Sequence[Target] | slice | xr.DataArray | None = None,
    *,
    procedure: str | Procedure | Sequence[str | Procedure] = ("pr-sisis", "m-sis"),
    size: int = 10,
    block_size: int = 2,
    windows: Sequence[int] | Literal["shared"] | None = None,
    lepski_constant: float = 0.4,
    confidence_index: float = 0.0,
    truncation: Literal["bipower", "fixed", "none"] = "bipower",
    scales: Any = None,
    threshold_multiplier: float = 4.0,
    threshold_exponent: float = 0.47,
    variance_floor: float = 1e-12,
    min_coverage: float | None = None,
    short_sessions: Literal["skip", "screen"] = "skip",
    direction: Literal["forward", "backward", "centered"] = "forward",
    split: bool = False,
    gaps: Literal["skip", "screen"] = "skip",
    stale: Literal["keep", "correct"] = "keep",
    keep: Literal["ranking", "lists"] = "ranking",
    controls: Any = None,
    candidates: Any = None,
    exclude: Any = None,
) -> xr.Dataset:
    """Find, for each day, the few assets that drive a response at one time of day.

    This is the spot screening of Zhu, "Ultra-high-dimensional spot support screening in
    continuous-time regression", section 2.2. Jumps are truncated, and Lepski's rule picks a window.
    M-SIS ranks assets by their correlation ``r_j`` with the response. PR-SISIS adds them in blocks,
    by the partial-residual score ``r_j - R_jA inv(R_AA) r_A`` given the active set A so far, and
    picks the window again after each block. The defaults are the paper's.

    A chunked panel gives a lazy result. One in memory is screened at once, on all cores unless
    ``dask.config.set(num_workers=...)`` says otherwise. A panel from a catalog may bring its own
    defaults, ``response`` and ``at`` among them.

    Parameters
    ----------
    ds
        A panel: ``returns`` along ``minute`` and ``asset``. Other dimensions are mapped over.
    response
        An asset's label (it is then no candidate), the name of a variable without ``asset``, or
        a DataArray such as ``ds.spot.portfolio(...)``, aligned by label. A list adds a ``response``
        dimension. A ``pathlib.Path`` names a file of weights.
    at
        The target: a clock time (``"10:00"``), a float share of the session (``0.5``) or an int
        count of returns gone by (``30``). A list, or ``slice("09:35", "13:00", "5min")`` with
        both ends included, adds a ``target`` dimension. ``ds.spot.events(...)`` gives each day
        its own, and leaves out the days that have none.
    procedure
        ``"pr-sisis"``, ``"m-sis"``, ``"pairwise"`` (outside the paper), your own
        :class:`Procedure`, or a list of them.
    size, block_size
        How many assets are retained (d = q), and how many PR-SISIS adds at a time (m).
    windows
        Candidate windows in bars, increasing. By default the paper's, 32 to 155 of 390, as shares
        of the session and without those that pass the close. ``"shared"`` keeps only those that
        fit at every target, so that the targets can be compared.
    lepski_constant, confidence_index
        C_L and x. Larger values favour longer windows.
    truncation, scales
        The scale s of each threshold: the day's ``"bipower"`` variation; ``"fixed"`` at ``scales``
        (candidates then response, or by label); or ``"none"``.
    threshold_multiplier, threshold_exponent
        A return beyond ``multiplier * s * (1 / n) ** exponent`` is a jump, and counts as 0.
    variance_floor
        The least spot variance used in a correlation.
    min_coverage
        An asset with less ``coverage``, or with a NaN inside the session, is no candidate that day.
        By default 0.5, and 0.05 with ``stale="correct"``.
    short_sessions
        ``"skip"`` days that close early, or ``"screen"`` them with the windows that fit.
    direction
        ``"forward"`` windows start at the target, as in the paper. ``"backward"`` ones end there,
        and nothing later is used. ``"centered"`` ones lie on both sides.
    split
        Select on alternate bars only, so that ``ds.spot.regress`` can give valid intervals.
    gaps
        A day whose windows touch an outage of the feed gets the status ``feed_gap``, or with
        ``"screen"`` is screened on the zeros that fill it.
    stale
        ``"correct"`` estimates the returns of bars without a fresh price, so that thin assets can
        compete. It is outside the paper, whose estimator is ``"keep"``.
    keep
        ``"lists"`` keeps only the retained assets' names and scores, in ``listed`` and
        ``listed_score``, instead of the variables along ``asset``. It suits many responses.
    controls
        Assets, variables or DataArrays that are in the active set from the start, under every
        procedure. They take no place in the list. This is outside the paper.
    candidates, exclude
        The only assets that may be retained, and those that may not: labels, or a boolean
        DataArray along ``asset`` and perhaps ``day``. It equals dropping the others. A
        ``pathlib.Path`` names a file that lists them.

    Returns
    -------
    xarray.Dataset
        ``selected``, ``asset_rank``, ``score``, ``window``, ``step_window``, ``eligible`` and
        ``status``, with the options as attributes. A day that cannot be screened gets a status.

    Examples
    --------
    >>> import hfpanel, numpy as np
    >>> returns = np.random.default_rng(0).normal(0, 1e-3, (20, 390, 50))
    >>> ds = hfpanel.as_panel(returns)
    >>> ds["y"] = ds.returns.sel(asset="3", drop=True) - ds.returns.sel(asset="7", drop=True)
    >>> result = ds.spot.screen(response="y", at="10:00", size=2)
    >>> frequency = result.spot.frequency().sel(procedure="pr-sisis").to_series()
    >>> frequency[frequency > 0].to_dict()
    {'3': 1.0, '7': 1.0}
    """
    options = {name: value for name, value in locals().items() if name in DEFAULTS}
    return plan_screen(ds, response, at, ScreenOptions(**options)).result()

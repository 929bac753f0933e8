"""What a design implies, without sampling."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._core.errors import HfpanelError, check_choice
from .._core.values import as_list, real_number, whole_number
from .parameters import Parameters
from .structure import correlations_of, deviations_of, multiply

SUBSTEPS = 5
_LARGEST_MATRIX = 20_000
_ROUNDING = 1e-12  # a path such as sin(2 pi t) is zero at 0.5, though it is computed as 1e-16


class Curves(NamedTuple):
    """The deterministic parts of a design, at some times."""

    scale: np.ndarray  # s(t)
    coefficient_scale: np.ndarray  # g(t): (time, 1) if it is common, or else (time, coefficient)
    residual: np.ndarray  # the residual variance
    moved: np.ndarray  # how far the blocks have gone towards the later ones


def _coefficient_scale(design: Parameters, times: np.ndarray) -> np.ndarray:
    if not design.coefficient_path:
        return np.asarray(1 + 0.1 * np.sin(2 * np.pi * (times - design.target)))[:, None]
    path = np.asarray(design.coefficient_path(times), np.float64)
    count = len(design.coefficients)
    if path.shape in ((), (1,), times.shape):
        return np.broadcast_to(path, times.shape)[:, None].copy()
    if path.shape not in ((len(times), 1), (len(times), count)):
        raise HfpanelError(
            f"coefficient_path gives the shape {path.shape} for {len(times)} times. Return one "
            f"value for each time, or (time, coefficient) with {count} columns, as "
            "np.column_stack makes."
        )
    return path


def curves(design: Parameters, times: np.ndarray) -> Curves:
    coefficient_scale = _coefficient_scale(design, times)
    residual, moved = np.full(len(times), float(design.residual_variance)), np.zeros(len(times))
    if design.residual_path:
        residual = residual * design.residual_path(times)
    if not (
        np.isfinite(coefficient_scale).all() and np.isfinite(residual).all() and residual.min() >= 0
    ):
        raise HfpanelError(
            "coefficient_path must be finite, and residual_path finite and not negative, at every "
            "time from 0 to 1. Mend the one that is not."
        )
    if design.transition:
        start, stop = design.transition
        z = np.clip(((times - design.target) * design.bars - start) / (stop - start), 0, 1)
        moved = 3 * z**2 - 2 * z**3
    return Curves(
        1 + design.periodicity * np.sin(2 * np.pi * times), coefficient_scale, residual, moved
    )


def labels(design: Parameters) -> pd.Index:
    return pd.Index([f"X{j}" for j in range(1, design.assets + 1)], dtype=object, name="asset")


class Units(NamedTuple):
    """Days are drawn with unit variances, and then scaled by these deviations."""

    assets: np.ndarray
    typical: float  # of the response's residual, and of an asset that has no covariance given


def units(design: Parameters) -> Units:
    given = np.full(design.assets, np.nan)
    start = 0
    for block in design.blocks:
        if (deviations := deviations_of(block)) is not None:
            given[start : start + len(block)] = deviations
        start += len(block)
    known = np.isfinite(given)
    typical = math.sqrt(np.mean(given[known] ** 2)) if known.any() else 1.0
    return Units(np.where(known, given, typical), typical)


def coefficients(design: Parameters, scale: np.ndarray | None = None) -> np.ndarray:
    """One for every asset, at unit variances. A ``scale`` g(t) adds a leading axis of times."""
    own = design.coefficients if scale is None else scale * design.coefficients
    deviations = units(design)
    widths = [(0, 0)] * (own.ndim - 1) + [(0, design.assets - own.shape[-1])]
    return np.asarray(np.pad(own, widths) * (deviations.assets / deviations.typical))


def at_target(design: Parameters) -> np.ndarray:
    """Every asset's coefficient at the target."""
    scale = curves(design, np.array([design.target])).coefficient_scale
    return np.asarray(coefficients(design, scale * (np.abs(scale) > _ROUNDING))[0])


class Block(NamedTuple):
    """Some assets' correlations before the transition, and after it."""

    now: np.ndarray
    later: np.ndarray


def blocks(design: Parameters) -> list[Block]:
    pairs = zip(design.blocks, design.later_blocks or design.blocks, strict=True)
    return [Block(correlations_of(now), correlations_of(later)) for now, later in pairs]


def loadings(design: Parameters) -> np.ndarray:
    return np.empty((design.assets, 0)) if design.loadings is None else design.loadings


def _times(design: Parameters, vectors: np.ndarray, moved: float = 0.0) -> np.ndarray:
    moving = [now + moved * (later - now) for now, later in blocks(design)]
    return multiply(moving, design.chain, loadings(design), vectors)


def _moments(design: Parameters) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The coefficients, covariances with the response, and explained and residual variances."""
    now = curves(design, np.array([design.target]))
    beta = at_target(design)
    covariance = _times(design, beta[:, None])[:, 0]
    return beta, covariance, float((beta * covariance).sum()), float(now.residual[0])


def _smallest(beta: np.ndarray) -> float:
    if not beta.any():
        raise HfpanelError("The design has no beta-min, as no coefficient is active. Give one.")
    return float(np.abs(beta[beta != 0]).min())


def beta_min(design: Parameters) -> float:
    beta, _, explained, residual = _moments(design)
    return _smallest(beta) / math.sqrt(explained + residual)


def multiplier(design: Parameters, wanted: float) -> float:
    """The lambda that solves ``a = lambda b_min / sqrt(lambda^2 b'Rb + c)``."""
    wanted = real_number("beta_min", wanted)
    beta, _, explained, residual = _moments(design)
    spare = _smallest(beta) ** 2 - wanted**2 * explained
    if wanted <= 0 or spare <= 0:
        raise HfpanelError(
            f"beta_min={wanted:g} is out of reach in design {design.name}: larger coefficients "
            "also raise the response's variance. The reachable range is above 0 and below "
            f"{_smallest(beta) / math.sqrt(explained):.4f}."
        )
    return wanted * math.sqrt(residual / spare)


def scores(design: Parameters, given: Sequence[str]) -> xr.DataArray:
    _, covariance, explained, residual = _moments(design)
    score, assets = covariance / math.sqrt(explained + residual), labels(design)
    if np.size(given):
        names = as_list("given", given)
        for name in names:
            check_choice("asset", name, assets)
        active = assets.get_indexer(names)
        columns = _times(design, 1.0 * (np.arange(design.assets)[:, None] == active))
        score = score - columns @ np.linalg.solve(columns[active], score[active])
    return xr.DataArray(score, [assets], name="score")


def correlation(design: Parameters, window: int | None) -> xr.Dataset:
    if design.assets > _LARGEST_MATRIX:
        raise HfpanelError(
            f"A matrix of {design.assets:,} assets is too large; the most is {_LARGEST_MATRIX:,}. "
            "design.scores() works at any size."
        )
    times = np.array([design.target])
    if window is not None:
        steps = np.arange(whole_number("window", window) * SUBSTEPS) + 0.5
        times = design.target + steps / (design.bars * SUBSTEPS)
    path = curves(design, times)
    weight = path.scale**2 / (path.scale**2).sum()

    def at_each_time(vectors: np.ndarray, moved: np.ndarray | float) -> np.ndarray:
        """``R(t) vectors``. R is linear in how far it has moved."""
        now = _times(design, vectors, 0)
        return now + moved * (_times(design, vectors, 1) - now)

    assets = labels(design)
    beta = coefficients(design, path.coefficient_scale).T  # (asset, time)
    covariance = at_each_time(beta, path.moved)
    variance = ((beta * covariance).sum(axis=0) + path.residual) @ weight
    matrix = at_each_time(np.eye(len(assets)), weight @ path.moved)
    return xr.Dataset(
        {
            "vector": ("asset", covariance @ weight / np.sqrt(variance)),
            "matrix": (("asset", "other"), matrix),
        },
        {"asset": assets, "other": assets.rename("other")},
    )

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
from .structure import multiply

SUBSTEPS = 5
_LARGEST_MATRIX = 20_000


class Curves(NamedTuple):
    """The deterministic parts of a design, at some times."""

    scale: np.ndarray  # s(t)
    coefficient_scale: np.ndarray  # g(t)
    residual: np.ndarray  # the residual variance
    moved: np.ndarray  # how far the blocks have gone towards the later ones


def curves(design: Parameters, times: np.ndarray) -> Curves:
    coefficient_scale = 1 + 0.1 * np.sin(2 * np.pi * (times - design.target))
    residual, moved = np.full(len(times), float(design.residual_variance)), np.zeros(len(times))
    if design.coefficient_path:
        coefficient_scale = np.broadcast_to(design.coefficient_path(times), times.shape).astype(
            np.float64
        )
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


def coefficients(design: Parameters) -> np.ndarray:
    """One for every asset."""
    return np.pad(design.coefficients, (0, design.assets - len(design.coefficients)))


def loadings(design: Parameters) -> np.ndarray:
    return np.empty((design.assets, 0)) if design.loadings is None else design.loadings


def _times(design: Parameters, vectors: np.ndarray, moved: float = 0.0) -> np.ndarray:
    pairs = zip(design.blocks, design.later_blocks or design.blocks, strict=True)
    blocks = [now + moved * (later - now) for now, later in pairs]
    return multiply(blocks, design.chain, loadings(design), vectors)


def _at_target(design: Parameters) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The coefficients, covariances with the response, and explained and residual variances."""
    now = curves(design, np.array([design.target]))
    beta = now.coefficient_scale[0] * coefficients(design)
    covariance = _times(design, beta[:, None])[:, 0]
    return beta, covariance, float((beta * covariance).sum()), float(now.residual[0])


def _smallest(beta: np.ndarray) -> float:
    if not beta.any():
        raise HfpanelError("The design has no beta-min, as no coefficient is active. Give one.")
    return float(np.abs(beta[beta != 0]).min())


def beta_min(design: Parameters) -> float:
    beta, _, explained, residual = _at_target(design)
    return _smallest(beta) / math.sqrt(explained + residual)


def multiplier(design: Parameters, wanted: float) -> float:
    """The lambda that solves ``a = lambda b_min / sqrt(lambda^2 b'Rb + c)``."""
    wanted = real_number("beta_min", wanted)
    beta, _, explained, residual = _at_target(design)
    spare = _smallest(beta) ** 2 - wanted**2 * explained
    if wanted <= 0 or spare <= 0:
        raise HfpanelError(
            f"beta_min={wanted:g} is out of reach in design {design.name}: larger coefficients "
            "also raise the response's variance. The reachable range is above 0 and below "
            f"{_smallest(beta) / math.sqrt(explained):.4f}."
        )
    return wanted * math.sqrt(residual / spare)


def scores(design: Parameters, given: Sequence[str]) -> xr.DataArray:
    _, covariance, explained, residual = _at_target(design)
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

    def averaged(vectors: np.ndarray, factor: np.ndarray) -> np.ndarray:
        """The mean of ``factor(t) R(t) vectors``, in which R is linear in how far it has moved."""
        now, later = (_times(design, vectors, moved) for moved in (0, 1))
        return (weight @ factor) * now + (weight @ (factor * path.moved)) * (later - now)

    beta, assets = coefficients(design)[:, None], labels(design)
    variance = (beta * averaged(beta, path.coefficient_scale**2)).sum() + weight @ path.residual
    return xr.Dataset(
        {
            "vector": ("asset", averaged(beta, path.coefficient_scale)[:, 0] / np.sqrt(variance)),
            "matrix": (("asset", "other"), averaged(np.eye(len(assets)), np.ones(len(times)))),
        },
        {"asset": assets, "other": assets.rename("other")},
    )

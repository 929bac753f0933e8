"""A design's correlation matrix, held by its structure and never as p x p numbers.

``R = L L' + D C D``: factor loadings L, the deviations D that they leave, and C block diagonal with
dense leading blocks and then one AR(1) chain.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.errors import HfpanelError


def numbers(name: str, value: Any, dimensions: Sequence[int]) -> np.ndarray:
    """A read-only array of finite numbers."""
    try:
        array = np.array(value, np.float64)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.ndim not in dimensions or not np.isfinite(array).all():
        shape = " or ".join(("a number", "a list", "a matrix")[each] for each in dimensions)
        raise HfpanelError(f"{name} must be {shape}, with finite numbers only. Mend {value!r:.60}.")
    array.flags.writeable = False
    return array


def deviations_of(block: np.ndarray) -> np.ndarray | None:
    """The standard deviations of a covariance matrix, or None if it holds correlations."""
    variances = np.diag(block)
    return None if np.allclose(variances, 1) else np.sqrt(variances)


def correlations_of(block: np.ndarray) -> np.ndarray:
    deviations = deviations_of(block)
    return block if deviations is None else block / np.outer(deviations, deviations)


def _block(name: str, value: Any) -> np.ndarray:
    matrix = numbers(name, value, (0, 2))
    if matrix.ndim == 0:
        matrix = np.array([[1, matrix], [matrix, 1]], np.float64)
    size = len(matrix)
    is_square = size > 0 and matrix.shape == (size, size)
    has_variances = is_square and np.diag(matrix).min() > 0
    if not (has_variances and np.allclose(correlations_of(matrix), correlations_of(matrix.T))):
        raise HfpanelError(
            f"{name} is not a correlation matrix, nor a covariance matrix. Make it square and "
            "symmetric, with a positive diagonal."
        )
    if (least := np.linalg.eigvalsh(correlations_of(matrix))[0]) <= 1e-12:
        raise HfpanelError(
            f"{name} is not positive definite: its smallest eigenvalue is {least:.3g}. It is so "
            f"if its correlations are multiplied by a number from 0 to under {1 / (1 - least):.4g}."
        )
    return (matrix + matrix.T) / 2


def check_blocks(name: str, blocks: Any) -> tuple[np.ndarray, ...]:
    """Correlation or covariance matrices, from matrices and from the correlations of pairs."""
    if not np.iterable(blocks):
        raise HfpanelError(f"{name} must be a list, as in {name}=[{blocks!r}].")
    if getattr(blocks, "ndim", None) == 2:  # one matrix, and no list of them
        blocks = [blocks]
    return tuple(_block(f"{name}[{i}]", block) for i, block in enumerate(blocks))


def check_later_blocks(later: Sequence[np.ndarray], blocks: Sequence[np.ndarray]) -> None:
    if (sizes := [*map(len, blocks)]) != [*map(len, later)]:
        raise HfpanelError(f"later_blocks must have the sizes of blocks: {sizes}.")
    for now, then in zip(blocks, later, strict=True):
        if deviations_of(then) is not None and not np.allclose(np.diag(then) / np.diag(now), 1):
            raise HfpanelError(
                "later_blocks has other variances than blocks, and only correlations can move. "
                "Give later_blocks as correlation matrices."
            )


def check_loadings(loadings: Any, assets: int) -> np.ndarray:
    """Loadings as (asset, factor)."""
    array = numbers("loadings", loadings, (1, 2))
    if len(array) != assets:
        raise HfpanelError(f"loadings has {len(array)} rows. Give one for each of {assets} assets.")
    array = array.reshape(assets, -1)
    if (explained := (array**2).sum(axis=1)).max() >= 1:
        raise HfpanelError(
            f"The squared loadings of asset {explained.argmax() + 1} sum to {explained.max():.4g}, "
            "so the matrix is not positive definite. Each row's must sum to under 1."
        )
    return array


def own_share(loadings: np.ndarray) -> np.ndarray:
    return np.sqrt(1 - (loadings**2).sum(axis=1))


def symmetric_root(matrices: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    return np.einsum("...ik,...k,...jk->...ij", vectors, np.sqrt(values), vectors)


def multiply(
    blocks: Sequence[np.ndarray], chain: float, loadings: np.ndarray, vectors: np.ndarray
) -> np.ndarray:
    """``R @ vectors``, for vectors (asset, any)."""
    from scipy.signal import lfilter

    share = own_share(loadings)[:, None]
    scaled, out, start = share * vectors, np.empty(vectors.shape), 0
    for block in blocks:
        place = slice(start, start := start + len(block))
        out[place] = np.einsum("ij,jk->ik", block, scaled[place])
    if len(rest := scaled[start:]):
        down, up = (lfilter([1], [1, -chain], rest[::way], axis=0)[::way] for way in (1, -1))
        out[start:] = down + up - rest
    return share * out + np.einsum("if,fk->ik", loadings, np.einsum("if,ik->fk", loadings, vectors))

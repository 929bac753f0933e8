"""The candidates' common factors, by subspace iteration, in memory linear in the assets."""

from typing import Any, NamedTuple

import numpy as np

from .._core.errors import HfpanelError
from .._core.values import whole_number
from .prepared import Prepared

#: A factor for so many candidates, at most. More would start to be the sectors themselves, and take
#: a sector's true drivers with them.
_ASSETS_A_FACTOR = 24
_MOST_FACTORS = 16
_SPARE = 4  # further directions that are followed, so that the last factor converges too
#: A direction is common only if it is spread over about so many assets or more.
_FEWEST_HOLDERS = 8
_CLEAR = 1.2  # times the largest variance that noise would give a direction


def check_factors(name: str, value: Any) -> Any:
    if isinstance(value, str) and value != "auto":
        raise HfpanelError(f"{name}={value!r} must be 'auto', or a whole number, 0 or more.")
    return value if isinstance(value, str) else whole_number(name, value, 0)


def parse_factors(text: str) -> Any:
    return int(text) if text.isdigit() else text


class Products(NamedTuple):
    """The candidates' covariance matrix C as far as it is needed: sums over some bars."""

    image: np.ndarray  # C times the basis
    squares: np.ndarray  # the diagonal of C
    bars: float


class Subspace(NamedTuple):
    """Orthonormal (asset, direction) loadings, of which the first ``count`` are the factors."""

    basis: np.ndarray
    asked: Any
    most: int
    count: int = 0

    @classmethod
    def start(cls, candidates: np.ndarray, asked: Any) -> "Subspace":
        """A fixed random one. An asset's row depends only on its place among the candidates."""
        assets = int(candidates.sum())
        most = (
            min(int(assets / _ASSETS_A_FACTOR + 0.5), _MOST_FACTORS) if asked == "auto" else asked
        )
        if 2 * most > assets:
            raise HfpanelError(
                f"factors={asked} is more than half of the {assets} candidates, whose drivers the "
                "factors would absorb. Give fewer, or factors='auto'."
            )
        basis = np.zeros((len(candidates), min(most + _SPARE, assets) if most else 0))
        basis[candidates] = np.random.default_rng(0).normal(size=(assets, basis.shape[1]))
        basis[candidates, :1] = 1  # nearly always close to the first factor
        return cls(np.linalg.qr(basis)[0], asked, most)

    @property
    def loadings(self) -> np.ndarray:
        return self.basis[:, : self.count]

    def products(self, days: Prepared) -> Products:
        """Every bar is given the same length, so that a few wild ones do not make the factors."""
        bars = days.standard.reshape(-1, days.response)
        lengths = np.einsum("ij,ij->i", bars, bars)
        weights = (days.weights.ravel() > 0) / np.maximum(lengths, 1)
        series = (bars @ self.basis.astype(np.float32)) * weights[:, None]
        squares = np.einsum("i,ij,ij->j", weights, bars, bars)
        return Products((bars.T @ series).astype(float), squares.astype(float), days.bars.sum())

    def improved(self, products: Products) -> "Subspace":
        """One step of the iteration, with the directions in the order of their variance."""
        # Nystrom's approximation of C from its image, C B inv(B' C B) B' C, is this times its
        # transpose.
        values, vectors = np.linalg.eigh(self.basis.T @ products.image)
        root = products.image @ vectors / np.sqrt(np.maximum(values, 1e-9 * values[-1]))
        variances, vectors = np.linalg.eigh(root.T @ root)
        variances = np.maximum(variances[::-1], 1e-12 * variances[-1])
        basis = root @ vectors[:, ::-1] / np.sqrt(variances)
        count = self._common(basis, variances, products) if self.asked == "auto" else self.most
        return self._replace(basis=basis, count=count)

    def _common(self, basis: np.ndarray, variances: np.ndarray, products: Products) -> int:
        """How many leading directions stand clear of the noise, and belong to many assets."""
        squares = products.squares[products.squares > 0]
        left = 1 - (np.cumsum(variances) - variances) / squares.sum()
        # Marchenko and Pastur's edge, for noise with the variance that the earlier factors leave.
        edge = left * np.quantile(squares, 0.9) * (1 + np.sqrt(len(squares) / products.bars)) ** 2
        common = (variances > _CLEAR * edge) & (np.sum(basis**4, axis=0) < 1 / _FEWEST_HOLDERS)
        return int(np.argmin([*common[: self.most], False]))

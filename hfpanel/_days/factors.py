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
_WILDEST = 2.0  # times its usual deviation, at which an asset counts on a day of its own news
_CLEAR = 1.2  # times the largest variance that noise would give a direction


def check_factors(name: str, value: Any) -> Any:
    if isinstance(value, str) and value != "auto":
        raise HfpanelError(f"{name}={value!r} must be 'auto', or a whole number, 0 or more.")
    return value if isinstance(value, str) else whole_number(name, value, 0)


def parse_factors(text: str) -> Any:
    return int(text) if text.isdigit() else text


def most_factors(assets: int, asked: Any) -> int:
    return min(int(assets / _ASSETS_A_FACTOR + 0.5), _MOST_FACTORS) if asked == "auto" else asked


class Products(NamedTuple):
    """Sums over some bars, of the candidates' returns in units of their usual deviations."""

    image: np.ndarray  # their covariance matrix C times the basis
    squares: np.ndarray  # the diagonal of C
    bars: float
    #: Each asset's deviation over the day's mean one, and the days on which it had one.
    deviation: np.ndarray
    days: np.ndarray


class Subspace(NamedTuple):
    """Principal components in progress. The first ``factors`` of its directions count."""

    basis: np.ndarray  # (asset, direction), orthonormal
    asked: Any
    most: int
    factors: int
    variances: np.ndarray  # of the directions
    usual: np.ndarray | None = None  # each asset's deviation, relative to the others'

    @classmethod
    def start(cls, candidates: np.ndarray, asked: Any) -> "Subspace":
        """A fixed random one. An asset's row depends only on its place among the candidates."""
        assets = int(candidates.sum())
        most = most_factors(assets, asked)
        if 2 * most > assets:
            raise HfpanelError(
                f"factors={asked} is more than half of the {assets} candidates, whose drivers the "
                "factors would absorb. Give fewer, or factors='auto'."
            )
        start = np.random.default_rng(0).normal(
            size=(assets, min(most + _SPARE, assets) * (most > 0))
        )
        start[:, :1] = 1  # nearly always close to the first factor
        basis = np.zeros((len(candidates), start.shape[1]))
        basis[candidates] = np.linalg.qr(start)[0]
        return cls(basis, asked, most, 0, np.zeros(basis.shape[1]))

    @property
    def loadings(self) -> np.ndarray:
        """The factors' weights on returns. Each day's own scales would spoil their hedges."""
        return self.basis[:, : self.factors] / (1 if self.usual is None else self.usual[:, None])

    def common_part(self, returns: np.ndarray) -> np.ndarray:
        """What the factors explain of (bar, asset) returns."""
        exposures = self.loadings * (1 if self.usual is None else self.usual[:, None] ** 2)
        return np.asarray(returns @ self.loadings.astype("f4") @ exposures.T.astype("f4"))

    def products(self, days: Prepared) -> Products:
        """Every bar is given the same length, so that a few wild ones do not make the factors."""
        bars = days.standard
        weights = np.float32(days.weights > 0) / np.maximum(np.vecdot(bars, bars), 1)
        squares = (weights[:, None] @ np.square(bars))[:, 0]
        present = squares > 0
        deviation = days.deviation[:, : days.response] * present
        deviation /= (deviation.sum(axis=1) / np.maximum(present.sum(axis=1), 1) + 1e-300)[:, None]
        sizes = present if self.usual is None else np.minimum(deviation / self.usual, _WILDEST)
        series = bars @ np.float32(sizes[..., None] * self.basis) * weights[..., None]
        image = np.einsum("dkj,dj->jk", series.swapaxes(1, 2) @ bars, sizes, dtype=float)
        squares = np.sum(squares * sizes**2, axis=0, dtype=float)
        return Products(image, squares, days.bars.sum(), deviation.sum(axis=0), present.sum(axis=0))

    def improved(self, products: Products) -> "Subspace":
        """One step of the iteration, with the directions in the order of their variance."""
        if not (seen := products.squares > 0).any():
            return self
        # Nystrom's approximation of C from its image, C B inv(B' C B) B' C.
        values, vectors = np.linalg.eigh(self.basis.T @ products.image)
        root = products.image @ (vectors / np.sqrt(np.maximum(values, 1e-6 * values[-1])))
        variances, vectors = (each[..., ::-1] for each in np.linalg.eigh(root.T @ root))
        variances = np.maximum(variances, 1e-12 * variances[0])
        basis, count = root @ (vectors / np.sqrt(variances)), self.most
        if self.asked == "auto":
            # Marchenko and Pastur's edge, for noise with the variance that earlier factors leave.
            left = (products.squares.sum() - np.cumsum(variances) + variances) / seen.sum()
            clear = variances > _CLEAR * left * (1 + np.sqrt(seen.sum() / products.bars)) ** 2
            common = clear & (_FEWEST_HOLDERS * np.sum(np.square(basis**2), axis=0) < 1)
            count = int(np.argmin([*common[: self.most], False]))
        usual = np.where(seen, products.deviation / np.maximum(products.days, 1e-9), 1)
        return Subspace(basis, self.asked, self.most, count, variances, usual)

"""What to simulate."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._core.errors import HfpanelError, check_choice
from .._core.options import PAPER_BARS
from .._core.values import real_number, whole_number
from . import population
from .parameters import Parameters


@dataclass(frozen=True, eq=False, kw_only=True)
class Design(Parameters):
    """A continuous-time regression to simulate, of the kind in section 4 of the paper.

    On one day, t from 0 to 1::

        dv = reversion (1 - v) dt + vol_of_vol sqrt(v) dU + jumps
        dX = s(t) sqrt(v) R(t)^(1/2) dB + jumps,      s(t) = 1 + periodicity sin(2 pi t)
        dY = (g(t) coefficients)' dX + s(t) sqrt(residual_variance v) dW + jumps

    The defaults are the paper's. ``Design.named`` gives its seven designs.

    Parameters
    ----------
    coefficients
        Those of the first assets, before their paths multiply them. The other assets have none.
    assets
        How many candidates, p.
    blocks
        Correlation matrices for the first assets, block by block. One number stands for a pair.
        A covariance matrix also gives its assets their variances over a day. Every other asset then
        has the mean of those, and the residual variance is relative to that mean.
    chain
        The AR(1) correlation of the assets after the blocks: ``chain ** |j - k|``.
    loadings
        (asset, factor) loadings on common factors. Blocks and chain then describe what is left.
    residual_variance
        The variance of the part of the response that no asset explains, relative to an asset's.
    reversion, vol_of_vol, periodicity
        The constants of the same names in the equations above.
    later_blocks, transition
        The blocks that R moves to, smoothly, between two counts of bars after the target.
    bars, target
        n, and the share of the session at which the design's quantities hold.
    leverage
        The correlation of U with the first of the B: the first factor's, if there are factors.
    coefficient_path, residual_path
        Functions of an array of times. One is g, by default ``1 + 0.1 sin(2 pi (t - target))``;
        the other multiplies the residual variance. If g returns (time, coefficient), each
        coefficient has a path of its own, and a driver may enter or leave within the day.
    common_jumps, asset_jumps, residual_jumps
        Expected jumps a day: in every asset, the residual and v at once; in one asset drawn at
        random; in the residual alone.
    jump_size, variance_jump
        A jump's standard deviation, in those of a bar; the mean and standard deviation of the
        log of what a common jump multiplies v by.
    name
        What the simulated panel's attributes call the design.

    Examples
    --------
    Example 1 of the paper: marginal scores miss the fourth asset, and favour the inactive sixth.

    >>> import hfpanel
    >>> design = hfpanel.Design(
    ...     coefficients=[0.5, -0.52, 0.4, -0.35, 0.3], assets=6, blocks=[0.9, 0.85, 0.8]
    ... )
    >>> design.scores().sel(asset=["X4", "X6"]).values.round(3).tolist()
    [-0.009, 0.22]
    >>> round(float(design.scores(given=["X3"]).sel(asset="X4")), 3)
    -0.089
    """

    @classmethod
    def named(cls, name: str, assets: int | None = None) -> "Design":
        """One of the paper's seven designs.

        Parameters
        ----------
        name
            LW, LC-R, HC-R, HC-S, W-Fast, W-Medium or W-Slow.
        assets
            How many candidates it has. By default it has as many as in the paper.

        Returns
        -------
        Design
            The design.

        Examples
        --------
        >>> import hfpanel
        >>> hfpanel.Design.named("HC-R").assets
        500
        """
        check_choice("design", name, PAPER_DESIGNS)
        given: dict[str, Any] = {"chain": 0.1, "name": name} | PAPER_DESIGNS[name]
        given["assets"] = given["assets"] if assets is None else assets
        design = cls(**given)
        return design if name == "LW" else design.with_beta_min(0.4)

    @classmethod
    def lower_bound(
        cls,
        signal: float,
        assets: int,
        *,
        active: int = 1,
        smoothness: float = 0.5,
        holder_constant: float = 1.0,
        bars: int = PAPER_BARS,
    ) -> "Design":
        """A Gaussian alternative of the paper's lower bound.

        The assets are independent. One of them has the correlation ``signal * max(1 - |t - target|
        / h, 0)`` with the response, where ``h = 2 (signal / holder_constant) ** (1 / smoothness)``.

        Parameters
        ----------
        signal
            That correlation at the target.
        assets, bars
            How many candidates there are, and how many bars a day has.
        active
            The number of the asset that is correlated with the response, from 1.
        smoothness, holder_constant
            The exponent and the constant of the Hölder class that the correlation's path is in.

        Returns
        -------
        Design
            The alternative.

        Examples
        --------
        >>> import hfpanel
        >>> design = hfpanel.Design.lower_bound(0.3, assets=5)
        >>> design.scores().values.round(2).tolist()
        [0.3, 0.0, 0.0, 0.0, 0.0]
        """
        alpha = real_number("smoothness", smoothness, 1e-3, 1)
        constant = real_number("holder_constant", holder_constant, 0, strict=True)
        signal = real_number("signal", signal, 0, strict=True)
        reach = 2 * (signal / constant) ** (1 / alpha)
        if signal > 0.5 or reach >= 0.5:
            raise HfpanelError(
                f"signal={signal:g} is out of reach: it is at most 0.5, and its bump must lie "
                f"inside the day. Give one from 0 to under {min(0.5, constant / 4**alpha):.4g}."
            )

        def bump(t: np.ndarray) -> np.ndarray:
            return np.maximum(1 - np.abs(t - 0.5) / reach, 0)

        return cls(
            coefficients=[0] * (whole_number("active", active) - 1) + [signal],
            assets=assets,
            bars=bars,
            coefficient_path=bump,
            residual_path=lambda t: 1 - (signal * bump(t)) ** 2,
            name="lower bound",
            **_PLAIN,
        )

    def replace(self, **changes: Any) -> "Design":
        """A copy with some parameters changed.

        Parameters
        ----------
        **changes
            New values for any of the parameters of ``Design``.

        Returns
        -------
        Design
            The copy.

        Examples
        --------
        >>> import hfpanel
        >>> design = hfpanel.Design.named("LW")
        >>> design.replace(common_jumps=0).common_jumps
        0
        """
        for name in changes:
            check_choice("parameter", name, [field.name for field in dataclasses.fields(self)])
        return dataclasses.replace(self, **changes)

    @property
    def beta_min(self) -> float:
        """The smallest active coefficient at the target, over the response's deviation."""
        return population.beta_min(self)

    def with_beta_min(self, beta_min: float) -> "Design":
        """A copy with the coefficients scaled to give a standardised beta-min.

        Parameters
        ----------
        beta_min
            The smallest standardised coefficient that a driver is to have.

        Returns
        -------
        Design
            The copy.

        Examples
        --------
        >>> import hfpanel
        >>> design = hfpanel.Design.named("LW")
        >>> round(design.with_beta_min(0.2).beta_min, 6)
        0.2
        """
        return self.replace(coefficients=self.coefficients * population.multiplier(self, beta_min))

    def scores(self, given: Sequence[str] = ()) -> xr.DataArray:
        """The population's scores at the target.

        Parameters
        ----------
        given
            The labels of the active assets. The scores are then partial-residual ones. By default
            they are plain correlations with the response.

        Returns
        -------
        xarray.DataArray
            A score for each asset.

        Examples
        --------
        >>> import hfpanel
        >>> design = hfpanel.Design.named("LW")
        >>> design.scores(given=["X1"]).dims
        ('asset',)
        """
        return population.scores(self, given)

    def correlation(self, window: int | None = None) -> xr.Dataset:
        """The population correlations that ``ds.spot.correlation`` estimates.

        Parameters
        ----------
        window
            Average the covariances over this many bars after the target. By default the
            correlations are those at the target itself.

        Returns
        -------
        xarray.Dataset
            The ``vector`` of correlations with the response, and the ``matrix`` among the assets.

        Examples
        --------
        >>> import hfpanel
        >>> design = hfpanel.Design.named("LW")
        >>> design.correlation().matrix.shape
        (50, 50)
        """
        return population.correlation(self, window)


_PLAIN: dict[str, Any] = dict.fromkeys(
    ["vol_of_vol", "leverage", "periodicity", "common_jumps", "asset_jumps", "residual_jumps"], 0
)
_CANCELLING = {"coefficients": (0.7, -0.7, 0.6, -0.6, 0.5), "blocks": (0.6, 0.55, 0.6)}
_CHANGING = _CANCELLING | {"assets": 100, "later_blocks": (-0.6, -0.55, -0.6)}

PAPER_DESIGNS: dict[str, dict[str, Any]] = {
    "LW": {"coefficients": (0.6, 0.55, 0.5, 0.45, 0.4), "assets": 50, "residual_variance": 0.5},
    "LC-R": _CANCELLING | {"assets": 50},
    "HC-R": _CANCELLING | {"assets": 500},
    "HC-S": _CANCELLING | {"assets": 500, "blocks": (0.6, 0.55, 0.8)},
    "W-Fast": _CHANGING | {"transition": (32, 50)},
    "W-Medium": _CHANGING | {"transition": (63, 99)},
    "W-Slow": _CHANGING | {"transition": (124, 155)},
}

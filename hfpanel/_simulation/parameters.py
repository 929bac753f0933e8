"""The numbers that make a design, checked."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.errors import HfpanelError
from .._core.options import PAPER_BARS
from .._core.values import real_number, whole_number
from .structure import check_blocks, check_later_blocks, check_loadings, numbers

Curve = Callable[[np.ndarray], Any]


@dataclass(frozen=True, eq=False, kw_only=True)
class Parameters:
    """:class:`hfpanel.Design` holds their meanings."""

    coefficients: Any
    assets: int
    blocks: Any = ()
    chain: float = 0.0
    loadings: Any = None
    residual_variance: float = 1.0
    later_blocks: Any = None
    transition: tuple[float, float] | None = None
    bars: int = PAPER_BARS
    target: float = 0.5
    reversion: float = 6 / 252
    vol_of_vol: float = 0.5 / math.sqrt(252)
    leverage: float = -0.3
    periodicity: float = 0.15
    coefficient_path: Curve | None = None
    residual_path: Curve | None = None
    common_jumps: float = 4 / 252
    asset_jumps: float = 8 / 252
    residual_jumps: float = 8 / 252
    jump_size: float = 12.0
    variance_jump: tuple[float, float] = (-0.03, 0.10)
    name: str = "custom"

    def __post_init__(self) -> None:
        def settle(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        settle("assets", whole_number("assets", self.assets))
        settle("bars", whole_number("bars", self.bars, 2))
        settle("coefficients", numbers("coefficients", self.coefficients, (1,)))
        settle("blocks", check_blocks("blocks", self.blocks))
        if self.loadings is not None:
            settle("loadings", check_loadings(self.loadings, self.assets))
        for name, low, high in [("chain", -1, 1), ("periodicity", -1, 1), ("target", 0, 1)]:
            settle(name, real_number(name, getattr(self, name), low, high, strict=True))
        settle("leverage", real_number("leverage", self.leverage, -1, 1))
        real_number("residual_variance", self.residual_variance, 0, strict=True)
        for name in ("reversion", "vol_of_vol", "jump_size"):
            settle(name, real_number(name, getattr(self, name), 0))
        for name in ("common_jumps", "asset_jumps", "residual_jumps"):
            real_number(name, getattr(self, name), 0, self.bars)
        jump = numbers("variance_jump", self.variance_jump, (1,))
        if len(jump) != 2 or jump[1] < 0:
            raise HfpanelError("variance_jump is a mean and a deviation, as in (-0.03, 0.1).")
        needed = max(len(self.coefficients), sum(map(len, self.blocks)))
        if self.assets < needed:
            raise HfpanelError(
                f"assets={self.assets} is too few for the coefficients and blocks. "
                f"Give {needed} or more."
            )
        if (self.later_blocks is None) != (self.transition is None):
            raise HfpanelError("later_blocks and transition go together: give both, or neither.")
        if self.transition is not None:
            settle("later_blocks", check_blocks("later_blocks", self.later_blocks))
            check_later_blocks(self.later_blocks, self.blocks)
            span = numbers("transition", self.transition, (1,))
            if len(span) != 2 or not 0 <= span[0] < span[1]:
                raise HfpanelError(
                    f"transition={self.transition} must be two increasing counts of bars after "
                    "the target, as in (32, 50)."
                )

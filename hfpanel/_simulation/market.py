"""What a real market does to a design's prices: they are seen at random times, and with noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.errors import HfpanelError
from .._core.values import real_number
from .process import Process
from .structure import numbers


@dataclass(frozen=True)
class Market:
    process: Process
    trading: np.ndarray  # each asset's chance of a fresh price in a bar
    noise: float

    @classmethod
    def of(cls, process: Process, trading: Any, noise: float) -> "Market":
        chances, assets = numbers("trading", trading, (0, 1)), len(process.coefficients)
        if chances.size not in (1, assets) or not np.all((chances > 0) & (chances <= 1)):
            raise HfpanelError(
                f"trading is a chance above 0 and at most 1, or one for each of the {assets} "
                "assets."
            )
        return cls(process, chances * np.ones(assets), real_number("noise", noise, 0))

    def _fresh(self, path: tuple[int, int]) -> np.ndarray:
        shape = (self.process.bars, len(self.trading))
        return self.process.generator(path, 2).random(shape) < self.trading

    def coverage(self, path: tuple[int, int], out: np.ndarray) -> None:
        out[:] = self._fresh(path).mean(axis=0)

    def returns(self, path: tuple[int, int], out: np.ndarray) -> None:
        """The same paths as without a market, as their last trades show them."""
        self.process.returns(path, out)
        prices = np.pad(out.cumsum(axis=0), ((1, 0), (0, 0)))
        if self.noise:  # a day's deviation is about its unit
            errors = self.process.generator(path, 3).standard_normal(prices.shape)
            prices += self.noise / np.sqrt(len(out)) * errors * self.process.units.assets
        steps = np.arange(1, len(out) + 1)[:, None]
        latest = np.pad(np.maximum.accumulate(self._fresh(path) * steps), ((1, 0), (0, 0)))
        out[:] = np.diff(np.take_along_axis(prices, latest, axis=0), axis=0)

"""Draw one day of a design.

The factors and the leading assets (the *head*: those in blocks, with a coefficient, or touched by
leverage) follow the Euler scheme on every substep. The rest take one exact draw a bar. The head is
drawn first, so the response can be made without the other assets.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from . import population
from .design import Design
from .population import SUBSTEPS
from .structure import own_share, symmetric_root


class Jump(NamedTuple):
    substep: int
    assets: slice
    sizes: np.ndarray  # standard normal, like the residual's
    residual: float
    multiplier: float  # of the variance


class SharedDraws(NamedTuple):
    """What a day's response and returns share."""

    generator: np.random.Generator  # ready to draw the other assets
    variance: np.ndarray  # v, by substep
    shocks: np.ndarray  # the standardised increments of U
    jumps: list[Jump]
    deviation: np.ndarray  # of a bar's continuous return
    columns: np.ndarray
    signal: np.ndarray
    noise: np.ndarray


def _levered(design: Design) -> np.ndarray:
    """The direction of the normals that is B_1 under the symmetric square root of R."""
    if design.blocks or design.loadings is not None or not (design.chain and design.leverage):
        return np.ones(1)
    # The chain is coloured by its Cholesky factor. Beyond this reach it is below rounding error.
    from scipy.linalg import eigh_tridiagonal

    phi = design.chain
    reach = min(design.assets, math.ceil(math.log(1e-17) / math.log(abs(phi))) + 1)
    if reach == 1:
        return np.ones(1)
    diagonal = np.r_[1, np.full(reach - 2, 1 + phi**2), 1] / (1 - phi**2)  # of the inverse of R
    values, vectors = eigh_tridiagonal(diagonal, np.full(reach - 1, -phi / (1 - phi**2)))
    column = np.einsum("ik,k->i", vectors, vectors[0] / np.sqrt(values))
    return np.r_[column[0], (column[1:] - phi * column[:-1]) / math.sqrt(1 - phi**2)]


def _mixing(design: Design, moved: np.ndarray) -> dict[str, Any]:
    loadings = population.loadings(design)
    stages, phase = np.unique(moved, return_inverse=True)
    places, roots = [np.empty((2, 0), np.intp)], [np.empty((len(stages), 0))]
    start = loadings.shape[1]
    for now, later in zip(design.blocks, design.later_blocks or design.blocks, strict=True):
        matrices = now + stages[:, None, None] * (later - now)
        roots.append(symmetric_root(matrices).reshape(len(stages), -1))
        places.append(start + np.indices(now.shape).reshape(2, -1))
        start += len(now)
    rows, columns = np.hstack(places).astype(np.uintp)
    return {
        "rows": rows,
        "columns": columns,
        "roots": np.hstack(roots),
        "phase": phase,
        "blocked": start - loadings.shape[1],
        "chain": design.chain,
        "loadings": np.array(loadings.T, order="C"),
        "own_share": own_share(loadings),
        "leverage": design.leverage,
        "levered": _levered(design),
    }


@dataclass(frozen=True)
class Process:
    """A design and a seed, as plain numbers that can be sent to workers."""

    seed: int
    bars: int
    curves: population.Curves
    coefficients: np.ndarray
    exposure: np.ndarray  # of the response to each column of the head
    mixing: dict[str, Any]
    variance_law: tuple[float, float]
    jump_rates: tuple[float, float, float]
    jump_size: float
    variance_jump: tuple[float, float]

    @classmethod
    def of(cls, design: Design, seed: int) -> "Process":
        steps = design.bars * SUBSTEPS
        curves = population.curves(design, np.arange(steps) / steps)
        mixing, beta = _mixing(design, curves.moved), population.coefficients(design)
        leading = max(len(design.coefficients), mixing["blocked"], len(mixing["levered"]))
        common = np.einsum("fj,j->f", mixing["loadings"], beta)
        return cls(
            seed=seed,
            bars=design.bars,
            curves=curves,
            coefficients=beta,
            exposure=np.r_[common, (beta * mixing["own_share"])[:leading]],
            mixing=mixing,
            variance_law=(design.reversion, design.vol_of_vol),
            jump_rates=(design.common_jumps, design.asset_jumps, design.residual_jumps),
            jump_size=design.jump_size,
            variance_jump=design.variance_jump,
        )

    def generator(self, path: tuple[int, int], stream: int) -> np.random.Generator:
        seeds = np.random.SeedSequence(self.seed, spawn_key=(*path, stream))
        return np.random.Generator(np.random.SFC64(seeds))

    def _jumps(self, path: tuple[int, int]) -> list[Jump]:
        """They have their own stream, so that other jump settings keep the same diffusion."""
        random, assets, jumps = self.generator(path, 1), len(self.coefficients), []
        common, single, residual = (random.poisson(rate) for rate in self.jump_rates)
        for event in range(common + single + residual):
            substep = int(random.integers(self.bars * SUBSTEPS))
            if event < common:
                sizes, multiplier = (
                    random.normal(size=assets),
                    random.lognormal(*self.variance_jump),
                )
                jumps.append(Jump(substep, slice(None), sizes, random.normal(), multiplier))
            elif event < common + single:
                j = int(random.integers(assets))
                jumps.append(Jump(substep, slice(j, j + 1), random.normal(size=1), 0, 1))
            else:
                jumps.append(Jump(substep, slice(0), np.empty(0), random.normal(), 1))
        return jumps

    def head(self, path: tuple[int, int]) -> SharedDraws:
        """The start of the day with this (replication, day) index."""
        from .._kernel.diffusion import Mixing, head_path, variance_path

        random, jumps, curves = self.generator(path, 0), self._jumps(path), self.curves
        steps, width = len(curves.scale), len(self.exposure)
        shocks, multipliers, variance = random.normal(size=steps), np.ones(steps), np.empty(steps)
        for jump in jumps:
            multipliers[jump.substep] *= jump.multiplier
        variance_path(shocks, multipliers, *self.variance_law, variance)
        scale = curves.scale * np.sqrt(variance / steps)

        columns, signal = np.zeros((self.bars, width)), np.zeros(self.bars)
        normals, mixed, mixing = (
            random.standard_normal((steps, width)),
            np.empty(width),
            self.mixing,
        )
        head_path(
            normals,
            shocks,
            scale,
            curves.coefficient_scale,
            self.exposure,
            Mixing(**mixing),
            mixed,
            columns,
            signal,
        )
        squares = (scale**2).reshape(self.bars, SUBSTEPS)
        residual = np.einsum("bs,bs->b", squares, curves.residual.reshape(squares.shape))
        noise = np.sqrt(residual) * random.standard_normal(self.bars)
        deviation = np.sqrt(np.einsum("bs->b", squares))
        return SharedDraws(random, variance, shocks, jumps, deviation, columns, signal, noise)

    def _jump_unit(self, head: SharedDraws, jump: Jump) -> float:
        return self.jump_size * math.sqrt(head.variance[jump.substep] / self.bars)

    def returns(self, path: tuple[int, int], out: np.ndarray) -> None:
        """Fill in a day's (bar, asset) returns."""
        from .._kernel.diffusion import Mixing, complete_returns

        head = self.head(path)
        head.generator.standard_normal(out=out)
        complete_returns(head.columns, head.deviation, Mixing(**self.mixing), out)
        for jump in head.jumps:
            out[jump.substep // SUBSTEPS, jump.assets] += self._jump_unit(head, jump) * jump.sizes

    def response(self, path: tuple[int, int], multipliers: np.ndarray, out: np.ndarray) -> None:
        """Fill in a day's responses, a row for each multiple of the coefficients."""
        head = self.head(path)
        for jump in head.jumps:
            s, unit = jump.substep, self._jump_unit(head, jump)
            inherited = (self.coefficients[jump.assets] * jump.sizes).sum()
            head.signal[s // SUBSTEPS] += unit * self.curves.coefficient_scale[s] * inherited
            head.noise[s // SUBSTEPS] += unit * math.sqrt(self.curves.residual[s]) * jump.residual
        out[:] = (multipliers[:, None] * head.signal + head.noise).reshape(out.shape)

"""Draw one day of a design.

The factors and the leading assets (the *head*: those in blocks, with a coefficient, or touched by
leverage) follow the Euler scheme on every substep. The rest take one exact draw a bar. The head is
drawn first, so the response can be made without the other assets, unless its drivers move to them.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._core.errors import HfpanelError
from .._core.values import real_number
from . import population
from .design import Design
from .lives import Lives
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


class Drivers(NamedTuple):
    """The assets that hold the design's coefficients on one day."""

    assets: np.ndarray
    betas: np.ndarray  # (substep, driver), at unit variances and before any common path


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


class BlockRoots(NamedTuple):
    """The square root of one block of correlations, as it moves through the day."""

    columns: slice  # of the head
    roots: np.ndarray  # (phase, asset, asset)
    edges: np.ndarray  # the substep at which each phase starts, and then the day's end


def _block_roots(design: Design, moved: np.ndarray) -> list[BlockRoots]:
    start = population.loadings(design).shape[1]
    stages, starts = np.unique(moved, return_index=True)  # it never moves back
    found = []
    for now, later in population.blocks(design):
        phases = slice(1 if np.array_equal(now, later) else None)
        roots = symmetric_root(now + stages[phases, None, None] * (later - now))
        roots = np.ascontiguousarray(roots.transpose(0, 2, 1))
        edges = np.append(starts[phases], len(moved))
        found.append(BlockRoots(slice(start, start + len(now)), roots, edges))
        start += len(now)
    return found


def _mixing(design: Design) -> dict[str, Any]:
    loadings = population.loadings(design)
    return {
        "blocked": sum(map(len, design.blocks)),
        "chain": design.chain,
        "loadings": np.array(loadings.T, order="C"),
        "own_share": own_share(loadings),
        "leverage": design.leverage,
        "levered": _levered(design),
    }


def _exposure(beta: np.ndarray, mixing: dict[str, Any]) -> np.ndarray:
    """(row, column of the head), from coefficients (row, leading asset)."""
    loadings = mixing["loadings"]
    padded = (np.pad(row, (0, loadings.shape[1] - len(row))) for row in beta)
    common = [np.einsum("fj,j->f", loadings, row) for row in padded]
    return np.hstack([common, beta * mixing["own_share"][: beta.shape[1]]])


def _lives(design: Design, seed: int, life: float | None) -> Lives | None:
    if life is None:
        return None
    first = np.flatnonzero(design.coefficients).tolist()
    if len(first) == design.assets:
        raise HfpanelError(
            "life= needs assets that are no drivers, to take over. Give more assets."
        )
    return Lives(seed, real_number("life", life, 1), tuple(first), design.assets)


@dataclass(frozen=True)
class Process:
    """A design and a seed, as plain numbers that can be sent to workers."""

    seed: int
    bars: int
    curves: population.Curves
    coefficients: np.ndarray  # of every asset on the first day, at unit variances
    #: A common path g(t), or else ones, as the drivers' own paths are in the exposure.
    common_scale: np.ndarray
    exposure: np.ndarray  # of the response to each column of the head: one row, or one a substep
    is_active: np.ndarray  # at the target, on the first day
    lives: Lives | None
    units: population.Units
    blocks: list[BlockRoots]
    mixing: dict[str, Any]
    variance_law: tuple[float, float]
    jump_rates: tuple[float, float, float]
    jump_size: float
    variance_jump: tuple[float, float]

    @classmethod
    def of(cls, design: Design, seed: int, life: float | None = None) -> "Process":
        steps = design.bars * SUBSTEPS
        curves = population.curves(design, np.arange(steps) / steps)
        mixing = _mixing(design)
        beta = population.coefficients(design)
        leading = max(len(design.coefficients), mixing["blocked"], len(mixing["levered"]))
        paths = curves.coefficient_scale
        is_common = paths.shape[1] == 1
        own = np.ones((1, 1)) if is_common else np.pad(paths, ((0, 0), (0, leading - len(paths.T))))
        return cls(
            seed=seed,
            bars=design.bars,
            curves=curves,
            coefficients=beta,
            common_scale=paths[:, 0].copy() if is_common else np.ones(steps),
            exposure=_exposure(own * beta[:leading], mixing),
            is_active=population.at_target(design) != 0,
            lives=_lives(design, seed, life),
            units=population.units(design),
            blocks=_block_roots(design, curves.moved),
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
        from .._kernel.diffusion import Mixing, head_path, lever, mix_block, variance_path

        random, jumps, curves = self.generator(path, 0), self._jumps(path), self.curves
        steps, width = len(curves.scale), self.exposure.shape[1]
        shocks, multipliers, variance = random.normal(size=steps), np.ones(steps), np.empty(steps)
        for jump in jumps:
            multipliers[jump.substep] *= jump.multiplier
        variance_path(shocks, multipliers, *self.variance_law, variance)
        scale = curves.scale * np.sqrt(variance / steps)

        columns, signal = np.zeros((self.bars, width)), np.zeros(self.bars)
        mixing = Mixing(**self.mixing)
        normals = random.standard_normal((steps, width))
        lever(normals, shocks, mixing)
        for block in self.blocks:
            independent = np.ascontiguousarray(normals[:, block.columns])
            mixed = np.empty_like(independent)
            mix_block(independent, block.roots, block.edges, mixed)
            normals[:, block.columns] = mixed
        head_path(normals, scale, self.common_scale, self.exposure, mixing, columns, signal)
        squares = (scale**2).reshape(self.bars, SUBSTEPS)
        residual = np.einsum("bs,bs->b", squares, curves.residual.reshape(squares.shape))
        noise = np.sqrt(residual) * random.standard_normal(self.bars)
        deviation = np.sqrt(np.einsum("bs->b", squares))
        return SharedDraws(random, variance, shocks, jumps, deviation, columns, signal, noise)

    def _jump_unit(self, head: SharedDraws, jump: Jump) -> float:
        return self.jump_size * math.sqrt(head.variance[jump.substep] / self.bars)

    def _continuous(self, head: SharedDraws, out: np.ndarray) -> None:
        """Fill in every asset's returns without their jumps, at unit variances."""
        from .._kernel.diffusion import Mixing, complete_returns

        head.generator.standard_normal(out=out)
        complete_returns(head.columns, head.deviation, Mixing(**self.mixing), out)

    def returns(self, path: tuple[int, int], out: np.ndarray) -> None:
        """Fill in a day's (bar, asset) returns."""
        head = self.head(path)
        self._continuous(head, out)
        for jump in head.jumps:
            out[jump.substep // SUBSTEPS, jump.assets] += self._jump_unit(head, jump) * jump.sizes
        if np.any(self.units.assets != 1):
            out *= self.units.assets

    def _drivers(self, path: tuple[int, int]) -> Drivers:
        first = np.flatnonzero(self.coefficients)
        holders = self.lives.holders(path) if self.lives else first
        paths = self.curves.coefficient_scale
        own = np.ones((len(paths), len(first))) if paths.shape[1] == 1 else paths[:, first]
        return Drivers(holders, own * self.coefficients[first])

    def active(self, path: tuple[int, int], out: np.ndarray) -> None:
        """Mark the assets that drive the response at the target."""
        out[:] = False
        out[self._drivers(path).assets] = self.is_active[self.coefficients != 0]

    def _signal_by_bar(self, head: SharedDraws, drivers: Drivers) -> np.ndarray:
        """Assets outside the head have no substeps, so a beta is its mean over each bar."""
        returns = np.empty((self.bars, len(self.coefficients)))
        self._continuous(head, returns)
        betas = drivers.betas * self.common_scale[:, None]
        means = betas.reshape(self.bars, SUBSTEPS, len(drivers.assets)).mean(axis=1)
        return np.asarray((means * returns[:, drivers.assets]).sum(axis=1))

    def response(self, path: tuple[int, int], multipliers: np.ndarray, out: np.ndarray) -> None:
        """Fill in a day's responses, a row for each multiple of the coefficients."""
        head = self.head(path)
        signal = self._signal_by_bar(head, self._drivers(path)) if self.lives else head.signal
        for jump in head.jumps:
            s, unit = jump.substep, self._jump_unit(head, jump)
            drivers = self._drivers(path)
            betas = np.zeros(len(self.coefficients))
            betas[drivers.assets] = drivers.betas[s]
            inherited = (betas[jump.assets] * jump.sizes).sum()
            signal[s // SUBSTEPS] += unit * self.common_scale[s] * inherited
            head.noise[s // SUBSTEPS] += unit * math.sqrt(self.curves.residual[s]) * jump.residual
        responses = self.units.typical * (multipliers[:, None] * signal + head.noise)
        out[:] = responses.reshape(out.shape)

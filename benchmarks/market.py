"""Mapping a market: what a response costs among many, and how such a job scales."""

import numpy as np
import xarray as xr

import hfpanel

_SECTOR = 10  # assets
_BLOCK = 10  # days that are drawn at once


def _draw(block_id: tuple[int, ...], like: np.ndarray) -> np.ndarray:
    random = np.random.default_rng(block_id[0])
    days, bars, assets = like.shape
    returns = random.standard_normal(like.shape, np.float32)
    sectors = random.standard_normal((days, bars, assets // _SECTOR), np.float32)
    returns += 0.7 * np.repeat(sectors, _SECTOR, axis=2)
    returns += 0.7 * random.standard_normal((days, bars, 1), np.float32)
    return 5e-4 * returns


def market(days: int, assets: int) -> xr.Dataset:
    """A lazy panel. The market and an asset's sector each make a quarter of its variance."""
    import dask.array as da

    like = da.empty((days, 390, assets), dtype=np.float32, chunks=(_BLOCK, -1, -1))
    returns = like.map_blocks(lambda like, block_id: _draw(block_id, like), meta=like._meta)
    return hfpanel.as_panel(returns)

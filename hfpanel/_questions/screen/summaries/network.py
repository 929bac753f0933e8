"""Which assets drive which: the lists of many responses, as edges."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...._core.questions import EdgesWanted
from ...._core.results import SAMPLE_DIMS
from ..listed import numbers
from ..restoring import as_lists, with_dims
from ..variables import choose_procedure
from .sample import by_procedure, list_marks, narrow, sample_dims, screened


def _count(assets: int, places: np.ndarray) -> np.ndarray:
    """(1, response, asset) counts of (day, response, place) numbers."""
    cells = places + (assets + 1) * np.arange(places.shape[1])[:, None]
    counts = np.bincount(cells.ravel(), minlength=places.shape[1] * (assets + 1))
    return counts.reshape(1, -1, assets + 1)[..., 1:].astype(np.int32)


def _counts(result: xr.Dataset, size: int | None) -> Any:
    dims = sample_dims(result)
    if "listed" not in result or size is not None or len(dims) != 1:
        return list_marks(result, size).sum(dims).transpose("response", "asset").data
    # Spreading the lists along the assets would cost more than screening them did.
    places: Any = numbers(result).transpose(*dims, "response", "place").data
    count = partial(_count, assets := result.sizes["asset"])
    if isinstance(places, np.ndarray):
        return count(places)[0]
    places = places.rechunk({2: -1})
    chunks = ((1,) * places.numblocks[0], places.chunks[1], (assets,))
    return places.map_blocks(count, chunks=chunks, meta=np.empty((0, 0, 0), np.int32)).sum(axis=0)


def edges(result: xr.Dataset, wanted: EdgesWanted) -> pd.DataFrame:
    if result.sizes.get("target", 1) > 1:
        own = {at: edges(result.sel(target=at), wanted) for at in result.get_index("target")}
        frame = pd.concat(own, names=["target"]).reset_index("target")
        return frame.sort_values("frequency", ascending=False, kind="stable", ignore_index=True)
    result = with_dims(by_procedure(as_lists(result, "status")), "asset")
    result = result.sel(procedure=choose_procedure(result, wanted.procedure))
    result = result if "response" in result.dims else result.expand_dims("response")
    result = narrow(result, (*SAMPLE_DIMS, "response"), "A network")
    totals = xr.Dataset(
        {
            "count": (("response", "asset"), _counts(result, wanted.size)),
            "days": screened(result).sum(sample_dims(result)).variable,
        }
    ).compute()
    counts, days = totals["count"].values, totals["days"].values
    shares = counts / np.where(days > 0, days, np.nan)[:, None]
    to, source = np.nonzero((counts > 0) & (shares >= wanted.least))
    order = np.argsort(-shares[to, source], kind="stable")
    to, source = to[order], source[order]
    responses, assets = result.get_index("response"), result.get_index("asset")
    row, column = responses.get_indexer(assets)[source], assets.get_indexer(responses)[to]
    return pd.DataFrame(
        {
            "driver": assets[source],
            "response": responses[to],
            "frequency": shares[to, source],
            "reverse": np.where((row < 0) | (column < 0), np.nan, shares[row, column]),
            "count": counts[to, source].astype(int),
            "days": days[to],
        }
    )


def overview(result: xr.Dataset) -> xr.Dataset:
    result = by_procedure(as_lists(result, "status"))
    result = result.sel(procedure=choose_procedure(result, None), drop=True)
    return xr.Dataset({"days": screened(result).sum(sample_dims(result))})

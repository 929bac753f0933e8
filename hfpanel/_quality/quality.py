"""Faults in a panel that would mislead a screen."""

from collections import Counter, defaultdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._core.blocks import usual_steps
from .._core.checks import stale_share
from .._core.clock import MINUTE, nanoseconds
from .._core.errors import HfpanelError, listing
from .._core.grid import outage_bars, shortest_outage
from .._core.hours import bar_length, regular_bars
from .._core.memory import check_memory, check_ulimit
from .._core.running.execute import Executor
from .._core.running.tasks import Blocks
from .._core.running.threads import thread_count
from .._core.schema import check_panel, mapped_dims
from .._core.sessions import exchange_calendar
from .signature import advise, bar_lengths, day_signature

_LAGS = (-1, 0, 1)
_SUMS = ("days", "bars", "stale", "truncated", "infinite", "flips", "own", "rest", *_LAGS)
_COPIES = 10  # of a day, that examining it holds at once
_FLIP = 0.08  # a move so large that is undone again and again is between two securities
_STANDARD_ERRORS = 4  # by which a shifted correlation must beat the unshifted one


def _twins(standard: np.ndarray, columns: np.ndarray) -> list[tuple[int, int]]:
    """Pairs of columns that are equal up to scale and sign, found by sorting one projection."""
    signature = np.abs(np.random.default_rng(0).standard_normal(len(standard)) @ standard)
    order = np.argsort(signature, kind="stable")
    pairs = []
    for i in np.flatnonzero(np.diff(signature[order]) < 1e-4):
        a, b = standard[:, order[i]], standard[:, order[i + 1]]
        if np.count_nonzero(a) > 5 and abs(a @ b) > (1 - 1e-10) * len(a):
            pairs.append((columns[order[i]], columns[order[i + 1]]))
    return pairs


def _examine(
    shortest: int, multiples: np.ndarray, marked: bool, origin: tuple[int, ...], block: np.ndarray
) -> tuple[Any, ...]:
    """A block's sums by asset, its twins, and each day's bars and assets."""
    sums = {name: np.zeros(block.shape[-1]) for name in _SUMS}
    twins: Counter[tuple[int, int]] = Counter()
    sizes, curves = [], []
    for day in block:
        sums["infinite"] += np.isinf(day).sum(axis=0)
        silent = outage_bars(day, np.ones(day.shape[1], bool), shortest)[0]
        day = day[~np.isnan(day).all(axis=1)]
        columns = np.flatnonzero(np.isfinite(day).all(axis=0) & (len(day) > 1))
        sizes.append((len(day), len(columns), silent.sum(), silent.argmax()))
        if not len(columns):
            continue
        returns, bars = day[:, columns].astype(np.float64), len(day)
        size = np.abs(returns)
        bipower = np.maximum(np.pi / 2 * np.einsum("ij,ij->j", size[1:], size[:-1]), 1e-12)
        jumps = size > 4 * np.sqrt(bipower) * bars**-0.47  # the screen's default threshold
        scale = np.sqrt(np.einsum("ij,ij->j", size, size) / bars)
        standard = returns / np.where(scale > 0, scale, 1)
        twins.update(_twins(standard, columns))
        standard[jumps] = 0
        for j in np.flatnonzero((size > _FLIP).sum(axis=0) > 1):
            large = returns[size[:, j] > _FLIP, j]
            sums["flips"][columns[j]] += np.sum(
                np.abs(large[1:] + large[:-1]) < 0.3 * np.abs(large[1:])
            )
        curves.append(
            [
                *day_signature(returns * ~(size > 12 * scale), multiples).ravel(),
                stale_share(returns, marked),
            ]
        )
        rest = (standard.sum(axis=1, keepdims=True) - standard) / max(len(columns) - 1, 1)
        found: dict[Any, Any] = {
            "days": 1,
            "bars": bars,
            "stale": (size == 0).sum(axis=0),
            "truncated": jumps.sum(axis=0),
            "own": np.einsum("ij,ij->j", standard, standard),
            "rest": np.einsum("ij,ij->j", rest, rest),
            -1: np.einsum("ij,ij->j", standard[:-1], rest[1:]),
            0: np.einsum("ij,ij->j", standard, rest),
            1: np.einsum("ij,ij->j", standard[1:], rest[:-1]),
        }
        for name, values in found.items():
            sums[name][columns] += values
    return sums, twins, sizes, curves


def _namesakes(labels: np.ndarray) -> np.ndarray:
    """For each label, another that differs only by case or spaces."""
    alike = defaultdict(list)
    for j, label in enumerate(labels):
        alike["".join(str(label).split()).casefold()].append(j)
    found = np.full(len(labels), "", object)
    for group in alike.values():
        found[group] = [str(labels[j]) * (len(group) > 1) for j in np.roll(group, 1)]
    return found


def _missing_days(ds: xr.Dataset) -> np.ndarray:
    """The calendar's sessions between the first day and the last that the panel lacks."""
    days = ds.get_index("day")
    if "calendar" not in ds.attrs or not isinstance(days, pd.DatetimeIndex) or len(days) < 2:
        return np.array([], "M8[ns]")
    calendar = exchange_calendar(ds.attrs["calendar"], days.min(), days.max())
    return calendar.sessions.difference(days).to_numpy()


def quality(ds: xr.Dataset) -> xr.Dataset:
    """Look for faults in a panel, in one pass over it.

    Parameters
    ----------
    ds
        The panel.

    Returns
    -------
    xarray.Dataset
        Along ``asset``: ``days_present``; mean ``coverage`` on those days; the shares of returns
        that are ``stale`` (zero) and that the default rule would count as jumps (``truncated``);
        the count of ``infinite`` returns, and of ``flips``, moves of over 8% that undo the last; a
        ``namesake`` whose label differs only by case or spaces; a ``twin`` with the same returns up
        to scale, on ``twin_days`` days; the ``alignment``, or correlation with the rest at each
        ``lag``; and ``best_lag``, which is 1 if the asset clearly moves a bar after the rest and -1
        if before. Along ``day``: ``bars``, ``assets_present``, ``short``, and the ``outage_bars``
        in which the feed was silent, the first of them ``outage_from``. ``missing_day`` lists the
        calendar's sessions that the panel lacks. Along ``bar_length``, the signature: the
        ``volatility`` of a day and the ``mean_correlation``. The attributes ``advised_every`` and
        ``advice`` say what follows from it.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day="2020-03").compute()
    >>> int(ds.spot.quality().days_present.min())
    22
    """
    check_panel(ds)
    ds = ds if "day" in ds.dims else ds.expand_dims("day")
    if others := [dim for dim in mapped_dims(ds) if dim != "day"]:
        raise HfpanelError(f"quality looks at one history. Select one {listing(others)} first.")
    returns = ds["returns"].variable.transpose("day", "minute", "asset")
    whole_days = returns.chunks and returns.data.numblocks[1:] == (1, 1)
    days = returns.chunksizes["day"] if whole_days else usual_steps(returns)["day"]
    _, minutes, assets = returns.shape
    check_ulimit()
    check_memory(
        _COPIES * 8 * minutes * assets * min(ds.sizes["day"], thread_count()),
        f"Checking days of {minutes:,} bars x {assets:,} assets",
        "Check some of the assets at a time, or longer bars.",
    )
    timed = ds["minute"].dtype.kind == "m"
    length = bar_length(nanoseconds(ds["minute"])) if timed else MINUTE
    lengths = bar_lengths(length, ds.sizes["minute"])
    examine = partial(
        _examine, shortest_outage(length), lengths // length, "source_bars" in ds.attrs
    )
    blocks, parts = Blocks(examine, [returns], {"day": days}, "quality"), list[Any]()
    Executor(blocks.in_memory).reduce(
        "Checking", blocks, lambda _, part: parts.append(part), in_order=len(blocks.places)
    )
    sums: dict[Any, Any] = {name: sum(part[0][name] for part in parts) for name in _SUMS}
    bars, present, silent, silent_from = np.array([size for part in parts for size in part[2]]).T

    curves = pd.DataFrame(
        [day for part in parts for day in part[3]], columns=range(2 * len(lengths) + 1), dtype=float
    )
    *means, silence = curves.mean().to_numpy()
    variance, correlation = np.reshape(means, (2, -1))
    ticks = ds.attrs.get("source_bars") in ("trades", "quotes")
    every, advice = advise(lengths, np.sqrt(variance), correlation, silence, ticks)

    labels = ds["asset"].values
    twin, twin_days = np.full(len(labels), "", object), np.zeros(len(labels), int)
    pairs: Counter[Any] = Counter()
    for part in parts:
        for pair, count in part[1].items():
            pairs[tuple(sorted(pair))] += count
    for (a, b), count in reversed(pairs.most_common()):
        twin[a], twin[b], twin_days[[a, b]] = str(labels[b]), str(labels[a]), count

    with np.errstate(invalid="ignore", divide="ignore"):
        alignment = np.array([sums[lag] for lag in _LAGS]) / np.sqrt(sums["own"] * sums["rest"])
        margin = _STANDARD_ERRORS / np.sqrt(sums["bars"])
        strength = np.nan_to_num(np.abs(alignment))
        shifted = strength.max(axis=0) > strength[1] + margin
        stale, truncated = sums["stale"] / sums["bars"], sums["truncated"] / sums["bars"]
    coverage = xr.DataArray(np.where(sums["days"] > 0, 1.0, 0.0), dims="asset")
    if "coverage" in ds:
        seen = ds["coverage"].compute().broadcast_like(ds["day"]).fillna(0).drop_attrs()
        coverage = seen.sum("day") / (seen > 0).sum("day").clip(min=1)
    return xr.Dataset(
        {
            "days_present": ("asset", sums["days"].astype(int)),
            "coverage": ("asset", coverage.broadcast_like(ds["asset"]).values),
            "stale": ("asset", stale),
            "truncated": ("asset", truncated),
            "infinite": ("asset", sums["infinite"].astype(int)),
            "flips": ("asset", sums["flips"].astype(int)),
            "namesake": ("asset", _namesakes(labels)),
            "twin": ("asset", twin),
            "twin_days": ("asset", twin_days),
            "alignment": (("lag", "asset"), alignment),
            "best_lag": ("asset", np.where(shifted, strength.argmax(axis=0) - 1, 0)),
            "volatility": ("bar_length", np.sqrt(variance)),
            "mean_correlation": ("bar_length", correlation),
            "bars": ("day", bars),
            "assets_present": ("day", present),
            "outage_bars": ("day", silent),
            "outage_from": (
                "day",
                ds["minute"].to_series().iloc[silent_from].where(silent > 0).to_numpy(),
            ),
            "short": ("day", bars < regular_bars(ds)),
        },
        {
            "asset": labels,
            "day": ds["day"].values,
            "lag": list(_LAGS),
            "missing_day": _missing_days(ds),
            "bar_length": lengths.view("m8[ns]"),
        },
        {"advised_every": every, "advice": " ".join(advice)},
    )

"""Tables of what ``track`` found."""

import json
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._core.errors import HfpanelError
from .._core.results import in_time_order, is_track
from .._kernel.records import Status
from .lists import asset_facts
from .sample import split, stacked

_DOUBTFUL, _SURE = 0.1, 0.9  # the probabilities between which a spell's ends may lie
_NEEDED = {"beta", "standard_error", "share"}


def track_dims(daily: xr.Dataset) -> list[Hashable]:
    return [dim for dim in daily["status"].dims if dim != "day"]


def each_track(daily: xr.Dataset) -> Iterator[xr.Dataset]:
    """Each question's days that could be used, in their order, and in memory."""
    if not is_track(daily) or not daily.data_vars.keys() >= _NEEDED:
        raise HfpanelError("This needs all that ds.spot.track(...) returns.")
    if "asset" in daily["status"].dims or not {"day", "asset"} <= daily.coords.keys():
        raise HfpanelError(
            "The result has lost its days' or assets' labels, or was masked by asset. Choose "
            "assets with sel, and without drop=True."
        )
    for dim in {"day", "asset"} - set(daily.dims):
        own = [
            k for k in daily.data_vars if dim == "day" or k in {"probability", "found", *_NEEDED}
        ]
        daily = daily[own].expand_dims(dim).assign(daily.drop_vars([*own, dim]).data_vars)
    for part in split(in_time_order(daily), track_dims(daily)):
        case = part.compute().transpose("day", "asset")
        case = case.isel(day=(case["status"] == Status.ok).values)
        yield case.assign(found=case["found"].astype(bool))


def by_track(daily: xr.Dataset, make: Callable[[xr.Dataset], pd.DataFrame]) -> pd.DataFrame:
    """Each question's table, with its labels in the first columns."""
    return stacked([*map(make, each_track(daily))], daily, track_dims(daily))


def flat(frame: pd.DataFrame) -> pd.DataFrame:
    named = [name for name in frame.index.names if name]
    return (frame.reset_index(named) if named else frame).reset_index(drop=True)


def twins_of(case: xr.Dataset, asset: Any, days: slice = slice(None)) -> str:
    texts = set(case["twins"].values[days]) if "twins" in case else ()
    pairs = (pair for text in texts if isinstance(text, str) and text for pair in json.loads(text))
    return ", ".join(
        sorted({x for pair in pairs if str(asset) in pair for x in pair} - {str(asset)})
    )


def _reach(probability: np.ndarray, first: int, last: int) -> tuple[int, int]:
    """The earliest day on which a spell may have begun, and the day by which it surely had."""
    before = np.flatnonzero(probability[:first] < _DOUBTFUL)
    sure = np.flatnonzero(probability[first : last + 1] >= _SURE)
    return before[-1] + 1 if len(before) else 0, first + sure[0] if len(sure) else last


def spells_of(case: xr.Dataset) -> pd.DataFrame:
    days, found = case.get_index("day"), case["found"].values.T
    probability, beta, share = (case[name].values.T for name in ("probability", "beta", "share"))
    edges = np.diff(found.astype(np.int8), axis=1, prepend=0, append=0)
    (assets, firsts), stops, end = np.nonzero(edges == 1), np.nonzero(edges == -1)[1], len(days) - 1
    runs: list[Any] = [(j, slice(a, b)) for j, a, b in zip(assets, firsts, stops, strict=True)]
    starts = [_reach(probability[j], run.start, run.stop - 1) for j, run in runs]
    ends = [_reach(probability[j, ::-1], end + 1 - run.stop, end - run.start) for j, run in runs]
    began, ended = (np.array(each, np.intp).reshape(-1, 2) for each in (starts, ends))
    labels = case["asset"].values
    columns = {"asset": labels[assets], "first": days[firsts], "last": days[stops - 1]}
    columns |= {"days": stops - firsts, "ongoing": stops == len(days)}
    for name, values in {"beta": beta, "share": share, "probability": probability}.items():
        columns[name] = np.array([values[run].mean() for run in runs])
    columns |= {"first_from": days[began[:, 0]], "first_to": days[began[:, 1]]}
    columns |= {"last_from": days[end - ended[:, 1]], "last_to": days[end - ended[:, 0]]}
    columns["twin"] = np.array([twins_of(case, labels[j], run) for j, run in runs], object)
    return pd.DataFrame(columns).sort_values(["first", "last"], kind="stable", ignore_index=True)


def spells(result: xr.Dataset) -> pd.DataFrame:
    """A row for each run of days on which ``track`` found an asset.

    Days that could not be used do not break a run.

    Parameters
    ----------
    result
        What ``track`` returned.

    Returns
    -------
    pandas.DataFrame
        The ``asset``, its ``first`` and ``last`` day, the number of ``days``, and whether it is
        ``ongoing`` on the last of all. Then its mean ``beta``, ``share`` of the response's variance
        and ``probability``. The spell may have begun between ``first_from`` and ``first_to``, while
        its probability rose from 0.1 to 0.9, and ended between ``last_from`` and ``last_to``. A
        ``twin`` is an asset that it could not be told from.

    Examples
    --------
    >>> import hfpanel
    >>> daily = hfpanel.load("demo-changing").isel(day=slice(30)).compute().spot.track()
    >>> daily.spot.spells().set_index("asset")["days"]["Software"]
    np.int64(30)
    """
    return flat(by_track(result, spells_of))


def drivers_table(case: xr.Dataset, top: int | None) -> pd.DataFrame:
    """Each asset that was ever found, by how much it explained over all the days."""
    case = case.isel(asset=case["found"].any("day").values)
    found = case["found"]
    columns = {name: case[name].values for name in asset_facts(case)}
    columns |= {
        "days": found.sum("day").values,
        "frequency": found.values.sum(axis=0) / max(len(found), 1),
    }
    columns |= {k: case[k].where(found).mean("day").values for k in ("beta", "share")}
    frame = pd.DataFrame(columns, pd.Index(case["asset"].values, name="asset"))
    return frame.iloc[np.argsort(-(frame["days"] * frame["share"]).abs(), kind="stable")][:top]


def daily_finds(case: xr.Dataset) -> pd.DataFrame:
    """A row for each day and find."""
    cells = days, assets = np.nonzero(case["found"].values)
    columns = {"day": case["day"].values[days], "asset": case["asset"].values[assets]}
    names = ("probability", "beta", "standard_error", "share")
    return pd.DataFrame(columns | {name: case[name].values[cells] for name in names})

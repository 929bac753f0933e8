"""A screen in sentences, for the command line and the report."""

import contextlib
from collections.abc import Hashable, Iterator

import numpy as np
import xarray as xr

from ..._core.cautions import Caution, Kind
from ..._core.checks import STALE
from ..._core.errors import HfpanelError, listing, plural
from ..._core.results import MASKED, setting, split
from ..._core.schema import label_text
from ..._kernel.procedures import PROCEDURES
from ..._kernel.records import Status
from .diagnosis import left_aside, response_lag, sampled_returns, staleness
from .restoring import as_lists, with_dims
from .summaries import lists
from .summaries.frequency import frequency
from .summaries.sample import by_procedure, candidate_counts, other_dims, screened
from .summaries.status import left_out
from .summaries.windows import window_frequency
from .variables import procedure_names, procedure_title

CAUTION = (
    "A frequency describes recurrence. It is not a p-value, nor the chance that an asset truly "
    "drives the response."
)
_LOADED_BYTES = 2**28


def cases(result: xr.Dataset, besides: tuple[str, ...] = ()) -> Iterator[xr.Dataset]:
    """The result for each response, target and so on."""
    dims = [dim for dim in other_dims(result) if dim not in besides]
    return map(by_procedure, split(result, dims))


def in_memory(result: xr.Dataset) -> xr.Dataset:
    """The result, computed if it is small, so that each summary need not compute it."""
    return result.compute() if result.nbytes < _LOADED_BYTES else result


def loaded(result: xr.Dataset) -> xr.Dataset:
    """The same without the scores, which are most of its size."""
    scores = ["score"] * ("listed" in result)
    result = with_dims(as_lists(result, "status", "selected", *scores), "asset")
    if "score" in result:  # only a column of zeros scores exactly 0
        result = result.assign(still=result["selected"] & (result["score"] == 0)).drop_vars("score")
    return in_memory(result)


def sample(case: xr.Dataset) -> str:
    """How many days were screened."""
    valid, counted = (
        screened(case).any("procedure").values,
        (case["status"] != MASKED).any("procedure"),
    )
    text = f"{valid.sum():,} of {plural(int(counted.sum()), 'day')} screened"
    if "day" in case.indexes and case.sizes.get("replication", 1) == 1:
        text += " ({} to {})".format(*map(label_text, np.sort(case["day"].values)[[0, -1]]))
    return f"{text}, {plural(case.sizes['asset'], 'asset')}, lists of {setting(case, 'size')}."


def _span(counts: xr.DataArray) -> str:
    low, high = int(counts.min()), int(counts.max())
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"


def candidates(case: xr.Dataset, panel: xr.Dataset | None) -> list[str]:
    """How many assets took part each day, and why the rest did not."""
    days = screened(case).any("procedure").reset_coords(drop=True).compute()
    days = days if days.any() else days | True
    if "eligible" in case:
        case = case.assign(
            eligible=case["eligible"].any(set(case["eligible"].dims) & {"procedure"})
        )
    if (counts := candidate_counts(case)) is None:
        return []
    counts = counts.compute().where(days)
    lines = [f"{_span(counts)} of {plural(case.sizes['asset'], 'asset')} were candidates each day."]
    if "eligible" not in case:
        return lines
    if panel is not None:
        with contextlib.suppress(HfpanelError):
            reasons = left_aside(panel, case, days).items()
            return lines + [f"{_span(n)}: {reason}." for reason, n in reasons if n.max() > 0]
    if counts.min() < case.sizes["asset"] - 1:
        lines.append(
            "The rest were absent, excluded, or had too few fresh prices (min_coverage). Give the "
            "panel to see which."
        )
    return lines


def _filled_up(case: xr.Dataset, days: list[Hashable]) -> list[str]:
    """Of lists that hold assets with a score of 0."""
    names = procedure_names(case)
    still = case["still"].compute()
    still = still if "procedure" in still.dims else still.expand_dims(procedure=names)
    lines = []
    for name in [name for name in names if name not in PROCEDURES]:
        if count := int(still.sel(procedure=name).any("asset").sum()):
            lines.append(
                f"On {plural(count, 'day')} {name} scored too few assets above 0, and its list was "
                "filled up in the order of M-SIS. Use a smaller size."
            )
    built_in = still.isel(procedure=np.isin(names, [*PROCEDURES])).any("procedure")
    if built_in.any():
        labels = case["asset"].values[built_in.any(days).values]
        lines.append(
            f"On {plural(int(built_in.any('asset').sum()), 'day')} a list was filled up with "
            f"assets that did not move in the window: {listing(labels)}. Use longer bars, or a "
            "smaller size."
        )
    return lines


def cautions(case: xr.Dataset, panel: xr.Dataset | None) -> list[Caution]:
    """What should lower trust in the lists."""
    found, others = [], [dim for dim in case["status"].dims if dim != "procedure"]
    for name, count in (case["status"] == Status.singular).sum(others).to_series().items():
        if count:
            fact = (
                f"{procedure_title(str(name))} stopped early on {plural(count, 'day')} "
                "(singular), as its assets were collinear or did not move."
            )
            found.append(Caution(fact, "Look for twins with `hfpanel check`.", Kind.TWINS))
    if "still" in case:
        found += map(Caution, _filled_up(case, others))
    if panel is None:
        return found
    sample = sampled_returns(panel)
    if case.attrs.get("stale") != "correct" and (share := staleness(panel, sample)) > STALE:
        fact = (
            f"Prices are stale: the median asset has no fresh one in {share:.0%} of bars, so thin "
            "drivers lose to liquid look-alikes."
        )
        found.append(Caution(fact, "Screen with stale='correct' (--stale correct).", Kind.STALE))
    with contextlib.suppress(HfpanelError):
        if lag := response_lag(panel, case, sample):
            fact = (
                f"The response moves a bar {'after' if lag > 0 else 'before'} the assets that are "
                "most like it, so these lists mean little."
            )
            remedy = (
                "Their stamps probably mark different edges of the bar: read each feed with its "
                "own stamps=, and join them (`hfpanel join`)."
            )
            found.append(Caution(fact, remedy, Kind.STAMPS))
    return found


def leaders(case: xr.Dataset, top: int) -> dict[str, list[tuple[str, float]]]:
    """Each procedure's most often retained assets, with their frequencies."""
    shares, found = frequency(case).compute(), {}
    for name, row in zip(shares["procedure"].values, shares.values, strict=True):
        best = np.argsort(-row, kind="stable")[:top]
        found[procedure_title(name)] = [
            (str(case["asset"].values[j]), row[j]) for j in best if row[j] > 0
        ]
    return found


def windows(case: xr.Dataset) -> list[str]:
    """Each procedure's final windows."""
    shares, lines = window_frequency(case).transpose("procedure", "window").compute(), []
    for name, row in zip(shares["procedure"].values, shares.values, strict=True):
        used = [w for w in np.argsort(-row, kind="stable") if row[w] > 0]
        if chosen := [f"{shares['window'].values[w]} bars on {row[w]:.1%}" for w in used]:
            lines.append(f"{procedure_title(name)}: {', '.join(chosen)} of days.")
    return lines


def agreement(case: xr.Dataset) -> str | None:
    """How much the first two procedures' lists share."""
    if (
        case.sizes["procedure"] < 2
        or np.isnan(common := lists.overlap(case)["common"].values).all()
    ):
        return None
    first, second = map(procedure_title, case["procedure"].values[:2])
    return f"On average the {first} and {second} lists share {np.nanmean(common):.1f} assets."


def omissions(case: xr.Dataset, most: int) -> list[str]:
    """The days left out, a line for each reason."""
    frame, lines = left_out(case), []
    dims = [dim for dim in case["status"].dims if dim != "procedure"]
    for reason, rows in frame.groupby("reason"):
        places = dict.fromkeys(tuple(row) for row in rows[dims].to_numpy(object))
        names = ("/".join(map(label_text, place)) for place in places)
        lines.append(
            f"{plural(len(places), 'day')}, as {reason}"
            + (f": {listing(names, most)}" if dims else "")
        )
    return lines

"""A result in sentences, for the command line and the report."""

import itertools
from collections.abc import Iterator

import numpy as np
import xarray as xr

from .._core.errors import listing, plural
from .._core.schema import label_text
from .._summaries import lists
from .._summaries.frequency import frequency
from .._summaries.sample import by_procedure, other_dims, screened
from .._summaries.status import left_out
from .._summaries.windows import window_frequency
from .style import title

CAUTION = (
    "A frequency describes recurrence. It is not a p-value, nor the chance that an asset truly "
    "drives the response."
)
_LOADED_BYTES = 2**28


def cases(result: xr.Dataset, besides: tuple[str, ...] = ()) -> Iterator[xr.Dataset]:
    """The result for each response, target and so on."""
    dims = [dim for dim in other_dims(result) if dim not in besides]
    for place in itertools.product(*(range(result.sizes[dim]) for dim in dims)):
        yield by_procedure(result.isel(dict(zip(dims, place, strict=True))))


def loaded(result: xr.Dataset) -> xr.Dataset:
    """The result without scores; in memory if small, so that each summary need not compute it."""
    result = result.drop_vars("score", errors="ignore")
    return result.compute() if result.nbytes < _LOADED_BYTES else result


def question(case: xr.Dataset) -> str:
    """``SPX at 10:00``."""
    labels = {str(k): label_text(v.values[()]) for k, v in case.coords.items() if not v.dims}
    response, at = (
        labels.pop("response", case.attrs["response"]),
        labels.pop("target", case.attrs["at"]),
    )
    if "target" in case.dims:
        at = "{} to {}".format(*case["target"].values[[0, -1]])
    return f"{response} at {at}" + "".join(f", {name} {label}" for name, label in labels.items())


def sample(case: xr.Dataset) -> str:
    """How many days were screened."""
    valid = screened(case).any("procedure").values
    text = f"{valid.sum():,} of {plural(valid.size, 'day')} screened"
    if "day" in case.indexes and case.sizes.get("replication", 1) == 1:
        text += " ({} to {})".format(*map(label_text, case["day"].values[[0, -1]]))
    return f"{text}, {plural(case.sizes['asset'], 'asset')}, lists of {case.attrs['size']}."


def leaders(case: xr.Dataset, top: int) -> dict[str, list[tuple[str, float]]]:
    """Each procedure's most often retained assets, with their frequencies."""
    shares, found = frequency(case).compute(), {}
    for name, row in zip(shares["procedure"].values, shares.values, strict=True):
        best = np.argsort(-row, kind="stable")[:top]
        found[title(name)] = [(str(case["asset"].values[j]), row[j]) for j in best if row[j] > 0]
    return found


def windows(case: xr.Dataset) -> list[str]:
    """Each procedure's final windows."""
    shares, lines = window_frequency(case).transpose("procedure", "window").compute(), []
    for name, row in zip(shares["procedure"].values, shares.values, strict=True):
        used = [w for w in np.argsort(-row, kind="stable") if row[w] > 0]
        if chosen := [f"{shares['window'].values[w]} bars on {row[w]:.1%}" for w in used]:
            lines.append(f"{title(name)}: {', '.join(chosen)} of days.")
    return lines


def agreement(case: xr.Dataset) -> str | None:
    """How much the first two procedures' lists share."""
    if (
        case.sizes["procedure"] < 2
        or np.isnan(common := lists.overlap(case)["common"].values).all()
    ):
        return None
    first, second = map(title, case["procedure"].values[:2])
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

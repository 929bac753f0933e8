"""Panels as plain text."""

from typing import Any

import numpy as np
import xarray as xr

from .._core.clock import clock_text, duration_text, nanoseconds
from .._core.errors import listing, plural, printable
from .._core.schema import label_text
from .._display.hints import for_the_shell

_OUTAGES = ("day", "outage_bars", "outage_from")


def _time(label: Any) -> str:
    return clock_text(nanoseconds(label).item()) if label.dtype.kind == "m" else f"{label:g}"


def panel_line(ds: xr.Dataset) -> str:
    """A panel's size."""
    sizes = ds["returns"].sizes
    text = " x ".join(
        plural(size, "bar" if dim == "minute" else str(dim)) for dim, size in sizes.items()
    )
    if "day" in ds.indexes:
        text += ", {} to {}".format(*map(label_text, ds["day"].values[[0, -1]]))
    return text


def print_quality(found: xr.Dataset) -> None:
    """The faults that ``quality`` found, worst first."""

    def assets(chosen: Any, by: Any, note: Any) -> list[str]:
        worst = [j for j in np.argsort(by, kind="stable") if chosen[j]]
        return [f"{printable(found['asset'].values[j])} ({note(j)})" for j in worst]

    def days(values: np.ndarray) -> list[str]:
        return [label_text(day) for day in values]

    names = (
        "coverage",
        "stale",
        "truncated",
        "days_present",
        "twin",
        "twin_days",
        "best_lag",
        "infinite",
    )
    coverage, stale, truncated, present, twin, twin_days, lag, infinite = (
        found[name].values for name in names
    )
    total, empty = found.sizes["day"], found["bars"].values == 0
    for name, values in [
        ("Coverage", coverage),
        ("Stale (zero) returns", stale),
        ("Truncated returns", truncated),
    ]:
        if len(known := values[present > 0]):
            print(
                f"{name}: median {np.median(known):.2%}, "
                f"from {known.min():.2%} to {known.max():.2%} by asset"
            )
    faults = {
        "Coverage under half": assets(coverage < 0.5, coverage, lambda j: f"{coverage[j]:.0%}"),
        "Stale on over half of the bars": assets(stale > 0.5, -stale, lambda j: f"{stale[j]:.0%}"),
        "Over 5% truncated": assets(truncated > 0.05, -truncated, lambda j: f"{truncated[j]:.0%}"),
        "Absent on some days": assets(
            present < total - empty.sum(), present, lambda j: f"{total - present[j]:,} of {total:,}"
        ),
        "Infinite returns": assets(infinite > 0, -infinite, lambda j: f"{infinite[j]:,}"),
        "Prices that flip between two levels (two securities under one label?)": assets(
            found["flips"].values > 1,
            -found["flips"].values,
            lambda j: f"{found['flips'].values[j]:,} times",
        ),
        "Labels that differ only by case or spaces": assets(
            found["namesake"].values != "", 0 * lag, lambda j: repr(found["namesake"].values[j])
        ),
        "Twin assets": assets(
            twin != "", -twin_days, lambda j: f"{printable(twin[j])}, {plural(twin_days[j], 'day')}"
        ),
        "Out of step with the rest (check their stamps)": assets(
            lag != 0, lag, lambda j: "a bar late" if lag[j] > 0 else "a bar early"
        ),
        "Short days": days(found["day"].values[found["short"].values & ~empty]),
        "Outages of the feed": [
            f"{label_text(day)} ({plural(bars, 'bar')}, from the one at {_time(start)})"
            for day, bars, start in zip(*(found[k].values for k in _OUTAGES), strict=True)
            if bars
        ],
        "Empty days": days(found["day"].values[empty]),
        "Missing days": days(found["missing_day"].values),
    }
    print()
    for title, offenders in faults.items():
        print(f"{title}: {listing(offenders) or 'none'}")
    print("\nSignature\n  bar    volatility  mean correlation")
    curves = (found[name].values for name in ("volatility", "mean_correlation"))
    most = np.fmax.reduce([0.1, *found["mean_correlation"].values])
    for length, volatility, correlation in zip(
        nanoseconds(found["bar_length"]), *curves, strict=True
    ):
        bar = "#" * int(24 * np.fmax(correlation, 0) / most)
        print(f"  {duration_text(length):5}  {volatility:10.3g}  {correlation:6.3f} {bar}".rstrip())
    print(for_the_shell(found.attrs["advice"]))

"""How much variance a hedge left, beside the alternatives. See docs/hedge.md."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..._core.errors import plural

#: With fewer days there is no interval, since even they give it only four degrees of freedom.
_FEWEST_DAYS = 5


class Comparison(NamedTuple):
    """The hedge's variance less another's, as a share of that other, with a 95% interval."""

    change: float
    lower: float
    upper: float

    def against(self, rival: str) -> str:
        word, sign = ("less", -1) if self.change < 0 else ("more", 1)
        ends = sorted((sign * self.lower, sign * self.upper))
        interval = f"95% interval {ends[0]:.1%} to {ends[1]:.1%}"
        interval = "too few days for an interval" if math.isnan(self.lower) else interval
        return f"{abs(self.change):.1%} {word} variance than {rival} ({interval})"


def compare(left: np.ndarray, other: np.ndarray) -> Comparison:
    """Of the same days, in time order.

    Neighbouring days are alike, so the error comes from sums over runs of days. The interval is
    that of the logarithm of the ratio, whose error is more nearly symmetric.
    """
    from scipy.special import stdtrit

    if not other.sum() > 0:
        return Comparison(math.nan, math.nan, math.nan)
    ratio, reach = left.sum() / other.sum(), math.nan
    if (days := len(left)) >= _FEWEST_DAYS:
        runs = max(math.isqrt(days), _FEWEST_DAYS)
        shares = left / (left.sum() or np.inf) - other / other.sum()
        sums = [run.sum() for run in np.array_split(shares, runs)]
        reach = math.exp(stdtrit(runs - 1, 0.975) * np.std(sums, ddof=1) * math.sqrt(runs))
    return Comparison(ratio - 1, ratio / reach - 1, ratio * reach - 1)


def judged(case: xr.Dataset) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """One hedge's days that count, and the variances that its rivals left, the hardest first.

    All are judged on the same days, unless the benchmark has none.
    """
    days, rivals = np.isfinite(case["variance_left"].values), {"no hedge": case["variance"].values}
    if (both := days & np.isfinite(alone := case["benchmark_variance_left"].values)).any():
        days, rivals = both, {f"{case.attrs.get('benchmark', 'benchmark')} alone": alone} | rivals
    return days, {name: each[days] for name, each in rivals.items()}


def accounted_days(case: xr.Dataset) -> np.ndarray:
    """Those that have the hedge's profit, and the benchmark's if any has."""
    days = case["profit_left"].notnull().values
    both = days & case["benchmark_profit_left"].notnull().values
    return np.asarray(both if both.any() else days)


def judged_profits(case: xr.Dataset) -> dict[str, np.ndarray]:
    """The hedge's and its rivals', on the same days. It is empty without nights."""
    if "profit_left" not in case or case["profit_left"].isnull().all():
        return {}
    days = accounted_days(case)
    profits = {"hedge": case["profit_left"].values[days]}
    alone = case["benchmark_profit_left"].values[days]
    if np.isfinite(alone).all():
        profits[f"{case.attrs.get('benchmark', 'benchmark')} alone"] = alone
    return profits | {"no hedge": case["profit"].values[days]}


def verdict(case: xr.Dataset) -> tuple[bool, str]:
    """Whether the hedge clearly beat its rivals, and sentences that begin with any failure."""
    days, rivals = judged(case)
    if not days.any():
        return False, "The hedge has not been judged, since it has no day after its warm-up."
    found = {name: compare(case["variance_left"].values[days], x) for name, x in rivals.items()}
    failures = [f"did not beat {name}" for name, each in found.items() if each.change >= 0]
    if "benchmark" in case.attrs and len(rivals) == 1:
        failures.append(f"has no day on which to be compared with {case.attrs['benchmark']}")
    failures += [f"has not clearly beaten {name}" for name, x in found.items() if not x.upper < 0]
    parts = ", and ".join(each.against(name) for name, each in found.items())
    sample = f"On {plural(int(days.sum()), 'day')} out of sample"
    if failures:
        return False, f"The hedge {failures[0]}. {sample} it left {parts}."
    return True, f"{sample} the hedge left {parts}."

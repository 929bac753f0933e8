"""The options of ``hedge``. Its docstring says more."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.declared import Declared, option
from ..._core.errors import HfpanelError, listing, suggestion
from ..._core.options import ROLES
from ..._core.values import is_many, plain, real_number, whole_number
from ..._days.options import DaysOptions
from .choice import Limits

_DEAREST = 0.05  # no liquid asset costs this share to trade, so it was given in other units


def _by_asset(check: Callable[[str, Any], Any], name: str, value: Any) -> Any:
    """One value for all the assets, or a dictionary of them."""
    if isinstance(value, xr.DataArray) and value.dims == ("asset",):
        value = value.to_series()
    if not isinstance(value, Mapping | pd.Series):
        return check(name, value)
    if isinstance(value, pd.Series) and not value.index.is_unique:
        raise HfpanelError(f"{name} repeats an asset. Keep one value for each.")
    return {plain(key): check(f"{name}[{key!r}]", each) for key, each in value.items()}


def _check_bounds(name: str, value: Any) -> tuple[float, float]:
    if not is_many(value):
        most = math.inf if plain(value) == math.inf else real_number(name, value, 0)
        return -most, most
    if len(pair := [*map(plain, value)]) == 2:
        low, high = (
            end if each is None or each == end else real_number(name, each)
            for each, end in zip(pair, (-math.inf, math.inf), strict=True)
        )
        if low <= 0 <= high:
            return low, high
    raise HfpanelError(
        f"{name}={value!r} must be a number, or a pair (least, most) with 0 between them, since an "
        "asset that is not held has a weight of 0."
    )


def _check_cost(name: str, value: Any) -> float:
    if (cost := real_number(name, value, 0)) > _DEAREST:
        raise HfpanelError(
            f"{name}={value!r} would make a trade cost {cost:.0%} of its value. Give it as a "
            "share, in which one basis point is 0.0001."
        )
    return cost


def _check_gross(name: str, value: Any) -> float | None:
    if plain(value) == math.inf:
        return None
    if not (gross := real_number(name, value, 0)):
        raise HfpanelError(f"{name} is 0, which leaves no hedge. Raise it.")
    return gross


def _check_labels(name: str, value: Any) -> list[str]:
    """The command line's may have commas between."""
    texts = [str(plain(each)) for each in (value if is_many(value) else [value])]
    return [*texts, *(part.strip() for text in texts if "," in text for part in text.split(","))]


def bounds(text: str) -> Any:
    """``0.2``, ``-0.1,0.3`` or ``0,``. The command line names a parser in its errors."""
    ends = [float(end) if end.strip() else None for end in text.split(",")]
    return ends if len(ends) > 1 else float(text)


@dataclass(frozen=True, kw_only=True)
class HedgeOptions(Declared):
    size: int = option(10, "the most assets to hold", check=whole_number, metavar="N", parse=int)
    benchmark: Any = option(
        None, "compare with a hedge in this asset alone", metavar="NAME", is_data=True
    )
    half_life: float = option(
        15.0,
        "days after which a day counts half",
        check=partial(real_number, least=1),
        metavar="DAYS",
        parse=float,
    )
    bounds: Any = option(
        None,
        "on each weight: 0.2 for both signs, or --bounds=-0.1,0.3",
        check=partial(_by_asset, _check_bounds),
        metavar="LIMITS",
        parse=bounds,
    )
    side: str = option("both", "the positions that may be taken", "both", "short", "long")
    cost: Any = option(
        0.0,
        "of a trade, as a share of its value: one basis point is 0.0001",
        check=partial(_by_asset, _check_cost),
        metavar="SHARE",
        parse=float,
    )
    gross: Any = option(
        None,
        "the most that the positions' absolute values may sum to",
        check=_check_gross,
        metavar="AMOUNT",
        parse=float,
    )
    held: Any = option(
        None,
        "the hedge that is held now, such as the last day's CSV",
        metavar="FILE",
        parse=Path,
        is_data=True,
    )
    gone: Any = option(
        None,
        "these have stopped trading, so hold none of them",
        check=_check_labels,
        metavar="NAMES",
        repeats=True,
        is_data=True,
    )
    lot: Any = option(
        None,
        "hold whole lots of so many shares or contracts",
        check=partial(_by_asset, whole_number),
        metavar="N",
        parse=int,
        is_data=True,
    )
    actions: Any = option(
        None, "the splits and dividends", metavar="FILE", parse=Path, is_data=True
    )
    horizon: Any = DaysOptions.like("horizon")
    min_coverage: float = DaysOptions.like("min_coverage")
    controls: Any = DaysOptions.like("controls", help="always hold these")
    candidates: Any = DaysOptions.like("candidates")
    exclude: Any = DaysOptions.like("exclude")

    @property
    def of_study(self) -> DaysOptions:
        return DaysOptions(
            **{name: getattr(self, name) for name in (*ROLES, "min_coverage", "horizon")}
        )

    def as_attributes(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in (*self.settings(), "lot")}
        return {
            name: json.dumps(value, ensure_ascii=False)
            if isinstance(value, dict | tuple)
            else value
            for name, value in values.items()
            if value is not None
        }

    def by_asset(self, name: str, names: list[Any], usual: Any) -> np.ndarray:
        """An option's value for each of these series."""
        if not isinstance(given := getattr(self, name), dict):
            return np.array([usual if given is None else given] * len(names))
        if unknown := given.keys() - set(names):
            unknown_names = sorted(unknown, key=str)
            raise HfpanelError(
                f"{name} names {listing(map(repr, unknown_names))}, which the panel lacks. "
                + suggestion(unknown_names[0], names)
            )
        return np.array([given.get(label, usual) for label in names])

    def limits(self, names: list[Any], tradable: np.ndarray) -> Limits:
        """The bounds and the cost of each of these series."""
        low, high = self.by_asset("bounds", names, (-np.inf, np.inf)).T
        cost = self.by_asset("cost", names, np.nan)
        if len(unpriced := np.flatnonzero(np.isnan(cost) & tradable)):
            raise HfpanelError(
                f"cost says nothing of {listing(names[j] for j in unpriced)}, which would seem "
                "free to trade. Give each candidate and control a cost, or exclude those."
            )
        # A positive weight is subtracted from the response, so it is a short position.
        low = np.zeros_like(low) if self.side == "short" else low
        high = np.zeros_like(high) if self.side == "long" else high
        if not (tradable & (low < high)).any():
            raise HfpanelError("bounds and side leave every weight at 0. Widen them.")
        return Limits(low, high, np.nan_to_num(cost))

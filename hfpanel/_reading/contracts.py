"""What a panel's metadata say of its futures: each one's ``multiplier`` and ``expiry``."""

import numpy as np
import pandas as pd
import xarray as xr

from .._core.errors import HfpanelError, listing, warn

#: A whole date, with the year first. A bare month such as 202412 does not say when trading ends.
_DATE = r"^(\d{4})(?:(\d\d)(\d\d)|[-/.](\d\d?)[-/.](\d\d?))(?:$|[ T])"


def _texts(ds: xr.Dataset, name: str) -> pd.Series:
    """By asset, and empty where there is none."""
    if name not in ds.variables or ds[name].dims != ("asset",):
        return pd.Series("", ds.get_index("asset"), object)
    given = ds[name].to_series()
    return given.astype(str).where(given.notna(), "").str.strip().str.removesuffix(".0")


def stated_multipliers(ds: xr.Dataset) -> pd.Series:
    """The money that one contract makes on a point of its price, or NaN for a share."""
    texts = _texts(ds, "multiplier")
    numbers = pd.to_numeric(texts.where(texts != ""), errors="coerce").astype(float)
    odd = texts[(texts != "") & ~numbers.between(0, np.inf, "neither")]
    if len(odd):
        raise HfpanelError(
            f"The multiplier of {listing(odd.index)} is no positive number: {odd.iloc[0]!r}. Give "
            "the money that a contract makes on a point of its price, or nothing for a share."
        )
    return numbers


def multipliers(ds: xr.Dataset) -> pd.Series:
    return stated_multipliers(ds).fillna(1)


def expiry_dates(ds: xr.Dataset) -> pd.Series:
    """By asset, or NaT."""
    texts = _texts(ds, "expiry")
    year, *parts = (column for _, column in texts.str.extract(_DATE).fillna("").items())
    written = year + "-" + parts[0] + parts[2] + "-" + parts[1] + parts[3]
    dates = pd.to_datetime(written, format="%Y-%m-%d", errors="coerce")
    odd = texts[dates.isna() & (texts != "")]
    if len(odd):
        warn(
            f"The expiry of {listing(odd.index)} is no date, and was passed over: "
            f"{odd.iloc[0]!r}. Write its day, as in 2024-03-15, and leave it empty where there is "
            "none."
        )
    return dates

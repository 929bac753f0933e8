"""What a hedge reads and may hold, worked out against one panel."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._core import cautions
from ..._core.errors import HfpanelError, plural, warn
from ..._core.givens import Daily
from ..._core.sessions import with_next_session
from ..._core.study.columns import Columns
from ..._core.study.inputs import Inputs
from ..._core.study.portfolio import VARYING, holdings_of
from ..._core.study.responses import find_series
from ..._days.plan import DaysPlan
from ..._reading.contracts import expiry_dates
from .books import Book, make_book


def with_benchmark(ds: xr.Dataset, study: DaysPlan, given: Any) -> tuple[DaysPlan, int | None]:
    """The study, reading the benchmark too, and the benchmark's column."""
    if given is None:
        return study, None
    found, roles = find_series(ds, given, "benchmark"), study.roles
    if found.many or found.extra:
        raise HfpanelError("benchmark is one asset or series. To combine some, give a portfolio.")
    (name,), (column,) = found.names, found.columns
    if name in roles.responses.names and not found.given:
        raise HfpanelError(f"{name} is both a response and the benchmark. Leave it out of one.")
    study = replace(study, labels=study.labels.assign_attrs(benchmark=name))
    if column >= 0:
        return study, column
    # It is read as one more control, which the hedge is never told of.
    variables = roles.controls.variables | {("benchmark", name): found.variables[name]}
    controls = replace(roles.controls, columns=[*roles.controls.columns, -1], variables=variables)
    columns = Columns.of(ds, roles := replace(roles, controls=controls))
    days = replace(study.days, columns=columns)
    study = replace(study, columns=columns, inputs=Inputs.of(ds, roles), days=days)
    return study, int(columns.control_columns[-1])


def expiry_days(ds: xr.Dataset) -> np.ndarray:
    """For each asset, the number of the first day that is not before its ``expiry``."""
    days = ds.get_index("day")
    numbers = np.full(ds.sizes["asset"], len(days) + 1)
    dates = expiry_dates(ds)
    if dates.isna().all():
        return numbers
    if not isinstance(days, pd.DatetimeIndex):
        warn("The assets' expiry was passed over, since the days are no dates. Assign some.")
        return numbers
    every = with_next_session(days, ds.attrs.get("calendar"))
    numbers[np.flatnonzero(dates.notna())] = every.searchsorted(dates.dropna())
    return numbers


def as_daily(expiry: np.ndarray, days: int) -> Daily:
    """The assets that expire on each day, and on the next. The first has all the earlier ones."""
    assets = np.flatnonzero(expiry <= days)
    numbers = np.arange(days + 1)
    return Daily(numbers[:, None] == expiry[assets], assets, numbers)


def tradable_columns(study: DaysPlan) -> np.ndarray:
    """Along the assets and the further controls."""
    tradable = np.pad(study.roles.allowed, (0, len(study.names) - study.columns.assets))
    tradable[held_controls(study)] = True
    return tradable


def held_controls(study: DaysPlan) -> np.ndarray:
    """Their columns. A benchmark that is no asset is read as one more, and is not held."""
    return study.columns.control_columns[: len(study.roles.controls.names)]


def check_size(study: DaysPlan, size: int) -> None:
    count = int(np.sum(held_controls(study) < study.columns.assets))
    if count > size:
        raise HfpanelError(
            f"size={size} leaves no room for {plural(count, 'control')}, which are always "
            "held and count towards it. Raise it."
        )


def kept_names(study: DaysPlan, columns: np.ndarray) -> list[Any]:
    """Those of the columns that are kept. Responses that are no asset come last."""
    names = study.names
    return [names[j] if j < len(names) else "the response" for j in columns]


def make_books(ds: xr.Dataset, study: DaysPlan) -> dict[cautions.Case, Book]:
    """Those of the responses that are no asset, by their cases' labels."""
    responses = study.roles.responses
    books = {}
    for case in study.cases():
        series = responses.variables.get(responses.names[case.response % len(responses.names)])
        if series is None:
            continue
        column = int(study.response_columns[case.response])
        holdings = holdings_of(series)
        if holdings is None:
            books[study.labels_of(case)] = Book(column, varies=VARYING in series.attrs)
        else:
            books[study.labels_of(case)] = make_book(column, holdings, ds, study.place_of(case))
    return books

"""The readers that users call."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import xarray as xr

from .._core.errors import check_choice
from .settings import Settings


def read_prices(
    source: Any,
    *,
    calendar: str | None = None,
    session: str | None = None,
    tz: str | None = None,
    source_tz: str | None = None,
    stamps: Literal["start", "end"] | None = None,
    every: str | None = None,
    kind: Literal["log", "simple"] = "log",
    sample: Literal["last", "mean"] = "last",
    conditions: str | Sequence[str] = "regular",
    exchange: str | Sequence[str] | None = None,
    clean: bool = True,
    columns: Sequence[str | None] | Mapping[str, str | int] | None = None,
    asset_pattern: str | None = None,
    dayfirst: bool | None = None,
    trade_dates: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    metadata: Any = None,
    dtype: Literal["float64", "float32"] = "float64",
) -> xr.Dataset:
    """Read bars, trades or quotes into a panel of returns, in memory.

    A bar's price is the last at or before its end, within that day's session. Each day's first
    and last price are kept, for ``overnight``. Of rows that repeat an asset and time, the last is
    used. What was inferred, dropped and filled is in the panel's attributes. What the data do not
    settle is an error that names the option to give. For more than memory holds, use
    ``hfpanel ingest``.

    Parameters
    ----------
    source
        A file, folder, glob pattern, DataFrame, or a list of them. Delimited text (also gz, bz2,
        xz, zip and zstd), Parquet, Feather, xlsx, Stata or SAS; wide, long, or a file for each
        asset or day.
    calendar
        An exchange_calendars name. The default is ``"XNYS"``, unless ``session`` is given.
    session, tz
        Trading hours and their zone: ``"10:00-17:00"``, ``"09:30-11:30,13:00-15:00"``, or across
        midnight ``"18:00-17:00"``. With a calendar too, its holidays and early closes apply.
    source_tz
        The zone that the times are written in, whatever they claim: ``"UTC"`` for UTC without an
        offset, ``"wall"`` for the exchange's own time wrongly typed as UTC, and
        ``"America/New_York+07:00"`` for a broker's clock.
    stamps
        Whether a row's time is the ``"start"`` or the ``"end"`` of its bar.
    every
        The panel's bar length, ``"1s"`` to ``"30min"``. By default the source's, or a minute for
        trades.
    kind
        ``"log"`` or ``"simple"`` returns.
    sample
        ``"mean"`` takes each bar's time-weighted mean price, which averages out the bid-ask bounce.
    conditions
        Which of TAQ's trades count: the uncorrected ones with a ``"regular"`` sale condition, or
        with one of a list; or ``"all"``, corrected or not.
    exchange
        Keep only the ticks of one exchange or several, by the code in their exchange column.
        Quotes of several exchanges are otherwise those of each asset's main one.
    clean
        Drop very wide quotes, and ticks that jump and come straight back. Bars of trades are kept.
    columns
        Roles (``asset``, ``date``, ``time``, ``open``, and ``close``, ``price``, ``return``, or
        ``bid`` and ``ask``) mapped to column names or positions; or a list that names every column
        in order.
    asset_pattern
        A regular expression whose one group finds the asset in a file's path.
    dayfirst, decimal, encoding
        For dates such as 03/04/2024, numbers such as 1,234, and labels in a legacy code page.
    trade_dates
        For a session that opens on the evening before: whether the evening's rows have that
        session's date, and not their own. By default the prices and the rows' order tell.
    sheet
        The one worksheet to read. By default all are.
    metadata
        A table of assets, whose other columns (``cluster``, ``name``) become coordinates.
    dtype
        ``"float32"`` halves the panel. Screening computes in float64 either way.

    Returns
    -------
    xarray.Dataset
        A panel with ``returns`` and ``coverage``.

    Examples
    --------
    >>> import hfpanel, pandas as pd
    >>> times = pd.date_range("2024-03-01 09:30", "2024-03-01 16:00", freq="1min")
    >>> pd.DataFrame({"SPY": 500.0, "NA": 7.0}, index=times).to_csv("closes.csv")
    >>> ds = hfpanel.read_prices("closes.csv")
    >>> dict(ds.returns.sizes), ds.attrs["stamps"]
    ({'day': 1, 'minute': 390, 'asset': 2}, 'end')
    """
    options = {name: value for name, value in locals().items() if name != "source"}
    return _read(source, Settings(quantity="prices", **options))


PRICE_OPTIONS = tuple(read_prices.__kwdefaults__ or ())


def read_returns(
    source: Any, *, units: Literal["decimal", "percent"] | None = None, **options: Any
) -> xr.Dataset:
    """Read returns into a panel, in memory.

    It takes the sources and options of :func:`read_prices`. A row stamped at the open is the
    overnight return, and is kept in ``overnight``. A missing bar is a zero return, and lowers
    ``coverage``.

    Parameters
    ----------
    source, **options
        As in :func:`read_prices`.
    units
        ``"decimal"`` (the default) or ``"percent"``. A percent sign in a cell is understood anyway.
    kind
        Whether the source holds ``"log"`` or ``"simple"`` returns. They are kept as they are, and
        summed or compounded for a longer ``every``.

    Returns
    -------
    xarray.Dataset
        A panel with ``returns`` and ``coverage``.

    Examples
    --------
    >>> import hfpanel, pandas as pd
    >>> times = pd.date_range("2024-03-01 09:31", "2024-03-01 16:00", freq="1min")
    >>> frame = pd.DataFrame({"SPY": [0.02, -0.02] * 195}, index=times)
    >>> hfpanel.read_returns(frame, units="percent").returns.values[0, :2, 0].tolist()
    [0.0002, -0.0002]
    """
    for name in options:
        check_choice("option", name, PRICE_OPTIONS)
    return _read(source, Settings(quantity="returns", units=units, **options))


def _read(source: Any, settings: Settings) -> xr.Dataset:
    from .pipeline import read  # imports Arrow, which `import hfpanel` should not

    with read(source, settings) as ds:
        return ds

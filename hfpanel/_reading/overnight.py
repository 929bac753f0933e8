"""The gaps between a panel's sessions. docs/data.md has the rules."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._core.errors import HfpanelError, listing, warn
from .._core.schema import OF_NIGHTS, PANEL, check_panel, label_text, mapped_dims
from .._core.sessions import follows, next_session, warn_past_calendar
from .side.choices import Columns, Table

#: How near a gap must come to a split's, in logs. A real move of that size is rare, so beyond 2 for
#: 1 there is room for a bad night beside the split. But 3 for 2 is only 5% from a fall of 30%.
_NEAR = 0.1
_NEAR_THREE_FOR_TWO = 0.025
#: A night's own move seldom hides a dividend of this share of the price.
_LARGE_YIELD = 0.05
#: The splits that are usual. Between the large ones, every gap is near some whole number.
_USUAL = np.array([2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100, 200])

LACKS_PRICES = (
    "The panel has no first and last prices, nor a variable 'overnight'. Read its files again, and "
    "store them with replace=True (`hfpanel ingest --replace`)."
)


class NoPrices(HfpanelError):
    """What is named as a price is none."""


class Actions(NamedTuple):
    """What ``read_actions`` gave."""

    rows: pd.DataFrame

    @classmethod
    def of(cls, given: Any, ds: xr.Dataset) -> "Actions | None":
        from .side.actions import read_actions

        return given if given is None or isinstance(given, cls) else cls(read_actions(given, ds))


class Nights(NamedTuple):
    """The one account of prices and actions. Each is (day, ..., asset), in time order."""

    gaps: np.ndarray  # log returns, or NaN
    #: What a unit of money that was held at the last close made by the open, and by the close. It
    #: is known where the gap is not: after an absence, at a roll, and at a split that is guessed.
    night: np.ndarray
    earned: np.ndarray
    worth: np.ndarray  # of that unit's shares at the close, without their dividends
    splits: np.ndarray  # the new shares for each old one, given or guessed; 1 if none
    prices: np.ndarray  # the latest close, for each of that day's shares; NaN before the first
    #: (1, ..., asset): the splits since each asset's latest price, up to the next session.
    next_splits: np.ndarray


def has_nights(ds: xr.Dataset) -> bool:
    return "overnight" in ds or ("first_price" in ds and "last_price" in ds)


def _latest(values: np.ndarray) -> np.ndarray:
    """Each day's value, or else the last that is known."""
    return pd.DataFrame(values.reshape(len(values), -1)).ffill().to_numpy().reshape(values.shape)


def _of_day_before(values: np.ndarray) -> np.ndarray:
    return np.concatenate([np.full_like(values[:1], np.nan), values[:-1]])


def guessed_splits(gaps: np.ndarray) -> np.ndarray:
    """The split that each gap looks like, or 1."""
    splits = np.ones(gaps.shape)
    is_large = np.abs(gaps) > np.log(1.5) - _NEAR_THREE_FOR_TWO
    falls = -gaps[is_large]
    misses = np.abs(np.abs(falls)[:, None] - np.log(_USUAL))
    is_near = (misses.min(axis=1) < _NEAR) | (np.abs(falls) > np.log(5))
    guesses = np.where(is_near, _USUAL[misses.argmin(axis=1)] ** np.sign(falls), 1)
    splits[is_large] = np.where(np.abs(falls - np.log(1.5)) < _NEAR_THREE_FOR_TWO, 1.5, guesses)
    return splits


def _named(ds: xr.Dataset, where: np.ndarray, splits: np.ndarray) -> str:
    def each() -> Iterable[str]:
        for place in np.argwhere(where):
            split = splits[*place]
            ratio = f"{split:g} for 1" if split > 1 else f"1 for {1 / split:g}"
            day = label_text(ds.get_index("day")[place[0]])
            yield f"{ds.get_index('asset')[place[-1]]} on {day} ({ratio})"

    return listing(each())


class _Actions(NamedTuple):
    splits: np.ndarray
    dividends: np.ndarray
    next_splits: np.ndarray


def _on_days(ds: xr.Dataset, actions: pd.DataFrame, has_opened: np.ndarray) -> _Actions:
    """Each action falls on the asset's first day from its date on."""
    days = ds.get_index("day")
    assets = ds.get_index("asset").astype(str)
    shape = has_opened.shape
    found = _Actions(np.ones(shape), np.zeros(shape), np.ones((1, *shape[1:])))
    actions = actions[actions["asset"].isin(assets)]
    if actions.empty:
        return found
    tomorrow = next_session(days, ds.attrs.get("calendar"))
    opened = np.asarray(has_opened.reshape(len(days), -1, len(assets)).any(axis=1))
    for column, row in zip(assets.get_indexer(actions["asset"]), actions.itertuples(), strict=True):
        own = np.flatnonzero(opened[:, column])
        place = days[own].searchsorted(row.day)
        if 0 < place < len(own):
            found.splits[own[place], ..., column] *= row.split
            found.dividends[own[place], ..., column] += row.dividend
        elif place and row.day <= tomorrow:
            found.next_splits[..., column] *= row.split
    return found


def _where(ds: xr.Dataset, where: np.ndarray) -> str:
    days, assets = ds.get_index("day"), ds.get_index("asset")
    return listing(f"{assets[at[-1]]} on {label_text(days[at[0]])}" for at in np.argwhere(where))


def _as_paid(
    ds: xr.Dataset, actions: pd.DataFrame, given: _Actions, shown: np.ndarray
) -> np.ndarray:
    """Yahoo divides a dividend by every later split. Raw prices have ``shown`` those splits."""
    if not actions["is_restated"].any():
        return given.dividends
    later = np.cumprod(shown[::-1], axis=0)[::-1]
    beyond = actions[(actions["day"] > ds.get_index("day").max()) & (actions["split"] != 1)]
    is_unsure = ds.get_index("asset").astype(str).isin(beyond["asset"])
    if (is_doubted := (given.dividends > 0) & ((later != 1) | is_unsure)).any():
        warn(
            "actions has Yahoo's headings, whose dividends are adjusted for later splits: "
            f"{_where(ds, is_doubted)}. They were multiplied by the splits that the prices show, "
            "and not by any after the panel's last day. To have them taken as they are written, "
            "head them 'dividend'."
        )
    return np.asarray(given.dividends * later)


def _shown_actions(
    ds: xr.Dataset, actions: pd.DataFrame, first: np.ndarray, before: np.ndarray
) -> _Actions:
    """An action shrinks its night's gap. One that widens it by much is passed over."""
    given = _on_days(ds, actions, ~np.isnan(first))
    raw = np.log(first / before)
    # A small split cannot be told from a night's move, and is taken as it is given.
    is_adjusted = np.abs(raw) + _NEAR < np.abs(raw + np.log(given.splits))
    if is_adjusted.any():
        warn(
            f"The prices do not show some splits, which were passed over: "
            f"{_named(ds, is_adjusted, given.splits)}. If they are adjusted, leave those out "
            "of actions. Otherwise check each date, and that a split is new shares for old."
        )
    splits = np.where(is_adjusted, 1, given.splits)
    dividends = _as_paid(ds, actions, given, splits)
    without, paid = (np.abs(np.log((first * splits + cash) / before)) for cash in (0, dividends))
    if (is_unseen := without + _LARGE_YIELD < paid).any():
        warn(
            f"The prices do not show some large dividends, which were passed over: "
            f"{_where(ds, is_unseen)}. Check each date, and that a dividend is in the unit of the "
            "prices, and not in cents."
        )
    return _Actions(splits, np.where(is_unseen, 0, dividends), given.next_splits)


def _from_prices(ds: xr.Dataset, values: dict[str, np.ndarray], actions: Actions | None) -> Nights:
    first = values["first_price"]
    closes = _latest(values["last_price"])
    before = _of_day_before(closes)
    raw = np.log(first / before)
    is_roll = (
        np.abs(values["first_contract"] - _of_day_before(_latest(values["last_contract"]))) > 0
    )
    raw[is_roll] = np.nan
    if actions is None:
        splits = guessed_splits(raw)
        dividends = np.zeros(raw.shape)
        next_splits = np.ones_like(raw[:1])
        gaps = np.where(splits == 1, raw, np.nan)
        if (splits != 1).any():
            warn(
                f"Some overnight gaps look like splits, and were left out: "
                f"{_named(ds, splits != 1, splits)}. To count the real move, give actions=, a "
                "table of the splits and dividends."
            )
    else:
        known = np.where(is_roll, np.nan, before)
        splits, dividends, next_splits = _shown_actions(ds, actions.rows, first, known)
        gaps = np.where(is_roll, np.nan, np.log((first * splits + dividends) / before))
        if ((others := guessed_splits(gaps)) != 1).any():
            warn(
                f"Some overnight gaps look like splits that actions lacks, and were kept as "
                f"returns: {_named(ds, others != 1, others)}. Add any that are splits."
            )
    is_next = follows(ds.get_index("day"), ds.attrs.get("calendar"))
    is_next = is_next.reshape(-1, *[1] * (first.ndim - 1))
    has_closed = ~np.isnan(_of_day_before(values["last_price"]))
    gaps[~(is_next & has_closed)] = np.nan

    start = np.where(np.isnan(before), first, before)  # a new listing is bought at its first open
    night = np.where(is_roll, 0, (first * splits + dividends) / start - 1)
    night[~(is_next & has_closed.any(axis=-1, keepdims=True)) | np.isnan(first)] = np.nan
    earned = night + splits * (values["last_price"] - first) / start
    earned[np.abs(values["last_contract"] - values["first_contract"]) > 0] = np.nan
    worth = splits * values["last_price"] / start
    return Nights(gaps, night, earned, worth, splits, closes, next_splits)


def nights_of(ds: xr.Dataset, actions: Any = None) -> Nights:
    """Of a panel whose days are in time order."""
    others = [dim for dim in mapped_dims(ds) if dim != "day"] if "returns" in ds else []
    dims = ("day", *others, "asset")
    sizes = {dim: ds.sizes[dim] for dim in dims}
    values = {}
    for name in OF_NIGHTS:
        own = ds[name].variable if name in ds else xr.Variable((), np.nan)
        if extra := set(own.dims) - set(dims):
            raise HfpanelError(
                f"'{name}' holds one value for each day and asset, but has {listing(extra)} too. "
                f"Reduce it, or drop it with ds.drop_vars('{name}')."
            )
        values[name] = np.asarray(own.set_dims(sizes).values, np.float64)
    for name in ("first_price", "last_price"):
        values[name] = np.where(values[name] == 0, np.nan, values[name])  # as fillna(0) leaves it
        if np.any((values[name] < 0) | np.isinf(values[name])):
            raise NoPrices(
                f"'{name}' holds values that are no prices, as after arithmetic on the whole "
                "panel. Compute with ds.returns alone, and write NaN where there is no price."
            )
    if isinstance(days := ds.get_index("day"), pd.DatetimeIndex):
        warn_past_calendar(days[-1], ds.attrs.get("calendar"))
    nights = _from_prices(ds, values, Actions.of(actions, ds))
    is_own = ~np.isnan(values["overnight"]).all(axis=0)
    if not is_own.any():
        return nights
    given = values["overnight"]
    return nights._replace(
        gaps=np.where(is_own, given, nights.gaps),
        night=np.where(is_own, np.expm1(given), nights.night),
        earned=np.where(is_own, np.nan, nights.earned),
    )


def overnight(
    ds: xr.Dataset, actions: Any = None, *, columns: Columns | None = None, sheet: str | None = None
) -> xr.DataArray:
    """Each asset's log return from the last session's close to each day's open.

    With the day's own returns, it sums to the return from close to close. It is NaN if a session
    between the two days is not in the panel, if the asset was absent on either, and at a roll
    between contracts. A panel's own variable ``overnight`` wins, for the assets that have one.

    Parameters
    ----------
    ds
        A panel with ``first_price`` and ``last_price``, as the readers give, or with ``overnight``.
    actions
        A DataFrame or a file with the columns ``asset``, ``date``, ``split`` and ``dividend``. The
        date is the ex-date, a split is the new shares for each old one, and a dividend is the cash
        for each old share. Without it, a gap that looks like a split is NaN, with a warning.
    columns, sheet
        As in ``hfpanel.Table``, for a file of actions.

    Returns
    -------
    xarray.DataArray
        Along ``day`` and ``asset``, in memory.

    Examples
    --------
    >>> import hfpanel, numpy as np, pandas as pd
    >>> ds = hfpanel.as_panel(np.zeros((2, 390, 1)), day=["2024-03-01", "2024-03-04"], asset=["A"])
    >>> prices = (("day", "asset"), [[100.0], [51.0]])
    >>> split = pd.DataFrame({"asset": ["A"], "date": ["2024-03-04"], "split": [2]})
    >>> ds.assign(first_price=prices, last_price=prices).spot.overnight(split).values.round(4)
    array([[   nan],
           [0.0198]])
    """
    check_panel(ds)
    if not has_nights(ds):
        raise HfpanelError(LACKS_PRICES)
    if "day" not in ds.dims:
        raise HfpanelError("A gap needs the day before. Select days with a list or a slice.")
    if columns is not None or sheet is not None:
        actions = Table(actions, columns=columns, sheet=sheet)
    order = ds.get_index("day").argsort()
    gaps = nights_of(ds.isel(day=order), actions).gaps[order.argsort()]
    like = ds["returns"].isel(minute=0, drop=True).transpose("day", ..., "asset")
    found = xr.DataArray(gaps, like.coords, like.dims, "overnight", PANEL["overnight"].attributes)
    return found.transpose(*mapped_dims(ds), "asset")

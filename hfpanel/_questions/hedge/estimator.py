"""The public account of what to hold against a response."""

import itertools
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from ..._core.cautions import for_case, joined
from ..._core.errors import HfpanelError, keep_caution, listing, plural, warn
from ..._core.results import in_time_order
from ..._core.running.threads import one_blas_thread
from ..._core.running.workers import WAIT_SECONDS
from ..._core.schema import label_text
from ..._core.study.columns import Columns
from ..._core.study.inputs import Inputs
from ..._core.study.portfolio import VARYING, holdings_of
from ..._core.study.responses import find_series
from ..._days.days import EVERY_RESPONSE, Case, Days, Memory, Timing
from ..._days.plan import DaysPlan, check_days, plan_days
from ..._kernel.records import Status
from .books import Book, make_book
from .choice import Limits
from .hedger import WARM_UP, Hedger, Mandate
from .history import History, PastDay
from .options import HedgeOptions
from .outcome import cautions, outcome
from .performance import verdict
from .variables import VARIABLES

_MOST_WARNINGS = 6

#: A day's group, its place in the panel, its status, its candidates, and the day if it is usable.
_Piece = tuple[int, np.ndarray, int, np.ndarray, PastDay | None]


def _prepare(days: Days, columns: np.ndarray, origin: Any, *inputs: Any) -> tuple[_Piece, ...]:
    """This is what a Dask task runs."""
    pieces, memory, timing = [], Memory(), Timing(stale=True, filled=True)
    for part in days.runs(origin, inputs):
        inside, groups = columns[columns < part.run.in_use.shape[1]], days.groups[*part.places.T]
        part.run.in_use[:, inside] = True
        allowed = np.pad(part.run.allowed[:, inside], ((0, 0), (0, len(columns) - len(inside))))
        for group in np.unique(groups).tolist():
            case = Case(EVERY_RESPONSE, 0, group)
            prepared, statuses = days.prepare(part, case, timing, memory=memory)
            usable = (PastDay.of(prepared, d, columns) for d in range(len(prepared)))
            for row, status in zip(np.flatnonzero(groups == group), statuses, strict=True):
                day = next(usable) if status == Status.ok else None
                pieces.append((group, part.places[row], status, allowed[row], day))
    return tuple(pieces)


def _with_benchmark(ds: xr.Dataset, study: DaysPlan, given: Any) -> tuple[DaysPlan, int | None]:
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


def _places(study: DaysPlan) -> Iterator[dict[Hashable, int]]:
    """Where each case lies in the result."""
    sizes = {dim: size for each in study.sizes for dim, size in each.items()}
    return (dict(zip(sizes, at, strict=True)) for at in np.ndindex(*sizes.values()))


def _books(ds: xr.Dataset, study: DaysPlan) -> dict[Case, Book]:
    responses, own = study.roles.responses, study.columns.response_columns
    own = np.where(own < 0, len(study.names) + np.cumsum(own < 0) - 1, own)
    books = {}
    for case, place in zip(study.cases(), _places(study), strict=True):
        series = responses.variables.get(responses.names[case.response % len(responses.names)])
        if series is None or (holdings := holdings_of(series)) is None:
            varies = series is not None and VARYING in series.attrs
            books[case] = Book(int(own[case.response]), varies=varies)
        else:
            books[case] = make_book(int(own[case.response]), holdings, ds, place)
    return books


def _mandate(
    study: DaysPlan, options: HedgeOptions, books: dict[Case, Book], benchmark: int | None
) -> tuple[Mandate, np.ndarray]:
    """What may be held, and the only columns that are kept. The books are renumbered for those."""
    assets, names = study.columns.assets, study.names
    controls = study.columns.control_columns[: len(study.roles.controls.names)]
    if (count := int(np.sum(controls < assets))) > options.size:
        raise HfpanelError(
            f"size={options.size} leaves no room for {plural(count, 'control')}, which are always "
            "held and count towards it. Raise it."
        )
    tradable = np.pad(study.roles.allowed, (0, len(names) - assets))
    tradable[controls] = True
    own = (
        [book.column, *([] if book.holdings is None else book.holdings)] for book in books.values()
    )
    needed = {*np.flatnonzero(tradable), *itertools.chain(*own), benchmark}
    columns = np.sort([j for j in needed if j is not None])
    for book in books.values():
        book.column = int(columns.searchsorted(book.column))
        book.holdings = None if book.holdings is None else columns.searchsorted(book.holdings)
    limits = (np.pad(each, (0, len(books)))[columns] for each in options.limits(names, tradable))
    return Mandate(
        options.size,
        Limits(*limits),
        columns.searchsorted(controls),
        int(columns.searchsorted(assets)),
        None if benchmark is None else int(columns.searchsorted(benchmark)),
        None if options.horizon == "auto" else options.horizon,
    ), columns


def _names(study: DaysPlan, columns: np.ndarray) -> list[Any]:
    """Those of the columns that are kept. Responses that are no asset come last."""
    names = study.names
    return [names[j] if j < len(names) else "the response" for j in columns]


def _result(
    study: DaysPlan, options: HedgeOptions, hedgers: list[Hedger], columns: np.ndarray
) -> xr.Dataset:
    assets, added = study.columns.assets, list(study.roles.controls.variables)
    labels = study.labels.drop_vars("control", errors="ignore")
    labels = labels.assign_coords(control=added) if added else labels
    unused = {"at", *options.of_study.as_attributes()}
    labels.attrs = {name: value for name, value in labels.attrs.items() if name not in unused}
    labels.attrs |= options.as_attributes() | {"last_day": label_text(labels["day"].values[-1])}
    width = max(len(study.names), columns[-1] + 1)
    names = _names(study, columns)
    added_columns = slice(assets, assets + len(added))
    parts = [outcome(each, columns, width, added_columns, names) for each in hedgers]
    plan = (
        replace(study, labels=labels).result(VARIABLES, parts).transpose(*study.inputs.mapped, ...)
    )
    return plan


def _caution(plan: xr.Dataset, study: DaysPlan, hedgers: list[Hedger], columns: np.ndarray) -> None:
    """Warn, and keep with the result what cannot be told from its figures."""
    if not any(hedger.started for hedger in hedgers):
        codes = [Status(code).name for code in np.unique(plan["status"]) if code != Status.ok]
        raise HfpanelError(
            f"A hedge needs {WARM_UP} days with the response and a candidate, and this panel has "
            f"{int((plan['status'] == Status.ok).sum('day').max())}. Give it more days."
            + f" Others were left out as {listing(codes)}."
            * bool(codes)
        )
    names = _names(study, columns)
    holdable = [*plan["asset"].values[study.roles.allowed], *study.roles.controls.names]
    advice = ""
    if "benchmark" in plan.attrs and plan.attrs["benchmark"] not in holdable:
        advice = (
            " The benchmark is no candidate: to let the hedge hold it, give it among controls=."
        )
    said = []
    for hedger, place in zip(hedgers, _places(study), strict=True):
        case = plan.isel(place)
        title = ", ".join(f"{dim} {label_text(case[dim].values[()])}" for dim in place)
        beaten, text = verdict(case)
        if not beaten:  # this is not kept, since it follows from the days that are selected
            said.append(for_case(title, text + advice))
        for note in cautions(hedger, case, names):
            keep_caution(for_case(title, note))
            said.append(for_case(title, note))
    said = joined(said)
    for note in said[:_MOST_WARNINGS]:
        warn(note, keep=False)
    if more := len(said[_MOST_WARNINGS:]):
        warn(
            f"There are {more:,} more warnings. See .spot.performance() and .cautions.", keep=False
        )


def hedge(
    ds: xr.Dataset,
    response: Any = None,
    *,
    size: int = 10,
    benchmark: Any = None,
    half_life: float = 15.0,
    bounds: Any = None,
    side: Literal["both", "short", "long"] = "both",
    cost: Any = 0.0,
    horizon: int | Literal["auto"] = "auto",
    min_coverage: float = 0.05,
    controls: Any = None,
    candidates: Any = None,
    exclude: Any = None,
    progress: bool | None = None,
    worker_timeout: float = WAIT_SECONDS,
) -> xr.Dataset:
    """Find what to hold against a response tomorrow, and how such hedges did on later days.

    Each day's weights minimise the variance that they would have left on the days before it, of
    which the latest count most. An asset enters, or takes another's place, only if it helps by
    more than luck would. The hedged return is the response less the weighted returns, so **a
    positive weight is a short position**. It covers intraday risk only, since a panel holds no
    overnight returns. This is outside the paper, and docs/hedge.md has its equations and results.

    Parameters
    ----------
    ds
        The panel. Its returns must not be rescaled, since weights are amounts of money.
    response
        As in ``drivers``. An asset is never its own hedge. What ``portfolio`` returns is hedged as
        it stands on each day, and its weights for the day after the panel's last are used if it
        has them.
    size
        The most assets to hold, with the controls that are assets. Fewer are held if no more help.
    benchmark
        An asset or a series, such as an index fund. The hedge is compared with holding it alone,
        and a warning says if it did not clearly do better. A series that is no asset is held
        only if it is among the ``controls`` too.
    half_life
        The days after which a day counts half. A shorter one follows change faster, and trades
        more.
    bounds
        On each weight: a number for both signs, a pair ``(least, most)`` in which None is no
        bound, or a mapping of either by asset.
    side
        With ``"short"`` the hedge only sells, so no weight is negative. With ``"long"`` it only
        buys.
    cost
        What a trade costs, as a share of its value, for all assets or as a mapping by asset. A
        trade is made only as far as it lowers one day's volatility by more than it costs.
    horizon
        The bars over which returns are summed, to fit and to judge. Noisy, stale or late prices
        need more than one. ``"auto"`` chooses it from earlier days, and again as they go by.
    controls
        Assets or series that are always in the hedge.
    candidates, exclude
        As in ``drivers``. A mask by day says what may be held on that day.
    min_coverage, progress, worker_timeout
        As in ``drivers``.

    Returns
    -------
    xarray.Dataset
        ``weight`` along ``day`` and ``asset``, which is NaN in the first ten days. ``next_weight``
        and ``next_trade`` along ``asset``, for the day after the last. Along ``day``: the realised
        ``variance``, ``variance_left`` and ``benchmark_variance_left``, the ``turnover`` and the
        ``trading_cost``. ``table``, ``performance``, ``plot.hedge`` and ``report`` show it.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day=slice("2020-01", "2020-02")).compute()
    >>> plan = ds.spot.hedge("Software", size=3, benchmark="Market", controls="Market")
    >>> plan.spot.table().index[0]
    'Market'
    >>> bool(plan.variance_left.sum() < plan.benchmark_variance_left.sum())
    True
    """
    options = HedgeOptions.among(locals())
    check_days(ds, "hedge")
    study = plan_days(ds := in_time_order(ds), response, None, options.of_study, by_day=True)
    study, benchmark = _with_benchmark(ds, study, benchmark)
    mandate, columns = _mandate(study, options, books := _books(ds, study), benchmark)
    days, axis = ds.sizes["day"], study.inputs.mapped.index("day")
    groups: dict[int, list[Hedger]] = {}
    histories = {case.group: History(options.half_life, days, len(columns)) for case in books}
    hedgers = [Hedger(book, mandate, histories[case.group], days) for case, book in books.items()]
    for case, hedger in zip(books, hedgers, strict=True):
        groups.setdefault(case.group, []).append(hedger)

    def onwards(_: Any, pieces: tuple[_Piece, ...]) -> None:
        for group, place, status, allowed, day in pieces:
            for hedger in groups[group]:
                hedger.plan(number := int(place[axis]), allowed)
                if day:
                    hedger.judge(number, day)
                else:
                    hedger.status[number] = status
            if day:
                histories[group].add(day)
            if number == days - 1:
                for hedger in groups[group]:
                    hedger.plan(days, allowed)
                histories[group].release()

    blocks = study.inputs.blocks(partial(_prepare, study.days, columns), "prepare")
    with one_blas_thread:
        study.executor(progress, worker_timeout).reduce("Hedging", blocks, onwards, in_order=1)
    _caution(plan := _result(study, options, hedgers, columns), study, hedgers, columns)
    return plan

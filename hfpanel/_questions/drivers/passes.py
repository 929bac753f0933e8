"""One pass over a block of days, for all the responses. See docs/drivers.md."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._core.running.threads import one_blas_thread
from ..._days.day import Day, Subject
from ..._days.days import Days
from ..._days.factors import Factors
from ..._days.regression import Regression
from ..._days.rows import Clock, Rows, SharedDay
from ..._days.sampling import Scene, scene_of
from ..._kernel.records import Status
from .pooling import Pool, add_pools, columns_for

if TYPE_CHECKING:
    from ..._kernel.residuals import Models, Room

#: Into which a day is cut, so that its scores have a variance of their own. Each holds at least so
#: many independent returns, since neighbouring scores may be correlated.
_MOST_STRETCHES = 12
_SHORTEST_STRETCH = 3


class Model(NamedTuple):
    """A regression that a pass is to test."""

    regressors: np.ndarray
    beta: np.ndarray
    varies: np.ndarray  # the regressors that have a beta of their own on each day
    loadings: np.ndarray  # as a `Regression` has them
    among: np.ndarray  # the regressors' moments
    precision: np.ndarray  # along the regressors

    @classmethod
    def of(cls, fit: Regression, varying: Sequence[int] = ()) -> "Model":
        regressors = fit.columns.copy()
        return cls(
            regressors=regressors,
            beta=fit.coefficients,
            varies=np.array([j in varying for j in fit.regressors], bool),
            loadings=fit.loadings.astype(np.float32),
            among=fit.among,
            precision=fit.precision[regressors],
        )


class Request(NamedTuple):
    """What one response asks of a pass, on one clock."""

    subject: Subject
    clock: Clock
    wanted: np.ndarray  # the columns of M
    models: Sequence[Model]


class Order(NamedTuple):
    """All the requests of a scene, as a task is given them."""

    factors: Factors
    subjects: list[Subject]
    clocks: list[Clock]
    wanted: list[np.ndarray]
    numbers: list[range]  # of each one's models
    models: "Models"

    @classmethod
    def of(cls, factors: Factors, requests: Sequence[Request]) -> "Order":
        from ..._kernel.residuals import Models

        models = [model for request in requests for model in request.models]
        counts = [len(request.models) for request in requests]
        responses = np.repeat([request.subject.response for request in requests], counts)
        width = len(factors.usual) + factors.number

        def joined(parts: list[np.ndarray], dtype: type, *shape: int) -> np.ndarray:
            return np.concatenate([np.empty((0, *shape), dtype), *parts], dtype=dtype)

        stops = np.cumsum(counts).tolist()
        return cls(
            factors=factors,
            subjects=[request.subject for request in requests],
            clocks=[request.clock for request in requests],
            wanted=[request.wanted for request in requests],
            numbers=[range(stop - count, stop) for stop, count in zip(stops, counts, strict=True)],
            models=Models(
                responses=responses,
                leaks=factors.loadings[responses].astype(np.float64),
                starts=np.cumsum([0, *(len(model.regressors) for model in models)]),
                regressors=joined([model.regressors for model in models], np.intp),
                beta=joined([model.beta for model in models], np.float64),
                varies=joined([model.varies for model in models], bool),
                loadings=joined([model.loadings for model in models], np.float32, width),
                squares=joined([model.among.diagonal() for model in models], np.float64),
            ),
        )


class Scores(NamedTuple):
    """One model's sums over the days."""

    total: np.ndarray  # U: each column's score given the regressors, or the step in one's beta
    between: np.ndarray  # the squares of the days' U
    within: np.ndarray  # those of the stretches', less their days' means
    episodes: np.ndarray  # Q: the days' squared t statistics
    #: (period, 4, regressor): its days, and its days' shares of its squares times 1, the day's beta
    #: and the square of that.
    periods: np.ndarray


class _Sharing(NamedTuple):
    """The requests that have the same rows on a day."""

    clock: Clock
    sharers: tuple[int, ...]
    models: np.ndarray
    columns: np.ndarray


def _share_out(day: Day, order: Order) -> list[_Sharing]:
    sharing = defaultdict(list)
    for number, (subject, clock) in enumerate(zip(order.subjects, order.clocks, strict=True)):
        if day.status_for(subject) == Status.ok:
            sharing[clock.on(day)].append(number)
    return [
        _Sharing(
            clock=clock,
            sharers=tuple(sharers),
            models=np.array([m for number in sharers for m in order.numbers[number]], np.intp),
            columns=columns_for(sharers, order.wanted),
        )
        for clock, sharers in sharing.items()
    ]


class Sums:
    """What a pass has added up for an order."""

    def __init__(self, order: Order) -> None:
        models = order.models
        self.columns = np.zeros((len(models.responses), 4, models.loadings.shape[1]))
        self.periods: dict[int, np.ndarray] = {}
        self.pools: list[Pool] = []

    def add_period(self, period: int, sums: np.ndarray) -> None:
        self.periods[period] = self.periods.get(period, 0) + sums

    def add(self, more: "Sums", order: Order) -> None:
        self.columns += more.columns
        self.pools = add_pools(self.pools, more.pools, order.wanted)
        for period, sums in more.periods.items():
            self.add_period(period, sums)

    def scores(self, order: Order, periods: int) -> list[list[Scores]]:
        """For each request, its models'."""
        starts = order.models.starts
        by_period = np.zeros((periods, 4, starts[-1]))
        for period, sums in self.periods.items():
            by_period[period] = sums
        return [
            [
                Scores._make([*self.columns[m], by_period[..., starts[m] : starts[m + 1]].copy()])
                for m in numbers
            ]
            for numbers in order.numbers
        ]


def _room(rows: Rows, stretches: int, regressors: int) -> "Room":
    from ..._kernel.products import ROWS_AT_ONCE
    from ..._kernel.residuals import Room

    width = len(rows.moments.squares)
    longest = len(rows.weights) // stretches + 2 * rows.layers
    return Room(
        residual=rows.residual,
        residuals=np.zeros((stretches, ROWS_AT_ONCE, longest), np.float32),
        scores=np.empty((stretches, ROWS_AT_ONCE, width), np.float32),
        beta=np.empty((ROWS_AT_ONCE, regressors)),
        taken=np.empty((stretches, regressors), np.float32),
        fitted=np.empty((stretches, width), np.float32),
        sums=np.empty((2, width), np.float32),
    )


def _add_day(
    shared: SharedDay, period: int, order: Order, sharing: list[_Sharing], sums: Sums
) -> None:
    from ..._kernel.residuals import Totals, add_day

    day = shared.day
    models = order.models
    most = int(np.diff(models.starts).max(initial=0))
    daily = np.zeros((len(models.regressors), 2))
    by_column = np.zeros((3, models.loadings.shape[1]))
    by_column[1] = np.append(day.present, np.ones(order.factors.number))
    by_column[2, : len(day.stale)] = day.stale
    pools = []
    for clock, sharers, chosen, columns in sharing:
        rows = shared.rows(clock)
        moments = rows.moments
        if not moments.independent:
            continue
        stretches = int(min(max(moments.independent // _SHORTEST_STRETCH, 1), _MOST_STRETCHES))
        room = _room(rows, stretches, most)
        squares = moments.squares.astype(np.float32)
        add_day(rows.series, squares, models, chosen, room, Totals(sums.columns, daily))

        assert moments.work_out
        by_column[0] = moments.squares
        counts = np.array([1, moments.independent, stretches])
        pools.append(Pool(sharers, columns, moments.work_out(columns), by_column.copy(), counts))
    sums.pools = add_pools(sums.pools, pools, order.wanted)
    share, whole = daily.T
    is_there = share > 0
    sums.add_period(period, np.array([is_there, share, whole, whole**2 / (share + ~is_there)]))


def block_sums(
    orders: Mapping[Scene, Order],
    stale: bool,
    totals: dict[Scene, Sums] | None,
    days: Days,
    origin: tuple[int, ...],
    *inputs: np.ndarray,
) -> dict[Scene, Sums]:
    """This is what a Dask task runs. It adds to the ``totals``, if it is given any."""
    totals = {} if totals is None else totals
    targets = sorted({scene.target for scene in orders})
    latest = None
    with one_blas_thread:
        for day in days.prepared(targets, stale, origin, inputs):
            scene = scene_of(day)
            if scene in orders and day.status == Status.ok:
                order = orders[scene]
                if scene not in totals:
                    totals[scene] = Sums(order)
                period = int(days.periods[day.where.place])
                # On days of fresh prices, that depends only on which columns are there.
                key = (
                    scene,
                    day.is_fresh or day.where,
                    day.present.tobytes(),
                    day.allowed.tobytes(),
                )
                if key != latest:
                    sharing = _share_out(day, order)
                    latest = key
                _add_day(SharedDay(day, order.factors), period, order, sharing, totals[scene])
    return totals

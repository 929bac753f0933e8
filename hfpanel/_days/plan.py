"""A question that spans days, worked out against one panel, and the labels of its answer."""

import itertools
import math
from collections.abc import Callable, Collection, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Annotated, Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np
import xarray as xr

from .._core import cautions
from .._core.errors import HfpanelError, listing, warn
from .._core.givens import DAY, LABELS
from .._core.groups import day_groups
from .._core.options import ROLES
from .._core.results import TARGET, TARGET_GIVEN, WHOLE_SESSION, beside
from .._core.running.execute import Executor
from .._core.schema import check_panel, label_text, mapped_dims
from .._core.study.defaults import panel_defaults
from .._core.study.events import aim
from .._core.study.portfolio import holdings_of
from .._core.study.roles import Roles
from .._core.study.study import Study
from .._core.study.targets import Placing, make_grid, place_in_sessions
from .._core.study.timetable import Timetable
from .._core.values import is_many
from .day import Subject
from .days import Case, Days
from .factors import check_count
from .options import DaysOptions
from .pilot import Setting

T = TypeVar("T")

_BLOCKS = 4  # at least. It does not follow the threads, so that sums round alike on any machine.
_MOST_PERIODS = 64  # runs of days for which sums are kept, which is as many as a plot can show


@dataclass(frozen=True)
class DaysPlan(Study):
    days: Days
    #: The sizes of the dimensions that tell cases apart: a response's, a target's, a group's.
    sizes: Annotated[list[dict[Hashable, int]], LABELS]
    labels: Annotated[xr.Dataset, LABELS]
    group_labels: Annotated[np.ndarray, DAY, "the groups of days"]  # each day's, as text
    starts: Annotated[np.ndarray, LABELS]  # (group, period): each period's first day
    along: Hashable  # the dimension of the days
    #: In memory, a block may be so many times the usual size.
    longest_block: ClassVar[int] = 1

    def cases(self) -> Iterator[Case]:
        ranges = (range(math.prod(each.values())) for each in self.sizes)
        return itertools.starmap(Case, itertools.product(*ranges))

    def place_of(self, case: Case) -> dict[Hashable, int]:
        """Where a case lies in the result."""
        place: dict[Hashable, int] = {}
        for number, sizes in zip(case, self.sizes, strict=True):
            at = np.unravel_index(number, [*sizes.values()])
            place.update(zip(sizes, map(int, at), strict=True))
        return place

    def labels_of(self, case: Case) -> cautions.Case:
        """What tells a case from the others. It is empty if there are none."""
        place = self.place_of(case).items()
        return tuple((str(dim), label_text(self.labels.get_index(dim)[i])) for dim, i in place)

    @cached_property
    def response_columns(self) -> np.ndarray:
        """Each response's column in a prepared day. Those that are no asset follow the controls."""
        given = self.columns.response_columns
        first = self.columns.assets + self.columns.added
        return np.where(given < 0, first + np.cumsum(given < 0) - 1, given)

    @property
    def width(self) -> int:
        """The columns of a prepared day."""
        bare = np.count_nonzero(self.columns.response_columns < 0)
        return int(self.columns.assets + self.columns.added + bare)

    def setting(self, options: DaysOptions) -> Setting:
        return Setting(options, self.names, self.columns.was_read)

    def subject(self, case: Case) -> Subject:
        return Subject(int(self.response_columns[case.response]), self.columns.control_columns)

    def within(self, cases: Collection[Case], days: range | None = None) -> Self:
        """The plan that reads only these cases' days, and of those only a run."""
        groups = self.days.groups
        wanted = np.isin(groups, [case.group for case in cases])
        if days is not None:
            numbers = np.indices(groups.shape)[self.day_axis]
            wanted &= (days.start <= numbers) & (numbers < days.stop)
        return self.on_days(wanted)

    def on_days(self, wanted: np.ndarray) -> Self:
        groups = np.where(wanted, self.days.groups, -1)
        return replace(self, days=replace(self.days, groups=groups))

    @property
    def day_axis(self) -> int:
        return self.inputs.mapped.index(self.along)

    @property
    def day_count(self) -> int:
        return int(self.days.groups.shape[self.day_axis])

    def read(
        self,
        executor: Executor,
        title: str,
        task: Callable[..., T],
        add: Callable[[T], None],
        *,
        waiting: int = 1,
        reverse: bool = False,
    ) -> None:
        """Call ``add(task(days, origin, *inputs))`` for each block, in order.

        About so many blocks' values may be ``waiting`` in memory.
        """
        blocks = self.blocks(partial(task, self.days), "days", self.longest_block, _BLOCKS)
        wanted = self.days.groups >= 0
        counts = {index: int(wanted[place].sum()) for index, place in blocks.places.items()}
        order = reversed(counts) if reverse else counts
        only = {index: counts[index] for index in order if counts[index]}
        executor.reduce(title, blocks, lambda _, value: add(value), only=only, in_order=waiting)


class _Targets(NamedTuple):
    times: list[str]  # on the clock
    given: list[Any]  # as a screen labels them
    #: For each session and target, the window's first bar and one past its last.
    windows: list[list[tuple[int, int]]]
    lengths: list[int]


def _placing(options: DaysOptions) -> Placing:
    return Placing(options.direction, [options.window] if options.window else None)


def _targets(timetable: Timetable, at: Any, options: DaysOptions) -> _Targets:
    if at is None:
        if options.window:
            raise HfpanelError("window= is counted from a target. Give at= too, or leave it out.")
        whole = [[(0, bars.count)] for bars in timetable.sessions]
        return _Targets([WHOLE_SESSION], [WHOLE_SESSION], whole, [])
    given = _placing(options)
    labels, placed = place_in_sessions(timetable.sessions, at, given, lenient=False, single=True)
    spans = []
    for bars, (positions, windows) in zip(timetable.sessions, placed, strict=True):
        grid = make_grid(windows, options.direction, split=False)
        reach = list(zip(grid.before.tolist(), grid.after.tolist(), strict=True))
        fitting = [
            [(p - b, p + a) for b, a in reach if b <= p <= bars.count - a] for p in positions
        ]
        spans.append([own[-1] if own else (0, 0) for own in fitting])
    times = [*map(timetable.sessions[-1].name, placed[-1][0], labels)]
    times = times if timetable.sessions[0].event is None else labels
    lengths = {last - first for own in spans for first, last in own}
    return _Targets(times, labels, spans, sorted(lengths - {0}))


class _Grouping(NamedTuple):
    along: Hashable  # the dimension that is pooled
    labels: dict[Hashable, Any]  # of the groups
    texts: np.ndarray  # each day's label
    groups: np.ndarray  # and its number
    periods: np.ndarray
    starts: np.ndarray


def _group(ds: xr.Dataset, by: Any) -> _Grouping:
    """Days are pooled. Any other dimension that is mapped over tells groups apart."""
    mapped = mapped_dims(ds)
    pooled = "day" if ds.sizes.get("day", 1) > 1 or "replication" not in mapped else "replication"
    if pooled not in mapped:
        raise HfpanelError(
            "There are too few days to pool: the panel has one. For that, use screen."
        )
    labels: dict[Hashable, Any] = {
        dim: ds.get_index(dim) for dim in mapped if dim not in (pooled, "day")
    }
    days, codes = ds.get_index(pooled), np.zeros(ds.sizes[pooled], int)
    texts = np.array([""], object)
    if by is not None:
        name, groups = day_groups(ds, by)
        groups = groups.remove_unused_categories()
        labels[name], codes = groups.categories.to_numpy(), groups.codes.astype(int)
        texts = np.array([*map(label_text, groups.categories), "in none"], object)
    order, periods = np.argsort(days.to_numpy(), kind="stable"), np.zeros(len(days), int)
    count = min(np.bincount(codes[codes >= 0]).max(), _MOST_PERIODS)
    firsts = np.full((codes.max() + 1, count), -1)
    for code, row in enumerate(firsts):
        own = order[codes[order] == code]
        periods[own] = np.arange(len(own)) * min(count, len(own)) // len(own)
        row[periods[own[::-1]]] = own[::-1]
    apart = [dim for dim in mapped if dim in labels]
    outer = xr.Variable(
        apart,
        np.arange(math.prod(ds.sizes[d] for d in apart)).reshape([ds.sizes[d] for d in apart]),
    )
    inner, sizes = xr.Variable(pooled, codes), {dim: ds.sizes[dim] for dim in mapped}
    numbers = (outer * len(firsts) + inner).where(inner >= 0, -1).set_dims(sizes).values
    starts = days.to_series().iloc[firsts.ravel()].where(firsts.ravel() >= 0).to_numpy()
    starts = np.tile(starts.reshape(firsts.shape), (outer.size, 1))
    periods = xr.Variable(pooled, periods).set_dims(sizes).values
    return _Grouping(pooled, labels, texts[codes], numbers, periods, starts)


def _own_holdings(ds: xr.Dataset, roles: Roles) -> list[str]:
    """A caution for each book that may be explained by what it holds."""
    allowed, lines = roles.allowed, []
    if roles.mask is not None:
        allowed = allowed & roles.mask.any(set(roles.mask.dims) - {"asset"}).values
    for name, series in roles.responses.variables.items():
        if holdings := holdings_of(series):
            held = holdings.weights.get_index("asset")
            if len(own := held[held.isin(ds.get_index("asset")[allowed])]):
                lines.append(
                    f"The candidates include what {name} itself holds ({listing(own)}), so the "
                    "answer will be those holdings, and a hedge in them only closes the book. Name "
                    "them in exclude=, or give exclude=[] if that is meant."
                )
    return lines


def check_days(ds: xr.Dataset, purpose: str) -> None:
    check_panel(ds)
    if "day" not in mapped_dims(ds) or (ds.sizes["day"] == 1 and "replication" in ds.dims):
        raise HfpanelError(
            f"{purpose} goes from day to day, and this panel has a single day. Select days with a "
            "list or a slice, or simulate with days=."
        )


def plan_days(
    ds: xr.Dataset,
    response: Any,
    at: Any,
    options: DaysOptions,
    by: Any = None,
    by_day: bool = False,
) -> DaysPlan:
    """Check everything that can be known without reading the returns.

    An answer that is given ``by_day`` keeps the days' labels.
    """
    check_panel(ds)
    defaults = panel_defaults(ds, response)
    response = defaults.get("response") if response is None else response
    if response is None:
        raise HfpanelError("Give a response, as in response='SPY' (--response SPY).")
    given = {k: defaults.get(k) if (v := getattr(options, k)) is None else v for k in ROLES}
    aimed = aim(ds, at, _placing(options))
    ds = aimed.ds
    at = aimed.at
    study = Study.of(aimed, response, given, options.direction)
    roles = study.roles
    responses = roles.responses
    if not roles.most_candidates:
        raise HfpanelError("No asset is left as a candidate. Widen candidates=, or exclude fewer.")
    targets = _targets(study.timetable, at, options)
    check_count(options.factors, roles.most_candidates)
    bars = max(last - first for own in targets.windows for first, last in own)
    if options.horizon != "auto" and options.horizon > bars // 2:
        whose = "a day's" if at is None else "the window's"
        raise HfpanelError(
            f"horizon={options.horizon} is over half of {whose} {bars} bars. Lower it, or leave it."
        )
    times = targets.times
    windows = targets.lengths
    grouping = _group(ds, by)

    asked: dict[Hashable, Any] = {"response": responses.names} if responses.many else {}
    several: dict[Hashable, Any] = {"target": times} if is_many(at) or isinstance(at, slice) else {}
    extra = {
        dim: ds.get_index(dim) if dim in ds.dims else range(n) for dim, n in responses.extra.items()
    }
    along = [extra | asked, several, grouping.labels]
    facts = {k: v.variable.compute() for k, v in ds.coords.items() if v.dims == ("asset",)}
    attrs = {
        "response": asked.get("response", responses.names[0]),
        "at": several.get("target", times[0]),
        **options.as_attributes(),
        **({"window": windows if len(windows) > 1 else windows[0]} if windows else {}),
        **study.attrs,
    }
    if several:
        mixed = len({*map(type, targets.given)}) > 1
        facts[TARGET] = xr.Variable("target", np.array(times, object))
        facts[TARGET_GIVEN] = xr.Variable(
            "target", [*map(str, targets.given)] if mixed else targets.given
        )
    elif str(targets.given[0]) != times[0]:
        attrs[TARGET_GIVEN] = targets.given[0]
    if by_day:
        facts |= {k: v.variable.compute() for k, v in ds.coords.items() if v.dims == ("day",)}
        facts.setdefault("day", xr.Variable("day", ds.get_index("day")))
    held: dict[Hashable, Any] = {"control": roles.controls.names} if roles.controls.names else {}
    coords = beside(facts, {k: v for each in (*along, held) for k, v in each.items()})
    days = Days(
        study.columns,
        study.timetable,
        targets.windows,
        options.min_coverage,
        grouping.groups,
        grouping.periods,
    )
    sizes = [{dim: len(values) for dim, values in each.items()} for each in along]
    labels = xr.Dataset(coords=coords, attrs=attrs)
    if given["exclude"] is None:
        for caution in _own_holdings(ds, roles):
            warn(caution)
    return DaysPlan(
        **vars(study),
        days=days,
        sizes=sizes,
        labels=labels,
        group_labels=grouping.texts,
        starts=grouping.starts,
        along=grouping.along,
    )

"""How the cases of a question are cut into regions, and regions are joined into tasks.

A store keeps each region in chunks of its own. A task answers several side by side, so that they
share the reading and the preparing of each day.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._core.jobs import Arrays
from .._core.memory import check_memory
from .._core.running.execute import Executor
from .._core.running.tiles import Tile, expected_threads, run_tiles
from .remarks import Remarks, announce, remarked
from .work import Outcome, Region, Work

_MOST_RESPONSES = 8  # in a region. Reading one of them from a store reads the others too.
_REGION_BYTES = 2**26  # of one variable, for a region's days. A worker holds about five.
_HELD_BYTES = 2**30  # by the cases of a task, which suits a worker of 2 GiB
#: Into which work is cut where it can be, since more workers may be on their way, or it be killed.
FEWEST_TASKS = 4


def region_steps(work: Work) -> dict[Hashable, int]:
    """A region's length along each dimension on which cases are apart."""
    sizes = work.case_sizes
    panels = work.inputs.regular_steps()
    steps = {dim: min(panels.get(dim, sizes[dim]), sizes[dim]) for dim in work.apart}
    if "response" in steps:
        whole_history = "day" in work.labels.dims and not work.is_causal
        cells = work.columns.assets * (work.day_count if whole_history else 1)
        fitting = _REGION_BYTES // (8 * cells)
        steps["response"] = int(
            np.clip(sizes["response"] // 8, 1, min(fitting, _MOST_RESPONSES) or 1)
        )
    return steps


def regions_of(work: Work) -> list[Region]:
    steps = region_steps(work)
    runs = [
        [slice(start, start + step) for start in range(0, work.case_sizes[dim], step)]
        for dim, step in steps.items()
    ]
    return [dict(zip(steps, each, strict=True)) for each in itertools.product(*runs)]


def side_by_side(
    work: Work, regions: Sequence[Region], days: int, threads: int, fewest: int
) -> list[Tile[list[int]]]:
    """The regions' numbers, in tasks of about equal size that fill the threads evenly."""
    sharing = defaultdict(list)  # the same days
    for number, region in enumerate(regions):
        sharing[tuple(region[d].start for d in region if d in work.inputs.mapped)].append(number)
    cases = [len(work.cases_in(region)) for region in regions]
    most = max(_HELD_BYTES // work.bytes_a_case(days), 1)
    tiles = []
    for numbers in sharing.values():
        count = sum(cases[number] for number in numbers)
        needed = math.ceil(count / most)
        if work.shares_days:
            # A case's own steps, which only its task can take, cost about as much as one day.
            is_spread = len(sharing) < threads and count >= days
            needed = math.ceil(needed / threads) * threads if is_spread else needed
        elif len(sharing) < max(threads, fewest):
            needed = math.ceil(max(needed, fewest / len(sharing)) / threads) * threads
        for own in np.array_split(numbers, min(needed, len(numbers))):
            tiles.append(Tile(own.tolist(), sum(cases[number] for number in own)))
    return tiles


def by_region(
    work: Work,
    regions: Sequence[Region],
    executor: Executor,
    days: range,
    states: Sequence[Sequence[Arrays]] = (),
) -> Iterator[list[Outcome]]:
    """Answer regions side by side. The ``states`` are those of each one's cases."""
    own = [work.cases_in(region) for region in regions]
    cases = list(itertools.chain(*own))
    known = dict(zip(cases, itertools.chain(*states), strict=False))
    outcomes = work.answer(cases, executor, days, known)
    return (list(itertools.islice(outcomes, len(each))) for each in own)


class _Answered(NamedTuple):
    number: int  # of the region
    variables: dict[str, xr.Variable]
    remarks: list[Remarks]


def _answer_tile(
    work: Work, regions: Sequence[Region], numbers: list[int], executor: Executor
) -> Iterable[_Answered]:
    answers = by_region(work, [regions[i] for i in numbers], executor, range(work.day_count))
    answered = (
        _Answered(
            number,
            work.gather(regions[number], [each.arrays for each in outcomes]),
            [each.remarks for each in outcomes],
        )
        for number, outcomes in zip(numbers, answers, strict=True)
    )
    # A worker must send them all. Here each is put in its place, and freed, before the next.
    return list(answered) if executor.is_serial else answered


def answer_now(work: Work, executor: Executor) -> xr.Dataset:
    """The whole result, in this process's memory."""
    work.check_room(executor)
    work.warn_of_funds()
    blanks = work.blanks()
    remedy = "Run it as a job, which keeps it compactly in a store: hfpanel.run (--out)."
    check_memory(sum(blank.nbytes for blank in blanks.values()), "This result", remedy)
    variables = {k: v.copy(data=np.empty(v.shape, v.dtype)) for k, v in blanks.items()}
    regions = regions_of(work)
    remarks: dict[int, list[Remarks]] = {}

    def place(answers: Iterable[_Answered]) -> None:
        for answer in answers:
            region: Mapping[Hashable, slice] = regions[answer.number]
            for name, own in answer.variables.items():
                at: Any = tuple(region.get(dim, slice(None)) for dim in own.dims)
                variables[name].values[*at, ...] = own.values
            remarks[answer.number] = answer.remarks

    fewest = FEWEST_TASKS if executor.client else 1
    run_tiles(
        executor,
        partial(_answer_tile, work, regions),
        side_by_side(work, regions, work.day_count, expected_threads(executor), fewest),
        place,
        title=work.title,
        unit="answer",
        is_persisted=work.inputs.is_persisted,
    )
    said = [each for number in sorted(remarks) for each in remarks[number]]
    announce(said)
    return work.labelled(variables).assign_attrs(remarked(said))

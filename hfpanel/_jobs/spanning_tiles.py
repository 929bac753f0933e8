"""A worker answers some regions of a question across days, and stages their blocks."""

import io
import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._core.questions import QUESTIONS, Question
from .._core.running.execute import Executor
from .._days.tiling import by_region
from .._days.work import Arrays, Outcome, Region, Work
from .._storage.chunks import ChunkFault, Index
from .._storage.layout import Layout, block_name
from .._storage.staging import PRIVATE, Stage
from .ledger import receipt_key

STATES = f"{PRIVATE}/states"


class Saved(NamedTuple):
    """The state of a region's cases after so many days. Its name ends in the hash of its bytes."""

    days: int
    name: str

    @property
    def key(self) -> str:
        return f"{STATES}/{self.name}"


class Order(NamedTuple):
    """What is to be written of one region."""

    blocks: list[Index]  # in the order of their days
    saved: Saved | None = None  # from which to go on
    #: Of the first block, what is written and stays.
    kept: Index | None = None


class Staged(NamedTuple):
    block: Index
    receipt: dict[str, Any]


class _Taken(NamedTuple):
    """What a region goes on from."""

    states: list[Arrays]
    kept: xr.Dataset | None


def _digest(data: bytes) -> str:
    import xxhash

    return xxhash.xxh3_128_hexdigest(data)


def region_of(layout: Layout, block: Index) -> Region:
    return {dim: run for dim, run in layout.region(block).items() if dim != "day"}


@dataclass(frozen=True)
class TileJob:
    work: Work
    question_name: str
    stage: Stage
    layout: Layout
    is_compact: bool
    closing: str

    @property
    def question(self) -> Question:
        return QUESTIONS[self.question_name]

    def _take(self, order: Order) -> _Taken | None:
        """None if the state or a chunk is lost, or damaged. The region then starts from day one."""
        folder = self.stage.folder
        data = order.saved and folder.get(order.saved.key)
        if not (order.saved and data and order.saved.name.endswith(_digest(data))):
            return None
        states = defaultdict[str, Arrays](dict)
        for key, values in np.load(io.BytesIO(data)).items():
            case, _, name = key.partition("/")
            states[case][name] = values
        if order.kept is None:
            return _Taken([*states.values()], None)
        block = order.blocks[0]
        daily = [array for array in self.layout.arrays.values() if "day" in array.dims]
        try:
            old = {a.name: (a.dims, a.read(folder.get_large, block, order.kept)) for a in daily}
        except ChunkFault:
            return None
        kept = xr.Dataset(old).isel(day=slice(order.kept[0]))
        return _Taken([*states.values()], self.question.widen(kept))

    def _save(self, block: Index, outcomes: list[Outcome], days: int) -> Saved:
        data = io.BytesIO()
        arrays: dict[str, Any] = {
            f"{case}/{name}": values
            for case, outcome in enumerate(outcomes)
            for name, values in outcome.state.items()
        }
        np.savez_compressed(data, **arrays)
        saved = Saved(days, f"{block_name(block)}-{_digest(data.getvalue())}")
        self.stage.put(saved.key, data.getvalue())
        return saved

    def _write(self, block: Index, answer: xr.Dataset, first_day: int) -> None:
        """Stage a block from an answer whose days begin at ``first_day``."""
        if "day" in self.layout.steps:
            days = self.layout.region(block)["day"]
            answer = answer.isel(day=slice(days.start - first_day, days.stop - first_day))
        for array, own, extent in self.layout.parts(block, self.layout.full_extent(block)):
            values = answer[array.name].transpose(*array.dims).values
            array.write(self.stage.put, own, extent, values)

    def _stage(
        self, order: Order, outcomes: list[Outcome], days: range, kept: xr.Dataset | None
    ) -> Iterator[Staged]:
        region = region_of(self.layout, order.blocks[0])
        answer = xr.Dataset(self.work.gather(region, [each.arrays for each in outcomes]))
        if self.is_compact and self.question.compact:
            answer = self.question.compact(answer)
        first_day = days.start
        if kept is not None:
            joined = {
                k: xr.Variable.concat([kept.variables[k], answer.variables[k]], "day") for k in kept
            }
            answer = answer.drop_dims("day").assign(joined)
            first_day -= kept.sizes["day"]
        for block in order.blocks:
            self._write(block, answer, first_day)
            receipt: dict[str, Any] = {"extent": self.layout.full_extent(block)}
            if self.work.is_causal:
                receipt["state"] = self._save(block, outcomes, days.stop)
            if block == order.blocks[-1] and days.stop == self.work.day_count:
                receipt["closing"] = self.closing
                receipt["remarks"] = [each.remarks for each in outcomes]
            signed = json.dumps(receipt | {"stage": self.stage.name})
            self.stage.put(receipt_key(self.layout.generation, block), signed.encode())
            yield Staged(block, json.loads(signed))

    def __call__(self, orders: list[Order], executor: Executor) -> list[Staged]:
        """All the orders end on the same day. Those that start on the same day go side by side."""
        self.stage.check()
        last = self.layout.region(orders[0].blocks[-1]).get("day", slice(self.work.day_count))
        by_start = defaultdict[int, list[tuple[Order, _Taken]]](list)
        for order in orders:
            taken = self._take(order)
            start = order.saved.days if order.saved and taken else 0
            by_start[start].append((order, taken or _Taken([], None)))
        staged: list[Staged] = []
        for start, own in by_start.items():
            days = range(start, last.stop)
            regions = [region_of(self.layout, order.blocks[0]) for order, _ in own]
            states = [taken.states for _, taken in own]
            answers = by_region(self.work, regions, executor, days, states)
            for (order, taken), outcomes in zip(own, answers, strict=True):
                staged += self._stage(order, outcomes, days, taken.kept)
        return staged

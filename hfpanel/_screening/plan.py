"""A screen, worked out against one panel: its task, its input arrays, and its result's labels."""

import json
import math
import pickle
from collections.abc import Callable, Collection, Hashable, Mapping
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import xarray as xr

from .._blocks import in_blocks, map_over_blocks, usual_steps
from .._errors import HfpanelError, listing
from .._hours import daily_hours
from .._kernel.records import Question, Rules
from .._options import DEFAULT_WINDOWS, PROCEDURES, TRUNCATIONS, Options, is_many
from .._schema import RESULT, RESULT_DIMS, attributes, check_panel, entering, mapped_dims
from .responses import align_scales, find_responses, response_series
from .session import SessionScreen
from .targets import Bars, make_grid, place_in_sessions
from .task import Task


def _at_origin(
    function: Callable[..., Any], runs: list[Any], index: tuple[int, ...], *blocks: np.ndarray
) -> Any:
    lengths = (np.repeat(*np.transpose(axis)) for axis in runs)
    return function(
        tuple(int(each[:i].sum()) for each, i in zip(lengths, index, strict=True)), *blocks
    )


class Plan:
    """Making one checks everything that can be known without reading the returns."""

    def __init__(
        self, ds: xr.Dataset, response: Any, at: Any, options: Options, *, lenient: bool = False
    ) -> None:
        check_panel(ds)
        if response is None or at is None:
            raise HfpanelError(
                "Give a response and a target, as in response='SPY', at='10:00' "
                "(--response SPY --at 10:00), or put them in the catalog entry."
            )
        self.ds, self.options, self.mapped = ds, options, mapped_dims(ds)
        self.responses = responses = find_responses(ds, response)
        if taken := [dim for dim in (*self.mapped, *responses.extra) if dim in RESULT_DIMS]:
            raise HfpanelError(
                f"The result needs the dimension name {listing(taken)}. Rename the panel's."
            )
        candidates = ds.sizes["asset"] - (max(responses.columns) >= 0)
        if options.size > candidates:
            raise HfpanelError(
                f"size={options.size} is more than the panel's {candidates} candidates. "
                "Give a smaller size, or a panel with more assets."
            )
        hours, numbers = daily_hours(ds)
        sessions = [Bars.of(ds, options.direction, spans) for spans in hours or [()]]
        targets, placed = place_in_sessions(sessions, at, options, lenient)
        self.windows = sorted({window for _, windows in placed for window in windows})
        self.bars_text = "; ".join(
            f"{bars.count} from {bars.text(0)} to {bars.text(bars.count)}" for bars in sessions
        )
        self.scales = None
        if options.scales is not None:
            self.scales = align_scales(ds, responses, options.scales)

        stored = options.as_attributes()
        self.steps = max(math.ceil(options.size / entering(p, stored)) for p in options.procedures)
        #: The labels of the dimensions that the result adds.
        self.added: dict[str, Any] = {}
        if is_many(response):
            self.added["response"] = responses.names
        if is_many(at) or isinstance(at, slice):
            mixed = len({type(target) for target in targets}) > 1
            self.added["target"] = [str(target) for target in targets] if mixed else targets
        self.attrs = {
            "response": self.added.get("response", responses.names[0]),
            "at": self.added.get("target", targets[0]),
            **stored,
            "windows": self.windows,
        }
        if self.scales:
            self.attrs["scales"] = json.dumps(self.scales)
        if "synthetic" in ds.attrs:
            self.attrs["synthetic"] = ds.attrs["synthetic"]
        if options.windows is None and len(sessions) > 1:
            self.attrs[DEFAULT_WINDOWS] = 1
        changes = np.flatnonzero(np.diff(numbers, prepend=-1))
        self.task = Task(
            [self._in_session(bars, *own) for bars, own in zip(sessions, placed, strict=True)],
            changes,
            numbers[changes],
            self.mapped.index("day") if "day" in self.mapped else None,
            {name: tuple(self.sizes_after_mapped(name).values()) for name in RESULT},
        )

    def sizes_after_mapped(self, name: str) -> dict[Hashable, int]:
        """The dimensions of a result variable that lie inside a block."""
        own = {"asset": self.ds.sizes["asset"], "step": self.steps}
        if is_many(self.options.procedure):
            own["procedure"] = len(self.options.procedures)
        return {
            **self.responses.extra,
            **{dim: len(labels) for dim, labels in self.added.items()},
            **{dim: own[dim] for dim in RESULT[name].dims if dim in own},
        }

    def _in_session(self, bars: Bars, positions: list[int], windows: list[int]) -> SessionScreen:
        ds, options, responses = self.ds, self.options, self.responses
        names = responses.names * responses.copies
        order = np.argsort(positions, kind="stable")
        scales = self.scales or {}
        question = Question(
            targets=np.array(positions, np.intp)[order],
            target_slots=order,
            response_columns=np.array(responses.columns * responses.copies, np.intp),
            procedures=np.array([PROCEDURES.index(name) for name in options.procedures], np.intp),
            asset_scales=np.array(list(scales.values()), np.float64),
            response_scales=np.array([scales.get(str(name), np.nan) for name in names]),
        )
        rules = Rules(
            size=options.size,
            block_size=options.block_size,
            lepski_constant=options.lepski_constant,
            confidence_index=options.confidence_index,
            truncation=TRUNCATIONS.index(options.truncation),
            threshold_multiplier=options.threshold_multiplier,
            threshold_exponent=options.threshold_exponent,
            variance_floor=options.variance_floor,
            min_coverage=options.min_coverage,
            screen_short=options.short_sessions == "screen",
            causal=bars.backward,
            session_bars=bars.session,
        )
        labels = {dim: ds.get_index(dim) for dim in self.mapped}, ds.get_index("asset"), names
        return SessionScreen(
            question=question,
            grid=make_grid(windows, options.direction, options.split),
            rules=rules,
            steps=self.steps,
            has_coverage="coverage" in ds,
            bars=bars.among,
            labels=pickle.dumps(labels),
        )

    def inputs(self) -> list[xr.Variable]:
        """Returns, coverage and variable responses, as the task takes them."""
        ds = self.ds
        variables = [ds["returns"].variable.transpose(*self.mapped, "minute", "asset")]
        if "coverage" in ds:
            sizes = {dim: ds.sizes[dim] for dim in (*self.mapped, "asset")}
            variables.append(ds["coverage"].variable.set_dims(sizes))
        return variables + response_series(ds, self.responses)

    def input_names(self) -> list[Any]:
        return ["returns", *["coverage"] * ("coverage" in self.ds), *self.responses.variables]

    @property
    def in_memory(self) -> bool:
        return not any(self.ds[name].chunks for name in self.input_names())

    def default_steps(self) -> dict[Hashable, int]:
        """Blocks of the usual size."""
        return usual_steps(self.ds["returns"])

    def natural_chunks(self) -> Mapping[Hashable, Any]:
        """The panel's own chunks, unless joining their bars and assets would make them huge."""
        chunks, steps = self.ds["returns"].variable.chunksizes, self.default_steps()
        if not chunks:
            return steps
        whole_days = len(chunks["minute"]) == len(chunks["asset"]) == 1
        days = math.prod(max(chunks[dim]) for dim in self.mapped)
        if whole_days or days <= 4 * math.prod(steps.values()):
            return {dim: chunks[dim] for dim in self.mapped}
        return steps

    def map(
        self,
        function: Callable[..., Any],
        chunks: Mapping[Hashable, Any],
        name: str,
        *more: xr.Variable,
    ) -> Any:
        """A Dask array of ``function(origin, *inputs, *more)`` for each block of whole days."""
        arrays = [in_blocks(variable, chunks) for variable in (*self.inputs(), *more)]
        # Origins are worked out in the task, as a list of them all would travel with every task.
        runs = [[(n, len([*same])) for n, same in groupby(axis)] for axis in arrays[0].chunks[:-2]]
        return map_over_blocks(partial(_at_origin, function, runs), arrays, len(self.mapped), name)

    def coordinates(self, taken: Collection[Hashable]) -> xr.Dataset:
        """The panel's coordinates that travel into a result, but for those whose names it takes."""
        kept = {*self.mapped, *self.responses.extra, "asset"}
        foreign = [
            name
            for name, coord in self.ds.coords.items()
            if not kept.issuperset(coord.dims) or name in taken or name in RESULT_DIMS
        ]
        return self.ds.coords.to_dataset().drop_vars(foreign)

    def label(self, arrays: Mapping[str, Any]) -> xr.Dataset:
        """The result, from its bare arrays."""
        own = {"procedure": self.options.procedure, "step": np.arange(1, self.steps + 1)}
        coords = self.coordinates(RESULT).assign_coords(self.added | own)
        variables = {
            name: ((*self.mapped, *self.sizes_after_mapped(name)), arrays[name], attributes(name))
            for name in RESULT
        }
        result = coords.assign(variables)
        result.attrs = dict(self.attrs)
        return result

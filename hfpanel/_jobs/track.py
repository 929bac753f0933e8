"""Track a panel into a store. Looking backward, a later run does only the new days.

The result and the name of the tracker's state are committed together, so a kill leaves the store as
it was after some whole day.
"""

import io
import time
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
import xxhash

from .._core.blocks import STAMPED
from .._core.cautions import CAUTIONS, cautions_attribute
from .._core.errors import DataWarning, hearing, listing, plural
from .._core.questions import QUESTION
from .._core.results import TARGET_GIVEN, in_time_order
from .._core.running.execute import Executor
from .._core.running.progress import say
from .._core.schema import label_text
from .._days.days import Case, Days
from .._days.plan import DaysPlan
from .._kernel.records import Status
from .._questions.track.cautions import cautions
from .._questions.track.estimator import follow, plan_track, recall_samples
from .._questions.track.options import TrackOptions
from .._questions.track.state import MODEL, State, as_arrays, from_arrays
from .._questions.track.variables import CHECKPOINT, VARIABLES
from .._storage.folder import Folder
from .._storage.reader import open_dataset
from .._storage.results import store_results
from .._storage.staging import PRIVATE
from .._storage.writer import Writer, writing
from .resume import AFRESH, align_assets, changed_attributes, check_same_kind, refusal

_STATES = f"{PRIVATE}/track"
_NO_OPTIONS = {CHECKPOINT, QUESTION, CAUTIONS, TARGET_GIVEN, "window"}
_NEW_MODEL = (
    "The stored days were tracked by an earlier model, which did not allow for noisy or late "
    "prices. They are all tracked again, so their answers may change."
)
_DAYS_AT_ONCE = 256
_COMMIT_SECONDS = 60.0  # of work that a kill may lose


def _block_digests(days: Days, origin: tuple[int, ...], *inputs: np.ndarray) -> dict[Any, int]:
    """A hash of all that each day's answer reads, which assets that come later do not change."""
    found = {}
    for session, run, places in days.runs(origin, inputs):
        last, assets = max(last for _, last in days.windows[session]), days.columns.assets
        for d, place in enumerate(places):
            returns, state = run.returns[d, :last], xxhash.xxh3_64()
            present = np.flatnonzero(~np.isnan(returns).all(axis=0) & run.in_use[d])
            for part in (present[present < assets], returns[:, present], run.series[d, :last]):
                state.update(np.where(np.isnan(part), np.nan, part).tobytes())
            found[tuple(place)] = state.intdigest()
    return found


def _digests(
    study: DaysPlan, executor: Executor, known: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Each day's hash, and the stamps of the blocks. A block with a ``known`` stamp is not read."""
    blocks = study.inputs.blocks(partial(_block_digests, study.days), "digest")
    # A portfolio of fixed weights follows from the returns, and its weights are among the options.
    sources = [each for each in study.inputs.sources if "weights" not in each.attrs]
    readers = [STAMPED.get(each.data.name) if each.chunks else None for each in sources]
    stamped = all(readers) and len(blocks.shape) == 1
    stamped &= all(x.chunksizes.get("day") == blocks.chunks["day"] for x in sources if stamped)
    stamps = {
        i: f"{at} " + " ".join(x.stamp(i) for x in readers if x)
        for i, at in blocks.places.items()
        if stamped
    }
    digests, unread = np.zeros(blocks.shape, np.uint64), set(known.get("stamps", ()))
    for index in (i for i in stamps if stamps[i] in unread):
        digests[blocks.places[index]] = known["digests"][blocks.places[index]]

    def note(_: Any, found: dict[Any, int]) -> None:
        for place, digest in found.items():
            digests[place] = digest

    only = {i: days for i, days in blocks.days.items() if stamps.get(i) not in unread}
    executor.reduce("Comparing days", blocks, note, only=only)
    ends = [blocks.places[i][0].stop for i in stamps]
    digests = np.moveaxis(digests, study.inputs.mapped.index("day"), 0)
    return {"digests": digests, "stamps": np.array([*stamps.values()], str), "ends": np.array(ends)}


def _stored_state(writer: Writer, stored: xr.Dataset) -> dict[str, np.ndarray]:
    """Nothing, if it is lost or damaged, and then every day is done again."""
    name = stored.attrs.get(CHECKPOINT, "none")
    data = writer.folder.get(f"{_STATES}/{name}") or b""
    return dict(np.load(io.BytesIO(data))) if xxhash.xxh3_128_hexdigest(data) == name else {}


def _commit(
    writer: Writer, daily: xr.Dataset, states: Mapping[Case, State], inputs: Mapping[str, Any]
) -> None:
    days, data = daily.sizes["day"], io.BytesIO()
    arrays = {f"{i}/{k}": v for i, x in enumerate(states.values()) for k, v in as_arrays(x).items()}
    whole = inputs["stamps"][inputs["ends"] <= days]
    kept: dict[str, Any] = {"model": MODEL, "digests": inputs["digests"][:days], "stamps": whole}
    kept |= arrays
    np.savez(data, **kept)
    name = xxhash.xxh3_128_hexdigest(data.getvalue())
    writer.put({f"{_STATES}/{name}": data.getvalue()})
    store_results(writer, daily.assign_attrs({CHECKPOINT: name}))
    writer.delete([key for key in writer.folder.names(_STATES) if not key.endswith(name)])


def _check_same_question(folder: Folder, stored: xr.Dataset, study: DaysPlan) -> None:
    check_same_kind(folder, stored, "track")
    old = {"horizon": "auto"} | stored.attrs  # an option that was added since had its default
    new = study.labels.attrs
    lines = changed_attributes(old, new, sorted((old.keys() | new.keys()) - _NO_OPTIONS))
    # An exchange's new hours add a window to those that are stored.
    if not set(np.ravel(old.get("window", []))) <= set(np.ravel(new.get("window", []))):
        lines.append(f"window: stored {old['window']}, now {new.get('window')}")
    for dim in stored["probability"].dims:
        if len(gone := stored.get_index(dim).difference(study.labels.get_index(dim))):
            lines.append(f"{dim}: the input lacks {listing(map(label_text, gone))}")
    if lines:
        raise refusal(folder, lines)


def _extended(old: xr.Dataset | None, new: xr.Dataset) -> xr.Dataset:
    if old is None:
        return new
    fills = {name: each.fill for name, each in VARIABLES.items()}
    old = (
        old[[*VARIABLES]]
        .reset_coords(drop=True)
        .reindex(asset=new.get_index("asset"), fill_value=fills)
    )
    for name in ("probability", "share"):  # an asset that was not there yet was no driver
        old[name] = old[name].fillna(0).where(old["status"] == Status.ok)
    return xr.concat([old, new.reset_coords(drop=True)], "day").assign_attrs(new.attrs)


def _with_cautions(daily: xr.Dataset, heard: list[str]) -> xr.Dataset:
    """The result as ``track`` would give it. Cautions that no longer hold are dropped."""
    daily = daily.assign_attrs({QUESTION: "track"})
    daily.attrs.pop(CAUTIONS, None)
    return daily.assign_attrs(cautions_attribute(heard + cautions(daily)))


def track_into(
    ds: xr.Dataset,
    folder: Folder,
    question: tuple[Any, Any],
    options: TrackOptions,
    executor_for: Callable[[DaysPlan], Executor],
    *,
    overwrite: bool,
    refresh: bool,
) -> tuple[xr.Dataset, int]:
    """The whole result, and how many of its days are new."""
    ds, causal = in_time_order(ds), options.direction == "backward"
    with hearing() as heard:
        study = plan_track(ds, *question, options)
    executor = executor_for(study)
    with writing(folder, "results") as writer:
        stored, known = None, dict[str, np.ndarray]()
        if writer.committed and not overwrite:
            stored = open_dataset(folder, writer.committed).compute()
            _check_same_question(folder, stored, study)
            if (aligned := align_assets(ds, stored)) is not ds:
                study = plan_track(ds := aligned, *question, options)
            known = _stored_state(writer, stored)
            if known and known.get("model") != MODEL:
                say(_NEW_MODEL)
                known = {}
        assets, days = ds.sizes["asset"], ds.get_index("day")
        states = {case: State.first(assets) for case in study.cases()}
        if not causal:  # later days change the earlier ones' answers
            daily = _with_cautions(follow(study, options, executor, states), heard)
            store_results(writer, daily)
            return daily, len(days)

        inputs, done = _digests(study, executor, known), len(known.get("digests", ()))
        if stored is not None and done:
            same = np.reshape(known["digests"] == inputs["digests"][:done], (done, -1)).all(axis=1)
            if len(changed := days[:done][~same | (days[:done] != stored.get_index("day"))]):
                if not refresh:
                    which = f"{plural(len(changed), 'finished day')}: "
                    which += listing(map(label_text, changed))
                    remedy = f"Track every day again with --refresh. {AFRESH}"
                    raise refusal(folder, [f"the input has changed on {which}"], remedy)
                done = 0
        for i, case in enumerate(states if done else ()):
            own = {k.partition("/")[2]: v for k, v in known.items() if k.startswith(f"{i}/")}
            states[case] = from_arrays(own, assets)
        so_far, committed = stored if done else None, time.monotonic()
        for start in range(done, len(days), _DAYS_AT_ONCE):
            if reach := max(state.sample_reach for state in states.values()):
                with warnings.catch_warnings(action="ignore", category=DataWarning):  # said before
                    latest = plan_track(
                        ds.isel(day=slice(start - reach, start)), *question, options
                    )
                recall_samples(latest, options, executor, states)
            part = plan_track(ds.isel(day=slice(start, start + _DAYS_AT_ONCE)), *question, options)
            so_far = _extended(so_far, follow(part, options, executor, states))
            labels = study.labels.isel(day=slice(so_far.sizes["day"])).drop_dims(
                "control", errors="ignore"
            )
            so_far = so_far.assign_coords(labels.coords).assign_attrs(labels.attrs)
            if so_far.sizes["day"] == len(days) or time.monotonic() - committed > _COMMIT_SECONDS:
                so_far = _with_cautions(so_far, heard)
                _commit(writer, so_far, states, inputs)
                committed = time.monotonic()
    assert so_far is not None
    so_far.attrs.pop(CHECKPOINT, None)
    return so_far, len(days) - done

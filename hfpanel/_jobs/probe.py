"""A user's code cannot be hashed in full, so it is run again on some finished days."""

import itertools
from collections.abc import Iterator

import numpy as np

from .._core.errors import warn
from .._core.jobs import Arrays, Job
from .._storage.chunks import ChunkFault, Index
from .._storage.folder import Folder
from .draft import Draft

#: Another processor rounds otherwise. This is a hundred times single precision's rounding.
_ROUNDING = 1e-5


def _is_near(first: Arrays, second: Arrays) -> bool:
    for name, values in first.items():
        sizes = np.abs(np.nan_to_num(values)).max(axis=-1, keepdims=True)
        if not np.isclose(second[name], values, 0, _ROUNDING * sizes, equal_nan=True).all():
            return False
    return True


def _answered(
    folder: Folder, draft: Draft, holds: np.ndarray, blocks: list[Index]
) -> Iterator[tuple[Index, Arrays]]:
    """The stored days that have any real number, with those numbers."""
    layout = draft.layout
    arrays = [array for array in layout.arrays.values() if array.dtype.kind == "f"]
    for block in blocks:
        cells = holds[layout.cells(block)]
        if not cells.any():
            continue

        def fetch(key: str, block: Index = block) -> object:
            return folder.get_large(draft.where(block, key))

        try:
            values = {a.name: a.read(fetch, block, draft.ledger.extent(block)) for a in arrays}
        except ChunkFault:
            continue
        origin = [run.start for run in layout.region(block).values()]
        for cell in np.argwhere(cells):
            day = {name: each[*cell] for name, each in values.items()}
            if any(np.isfinite(each).any() for each in day.values()):
                yield tuple(np.add(origin, cell).astype(int).tolist()), day


def answers_as_before(
    job: Job, folder: Folder, draft: Draft, holds: np.ndarray, places: list[np.ndarray]
) -> bool:
    """Try a day of the first block and one of the last. ``holds`` is along the draft's days.

    ``places`` says where each of those lies in the job's panel.
    """
    blocks = sorted(draft.ledger.receipts)
    ends = (_answered(folder, draft, holds, order) for order in (blocks, blocks[::-1]))
    tried = dict(itertools.chain(*(itertools.islice(end, 1) for end in ends)))
    for stored_place, stored in tried.items():
        place = tuple(int(axis[i]) for axis, i in zip(places, stored_place, strict=True))

        def answer(place: Index = place, like: Arrays = stored) -> Arrays:
            """Without the assets that have joined since."""
            arrays = job.answer_day(place)
            return {name: arrays[name][*map(slice, like[name].shape)] for name in like}

        now = answer()
        if _is_near(stored, now):
            continue
        if _is_near(now, answer()):
            return False
        warn(
            f"Since {job.foreign_code} gives other scores each time, a change of its settings "
            "would go unseen. Seed its random numbers within each call.",
            keep=False,
        )
        break
    return True

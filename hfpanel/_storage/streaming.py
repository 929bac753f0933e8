"""A whole block from local chunks, some rows at a time, checked and put in place while in cache."""

import contextlib
import math
from typing import Any

import numpy as np

from .chunks import BlockedArray, Index
from .folder import Folder

_PIECE_BYTES = 3 * 2**17


def stream_block(
    folder: Folder, array: BlockedArray, block: Index, extent: Index
) -> np.ndarray | None:
    """The block, or None if it is unusual or faulty, which plain reading then sees to."""
    import google_crc32c

    if array.compressed or not array.by_asset:
        return None
    shape, width = array.block_shape(block), array.chunks[-1]
    full = shape[:-1] == array.chunks[:-1] and extent == (*shape[: array.leading], shape[-1])
    rows, step = math.prod(shape[:-1]), max(_PIECE_BYTES // (width * array.dtype.itemsize), 1)
    if not (folder.local and full and width < shape[-1] and rows > step):
        return None
    whole, rest = divmod(shape[-1], width)
    out = np.empty((rows, shape[-1]), array.dtype)
    buffer = np.empty((whole + 1, step, width), array.dtype)
    with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
        keys = (key for key, *_ in array.pieces(block, extent))
        files = [stack.enter_context(open(folder.path(key), "rb", 0)) for key in keys]
        sums = [0] * len(files)
        for first in range(0, rows, step):
            pieces, place = buffer[:, : rows - first], out[first : first + step]
            for i, file in enumerate(files):
                data: Any = pieces[i].reshape(-1).view(np.uint8)
                if file.readinto(data) != data.size:
                    return None
                sums[i] = google_crc32c.extend(sums[i], data)
            # Row by row, memory is written in its own order: twice as fast as chunk by chunk.
            place[:, : whole * width].reshape(-1, whole, width)[:] = pieces[:whole].swapaxes(0, 1)
            place[:, whole * width :] = pieces[whole, :, :rest]
        ends = zip(sums, files, strict=True)
        if all(file.read(5) == crc.to_bytes(4, "little") for crc, file in ends):
            return out.reshape(shape)
    return None

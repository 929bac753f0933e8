"""Changing a store: take it, write beside what is committed, commit, and clear up."""

import contextlib
import json
import re
from collections.abc import Iterator, Mapping

from .._errors import StoreError
from .folder import PARTIAL, Folder
from .layout import MARKER, PRIVATE, ROOT, Layout
from .lease import LEASES, Lease

_CHUNK = re.compile(r"[^/]+/(c|\d+)([/.]\d+)*")


def generation_key(layout: Layout) -> str:
    """The object that says whose chunks lie under the large arrays' keys."""
    return f"{PRIVATE}/holds-{next(iter(layout.arrays.values())).encoding['name']}"


class Writer:
    """A store that this process alone may change."""

    def __init__(self, folder: Folder, lease: Lease) -> None:
        self.folder, self.lease = folder, lease
        self.committed = Layout.read(folder)

    def begin(self, layout: Layout) -> None:
        """Make way for a new layout's chunks."""
        self.tidy()
        self.folder.put(generation_key(layout), layout.generation.encode())

    def commit(self, layout: Layout, small: Mapping[str, bytes]) -> None:
        """Make ``layout`` the store, once every chunk that it names is there."""
        self.lease.check()
        for key, data in small.items():
            self.folder.put(key, data)
        present = set(self.folder.names())
        for block in layout.blocks():
            if missing := [key for key in layout.block_keys(block) if key not in present]:
                raise StoreError(
                    f"Chunk {missing[0]} is not in {self.folder}, so nothing was committed. If "
                    "workers wrote it, give a path or URL that they and this process share. "
                    "If it was lost, restore it or write the store again."
                )
        self.folder.put(ROOT, layout.serialise())
        self.committed = layout
        self.tidy()

    def tidy(self) -> None:
        """Finish what follows a commit, and delete the chunks that it does not name.

        Every write starts with this too, so one that was killed leaves nothing for long.
        """
        layout, wanted = self.committed, set()
        if layout:
            for name, meta in layout.metadata.items():  # for readers that ignore the root's copy
                data = json.dumps(meta, indent=1).encode()
                if self.folder.get(f"{name}/{ROOT}") != data:
                    self.folder.put(f"{name}/{ROOT}", data)
            wanted = {key for block in layout.blocks() for key in layout.block_keys(block)}
            wanted |= {*layout.small_keys(), *(f"{name}/{ROOT}" for name in layout.metadata)}
        keys = [key for key in self.folder.names() if not key.startswith(LEASES)]
        stale = [key for key in keys if key not in wanted and _CHUNK.fullmatch(key)]
        dropped = {f"{key.partition('/')[0]}/{ROOT}" for key in stale} - wanted
        self.folder.delete([*dropped, *stale, *(key for key in keys if key.endswith(PARTIAL))])


def check_place(folder: Folder, kind: str) -> Layout | None:
    """Refuse anything but a store of one kind, or a vacant place for one."""
    layout = Layout.read(folder)
    if layout and layout.kind != kind:
        raise StoreError(
            f"{folder} is a {layout.kind} store, not a {kind} store. Use another path."
        )
    # A first write that was killed leaves the private folder, and no root.
    begun = folder.names(PRIVATE) and folder.get(ROOT) is None
    if not (layout or begun or folder.is_vacant()):
        raise StoreError(
            f"{folder} exists and is not an hfpanel store, so it will not be replaced. "
            "Use another path, or remove it yourself."
        )
    return layout


@contextlib.contextmanager
def writing(folder: Folder, kind: str) -> Iterator[Writer]:
    """Hold a store, or the place for one."""
    check_place(folder, kind)
    with Lease(folder) as lease:
        folder.put(MARKER, b'{"zarr_format": 3, "node_type": "group"}')
        yield Writer(folder, lease)

"""Changing a store: take it, stage objects, move them into place, commit, and clear up."""

import contextlib
import errno
import json
import re
from collections.abc import Collection, Iterable, Iterator, Mapping

from .._core.errors import StoreError
from .folder import ROOT, Folder
from .layout import MARKER, REVISION, Layout, chunk_keys
from .lease import Lease
from .root import read_layout
from .staging import PRIVATE, STAGES, Stage, staged_key

#: The arrays, with their numbers of dimensions, in whose folders a write may have left chunks.
_CLAIMED = f"{PRIVATE}/claimed"


class DiskFull(StoreError, OSError):
    """There was no room for a write."""


def _own_object(dimensions: int) -> re.Pattern[str]:
    """What hfpanel names the objects in an array's folder."""
    chunk = rf"c([/.]\d+){{{dimensions}}}|" + (r"[/.]".join([r"\d+"] * dimensions) or "0")
    return re.compile(rf"({chunk}|zarr\.json)(\.[0-9a-f]{{32}}\.partial)?")


class Writer:
    """A store that this process alone may change."""

    def __init__(self, folder: Folder, lease: Lease) -> None:
        self.folder, self.lease = folder, lease
        self.stage = Stage(folder, lease.token)
        self.committed: Layout | None = None

    def take_over(self) -> None:
        """Cut off every earlier writer, and finish what the last one committed."""
        folder, others = self.folder, self.folder.children(STAGES)
        self.lease.check()  # after the listing, so that it holds no successor's stage
        folder.delete(staged_key(name, ROOT) for name in others)
        self.committed = layout = read_layout(folder)
        needed = {layout.stage} & set(others) if layout else set()  # until it is settled
        for name in set(others) - needed:
            folder.delete_subfolder(f"{STAGES}/{name}")
        self.stage.open()
        self.lease.check()
        if folder.get(MARKER) is None:
            self._mark({})
        self.settle()
        for name in needed:
            folder.delete_subfolder(f"{STAGES}/{name}")

    def place(self, keys: Collection[str], stage: Stage | None = None, under: str = "") -> None:
        """Move staged objects to their keys, durably, or to those keys ``under`` a folder.

        Another write's may have moved already.
        """

        def move(key: str) -> None:
            try:
                self.folder.move((stage or self.stage).key(key), under + key)
            except FileNotFoundError:
                self.lease.check()
                if stage is None:
                    raise StoreError(
                        f"{key} was not written to {self.folder}. If workers wrote it, give a "
                        "path or URL that they and this process share."
                    ) from None

        if not keys:
            return
        self.lease.check()
        for parent in {(under + key).rpartition("/")[0] for key in keys}:
            self.folder.make_subfolder(parent)
        self.folder.each(move, keys)
        self.folder.sync(under + key for key in keys)

    def stage_again(self, keys: Collection[str], under: str) -> None:
        """Take back objects that were placed ``under`` a folder."""
        self.folder.each(lambda key: self.folder.move(under + key, self.stage.key(key)), keys)
        self.folder.prune(under + key for key in keys)

    def put(self, objects: Mapping[str, bytes]) -> None:
        self.folder.each(lambda key: self.stage.put(key, objects[key]), objects)
        self.place(objects)

    def delete(self, keys: Collection[str]) -> None:
        """Delete objects. On a disk they pass through the stage, which a stalled writer lacks."""
        if keys:
            self.lease.check()
        for key in keys if self.folder.local else ():
            with contextlib.suppress(FileNotFoundError):
                self.folder.move(key, self.stage.key("deleted"))
        self.folder.delete([self.stage.key("deleted")] if self.folder.local else keys)
        self.folder.prune(keys)

    def _update(self, objects: Mapping[str, bytes]) -> None:
        stored = zip(objects, self.folder.each(self.folder.get, objects), strict=True)
        self.put({key: objects[key] for key, data in stored if data != objects[key]})

    def _mark(self, attributes: Mapping[str, object]) -> None:
        group = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
        self._update({MARKER: json.dumps(group).encode()})

    def _claimed(self, *layouts: Layout | None) -> dict[str, int]:
        claimed = {}
        with contextlib.suppress(ValueError):  # then only chunks that no root names are missed
            claimed = json.loads(self.folder.get(_CLAIMED) or b"{}")
        for layout in filter(None, layouts):
            own = layout.metadata.keys() - set(layout.foreign)
            claimed |= {name: len(layout.metadata[name]["shape"]) for name in sorted(own)}
        return claimed

    def begin(self, layout: Layout) -> None:
        """Make way for a new layout's chunks."""
        if self.committed is None or self.committed.kind == "panel":
            self.tidy()
        claimed = json.dumps(self._claimed(self.committed, layout)).encode()
        self._update({_CLAIMED: claimed, layout.holds_key: layout.generation.encode()})

    def commit(
        self,
        layout: Layout,
        small: Mapping[str, bytes],
        staged: Iterable[str] = (),
        replacing: Collection[str] = (),
    ) -> None:
        """Make ``layout`` the store.

        The ``staged`` chunks change nothing that the present root shows, and move first. Those
        that are ``replacing`` what it shows move after the commit, which names them: until they
        have moved, readers find them on the stage, and a successor would move them.
        """
        self.place([*staged])
        self.put(small)
        layout.stage, layout.pending = self.stage.name, set(replacing)
        needed = [self.stage.key(key) if key in replacing else key for key in layout.large_keys()]
        if missing := self.folder.lacking(needed):
            raise StoreError(
                f"Chunk {missing[0]} is not in {self.folder}, so nothing was committed. If "
                "workers wrote it, give a path or URL that they and this process share. "
                "If it was lost, restore it or write the store again."
            )
        self.folder.sync(map(self.stage.key, replacing))
        self.put({ROOT: layout.serialise()})
        previous, self.committed = self.committed, layout
        self.settle()
        self.tidy(previous)

    def settle(self) -> None:
        """Finish what follows a commit."""
        if (layout := self.committed) is None:
            return
        # The arrays' own copies are for readers that ignore the root's. They and the marker are
        # what is left if Zarr writes the root again, so they go before any chunk moves.
        copies = {
            f"{name}/{ROOT}": json.dumps(meta, indent=1).encode()
            for name, meta in layout.metadata.items()
        }
        signs = {REVISION: str(layout.revision), layout.holds_key: layout.generation}
        self._update(copies | {key: text.encode() for key, text in signs.items()})
        if layout.pending:
            self._update({ROOT: layout.serialise()})
            self._mark(layout.attrs)
            self.place(layout.pending, Stage(self.folder, layout.stage))
            layout.pending = set()
        self._update({ROOT: layout.serialise()})
        self._mark(layout.attrs)

    def tidy(self, replaced: Layout | None = None) -> None:
        """Delete the chunks that hfpanel wrote and the committed layout does not name."""
        layout, found, wanted = self.committed, set[str](), set[str]()
        foreign = layout.foreign if layout else []
        for name, dimensions in self._claimed(layout).items():
            own, keys = _own_object(dimensions), [] if name in foreign else self.folder.names(name)
            found |= {key for key in keys if own.fullmatch(key, len(name) + 1)}
        if layout:
            wanted = {*layout.large_keys(), *layout.small_keys()}
            wanted |= {f"{name}/{ROOT}" for name in layout.metadata}
            wanted |= {key for name in foreign for key in chunk_keys(name, layout.metadata[name])}
        for name, meta in replaced.metadata.items() if replaced else ():
            found |= {f"{name}/{ROOT}", *chunk_keys(name, meta)}  # these may lie behind a link
        self.delete(sorted(found - wanted, key=lambda key: not key.endswith(ROOT)))

    def clean_up(self) -> None:
        """After a failure, give back the room that the write took, or finish it if it committed."""
        self.lease.check()
        self.committed = layout = read_layout(self.folder)
        if not (layout and layout.stage == self.stage.name):
            self.leave()
            self.stage = Stage(self.folder, f"{self.stage.name}-after")
            self.stage.open()
            self.lease.check()
        if layout is None or layout.kind == "panel":  # a job's ledger names more than its root
            self.tidy()
        self.settle()

    def leave(self) -> None:
        self.folder.delete_subfolder(f"{STAGES}/{self.stage.name}")


def check_place(folder: Folder, kind: str) -> Layout | None:
    """Refuse anything but a store of one kind, or a vacant place for one."""
    # Another job may be making the store, so each sign is looked for after those that precede it.
    is_free = folder.is_vacant()
    if not is_free:  # a first write that was killed leaves the private folder, and no root
        is_free = PRIVATE in folder.children() and folder.get(ROOT) is None
    layout = read_layout(folder)
    if layout and layout.kind != kind:
        raise StoreError(
            f"{folder} is a {layout.kind} store, not a {kind} store. Use another path."
        )
    if not (layout or is_free):
        raise StoreError(
            f"{folder} exists and is not an hfpanel store, so it will not be replaced. "
            "Use another path, or remove it yourself."
        )
    return layout


@contextlib.contextmanager
def writing(folder: Folder, kind: str) -> Iterator[Writer]:
    """Hold a store, or the place for one."""
    check_place(folder, kind)
    try:
        with Lease(folder) as lease:
            writer = Writer(folder, lease)
            try:
                writer.take_over()
                yield writer
            except BaseException:
                with contextlib.suppress(OSError, StoreError):  # then the next write does it
                    writer.clean_up()
                    writer.leave()
                raise
            writer.leave()
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise DiskFull(
            error.errno,
            f"There is no room left for {folder}. What it held is whole. Free some space, and run "
            "this again; what replaces a store needs room beside it until it is whole.",
        ) from None

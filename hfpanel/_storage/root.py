"""Read a store's root, also after another program has rewritten it."""

import json
from collections.abc import Iterable
from typing import Any

from .._core.errors import StoreError, warn
from .._core.questions import QUESTIONS
from .._core.schema import UNFINISHED
from .._core.version import __version__
from .folder import ROOT, Folder
from .layout import (
    FORMAT_VERSION,
    MARKER,
    NEWEST_VERSIONS,
    OWN_ATTRIBUTES,
    SIGNATURE,
    Layout,
    has_own_codecs,
)
from .staging import PRIVATE, STAGES, Stage


def _arrays(folder: Folder, root: dict[str, Any], known: Iterable[str]) -> dict[str, Any]:
    """Each array's own metadata, which holds even if the root was not consolidated again."""
    if not folder.may_list:
        names = sorted((root.get("consolidated_metadata") or {}).get("metadata") or known)
    else:
        names = sorted(set(folder.children()) - {PRIVATE, ROOT})
    found = folder.each(lambda name: json.loads(folder.get(f"{name}/{ROOT}") or b"{}"), names)
    return {name: meta for name, meta in zip(names, found, strict=True) if "shape" in meta}


def _infer(folder: Folder, root: dict[str, Any]) -> Layout:
    """Work out from the arrays what the lost attributes said of them."""
    metadata = root["consolidated_metadata"]["metadata"]
    kind, main = ("panel", "returns") if "returns" in metadata else ("results", "eligible")
    main = "eligible_count" if kind == "results" and "listed" in metadata else main
    meta = metadata[main]
    steps = {}
    for dim, step, size in zip(
        meta["dimension_names"],
        meta["chunk_grid"]["configuration"]["chunk_shape"],
        meta["shape"],
        strict=True,
    ):
        inner = dim in ("minute", "asset") or (kind, step) == ("results", size)
        if inner and dim not in ("day", "replication"):
            break
        steps[dim] = step
    blocked = [main] + [
        name
        for name, other in metadata.items()
        if name != main
        and (name in QUESTIONS["screen"].variables if kind == "results" else name not in steps)
        and has_own_codecs(other)
        and other["chunk_key_encoding"] == meta["chunk_key_encoding"]
        and (other.get("dimension_names") or [])[: len(steps)] == [*steps]
        and other["chunk_grid"]["configuration"]["chunk_shape"][: len(steps)] == [*steps.values()]
    ]
    generation = folder.get(f"{PRIVATE}/holds-{meta['chunk_key_encoding']['name']}") or b"lost"
    notes = {"generation": generation.decode(), "steps": steps, "extents": {}, "blocked": blocked}
    own = (FORMAT_VERSION, kind, json.dumps(notes))
    root["attributes"] |= dict(zip(OWN_ATTRIBUTES, own, strict=True))
    layout = Layout(root)
    array, absent = layout.arrays[main], set(folder.lacking(layout.large_keys()))
    for block in layout.blocks():
        *lengths, assets = full = layout.full_extent(block)
        present = [key not in absent for key, *_ in array.pieces(block, full)]
        if any(present):  # assets that joined later have no chunk here
            chunks = len(present) - present[::-1].index(True)
            layout.set_extent(block, (*lengths, min(chunks * array.chunks[-1], assets)))
        elif kind == "results":
            layout.set_extent(block, (0,) * len(full))
            layout.attrs[UNFINISHED] = 1
    return layout


def _notes(attributes: dict[str, Any]) -> dict[str, Any]:
    return json.loads(attributes.get("hfpanel_layout", "{}"))


def _describes(attributes: dict[str, Any], arrays: dict[str, Any]) -> bool:
    """Whether the arrays' copies are those of a commit. Each commit moves the labels' chunks."""
    return all(
        meta[part] == arrays.get(name, {}).get(part)
        for name, meta in _notes(attributes).get("metadata", {}).items()
        for part in ("shape", "chunk_key_encoding")
    )


def _with_committed(arrays: dict[str, Any], committed: dict[str, Any]) -> dict[str, Any]:
    """A commit's arrays and other programs', without those that later writes have left."""
    sizes = {
        dim: size
        for meta in committed.values()
        for dim, size in zip(meta.get("dimension_names") or (), meta["shape"], strict=False)
    }

    def is_left(meta: dict[str, Any]) -> bool:
        own = zip(meta.get("dimension_names") or (), meta["shape"], strict=False)
        return has_own_codecs(meta) and any(sizes.get(dim, size) != size for dim, size in own)

    return {k: v for k, v in arrays.items() if k in committed or not is_left(v)}


def _recover(folder: Folder, root: dict[str, Any], marker: bytes) -> Layout:
    """The layout of a store whose root Zarr has written again.

    Consolidating keeps the attributes, and ``to_zarr(mode="a")`` replaces them with none or with
    old ones. The marker's copy of them is behind only if a write was cut short, which leaves its
    stage, or if the first release has written since.
    """
    theirs, copy = root.get("attributes", {}), json.loads(marker).get("attributes", {})
    arrays = _arrays(folder, root, _notes(copy).get("metadata", ()))
    stages = folder.may_list and folder.children(STAGES)
    stage = _notes(theirs).get("stage")
    cut_short = stage and Stage(folder, stage).is_open()
    newer = cut_short or ("hfpanel_layout" in theirs and not _describes(copy, arrays))
    others = {k: v for k, v in theirs.items() if k not in OWN_ATTRIBUTES}
    attributes = theirs if newer else theirs | copy | others
    if committed := _notes(attributes).get("metadata"):
        if (cut_short or stages) and not _describes(attributes, arrays):
            arrays = {k: v for k, v in arrays.items() if not has_own_codecs(v)} | committed
        arrays = _with_committed(arrays, committed)
    root = {
        "attributes": attributes,
        "zarr_format": 3,
        "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": arrays},
        "node_type": "group",
    }
    if "hfpanel_layout" in attributes:
        return Layout(root)
    warn(
        f"Another program replaced the attributes of {folder}, as to_zarr(mode='a') does. Its "
        "values and checksums still hold, and the next write repairs it. Its calendar, time zone "
        "and options are lost."
    )
    return _infer(folder, root)


def _half_copied(folder: Folder) -> StoreError:
    return StoreError(
        f"{folder} was copied during a replacement, without its folder {PRIVATE}/, which holds "
        "the new values. Copy the whole store again."
    )


def _is_own(root: dict[str, Any], data: bytes) -> bool:
    """Whether hfpanel wrote this root. A copy that xarray made has the same attributes."""
    unsigned = "metadata" not in _notes(root["attributes"])  # before 0.3.0, when only this told
    signed = SIGNATURE in (root.get("consolidated_metadata") or {})
    return signed or (unsigned and data.startswith(b'{\n "'))


def _newest(attributes: dict[str, Any]) -> int:
    """The latest format that this release knows for a store of that kind."""
    return NEWEST_VERSIONS.get(attributes.get("hfpanel_kind", ""), NEWEST_VERSIONS["panel"])


def read_layout(folder: Folder) -> Layout | None:
    """The committed layout, or None if hfpanel has committed nothing here."""
    if (data := folder.get(ROOT)) is None:
        return None
    try:
        root = json.loads(data)
        version = root.get("attributes", {}).get("hfpanel_format")
        if version is not None and _is_own(root, data):
            newest = _newest(root["attributes"])
            layout = None if version > newest else Layout(root)
        elif (marker := folder.get(MARKER)) is None:
            if _notes(root.get("attributes", {})).get("pending"):
                raise _half_copied(folder)
            return None
        else:
            attributes = json.loads(marker).get("attributes", {}) | root.get("attributes", {})
            version = attributes.get("hfpanel_format", 0)
            newest = _newest(attributes)
            layout = None if version > newest else _recover(folder, root, marker)
    except StoreError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise StoreError(
            f"{folder} is damaged: its {ROOT} cannot be read ({error!r}). "
            "Restore it from a copy, or delete the store and write it again."
        ) from None
    if layout is None:
        raise StoreError(
            f"{folder} has format version {version}, and hfpanel {__version__} reads up to "
            f"{newest}. Upgrade hfpanel."
        )
    if layout.pending and folder.get(MARKER) is None:
        raise _half_copied(folder)
    return layout

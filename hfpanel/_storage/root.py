"""Read a store's root, also after another program has rewritten it."""

import json
from typing import Any

from .._core.errors import StoreError, warn
from .._core.schema import LISTS, RESULT, UNFINISHED
from .._core.version import __version__
from .folder import Folder
from .layout import FORMAT_VERSION, MARKER, OWN_ATTRIBUTES, ROOT, Layout, has_own_codecs
from .staging import PRIVATE

# zarr indents its JSON by two. A copy that xarray made has hfpanel's attributes too, though they no
# longer describe its chunks, so this tells a root that hfpanel wrote.
_OWN_START = b'{\n "'


def _arrays(folder: Folder) -> dict[str, Any]:
    """Each array's own metadata, which holds even if the root was not consolidated again."""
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
        and (name in RESULT | LISTS if kind == "results" else name not in steps)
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


def _recover(folder: Folder, root: dict[str, Any], marker: bytes) -> Layout:
    """The layout of a store whose root xarray has replaced, as ``to_zarr(mode="a")`` does."""
    theirs, copy = root.get("attributes", {}), json.loads(marker).get("attributes", {})
    root = {
        "attributes": theirs | copy | {k: v for k, v in theirs.items() if k not in OWN_ATTRIBUTES},
        "zarr_format": 3,
        "consolidated_metadata": {
            "kind": "inline",
            "must_understand": False,
            "metadata": _arrays(folder),
        },
        "node_type": "group",
    }
    if "hfpanel_layout" in root["attributes"]:
        return Layout(root)
    warn(
        f"Another program replaced the attributes of {folder}, as to_zarr(mode='a') does. Its "
        "values and checksums still hold, and the next write repairs it. Its calendar, time zone "
        "and options are lost."
    )
    return _infer(folder, root)


def read_layout(folder: Folder) -> Layout | None:
    """The committed layout, or None if hfpanel has committed nothing here."""
    if (data := folder.get(ROOT)) is None:
        return None
    try:
        root = json.loads(data)
        version = root.get("attributes", {}).get("hfpanel_format")
        if version is not None and data.startswith(_OWN_START):
            layout = None if version > FORMAT_VERSION else Layout(root)
        elif (marker := folder.get(MARKER)) is None:
            return None
        else:
            version = version or json.loads(marker).get("attributes", {}).get("hfpanel_format", 0)
            layout = None if version > FORMAT_VERSION else _recover(folder, root, marker)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise StoreError(
            f"{folder} is damaged: its {ROOT} cannot be read ({error!r}). "
            "Restore it from a copy, or delete the store and write it again."
        ) from None
    if layout is None:
        raise StoreError(
            f"{folder} has format version {version}, and hfpanel {__version__} reads up to "
            f"{FORMAT_VERSION}. Upgrade hfpanel."
        )
    if layout.pending and folder.get(MARKER) is None:
        raise StoreError(
            f"{folder} was copied during a replacement, without its folder {PRIVATE}/, which holds "
            "the new values. Copy the whole store again."
        )
    return layout

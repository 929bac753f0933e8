"""A store's folder, on a local disk or at an fsspec URL."""

import contextlib
import os
import uuid
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._errors import StoreError

Location = str | os.PathLike[str]

PARTIAL = ".partial"


class Folder:
    """Named objects, each replaced in one step. It can be sent to workers."""

    def __init__(self, location: Location, options: Mapping[str, Any] | None = None) -> None:
        import fsspec

        self.name, self.options = os.fspath(location), dict(options or {})
        try:
            # Another job may change a listing at any time, so none is remembered.
            self.fs, root = fsspec.url_to_fs(self.name, use_listings_cache=False, **self.options)
        except (ImportError, ValueError) as error:
            raise StoreError(
                f"Cannot open {self.name}: {error}. Install the protocol's fsspec package; "
                "for S3 that is hfpanel's 's3' extra."
            ) from None
        self.root = root.rstrip("/")
        self.local = "file" in self.fs.protocol
        self.url = self.root if self.local else self.name

    def __str__(self) -> str:
        return self.name

    def path(self, key: str) -> str:
        return f"{self.root}/{key}"

    def get(self, key: str, start: int | None = None) -> bytes | None:
        """An object's bytes, or those from a negative ``start`` on; None if it is absent."""
        try:
            if not self.local:
                return self.fs.cat_file(self.path(key), start=start)
            with open(self.path(key), "rb") as file:
                if start:
                    file.seek(max(os.fstat(file.fileno()).st_size + start, 0))
                return file.read()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def get_large(self, key: str) -> Any:
        """The same, in NumPy's memory if local: its huge pages are far cheaper to fault in."""
        if not self.local:
            return self.get(key)
        try:
            return np.fromfile(self.path(key), np.uint8)
        except (FileNotFoundError, NotADirectoryError):
            return None

    def put(self, key: str, *parts: Any, durable: bool = True) -> None:
        """Replace an object. If ``durable``, it is on the disk before it takes the name."""
        path = self.path(key)
        if not self.local:
            self.fs.pipe_file(path, b"".join(parts))
            return
        os.makedirs(os.path.dirname(path), exist_ok=True)
        temporary = f"{path}.{uuid.uuid4().hex}{PARTIAL}"
        with open(temporary, "wb") as file:
            file.writelines(parts)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        os.replace(temporary, path)

    def create(self, key: str, data: bytes) -> bool:
        """Write an object only if it is absent, and say whether it was."""
        if self.local:
            os.makedirs(os.path.dirname(self.path(key)), exist_ok=True)
        try:
            if self.local:
                with open(self.path(key), "xb") as file:
                    file.write(data)
            else:
                self.fs.pipe_file(self.path(key), data, mode="create")
        except FileExistsError:
            return False
        return True

    def names(self, prefix: str = "") -> list[str]:
        """Every object under a subfolder."""
        top = self.path(prefix).rstrip("/")
        if self.local:  # fsspec would ask for each file's size and times
            folders = os.walk(top, followlinks=True)
            found = [f"{at.replace(os.sep, '/')}/{name}" for at, _, own in folders for name in own]
        else:
            found = self.fs.find(top)
        return [path[len(self.root) + 1 :] for path in found]

    def is_vacant(self) -> bool:
        """Whether nothing is here: no file, and no folder with anything in it."""
        try:
            return not self.fs.ls(self.root, detail=False)
        except FileNotFoundError:
            return True

    def delete(self, keys: Iterable[str]) -> None:
        paths = [self.path(key) for key in keys]
        for path in paths:
            with contextlib.suppress(FileNotFoundError):
                self.fs.rm_file(path)
        for parent in {os.path.dirname(path) for path in paths} if self.local else ():
            with contextlib.suppress(OSError):  # not empty
                os.removedirs(parent)

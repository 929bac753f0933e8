"""A store's folder, on a local disk or at an fsspec URL."""

import contextlib
import errno
import io
import os
import shutil
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from .._core.errors import StoreError

Location = str | os.PathLike[str]
T = TypeVar("T")

ROOT, PARTIAL = "zarr.json", ".partial"
_REQUESTS = 16
_PAUSES = [0.01 * 1.5**i for i in range(16)]  # 13 s in all: a reader has a file for one block
_ABSENT = (FileNotFoundError, NotADirectoryError)


def _sync_folder(path: str) -> None:
    """Put a folder's entries on the disk, where the system can."""
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except (PermissionError, FileNotFoundError):  # Windows opens no folder
        return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(descriptor)


class Unreachable(StoreError, OSError):
    """A request to an object store failed."""


def _patiently(call: Callable[..., T], *args: Any) -> T:
    """Windows refuses to replace a file while it is open, and to open it while it is replaced."""
    for pause in _PAUSES if sys.platform == "win32" else ():
        with contextlib.suppress(PermissionError):
            return call(*args)
        time.sleep(pause)
    return call(*args)


def _check_gcsfs() -> None:
    """It may have been installed without the extra, which excludes this release."""
    if getattr(sys.modules.get("gcsfs"), "__version__", "") == "2026.8.0":
        raise StoreError(
            "gcsfs 2026.8.0 misreads a range from an object's end, so a sound store would seem "
            "damaged. Upgrade it: pip install --upgrade gcsfs."
        )


class Folder:
    """Named objects, each replaced in one step. It can be sent to workers."""

    def __init__(self, location: Location, options: Mapping[str, Any] | None = None) -> None:
        import fsspec
        from fsspec.implementations.cached import CachingFileSystem
        from fsspec.implementations.local import LocalFileSystem

        if not isinstance(location, str | os.PathLike):
            raise StoreError(
                f"A store is given by its path or URL, and not as a {type(location).__name__}, "
                "since hfpanel keeps its own lock and commits there. To use a panel that is in a "
                "Zarr or Icechunk store object, open it with xarray.open_zarr."
            )
        self.name, self.options = os.fspath(location), dict(options or {})
        try:
            # Another job may change a listing at any time, so none is remembered.
            self.fs, root = fsspec.url_to_fs(self.name, use_listings_cache=False, **self.options)
        except (ImportError, ValueError) as error:
            raise StoreError(
                f"Cannot open {self.name}: {error}. Install the protocol's fsspec package; "
                "hfpanel has the extras 's3', 'gcs' and 'azure'."
            ) from None
        # Any object may change under its name, so only `get_large` goes through a chained cache.
        self.cache = self.fs if isinstance(self.fs, CachingFileSystem) else None
        while isinstance(self.fs, CachingFileSystem):
            self.fs = self.fs.fs
        self.root = self.fs._strip_protocol(root).rstrip("/")
        self.local = isinstance(self.fs, LocalFileSystem)
        self.url = self.root if self.local else self.name
        self.azure = "abfs" in self.fs.protocol
        if "gcs" in self.fs.protocol:
            _check_gcsfs()
        if not self.local:
            self.fs.dircache.use_listings_cache = False

    def __str__(self) -> str:
        return self.name

    def path(self, key: str) -> str:
        return f"{self.root}/{key}"

    def _request(self, method: str, *args: Any, **kwargs: Any) -> Any:
        """Every failure is an ``OSError``, whatever the service's own client raises."""
        try:
            return getattr(self.fs, method)(*args, **kwargs)
        except OSError as error:
            if type(error) is OSError and str(error).startswith("Forbidden"):  # gcsfs's 403
                raise PermissionError(errno.EACCES, " ".join(str(error).split())) from error
            raise
        except Exception as error:
            raise Unreachable(
                f"A request to {self} failed ({type(error).__name__}: {error}). Check the service "
                "and storage_options, and run this again."
            ) from error

    @cached_property
    def may_list(self) -> bool:
        try:
            self.children()
        except PermissionError:
            return False
        return True

    def _download(self, key: str, start: int | None) -> bytes | None:
        try:
            if start and self.azure:  # it has no ranges that count from the end
                start = max(self._request("info", self.path(key))["size"] + start, 0)
            return self._request("cat_file", self.path(key), start=start)
        except PermissionError:
            # To one who may not list, S3 says the same of an absent object. The root tells which.
            if key == ROOT or self.may_list or self._download(ROOT, -1) is None:
                raise PermissionError(
                    errno.EACCES,
                    f"Access to {key} is denied. Check the path and the credentials",
                    self.name,
                ) from None
            return None

    def each(self, request: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
        """Make many small requests: at once where they go over a network, and otherwise in turn."""
        if self.local:
            return [request(item) for item in items]
        with ThreadPoolExecutor(_REQUESTS) as pool:
            return list(pool.map(request, items))

    def get(self, key: str, start: int | None = None) -> bytes | None:
        """An object's bytes, or those from a negative ``start`` on; None if it is absent."""
        try:
            if not self.local:
                return self._download(key, start)
            with _patiently(io.FileIO, self.path(key)) as file:
                if start:
                    file.seek(max(os.fstat(file.fileno()).st_size + start, 0))
                return file.read()
        except _ABSENT:
            return None

    def get_large(self, key: str) -> Any:
        """The same for a chunk, which ends in its checksum."""
        try:
            if self.local:  # NumPy's huge pages are far cheaper to fault in
                return _patiently(np.fromfile, self.path(key), np.uint8)
            return self.get(key) if self.cache is None else self._through_cache(self.cache, key)
        except _ABSENT:
            return None

    def _through_cache(self, cache: Any, key: str) -> bytes | None:
        """The cached chunk, if its checksum is still that of the stored one."""
        if (checksum := self.get(key, start=-4)) is None:
            return None
        with cache.open(self.path(key), "rb") as file:
            data = file.read()
        if data[-4:] == checksum:
            return data
        with contextlib.suppress(Exception):  # not every kind of cache can forget
            cache.pop_from_cache(self.path(key))
        return self.get(key)

    def make_subfolder(self, prefix: str) -> None:
        """Make a folder and its parents, durably. Object stores need none."""
        path, new = self.path(prefix).rstrip("/"), []
        while self.local and not os.path.isdir(path) and path != os.path.dirname(path):
            new.append(path)
            path = os.path.dirname(path)
        for path in reversed(new):
            with contextlib.suppress(FileExistsError):
                os.mkdir(path)
            _sync_folder(os.path.dirname(path))

    def put(self, key: str, *parts: Any, durable: bool = True) -> None:
        """Replace an object in a folder that exists; if ``durable``, once it is on the disk."""
        path = self.path(key)
        if not self.local:
            self._request("pipe_file", path, b"".join(parts))
            return
        temporary = f"{os.path.dirname(path)}/{uuid.uuid4().hex}{PARTIAL}"
        try:
            with open(temporary, "wb") as file:
                file.writelines(parts)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            _patiently(os.replace, temporary, path)
        except BaseException:
            with contextlib.suppress(OSError):
                os.remove(temporary)
            raise

    def create(self, key: str, data: bytes) -> bool:
        """Make an object only if it is absent, and say whether it was.

        On a full disk it stays empty, so that a writer can still begin, and clear up.
        """
        self.make_subfolder(key.rpartition("/")[0])
        try:
            if self.local:
                with open(self.path(key), "xb", buffering=0) as file, contextlib.suppress(OSError):
                    file.write(data)
            else:
                self._request("pipe_file", self.path(key), data, mode="create")
        except FileExistsError:  # if the reply was lost, the client's next try met its own object
            return not self.local and self.get(key) == data
        return True

    def move(self, key: str, to: str) -> None:
        """Rename an object into a folder that exists. ``sync`` makes that durable."""
        if not self.local:
            if self.azure:  # its copy may return unfinished, with an empty object in the place
                self.put(to, self._request("cat_file", self.path(key)))
            else:
                self._request("cp_file", self.path(key), self.path(to))
            self.delete([key])
            return
        try:
            _patiently(os.replace, self.path(key), self.path(to))
        except OSError as error:
            if error.errno != errno.EXDEV:  # an array's folder is a link to another disk
                raise
            self.put(to, np.fromfile(self.path(key), np.uint8))
            os.remove(self.path(key))

    def sync(self, keys: Iterable[str]) -> None:
        """Make these objects' names outlast a power cut."""
        for parent in {os.path.dirname(self.path(key)) for key in keys} if self.local else ():
            _sync_folder(parent)

    def children(self, prefix: str = "") -> list[str]:
        """The names of the objects and folders directly under a folder."""
        top = self.path(prefix).rstrip("/")
        try:
            if self.local:
                return os.listdir(top)
            # An S3 console marks a folder with an empty object of the folder's own name.
            paths = {path.rstrip("/") for path in self._request("ls", top, detail=False)}
            return [path[len(top) + 1 :] for path in paths - {top}]
        except _ABSENT:
            return []

    def names(self, prefix: str = "") -> list[str]:
        """Every object under a subfolder, and none behind a link."""
        top = self.path(prefix).rstrip("/")
        if not self.local:
            found = [path for path in self._request("find", top) if not path.endswith("/")]
        elif prefix and os.path.islink(top):
            found = []
        else:  # fsspec would ask for each file's size and times
            folders = os.walk(top)
            found = [f"{at.replace(os.sep, '/')}/{name}" for at, _, own in folders for name in own]
        return [path[len(self.root) + 1 :] for path in found]

    def lacking(self, keys: Iterable[str]) -> list[str]:
        """Which of some objects are absent."""
        if self.local:
            return [key for key in keys if not os.path.exists(self.path(key))]
        present = set(self.names())
        return [key for key in keys if key not in present]

    def is_vacant(self) -> bool:
        """Whether nothing is here: no file, and no folder with anything in it."""
        if self.local:
            return not (os.path.isfile(self.root) or self.children())
        try:
            found = self._request("ls", self.root, detail=True)
        except FileNotFoundError:
            return True
        return all(each["name"].rstrip("/") == self.root and not each["size"] for each in found)

    def delete(self, keys: Iterable[str]) -> None:
        def remove(key: str) -> None:
            with contextlib.suppress(*_ABSENT):
                self._request("rm_file", self.path(key))

        self.each(remove, keys)

    def delete_subfolder(self, prefix: str) -> None:
        """Delete a folder of hfpanel's own. On a disk, nothing can be put in it from the start."""
        if not self.local:
            self.delete(self.names(prefix))
            return
        renamed = self.path(prefix).removesuffix(PARTIAL) + PARTIAL
        with contextlib.suppress(FileNotFoundError):
            os.rename(self.path(prefix), renamed)
        shutil.rmtree(renamed, ignore_errors=True)

    def prune(self, keys: Iterable[str]) -> None:
        """Remove the empty folders inside the store that these objects have left."""
        for parent in {key.rpartition("/")[0] for key in keys} if self.local else ():
            with contextlib.suppress(OSError):  # not empty
                while parent:
                    os.rmdir(self.path(parent))
                    parent = parent.rpartition("/")[0]

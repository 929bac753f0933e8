"""Compiled code on disk, safe in a folder that many processes and kinds of CPU share.

Numba keeps an index of numbered files, which it rewrites without a lock, so two processes can leave
one's code under the other's signature. It also watches only the entry's own source file. Here each
signature, CPU and version of the whole kernel has a file of its own, checked as it is read.
"""

import contextlib
import hashlib
import logging
import os
import pickle
import uuid
from pathlib import Path
from typing import Any

import numba

from .sources import code_digest

_SOURCES = code_digest(Path(__file__).parent)

log = logging.getLogger("hfpanel")


class _Files:
    """Stands in for Numba's index and data files."""

    def __init__(self, folder: str, name: str) -> None:
        self.folder, self.name = Path(folder), name

    def _path(self, key: Any) -> Path:
        digest = hashlib.sha256(repr((key, _SOURCES, numba.__version__)).encode()).hexdigest()
        return self.folder / f"{self.name}-{digest[:24]}.nbc"

    def load(self, key: Any) -> Any:
        data = self._path(key).read_bytes()
        if hashlib.sha256(data[32:]).digest() != data[:32]:
            return None
        stored, compiled = pickle.loads(data[32:])
        return compiled if stored == key else None

    def save(self, key: Any, compiled: Any) -> None:
        from numba.core.serialize import dumps

        data, temporary = dumps((key, compiled)), self.folder / f"{uuid.uuid4().hex}.partial"
        try:
            temporary.write_bytes(hashlib.sha256(data).digest() + data)
            os.replace(temporary, self._path(key))
        finally:
            temporary.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self.folder.glob(f"{self.name}-*.nbc"):
            path.unlink(missing_ok=True)


def keep_on_disk(dispatcher: Any) -> None:
    """Cache a function. Where nowhere is writable, or Numba has changed, each process compiles."""
    with contextlib.suppress(RuntimeError, ImportError, AttributeError, TypeError):
        from numba.core.caching import FunctionCache

        class Cache(FunctionCache):
            def load_overload(self, *arguments: Any) -> Any:
                try:
                    # Numba would first import all that it can compile, which takes long.
                    return self._load_overload(*arguments)
                except Exception:  # whatever is wrong with the file, compiling mends it
                    return None

            def save_overload(self, *arguments: Any) -> None:
                try:
                    super().save_overload(*arguments)
                except Exception as error:
                    log.warning(
                        "The compiled code could not be kept (%s), so the next process compiles "
                        "again. Point NUMBA_CACHE_DIR at a folder with room.",
                        error,
                    )

        cache: Any = Cache(dispatcher.py_func)
        cache._cache_file = _Files(cache.cache_path, cache._impl.filename_base)
        dispatcher._cache = cache

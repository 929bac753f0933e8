"""This machine's threads."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any


def thread_count() -> int:
    """How many threads in-memory work may use: every core, unless Dask is told otherwise."""
    import dask
    from dask.system import CPU_COUNT

    if dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded"):
        return 1
    return int(dask.config.get("num_workers", None) or CPU_COUNT)


@contextlib.contextmanager
def threaded_map(most: int | None = None) -> Iterator[Callable[..., Iterator[Any]]]:
    """A ``map`` on at ``most`` so many threads. After an error or Ctrl-C no further item starts."""
    if (count := min(thread_count(), most or thread_count())) == 1:
        yield map
        return
    pool = ThreadPoolExecutor(count)
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)


class _OneBlasThread:
    """Tasks supply the threads themselves. The limit is the process's, so they share it."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._limit: Any = None

    @cached_property
    def _libraries(self) -> Any:
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            self._limit = self._limit or self._libraries.limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if self._limit and not self._users:
                self._limit.restore_original_limits()
                self._limit = None


one_blas_thread = _OneBlasThread()

"""How much memory this process may still take."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

from .errors import HfpanelError

_SMALL = 64 * 2**20  # less is not worth asking about
_RESERVE = 256 * 2**20  # of addresses, for BLAS's buffers and new threads
_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
#: For each version of Linux's control groups: the limit, the use, and the cache that can be freed.
_FILES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def _left_in_groups() -> Iterator[int]:
    """A container or a batch job is limited by its own group, or by any above it."""
    for line in _OWN_GROUPS.read_text().splitlines() if _OWN_GROUPS.exists() else ():
        _, kind, own = line.split(":", 2)
        group = Path(own.lstrip("/"))
        for part in (group, *group.parents) if kind in _FILES else ():
            folder, (limit, used, cache) = _GROUPS / kind / part, _FILES[kind]
            with contextlib.suppress(OSError, ValueError):  # absent, or "max"
                most, now = (int((folder / name).read_text()) for name in (limit, used))
                counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                active = cache.replace("inactive", "active")
                yield most - now + int(counts.get(cache, 0)) + int(counts.get(active, 0))


def _left_under_ulimit() -> Iterator[int]:
    if sys.platform == "linux":
        import resource

        import psutil

        for limit, name in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
            if (most := resource.getrlimit(limit)[0]) != resource.RLIM_INFINITY:
                yield most - getattr(psutil.Process().memory_info(), name) - _RESERVE


def free_memory() -> int:
    import psutil

    left = [psutil.virtual_memory().available, *_left_in_groups(), *_left_under_ulimit()]
    return max(min(left), 0)


def check_ulimit() -> None:
    """Call this before BLAS is loaded or first used: short of addresses, it tries for ever."""
    if any(left < 0 for left in _left_under_ulimit()):
        raise HfpanelError(
            "The limit on this process's memory leaves no room for its libraries and threads. "
            "Raise `ulimit -v` and `ulimit -d` by 1 GiB or more."
        )


def check_memory(needed: int, what: str, remedy: str, workers: int | None = None) -> None:
    """Refuse to make what memory would not hold: this process's, or the limit of ``workers``."""
    if needed <= _SMALL:
        return
    free = free_memory() if workers is None else workers
    whose = "this process" if workers is None else "a worker"
    if needed > free:
        raise HfpanelError(
            f"{what} needs {needed / 2**30:,.1f} GiB of memory, and {free / 2**30:,.1f} GiB is "
            f"free for {whose}. {remedy}"
        )

"""Ctrl-C in a command. The first press unwinds it, and the second ends the process at once."""

import _thread
import contextlib
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any

_RETRY_SECONDS = 0.05


def _stop(*_: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    raise KeyboardInterrupt


def _pressed() -> bool:
    return signal.getsignal(signal.SIGINT) == signal.SIG_DFL


def _handled_by(handler: Any) -> bool:
    in_main = threading.current_thread() is threading.main_thread()
    return in_main and signal.getsignal(signal.SIGINT) is handler


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Make sure that a press of Ctrl-C leaves this block as ``KeyboardInterrupt``."""
    if not _handled_by(signal.default_int_handler):
        yield
        return
    report, retries = sys.unraisablehook, list[threading.Timer]()

    def unraisable(lost: Any) -> None:
        # Python drops what is raised in a finaliser or a callback from C, such as LLVM's.
        if lost.exc_type is KeyboardInterrupt:
            signal.signal(signal.SIGINT, _stop)
            retries.append(threading.Timer(_RETRY_SECONDS, _thread.interrupt_main))
            retries[-1].start()
        elif not _pressed():  # a press leaves objects half made
            report(lost)

    sys.unraisablehook = unraisable
    signal.signal(signal.SIGINT, _stop)
    try:
        yield
    finally:
        for retry in retries:
            retry.cancel()
        if retries or _pressed():
            sys.unraisablehook = lambda lost: None  # some are finalised only as Python exits
            raise KeyboardInterrupt  # also in place of an error that came of being cut short
        sys.unraisablehook = report
        signal.signal(signal.SIGINT, signal.default_int_handler)


@contextlib.contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Put off a first press until the block ends, for steps that must not be left half done."""
    if not _handled_by(_stop):
        yield
        return

    def note(*_: Any) -> None:
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        if _pressed():
            raise KeyboardInterrupt
        signal.signal(signal.SIGINT, _stop)


@contextlib.contextmanager
def children_ignore_interrupts() -> Iterator[None]:
    """Keep Ctrl-C from threads and processes that are started in this block, from their birth."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it later would clear the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)

"""Every Numba option, in one place.

The code is serial and releases the GIL, so Dask supplies the threads: ``parallel=True`` under
Dask's threads is reported to crash (numba#9288). Full ``fastmath`` would remove the NaN tests, and
let vector and scalar code round differently, so that identical columns no longer tie.
"""

import functools
import gc
import importlib
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import cgutils, compiler, event
from numba.extending import intrinsic

from .cache import keep_on_disk

F = TypeVar("F", bound=Callable[..., Any])

# Without the runtime (_nrt) a function cannot allocate, and views cost no atomic reference count.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
#: With NUMBA_DISABLE_JIT=1 the kernel runs as plain Python, and a debugger can step through it.
_INTERPRETED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]

log = logging.getLogger("hfpanel")


@functools.cache
def _tuned(name: str) -> Any:
    """One of the two modules that shorten compiling, or None if it does not work with this Numba.

    They reach into Numba's internals, so each tries itself on a tiny function first.
    """
    try:
        module = importlib.import_module(f"{__package__}.{name}")
        module.try_out(_OPTIONS)
    except Exception as error:  # whatever has moved, stock Numba gives the same answers
        log.info("Compiling will take longer with Numba %s (%.200r).", numba.__version__, error)
        return None
    return module


def _pipeline(name: str) -> Any:
    """A compiler with the passes that the function ``name`` in `pipeline.py` defines."""

    class Pipeline(compiler.Compiler):
        def define_pipelines(self) -> list[Any]:
            tuned = _tuned("pipeline")
            return getattr(tuned, name)(self) if tuned else super().define_pipelines()

    return Pipeline


_INNER: dict[str, Any] = _OPTIONS | {
    "no_cpython_wrapper": True,
    "pipeline_class": _pipeline("inner"),
}


class _Notice(event.Listener):
    """Say, once, why the first call is slow. Loading from the cache is no such event."""

    said = False

    def on_start(self, happened: Any) -> None:
        if not self.said and happened.data["dispatcher"].__module__.startswith(__package__):
            self.said = True
            log.info(
                "Compiling for this machine. It takes some seconds, once: the code is kept on disk."
            )

    def on_end(self, happened: Any) -> None:
        """Nothing is said when it ends."""


event.register("numba:compile", _Notice())


def compiled(function: F) -> F:
    """Compile a function that only compiled code calls."""
    return cast(F, numba.njit(**_INNER)(function))


def unshared(function: F) -> F:
    """Compile a function whose arrays never overlap, so that loops over many of them vectorise."""
    return cast(F, numba.njit(**_INNER | {"pipeline_class": _pipeline("unshared")})(function))


def summing(function: F) -> F:
    """Compile a sum across assets, which may be taken in any order, and so vectorises."""
    return cast(F, numba.njit(fastmath={"reassoc"}, **_INNER)(function))


def inlined(function: F) -> F:
    """Compile a function into its callers, so that a loop of constant length unrolls."""
    return cast(F, numba.njit(forceinline=True, **_INNER)(function))


def entry(function: F) -> F:
    """Compile a function that Python calls, and keep the machine code on disk."""
    if _INTERPRETED:
        return np.errstate(all="ignore")(function)  # as compiled code divides by zero
    dispatcher = numba.njit(pipeline_class=_pipeline("entry"), **_OPTIONS)(function)
    keep_on_disk(dispatcher)
    build = dispatcher.compile

    def without_collecting(signature: Any) -> Any:
        """The compiler makes millions of objects, and searching them for cycles takes seconds."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            return build(signature)
        finally:
            if collecting:
                gc.enable()

    dispatcher.compile = without_collecting
    return cast(F, dispatcher)


def primitive(plain: Callable[..., Any], typer: Callable[..., Any]) -> Any:
    """An operation that is written in LLVM's terms by ``typer``, and means what ``plain`` does."""
    return plain if _INTERPRETED else intrinsic(typer)


def _unchanged(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return args[0]


def _by_reference(typing: Any, record: Any) -> Any:
    tuned = _tuned("references")
    return tuned.by_reference(typing, record) if tuned else (record(record), _unchanged)


def _bits(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(signature.return_type))

    return numba.types.Integer.from_bitwidth(value.bitwidth)(value), generate


def _lowest_bit(typing: Any, marks: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.true_bit)

    return marks(marks), generate


#: The same record behind a pointer, valid until the calling function returns.
by_reference = primitive(lambda record: record, _by_reference)
#: The same array with a read-only type, so that a callee is not compiled for both kinds.
read_only = primitive(
    lambda array: array, lambda typing, array: (array.copy(readonly=True)(array), _unchanged)
)
#: A float's bits, as a signed integer.
bits = primitive(lambda value: value.view(f"i{value.itemsize}"), _bits)
#: The place of the lowest bit that is set, in an integer that is not 0.
lowest_bit = primitive(lambda marks: (marks & -marks).bit_length() - 1, _lowest_bit)

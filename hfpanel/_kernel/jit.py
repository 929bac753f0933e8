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
            log.warning(  # the least level that Python shows if logging has not been set up
                "Compiling for this machine. It takes some seconds, once: the code is kept on disk."
            )

    def on_end(self, happened: Any) -> None:
        """Nothing is said when it ends."""


_NOTICE = _Notice()
event.register("numba:compile", _NOTICE)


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


def primitive(plain: Any, signature: Callable[..., Any], build: Callable[..., Any]) -> Any:
    """An operation that means what ``plain`` does, written in LLVM's terms.

    ``signature`` takes the arguments' types and gives Numba's signature. ``build`` takes a builder,
    and the arguments' values. Its ``context`` and ``signature`` are those of the call.
    """

    def generate(context: Any, builder: Any, called: Any, values: Any) -> Any:
        builder.context, builder.signature = context, called
        value = build(builder, *values)
        return None if called.return_type == numba.types.void else value

    typers: dict[int, Any] = {
        1: lambda typing, a: (signature(a), generate),
        2: lambda typing, a, b: (signature(a, b), generate),
        3: lambda typing, a, b, c: (signature(a, b, c), generate),
        4: lambda typing, a, b, c, d: (signature(a, b, c, d), generate),
    }
    return plain if _INTERPRETED else intrinsic(typers[build.__code__.co_argcount - 1])


#: The same record behind a pointer, valid until the calling function returns.
by_reference = primitive(
    lambda record: record,
    lambda record: (tuned.Reference(record) if (tuned := _tuned("references")) else record)(record),
    lambda op, record: cgutils.alloca_once_value(op, record) if _tuned("references") else record,
)
#: The same array with a read-only type, so that a callee is not compiled for both kinds.
read_only = primitive(
    lambda array: array, lambda array: array.copy(readonly=True)(array), lambda op, array: array
)
#: A float's bits, as a signed integer.
bits = primitive(
    lambda value: value.view(f"i{value.itemsize}"),
    lambda value: numba.types.Integer.from_bitwidth(value.bitwidth)(value),
    lambda op, value: op.bitcast(value, op.context.get_value_type(op.signature.return_type)),
)
#: The float32 with the bits of an int32.
from_bits = primitive(
    lambda value: np.int32(value).view(np.float32),
    lambda _: numba.types.float32(numba.types.int32),
    lambda op, value: op.bitcast(value, op.context.get_value_type(op.signature.return_type)),
)
#: The place of the lowest bit that is set, in an integer that is not 0.
lowest_bit = primitive(
    lambda marks: (marks & -marks).bit_length() - 1,
    lambda marks: marks(marks),
    lambda op, marks: op.cttz(marks, cgutils.true_bit),
)

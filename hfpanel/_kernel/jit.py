"""Every Numba option, in one place.

The code is serial and releases the GIL, so Dask supplies the threads: ``parallel=True`` under
Dask's threads is reported to crash (numba#9288). Full ``fastmath`` would remove the NaN tests, and
let vector and scalar code round differently, so that identical columns no longer tie.
"""

import gc
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils, event
from numba.extending import intrinsic

from .cache import keep_on_disk
from .pipeline import Entry, Inner, Unshared

F = TypeVar("F", bound=Callable[..., Any])

# Without the runtime (_nrt) a function cannot allocate, and views cost no atomic reference count.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": Inner}


class _Notice(event.Listener):
    """Say, once, why the first call is slow. Loading from the cache is no such event."""

    said = False

    def on_start(self, happened: Any) -> None:
        if not self.said and happened.data["dispatcher"].__module__.startswith(__package__):
            self.said = True
            logging.getLogger("hfpanel").info(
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
    options: dict[str, Any] = _INNER | {"pipeline_class": Unshared}
    return cast(F, numba.njit(**options)(function))


def summing(function: F) -> F:
    """Compile a sum across assets, which may be taken in any order, and so vectorises."""
    return cast(F, numba.njit(fastmath={"reassoc"}, **_INNER)(function))


def inlined(function: F) -> F:
    """Compile a function into its callers, so that a loop of constant length unrolls."""
    return cast(F, numba.njit(forceinline=True, **_INNER)(function))


def entry(function: F) -> F:
    """Compile a function that Python calls, and keep the machine code on disk."""
    dispatcher = numba.njit(pipeline_class=Entry, **_OPTIONS)(function)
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


def _read_only(typing: Any, array: Any) -> Any:
    return array.copy(readonly=True)(array), lambda context, builder, signature, args: args[0]


#: The same array with a read-only type, so that a callee is not compiled for both kinds.
read_only: Any = intrinsic(_read_only)


def _bits(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(signature.return_type))

    return numba.types.Integer.from_bitwidth(value.bitwidth)(value), generate


#: A float's bits, as a signed integer.
bits: Any = intrinsic(_bits)


def _lowest_bit(typing: Any, marks: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.true_bit)

    return marks(marks), generate


#: The place of the lowest bit that is set, in an integer that is not 0.
lowest_bit: Any = intrinsic(_lowest_bit)

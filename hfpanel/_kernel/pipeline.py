"""Compile each function once.

Numba optimises every function together with all that it calls, and makes machine code for it, so a
leaf is compiled again at each level above it. Here an inner function stops at LLVM's own form, and
only an entry, with everything linked in, is optimised and made into machine code.
"""

from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core import codegen, compiler, compiler_machinery, typed_passes

#: Passes for closures, array expressions, releasing references and the like. The kernel has none.
_UNUSED = """inline_closure_likes make_function_op_code_to_jit_function inline_inlinables
literal_unroll LiteralPropagation nopython_rewrites inline_overloads ir_legalization""".split()


class _Library(codegen.JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):  # it unpacks the arguments, once a call
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._linking_libraries = _callers_first(self, [])[1:]
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Numba's first round is for reference counts, and the kernel has none."""
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization = tuning.loop_interleaving = True
        tuning.loop_unrolling = False  # it would double the code, and the hot loops are wide
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _Unfinished(_Library):
    def finalize(self) -> None:
        """Linking and optimising are left to the entry."""
        self._finalized = True


def _callers_first(library: Any, found: list[Any]) -> list[Any]:
    """A library and all that it needs. LLVM links in a function only once it has seen a call."""
    if library not in found:
        for callee in library._linking_libraries if isinstance(library, _Library) else ():
            _callers_first(callee, found)
        found.insert(0, library)
    return found


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "hfpanel_lowering"

    def run_pass(self, state: Any) -> bool:
        context = state.targetctx
        state.library = _Unfinished(context.codegen(), state.func_id.func_qualname)
        state.flags.no_compile = True
        super().run_pass(state)
        # Numba files a function under a built-in of its own, which here is never called.
        state["cr"] = lowered = state["cr"]._replace(cfunc=object().__sizeof__)
        context.insert_user_function(lowered.cfunc, lowered.fndesc, [state.library])
        return True


def inner(owner: Any) -> list[Any]:
    """The passes of a function that only compiled code calls."""
    passes = compiler.DefaultPassBuilder.define_nopython_pipeline(owner.state)
    passes.passes = [
        (_Lowering if each is typed_passes.NativeLowering else each, what)
        for each, what in passes.passes
        if each.name() not in _UNUSED
    ]
    passes.finalize()
    return [passes]


def unshared(owner: Any) -> list[Any]:
    """The same, with the promise that no array that is written overlaps another."""
    owner.state.flags.noalias = True
    return inner(owner)


def entry(owner: Any) -> list[Any]:
    """The passes of a function that Python calls."""
    state = owner.state
    state.library = _Library(state.targetctx.codegen(), state.func_id.func_qualname)
    state.library.enable_object_caching()
    return compiler.Compiler.define_pipelines(owner)


def try_out(options: dict[str, Any]) -> None:
    """Raise unless a call from an entry to an inner function compiles, and gives its answer."""

    def build(passes: Any, function: Any, **more: Any) -> Any:
        pipeline = type("Trial", (compiler.Compiler,), {"define_pipelines": passes})
        return numba.njit(pipeline_class=pipeline, **options, **more)(function)

    double = build(unshared, lambda value: 2 * value, no_cpython_wrapper=True)
    if build(entry, lambda value: double(value) + 1)(3) != 7:
        raise RuntimeError("the pipeline gave a wrong answer")

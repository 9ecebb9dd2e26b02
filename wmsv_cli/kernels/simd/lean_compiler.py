"""numba's compiler, less the work that the kernels do not need.

Left alone, numba optimises each helper and turns it into machine code, together with all that it
calls, and then does so again for each caller. Here that is done once, for the whole kernel.
That overrides classes that are private to numba, so `check` must pass before they are used.
"""

import functools
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
import numba
from numba import types
from numba.core import codegen, compiler

_IDLE_PASSES = {
    "InlineClosureLikes",
    "InlineInlinables",
    "InlineOverloads",
    "NopythonRewrites",
    "WithLifting",
}
"""They serve closures, array expressions and `with`, of which a kernel has none."""
_BARE: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True}


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A function's LLVM code, and the helpers that it calls at any depth."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.helpers: dict[_HelperLibrary, None] = {}

    def add_linking_library(self, library: Any) -> None:
        if isinstance(library, _HelperLibrary):
            library._ensure_finalized()
            self.helpers |= {library: None} | library.helpers
        else:
            super().add_linking_library(library)

    def _link_helpers(self, module: Any) -> None:
        own = {function.name for function in module.functions if not function.is_declaration}
        for helper in self.helpers:
            module.link_in(helper._final_module, preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.name not in own:
                function.linkage = llvm.Linkage.internal  # dropped once it is inlined

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _HelperLibrary(_Library):
    """Code that is only ever linked into kernels, and so has no address."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def add_ir_module(self, module: Any) -> None:
        """A helper that is not `inlined` is never copied, however small LLVM thinks it."""
        for function in module.functions:
            own = function.blocks and not function.linkage
            if own and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """For a caller that numba compiles in its usual way, and that expects the whole code."""
        self._link_helpers(module := super()._get_module_for_linking().clone())
        return module

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _KernelLibrary(_Library):
    def _optimize_final_module(self) -> None:
        self._link_helpers(module := self._final_module)
        passes = self._codegen._module_pass_manager()
        manager, *builder = passes if isinstance(passes, tuple) else (passes,)  # by numba's version
        manager.run(module, *builder)


class _Typing:
    """numba's typing context, with a memory: inference asks the same questions again and again."""

    def __init__(self, context: Any) -> None:
        self._context, self._known = context, dict[Any, Any]()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords:
            return self._context.resolve_function_type(function, arguments, keywords)
        if isinstance(function, types.Dispatcher):  # one helper for all constants: LLVM folds them
            arguments = map(types.unliteral, arguments)
        if (key := (function, tuple(arguments))) not in self._known:
            self._known[key] = self._context.resolve_function_type(*key, {})
        return self._known[key]


_typing = functools.cache(_Typing)


class KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    """For a function that Python calls."""

    library: type[_Library] = _KernelLibrary

    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.typingctx = _typing(state.typingctx)
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0].__name__ not in _IDLE_PASSES]
        pipeline.finalize()
        return [pipeline]


class HelperCompiler(KernelCompiler):
    """For a function that only compiled code calls."""

    library = _HelperLibrary


def check() -> None:
    """Raise unless numba has every method that is overridden here, and a small kernel works."""
    for library in (_Library, _HelperLibrary, _KernelLibrary):
        for name in vars(library).keys() - {"_link_helpers"}:
            if callable(vars(library)[name]):
                getattr(codegen.JITCodeLibrary, name)
    helper = numba.njit(
        lambda x: 2.0 * x, pipeline_class=HelperCompiler, no_cpython_wrapper=True, **_BARE
    )
    if numba.njit(lambda x: helper(x) + 1.0, pipeline_class=KernelCompiler, **_BARE)(3.0) != 7:
        raise ArithmeticError("a compiled kernel gave a wrong result")

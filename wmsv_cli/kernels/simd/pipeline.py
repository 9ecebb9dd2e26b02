"""The compiler of kernels: the lean one, or numba's own where this numba does not allow that."""

import functools
import logging
from typing import Any

import numba

_log = logging.getLogger(__name__)


@functools.cache
def _compilers() -> tuple[Any, Any]:
    """The classes that compile kernels and helpers. They are chosen when first needed."""
    try:
        from wmsv_cli.kernels.simd import lean_compiler

        lean_compiler.check()
    except MemoryError:
        raise
    except Exception:  # a change in numba's private classes can raise almost anything
        from numba.core.compiler import Compiler

        _log.warning(
            "numba %s has changed inside, so kernels compile more slowly, with its stock "
            "compiler; update wmsv, or install an earlier numba",
            numba.__version__,
        )
        return Compiler, Compiler
    return lean_compiler.KernelCompiler, lean_compiler.HelperCompiler


def _compiler(is_helper: bool, *arguments: Any, **keywords: Any) -> Any:
    return _compilers()[is_helper](*arguments, **keywords)


KernelCompiler = functools.partial(_compiler, False)
"""The `pipeline_class` of a function that Python calls."""
HelperCompiler = functools.partial(_compiler, True)
"""The `pipeline_class` of a function that only compiled code calls."""

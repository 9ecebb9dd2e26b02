"""Compilation, and a disk cache that never serves stale code.

numba's own cache looks at one source file only, and two processes that compile different
signatures of a function at once can mix up its index. So each signature gets a folder of its own,
under a folder named after every kernel source, the compiler and the processor.
"""

import functools
import hashlib
import logging
import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
import numpy as np
import platformdirs

F = TypeVar("F", bound=Callable[..., Any])

OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
"""No reference counts: their atomic updates on shared tables would make threads contend."""

_log = logging.getLogger(__name__)
_compiling = threading.Lock()
_spent: list[float] = []


def start_up_seconds() -> float:
    """The time spent so far on compiling kernels or loading them from the cache."""
    return sum(_spent)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@functools.cache
def cache_folder() -> Path:
    """Where compiled kernels are kept: under $WMSV_CACHE_DIR, or the user's cache folder."""
    package = Path(__file__).parent.parent
    files = sorted(path for name in ("simd", "kernels") for path in (package / name).rglob("*.py"))
    sources = [path.read_text("utf-8") for path in files]
    processor = llvmlite.binding.get_host_cpu_name(), numba.core.codegen.get_host_cpu_features()
    root = os.environ.get("WMSV_CACHE_DIR") or platformdirs.user_cache_dir("wmsv")
    return Path(root) / _digest(repr((sources, sys.version, numba.__version__, processor)))


def _signature(argument: object) -> Hashable:
    """What decides an argument's numba type. A named tuple's fields always have the same types."""
    if isinstance(argument, np.ndarray):
        flags = argument.flags
        return argument.dtype.char, argument.ndim, flags.c_contiguous, flags.writeable
    return type(argument).__name__, len(argument) if isinstance(argument, tuple) else 0


def _through_cache(function: Callable[..., Any], types: tuple[Any, ...], folder: Path) -> Any:
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    if not any(folder.glob("*/*.nbi")):
        _log.info("compiling kernels (first run only)")
    # numba reads this setting while it decorates, so other users of numba are not affected.
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        compiled = numba.njit(function, nogil=True, cache=True, **OPTIONS)
    finally:
        numba.config.CACHE_DIR = previous
    return compiled.compile(types)


def _compile(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    types = tuple(numba.typeof(argument) for argument in arguments)
    folder = cache_folder() / f"{function.__name__}-{_digest(repr(types))}"
    try:
        return _through_cache(function, types, folder)
    except Exception as error:  # an unwritable folder, a full disk or a damaged file
        compiled = numba.njit(function, nogil=True, **OPTIONS).compile(types)
        _log.warning(
            "the kernel cache cannot be used (%s), so each run compiles anew; set WMSV_CACHE_DIR "
            "to an empty, writable folder",
            getattr(error, "strerror", None) or "a file in it is damaged",
        )
        return compiled


def kernel(function: F) -> F:
    """A compiled function that Python calls. It releases the GIL and is cached on disk."""
    variants: dict[Hashable, Callable[..., Any]] = {}

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        key = tuple(map(_signature, arguments))
        if key not in variants:
            with _compiling:
                if key not in variants:
                    began = time.perf_counter()
                    variants[key] = _compile(function, arguments)
                    _spent.append(time.perf_counter() - began)
        return variants[key](*arguments)

    return cast(F, call)


def inlined(function: F) -> F:
    """A helper that is compiled into each kernel that calls it."""
    return cast(F, numba.njit(function, forceinline=True, no_cpython_wrapper=True, **OPTIONS))


def shared(function: F) -> F:
    """A helper too large to be worth copying into its callers."""
    return cast(F, numba.njit(function, no_cpython_wrapper=True, **OPTIONS))

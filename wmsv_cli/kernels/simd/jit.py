"""Compilation, through a disk cache that never serves stale or damaged code.

numba's own cache looks at one source file only, checks nothing that it reads, and can mix up its
index when two processes write at once. So only its way of serialising a function is used.
That is private to numba, so it is imported where it is used, and if it fails there is no cache.
"""

import contextlib
import functools
import gc
import inspect
import itertools
import logging
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import Future
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
import numpy as np

from wmsv_cli.errors import WmsvError
from wmsv_cli.kernels.simd.cache import Cache
from wmsv_cli.kernels.simd.pipeline import HelperCompiler, KernelCompiler
from wmsv_cli.workers.waiting import result_of

F = TypeVar("F", bound=Callable[..., Any])

OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
"""No reference counts: their atomic updates on shared tables would make threads contend."""

_MEGABYTES_TO_LOAD, _MEGABYTES_TO_COMPILE = 48, 160
_NUMBA_SETTINGS = ("OPT", "BOUNDSCHECK", "CPU_NAME", "CPU_FEATURES", "ENABLE_AVX")

_log = logging.getLogger(__name__)
_compiling = threading.Lock()
_spent: list[float] = []
_compiled = itertools.count(1)
_prepared: set[Callable[..., Any]] = set()
_expected: set[Callable[..., Any]] = set()


if numba.config.DISABLE_JIT:
    raise WmsvError(
        "NUMBA_DISABLE_JIT is set, and the kernels are vector code that cannot run uncompiled; "
        "unset it, or use the fourier method"
    )


def start_up_seconds() -> float:
    """The time spent so far on compiling kernels or loading them from the cache."""
    return sum(_spent)


def expect(*kernels: Callable[..., Any]) -> None:
    """Name kernels that are about to be called, so that a first run can say how many are left."""
    _expected.update(kernels)


def _report_compilation() -> None:
    number, left = next(_compiled), len(_expected.copy() - _prepared)
    total = f" of {number + left}" if _expected else ""
    _log.info("compiling kernel %d%s (first run only)", number, total)


@functools.cache
def _cache() -> Cache:
    """The cache for these kernel sources, this compiler and this processor."""
    from numba.core import codegen

    files = sorted(Path(__file__).parent.parent.rglob("*.py"))
    sources = [path.read_text("utf-8") for path in files]
    compiler = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    settings = [getattr(numba.config, name) for name in _NUMBA_SETTINGS]
    host = llvmlite.binding.get_process_triple(), llvmlite.binding.get_host_cpu_name()
    cache = Cache((sources, compiler, settings, host, codegen.get_host_cpu_features()))
    cache.delete_unused_versions()
    return cache


def _signature(argument: object) -> Hashable:
    """What decides an argument's numba type. A named tuple's fields always have the same types."""
    if isinstance(argument, np.ndarray):
        flags = argument.flags
        return argument.dtype.char, argument.ndim, flags.c_contiguous, flags.writeable
    return type(argument).__name__, len(argument) if isinstance(argument, tuple) else 0


def _path_of(function: Callable[..., Any], types: tuple[Any, ...]) -> Path:
    from numba.core import serialize

    source = Path(inspect.getfile(function)).read_bytes()
    captured = serialize.dumps([cell.cell_contents for cell in function.__closure__ or ()])
    key = source, function.__code__.co_firstlineno, captured, types
    return _cache().path(function.__name__.strip("<>"), key)


def _make_sure_of_memory(megabytes: int) -> None:
    """Raise MemoryError now, since LLVM aborts the process when an allocation fails."""
    np.empty(megabytes * 2**20, np.uint8)


def _load(content: bytes, context: Any) -> Any:
    from numba.core.compiler import CompileResult
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.runtime import rtsys

    with global_compiler_lock:
        # Not `context.refresh()`, which spends 0.3 s on importing what only a compilation needs.
        rtsys.initialize(context)
        return CompileResult._rebuild(context, *pickle.loads(content)).entry_point


def _store(compiled: Any, path: Path) -> None:
    from numba.core import serialize
    from numba.core.compiler_lock import global_compiler_lock

    if compiled.library.has_dynamic_globals:  # addresses that hold in this process alone
        return
    try:
        with global_compiler_lock:
            _cache().write(path, serialize.dumps(compiled._reduce()))
    except (OSError, WmsvError):
        _log.warning(
            "the kernel cache in %s cannot be written, so each run compiles anew; set "
            "WMSV_CACHE_DIR to a writable folder with some free space",
            path.parent.parent,
        )


@contextlib.contextmanager
def _or_without_cache() -> Iterator[None]:
    """Carry on if numba's private names have gone, or take other arguments."""
    try:
        yield
    except (AttributeError, ImportError, TypeError) as error:
        if isinstance(error, ImportError) and error.name is None:  # a library that cannot load
            raise
        _log.warning(
            "the kernel cache does not work with numba %s, so each run compiles anew; "
            "update wmsv, or install an earlier numba",
            numba.__version__,
        )


@contextlib.contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """The compiler makes millions of objects, and would spend a tenth of its time on cycles."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _compile(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    types = tuple(numba.typeof(argument) for argument in arguments)
    dispatcher = numba.njit(function, nogil=True, pipeline_class=KernelCompiler, **OPTIONS)
    with _or_without_cache():
        if content := _cache().read(path := _path_of(function, types)):
            _make_sure_of_memory(_MEGABYTES_TO_LOAD)
            return _load(content, dispatcher.targetctx)
        if os.path.exists(path):
            _log.warning("a file in the kernel cache was damaged, and is being compiled again")
    _report_compilation()
    _make_sure_of_memory(_MEGABYTES_TO_COMPILE)
    try:
        with _without_garbage_collection():
            entry_point = dispatcher.compile(types)
    except (AttributeError, KeyError, TypeError, numba.NumbaError) as error:
        if os.environ.get("WMSV_DEBUG"):
            raise
        raise WmsvError(
            f"numba {numba.__version__} cannot compile the kernel {function.__name__} "
            f"({type(error).__name__}); update wmsv, install an earlier numba, or use the "
            "fourier method"
        ) from error
    with _or_without_cache():
        _store(dispatcher.overloads[types], _path_of(function, types))
    return entry_point


def _interruptibly(work: Callable[[], object]) -> object:
    """Only the main thread sees Ctrl-C, and not while it is inside LLVM. So another one works."""
    if threading.current_thread() is not threading.main_thread():
        return work()
    outcome: Future[object] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    try:
        threading.Thread(target=run, name="wmsv-compiler").start()
    except RuntimeError:  # the system has no thread to spare
        return work()
    return result_of(outcome)


def kernel(function: F) -> F:
    """A compiled function that Python calls. It releases the GIL and is cached on disk."""
    variants: dict[Hashable, Callable[..., Any]] = {}

    def prepare(key: Hashable, arguments: tuple[Any, ...]) -> None:
        with _compiling:
            if key not in variants:
                began = time.perf_counter()
                _prepared.add(call)
                variants[key] = _compile(function, arguments)
                _spent.append(time.perf_counter() - began)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        key = tuple(map(_signature, arguments))
        if key not in variants:
            _interruptibly(lambda: prepare(key, arguments))
        return variants[key](*arguments)

    return cast(F, call)


def _helper(function: F, inline: bool) -> F:
    options = OPTIONS | {"forceinline": inline, "no_cpython_wrapper": True}
    return cast(F, numba.njit(function, pipeline_class=HelperCompiler, **options))


def inlined(function: F) -> F:
    """A helper that is compiled into each kernel that calls it."""
    return _helper(function, inline=True)


def shared(function: F) -> F:
    """A helper too large to copy into its callers."""
    return _helper(function, inline=False)


def by_type(routes: Mapping[type, Callable[..., Any]]) -> Callable[..., Any]:
    """An inlined helper that picks its code by the class of its first argument, a named tuple."""
    helpers = {kind: inlined(route) for kind, route in routes.items()}

    def define(typing: Any, *arguments: Any) -> Any:
        helper = numba.typeof(helpers[arguments[0].instance_class])
        called = typing.resolve_function_type(helper, arguments, {})

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            unpacked = [builder.extract_value(values[0], i) for i in range(len(arguments))]
            return context.get_function(helper, called)(builder, unpacked)

        return called.return_type(numba.types.StarArgTuple.from_types(arguments)), lower

    return cast(Callable[..., Any], numba.extending.intrinsic(define))

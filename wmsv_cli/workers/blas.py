"""BLAS held to one thread. Our matrices are small, and its idle threads would spin beside ours."""

import functools
import sys
import threading
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


@functools.cache
def _controller(with_scipy: bool) -> Any:
    """It knows the libraries that are loaded, and SciPy has a BLAS of its own."""
    import numpy  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _Hold:
    """The user's limits come back when the last of the calls that overlap has ended."""

    def __init__(self) -> None:
        self._lock, self._calls = threading.Lock(), 0
        self._limits: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._calls:
                self._limits = _controller("scipy.linalg" in sys.modules).limit(
                    limits=1, user_api="blas"
                )
            self._calls += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._calls -= 1
            if not self._calls:
                self._limits.restore_original_limits()


_hold = _Hold()


def on_one_blas_thread(function: Callable[P, T]) -> Callable[P, T]:
    """For a function of the public API."""

    @functools.wraps(function)
    def held(*arguments: P.args, **keywords: P.kwargs) -> T:
        with _hold:
            return function(*arguments, **keywords)

    return held

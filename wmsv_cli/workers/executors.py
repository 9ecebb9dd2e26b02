"""Running blocks in parallel. Results come back in order, so the workers cannot affect them."""

import contextlib
import functools
import threading
import weakref
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from wmsv_cli.errors import WmsvError
from wmsv_cli.workers.cores import usable_cores
from wmsv_cli.workers.waiting import result_of

Item = TypeVar("Item")
Value = TypeVar("Value")
Handle = TypeVar("Handle")

_AHEAD = 3
"""Tasks in flight for each worker. This bounds the memory, whatever the number of paths."""
_of_thread = threading.local()


@functools.cache
def _keep_freed_memory() -> None:
    """Stop glibc from handing each block's arrays back to the system, only to fault them in again.

    It keeps up to twice the largest allocation that it has seen freed. This one is never touched.
    """
    np.empty(30 * 2**20, np.uint8)


def in_order(
    submit: Callable[[Item], Handle], items: Iterable[Item], workers: int
) -> Generator[Handle, None, None]:
    """Submit the items a bounded way ahead of the consumer, and yield their handles in order."""
    pending: deque[Handle] = deque()
    for item in items:
        pending.append(submit(item))
        if len(pending) >= _AHEAD * workers:
            yield pending.popleft()
    while pending:
        yield pending.popleft()


def on_threads(
    function: Callable[[Item], Value], items: Iterable[Item], workers: int | None
) -> Generator[Value, None, None]:
    """`map` on a thread pool. The caller's thread only waits, so Ctrl-C reaches it at once."""
    count = workers or usable_cores()
    _keep_freed_memory()
    shared, submitted = getattr(_of_thread, "pool", None), weakref.WeakSet[Future[Value]]()
    pool: ThreadPoolExecutor = shared or ThreadPoolExecutor(count, "wmsv")

    def submit(item: Item) -> Future[Value]:
        try:
            submitted.add(future := pool.submit(function, item))
            return future
        except RuntimeError as error:
            raise WmsvError(
                f"workers: the system is out of memory or threads ({error}); use fewer workers"
            ) from None

    try:
        for future in in_order(submit, items, count):
            yield result_of(future)
    finally:
        for future in submitted:
            future.cancel()
        if not shared:
            pool.shutdown(wait=False)


@contextlib.contextmanager
def side_by_side(workers: int | None) -> Iterator[ThreadPoolExecutor]:
    """An executor for whole runs, whose calls of `on_threads` all share one pool of workers."""
    count = workers or usable_cores()
    pool = ThreadPoolExecutor(count, "wmsv")
    runs = ThreadPoolExecutor(count, "wmsv-run", setattr, (_of_thread, "pool", pool))
    try:
        yield runs
    finally:
        runs.shutdown(wait=False, cancel_futures=True)
        pool.shutdown(wait=False)

"""Running blocks on a Dask cluster. Workers get a small pickled job and return statistics."""

import contextlib
import functools
import itertools
import pickle
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any

from wmsv_cli.errors import InputError, WmsvError
from wmsv_cli.simulation.executors import Item, Value, in_order
from wmsv_cli.version import __version__

_CONNECT_SECONDS = 5
_WAIT_FOR_WORKERS = 10
_BLOCKS_A_TASK = 4


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "scheduler: needs Dask; install wmsv-cli with its `cluster` extra"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(
            f"scheduler: must be like tcp://host:8786 (got {address}): {error}"
        ) from None
    except (OSError, RuntimeError):
        raise WmsvError(
            f"scheduler: no Dask scheduler answered at {address} within {_CONNECT_SECONDS} s; "
            "check the address, or leave --scheduler out to run here"
        ) from None
    try:
        yield client
    finally:
        client.close(timeout=1)


@functools.lru_cache(maxsize=4)
def _unpickled(payload: bytes) -> Any:
    return pickle.loads(payload)


def run_task(payload: bytes, items: list[Any]) -> list[Any]:
    """What a worker runs. It keeps the job, and so its tables, from one task to the next."""
    return list(map(_unpickled(payload), items))


def _remote(expected: str) -> Callable[..., Any]:
    """A closure, which pickles by value and so runs even where the package is missing."""

    def remote(payload: bytes | None = None, items: Any = None) -> Any:
        try:
            from wmsv_cli.version import __version__ as installed
        except ImportError:
            installed = "no version"
        if installed != expected:
            return installed
        from wmsv_cli.simulation.cluster import run_task

        return [] if payload is None else run_task(payload, items)

    return remote


def _checked(answer: Any) -> list[Any]:
    if isinstance(answer, str):
        raise WmsvError(
            f"scheduler: a worker has {answer} of wmsv-cli and this is {__version__}; "
            "install the same version on every worker"
        )
    return list(answer)


def _threads(client: Any) -> int:
    deadline = time.monotonic() + _WAIT_FOR_WORKERS
    while not (threads := sum(client.nthreads().values())):
        if time.monotonic() > deadline:
            raise WmsvError(
                f"scheduler: it has had no worker for {_WAIT_FOR_WORKERS} s; "
                "start one with `dask worker`"
            )
        time.sleep(0.1)
    return int(threads)


def _result(client: Any, future: Any) -> Any:
    while True:
        try:
            return future.result(timeout=2)
        except TimeoutError:
            _threads(client)


def on_cluster(
    function: Callable[[Item], Value], items: Iterable[Item], client: Any
) -> Generator[Value, None, None]:
    """`map` on the client's workers. Dask runs the tasks of a lost worker again elsewhere."""
    from concurrent.futures import CancelledError

    from distributed import KilledWorker
    from distributed.protocol.pickle import dumps

    remote, payload, source = _remote(__version__), dumps(function), iter(items)
    batches = iter(lambda: list(itertools.islice(source, _BLOCKS_A_TASK)), [])
    try:
        threads = _threads(client)
        for answer in client.run(remote, on_error="ignore").values():
            _checked(answer)
        submit = functools.partial(client.submit, remote, payload, pure=False)
        for future in in_order(submit, batches, threads):
            yield from _checked(_result(client, future))
    except (OSError, CancelledError, KilledWorker) as error:
        raise WmsvError(
            f"scheduler: the cluster failed ({error}); check it and run again"
        ) from None

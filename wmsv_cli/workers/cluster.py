"""Running tasks on a Dask cluster, whose workers get them pickled."""

import contextlib
import functools
import itertools
import logging
import pickle
import time
import traceback
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, NamedTuple

from wmsv_cli.errors import InputError, WmsvError
from wmsv_cli.version import __version__
from wmsv_cli.workers.blas import on_one_blas_thread
from wmsv_cli.workers.executors import Item, Value, in_order, on_threads

_CONNECT_SECONDS = 5
_WAIT_FOR_WORKERS = 10
_SINGLE_TASKS, _BLOCKS_A_TASK = 8, 4
_NUMERICAL = ["numba", "numpy"]
"""The packages whose versions decide a result's last bits."""

_log = logging.getLogger(__name__)


def _described(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`."""
    try:
        from distributed import Client
        from distributed.versions import VersionMismatchWarning
    except ImportError:
        raise InputError(
            "scheduler: needs Dask; install wmsv-cli with its `cluster` extra"
        ) from None
    try:
        with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):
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
    except Exception as error:
        raise WmsvError(
            f"scheduler: the answer from {address} was not understood ({_described(error)}); "
            "check the address, and that it runs the same versions of Python and Dask"
        ) from None
    try:
        yield client
    finally:
        client.close(timeout=1)


@functools.lru_cache(maxsize=4)
def _unpickled(payload: bytes) -> Any:
    return pickle.loads(payload)


class _Raised(NamedTuple):
    """A job's own exception. It travels as a value, so that it is never taken for Dask's."""

    pickled: bytes
    trace: str

    @classmethod
    def of(cls, error: BaseException) -> "_Raised":
        import cloudpickle

        trace = "".join(traceback.format_exception(error)).rstrip()
        try:
            return cls(cloudpickle.dumps(error), trace)
        except Exception:
            return cls(b"", trace)

    def exception(self) -> BaseException:
        try:
            error: BaseException = pickle.loads(self.pickled)
        except Exception:
            return WmsvError(f"a worker raised an error that cannot be sent back:\n{self.trace}")
        if not isinstance(error, WmsvError):
            error.add_note(f"On the worker:\n{self.trace}")
        return error


@on_one_blas_thread
def run_task(payload: bytes, items: bytes) -> bytes | _Raised:
    """What a worker runs. It keeps the job, and so its tables, from one task to the next."""
    try:
        job, each = _unpickled(payload), pickle.loads(items)
    except Exception as error:
        message = (
            f"scheduler: a worker cannot load the job ({_described(error)}); install the same "
            "packages on every worker, with any module that a custom payoff comes from"
        )
        return _Raised.of(WmsvError(message))
    try:
        return _pickled([job(item) for item in each])
    except BaseException as error:
        return _Raised.of(error)


def _remote(expected: str) -> Callable[..., Any]:
    """A closure, which pickles by value and so runs even where the package is missing."""

    def remote(payload: bytes | None = None, items: Any = None) -> Any:
        try:
            from wmsv_cli.version import __version__ as installed
        except ImportError:
            installed = "no version"
        if installed != expected:
            return installed
        from wmsv_cli.workers.cluster import run_task

        return b"" if payload is None else run_task(payload, items)

    return remote


def _checked(answer: Any) -> list[Any]:
    if isinstance(answer, _Raised):
        raise answer.exception()
    if isinstance(answer, str):
        raise WmsvError(
            f"scheduler: a worker has {answer} of wmsv-cli and this is {__version__}; "
            "install the same version on every worker"
        )
    return list(pickle.loads(answer) if answer else ())


def _stack(versions: dict[str, Any]) -> str:
    packages = versions["packages"]
    python = ".".join(packages["python"].split(".")[:2])
    return f"Python {python} with Dask {packages['distributed']}"


def _check_stacks(client: Any) -> None:
    """Dask's messages change between its versions, and pickled functions between Python's."""
    versions = client.get_versions(packages=_NUMERICAL)
    ours = _stack(versions["client"])
    workers = (("a worker", each) for each in versions["workers"].values())
    for member, theirs in (("it", versions["scheduler"]), *workers):
        if _stack(theirs) != ours:
            raise WmsvError(
                f"scheduler: {member} runs {_stack(theirs)} and this is {ours}; "
                "use the same versions on the whole cluster"
            )
    for name in _NUMERICAL:
        own = versions["client"]["packages"].get(name)
        others = {each["packages"].get(name) for each in versions["workers"].values()} - {own}
        if others:
            _log.warning(
                "scheduler: a worker has %s %s and this has %s, so a seed's results may differ in "
                "their last digits, and from run to run; install the same version on every worker",
                *(name, min(map(str, others)), own),
            )


@contextlib.contextmanager
def _failures_of(client: Any) -> Iterator[None]:
    """Report whatever Dask raises as the cluster's failure."""
    try:
        yield
    except (WmsvError, MemoryError):
        raise
    except Exception as error:
        try:
            _check_stacks(client)  # a worker may have joined since the start
        except WmsvError as mismatch:
            raise mismatch from None
        except Exception:
            pass
        raise WmsvError(
            f"scheduler: the cluster failed ({_described(error)}); check it and run again"
        ) from None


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
    while not future.done():
        with contextlib.suppress(TimeoutError):
            return future.result(timeout=2)
        _threads(client)
    return future.result()


def _pickled(function: object) -> bytes:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(function))
    except Exception as error:
        raise InputError(
            f"function: a custom payoff cannot be sent to the cluster ({_described(error)}); "
            "let it hold only what can be pickled"
        ) from None


def _answers(payload: bytes, items: Iterator[Any], client: Any) -> Generator[Any, None, None]:
    remote = _remote(__version__)
    with _failures_of(client):
        threads = _threads(client)
        _check_stacks(client)
        yield from client.run(remote, on_error="ignore").values()
        # The first items go singly, so that a short run too has work for every thread.
        sizes = itertools.chain([1] * _SINGLE_TASKS * threads, itertools.repeat(_BLOCKS_A_TASK))
        batches = iter(lambda: list(itertools.islice(items, next(sizes))), [])
        submit = functools.partial(client.submit, remote, payload, pure=False)
        for future in in_order(submit, map(_pickled, batches), threads):
            yield _result(client, future)


def on_workers(
    function: Callable[[Item], Value], items: Iterable[Item], threads: int | None, client: Any
) -> Generator[Value, None, None]:
    """`map` on the client's workers, or without a client on threads.

    Dask runs the tasks of a lost worker again elsewhere.
    """
    if client is None:
        yield from on_threads(function, items, threads)
        return
    with contextlib.closing(_answers(_pickled(function), iter(items), client)) as answers:
        for answer in answers:
            yield from _checked(answer)

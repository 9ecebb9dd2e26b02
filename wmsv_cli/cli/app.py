"""The `wmsv` command: its subcommands, and what each kind of failure exits with."""

import atexit
import contextlib
import ctypes
import errno
import gc
import io
import os
import sys
from typing import NoReturn

import click

from wmsv_cli.cli.commands import COMMANDS
from wmsv_cli.cli.repeating import resumed
from wmsv_cli.errors import InputError, WmsvError
from wmsv_cli.version import __version__

_INTERRUPTED = 130

_M_ARENA_MAX = -8


class _Group(click.Group):
    def resolve_command(
        self, context: click.Context, words: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(context, words)
        if command is not None and not context.resilient_parsing:
            rest = resumed(context, command, rest)
        return name, command, rest

    def invoke(self, context: click.Context) -> object:
        try:
            return super().invoke(context)
        except KeyboardInterrupt:
            _leave_now("interrupted", _INTERRUPTED)
        except BrokenPipeError:  # click would exit with 1
            _leave_now("", 0)


@click.group(
    cls=_Group,
    commands=COMMANDS,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="wmsv")
def wmsv() -> None:
    """Exact Monte Carlo option pricing under the Wishart and Heston models.

    \b
    Example:
      wmsv init && wmsv price config.yaml
    """


def _leave_now(message: str, status: int) -> NoReturn:
    """Exit without waiting for worker threads, which cannot be stopped inside a kernel."""
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    with contextlib.suppress(OSError):
        print(message, file=sys.stderr, end="\n" if message else "", flush=True)
    os._exit(status)


def _fail(message: str, status: int) -> NoReturn:
    from wmsv_cli.cli.report.text import printable

    for line in message.split("\n"):
        click.echo(f"error: {printable(line)}", err=True)
    sys.exit(status)


def _is_closed_pipe(error: OSError) -> bool:
    """Windows gives EINVAL for it, and also for a bad file name."""
    return sys.platform == "win32" and error.errno == errno.EINVAL and error.filename is None


def _is_lack_of_memory(error: BaseException | None) -> bool:
    """A library that finds no room to load fails as an import, perhaps under another error."""
    if error is None:
        return False
    return (
        isinstance(error, MemoryError)
        or getattr(error, "errno", None) == errno.ENOMEM
        or (isinstance(error, ImportError | OSError) and "failed to map segment" in str(error))
        or _is_lack_of_memory(error.__context__)
    )


def _explain(error: Exception) -> NoReturn:
    if isinstance(error, WmsvError):
        _fail(str(error), 2 if isinstance(error, InputError) else 1)
    if _is_lack_of_memory(error):
        _leave_now("error: out of memory; allow more, or use fewer workers, dates or options", 1)
    if isinstance(error, OSError):
        if _is_closed_pipe(error):
            _leave_now("", 0)
        _leave_now(f"error: {error.strerror or error}; the output may be incomplete", 1)
    if os.environ.get("WMSV_DEBUG"):
        raise error
    _fail(f"unexpected {type(error).__name__}: {error}\nplease report it, with WMSV_DEBUG=1 set", 1)


def _share_one_heap() -> None:
    """Under glibc each thread would fault in new pages, beside those that others have freed."""
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError, OSError):  # another C library
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def main() -> None:
    """Run the command line. Set WMSV_DEBUG to see the traceback of an unexpected error."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Results in a pipe are those of --out. Windows would give them a legacy code page.
            is_data = stream is sys.stdout and not stream.isatty()
            stream.reconfigure(encoding="utf-8" if is_data else None, errors="backslashreplace")
    # The paths already use every core, and idle BLAS threads would spin against them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Searching the imports for cycles was a seventh of a warm start. Blocks of paths form none.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)  # nor is a last search of any use
    _share_one_heap()
    try:
        wmsv(prog_name="wmsv")
    except Exception as error:
        _explain(error)

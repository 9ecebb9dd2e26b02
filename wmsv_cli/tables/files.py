"""Reading users' text files and writing files safely."""

import codecs
import contextlib
import gzip
import io
import itertools
import logging
import os
import re
import secrets
import shutil
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from wmsv_cli.errors import InputError, WmsvError

_log = logging.getLogger(__name__)

_PIECE_BYTES = 2**20
_GZIP = b"\x1f\x8b"
_IN_USE = "is protected, or open in another program such as Excel"
_DIFFERS_BY_CODE_PAGE = re.compile(r"[^\x00-\x7f\xa0–—‘’“”•…]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encodings(data: bytes) -> list[str]:
    marked = [name for mark, name in _MARKS if data.startswith(mark)]
    if marked:
        return marked[:1]
    head = data[:200]
    if 10 * head.count(0) > len(head):  # UTF-16 without a mark: ASCII's high bytes are zero
        return ["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]
    return ["utf-8", "cp1252"]


def _warn_of_guess(path: str | os.PathLike[str], text: str) -> None:
    """No legacy code page says which it is: the byte of é is also that of й."""
    if doubtful := _DIFFERS_BY_CODE_PAGE.search(text):
        start = text.rfind("\n", 0, doubtful.start()) + 1
        excerpt = text[max(start, doubtful.start() - 10) : doubtful.start() + 20].partition("\n")[0]
        _log.warning(
            '%s:%d: is not UTF-8, and was read as Windows-1252: "%s"; if that is garbled, save '
            "the file as UTF-8",
            *(path, text.count("\n", 0, start) + 1, excerpt.strip()),
        )


def _read_past(file: io.BufferedIOBase, limit: int) -> bytes:
    """In pieces, since one call of `read` would first allocate the whole limit."""
    pieces = iter(lambda: file.read(_PIECE_BYTES), b"")
    return b"".join(itertools.islice(pieces, limit // _PIECE_BYTES + 1))


def read_text(path: str | os.PathLike[str], max_bytes: int) -> str:
    """A file's text with plain newlines, from UTF-8, UTF-16, UTF-32 or Windows-1252.

    A file that gzip packed is unpacked, and its text is held to the same limit.
    """
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            data = b"" if size > max_bytes else _read_past(file, max_bytes)
        if data.startswith(_GZIP) and len(data) <= max_bytes:
            data = _read_past(gzip.GzipFile(fileobj=io.BytesIO(data)), max_bytes)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: is a damaged or incomplete gzip file; copy it again") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if max(size, len(data)) > max_bytes:
        raise InputError(
            f"{path}: is past the limit of {max_bytes / 1e6:g} MB; is it the right file?"
        )
    for encoding in _encodings(data):
        with contextlib.suppress(UnicodeDecodeError):
            if "\0" not in (text := data.decode(encoding)):
                text = text.lstrip("\ufeff").rstrip("\x1a")
                text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
                if encoding == "cp1252":
                    _warn_of_guess(path, text)
                return text
    raise InputError(f"{path}: is not text in a known encoding; save it as YAML or CSV in UTF-8")


def same_file(first: str | os.PathLike[str], second: str | os.PathLike[str]) -> bool:
    """Whether two paths lead to one file, which need not exist yet."""
    try:
        return os.path.samefile(first, second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def _draft_of(target: Path) -> Path:
    return target.with_name(f".wmsv-{secrets.token_hex(6)}.part")


def _check_place(path: str | os.PathLike[str]) -> None:
    target = Path(path).resolve()
    # These may lead to a file that a shell has open, which must not be replaced under it.
    if os.path.abspath(path).startswith(("/dev/std", "/dev/fd/", "/proc/")):
        raise InputError(f"{path}: is a stream, not a file; leave it out to print the results")
    try:
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise InputError(f"{path}: is not a writable regular file; choose another path")
        # Not `tempfile`, which on Windows takes a refusal for a name in use, and tries billions.
        probe = _draft_of(target)
        (_unnamed_file(target.parent) or open(probe, "xb")).close()  # noqa: SIM115
        probe.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); choose another path"
        ) from None


def check_writable(path: str | os.PathLike[str]) -> None:
    """Find out before a run that its output could not be written."""
    _check_place(path)
    try:
        open(path, "r+b").close()
    except PermissionError:
        if os.access(path, os.R_OK):
            raise InputError(f"{path}: {_IN_USE}; close it, or choose another path") from None
    except OSError:  # there is no such file yet
        pass


@contextlib.contextmanager
def atomic_output(path: str | os.PathLike[str], precious: bool = True) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is complete and on the disk.

    Where the system allows it the file has no name until then, so even a kill leaves nothing.
    If another program holds `path` by then, a `precious` file is kept under another name.
    """
    _check_place(path)
    target = Path(path).resolve()
    draft = _draft_of(target)
    try:
        unnamed = _unnamed_file(target.parent)
        with unnamed or open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
            if unnamed:
                _give_name(file, draft)
        if target.exists():
            shutil.copymode(target, draft)
        try:
            os.replace(draft, target)
        except PermissionError:
            if not precious:
                raise
            spares = (target.with_stem(f"{target.stem}-{n}") for n in itertools.count(2))
            os.rename(draft, spare := next(name for name in spares if not os.path.lexists(name)))
            raise WmsvError(f"{path}: {_IN_USE}; the result is in {spare} instead") from None
    except OSError as error:
        raise WmsvError(
            f"{path}: could not be written ({error.strerror}); any earlier file is unchanged"
        ) from None
    finally:
        draft.unlink(missing_ok=True)


def _give_name(file: IO[bytes], name: Path) -> None:
    try:
        # Any directory descriptor makes Python ask for the link to be followed.
        os.link(f"/proc/self/fd/{file.fileno()}", name, src_dir_fd=file.fileno())
    except OSError:  # some sandboxes forbid such links
        file.seek(0)
        with open(name, "xb") as copy:
            shutil.copyfileobj(file, copy)
            copy.flush()
            os.fsync(copy.fileno())


def _unnamed_file(folder: Path) -> IO[bytes] | None:
    if not hasattr(os, "O_TMPFILE") or not os.path.isdir("/proc/self/fd"):
        return None
    try:
        return os.fdopen(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "w+b")
    except OSError:  # this file system has no such files
        return None

"""Compiled kernels on disk: one checksummed file each, in a folder for each version of the code.

Machine code is run as it is read, so a damaged file would crash every later run or change a price.
"""

import contextlib
import hashlib
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path

import platformdirs

from wmsv_cli.tables.files import atomic_output

_UNUSED_SECONDS = 30 * 24 * 3600
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_VERSION_FOLDER = re.compile(r"[0-9a-f]{16}")
_OUR_FILES = re.compile(
    r"\w+-[0-9a-f]{16}\.kernel"
    r"|\.wmsv-[0-9a-f]{12}\.part"
    r"|\w+-[0-9a-f]{16}/\w+_[0-9a-f]{40}/[^/]+\.nb[ic]"  # numba's layout, which 0.1.0 used
)


def _digest(key: object) -> str:
    return hashlib.sha256(repr(key).encode()).hexdigest()[:16]


def _checksum(path: Path, content: bytes) -> bytes:
    """It covers the names too, so that one kernel's file cannot pass for another's."""
    return hashlib.sha256(f"{path.parent.name}/{path.name}".encode() + content).digest()


class Cache:
    """The kernels of one `version`, under $WMSV_CACHE_DIR or else the user's cache folder."""

    def __init__(self, version: object) -> None:
        root = os.environ.get("WMSV_CACHE_DIR") or platformdirs.user_cache_dir("wmsv")
        self.folder = Path(root) / _digest(version)
        with contextlib.suppress(OSError):
            os.utime(self.folder)  # the mark of its last use

    def path(self, name: str, key: object) -> Path:
        return self.folder / f"{name}-{_digest(key)}.kernel"

    def read(self, path: Path) -> bytes | None:
        """What was written, or None if it is missing or damaged."""
        try:
            stored = path.read_bytes()
        except OSError:
            return None
        checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        return content if checksum == _checksum(path, content) else None

    def write(self, path: Path, content: bytes) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        with atomic_output(path, precious=False) as file:
            file.write(_checksum(path, content) + content)

    def delete_unused_versions(self) -> None:
        """The root may be any folder of the user's, so only files with our own names go."""
        for folder in self.folder.parent.glob("*"):
            with contextlib.suppress(OSError):
                if self._is_unused_version(folder):
                    _delete_our_files(folder)

    def _is_unused_version(self, folder: Path) -> bool:
        if folder == self.folder or folder.is_symlink():
            return False
        age = time.time() - folder.stat().st_mtime
        return age > _UNUSED_SECONDS and bool(_VERSION_FOLDER.fullmatch(folder.name))


def _files_in(folder: Path) -> Iterator[Path]:
    return (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)


def _delete_our_files(folder: Path) -> None:
    for path in list(_files_in(folder)):
        inside = path.relative_to(folder)
        if _OUR_FILES.fullmatch(inside.as_posix()) and not path.is_symlink():
            path.unlink()
            with contextlib.suppress(OSError):  # a folder goes only once it is empty
                for parent in inside.parents:
                    (folder / parent).rmdir()

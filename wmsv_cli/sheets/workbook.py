"""Excel workbooks, with each cell written out as a CSV file would hold it."""

import contextlib
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

from wmsv_cli.errors import InputError

Row: TypeAlias = tuple[int, list[str]]
"""A line number and the cells on that line."""

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MOST_UNPACKED = 5
"""Times the limit on a file's size. A sheet's XML is about that much longer than its CSV."""


def is_workbook(file: str) -> bool:
    with contextlib.suppress(OSError):
        if Path(file).is_file():  # a pipe can be read only once
            with open(file, "rb") as stream:
                return stream.read(4) in (_ZIP, _OLD_EXCEL)
    return False


@contextlib.contextmanager
def _reading(file: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            yield
    except (InputError, MemoryError):
        raise
    except Exception:  # a damaged archive or its XML can raise almost anything
        raise InputError(
            f"{file}: is not a readable .xlsx workbook; unpack it, or save it as .xlsx or CSV "
            "with no password"
        ) from None


def _text(cell: Any) -> str:
    value = cell.value
    if not isinstance(value, int | float) or isinstance(value, bool):
        return "" if value is None else str(value)
    if re.search(r'%(?!")', cell.number_format or "") and "\\%" not in cell.number_format:
        return f"{Decimal(repr(value)).scaleb(2):f}%"
    text = repr(value)
    return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 4.125 is not 4,125


def _rows(file: str, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record them wrongly
    rows = enumerate(sheet.iter_rows(), 1)
    while True:
        with _reading(file):
            batch = [(line, [_text(cell) for cell in row]) for line, row in islice(rows, 200)]
        if not batch:
            return
        yield from batch


def sheets(file: str, max_bytes: int) -> list[tuple[str, Callable[[], Iterator[Row]]]]:
    """The title of each visible sheet, and a function that streams its rows."""
    import openpyxl

    too_large = InputError(f"{file}: is past the limit of {max_bytes / 1e6:g} MB; split it")
    with _reading(file):
        if Path(file).stat().st_size > max_bytes:
            raise too_large
        data = io.BytesIO(Path(file).read_bytes())
        unpacked = sum(part.file_size for part in zipfile.ZipFile(data).infolist())
        if unpacked > _MOST_UNPACKED * max_bytes:
            raise too_large
        book = openpyxl.load_workbook(data, read_only=True, data_only=True, keep_links=False)
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return [(sheet.title, partial(_rows, file, sheet)) for sheet in visible]

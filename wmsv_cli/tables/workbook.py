"""Excel workbooks: their sheets, and the strings and number formats that the sheets share.

The XML is read directly. openpyxl and calamine both fill the gaps between cells, so that one far
cell can cost minutes, and neither tells a formula that was never calculated from an empty cell.
"""

import contextlib
import io
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from xml.etree.ElementTree import Element, iterparse

from wmsv_cli.errors import InputError
from wmsv_cli.tables.dates import EXCEL_EPOCH

SIGNATURES = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
"""How a workbook starts: a zip archive, or the container of an .xls or encrypted file."""

_MAC_EPOCH = date(1904, 1, 1)
_MOST_UNPACKED = 5
"""Times the limit on a file's size. A sheet's XML is about that much longer than its CSV."""
_MOST_PACKING, _ALWAYS_UNPACKED = 100, 5_000_000
"""Real sheets pack by a factor of 5 to 20. Apache POI also draws the line at 100."""
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_ESCAPE = re.compile(r"_x(00[0-9A-Fa-f]{2})_")


def unescaped(text: str) -> str:
    """Excel writes a control character as `_x000D_`."""
    return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), text) if "_x" in text else text


def _value(stored: str) -> int | float:
    return int(stored) if stored.lstrip("-").isdigit() else float(stored)


def as_plain(stored: str) -> str:
    """A number in the general format."""
    text = repr(_value(stored))
    return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 4.125 is not 4,125


def _as_percent(stored: str) -> str:
    return f"{Decimal(repr(_value(stored))).scaleb(2):f}%"


def _writer(code: str, epoch: date) -> Callable[[str], str]:
    """How a number in this format is written out. A `%` in quotes is only a label."""
    from openpyxl.styles.numbers import is_date_format, is_timedelta_format
    from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

    start, is_span = MAC_EPOCH if epoch == _MAC_EPOCH else WINDOWS_EPOCH, is_timedelta_format(code)

    def as_moment(stored: str) -> str:
        try:
            return str(from_excel(_value(stored), start, is_span))
        except (OverflowError, ValueError):
            return "#VALUE!"

    if is_date_format(code):
        return as_moment
    return _as_percent if "%" in _LITERAL.sub("", code).partition(";")[0] else as_plain


def _name(tag: str) -> str:
    """Without its namespace, which is all that sets Strict Open XML apart."""
    return tag.rpartition("}")[2]


class Workbook:
    """An .xlsx file, of which only the list of sheets is read at first."""

    def __init__(self, file: str, max_bytes: int) -> None:
        self.file = file
        with self.reading():
            self._open(max_bytes)
            main = next(p for kind, p in self._links("").values() if kind == "officeDocument")
            links = self._links(main)
            self._parts = dict(links.values())
            found = [
                (_name(element.tag), {_name(key): value for key, value in element.items()})
                for element in self._elements(main, "sheet", "workbookPr", "calcPr")
            ]
            self.sheets = {
                sheet["name"]: links[sheet["id"]][1]
                for tag, sheet in found
                if tag == "sheet" and sheet.get("state", "visible") == "visible"
                if links.get(sheet["id"], [""])[0] == "worksheet"
            }
            """The archive's part for each visible sheet, by title."""
        settings = {key for _, keys in found for key in keys if keys[key] in ("1", "true")}
        self.epoch = _MAC_EPOCH if "date1904" in settings else EXCEL_EPOCH
        self.awaits_calculation = "fullCalcOnLoad" in settings
        """Set by programs that write formulas, some of which store 0 as each one's value."""

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        """Turns any failure into a message."""
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception:  # a damaged archive or its XML can raise almost anything
            raise InputError(
                f"{self.file}: is not a readable .xlsx workbook; unpack it, or save it as .xlsx or "
                "CSV with no password"
            ) from None

    def _open(self, max_bytes: int) -> None:
        too_large = InputError(
            f"{self.file}: is past the limit of {max_bytes / 1e6:g} MB; split it"
        )
        if (size := Path(self.file).stat().st_size) > max_bytes:
            raise too_large
        self.archive = zipfile.ZipFile(io.BytesIO(Path(self.file).read_bytes()))
        unpacked = sum(part.file_size for part in self.archive.infolist())
        if unpacked > _MOST_UNPACKED * max_bytes:
            raise too_large
        if unpacked > max(_MOST_PACKING * size, _ALWAYS_UNPACKED):
            raise InputError(
                f"{self.file}: unpacks to {unpacked / 1e6:,.0f} MB, past the limit of "
                f"{_MOST_PACKING} times its size; copy its filled cells to a new workbook, or save "
                "it as CSV"
            )

    def _elements(self, part: str, *names: str) -> Iterator[Element]:
        with self.archive.open(part) as stream:
            yield from (element for _, element in iterparse(stream) if _name(element.tag) in names)

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the path of each part that this one refers to, by the reference's id."""
        folder, name = posixpath.split(part)
        return {
            link.attrib["Id"]: (
                posixpath.basename(link.attrib["Type"]),
                posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
            )
            for link in self._elements(
                posixpath.join(folder, "_rels", f"{name}.rels"), "Relationship"
            )
        }

    def _shared(self, kind: str, *names: str) -> Iterator[Element]:
        part = self._parts.get(kind, "")
        return self._elements(part, *names) if part in self.archive.namelist() else iter(())

    @cached_property
    def strings(self) -> list[str]:
        """The texts that cells refer to by number, without their phonetic guides."""
        strings = []
        for entry in self._shared("sharedStrings", "si"):
            texts = entry.findall("{*}t") + entry.findall("{*}r/{*}t")
            strings.append(unescaped("".join(text.text or "" for text in texts)))
            entry.clear()
        return strings

    @cached_property
    def writers(self) -> dict[str, Callable[[str], str]]:
        """For each style's number, what writes a stored number out as a CSV file would hold it."""
        from openpyxl.styles.numbers import BUILTIN_FORMATS

        codes = {str(number): code for number, code in BUILTIN_FORMATS.items()}
        styles: list[str] = []
        for group in self._shared("styles", "numFmts", "cellXfs"):
            if _name(group.tag) == "numFmts":
                codes |= {entry.attrib["numFmtId"]: entry.get("formatCode", "") for entry in group}
            else:
                styles = [entry.get("numFmtId", "0") for entry in group]
        writers = {style: _writer(codes.get(style, ""), self.epoch) for style in set(styles)}
        return {str(number): writers[style] for number, style in enumerate(styles)}

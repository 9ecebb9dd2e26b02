"""A pandas DataFrame or a Parquet file, with each cell written out as a CSV file would hold it."""

import contextlib
import csv
import io
import sys
from collections.abc import Iterable, Iterator
from itertools import count
from pathlib import Path
from typing import Any, Protocol, TypeGuard

from wmsv_cli.errors import InputError
from wmsv_cli.tables.cells import Row
from wmsv_cli.tables.frames import optional_library

PARQUET_SIGNATURE = b"PAR1"

_BATCH = 5_000
_BYTES_A_CELL = 4
"""A table is held to a file's limit as if it were CSV with cells this short."""


class Frame(Protocol):
    """A pandas DataFrame or Series, named without importing pandas."""

    @property
    def iloc(self) -> Any: ...


def is_frame(value: object) -> TypeGuard[Frame]:
    """Whether this is a DataFrame or a Series. It cannot be one unless pandas is imported."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def _check_size(name: str, rows: int, columns: int, max_bytes: int) -> None:
    if rows * columns > (most := max_bytes // _BYTES_A_CELL):
        raise InputError(
            f"{name}: has {rows:,} rows of {columns:,} columns, past the limit of {most:,} cells; "
            "keep the rows and columns that are needed"
        )


def _only_counts(labels: Any) -> bool:
    """Whether these are the 0, 1, 2 and so on that pandas gives to rows or columns by itself."""
    return not any(labels.names) and list(labels) == list(range(len(labels)))


def _with_whole_numbers(frame: Any) -> Any:
    """A gap makes pandas store a column of integers as floats, which it would write as 17.0."""
    frame = frame.copy(deep=False)
    for place, dtype in enumerate(frame.dtypes):
        if dtype.kind == "f" and (column := frame.iloc[:, place]).hasnans:
            given = column.dropna().astype(float)
            if ((given.round() == given) & (given.abs() <= 2**53)).all():
                frame.isetitem(place, column.astype("Int64"))
    return frame


def _rows(batches: Iterable[Any]) -> Iterator[Row]:
    """The headings and the index are data, unless they only count the columns or the rows."""
    lines, has_labels = count(1), False
    for number, batch in enumerate(batches):
        header: bool | list[str] = False
        if number == 0:
            has_labels = not _only_counts(batch.index)
            header = [""] * batch.shape[1] if _only_counts(batch.columns) else True
        text = batch.to_csv(index=has_labels, header=header)
        yield from ((next(lines), cells) for cells in csv.reader(io.StringIO(text, newline="")))


class FrameTable:
    """A DataFrame or a Series."""

    name = "DataFrame"

    def __init__(self, frame: Any, max_bytes: int) -> None:
        frame = frame.to_frame(frame.name or "") if frame.ndim == 1 else frame
        self.length = len(frame)
        _check_size(self.name, self.length, frame.shape[1], max_bytes)
        self._frame = _with_whole_numbers(frame)

    def rows(self) -> Iterator[Row]:
        starts = range(0, max(self.length, 1), _BATCH)
        try:
            yield from _rows(self._frame.iloc[start : start + _BATCH] for start in starts)
        except csv.Error as error:
            raise InputError(f"{self.name}: has a {error}; leave that column out") from None


class ParquetTable:
    """A Parquet file. The fields of a nested column become columns such as `quote.bid`."""

    def __init__(self, file: str, max_bytes: int) -> None:
        self.name, purpose = file, f"{file}: a Parquet file"
        self._arrow = optional_library("pyarrow", purpose)
        parquet = optional_library("pyarrow.parquet", purpose)
        optional_library("pandas", purpose)
        if Path(file).stat().st_size > max_bytes:
            raise InputError(f"{file}: is past the limit of {max_bytes / 1e6:g} MB; split it")
        with self._reading():
            self._file = parquet.ParquetFile(io.BytesIO(Path(file).read_bytes()))
        self.length: int = self._file.metadata.num_rows
        _check_size(file, self.length, self._file.metadata.num_columns, max_bytes)

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (self._arrow.ArrowException, OSError, ValueError, KeyError, csv.Error):
            raise InputError(
                f"{self.name}: is not a readable Parquet file; write it again, or save it as CSV"
            ) from None

    def rows(self) -> Iterator[Row]:
        with self._reading():
            tables = (self._arrow.Table.from_batches([b]) for b in self._file.iter_batches(_BATCH))
            frames = (table.flatten().to_pandas(integer_object_nulls=True) for table in tables)
            yield from _rows(map(_with_whole_numbers, frames))

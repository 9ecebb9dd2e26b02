"""Paths as a long table, with a row for each path and date, and that table as CSV or Parquet."""

from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.tables.frames import optional_library

Table = dict[str, Any]
"""An array for each heading."""


def long_table(
    times: Floats,
    dates: Sequence[str] | None,
    log_price: Floats,
    x: Floats,
    assets: Sequence[str] = (),
    first: int = 0,
) -> Table:
    """The paths are numbered from `first`. X is symmetric, so only its upper triangle is given."""
    count, d = len(log_price), x.shape[-1]
    table: Table = {
        "path": np.repeat(np.arange(first, first + count), len(times)),
        "time": np.tile(times, count),
    }
    if dates is not None:
        table["date"] = np.tile(np.array(dates, "datetime64[D]"), count)
    endings = [f"_{name}" for name in assets] or [""]
    logs = dict(zip(endings, log_price.reshape(-1, len(endings)).T, strict=True))
    table |= {f"price{ending}": np.exp(log) for ending, log in logs.items()}
    table |= {f"log_price{ending}": log for ending, log in logs.items()}
    return table | {
        f"x_{i + 1}_{j + 1}": x[..., i, j].ravel() for i in range(d) for j in range(i, d)
    }


def long_tables(
    times: Floats,
    dates: Sequence[str] | None,
    blocks: Iterable[tuple[Floats, Floats]],
    assets: Sequence[str],
) -> Iterator[Table]:
    first = 0
    for log_price, x in blocks:
        yield long_table(times, dates, log_price, x, assets, first)
        first += len(log_price)


def _quoted(heading: str) -> str:
    """An asset's name may hold a comma."""
    return '"{}"'.format(heading.replace('"', '""')) if {",", '"'} & set(heading) else heading


def write_csv(file: IO[bytes], tables: Iterable[Table], meta: str) -> None:
    """CSV has no place for `meta`."""
    for number, table in enumerate(tables):
        rows = zip(*(map(str, column.tolist()) for column in table.values()), strict=True)
        lines = [*([map(_quoted, table)] if number == 0 else []), *rows]
        file.write("".join(",".join(line) + "\n" for line in lines).encode())


def write_parquet(file: IO[bytes], tables: Iterable[Table], meta: str) -> None:
    arrow = optional_library("pyarrow", "a Parquet file")
    parquet = optional_library("pyarrow.parquet", "a Parquet file")
    parts = (arrow.table(table, metadata={"wmsv": meta}) for table in tables)
    first = next(parts)
    with parquet.ParquetWriter(file, first.schema) as writer:
        writer.write_table(first)
        for part in parts:
            writer.write_table(part)

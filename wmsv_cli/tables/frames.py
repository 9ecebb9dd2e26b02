"""What a notebook asks of a result: a short repr, an HTML table and a flat DataFrame."""

import html
import importlib
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from wmsv_cli.errors import WmsvError

Columns: TypeAlias = Mapping[str, Collection[Any]]
"""A table: for each heading, a list or an array with an entry for each row."""

_MOST_ROWS = 40
"""About a screenful. A longer table shows its first and last rows."""
_DIGITS = 6


class Tabular:
    """A result that is a table. A dataclass that inherits this must say `repr=False`."""

    def _summary(self) -> str:
        """One line, for the repr and the table's caption."""
        raise NotImplementedError

    def _columns(self) -> Columns:
        raise NotImplementedError

    def _shown_columns(self) -> Columns:
        """The columns of the HTML table."""
        return self._columns()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._summary()}>"

    def _repr_html_(self) -> str:
        return html_table(self._shown_columns(), self._summary())

    def to_frame(self) -> Any:
        """A flat `pandas.DataFrame`. It needs the `pandas` extra."""
        return optional_library("pandas", "to_frame()").DataFrame(dict(self._columns()))


def optional_library(name: str, purpose: str) -> Any:
    """Import pandas or pyarrow, or say how to install it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise WmsvError(
            f"{purpose} needs {name.partition('.')[0]}; install it with "
            "`pip install 'wmsv-cli[pandas]'`"
        ) from None


def is_estimate(value: object) -> bool:
    return isinstance(value, Mapping) and "value" in value and "std_error" in value


def _label(entry: Mapping[str, Any]) -> str:
    """What tells an estimate from the others in its list, such as a bucket's end."""
    marks = (v for key, v in entry.items() if key != "value" and not key.endswith("error"))
    return "_".join(f"{mark:g}" if isinstance(mark, float) else str(mark) for mark in marks)


def cells_of(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if is_estimate(value):
        yield name, value["value"]
        yield from ((f"{name}_{key}", v) for key, v in value.items() if key.endswith("error"))
    elif isinstance(value, Mapping):
        for key, entry in value.items():
            yield from cells_of(key if name == "greeks" else f"{name}_{key}", entry)
    elif not isinstance(value, list | tuple):
        yield name, value
    elif all(isinstance(entry, str) for entry in value):
        yield name, "; ".join(value)
    else:
        for estimate in filter(is_estimate, value):
            yield from cells_of(f"{name}_{_label(estimate)}", estimate)


def without_tags(record: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in record.items() if key != "tags"}


def _table_of(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    headings = dict.fromkeys(heading for row in rows for heading in row)
    return {heading: [row.get(heading) for row in rows] for heading in headings}


def with_tags(
    rows: Sequence[Mapping[str, Any]], records: Sequence[Mapping[str, Any]]
) -> dict[str, list[Any]]:
    """The rows' columns, and one for each of the records' tags: `tags_NAME` if NAME is taken."""
    columns = _table_of(rows)
    for name, cells in _table_of([record.get("tags") or {} for record in records]).items():
        while name in columns:
            name = f"tags_{name}"
        columns[name] = cells
    return columns


def columns_of(records: Iterable[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """The table of some JSON records, with None where one lacks a field.

    An estimate becomes the columns `delta` and `delta_std_error`, and a list of estimates such a
    pair for each entry. Other lists of records, such as cash flows, do not fit in a row.
    """
    listed = list(records)
    fields = (without_tags(record).items() for record in listed)
    return with_tags(
        [dict(c for field in each for c in cells_of(*field)) for each in fields], listed
    )


def short(value: object) -> str:
    """A cell as text: six digits, or all those before the point."""
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if math.isnan(value):
        return ""
    return f"{value:,.0f}" if 10**_DIGITS <= abs(value) + 0.5 < 1e15 else f"{value:,.{_DIGITS}g}"


def _escaped(value: object) -> str:
    # Jupyter reads the text between two dollar signs as mathematics, unless a tag parts them.
    return html.escape(short(value)).replace("$", "<span>$</span>")


def _html_row(cells: Iterable[object], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{_escaped(cell)}</{tag}>" for cell in cells) + "</tr>"


def html_table(columns: Columns, caption: str) -> str:
    """Without the columns that are empty, and the middle of a long table."""
    count, half = max(map(len, columns.values()), default=0), _MOST_ROWS // 2
    filled = {name: list(cells) for name, cells in columns.items() if any(map(short, cells))}
    if count > _MOST_ROWS:
        filled = {name: [*cells[:half], "…", *cells[-half:]] for name, cells in filled.items()}
    body = "\n".join(_html_row(row, "td") for row in zip(*filled.values(), strict=True))
    return (
        f"<table>\n<caption>{_escaped(caption)}</caption>\n"
        f"<thead>{_html_row(filled, 'th')}</thead>\n<tbody>\n{body}\n</tbody>\n</table>"
    )

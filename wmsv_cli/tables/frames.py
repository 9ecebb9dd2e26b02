"""What a notebook asks of a result: a short repr, an HTML table and a flat DataFrame."""

import html
import importlib
import json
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


def _is_estimate(value: object) -> bool:
    return isinstance(value, Mapping) and "value" in value and "std_error" in value


def _label(entry: Mapping[str, Any]) -> str:
    """What tells an estimate from the others in its list, such as a bucket's end."""
    marks = (v for key, v in entry.items() if key != "value" and not key.endswith("error"))
    return "_".join(f"{mark:g}" if isinstance(mark, float) else str(mark) for mark in marks)


def _cells(name: str, value: Any, as_text: bool, ending: str) -> Iterator[tuple[str, Any]]:
    """`ending` follows the name of an estimate's value."""
    if _is_estimate(value):
        for key, entry in value.items():
            if key == "value" or key.endswith("error") or isinstance(entry, str):
                yield (name + ending if key == "value" else f"{name}_{key}"), entry
    elif isinstance(value, Mapping):
        for key, entry in value.items():
            yield from _cells(key if name == "greeks" else f"{name}_{key}", entry, as_text, ending)
    elif not isinstance(value, list | tuple):
        yield name, str(value).lower() if as_text and isinstance(value, bool) else value
    elif value and all(map(_is_estimate, value)):
        for estimate in value:
            figures = {key: entry for key, entry in estimate.items() if not isinstance(entry, str)}
            yield from _cells(f"{name}_{_label(estimate)}", figures, as_text, "")
    elif as_text or all(isinstance(entry, str) for entry in value):
        yield name, "; ".join(v if isinstance(v, str) else json.dumps(v) for v in value)


def _table_of(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    headings = dict.fromkeys(heading for row in rows for heading in row)
    return {heading: [row.get(heading) for row in rows] for heading in headings}


def columns_of(records: Iterable[Mapping[str, Any]], as_text: bool = False) -> dict[str, list[Any]]:
    """The table of some JSON records, with None where one lacks a field.

    An estimate becomes the columns `delta` and `delta_std_error`, and a list of estimates such a
    pair for each entry. Each tag has a column, which is `tags_NAME` if NAME holds something else.
    `as_text` is for CSV, which has `delta_value`, and JSON for other lists, such as cash flows.
    """
    listed, ending = list(records), "_value" * as_text
    fields = ([(key, v) for key, v in record.items() if key != "tags"] for record in listed)
    rows = [dict(c for field in each for c in _cells(*field, as_text, ending)) for each in fields]
    columns = _table_of(rows)
    for name, cells in _table_of([record.get("tags") or {} for record in listed]).items():
        while columns.get(name, cells) != cells:
            name = f"tags_{name}"
        columns[name] = cells
    return columns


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

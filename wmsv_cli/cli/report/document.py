"""What a command has to say, before a format is chosen."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Table:
    """Cells as plain text. A row that is one string is a heading for the rows after it."""

    columns: tuple[str, ...]
    rows: list[tuple[str, ...] | str]
    title: str = ""
    notes: tuple[str, ...] = ()
    keys: int = 1
    """The leading columns, which are repeated if the table has to be split to fit."""
    text: frozenset[int] = frozenset({0})
    """The columns that are aligned left."""

    @property
    def width(self) -> int:
        """With one space between the columns."""
        cells = [self.columns, *(row for row in self.rows if not isinstance(row, str))]
        return sum(max(map(len, column)) + 1 for column in zip(*cells, strict=True)) - 1

    def trimmed(self, *optional: str) -> "Table":
        """Without those of the named columns that are empty throughout."""
        rows = [row for row in self.rows if not isinstance(row, str)]
        empty = (c for i, c in enumerate(self.columns) if not any(row[i] for row in rows))
        return self.without(*set(optional).intersection(empty))

    def without(self, *names: str) -> "Table":
        kept = [i for i, column in enumerate(self.columns) if column not in names]
        return Table(
            tuple(self.columns[i] for i in kept),
            [row if isinstance(row, str) else tuple(row[i] for i in kept) for row in self.rows],
            self.title,
            self.notes,
            sum(i < self.keys for i in kept),
            frozenset(kept.index(i) for i in self.text if i in kept),
        )


@dataclass(frozen=True)
class Report:
    """`tables` are for people; `results` are the rows of JSON and CSV; `extra` joins the JSON."""

    tables: list[Table]
    results: list[dict[str, Any]]
    extra: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

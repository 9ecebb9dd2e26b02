"""YAML text to plain data, within limits, remembering the line of every key.

Scalars stay text, and the records parse them. That avoids YAML 1.1's surprises: `1e6` as a string,
`010` as eight, `1:30` as ninety, `no` as false.
"""

import re
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import yaml

from wmsv_cli.errors import InputError, report_all
from wmsv_cli.model import limits
from wmsv_cli.model.record import Location, Problem

_NULLS = ("", "~", "null", "Null", "NULL")
_PASTED = str.maketrans(
    dict.fromkeys("\xa0\u2007\u2009\u202f\u3000", " ") | dict.fromkeys("\u200b\ufeff")
)


@dataclass
class Document:
    """The data of a file, the line of each location in it, and the problems met on the way."""

    name: str
    data: Any = None
    lines: dict[Location, int] = field(default_factory=dict)
    problems: list[tuple[int, Problem]] = field(default_factory=list)

    def complain(self, line: int, location: Location, message: str) -> None:
        self.problems.append((line, Problem(location, message)))


def _line(marked: Any) -> int:
    return int(marked.start_mark.line) + 1


def _check_size(text: str, name: str) -> None:
    """Count depth and values on the event stream, before anything is built or expanded."""
    sizes: dict[str | None, int] = {}
    open_at: list[tuple[str | None, int]] = []
    count = 0
    for event in yaml.parse(text, yaml.BaseLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            open_at.append((event.anchor, count))
            sizes[event.anchor] = limits.MAX_CONFIG_VALUES  # an alias inside it would never end
            count += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = open_at.pop()
            sizes[anchor] = count - before
        elif isinstance(event, yaml.NodeEvent):
            count += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(open_at) > limits.MAX_CONFIG_DEPTH:
            raise InputError(f"{name}:{_line(event)}: {_TOO_DEEP}")
        if count > limits.MAX_CONFIG_VALUES:
            raise InputError(
                f"{name}:{_line(event)}: has more than the limit of {limits.MAX_CONFIG_VALUES:,} "
                "values once its aliases are expanded; split the file"
            )


_TOO_DEEP = f"is nested past the limit of {limits.MAX_CONFIG_DEPTH} levels; flatten it"


def _has_decimal_commas(items: list[Any]) -> bool:
    """Whether a list reads like [1,1, 1,2]: some commas between digits, and some with a space."""
    if not all(isinstance(item, yaml.ScalarNode) for item in items):
        return False
    tight = [(a, b) for a, b in pairwise(items) if b.start_mark.index - a.end_mark.index == 1]
    between_digits = any(re.fullmatch(r"\W?\d+,\d+%?", f"{a.value},{b.value}") for a, b in tight)
    return between_digits and len(tight) < len(items) - 1


class _Builder:
    def __init__(self, name: str) -> None:
        self.name, self.document = name, Document(name)

    def _complain(self, node: Any, location: Location, message: str) -> None:
        self.document.complain(_line(node), location, message)

    def build(self, node: Any, location: Location = (), depth: int = 0) -> Any:
        if depth > limits.MAX_CONFIG_DEPTH:
            raise InputError(f"{self.name}:{_line(node)}: {_TOO_DEEP}")
        self.document.lines.setdefault(location, _line(node))
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, location, depth)
        if isinstance(node, yaml.SequenceNode):
            if _has_decimal_commas(node.value):
                self._complain(
                    node,
                    location,
                    "a comma could mark decimals or separate entries; use decimal points, and a "
                    "space after every comma",
                )
            return [
                self.build(item, (*location, i), depth + 1) for i, item in enumerate(node.value)
            ]
        return None if node.style is None and node.value in _NULLS else node.value

    def _mapping(self, node: Any, location: Location, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                self._complain(key, location, "a key must be a plain word")
            elif key.value == "<<":
                for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    if isinstance(merged := self.build(source, location, depth + 1), dict):
                        inherited = merged | inherited
                    else:
                        self._complain(key, location, "`<<` must name a section to copy")
            elif (place := (*location, key.value)) and key.value in own:
                first = self.document.lines[place]
                self._complain(key, place, f"is a duplicate of the key on line {first}; keep one")
            else:
                self.document.lines[place] = _line(key)
                own[key.value] = self.build(value, place, depth + 1)
        return inherited | own


def _refuse_tab_indents(text: str, name: str) -> None:
    advice = "is indented with a tab, which YAML forbids; use spaces"
    matches = (re.match(r" *\t[ \t]*([^\s#:][^:]*)", line) for line in text.split("\n"))
    report_all(name, ((n, f"{m[1][:40]}: {advice}") for n, m in enumerate(matches, 1) if m))


def parse(text: str, name: str) -> Document:
    """Parse one YAML document. `name` opens each error message."""
    text = text.translate(_PASTED)
    if not text.lstrip().startswith("{"):  # JSON may be indented with tabs
        _refuse_tab_indents(text, name)
    text = text.replace("\t", " ")
    try:
        _check_size(text, name)
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = mark.line + 1 if mark else 1
        raise InputError(
            f"{name}:{line}: is not valid YAML ({error.problem}); check the indentation, "
            "brackets and quotes here and just above, and put unusual text in quotes"
        ) from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, OverflowError):
        raise InputError(
            f"{name}: has a character that YAML forbids; save it as plain text"
        ) from None
    if root is None:
        raise InputError(f"{name}: is empty; `wmsv init` writes an example")
    builder = _Builder(name)
    builder.document.data = builder.build(root)
    return builder.document

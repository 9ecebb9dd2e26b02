"""YAML's events to plain data, within limits, remembering the line of every key.

Scalars stay text, and the records parse them. That avoids YAML 1.1's surprises: `1e6` as a string,
`010` as eight, `1:30` as ninety, `no` as false.
"""

import re
import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, NoReturn

import yaml

from wmsv_cli.errors import InputError
from wmsv_cli.model.limits import MAX_DATES
from wmsv_cli.model.record import Location, Problem

MAX_DEPTH = 20
MAX_VALUES = 250_000
MAX_LISTED = 2_000 * MAX_DATES + MAX_VALUES
"""Entries in lists no longer than a schedule count apart: enough for 1,000 options with levels."""

_NULLS = ("", "~", "null", "Null", "NULL")
_WITH_A_COMMA = re.compile(r"\W?\d[\d.]*,\d[\d.]*(e[+-]?\d+)? ?[%dwmy]?")
_IN_THOUSANDS = re.compile(r"\W?[1-9]\d*(,\d\d\d?)*,\d{3}(\.\d+)?")
_LOCATED_DEPTH = 3
"""Deeper down, a plain entry of a list is reported at the list's line."""


class Node(NamedTuple):
    """A value and its line. An alias shares the node of its anchor."""

    data: Any
    line: int
    children: Mapping[Any, "Node"] = {}
    height: int = 0


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _above(data: Any, start: Any, children: Mapping[Any, Node]) -> Node:
    height = 1 + max((child.height for child in children.values()), default=0)
    return Node(data, _line(start), children, height)


class _Commas:
    """Spots a list like [1,1, 1,2]: some commas between digits, and some with a space."""

    def __init__(self) -> None:
        self._last: Any = None
        self._spaced = self._between_digits = False

    def see(self, scalar: Any) -> None:
        last, self._last = self._last, scalar
        if last is None:
            return
        end, start = last.end_mark, scalar.start_mark
        if start.column - end.column != 1 or start.line != end.line:
            self._spaced = True
        elif re.fullmatch(r"\W?\d+,\d+%?", f"{last.value},{scalar.value}"):
            self._between_digits = True

    @property
    def may_be_decimal(self) -> bool:
        return self._spaced and self._between_digits


def _continues_a_number(key: object, value: Node, before: Node | None) -> bool:
    """In braces, YAML reads `notional: -1,000` as `notional: -1` and a key `000` with no value."""
    if value.data is not None or before is None or not isinstance(before.data, str):
        return False
    return isinstance(key, str) and bool(_WITH_A_COMMA.fullmatch(f"{before.data},{key}"))


def _cut_by_commas(typed: str) -> str:
    """The message for a number that was typed with commas."""
    forms = [typed.replace(",", "")] if _IN_THOUSANDS.fullmatch(typed) else []
    if typed.count(",") == 1 and "." not in typed.partition(",")[2]:
        forms.append(typed.replace(".", "").replace(",", "."))
    return f"in braces a comma ends the value; write {typed} as {' or '.join(forms) or 'digits'}"


class Builder:
    """Reads one document. An alias counts as all that it stands for, and is never expanded."""

    def __init__(self, events: Iterator[Any], name: str) -> None:
        self.problems: list[tuple[int, Problem]] = []
        self._events, self._name = events, name
        self._values = self._listed = 0
        self._anchors: dict[str, tuple[Node, int, int]] = {}

    def root(self) -> Node:
        starts = (event for event in self._events if isinstance(event, yaml.DocumentStartEvent))
        if next(starts, None) is None:
            raise InputError(f"{self._name}: is empty; `wmsv init` writes an example")
        root = self._node(next(self._events), (), 0)
        for second in starts:
            self._refuse(second, "starts a second YAML document; give each a file of its own")
        return root

    def _refuse(self, event: Any, message: str) -> NoReturn:
        raise InputError(f"{self._name}:{_line(event)}: {message}")

    def _complain(self, event: Any, location: Location, message: str) -> None:
        self.problems.append((_line(event), Problem(location, message)))

    def _count(self, event: Any, values: int, listed: int, depth: int) -> None:
        self._values, self._listed = self._values + values, self._listed + listed
        if depth > MAX_DEPTH:
            self._refuse(event, f"is nested past the limit of {MAX_DEPTH} levels; flatten it")
        if self._values > MAX_VALUES or self._listed > MAX_LISTED:
            limit = MAX_VALUES if self._values > MAX_VALUES else MAX_LISTED
            self._refuse(
                event,
                f"has more than the limit of {limit:,} values once its aliases are expanded; "
                "split the file",
            )

    def _node(self, event: Any, location: Location, depth: int) -> Node:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                self._refuse(event, f"*{event.anchor} names no anchor above; put text in quotes")
            node, values, listed = self._anchors[str(event.anchor)]
            self._count(event, values, listed, depth + node.height)
            return node
        values, listed = self._values, self._listed
        if event.anchor is not None:  # an alias inside it would never end
            self._anchors[event.anchor] = Node(None, 0), MAX_VALUES, 0
        self._count(event, 1, 0, depth + isinstance(event, yaml.CollectionStartEvent))
        if isinstance(event, yaml.MappingStartEvent):
            node = self._mapping(event, location, depth + 1)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = self._list(event, location, depth + 1)
        else:
            node = Node(self._scalar(event, location), _line(event))
        if event.anchor is not None:
            self._anchors[event.anchor] = node, self._values - values, self._listed - listed
        return node

    def _scalar(self, event: Any, location: Location) -> str | None:
        text: str = event.value
        if text.isascii():
            return None if not event.style and text in _NULLS else sys.intern(text)
        halves = text.encode("utf-16-le", "surrogatepass")  # JSON escapes an emoji as two
        try:
            return halves.decode("utf-16-le")
        except UnicodeDecodeError:
            self._complain(event, location, "has half of an escaped surrogate pair; remove it")
            return halves.decode("utf-16-le", "replace")

    def _list(self, start: Any, location: Location, depth: int) -> Node:
        entries, children, commas, flat = list[Any](), {}, _Commas(), True
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            if is_scalar := isinstance(event, yaml.ScalarEvent):
                commas.see(event)
            flat &= is_scalar
            if is_scalar and event.anchor is None and len(entries) < MAX_DATES:
                self._count(event, 0, 1, depth)
                entries.append(self._scalar(event, location))
                if len(location) < _LOCATED_DEPTH:
                    children[len(entries) - 1] = Node(entries[-1], _line(event))
            else:
                child = children[len(entries)] = self._node(event, (*location, len(entries)), depth)
                entries.append(child.data)
        if flat and commas.may_be_decimal:
            self._complain(
                start,
                location,
                "a comma could mark decimals or separate entries; use decimal points, and a "
                "space after every comma",
            )
        return _above(entries, start, children)

    def _mapping(self, start: Any, location: Location, depth: int) -> Node:
        own: dict[str, Node] = {}
        inherited: dict[str, Node] = {}
        pieces: dict[str, list[str]] = defaultdict(list)
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self._node(event, location, depth).data
            key = getattr(event, "value", "") if key is None else key
            place = (*location, key) if isinstance(key, str) and key != "<<" else location
            value = self._node(next(self._events), place, depth)
            last = next(reversed(own), "")
            if start.flow_style and _continues_a_number(key, value, own.get(last)):
                pieces[last].append(key)
            elif not isinstance(key, str):
                self._complain(event, location, "a key must be a plain word")
            elif key == "<<":
                inherited = self._to_copy(value, event, location) | inherited
            elif key in own:
                message = f"is a duplicate of the key on line {own[key].line}; keep one"
                self._complain(event, place, message)
            else:
                own[key] = value._replace(line=_line(event))
        for key, rest in pieces.items():
            typed = ",".join([own[key].data, *rest])
            self.problems.append((own[key].line, Problem((*location, key), _cut_by_commas(typed))))
        children = inherited | own
        return _above({key: child.data for key, child in children.items()}, start, children)

    def _to_copy(self, value: Node, key: Any, location: Location) -> dict[str, Node]:
        is_list = isinstance(value.data, list)
        if not all(isinstance(data, dict) for data in (value.data if is_list else [value.data])):
            self._complain(key, location, "`<<` must name a section to copy")
            return {}
        sources = reversed([*value.children.values()]) if is_list else [value]
        return {name: child for source in sources for name, child in source.children.items()}

"""The text of one config file, as people paste and indent it, to a tree of values."""

import contextlib
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from wmsv_cli.config.nodes import Builder, Node
from wmsv_cli.errors import InputError, report_all
from wmsv_cli.model.record import Location, Problem
from wmsv_cli.tables.frame_sheets import is_frame
from wmsv_cli.tables.sheet import Source, source_name

MAX_BYTES = 256_000_000
"""Room for every option to list the most dates, and as many levels, to the last digit."""

_HARD_SPACES, _INVISIBLE = "\xa0\u2007\u2009\u202f\u3000", "\u200b\ufeff"
_PLAIN = str.maketrans(dict.fromkeys(_HARD_SPACES, " ") | dict.fromkeys(_INVISIBLE))
_PASTED = re.compile(f"[{_HARD_SPACES}{_INVISIBLE}]+")


@dataclass
class Document:
    """The values of a file, and the problems met on the way, each with its line."""

    name: str
    root: Node
    problems: list[tuple[int, Problem]]

    @property
    def data(self) -> Any:
        return self.root.data

    def complain(self, line: int, location: Location, message: str) -> None:
        self.problems.append((line, Problem(location, message)))


def of_blotter(source: Source) -> Document:
    """A table of trades stands for a file that has only `options`, and names the table there."""
    options = source if is_frame(source) else Path(source_name(source))
    return Document(source_name(source), Node({"options": options}, 1), [])


def _plain_unless_in_a_phrase(blanks: re.Match[str]) -> str:
    """Between two words a hard space is not layout. It may be part of a name."""
    text, (start, end) = blanks.string, blanks.span()
    in_a_phrase = text[start - 1 : start].isalnum() and text[end : end + 1].isalnum()
    return blanks[0] if in_a_phrase else blanks[0].translate(_PLAIN)


def _refuse_tab_indents(text: str, name: str) -> None:
    advice = "is indented with a tab, which YAML forbids; use spaces"
    matches = (re.match(r" *\t[ \t]*([^\s#:][^:]*)", line) for line in text.split("\n"))
    report_all(name, ((n, f"{m[1][:40]}: {advice}") for n, m in enumerate(matches, 1) if m))


def _built(text: str, name: str, loader: Any) -> Document:
    builder = Builder(yaml.parse(text, loader), name)
    return Document(name, builder.root(), builder.problems)


def parse(text: str, name: str) -> Document:
    """Parse one YAML or JSON document. `name` opens each error message."""
    if not text.isascii():
        text = _PASTED.sub(_plain_unless_in_a_phrase, text)
    if "\t" in text and not text.lstrip().startswith("{"):  # JSON may be indented with tabs
        _refuse_tab_indents(text, name)
    text = text.replace("\t", " ")
    if yaml.__with_libyaml__:  # much faster, but it refuses surrogate pairs and explains less
        with contextlib.suppress(yaml.YAMLError, UnicodeError):
            return _built(text, name, yaml.CBaseLoader)
    try:
        return _built(text, name, yaml.BaseLoader)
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

"""The exceptions that the package raises on purpose."""

from collections.abc import Iterable

_MOST_PROBLEMS = 50


class WmsvError(Exception):
    """A failure with a message meant for the user. The command line exits with status 1."""


class InputError(WmsvError, ValueError):
    """The input is invalid or past a stated limit. The command line exits with status 2."""


class UnsupportedError(InputError):
    """The input is valid, but the chosen method cannot price it to its tolerance."""


def shortened(file: str, lines: list[str]) -> list[str]:
    """The first of a file's messages, and a count of the others."""
    if len(lines) <= _MOST_PROBLEMS:
        return lines
    return [*lines[:_MOST_PROBLEMS], f"{file}: and {len(lines) - _MOST_PROBLEMS} more problems"]


def listing(file: str, problems: Iterable[tuple[int, object]]) -> list[str]:
    """A message for each of a file's problems, which are given with their lines."""
    in_order = sorted(problems, key=lambda p: p[0])
    return shortened(file, [f"{file}:{line}: {problem}" for line, problem in in_order])


def report_all(file: str, problems: Iterable[tuple[int, object]]) -> None:
    """Raise one InputError for all of a file's problems, if it has any."""
    if lines := listing(file, problems):
        raise InputError("\n".join(lines))

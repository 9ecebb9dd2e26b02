"""The account of a reading: which quotes are still in, why the others left, what was assumed."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import NoReturn

import numpy as np

from wmsv_cli.arrays import Booleans, Integers
from wmsv_cli.errors import InputError, report_all

REASONS = {
    "unreadable": "unreadable",
    "other_underlying": "on another underlying",
    "adjusted": "of an adjusted series",
    "other_date": "from another day",
    "other_expiry": "of another expiry",
    "expired": "expired",
    "no_quote": "with no quote",
    "crossed": "crossed",
    "zero_bid": "with a zero bid",
    "duplicate": "duplicated",
    "in_the_money": "in the money",
    "exercised": "worth exercising now",
    "short_maturity": "under --min-maturity",
    "long_maturity": "over --max-maturity",
    "arbitrage": "open to arbitrage",
    "low_delta": "under --min-delta",
}
_EXAMPLES = 3


def some_of(names: Iterable[object], most: int = 6) -> str:
    """A list for a message, cut short if it is long."""
    texts = [" ".join(str(name)[:40].split()) for name in names]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def tally(dropped: Mapping[str, int]) -> str:
    """The counts in words."""
    return ", ".join(f"{count:,} {REASONS[reason]}" for reason, count in dropped.items())


class Ledger:
    """Each quote is dropped once, for the first reason that applies to it."""

    def __init__(self, name: str, lines: Integers, strict: bool) -> None:
        self.name, self.lines, self.strict = name, lines, strict
        self.kept: Booleans = np.ones(len(lines), dtype=bool)
        self.dropped = Counter[str]()
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._problems: list[tuple[int, str]] = []
        self._questions: list[str] = []

    def drop(self, which: Booleans, reason: str, fault: Callable[[int], str] | None = None) -> None:
        """`fault` says what is wrong with a quote, if this reason makes it a bad row."""
        leaving = np.flatnonzero(which & self.kept)
        if not len(leaving):
            return
        self.kept[leaving] = False
        self.dropped[reason] += len(leaving)
        if fault is not None:
            self.blame(leaving if self.strict else leaving[:_EXAMPLES], fault)

    def blame(self, quotes: Integers, fault: Callable[[int], str]) -> None:
        self._problems += [(int(self.lines[index]), fault(index)) for index in quotes.tolist()]

    def examples(self) -> list[str]:
        """The first few bad rows."""
        first = sorted(set(self._problems))[:_EXAMPLES]
        return [f"{self.name}:{line}: {problem}" for line, problem in first]

    def ask(self, question: str, index: int | None = None) -> None:
        """Record a fact that only the user can supply, so that all are asked for at once."""
        line = "" if index is None else f":{self.lines[index]}"
        self._questions.append(f"{self.name}{line}: {question}")

    def refuse(self, question: str, index: int | None = None) -> NoReturn:
        self.ask(question, index)
        raise InputError("\n".join(reversed(self._questions)))

    def stop_for_answers(self) -> None:
        if self._questions:
            raise InputError("\n".join(self._questions))

    def stop_if_hopeless(self, understood: str = "") -> None:
        """Refuse a file with no surface left, or so unreadable that its layout was mistaken."""
        left, unreadable = int(self.kept.sum()), self.dropped["unreadable"]
        if left > bool(self._problems) and unreadable < max(0.4 * len(self.kept), _EXAMPLES + 1):
            return
        self.stop_if_strict()
        cause = ("no quotes left", "only one quote left", "too many unreadable rows")[min(left, 2)]
        headline = f"{self.name}: has {cause}{understood}: {tally(self.dropped)}"
        raise InputError("\n".join([headline, *self.examples()]))

    def stop_if_strict(self) -> None:
        if self.strict:
            report_all(self.name, dict.fromkeys(self._problems))

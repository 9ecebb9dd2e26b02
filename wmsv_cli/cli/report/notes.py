"""The lines under a table of trades."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from wmsv_cli.config.request.results import Remark, Result

MOST_NAMED = 8
"""A note names at most this many of the trades that it is about."""
_PARTIAL = "PARTIAL: interrupted, so this is the estimate so far"


def some_of(names: Sequence[str]) -> list[str]:
    more = len(names) - MOST_NAMED
    return [*names[:MOST_NAMED], *([f"and {more} more"] if more > 0 else [])]


def _trades(results: Sequence[Result], is_one_run: bool) -> list[str]:
    """Each result's trade. In one run, those that share a name are told apart by their places."""
    counts = Counter(result.option for result in results)
    return [
        f"{result.option} (trade {place})"
        if is_one_run and counts[result.option] > 1
        else result.option
        for place, result in enumerate(results, 1)
    ]


def notes_on(results: Sequence[Result], is_one_run: bool = False) -> tuple[str, ...]:
    """Each note once. A remark names its trades, and a warning the methods that it is about too."""
    about, trades = defaultdict[str, list[int]](list), _trades(results, is_one_run)
    for place, result in enumerate(results):
        for note in (*[_PARTIAL] * result.partial, *result.notes):
            about[note].append(place)
    lines, has_several = list[str](), len({result.method for result in results}) > 1
    for note, places in about.items():
        named = list(dict.fromkeys(trades[place] for place in places))
        methods = list(dict.fromkeys(results[place].method for place in places))
        if isinstance(note, Remark):
            lines.append(Remark(f"{', '.join(some_of(named))}: {note}"))
        elif is_one_run or len(named) < len(set(trades)):
            subjects = methods * (has_several and not is_one_run) + some_of(named)
            lines.append(f"{', '.join(subjects)}: {note}")
        else:
            lines.append(f"{', '.join(methods)}: {note}")
    return tuple(lines)


def unread_columns(results: Sequence[Result]) -> tuple[str, ...]:
    """A line with those of a blotter that are only tags, if it has any."""
    names = dict.fromkeys(name for r in results for name in getattr(r.tags, "unread", ()))
    return (f"Only tags, which change no value: {', '.join(names)}.",) if names else ()

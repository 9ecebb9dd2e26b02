"""Turning arguments and flags into the API's records."""

import contextlib
import logging
import os
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from wmsv_cli.cli import repeating
from wmsv_cli.cli.console import protect, remark
from wmsv_cli.cli.named_chains import is_named
from wmsv_cli.cli.options import given
from wmsv_cli.config.book_files import BookFiles
from wmsv_cli.config.document import parse as parse_yaml
from wmsv_cli.config.examples import DEFAULT_CONFIG, HESTON_EXAMPLE, example_path
from wmsv_cli.config.load import ConfigFiles
from wmsv_cli.config.request.book import Book
from wmsv_cli.config.request.config import Config
from wmsv_cli.config.request.results import Result
from wmsv_cli.config.slips import likely_slips
from wmsv_cli.errors import InputError, UnsupportedError
from wmsv_cli.model.market import Market
from wmsv_cli.model.record import InvalidRecord
from wmsv_cli.model.values import whole
from wmsv_cli.workers.cluster import connect

T = TypeVar("T")

_log = logging.getLogger(__name__)

_FLAG_OF = {"h": "bk-h", "N": "bk-n"}


@contextlib.contextmanager
def naming_flags() -> Iterator[None]:
    """A problem with one of the API's arguments is one with the flag of that name."""
    try:
        yield
    except InvalidRecord as error:
        lines = []
        for problem in error.problems:
            key = str(problem.location[0]) if problem.location else "h"
            lines.append(f"--{_FLAG_OF.get(key, key).replace('_', '-')}: {problem.message}")
        raise InputError("\n".join(lines)) from None


def from_flags(build: Callable[..., T], values: dict[str, Any]) -> T:
    """Call `build` with the typed flags, naming the flag in any error."""
    with naming_flags():
        return build(**given(values))


def parsed(flag: str, text: str, parse: Callable[[str], T]) -> T:
    """One flag's value."""
    try:
        return parse(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error} (got {text})") from None


def listed(flag: str, text: str | None, parse: Callable[[str], T]) -> list[T]:
    """A flag's comma-separated values."""
    if text is None:
        return []
    if re.search(r"(?<![\d.])\d+,0\d|^0,\d", text):
        raise InputError(
            f"{flag}: a comma separates values here; write numbers as 1e6 or 0.5 (got {text})"
        )
    return [parsed(flag, item, parse) for item in re.split(r"[,;]", text.strip("[] ,"))]


def dates(text: str, market: Market) -> Any:
    """A whole number is a count, and all else lists times: `1` is the maturity, `1y` a year.

    Text with `every` in it is a rule, with or without its braces.
    """
    if "every" in text.lower():
        pairs = re.sub(
            r"(?<=[a-zA-Z])[:=] ?", ": ", text.strip().removeprefix("{").removesuffix("}")
        )
        return parse_yaml(f"{{{pairs}}}", "--dates").data
    if "," not in text and "." not in text:
        with contextlib.suppress(ValueError):
            return whole(text)
    return tuple(listed("--dates", text, market.time_of))


def _files(
    paths: str | Sequence[str], outputs: Sequence[str | None], column: Any = ()
) -> ConfigFiles:
    if not paths:
        own = Path(DEFAULT_CONFIG).exists()
        paths = DEFAULT_CONFIG if own else str(example_path(HESTON_EXAMPLE))
        remark(f"using ./{paths}" if own else "using the bundled Heston example")
    with naming_flags():
        files = ConfigFiles.read([paths] if isinstance(paths, str) else paths, column)
    protect(files.paths, *outputs)
    return files


def _configs(named: dict[str, ConfigFiles], settings: dict[str, Any]) -> dict[str, Config]:
    """They get their one seed here, so that the JSON's `inputs` hold it."""
    configs = {name: from_flags(f.config().with_settings, settings) for name, f in named.items()}
    seed = next(iter(configs.values())).seeded().simulation.seed
    seeded = {name: config.with_settings(seed=seed) for name, config in configs.items()}
    for config in seeded.values():
        warn_of_slips(config)
    repeating.keep(seeded, [*settings, "column"])
    return seeded


def config_from(
    paths: str | Sequence[str], settings: dict[str, Any], *outputs: str | None
) -> Config:
    """The config in `paths`, or the default one, with the flags applied and a seed.

    None of `outputs` may be a file that it is read from.
    """
    return _configs({"": _files(paths, outputs)}, settings)[""]


def configs_from(
    paths: Sequence[str], settings: dict[str, Any], *outputs: str | None
) -> dict[str, Config]:
    """The same for each file that has a model, by its name."""
    return _configs(_files(paths, outputs, settings.pop("column", ())).by_model(), settings)


def book_in(words: Sequence[str], column: Any = (), *outputs: str | None) -> Config | Book:
    """The book in some files, of which a word `NAME=FILE` gives one to the underlying NAME."""
    named: dict[str, list[str]] = {}
    for word in filter(is_named, words):
        name, _, file = (part.strip() for part in word.partition("="))
        if not name or not file:
            raise InputError(f"{word}: is no file; name an underlying's file as SPY=spy.yaml")
        named.setdefault(name, []).append(os.path.expanduser(file))
    with naming_flags():
        files = BookFiles(named, [word for word in words if not is_named(word)], column)
    protect(files.paths, *outputs)
    return files.book()


def book_from(
    words: Sequence[str], settings: dict[str, Any], *outputs: str | None
) -> Config | Book:
    """As `config_from`, where the files may have the names of underlyings."""
    book = book_in(words, settings.pop("column", ()), *outputs)
    with naming_flags():
        book = book.with_settings(**given(settings)).seeded()
    for part in Book.of(book).parts():
        for slip in likely_slips(part.config):
            _log.warning("%s", f"{part.name}: {slip}" if part.name else slip)
    repeating.keep({"": book}, [*settings, "column"])
    return book


def check_complete(results: Sequence[Result]) -> None:
    """End with status 2 if a trade has no price. The others have been shown."""
    if failed := [result for result in results if result.error]:
        raise UnsupportedError(
            f"{len(failed)} of {len(results)} trades could not be priced, so the total is "
            f"incomplete; the first: {failed[0].error}"
        )


def warn_of_slips(config: Config) -> None:
    for slip in likely_slips(config):
        _log.warning("%s", slip)


def cluster(address: str | None) -> contextlib.AbstractContextManager[Any]:
    """A Dask client, or None without an address."""
    return contextlib.nullcontext() if address is None else connect(address)

"""Reading and writing config files."""

import contextlib
import logging
import os
from collections.abc import Iterable, Sequence
from typing import Self

from wmsv_cli.config.document import MAX_BYTES, Document, parse
from wmsv_cli.config.merge import Merged, spelling
from wmsv_cli.config.writing import as_yaml
from wmsv_cli.errors import InputError, listing
from wmsv_cli.files import atomic_output, read_text
from wmsv_cli.model.record import InvalidRecord
from wmsv_cli.products.registry import PRODUCTS
from wmsv_cli.request.config import Config

_log = logging.getLogger(__name__)


class ConfigFiles:
    """The files that make up one config."""

    def __init__(self, documents: Sequence[Document]) -> None:
        self._documents, self._merged = documents, Merged(documents)
        self.paths = [document.name for document in documents]

    @classmethod
    def read(cls, paths: Iterable[str | os.PathLike[str]]) -> Self:
        files = cls([parse(read_text(path, MAX_BYTES), os.fspath(path)) for path in paths])
        files._find_fixings()
        return files

    def _find_fixings(self) -> None:
        """The name of a file of closes is relative to the config file that gives it."""
        market = self._merged.data.get(spelling(self._merged.data, "market"))
        key = spelling(market, "fixings")
        if isinstance(market, dict) and isinstance(market.get(key), str):
            folder = os.path.dirname(self._merged.origin(("market", "fixings")).name)
            market[key] = os.path.join(folder, os.path.expanduser(market[key]))
            self.paths.append(market[key])

    def config(self) -> Config:
        """InputError lists every problem, each with its file, line and key."""
        if all(isinstance(document.data, dict) for document in self._documents):
            try:
                config = Config.parse(self._merged.data)
            except InvalidRecord as error:
                for problem in error.problems:
                    self._merged.complain(problem)
        if lines := [line for d in self._documents for line in listing(d.name, d.problems)]:
            raise InputError("\n".join(lines))
        for warning in self._merged.warnings:
            _log.warning("%s", warning)
        return config


def parse_config(text: str, name: str = "config") -> Config:
    """The config in a text."""
    return ConfigFiles([parse(text, name)]).config()


def load_config(path: str | os.PathLike[str], *more: str | os.PathLike[str]) -> Config:
    """Read a YAML or JSON config file, or merge several, each of which may leave sections out.

    A later file's `model` or options replace an earlier one's; `market` and `simulation` merge
    key by key. InputError lists every problem, with its file, line and key.
    """
    return ConfigFiles.read([path, *more]).config()


def _check_readable(text: str, size: int, name: str) -> None:
    """Only curves, dividends and fixings have no limit of their own, and so can fail this."""
    with contextlib.suppress(InputError):
        if size <= MAX_BYTES and parse(text, name):
            return
    raise InputError(
        f"{name}: not written, since it would be past the limits of a config file; "
        "use fewer curve points, dividends or fixings"
    )


def save_config(config: Config, path: str | os.PathLike[str]) -> None:
    """Write a config as YAML that `load_config` reads back unchanged."""
    if any(option.type not in PRODUCTS for option in config.options):
        raise InputError("options: a Custom payoff cannot be saved in a file; leave it out")
    plain = config.plain(exclude_defaults=True)
    if settings := config.simulation.plain(exclude_defaults=True):  # it may keep a default
        plain["simulation"] = settings
    plain["model"] = {"type": config.model.type} | plain["model"]
    plain["options"] = [{"type": o.type} | o.plain(exclude_defaults=True) for o in config.options]
    # Escapes keep a name's hard spaces and invisible marks from being tidied away when it is read.
    text = as_yaml(plain, ascii_only=not all(o.label.isprintable() for o in config.options))
    content = text.encode()
    _check_readable(text, len(content), os.fspath(path))
    with atomic_output(path) as file:
        file.write(content)

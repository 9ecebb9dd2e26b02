"""Reading a book from a file for each underlying, and the files that they share."""

import logging
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, cast

from wmsv_cli.config.load import ConfigFiles
from wmsv_cli.config.merge import spelling
from wmsv_cli.config.request.book import Book
from wmsv_cli.config.request.config import Config
from wmsv_cli.config.request.settings import Simulation
from wmsv_cli.errors import InputError
from wmsv_cli.model.record import Record
from wmsv_cli.tables.sheet import Source, source_name

_log = logging.getLogger(__name__)


class _Settings(Record):
    simulation: Simulation = Simulation()


def _without(data: Mapping[str, Any], *sections: str) -> dict[str, Any]:
    keys = {spelling(data, section) for section in sections}
    return {key: value for key, value in data.items() if key not in keys}


class BookFiles:
    """Files with a name make one underlying's config. The others have the trades and settings."""

    def __init__(
        self, named: Mapping[str, Sequence[Source]], shared: Sequence[Source], column: Any = ()
    ) -> None:
        if not named and not shared:
            raise InputError("underlyings: is empty; name a file for each")
        self._shared = files = ConfigFiles.read(shared, column) if shared else None
        has_market = bool(named and files and files.has("market"))
        if named and files and (files.has("model") or (has_market and len(named) > 1)):
            raise InputError(
                f"{', '.join(map(source_name, shared))}: a model or a market here would hold for "
                "no underlying; give its file a name, as NAME=FILE. Files of one name are merged"
            )
        if has_market:  # such as the closes beside the trades, which are then the one underlying's
            named = {name: [*own, *shared] for name, own in named.items()}
            self._shared = files = None
        self._has_trades = bool(files and files.has("options"))
        self._named = {
            name: ConfigFiles.read(own, () if files else column) for name, own in named.items()
        }
        every = (*self._named.values(), *filter(None, [files]))
        self.paths = [path for each in every for path in each.paths]

    def _config(self, name: str, data: Mapping[str, Any]) -> Config:
        """The shared trades replace its own, and the call that a fit comes with is no trade."""
        has_own = self._named[name].has_trades
        if has_own and self._has_trades:
            _log.warning("%s: only its model and market are used, and not its options", name)
        return Config.parse(data if has_own and not self._has_trades else _without(data, "options"))

    def book(self) -> Config | Book:
        """A plain config if no underlying has a name."""
        if self._shared and not self._named and not self._shared.has("underlyings"):
            return self._shared.config()
        configs = {n: files.parsed(partial(self._config, n)) for n, files in self._named.items()}
        alone = Book.parse({"underlyings": configs}) if configs else None

        def parse(data: Mapping[str, Any]) -> Book:
            own = data.get(spelling(data, "underlyings")) or {}
            underlyings = own | configs if isinstance(own, dict) else own
            settings = _Settings.parse({"simulation": data.get(spelling(data, "simulation"))})
            given = {
                k: v for k, v in settings.simulation if k in settings.simulation.model_fields_set
            }
            sections = _without(data, "underlyings", "simulation") | {"underlyings": underlyings}
            return Book.parse(sections).with_settings(**given)

        return self._shared.parsed(parse) if self._shared else cast(Book, alone)


def load_book(
    underlyings: Mapping[str, Source | Sequence[Source]], *trades: Source, column: Any = ()
) -> Book:
    """Read each underlying's model and market, from one file or several, and then the trades.

    `trades` are files or DataFrames. `column` settles a blotter's headings, as in `load_config`.
    """
    named = {
        name: files if isinstance(files, list | tuple) else [files]
        for name, files in underlyings.items()
    }
    if not isinstance(book := BookFiles(named, trades, column).book(), Book):  # type: ignore[arg-type]
        raise InputError("underlyings: is empty; name a file for each, or use load_config")
    return book

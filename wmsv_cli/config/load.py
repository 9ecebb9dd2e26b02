"""Reading and writing config files."""

import contextlib
import copy
import dataclasses
import json
import logging
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Self, TypeVar

from wmsv_cli.config.blotter.headings import chosen_roles
from wmsv_cli.config.blotter.reading import Blotter, is_blotter_file, names_a_blotter
from wmsv_cli.config.document import MAX_BYTES, Document, of_blotter, parse
from wmsv_cli.config.merge import Merged, has_only_a_sample, spelling
from wmsv_cli.config.request.config import Config
from wmsv_cli.config.stored import documents_in, inputs_in
from wmsv_cli.config.writing import as_yaml
from wmsv_cli.errors import InputError, listing
from wmsv_cli.model.record import InvalidRecord, Location, Problem
from wmsv_cli.products.registry import PRODUCTS
from wmsv_cli.tables.files import atomic_output, read_text
from wmsv_cli.tables.frame_sheets import is_frame
from wmsv_cli.tables.sheet import Source, source_name

T = TypeVar("T")

_NOT_CONFIGS = (".md", ".tex", ".npz")

_log = logging.getLogger(__name__)


def _documents(source: Source) -> list[Document]:
    name = source_name(source)
    if is_frame(source) or is_blotter_file(name):
        return [of_blotter(source)]
    text = read_text(name, MAX_BYTES)
    inputs = inputs_in(text, name)
    return [parse(text, name)] if inputs is None else documents_in(inputs, name)


def _has(document: Document, section: str) -> bool:
    data = document.data
    return isinstance(data, dict) and data.get(spelling(data, section)) is not None


def _without(document: Document, *sections: str) -> Document:
    keys = {spelling(document.data, section) for section in sections}
    data = {key: value for key, value in document.data.items() if key not in keys}
    return dataclasses.replace(document, root=document.root._replace(data=data))


class ConfigFiles:
    """The files that make up one config. `column` says what some headings of its blotter hold."""

    def __init__(self, documents: Sequence[Document], column: Any = ()) -> None:
        self._documents, self._merged, self._column = documents, Merged(documents), column
        self.paths = [document.name for document in documents]
        self._find_tables()
        if column:
            self._settle_columns()

    @classmethod
    def read(cls, sources: Iterable[Source], column: Any = ()) -> Self:
        listed = list(sources)
        files = cls([document for source in listed for document in _documents(source)], column)
        files.paths += map(source_name, listed)
        return files

    def by_model(self) -> dict[str, Self]:
        """The files once for each that has a model, by its name. All have the same trades.

        A fit's curves belong to its model, so a file's market is not lent to one that has its own.
        """
        rivals = [document for document in self._documents if _has(document, "model")]
        if len(rivals) < 2:
            return {"": self}

        def beside(chosen: Document, document: Document) -> Document:
            if document is chosen or not _has(document, "model"):
                return document
            return _without(
                document, "model", "fit", *(["market"] if _has(chosen, "market") else [])
            )

        each = {r.name: [beside(r, document) for document in self._documents] for r in rivals}
        return {name: type(self)(documents, self._column) for name, documents in each.items()}

    def _settle_columns(self) -> None:
        data, key = self._merged.data, spelling(self._merged.data, "options")
        try:
            if not names_a_blotter(data.get(key)):
                raise ValueError("says what a blotter's headings hold, and no file is a blotter")
            data[key] = Blotter(data[key], chosen_roles(self._column))
        except ValueError as error:
            raise InvalidRecord([Problem(("column",), str(error))]) from None

    def has(self, section: str) -> bool:
        return any(_has(document, section) for document in self._documents)

    def _find_tables(self) -> None:
        """The name of a blotter or of a file of closes is relative to the config that gives it."""
        data = self._merged.data
        places: dict[Location, Any]
        market = data.get(spelling(data, "market"))
        places = {("options",): data, ("market", "fixings"): market}
        assets = market.get(spelling(market, "assets")) if isinstance(market, dict) else None
        if isinstance(assets, dict):  # an alias may have given several of them one section
            assets.update({name: copy.copy(keys) for name, keys in assets.items()})
            places |= {("market", "assets", name, "fixings"): assets[name] for name in assets}
        for location, section in places.items():
            key = spelling(section, location[-1])
            name = section.get(key) if isinstance(section, dict) else None
            if isinstance(name, str) and (location != ("options",) or names_a_blotter(name)):
                folder = os.path.dirname(self._merged.origin(location).name)
                section[key] = os.path.join(folder, os.path.expanduser(name))
                self.paths.append(section[key])

    @property
    def has_trades(self) -> bool:
        """Whether it has options other than the sample that a fit comes with."""
        return self.has("options") and not has_only_a_sample(self._merged.origin(("options",)).data)

    def config(self) -> Config:
        """InputError lists every problem, each with its file, line and key."""
        if self.has("underlyings"):
            raise InputError(
                f"{self.paths[0]}: is a book on several underlyings, which only `price`, `risk` "
                "and load_book read; name one underlying's file instead"
            )
        return self.parsed(Config.parse)

    def parsed(self, parse: Callable[[Mapping[str, Any]], T]) -> T:
        """What `parse` makes of the merged sections, with its problems placed in their files."""
        located = []
        if all(isinstance(document.data, dict) for document in self._documents):
            try:
                record = parse(self._merged.data)
            except InvalidRecord as error:
                for problem in error.problems:
                    if problem.is_located:
                        located.append(problem.message)
                    else:
                        self._merged.complain(problem)
        lines = [line for d in self._documents for line in listing(d.name, d.problems)]
        if lines or located:
            raise InputError("\n".join(lines + located))
        for warning in self._merged.warnings:
            _log.warning("%s", warning)
        return record


def parse_config(text: str, name: str = "config") -> Config:
    """The config in a text."""
    return ConfigFiles([parse(text, name)]).config()


def load_config(path: Source, *more: Source, column: Any = ()) -> Config:
    """Read a YAML or JSON config file, or merge several, each of which may leave sections out.

    A blotter, as a file or a DataFrame, stands for a file that has only `options`, and the JSON
    of a run for the config in its `inputs`.
    A later file's `model` or options replace an earlier one's; `market` and `simulation` merge
    key by key. `column` settles a blotter's headings, as `{"quantity": "Amount"}` does.
    InputError lists every problem, with its file, line and key.
    """
    return ConfigFiles.read([path, *more], column).config()


def _check_readable(text: str, size: int, name: str) -> None:
    """Only curves, dividends and fixings have no limit of their own, and so can fail this."""
    with contextlib.suppress(InputError):
        if size <= MAX_BYTES and parse(text, name):
            return
    raise InputError(
        f"{name}: not written, since it would be past the limits of a config file; "
        "use fewer curve points, dividends or fixings"
    )


def check_config_name(path: str) -> None:
    """Refuse to save a config under a name that promises a table or a document."""
    if names_a_blotter(path) or path.lower().endswith(_NOT_CONFIGS):
        raise InputError(
            f"{path}: a config is written as YAML or JSON; use a name that ends in .yaml or .json"
        )


def save_config(config: Config, path: str | os.PathLike[str]) -> None:
    """Write a config that `load_config` reads back unchanged: as YAML, or to `.json` as JSON."""
    check_config_name(os.fspath(path))
    if any(option.type not in PRODUCTS for option in config.options):
        raise InputError("options: a Custom payoff cannot be saved in a file; leave it out")
    plain = config.plain(exclude_defaults=True)
    settings = config.simulation.plain(exclude_defaults=True)  # it may keep a default
    if config.market.assets:  # their default method is another
        settings["method"] = config.simulation.method
    if settings:
        plain["simulation"] = settings
    plain["model"] = {"type": config.model.type} | plain["model"]
    plain["options"] = [{"type": o.type} | o.plain(exclude_defaults=True) for o in config.options]
    # Escapes keep a name's hard spaces and invisible marks from being tidied away when it is read.
    texts = (text for o in config.options for text in (o.label, *o.tags, *o.tags.values()))
    text = as_yaml(plain, ascii_only=not all(map(str.isprintable, texts)))
    if os.fspath(path).lower().endswith(".json"):
        text = json.dumps(plain, indent=2) + "\n"
    content = text.encode()
    _check_readable(text, len(content), os.fspath(path))
    with atomic_output(path) as file:
        file.write(content)

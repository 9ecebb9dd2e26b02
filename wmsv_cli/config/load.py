"""Reading and writing config files."""

import os
from collections.abc import Iterable

import yaml

from wmsv_cli.config.document import Document, parse
from wmsv_cli.errors import InputError, report_all
from wmsv_cli.files import atomic_output, read_text
from wmsv_cli.model.limits import MAX_CONFIG_BYTES
from wmsv_cli.model.record import InvalidRecord, Location, Problem
from wmsv_cli.model.values import word
from wmsv_cli.model.volatility import Wishart
from wmsv_cli.products.registry import PRODUCTS
from wmsv_cli.request.config import Config

_SYNONYMS = Config.synonyms | Wishart.synonyms


def _as_typed(document: Document, location: Location) -> tuple[int, Location]:
    """The line of a record's location, or of its nearest parent, and its keys as typed."""
    typed: Location = ()
    data = document.data
    for part in location:
        if isinstance(data, dict) and part not in data:
            spellings = (
                k
                for k in data
                if str(part).lower() in (word(k), _SYNONYMS.get(str(word(k)), "").lower())
            )
            part = next(spellings, part)
        if (*typed, part) not in document.lines:
            break
        typed, data = (*typed, part), data[part]
    return document.lines[typed], (*typed, *location[len(typed) :])


def parse_config(text: str, name: str = "config") -> Config:
    """The config in a text. InputError lists every problem, each with its line and key."""
    document = parse(text, name)
    problems = document.problems
    try:
        config = Config.parse(document.data)
    except InvalidRecord as error:
        for problem in error.problems:
            line, location = _as_typed(document, problem.location)
            problems.append((line, Problem(location, problem.message)))
    report_all(name, problems)
    return config


def load_config(path: str | os.PathLike[str]) -> Config:
    """Read a YAML or JSON config file. InputError lists every problem, with its line and key."""
    return parse_config(read_text(path, MAX_CONFIG_BYTES), os.fspath(path))


class _Dumper(yaml.SafeDumper):
    """Sections as lines, and rows of numbers in brackets."""

    def represent_list(self, data: Iterable[object]) -> yaml.SequenceNode:
        items = list(data)
        flat = not any(isinstance(item, list | dict) for item in items)
        return self.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=flat)


_Dumper.add_representer(list, _Dumper.represent_list)


def save_config(config: Config, path: str | os.PathLike[str]) -> None:
    """Write a config as YAML that `load_config` reads back unchanged."""
    if any(option.type not in PRODUCTS for option in config.options):
        raise InputError("options: a Custom payoff cannot be saved in a file; leave it out")
    plain = config.plain(exclude_defaults=True)
    plain["model"] = {"type": config.model.type} | plain["model"]
    plain["options"] = [{"type": o.type} | o.plain(exclude_defaults=True) for o in config.options]
    plain["market"] |= {
        k: dict(v) for k, v in config.market if k != "dividends" and isinstance(v, tuple)
    }
    text = yaml.dump(plain, Dumper=_Dumper, sort_keys=False, allow_unicode=True)
    with atomic_output(path) as file:
        file.write(text.encode())

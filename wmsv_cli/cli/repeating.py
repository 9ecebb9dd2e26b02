"""Recording a command's inputs in its JSON, and running it again from them."""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import click

from wmsv_cli.errors import InputError
from wmsv_cli.version import __version__

_OF_THIS_RUN = {"config", "format_name", "out", "plot", "scheduler", "workers"}
"""The parameters that are never recorded, nor taken from a file."""
_KEPT, _IN_CONFIG = "wmsv.configs", "wmsv.settings"


def keep(configs: Mapping[str, Any], settings: Iterable[str] = ()) -> None:
    """Note the configs that the command runs, by name, and the flags that have gone into them."""
    if context := click.get_current_context(silent=True):
        context.meta[_KEPT] = configs
        context.meta.setdefault(_IN_CONFIG, set()).update(settings)


def keep_market(market: Any) -> None:
    """For a command that reads quotes, and may have no config."""
    if context := click.get_current_context(silent=True):
        context.meta.setdefault(_KEPT, {"": {"market": market.plain()}})


def _plain(config: Any) -> Any:
    """Without the workers, on which no result depends."""
    return config if isinstance(config, dict) else config.with_settings(workers=None).plain()


def _checksum(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _files_in(arguments: Mapping[str, Any]) -> Iterator[str]:
    for value in arguments.values():
        for text in value if isinstance(value, list | tuple) else [value]:
            if isinstance(text, str):
                yield from filter(os.path.isfile, {text, text.partition("=")[2]})


def inputs() -> dict[str, Any]:
    """The `inputs` of the running command's JSON."""
    context = click.get_current_context()
    left_out = _OF_THIS_RUN | context.meta.get(_IN_CONFIG, set())
    given = ((key, value) for key, value in context.params.items() if value not in (None, ()))
    arguments = {key: value for key, value in given if key not in left_out}
    if len(arguments.get("since", ())) == 1:  # it is recorded as a text, unless there are several
        (arguments["since"],) = arguments["since"]
    configs = {name: _plain(config) for name, config in context.meta.get(_KEPT, {}).items()}
    return {
        "version": __version__,
        "command": context.command.name,
        "arguments": arguments,
        "files": {path: _checksum(path) for path in _files_in(arguments)},
        "config": next(iter(configs.values()), None),
    } | ({"configs": configs} if len(configs) > 1 else {})


def positional(parent: click.Context, command: click.Command, words: list[str]) -> list[str]:
    context = click.Context(command, parent, resilient_parsing=True)
    typed = command.make_parser(context).parse_args(list(words))[0]
    values = (typed.get(p.name or "") for p in command.params if isinstance(p, click.Argument))
    texts = (text for value in values for text in (value if isinstance(value, tuple) else [value]))
    return [text for text in texts if isinstance(text, str)]


def _warn_of_changed_files(files: Mapping[str, Any], name: str) -> None:
    from wmsv_cli.cli.console import remark

    for path, checksum in files.items():
        if os.path.isfile(path) and _checksum(path) != checksum:
            remark(f"warning: {path}: has changed since {name} was written")


def resumed(parent: click.Context, command: click.Command, words: list[str]) -> list[str]:
    """Where a command is given its own JSON, the recorded arguments become its defaults.

    Returns its words, without that file's name unless the command reads its config from it.
    """
    if not any(word.lower().endswith(".json") for word in words):
        return words
    from wmsv_cli.config.stored import inputs_of

    for name in (
        word for word in positional(parent, command, words) if word.lower().endswith(".json")
    ):
        if (stored := inputs_of(name)) is None or stored.get("command") != command.name:
            continue
        arguments, files = stored.get("arguments", {}), stored.get("files", {})
        if not isinstance(arguments, dict) or not isinstance(files, dict):
            raise InputError(f"{name}: its inputs are damaged; name its config instead")
        _warn_of_changed_files(files, name)
        defaults = {key: value for key, value in arguments.items() if key not in _OF_THIS_RUN}
        if isinstance(defaults.get("since"), str):
            defaults["since"] = [defaults["since"]]
        parent.default_map = {str(command.name): defaults}
        if all(parameter.name != "config" for parameter in command.params):
            place = words.index(name)
            return words[:place] + words[place + 1 :]
    return words

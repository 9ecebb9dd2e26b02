"""The `inputs` of a JSON document of results, from which its run can be repeated."""

import json
import logging
import os
import re
from typing import Any

from wmsv_cli.config.document import MAX_BYTES, Document, parse
from wmsv_cli.errors import InputError
from wmsv_cli.tables.files import read_text
from wmsv_cli.version import __version__

_log = logging.getLogger(__name__)


def inputs_in(text: str, name: str) -> dict[str, Any] | None:
    """None if the text is not a document of results."""
    if not re.match(r'\s*\{\s*"', text) or '"format_version"' not in text:
        return None
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        return None
    if "format_version" not in document:
        return None
    if not isinstance(inputs := document.get("inputs"), dict):
        raise InputError(f"{name}: holds results without their inputs; name its config instead")
    return inputs


def inputs_of(path: str) -> dict[str, Any] | None:
    """The same for a file, which is left unread if it is a pipe."""
    return inputs_in(read_text(path, MAX_BYTES), path) if os.path.isfile(path) else None


def warn_of_version(inputs: dict[str, Any], name: str) -> None:
    if (version := inputs.get("version")) != __version__:
        text = "%s: was written by wmsv %s, and this is %s, so a seed may give other paths"
        _log.warning(text, name, version, __version__)


def documents_in(inputs: dict[str, Any], name: str) -> list[Document]:
    """Its config, or one for each model that was compared."""
    warn_of_version(inputs, name)
    configs = inputs.get("configs")
    named = configs if isinstance(configs, dict) and configs else {name: inputs.get("config")}
    return [parse(json.dumps(config), title) for title, config in named.items()]

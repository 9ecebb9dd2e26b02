"""The chains of several assets on a command line: `A=a.csv B=b.csv --spot B=105`."""

import os
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from wmsv_cli.cli.quoting import QUOTE_FLAGS, quotes_from
from wmsv_cli.errors import InputError

if TYPE_CHECKING:
    from wmsv_cli.calibration.quotes.quotes import Quotes
    from wmsv_cli.model.market import Market

_HIDDEN = "--of-asset"

of_asset_flag = click.option(_HIDDEN, multiple=True, hidden=True)
"""Carries each flag that names an asset, as `flag=NAME=VALUE`, since those flags do not repeat."""


def is_named(word: str) -> bool:
    return "=" in word and not os.path.exists(word)


def with_flags_of_assets(words: Sequence[str]) -> list[str]:
    """With each quote flag whose value begins with a name rewritten as `of_asset_flag`."""
    flags = {f"--{name.replace('_', '-')}": name for name in QUOTE_FLAGS}
    rewritten: list[str] = []
    for word in words:
        flag, _, value = word.partition("=")
        for part in (flag, value) if value and flag in flags else (word,):
            name = flags.get(rewritten[-1]) if rewritten else None
            if name and part.count("=") > (name == "column"):
                rewritten[-1], part = _HIDDEN, f"{name}={part}"
            rewritten.append(part)
    return rewritten


def named_files(words: Sequence[str]) -> dict[str, str]:
    files: dict[str, str] = {}
    for word in words:
        name, _, file = (part.strip() for part in word.partition("="))
        if not (is_named(word) and name and file):
            stem = re.sub(r"\W.*", "", os.path.basename(word)).upper() or "A"
            raise InputError(
                f"{word}: each of several chains needs its asset's name, as {stem}=FILE"
            )
        if name in files:
            raise InputError(f"{word}: repeats the asset {name}; give each a name of its own")
        files[name] = os.path.expanduser(file)
    return files


def chains_from(
    files: dict[str, str],
    reading: dict[str, Any],
    of_assets: Sequence[str],
    fallback: "Market | None" = None,
    source: str = "",
) -> "dict[str, Quotes]":
    """`reading` applies to every chain, unless a flag of one asset overrides it.

    What a chain and the flags leave out is that of its asset in `source`'s market.
    """
    from wmsv_cli.model.record import suggestion

    readings = {name: dict(reading) for name in files}
    for key, name, value in (entry.split("=", 2) for entry in of_assets):
        if name not in files:
            flag = key.replace("_", "-")
            raise InputError(f"--{flag}: {name} is no asset of this fit; {suggestion(name, files)}")
        readings[name][key] = (*readings[name].get(key, ()), value) if key == "column" else value
    known = (fallback and fallback.assets) or dict[str, "Market"]()
    return {n: quotes_from(file, readings[n], known.get(n), source) for n, file in files.items()}

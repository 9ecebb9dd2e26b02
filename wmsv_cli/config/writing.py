"""Plain data as YAML: sections as lines, and rows of numbers in brackets."""

from collections.abc import Iterator
from typing import Any

import yaml

_EMITTER = yaml.CSafeDumper if yaml.__with_libyaml__ else yaml.SafeDumper
_FREE_TEXT = ("name", "tags", "asset")
_BY_ASSET = ("assets", "weights", "initial")
_RESOLVER = yaml.resolver.Resolver()


def _scalar(value: object, is_free_text: bool) -> yaml.ScalarEvent:
    text, style = str(value), None
    if isinstance(value, bool):
        text = text.lower()
    elif isinstance(value, float) and "." not in text:
        text = text.replace("e", ".0e")  # other readers of YAML 1.1 take 1e-06 for text
    elif is_free_text:
        tag = _RESOLVER.resolve(yaml.ScalarNode, text, (True, False))
        style = None if text.isprintable() and tag == _RESOLVER.DEFAULT_SCALAR_TAG else '"'
    return yaml.ScalarEvent(None, None, (True, True), text, style=style)


def _events(data: Any, is_free_text: bool = False, has_names: bool = False) -> Iterator[yaml.Event]:
    """`has_names` is for assets' names, as the keys of a section or the entries of a list."""
    if isinstance(data, dict):
        yield yaml.MappingStartEvent(None, None, True)
        for name, value in data.items():
            yield _scalar(name, is_free_text or has_names)
            yield from _events(
                value, is_free_text or (name in _FREE_TEXT and not has_names), name in _BY_ASSET
            )
        yield yaml.MappingEndEvent()
    elif isinstance(data, list | tuple):
        flat = not any(isinstance(entry, list | tuple | dict) for entry in data)
        yield yaml.SequenceStartEvent(None, None, True, flow_style=flat)
        for entry in data:
            yield from _events(entry, has_names)
        yield yaml.SequenceEndEvent()
    else:
        yield _scalar(data, is_free_text)


def as_yaml(data: Any, ascii_only: bool) -> str:
    """From a stream of events, since `yaml.dump` would first build a node for every number."""

    def stream() -> Iterator[yaml.Event]:
        yield from (yaml.StreamStartEvent(), yaml.DocumentStartEvent())
        yield from _events(data)
        yield from (yaml.DocumentEndEvent(), yaml.StreamEndEvent())

    return str(yaml.emit(stream(), Dumper=_EMITTER, allow_unicode=not ascii_only))

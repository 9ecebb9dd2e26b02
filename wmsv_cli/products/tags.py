"""Free labels on a trade, such as its id or its book."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, NoReturn

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from wmsv_cli.model.record import problem_at
from wmsv_cli.model.values import is_list

MAX_TAGS = 200
MAX_TAG_LENGTH = 2_000


class Labels(dict[str, str]):
    """A dict that cannot change, so that the records which hold it can be hashed."""

    unread: tuple[str, ...] = ()
    """The tags from a blotter's columns that nothing read. It is no part of their value."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Labels, (dict(self),)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("tags cannot be changed; use option.replace(tags=...)")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


def _labels(value: Any) -> Labels:
    if not isinstance(value, Mapping):
        raise ValueError("must map names to text, as {id: T-17, book: exotics}")
    if len(value) > MAX_TAGS:
        raise ValueError(f"has more tags than the limit of {MAX_TAGS}")
    given = {str(name): text for name, text in value.items() if text is not None}
    for name, text in given.items():
        if is_list(text) or isinstance(text, Mapping) or len(f"{name}{text}") > MAX_TAG_LENGTH:
            limit = f"must be text of at most {MAX_TAG_LENGTH:,} characters, with its name"
            raise problem_at((name[:40],), limit, text)
    labels = Labels({name: str(text) for name, text in given.items()})
    labels.unread = getattr(value, "unread", ())
    return labels


def names_a_currency(name: str) -> bool:
    """Whether a tag of this name holds the currency of a trade's value."""
    pattern = (
        r"(trade|notional|settle|settlement|payment|position)?(currency|ccy|curr)(primary|code)?"
    )
    return re.fullmatch(pattern, re.sub(r"[\W_]", "", name.lower())) is not None


def currency_in(tags: Mapping[str, str]) -> str | None:
    return next(
        (text.strip().upper() for name, text in tags.items() if names_a_currency(name)), None
    )


Tags = Annotated[
    Mapping[str, str],
    PlainValidator(_labels),
    PlainSerializer(dict),
    WithJsonSchema({"type": "object", "additionalProperties": {"type": ["string", "number"]}}),
]

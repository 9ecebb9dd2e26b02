"""The base of every input record: frozen, validated once, and clear about what is wrong."""

import difflib
import functools
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar, cast

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from wmsv_cli.errors import InputError
from wmsv_cli.model.days import day_of
from wmsv_cli.model.values import word

Location = tuple[str | int, ...]


class _Short(reprlib.Repr):
    def repr1(self, x: object, level: int) -> str:
        return super().repr1(str(day) if (day := day_of(x)) else x, level)


_SHORT = _Short()
_SHORT.maxstring = 60
_UNQUOTED: Mapping[str, object] = {}
"""Stands for a value that a message does not repeat."""


@dataclass(frozen=True)
class Problem:
    """One thing wrong with an input, and where it is."""

    location: Location
    message: str
    is_located: bool = False
    """Whether the message already says where it is."""
    is_missing: bool = False

    def __str__(self) -> str:
        if self.is_located:
            return self.message
        key = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in self.location)
        return f"{key.removeprefix('.')}: {self.message}" if key else self.message


class Located(InputError):
    """For a validator to raise about another file, whose name and lines the message gives."""


class InvalidRecord(InputError):
    """Every problem that was found in a record."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


@dataclass(frozen=True)
class _Rejected:
    """Stands in for the value of a key that does not belong, so that pydantic reports it."""

    message: str
    meant: str | None = None


def as_quoted(value: object) -> str:
    """A value as a message repeats it."""
    return _SHORT.repr(value).replace("'", "") or "nothing"


def problems_of(error: ValidationError) -> list[Problem]:
    details = error.errors()
    misspelt = {
        (*detail["loc"][:-1], detail["input"].meant)
        for detail in details
        if isinstance(detail["input"], _Rejected)
    }
    problems = []
    for detail in details:
        location, value = detail["loc"], detail["input"]
        message = detail["msg"].removeprefix("Value error, ").replace("Input should", "must")
        if isinstance(cause := detail.get("ctx", {}).get("error"), Located):
            problems.append(Problem(location, str(cause), is_located=True))
            continue
        if isinstance(value, _Rejected):
            location, message = (*location[:-1], str(location[-1]).strip()), value.message
        elif detail["type"] == "missing":
            if location in misspelt:
                continue
            message = "is missing; add it"
        elif detail["type"] == "tuple_type":
            message = f"must be a list, with `- ` before each entry (got {as_quoted(value)})"
        elif detail["type"] == "model_type":
            message = f"must be a section of `key: value` lines (got {as_quoted(value)})"
        elif not isinstance(value, Mapping | BaseModel):
            message += f" (got {as_quoted(value)})"
        problems.append(Problem(location, message, is_missing=detail["type"] == "missing"))
    return list(dict.fromkeys(problems))


def _closest(typed: str, choices: Iterable[str]) -> str | None:
    """The choice that a misspelt word most likely meant."""
    folded = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(typed.lower(), folded, n=1)
    return folded[close[0]] if close else None


def suggestion(typed: str, choices: Iterable[str]) -> str:
    """The remedy for a word that is not among the choices."""
    names = list(choices)
    meant = _closest(typed, names)
    return f"did you mean {meant}?" if meant else f"use one of {', '.join(names)}"


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass as _Meta
else:

    class _Meta(type(BaseModel)):
        """Makes a direct call of a record class raise InputError, as a config file does."""

        def __call__(cls, **fields):
            return cls.parse(fields)


class Record(BaseModel, metaclass=_Meta):
    """A frozen record whose keys may be typed in any letter case."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", defer_build=True, serialize_by_alias=True
    )
    synonyms: ClassVar[dict[str, str]] = {}
    """Other names for keys, in lower case."""

    @classmethod
    def parse(cls, data: object) -> Self:
        """Validate plain data, raising InputError with every problem in it."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise InvalidRecord(problems_of(error)) from None

    def replace(self, **changes: object) -> Self:
        """A validated copy with some fields changed."""
        changed = {self.field_for(key) for key in changes}
        kept = {key: value for key, value in self if self.field_for(key) not in changed}
        return self.parse(kept | changes)

    def plain(self, exclude_defaults: bool = False) -> dict[str, Any]:
        """The record as data for YAML or JSON. A function is given by its description."""
        return self.model_dump(
            mode="json", exclude_none=True, exclude_defaults=exclude_defaults, fallback=repr
        )

    @classmethod
    def field_for(cls, key: str) -> str | None:
        """The field that a typed key stands for."""
        return cls._spellings().get(key) or cls._spellings().get(str(word(key)))

    @classmethod
    @functools.cache
    def _spellings(cls) -> dict[str, str]:
        """A field with an alias is known by its own name too."""
        keys = dict(zip(cls.model_fields, cls._keys(), strict=True))
        return cls.synonyms | {s.lower(): key for name, key in keys.items() for s in (name, key)}

    @classmethod
    def _keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _canonical_keys(cls, data: object) -> object:
        if not isinstance(data, Mapping):
            return data
        fields: dict[str, object] = {}
        seen: dict[str, str] = {}
        for key, value in ((str(key), value) for key, value in data.items()):
            name = cls.field_for(key)
            if name is None:
                hint = suggestion(key, cls._keys())
                fields[key] = _Rejected(f"unknown key; {hint}", _closest(key, cls._keys()))
            elif name in seen:
                fields[key + " "] = _Rejected(f"means the same as {seen[name]}; keep one of them")
            else:
                seen[name] = key
                if value is not None:
                    fields[name] = value
        return fields


def problem_at(location: Location, reason: object, value: object = _UNQUOTED) -> ValidationError:
    """For a validator to raise about a key below its own."""
    context = {"error": ValueError(str(reason))}
    return ValidationError.from_exception_data(
        "record", [{"type": "value_error", "loc": location, "input": value, "ctx": context}]
    )


R = TypeVar("R", bound=Record)


def of_type(data: Any, kinds: Mapping[str, type[R]]) -> R:
    """Validate a section as the record that its `type` key names. For use inside validators."""
    if isinstance(data, tuple(kinds.values())):
        return cast(R, data)
    if not isinstance(data, Mapping):
        raise ValueError("must be a section of `key: value` lines with a type")
    typed = next((value for key, value in data.items() if word(key) == "type"), None)
    if typed is None:
        raise ValueError(f"needs a key `type`: one of {', '.join(kinds)}")
    if (name := str(word(typed))) not in kinds:
        raise problem_at(("type",), f"unknown type; {suggestion(name, kinds)}", typed)
    return kinds[name].model_validate(data)

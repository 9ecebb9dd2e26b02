"""The keys of a model that a fit can move or keep, however deep in the model they are."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from wmsv_cli.calibration.pieces import PIECE_KEYS, pieces_from, table_of
from wmsv_cli.errors import InputError
from wmsv_cli.model.record import InvalidRecord, Record, suggestion
from wmsv_cli.model.volatility import Model

FACTORS, JUMPS, PIECES = SECTIONS = "factors", "jumps", "term_structure"
_FLAGS = {FACTORS: "--factors 1", JUMPS: "--jumps", PIECES: "--term-structure"}
_TYPED = re.compile(rf"(?:model\.)?(?:({'|'.join(SECTIONS)})(?:\[(\d+)\])?(?:\.|$))?(.*)")


class Key(NamedTuple):
    """`place` counts the factors or the kinds of jump, each of which has its `jump_scale`."""

    name: str
    section: str = ""
    place: int = 0

    def path(self, model: Model) -> str:
        """Where it stands in a config."""
        is_listed = self.section == FACTORS or (self.section == JUMPS and len(model.jump_kinds) > 1)
        return f"{self.section}{f'[{self.place}]' * is_listed}.{self.name}".lstrip(".")

    def label(self, model: Model) -> str:
        """The shortest way to write it that means no other key of the model."""
        path = self.path(model)
        return path if "[" in path else self.name


SPEED, EXTRA_VARIANCE = (Key(name, PIECES) for name in PIECE_KEYS[:2])


def jump_scale(kind: int) -> Key:
    return Key(PIECE_KEYS[2], PIECES, kind)


def _entries(model: Model, section: str) -> Sequence[Record]:
    return model.factors if section == FACTORS else model.jump_kinds


def _piece_keys(model: Model) -> list[Key]:
    """In the order of the rows of `table_of`."""
    return [SPEED, EXTRA_VARIANCE, *map(jump_scale, range(len(model.jump_kinds)))]


def values_of(model: Model) -> dict[Key, Any]:
    """Each key's value. A key of the pieces has an array, with a value for each."""
    values = {Key(name): value for name, value in model if name not in ("type", *SECTIONS)}
    for section in (FACTORS, JUMPS):
        for place, entry in enumerate(_entries(model, section)):
            values |= {Key(name, section, place): value for name, value in entry}
    if model.term_structure:
        values |= zip(_piece_keys(model), table_of(model), strict=True)
    return {key: value for key, value in values.items() if value is not None}


def with_values(model: Model, values: Mapping[Key, Any]) -> Model:
    """The model with other values for some keys. One value may serve all the pieces."""
    changes = {key.name: value for key, value in values.items() if not key.section}
    for section in {key.section for key in values} & {FACTORS, JUMPS}:
        entries = [dict(entry) for entry in _entries(model, section)]
        for key in (key for key in values if key.section == section):
            entries[key.place][key.name] = values[key]
        changes[section] = entries[0] if section == JUMPS and len(entries) == 1 else entries
    if model.term_structure:
        rows = zip(_piece_keys(model), table_of(model), strict=True)
        ends = [piece.until for piece in model.term_structure]
        changes[PIECES] = pieces_from(ends, [values.get(key, row) for key, row in rows])
    return model.replace(**changes)


def _keys_meant(typed: str, model: Model, has_value: bool) -> list[Key]:
    """A bare name is the model's own key if it has one, and else that of every entry with it."""
    keys, match = list(values_of(model)), _TYPED.fullmatch(typed.lower())
    section, place, name = match.groups() if match else (None, None, typed)
    name = (model.field_for(name) or name).lower()
    meant = [
        key
        for key in keys
        if section in (None, key.section)
        and (place is None or (place == str(key.place) and section != PIECES))
        and (name == key.name.lower() or (section and not name and not has_value))
    ]
    if meant:
        return [key for key in meant if not key.section] or meant
    section = PIECES if name in PIECE_KEYS else section
    if section and all(key.section != section for key in keys):
        remedy = f"add {_FLAGS[section]}"
    elif name == PIECE_KEYS[2] and not model.jumps:
        remedy = f"add {_FLAGS[JUMPS]}"
    else:
        remedy = suggestion(typed, dict.fromkeys(key.label(model) for key in keys))
    raise InputError(f"fix: {typed} is not a key of this model; {remedy}")


def _as_read(text: str, like: Any) -> Any:
    """Typed text, in the form in which a record reads a value of the same shape as `like`."""
    if not isinstance(like, tuple):
        return text
    if np.ndim(like) == 1:
        entries = text.strip("[]").split(",")
        return entries * len(like) if len(entries) == 1 else entries
    return re.sub(r"(\[)\s*\[|\]\s*(\])", r"\1\2", re.sub(r"\]\s*,\s*\[", ";", text))


def fixed_values(fix: Iterable[str], model: Model, start: Model | None) -> dict[Key, Any]:
    """The keys of `model` that `fix` names, with the values that it states or that `start` has."""
    own, known, fixed = values_of(model), values_of(start) if start else {}, {}
    for entry in fix:
        typed, equals, text = (part.strip() for part in entry.partition("="))
        for key in _keys_meant(typed, model, bool(equals)):
            if not equals and key not in known:
                name = key.label(model)
                raise InputError(
                    f"fix: {name} has no value to keep; write {name}=VALUE, or give --start"
                )
            fixed[key] = _as_read(text, own[key]) if equals else known[key]
    return fixed


def with_fixed(model: Model, fixed: Mapping[Key, Any]) -> Model:
    """As `with_values`, for values that a user typed."""
    try:
        return with_values(model, fixed)
    except InvalidRecord as error:  # a value for the pieces is wrong in every one of them
        names = ([part for part in p.location if isinstance(part, str)] for p in error.problems)
        lines = (
            ": ".join(["fix", *name[-1:], problem.message])
            for name, problem in zip(names, error.problems, strict=True)
        )
        raise InputError("\n".join(dict.fromkeys(lines))) from None

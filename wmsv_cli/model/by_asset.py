"""A value for each of some assets, by name."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

from wmsv_cli.model import limits
from wmsv_cli.model.record import problem_at

T = TypeVar("T")

_LONGEST_NAME = 40


class ByAsset(Mapping[str, T]):
    """A mapping that cannot change. Its order matters: it is that of the model's rows."""

    def __init__(self, values: Mapping[str, T]) -> None:
        self._values = dict(values)

    def __getitem__(self, name: str) -> T:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mapping) and list(self.items()) == list(other.items())

    def __hash__(self) -> int:
        return hash(tuple(self._values.items()))

    def __repr__(self) -> str:
        return repr(self._values)


def asset_name(value: object) -> str:
    name = str(value).strip()
    if not isinstance(value, str | int) or not name.isprintable() or not name:
        raise ValueError("must be the name of an asset, such as A or SPX")
    if len(name) > _LONGEST_NAME:
        raise ValueError(f"must be a name of at most {_LONGEST_NAME} characters")
    return name


def by_asset(value: Any, parse: Callable[[str, Any], T], example: str) -> ByAsset[T]:
    """For use inside validators. A problem with an entry is placed under its asset's name."""
    if not hasattr(value, "items") or not len(value):
        raise ValueError(f"must name each asset, as {example}")
    if len(value) > limits.MAX_DIMENSION:
        raise problem_at((), f"has more assets than the limit of {limits.MAX_DIMENSION}")
    values: dict[str, T] = {}
    for key, entry in value.items():
        try:
            if (name := asset_name(key)) in values:
                raise ValueError("repeats an asset; keep one of them")
            values[name] = parse(name, entry)
        except ValidationError as error:
            details = [detail | {"loc": (str(key), *detail["loc"])} for detail in error.errors()]
            raise ValidationError.from_exception_data("record", details) from None  # type: ignore[arg-type]
        except ValueError as error:
            raise problem_at((str(key),), error, entry) from None
    return ByAsset(values)

"""One level made from the prices of several assets, which a trade reads as it would one price."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema, model_validator

from wmsv_cli.arrays import Floats
from wmsv_cli.model import limits
from wmsv_cli.model.by_asset import ByAsset, by_asset
from wmsv_cli.model.record import Record, problem_at
from wmsv_cli.model.values import NUMBER_SCHEMA, Keyword, number, within

_SCHEMA = WithJsonSchema({"type": "object", "additionalProperties": NUMBER_SCHEMA})
_MOST_POWER = 20.0
"""Keeps a product of powers of prices within the range of a double."""


def _numbers(low: float, example: str) -> PlainValidator:
    entry = within(number, low, limits.MAX_PRICE)

    def parse(value: Any) -> ByAsset[float]:
        return by_asset(value, lambda _, typed: entry(typed), example)

    return PlainValidator(parse)


Numbers = Annotated[Mapping[str, float], PlainSerializer(dict), _SCHEMA]


class Basket(Record):
    """The least, the greatest or the sum of wᵢSᵢ, or the product of Sᵢ to the power wᵢ.

    With `initial` it reads Sᵢ / initialᵢ instead.
    """

    kind: Annotated[Literal["worst_of", "best_of", "sum", "geometric"], Keyword]
    weights: Annotated[Numbers, _numbers(-limits.MAX_PRICE, "{A: 0.5, B: 0.5}")] | None = None
    """By default 1 in the worst or the best, and equal shares of 1 in the others."""
    initial: Annotated[Numbers, _numbers(limits.MIN_PRICE, "{A: 100, B: 105}")] | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        weights, initial = self.weights, self.initial
        if weights is None:
            if self.kind == "sum" and initial is None:
                raise problem_at(("weights",), "is missing; add it, as {A: 0.5, B: 0.5}")
            return self
        if initial and (odd := sorted(weights.keys() ^ initial.keys())):
            reason = f"must name the same assets as weights, but only one of them has {odd[0]}"
            raise problem_at(("initial",), reason)
        if not any(weights.values()):
            raise problem_at(("weights",), "are all 0; give an asset a weight")
        if self.kind.endswith("_of") and (least := min(weights.values())) <= 0:
            reason = f"must be above 0 in a {self.kind}; to leave an asset out, do not name it"
            raise problem_at(("weights",), reason, least)
        if self.kind == "geometric" and sum(map(abs, weights.values())) > _MOST_POWER:
            reason = f"are powers, whose sizes may sum to {_MOST_POWER:g} at most; write 0.5 or 50%"
            raise problem_at(("weights",), reason)
        return self

    @property
    def is_sum_of_several(self) -> bool:
        """Whether it is a sum, and not just a positive multiple of one price."""
        weights = [w for w in (self.weights or self.initial or {}).values() if w]
        return self.kind == "sum" and (len(weights) > 1 or weights[0] < 0)

    @classmethod
    def of(cls, asset: str) -> Self:
        """The price of one asset."""
        return cls.parse({"kind": "geometric", "weights": {asset: 1}})

    def on(self, assets: Sequence[str]) -> "Observable":
        """For a market with these assets, among which are all that it names."""
        named = list(self.weights or self.initial or assets)
        usual = 1.0 if self.kind.endswith("_of") else 1 / len(named)
        weights = [(self.weights or {}).get(name, usual * (name in named)) for name in assets]
        initial = [(self.initial or {}).get(name, 1.0) for name in assets]
        if self.kind == "geometric":
            return Observable(self.kind, tuple(weights), -float(np.dot(weights, np.log(initial))))
        sizes = np.divide(weights, initial)
        if np.count_nonzero(sizes) == 1 and sizes.sum() > 0:
            return Observable("geometric", tuple(np.sign(sizes).tolist()), math.log(sizes.sum()))
        return Observable(self.kind, tuple(sizes.tolist()))


class Observable(NamedTuple):
    """A basket as numbers, with a weight for each of a market's assets.

    A multiple of one asset's price is `geometric`, whatever its basket's kind.
    """

    kind: str
    weights: tuple[float, ...]
    log_factor: float = 0.0
    """That of a constant which multiplies a geometric one."""

    @classmethod
    def asset(cls, index: int, count: int) -> "Observable":
        """The price of one of so many assets."""
        return cls("geometric", tuple(float(place == index) for place in range(count)))

    @property
    def members(self) -> list[int]:
        """The positions of the assets that it reads."""
        return [index for index, weight in enumerate(self.weights) if weight]

    @property
    def powers(self) -> tuple[float, ...] | None:
        """The weights of the log-prices, if its logarithm is linear in them."""
        return self.weights if self.kind == "geometric" else None

    @property
    def is_asset(self) -> bool:
        """Whether it is a multiple of one asset's price."""
        return self.kind == "geometric" and [w for w in self.weights if w] == [1]

    @property
    def is_signed(self) -> bool:
        """Whether it can fall below 0."""
        return self.kind == "sum" and min(self.weights) < 0

    def described(self, assets: Sequence[str]) -> str:
        names = ",".join(assets[index] for index in self.members)
        return names if self.is_asset else f"{self.kind}({names})"

    def level(self, prices: Floats | Mapping[int, Floats]) -> Floats:
        """From the prices of its members, by their positions."""
        pairs = [(self.weights[i], prices[i]) for i in self.members]
        if self.kind == "geometric":
            start = np.exp(self.log_factor)
            return np.asarray(reduce(np.multiply, (price**w for w, price in pairs), start))
        join = {"worst_of": np.minimum, "best_of": np.maximum, "sum": np.add}[self.kind]
        return np.asarray(reduce(join, (w * price for w, price in pairs)))

    def log_level(self, logs: Mapping[int, Floats]) -> Floats:
        """The same in logarithms, for any kind but a sum."""
        pairs = [(self.weights[i], logs[i]) for i in self.members]
        if self.kind == "geometric":
            return np.asarray(sum(w * log for w, log in pairs) + self.log_factor)
        pick = np.minimum if self.kind == "worst_of" else np.maximum
        return np.asarray(reduce(pick, (log + math.log(w) for w, log in pairs)))

    def nearest_geometric(self, spots: Floats) -> "Observable":
        """A geometric basket that moves with it, and starts at its level if that is above 0.

        A sum's powers are its members' shares of its size, and the others' are equal.
        """
        if self.kind == "geometric":
            return self
        shares = np.multiply(self.weights, spots) if self.kind == "sum" else np.sign(self.weights)
        size = np.abs(shares).sum()
        start, powers = size if self.is_signed else self.level(spots), shares / size
        log_factor = float(np.log(start) - powers @ np.log(spots))
        return Observable("geometric", tuple(powers.tolist()), log_factor)

"""Positions that have no payoff to simulate: shares, and those that cannot be priced."""

from typing import Annotated, ClassVar, Literal

from pydantic import PlainValidator, WithJsonSchema

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.market import Market
from wmsv_cli.model.values import NUMBER_SCHEMA, Keyword
from wmsv_cli.products.base import Name, Option
from wmsv_cli.products.paths import Paths


def _no_maturity(value: object) -> float:
    if value not in (0, "0", "0.0"):
        raise ValueError("is not a term of a position that never matures; leave it out")
    return 0.0


class Holding(Option):
    """A position without a maturity, which is valued as if it were sold today."""

    maturity: Annotated[float, PlainValidator(_no_maturity), WithJsonSchema(NUMBER_SCHEMA)] = 0.0

    takes_any_level: ClassVar[bool] = True

    def remarks(self, market: Market) -> tuple[str, ...]:
        return ()


class Stock(Holding):
    """One share of the underlying, which is worth spot."""

    type: Annotated[Literal["stock"], Keyword] = "stock"

    def payoff(self, paths: Paths) -> Floats:
        return self.final_price(paths)


class Unpriced(Holding):
    """A position that no product describes, such as a bond. It makes a total incomplete."""

    type: Annotated[Literal["unpriced"], Keyword] = "unpriced"
    reason: Name = "wmsv has no product for it"

    reads_all_assets: ClassVar[bool] = True

    def payoff(self, paths: Paths) -> Floats:
        raise UnsupportedError(f"{self.label}: {self.reason}")

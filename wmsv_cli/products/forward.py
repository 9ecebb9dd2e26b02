"""Forwards and futures on the price."""

from typing import Annotated, ClassVar, Literal

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.limits import MAX_PRICE
from wmsv_cli.model.market import Market
from wmsv_cli.model.times import before
from wmsv_cli.model.transforms.inversion import capped_mean
from wmsv_cli.model.transforms.scenario import PowerProduct, Scenario
from wmsv_cli.model.values import Keyword, Number, between
from wmsv_cli.products.base import Option
from wmsv_cli.products.edges import Edge
from wmsv_cli.products.hints import Hints
from wmsv_cli.products.paths import Paths

_TOLERANCE = 1e-6
"""As a share of the forward: a hundredth of a basis point, far below any future's tick."""


class Linear(Option):
    """Pays S_T − K."""

    strike: Annotated[Number, between(-MAX_PRICE, MAX_PRICE)] = 0.0

    takes_any_level: ClassVar[bool] = True

    def payoff(self, paths: Paths) -> Floats:
        return self.final_price(paths) - self.strike

    def scale(self, market: Market) -> float:
        return max(super().scale(market), abs(self.strike))

    def terms(self) -> str:
        return f"K={self.strike:.10g}"

    @property
    def hints(self) -> Hints:
        return _LinearHints(self)


class Forward(Linear):
    """Pays S_T − K at maturity."""

    type: Annotated[Literal["forward"], Keyword] = "forward"


class Future(Linear):
    """Its gains are settled daily, so its price is the mean of S_T − K, not discounted."""

    type: Annotated[Literal["future"], Keyword] = "future"

    is_discounted: ClassVar[bool] = False


def _share_after_dividends(scenario: Scenario, maturity: float) -> float:
    """The mean price, as a share of what it would be without cash dividends.

    If each is paid in full, they take the share d = Σ amount / forward. But the price stops at 0.
    By convexity, that adds at most a put struck at d on price / forward at the last dividend.
    """
    due = [each for each in scenario.market.dividends_due() if not before(maturity, each[0])]
    if not due:
        return 1.0
    times, amounts = np.array(due).T
    taken, last = amounts @ np.exp(-scenario.log_forward(times)), PowerProduct.price_at(times[-1])
    put = taken - capped_mean(lambda s: scenario.log_mgf(s, last), np.log([taken]))[0]
    if put > _TOLERANCE:
        raise UnsupportedError(
            "fourier cannot price a forward or a future here, since a cash dividend is too likely "
            "to take the price to 0; use exact"
        )
    return float(1 - taken)


class _LinearHints(Hints):
    option: Linear

    def is_continuous(self) -> bool:
        return True

    def edges(self, market: Market) -> tuple[Edge, ...]:
        return ()

    def has_transform(self, market: Market) -> bool:
        return True

    def transform_price(self, scenario: Scenario) -> float:
        option, maturity = self.option, self.option.maturity
        mean = scenario.mean(PowerProduct.price_at(maturity))
        mean *= _share_after_dividends(scenario, maturity)
        return (mean - option.strike) * option.discount(scenario)

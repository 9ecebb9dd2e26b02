"""Futures and options on a volatility index."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.days import DAYS_A_YEAR
from wmsv_cli.model.market import Market
from wmsv_cli.model.record import problem_at
from wmsv_cli.model.transforms.forward_variance import ForwardVariance
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.model.values import Keyword, Price, Time
from wmsv_cli.products.base import Option, Right, far_from_the_money
from wmsv_cli.products.hints import Hints
from wmsv_cli.products.paths import Paths

_POINTS = 100.0
_USUAL_WINDOW = 30 / DAYS_A_YEAR


class OnVix(Option):
    """The index is 100 times the root of the log-contract's variance over the next `window`."""

    window: Time = _USUAL_WINDOW

    needs_x: ClassVar[bool] = True

    def check_history(self) -> None:
        if self.maturity < 0:
            reason = "leaves a payment on a past level of the index, which is not known; remove it"
            raise problem_at(("payment_lag",), reason)

    def index(self, paths: Paths) -> Floats:
        """At maturity."""
        if paths.origin is not None:
            process, x = paths.origin.scenario.process, paths.x[:, -1]
        else:
            process = self.history(paths.spot).process()
            x = process.x0[None]
        return _POINTS * np.sqrt(ForwardVariance.of(process, self.maturity, self.window).given(x))

    def scale(self, market: Market) -> float:
        return _POINTS

    def terms(self) -> str:
        return "" if self.window == _USUAL_WINDOW else f"window={self.window * DAYS_A_YEAR:.6g}d"

    @property
    def hints(self) -> Hints:
        return _VixHints(self)


class VixFuture(OnVix):
    """Settles at the index. Its price is the index's mean, which is not discounted."""

    type: Annotated[Literal["vix_future"], Keyword] = "vix_future"

    is_discounted: ClassVar[bool] = False

    def payoff(self, paths: Paths) -> Floats:
        return self.index(paths)

    @property
    def hints(self) -> Hints:
        return _VixFutureHints(self)


class VixOption(OnVix):
    """A call or a put on the index, with `strike` in its points."""

    type: Annotated[Literal["vix_option"], Keyword] = "vix_option"
    right: Right
    strike: Price

    def payoff(self, paths: Paths) -> Floats:
        gain = self.index(paths) - self.strike
        return np.maximum(gain if self.right == "call" else -gain, 0.0)

    def slips(self, market: Market) -> Iterator[str]:
        return far_from_the_money(self.strike, _POINTS / 2, "in index points, such as 20")

    def terms(self) -> str:
        return f"{self.right} K={self.strike:.10g} {super().terms()}".strip()

    @property
    def hints(self) -> Hints:
        return _VixOptionHints(self)


class _VixHints(Hints):
    option: OnVix

    reads_model = True

    def _mean_excess(self, scenario: Scenario, strike: float) -> float:
        variance = ForwardVariance.of(scenario.process, self.option.maturity, self.option.window)
        law = variance.law_at(scenario.process, self.option.maturity)
        return _POINTS * law.mean_excess_of_root(strike / _POINTS)

    def has_transform(self, market: Market) -> bool:
        return True

    def is_continuous(self) -> bool:
        return True

    def moves_with_spot(self, market: Market) -> bool:
        return False

    def grows_with(self) -> None:
        return None


class _VixFutureHints(_VixHints):
    option: VixFuture

    def transform_price(self, scenario: Scenario) -> float:
        return self._mean_excess(scenario, 0.0)


class _VixOptionHints(_VixHints):
    option: VixOption

    def transform_price(self, scenario: Scenario) -> float:
        option = self.option
        value = self._mean_excess(scenario, option.strike)
        if option.right == "put":
            value += option.strike - self._mean_excess(scenario, 0.0)
        return max(value, 0.0) * option.discount(scenario)

    def proxies(self) -> tuple[Option, ...]:
        return (VixFuture(maturity=self.option.maturity, window=self.option.window),)

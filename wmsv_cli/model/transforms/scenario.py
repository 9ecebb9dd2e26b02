"""A market and a process together."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.basket import Observable
from wmsv_cli.model.market import Market, short_rate
from wmsv_cli.model.shifts import Shift
from wmsv_cli.model.time_steps import TimeSteps
from wmsv_cli.model.times import SAME_TIME
from wmsv_cli.model.transforms.explosion import log_moment
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.split_process import SplitProcess
from wmsv_cli.model.views import market_of
from wmsv_cli.model.volatility import Model

T = TypeVar("T")

_MARGIN = 1.01
_LEAST_LEFT = 1e-4
"""The least share of the forward that cash dividends are taken to leave."""


class PowerProduct(NamedTuple):
    """The quantity exp(log_factor) Πᵢ S(timesᵢ)^weightsᵢ, whose transform is known."""

    times: tuple[float, ...]
    weights: tuple[float, ...]
    log_factor: float = 0.0
    """What past fixings contribute."""

    @classmethod
    def price_at(cls, time: float) -> "PowerProduct":
        return cls((time,), (1.0,))


@lru_cache(maxsize=8192)
def _log_mean(process: Process, times: tuple[float, ...], weights: tuple[float, ...]) -> float:
    """It needs a margin, since a transform loses its digits close to an explosion."""
    powers = [_MARGIN * weight for weight in weights]
    # By Hölder's inequality, prices to powers of sum at most 1 have a mean in any model.
    loads = np.outer(process.weights, weights)
    is_safe = process.is_martingale or (loads.min() >= 0 and loads.sum() <= 1 + 1e-12)
    if not is_safe and log_moment(process.of_model(), times, powers) == np.inf:
        raise UnsupportedError(
            "this product of powers of prices has no mean at this maturity, so fourier has no "
            "contour that it can trust; use smaller powers, or split for a payoff with a bound"
        )
    return float(process.log_mgf_of_sum(1.0, times, weights)[0].real)


@dataclass(frozen=True)
class Scenario:
    """A market and a process: all that a price depends on besides the option."""

    market: Market
    process: Process
    elapsed: float = 0.0
    """For theta: years that have passed with spot and X unmoved, or if negative that are put in
    before today. Times keep their names, time 0 stays now, and today's short rates apply. The
    process's clock has moved by as much."""
    scheme: TimeSteps | None = None
    """The steps of `split`, where they draw the paths. `process` stays the model's law."""

    @classmethod
    def shifted(cls, market: Market, model: Model, shift: Shift) -> "Scenario":
        process = Process.of(shift.applied(model))
        process = replace(process, clock=shift.clock(process.clock)).interned()
        return cls(shift.market(market), process, shift.elapsed)

    @cached_property
    def _memory(self) -> dict[Hashable, Any]:
        return {}

    def _kept(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Every block and every leg of a hedge asks for the same few things."""
        if key not in self._memory:
            self._memory[key] = compute()
        value: T = self._memory[key]
        return value

    def __getstate__(self) -> dict[str, object]:
        return {part.name: getattr(self, part.name) for part in fields(self)}

    @cached_property
    def as_simulated(self) -> "Scenario":
        """With the law that the paths have in place of the model's, as far as it is known."""
        if self.scheme is None:
            return self
        return Scenario(self.market, SplitProcess.of_steps(self.process, self.scheme), self.elapsed)

    def in_numpy(self) -> "Scenario":
        """For a few prices, which are done before numba would have loaded."""
        return replace(self, process=replace(self.process, is_compiled=False).interned())

    def marginal(self, geometric: Observable) -> "Scenario":
        """That of one of several assets, or of a geometric basket of them."""

        def build() -> Scenario:
            process = self.process.marginal(geometric.powers or ())
            return replace(self, market=market_of(geometric, self.market), process=process)

        return self._kept(geometric, build)

    def under(self, shift: Shift) -> "Scenario":
        """In the market that a shift leads to."""
        return self._kept(shift, lambda: replace(self, market=shift.market(self.market)))

    def log_forwards(self, time: float) -> Floats:
        """`log_forward` for each asset."""
        return np.array([replace(self, market=each).log_forward(time) for each in self.market.each])

    def _shifts(self, times: ArrayLike) -> Floats:
        return np.where(np.greater(times, 0), self.elapsed, 0.0)

    def discount(self, times: ArrayLike) -> Floats:
        if not self.elapsed:
            return self.market.discount(times)
        earned = short_rate(self.market.rate) * self._shifts(times)
        return np.asarray(self.market.discount(times) * np.exp(earned))

    def log_forward(self, times: ArrayLike) -> Floats:
        """The logarithm of the forward price at each time, leaving out cash dividends."""
        if not self.elapsed:
            return self.market.log_forward(times)
        carry = short_rate(self.market.rate) - short_rate(self.market.dividend_yield)
        return np.asarray(self.market.log_forward(times) - carry * self._shifts(times))

    def log_level(self, product: PowerProduct) -> float:
        """The logarithm of the product with each price at its forward."""
        return product.log_factor + float(np.dot(product.weights, self.log_forward(product.times)))

    def net_log_forward(self, times: ArrayLike) -> Floats:
        """`log_forward`, less each cash dividend as the share that it is of the forward."""
        if isinstance(times, tuple):
            return self._kept(("net", times), lambda: self.net_log_forward(np.array(times)))
        if not (due := self.market.dividends_due()):
            return self.log_forward(times)
        dates, amounts = np.array(due).T
        shares = np.cumsum([0.0, *(amounts / np.exp(self.log_forward(dates)))])
        paid = dates.searchsorted(np.add(times, SAME_TIME), "right")
        left = np.maximum(1 - shares[paid], _LEAST_LEFT)
        return np.asarray(self.log_forward(times) + np.log(left))

    def net_log_level(self, product: PowerProduct) -> float:
        """`log_level`, with each price at its `net_log_forward`."""

        def compute() -> float:
            return float(np.dot(product.weights, self.net_log_forward(product.times)))

        return product.log_factor + self._kept(("level", product[:2]), compute)

    def log_mgf(self, s: ArrayLike, product: PowerProduct) -> Complexes:
        """log E[(product / its level)ˢ]."""
        return self.process.log_mgf_of_sum(s, product.times, product.weights)

    def log_convexity(self, product: PowerProduct) -> float:
        """What the logarithm of the product's mean has beyond `log_level`."""
        if not product.weights or (
            product.weights in ((1,), (-1, 1)) and self.process.is_martingale
        ):
            return 0.0  # a constant, a price or a ratio
        return _log_mean(self.process.alone, product.times, product.weights)

    def mean(self, product: PowerProduct) -> float:
        """The product's mean, leaving out cash dividends."""
        return float(np.exp(self.log_level(product) + self.log_convexity(product)))

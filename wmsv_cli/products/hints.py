"""What a product tells the estimators and the transforms, apart from its terms and payments."""

from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.basket import Observable
from wmsv_cli.model.market import Market
from wmsv_cli.model.transforms.scenario import PowerProduct, Scenario
from wmsv_cli.products.edges import Edge
from wmsv_cli.products.paths import Paths

if TYPE_CHECKING:
    from wmsv_cli.products.base import Option, StruckOption


class Claim(NamedTuple):
    """A call (sign 1) or a put (sign −1), plain or digital, on a product of powers of prices."""

    on: PowerProduct
    sign: int
    strike: float
    digital: bool = False


class Life(NamedTuple):
    """A part of a trade that a path can end early."""

    edges: tuple[Edge, ...]
    """Those that matter only while it lives. Each is on one price."""
    alive: Callable[[Paths], tuple[Floats, Floats]]
    """Some dates, and the share of it that goes on after each, of shape (dates, paths)."""


class Periods(NamedTuple):
    """A payoff that is a sum of one term for each period's log-return, kept between limits."""

    times: tuple[float, ...]
    """The start of the first period that is not over, and the end of each."""
    term: Callable[[Floats], Floats]
    limits: tuple[float, float]
    first_fixing: float | None = None
    """The price from which a running period's return is taken."""


class Hints:
    """What is known about a payoff besides its payments. The defaults are safe for any."""

    resets: ClassVar[bool] = False
    """Whether the payoff may bend within each period, so that Greeks need short steps."""
    reads_model: ClassVar[bool] = False
    """Whether the payoff is a formula in the final X and the model's parameters."""
    is_structured: ClassVar[bool] = False
    """Whether it is hedged closely even where it is a plain sum of options. Any other such trade
    holds only forwards, so that its simulated price stays a check on the transform."""

    def __init__(self, option: "Option") -> None:
        self.option = option

    def is_continuous(self) -> bool:
        """Whether a small move of the whole path moves the payments only a little."""
        return False

    def moves_with_spot(self, market: Market) -> bool:
        """False if the price is the same for any spot, as it is for a payoff on future returns."""
        return True

    def distance_to_kink(self, market: Market) -> float:
        """How far log-spot is from a level at which today's price has two different deltas."""
        return np.inf

    def only_reads(self, market: Market) -> tuple[float, ...] | None:
        """Of several assets' log-prices, the weights of the one sum that it reads, if it is so."""
        return None

    def underlyings(self, market: Market) -> tuple[Observable, ...]:
        """Of several assets: the geometric basket nearest to what it reads, then its members."""
        count = len(market.each)
        each = (Observable.asset(index, count) for index in range(count))
        return Observable("geometric", (1 / count,) * count), *each

    def loads(self, market: Market) -> Floats:
        """Of several assets: how far the logarithm of what it reads moves with each log-price."""
        return np.ones(len(market.each))

    def is_one_transform(self, market: Market) -> bool:
        """Whether it has a transform price, and reads only one price."""
        return self.has_transform(market) and bool(not market.assets or self.only_reads(market))

    def marginals(self, scenario: Scenario) -> tuple[Scenario, ...]:
        """Those of its `underlyings`, or the scenario itself if that has one asset."""
        if not scenario.market.assets:
            return (scenario,)
        return tuple(map(scenario.marginal, self.underlyings(scenario.market)))

    def has_transform(self, market: Market) -> bool:
        """Whether `fourier` can price it: through `claim`, or else through `transform_price`."""
        return self.claim() is not None and not market.dividend_times(self.option.maturity)

    def transform_price(self, scenario: Scenario) -> float:
        """Today's value for a notional of 1, where there is a transform but no `claim`."""
        raise NotImplementedError

    def claim(self) -> Claim | None:
        """The same payoff in the form that `fourier` prices, if it has one."""
        return None

    def edges(self, market: Market) -> tuple[Edge, ...] | None:
        """Where the payoff jumps or bends. None means that it may jump at any price."""
        claim = self.claim()
        return claim and (Edge(claim.on, claim.strike, claim.digital),)

    def deciding_edges(self, market: Market) -> list[tuple[Edge, ...]]:
        """Groups of edges, each such that the payoff is straight on a path that passes none."""
        return [self.edges(market) or ()]

    def grows_with(self) -> PowerProduct | None:
        """What the payoff grows in proportion to; None if all its moments are finite."""
        return PowerProduct.price_at(self.option.maturity)

    def proxies(self) -> "tuple[Option, ...]":
        """Options with a transform price but no `claim`, which a hedge may hold."""
        return ()

    def lives(self, market: Market) -> tuple[Life, ...]:
        """The ways in which a path can end the trade, or a part of it, before its maturity."""
        return ()

    def periods(self) -> Periods | None:
        """The payoff as a sum over periods, if it is one."""
        return None

    def averaged(self) -> tuple[PowerProduct, ...]:
        """Where the payoff is a plain call or put, the quantities whose mean is the underlying."""
        return ()

    def distance_to_jump(self, market: Market) -> float:
        """How far log-spot may move before the price, seen from the first date, has a jump."""
        return np.inf


class StruckHints(Hints):
    """For a call or a put."""

    option: "StruckOption"

    def is_continuous(self) -> bool:
        return bool(self.averaged())

    def grows_with(self) -> PowerProduct | None:
        if self.option.right == "put":
            return None
        return self.averaged()[-1] if self.averaged() else super().grows_with()

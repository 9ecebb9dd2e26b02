"""What a trade knows of today and the past."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from wmsv_cli.errors import InputError
from wmsv_cli.model.basket import Observable
from wmsv_cli.model.days import day_of
from wmsv_cli.model.market import Dividend, Market
from wmsv_cli.model.record import Location, problem_at, suggestion
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.views import market_of
from wmsv_cli.model.volatility import Model


class MissingFixing(InputError):
    """A past date has no close."""


@dataclass(frozen=True)
class History:
    """It stays as it is when Greeks move the market or the model."""

    spot: float
    fixings: Mapping[datetime.date, float] = field(default_factory=dict, repr=False)
    model: Model | None = None
    today: datetime.date | None = None
    assets: Mapping[str, "History"] = field(default_factory=dict, repr=False)
    """Those of the assets that it is made from, where the market has several."""
    key: str = "market.fixings"
    powers: tuple[float, ...] | None = None
    """Those of the assets' prices, if it is the history of their product."""
    dividends: tuple[Dividend, ...] = field(default=(), repr=False)

    @classmethod
    def of(cls, market: Market, model: Model, key: str = "market.fixings") -> "History":
        assets = {
            name: cls.of(asset, model, f"market.assets.{name}.fixings")
            for name, asset in (market.assets or {}).items()
        }
        known = market.spot, market.fixings or {}, model, market.valuation_date
        return cls(*known, assets, key, dividends=market.dividends)

    @classmethod
    def of_basket(cls, basket: Observable, market: Market, model: Model) -> "History":
        each = list(cls.of(market, model).assets.items())
        members = dict(each[index] for index in basket.members)
        return replace(
            cls.of(market_of(basket, market), model), assets=members, powers=basket.powers
        )

    def process(self) -> Process:
        """The law of this price in the model that it was booked with."""
        assert self.model is not None
        process = Process.of(self.model.placed(self.today))
        return process.marginal(self.powers) if self.powers else process

    def given(self, time: float) -> float | None:
        """The fixing at a time that has been reached, if the market has it."""
        return self.fixings.get(day) if (day := day_of(time)) else None

    def closes(self, times: Iterable[float], spot: float | None = None) -> list[float]:
        """The prices at times that have been reached. Unless it is given, today's is `spot`."""
        closes = {time: self.given(time) for time in times}
        if missing := [time for time, close in closes.items() if close is None and time < 0]:
            for asset in self.assets.values():  # so that the message names one that lacks it
                asset.closes(missing)
            more = f" (the first of {len(missing)} such dates)" if len(missing) > 1 else ""
            raise MissingFixing(f"{self.key} has no close for {day_of(missing[0])}{more}")
        today = self.spot if spot is None else spot
        return [today if close is None else close for close in closes.values()]


def check_known(name: str, assets: Sequence[str], location: Location) -> None:
    """For a validator: refuse an asset that the market does not have."""
    if name not in assets:
        reason = f"{name} is not in market.assets; {suggestion(name, assets)}"
        raise problem_at(location, reason)

"""Any product, on one asset or on a basket of a market with several."""

import math
from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import model_serializer

from wmsv_cli.arrays import Floats
from wmsv_cli.model.basket import Basket, Observable
from wmsv_cli.model.days import in_years
from wmsv_cli.model.market import Market
from wmsv_cli.model.record import problem_at
from wmsv_cli.model.times import locate
from wmsv_cli.model.transforms.scenario import PowerProduct, Scenario
from wmsv_cli.model.transforms.two_assets import value_on_two
from wmsv_cli.model.views import market_of
from wmsv_cli.model.volatility import Model
from wmsv_cli.products.base import Option
from wmsv_cli.products.dates import Window
from wmsv_cli.products.edges import Edge
from wmsv_cli.products.european import Digital, European
from wmsv_cli.products.hints import Hints
from wmsv_cli.products.history import History, MissingFixing, check_known
from wmsv_cli.products.lookback import Lookback
from wmsv_cli.products.paths import Paths
from wmsv_cli.products.payments import Choices, Payments
from wmsv_cli.products.protection import Protected, rebased

_TIE = 1e-12
"""Two members whose logarithms are this close differ only by rounding."""


class OnBasket(Option):
    """Shows a trade the basket's level as its one price, and the basket's market as its market.

    It stands for the trade in a `Config`: it has the trade's keys, and is saved as the trade is.
    """

    trade: Option
    observable: Observable
    subject: str
    """What the trade is on, in words."""

    @classmethod
    def of(cls, trade: Option, observable: Observable, subject: str) -> Self:
        option = cls.model_construct(trade=trade, observable=observable, subject=subject)
        vars(option).update(trade)  # the values of all its keys
        return trade.shares_history(option)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """The trade's own public methods, such as `intrinsic`, for users' programs."""
            if name.startswith("_") or "trade" not in vars(self):
                return super().__getattr__(name)
            return getattr(self.trade, name)

    def __iter__(self) -> Generator[tuple[str, Any], None, None]:
        yield from self.trade

    def __repr__(self) -> str:
        return repr(self.trade)

    @model_serializer(mode="plain")
    def _as_the_trade(self, info: Any) -> Any:
        flags = {"exclude_none": info.exclude_none, "exclude_defaults": info.exclude_defaults}
        return self.trade.model_dump(mode=info.mode, fallback=repr, **flags)

    def replace(self, **changes: object) -> Option:  # type: ignore[override]
        """The changed trade, which a `Config` puts on its basket again."""
        return self.trade.replace(**changes)

    @property
    def needs_x(self) -> bool:  # type: ignore[override]
        return self.trade.needs_x

    @property
    def is_discounted(self) -> bool:  # type: ignore[override]
        return self.trade.is_discounted

    @property
    def exercisable(self) -> bool:  # type: ignore[override]
        return self.trade.exercisable

    @property
    def chooser(self) -> int:  # type: ignore[override]
        return self.trade.chooser

    @property
    def _struck_later(self) -> float | None:
        """The start of a note that reads each member's performance from then."""
        is_note = isinstance(self.trade, Protected) and not self.observable.powers
        return self.trade.struck_later if is_note else None  # type: ignore[attr-defined]

    def _members(self, paths: Paths) -> dict[int, Paths]:
        """The paths of each. If it is struck later, they are then where they were at booking."""
        members, count = self.observable.members, len(self.observable.weights)
        each = {index: paths.of(Observable.asset(index, count)) for index in members}
        if (start := self._struck_later) is None:
            return each
        spots = (asset.spot for asset in self.history(1.0).assets.values())
        return {i: rebased(each[i], start, spot) for i, spot in zip(members, spots, strict=True)}

    def read(self, paths: Paths) -> Paths:
        """The paths of the one price that the trade sees."""
        if self._struck_later is None:
            return paths.of(self.observable)
        prices = {index: own.price for index, own in self._members(paths).items()}
        with np.errstate(divide="ignore"):
            logs = np.log(self.observable.level(prices))
        return Paths(paths.times, self.history(1.0).spot, logs, logs, np.empty(0))

    def view(self, market: Market) -> Market:
        return market_of(self.observable, market)

    def trade_in(self, market: Market) -> tuple[Option, Market]:
        return self.trade, self.view(market)

    def schedule(self, market: Market) -> tuple[float, ...]:
        return self.trade.schedule(self.view(market))

    def payoff(self, paths: Paths) -> Floats:
        return self.trade.payoff(self.read(paths))

    def payments(self, paths: Paths) -> Payments:
        return self.trade.payments(self.read(paths))

    def choices(self, paths: Paths, market: Market) -> Choices:
        choices = self.trade.choices(self.read(paths), self.view(market))
        weights = self.observable.weights
        if self.observable.powers:
            return choices
        logs, dates = [], locate(paths.times, choices.times[1:])
        for index, own in self._members(paths).items():
            today = np.full(len(own.log_price), math.log(own.spot))
            logs.append(np.vstack([today, own.log_price.T[dates]]) + math.log(abs(weights[index])))
        return choices._replace(logs=tuple(logs))

    def settlement(self, market: Market) -> Payments | None:
        return self.trade.settlement(self.view(market))

    def coarser_schedule(self, market: Market, stride: int) -> tuple[float, ...]:
        return self.trade.coarser_schedule(self.view(market), stride)

    def on_finer_grid(self, halvings: int) -> Self:
        return self.of(self.trade.on_finer_grid(halvings), self.observable, self.subject)

    def remarks(self, market: Market) -> tuple[str, ...]:
        return self.trade.remarks(self.view(market))

    def slips(self, market: Market) -> Iterator[str]:
        return iter(()) if self.observable.is_signed else self.trade.slips(self.view(market))

    def scale(self, market: Market) -> float:
        """A spread's size is that of its legs."""
        return self.trade.scale(market_of(self.observable.nearest_geometric(market.spots), market))

    def terms(self) -> str:
        return " ".join(filter(None, [self.subject, self.trade.terms()]))

    @property
    def hints(self) -> Hints:
        return _BasketHints(self)


class _BasketHints(Hints):
    option: OnBasket

    @property
    def _own(self) -> Hints:
        return self.option.trade.hints

    @property
    def resets(self) -> bool:  # type: ignore[override]
        return self._own.resets

    @property
    def is_structured(self) -> bool:  # type: ignore[override]
        return self._own.is_structured

    def is_continuous(self) -> bool:
        return self._own.is_continuous()

    def moves_with_spot(self, market: Market) -> bool:
        option = self.option
        reads_levels = not option.observable.powers and option._struck_later is None
        return reads_levels or self._own.moves_with_spot(option.view(market))

    def grows_with(self) -> PowerProduct | None:
        if self.option.observable.is_signed and not isinstance(self.option.trade, Digital):
            return super().grows_with()
        return self._own.grows_with()

    def only_reads(self, market: Market) -> tuple[float, ...] | None:
        option = self.option
        return option.observable.powers if _is_one_price(option, market) else None

    def underlyings(self, market: Market) -> tuple[Observable, ...]:
        """Each member counts as it does in the worst or the best, or else starts at the level."""
        observable, spots = self.option.observable, market.spots
        nearest = observable.nearest_geometric(spots)
        sizes = nearest.level(spots) / spots if observable.kind == "sum" else observable.weights
        each = (
            Observable.asset(index, len(spots))._replace(log_factor=math.log(sizes[index]))
            for index in (() if observable.powers else observable.members)
        )
        return nearest, *each

    def loads(self, market: Market) -> Floats:
        if self.option.observable.kind.endswith("_of"):
            return super().loads(market)
        return np.abs(self.underlyings(market)[0].weights)

    def edges(self, market: Market) -> tuple[Edge, ...] | None:
        """On its level, for which the first of `underlyings` stands."""
        option = self.option
        if option.observable.is_signed or (dict(option).get("strike") or 0) < 0:
            return None
        return self._own.edges(option.view(market))

    def distance_to_jump(self, market: Market) -> float:
        option = self.option
        return (
            np.inf
            if option.observable.is_signed
            else self._own.distance_to_jump(option.view(market))
        )

    def distance_to_kink(self, market: Market) -> float:
        """A trade that reads today's worst or best has a kink where two members are level."""
        option, view, observable = self.option, self.option.view(market), self.option.observable
        if observable.is_signed:
            return np.inf
        distance = self._own.distance_to_kink(view) / max(self.loads(market).max(), 1.0)
        reads_today = isinstance(option.trade, Lookback) or not self._own.moves_with_spot(view)
        if observable.kind.endswith("_of") and reads_today:
            logs = np.sort(np.log((market.spots * observable.weights)[observable.members]))
            gap = float(np.diff(logs)[0 if observable.kind == "worst_of" else -1])
            distance = min(distance, gap if gap > _TIE else 0.0)
        return distance

    def has_transform(self, market: Market) -> bool:
        option, trade, view = self.option, self.option.trade, self.option.view(market)
        if _is_one_price(option, market):
            return not self._own.reads_model and self._own.has_transform(view)
        is_pair = len(option.observable.members) == 2 and isinstance(trade, European | Digital)
        return is_pair and not view.dividend_times(option.maturity)

    def transform_price(self, scenario: Scenario) -> float:
        """On two assets. `analytic.prices` prices the others in their marginal scenarios."""
        trade, observable, time = self.option.trade, self.option.observable, self.option.maturity
        assert isinstance(trade, European | Digital)
        forwards = tuple((np.exp(scenario.log_forwards(time)) * observable.weights).tolist())
        terms = time, trade.strike, trade.sign, isinstance(trade, Digital)
        value = value_on_two(scenario.process, observable.kind, forwards, *terms)
        return value * trade.discount(scenario)


def _is_one_price(option: OnBasket, market: Market) -> bool:
    """Whether the level follows from one sum of log-prices. A cash dividend needs its asset."""
    observable = option.observable
    if observable.is_asset or not observable.powers:
        return observable.is_asset
    return not option.view(market).dividend_times(option.maturity)


def _basket(trade: Option, names: list[str]) -> Basket:
    if trade.basket is not None:
        for key in ("weights", "initial"):
            for name in getattr(trade.basket, key) or ():
                check_known(name, names, ("basket", key, name))
        return trade.basket
    if trade.asset is None and len(names) > 1:
        reason = f"is missing; name one of {', '.join(names)}, or give a `basket` of them"
        raise problem_at(("asset",), reason)
    check_known(name := trade.asset or names[0], names, ("asset",))
    return Basket.of(name)


def _struck(basket: Basket, note: Protected, market: Market, history: History) -> Basket:
    """A note's basket, which reads each member's performance since the note was struck."""
    if basket.initial and note.start is not None:
        reason = "stands instead of the basket's `initial`; keep one of the two"
        raise problem_at(("start",), reason)
    names = list(history.assets)
    observable, is_told = basket.on(names), basket.initial or note.initial
    # A released autocallable without a start reads the basket's level as it is.
    if is_told or observable.powers or (note.type == "autocallable" and note.start is None):
        return basket
    try:
        time = in_years(note.start or 0.0, market.valuation_date)
        start = [time if time <= 0 else 0.0]
        initial = {names[i]: history.assets[names[i]].closes(start)[0] for i in observable.members}
    except (MissingFixing, ValueError) as error:
        raise problem_at(("start",), error) from None
    weights = basket.weights if basket.kind == "sum" else None
    weights = weights and {name: weights[name] for name in initial}
    return basket.model_copy(update={"initial": initial, "weights": weights})


def _is_watched_continuously(trade: Option) -> bool:
    dates = (dict(trade).get(key) for key in ("dates", "protection_dates"))
    return trade.needs_x and any(isinstance(each, str | Window) for each in dates)


def _check_support(option: OnBasket, market: Market) -> None:
    trade, refusal = option.trade, None
    if option.observable.is_signed and not trade.takes_any_level:
        refusal = (
            f"this {trade.type} needs a level above 0, and a sum with a negative weight can fall "
            "below it; use a geometric basket with a negative power"
        )
    elif trade.hints.reads_model and not option.observable.is_asset:
        refusal = "a volatility index is that of one asset; name it with `asset`"
    elif _is_watched_continuously(trade) and not _is_one_price(option, market):
        refusal = (
            "only one asset, or a geometric basket without cash dividends, can be watched "
            "continuously; give dates, such as {every: 1d}"
        )
    if refusal:
        raise problem_at((), refusal)


def booked(option: Option, market: Market, model: Model) -> Option:
    """As `Option.booked`, and on its asset or basket if the market has several."""
    trade = option.trade if isinstance(option, OnBasket) else option
    if not market.assets:
        for key in ("asset", "basket", "assets"):
            if vars(trade).get(key):
                raise problem_at((key,), "needs `market.assets` and a model of type wasc")
        return trade.booked(History.of(market, model))
    if trade.reads_all_assets and trade.asset is None and trade.basket is None:
        return trade.booked(History.of(market, model))
    basket = _basket(trade, names := list(market.assets))
    initial = basket.initial
    if isinstance(trade, Protected):
        basket = _struck(basket, trade, market, History.of(market, model))
    observable = basket.on(names)
    if initial and dict(trade).get("initial", False) is None:
        start = observable.level(np.array([initial.get(name, 1.0) for name in names]))
        trade = trade.model_copy(update={"initial": round(float(start), 12) if start > 0 else None})
    history = History.of_basket(observable, market, model)
    option = OnBasket.of(trade.booked(history), observable, observable.described(names))
    _check_support(option, market)
    return option

"""What to price and how: the records that a config file describes."""

import secrets
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    SerializeAsAny,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from wmsv_cli.config.blotter.reading import names_a_blotter, read_blotter
from wmsv_cli.config.request.fitted import Fit
from wmsv_cli.config.request.settings import Simulation
from wmsv_cli.errors import InputError
from wmsv_cli.model import limits
from wmsv_cli.model.days import are_years
from wmsv_cli.model.market import Market, accrued
from wmsv_cli.model.record import Record, of_type, problem_at
from wmsv_cli.model.registry import MODELS
from wmsv_cli.model.values import is_list, word
from wmsv_cli.model.volatility import Model
from wmsv_cli.model.wasc import Wasc
from wmsv_cli.products.base import MAX_NAME, Option
from wmsv_cli.products.on_basket import booked
from wmsv_cli.products.registry import PRODUCTS
from wmsv_cli.products.tickers import check_one_underlying, on_its_asset


def _one_for_each_strike(entry: Any) -> tuple[Option, ...]:
    if isinstance(entry, Option):
        return (entry,)
    key = (
        next((k for k in entry if word(k) == "strike"), None)
        if isinstance(entry, Mapping)
        else None
    )
    if key is None or not is_list(entry[key]) or not len(entry[key]):
        return (of_type(entry, PRODUCTS),)
    if len(entry[key]) > limits.MAX_OPTIONS:
        raise ValueError(f"lists more strikes than the limit of {limits.MAX_OPTIONS}")
    options = [of_type({**entry, key: strike}, PRODUCTS) for strike in entry[key]]
    if options[0].name is None or len(options) == 1:
        return tuple(options)
    endings = (f" K={dict(option)['strike']:.10g}" for option in options)
    names = (options[0].name[: MAX_NAME - len(ending)] + ending for ending in endings)
    return tuple(o.model_copy(update={"name": n}) for o, n in zip(options, names, strict=True))


def _booked(entry: Any, book: Callable[[Option], Option]) -> tuple[Option, ...]:
    return tuple(map(book, _one_for_each_strike(entry)))


_ENTRIES = TypeAdapter(
    list[Annotated[Any, BeforeValidator(lambda entry, info: _booked(entry, info.context))]]
)


def options_in(value: Any, book: Callable[[Option], Option]) -> tuple[Option, ...]:
    """For a validator: the trades of a blotter, a list or one entry, each as `book` makes it."""
    if names_a_blotter(value):
        return read_blotter(value, lambda entries: options_in(entries, book))
    if not is_list(value):
        return _booked(value, book)
    # Counted before validation, so that a short file cannot ask for a million records.
    strikes = (
        v for e in value if isinstance(e, Mapping) for k, v in e.items() if word(k) == "strike"
    )
    if len(value) + sum(len(v) - 1 for v in strikes if is_list(v)) > limits.MAX_OPTIONS:
        raise ValueError(f"has more options than the limit of {limits.MAX_OPTIONS}; split the list")
    groups = _ENTRIES.validate_python(value, context=book)
    return tuple(option for group in groups for option in group)


def booked_in(option: Option, market: Market, model: Model) -> Option:
    """The trade with its dates placed, its history attached and its asset chosen."""
    return booked(on_its_asset(option, market), market, model)


def _options(value: Any, info: ValidationInfo) -> tuple[Option, ...]:
    """Without a valid model and market, which have errors of their own, dates stay as they are."""
    market, model = info.data.get("market"), info.data.get("model")
    return options_in(value, lambda o: booked_in(o, market, model) if market and model else o)


class Config(Record):
    """A model, a market, the options to price on one set of paths, and the settings."""

    synonyms: ClassVar[dict[str, str]] = {"option": "options"}

    model: Annotated[SerializeAsAny[Model], BeforeValidator(lambda data: of_type(data, MODELS))]
    market: Market
    options: Annotated[tuple[SerializeAsAny[Option], ...], BeforeValidator(_options)] = ()
    simulation: Annotated[Simulation, Field(validate_default=True)] = Simulation()
    fit: Fit | None = None

    @model_validator(mode="after")
    def _with_pieces_placed(self) -> Self:
        try:
            model = self.model.placed(self.market.valuation_date)
        except ValidationError as error:
            first = error.errors()[0]
            reason = first["msg"].removeprefix("Value error, ")
            raise problem_at(("model", *first["loc"]), reason, first["input"]) from None
        return self if model is self.model else self.model_copy(update={"model": model})

    @field_validator("simulation")
    @classmethod
    def _usual_method(cls, settings: Simulation, info: ValidationInfo) -> Simulation:
        """On several assets, or under a local twin, no one method suits every trade."""
        model = info.data.get("model")
        lacks_one = isinstance(model, Wasc) or (model is not None and model.is_local)
        is_open = lacks_one and "method" not in settings.model_fields_set
        return settings.replace(method="auto") if is_open else settings

    @field_validator("market")
    @classmethod
    def _suits_model(cls, market: Market, info: ValidationInfo) -> Market:
        model = info.data.get("model")
        if isinstance(model, Wasc) and len(market.assets or ()) != model.asset_count:
            found = f"lists {len(market.assets)}" if market.assets else "is missing"
            reason = (
                f"{found}, and the model has {model.asset_count} assets; list each, in its order"
            )
            raise problem_at(("assets",), reason)
        if market.assets and model and not isinstance(model, Wasc):
            raise problem_at(("assets",), f"need a model of type wasc; {model.type} has one asset")
        return market

    @field_validator("options")
    @classmethod
    def _prices_in_range(
        cls, options: tuple[Option, ...], info: ValidationInfo
    ) -> tuple[Option, ...]:
        try:
            check_one_underlying(options)
        except ValueError as error:
            raise problem_at((), error) from None
        maturities = [option.maturity for option in options]
        if options and "market" in info.data and are_years(*maturities):
            check_accrual(info.data["market"], max(*maturities, 0.0))
        return options

    @property
    def horizon(self) -> float:
        """The last maturity, or a year if no option ends after today."""
        return float(max((o.maturity for o in self.options if o.maturity > 0), default=1.0))

    def observation_times(self) -> set[float]:
        """The times at which any of the options looks at the paths."""
        live = (option for option in self.options if option.settlement(self.market) is None)
        return {time for option in live for time in option.schedule(self.market)}

    def with_settings(self, **settings: object) -> Self:
        """A copy with some keys of `simulation` changed."""
        return self.model_copy(update={"simulation": self.simulation.replace(**settings)})

    def seeded(self) -> Self:
        """The same config, with a fresh seed if it has none."""
        has_seed = self.simulation.seed is not None
        return self if has_seed else self.with_settings(seed=secrets.randbits(32))


def check_accrual(market: Market, horizon: float) -> None:
    """Refuse rates whose growth factors would overflow."""
    times = np.linspace(0, horizon, 101)
    yields = [("dividend_yield", asset.dividend_yield) for asset in market.each]
    for key, rates in (("rate", market.rate), *yields):
        if np.abs(accrued(rates, times)).max() > limits.MAX_ACCRUAL:
            raise InputError(
                f"market.{key} times the maturity is past the limit of {limits.MAX_ACCRUAL:g}; "
                "rates are fractions (0.03 or 3%) and maturities are years"
            )

"""Trades on several underlyings, each of which has a model and a market of its own."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import (
    BeforeValidator,
    Field,
    SerializeAsAny,
    ValidationInfo,
    field_validator,
    model_validator,
)

from wmsv_cli.config.request.config import Config, booked_in, options_in
from wmsv_cli.config.request.settings import Simulation
from wmsv_cli.model.by_asset import asset_name
from wmsv_cli.model.market import Market
from wmsv_cli.model.record import Record, problem_at
from wmsv_cli.products.base import Option
from wmsv_cli.products.stock import Unpriced
from wmsv_cli.products.tickers import models_for, underlying_named

UNNAMED = ""
"""The name of the one model of a plain `Config`, which takes every trade."""


def _model_of(option: Option, markets: Mapping[str, Market]) -> str | None:
    if isinstance(option, Unpriced):
        return None
    if UNNAMED in markets:
        return UNNAMED
    found = models_for(option, markets)
    return found[0] if len(found) == 1 else None


def _markets(configs: Mapping[str, Config]) -> dict[str, Market]:
    return {name: config.market for name, config in configs.items()}


def _options(value: Any, info: ValidationInfo) -> tuple[Option, ...]:
    """A trade without a model stays as it was typed."""
    configs = info.data.get("underlyings", {})
    markets = _markets(configs)
    if isinstance(value, tuple | list) and not value:
        own = ((name, option) for name, config in configs.items() for option in config.options)
        value = [option.replace(underlying=name) for name, option in own]

    def book(option: Option) -> Option:
        name = _model_of(option, markets)
        return option if name is None else booked_in(option, markets[name], configs[name].model)

    return options_in(value, book)


class Part(NamedTuple):
    """The trades of one underlying."""

    name: str
    indices: tuple[int, ...]
    """Their places in the book."""
    config: Config


class Book(Record):
    """A config for each underlying, by name, and trades that pick theirs by `underlying`.

    Without `options`, the trades are those of the configs.
    """

    synonyms: ClassVar[dict[str, str]] = {"option": "options"}

    underlyings: dict[Annotated[str, BeforeValidator(asset_name)], Config]
    options: Annotated[
        tuple[SerializeAsAny[Option], ...], BeforeValidator(_options), Field(validate_default=True)
    ] = ()

    @field_validator("underlyings")
    @classmethod
    def _of_one_day(cls, configs: dict[str, Config]) -> dict[str, Config]:
        if not configs:
            raise problem_at((), "is empty; name a config for each underlying")
        days = {config.market.valuation_date: name for name, config in reversed(configs.items())}
        if len(days) > 1:
            which = ", and ".join(f"{name} of {day or 'no date'}" for day, name in days.items())
            raise problem_at((), f"are of different days ({which}); use one day's files")
        return configs

    @model_validator(mode="after")
    def _with_each_trade_once(self) -> Self:
        if not any(config.options for config in self.underlyings.values()):
            return self
        return self.with_each(lambda config: config.model_copy(update={"options": ()}))

    @classmethod
    def of(cls, config: "Config | Book") -> "Book":
        """A plain config is a book of one model."""
        if isinstance(config, Book):
            return config
        return cls.model_construct(underlyings={UNNAMED: config}, options=config.options)

    @property
    def as_given(self) -> "Config | Book":
        """What `of` made it from."""
        return self.underlyings.get(UNNAMED, self)

    @property
    def simulation(self) -> Simulation:
        """The first underlying's settings, whose seed and workers are the book's."""
        return next(iter(self.underlyings.values())).simulation

    def with_each(self, change: Callable[[Config], Config]) -> Self:
        changed = {name: change(config) for name, config in self.underlyings.items()}
        return self.model_copy(update={"underlyings": changed})

    def with_settings(self, **settings: object) -> Self:
        """A copy with some keys of each underlying's `simulation` changed."""
        return self.with_each(lambda config: config.with_settings(**settings))

    def seeded(self) -> Self:
        """A copy with one seed: the first that a config has, or else a fresh one."""
        configs = list(self.underlyings.values())
        first = next((each for each in configs if each.simulation.seed is not None), configs[0])
        return self.with_settings(seed=first.seeded().simulation.seed)

    def parts(self) -> list[Part]:
        """Each underlying that has trades, with a config that holds them."""
        markets, parts = _markets(self.underlyings), []
        names = [_model_of(option, markets) for option in self.options]
        for name, config in self.underlyings.items():
            if indices := tuple(index for index, each in enumerate(names) if each == name):
                options = tuple(self.options[index] for index in indices)
                parts.append(Part(name, indices, config.model_copy(update={"options": options})))
        return parts

    def why_unpriced(self, option: Option) -> str:
        """For a trade that is in none of the `parts`."""
        if isinstance(option, Unpriced):
            return option.reason
        if found := models_for(option, _markets(self.underlyings)):
            return f"its model could be {' or '.join(found)}; name one as its `underlying`"
        if option.ticker is None:
            return "no model has all its assets; name a file that does"
        name = underlying_named(option.ticker)
        return f"there is no model for {name}; name its file, as {name}=FILE"

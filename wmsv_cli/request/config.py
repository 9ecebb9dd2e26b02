"""What to price and how: the records that a config file describes."""

import secrets
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    SerializeAsAny,
    TypeAdapter,
    ValidationInfo,
    field_validator,
)

from wmsv_cli.errors import InputError
from wmsv_cli.model import limits
from wmsv_cli.model.market import Market, accrued
from wmsv_cli.model.record import Record, of_type
from wmsv_cli.model.values import is_list, word
from wmsv_cli.model.volatility import MODELS, Model
from wmsv_cli.products.base import Option
from wmsv_cli.products.registry import PRODUCTS
from wmsv_cli.request.settings import Simulation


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
    names = (f"{option.name} K={dict(option)['strike']:.10g}" for option in options)
    return tuple(o.model_copy(update={"name": n}) for o, n in zip(options, names, strict=True))


_ENTRIES = TypeAdapter(list[Annotated[Any, BeforeValidator(_one_for_each_strike)]])


def _options(value: Any) -> tuple[Option, ...]:
    if not is_list(value):
        return _one_for_each_strike(value)
    # Counted before validation, so that a short file cannot ask for a million records.
    strikes = (
        v for e in value if isinstance(e, Mapping) for k, v in e.items() if word(k) == "strike"
    )
    if len(value) + sum(len(v) - 1 for v in strikes if is_list(v)) > limits.MAX_OPTIONS:
        raise ValueError(f"has more options than the limit of {limits.MAX_OPTIONS}; split the list")
    return tuple(option for group in _ENTRIES.validate_python(value) for option in group)


class Config(Record):
    """A model, a market, the options to price on one set of paths, and the settings."""

    synonyms: ClassVar[dict[str, str]] = {"option": "options"}

    model: Annotated[Model, BeforeValidator(lambda data: of_type(data, MODELS))]
    market: Market
    options: Annotated[tuple[SerializeAsAny[Option], ...], BeforeValidator(_options)] = ()
    simulation: Simulation = Simulation()

    @field_validator("options")
    @classmethod
    def _prices_in_range(
        cls, options: tuple[Option, ...], info: ValidationInfo
    ) -> tuple[Option, ...]:
        if options and "market" in info.data:
            check_accrual(info.data["market"], max(option.maturity for option in options))
        return options

    @property
    def horizon(self) -> float:
        """The last maturity, or a year if there is no option."""
        return max((option.maturity for option in self.options), default=1.0)

    def observation_times(self) -> set[float]:
        """The times at which any of the options looks at the paths."""
        return {time for option in self.options for time in option.schedule(self.market)}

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
    for key, rates in (("rate", market.rate), ("dividend_yield", market.dividend_yield)):
        if np.abs(accrued(rates, times)).max() > limits.MAX_ACCRUAL:
            raise InputError(
                f"market.{key} times the maturity is past the limit of {limits.MAX_ACCRUAL:g}; "
                "rates are fractions (0.03 or 3%) and maturities are years"
            )

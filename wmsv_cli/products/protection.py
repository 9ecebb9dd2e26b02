"""The principal of a note, which is safe unless the price falls below a level."""

import math
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from pydantic import ValidationInfo, field_validator, model_validator

from wmsv_cli.arrays import Floats
from wmsv_cli.model.days import are_years, shown
from wmsv_cli.model.market import Market
from wmsv_cli.model.record import problem_at
from wmsv_cli.model.values import Flag, NonNegative, Price, word
from wmsv_cli.products.base import Option
from wmsv_cli.products.dates import Dates, DatesOrContinuous, rule_of, starts_today, times_of
from wmsv_cli.products.paths import Paths
from wmsv_cli.products.payments import Payments
from wmsv_cli.products.watching import STATED, Grid, Watch

ROUNDING = 1e-12
"""A price of 110 reaches 110% of 100, although 1.1 × 100 rounds to a little more."""


class Protected(Option):
    """A note that pays on `dates`. Its levels are shares of `initial`, by default spot."""

    dates: Dates
    protection_level: NonNegative
    protection_dates: DatesOrContinuous | None = None
    """When the protection is watched. By default, at maturity alone."""
    touched: Flag | None = None
    """Whether the protection was lost before today. If it is given, no fixing is needed for it."""
    grid: Grid | None = None
    initial: Price | None = None

    @field_validator("protection_dates", mode="before")
    @classmethod
    def _daily(cls, value: object, info: ValidationInfo) -> object:
        """`daily` stands for each business day of the calendar of `dates`."""
        if not isinstance(value, str) or word(value) not in ("daily", "1d"):
            return value
        rule = dict(rule_of(info.data.get("dates")) or ())
        return {"every": "1d"} | {key: rule.get(key) for key in ("calendar", "closed", "open")}

    @model_validator(mode="after")
    def _keys_have_a_use(self) -> Self:
        if self.touched is not None and self.protection_dates is None:
            raise problem_at(("touched",), "applies only with protection_dates; remove it")
        if self.grid and not self._watch.is_bridged:
            raise problem_at(("grid",), "applies only with continuous protection_dates; remove it")
        dates: Any = self.protection_dates
        first: Any = dates[0] if isinstance(dates, tuple) else getattr(dates, "first", None)
        if self.initial is None and (self.touched or (are_years(first) and first < 0)):
            reason = "is missing; a note with a past needs the price at which it was struck"
            raise problem_at(("initial",), reason)
        return self

    @property
    def _watch(self) -> Watch:
        return Watch(self.protection_dates or (), self.maturity, self.grid)

    def remembers_today(self) -> bool:
        return True

    def _price(self, level: float, spot: float) -> float:
        return level * (self.initial or self.history(spot).spot)

    def _protection_price(self, spot: float = 1.0) -> float:
        return self._price(self.protection_level * (1 - ROUNDING), spot)

    def _is_below(self, price: float) -> bool:
        return price < self._protection_price()

    def _loss_of_protection(self) -> float | None:
        """Its time, if it has happened."""
        return self._watch.first_touch(self._history, self._is_below, self.touched)

    def _is_watched(self) -> bool:
        """Whether the protection can still be lost on one of its own dates."""
        coming = self.protection_level > 0 and self._watch.coming_dates()
        return bool(coming) and self._loss_of_protection() is None

    def check_history(self) -> None:
        self._loss_of_protection()

    @property
    def needs_x(self) -> bool:  # type: ignore[override]
        return self._watch.is_bridged and self._is_watched()

    def _payment_times(self) -> tuple[float, ...]:
        return self.with_maturity(*times_of(self.dates, self.maturity))

    def schedule(self, market: Market) -> tuple[float, ...]:
        own = self._payment_times()
        return self._watch.times(market, own) if self._is_watched() else own

    def grid_errors(self, paths: Paths) -> tuple[Payments, ...]:
        return self._watch.grid_errors(self, paths, self._payment_times())

    def _principal(self, paths: Paths) -> Floats:
        final, level = self.final_price(paths), self._protection_price(paths.spot)
        performance = final / self._price(1.0, paths.spot)
        if self.protection_dates is None:
            return np.where(final >= level, 1.0, performance)
        if self._is_watched():
            (kept,) = self._watch.survival(paths, level, math.inf, by_date=False)
        else:
            kept = self._loss_of_protection() is None
        return np.asarray(kept + (1 - kept) * np.minimum(performance, 1.0))

    def state(self, market: Market) -> Iterator[str]:
        dates = self.protection_dates
        if (loss := self._loss_of_protection()) is not None:
            when = {STATED: "before today", 0.0: "today"}.get(loss, f"on {shown(loss)}")
            yield f"lost its protection {when}"
        elif dates is not None and self.touched is None and self.initial is not None:
            doubts = list(self._watch.doubts(self.history(market.spot), self._is_below))
            yield from doubts
            has_no_past = self._watch.span[0] == -math.inf
            if isinstance(dates, int | tuple):
                has_no_past = starts_today(dates)
            if has_no_past and not doubts and self.initial != market.spot:
                yield "its protection is taken as intact until today; set touched to true or false"

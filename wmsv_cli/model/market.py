"""Spot, rates and dividends."""

import datetime
from collections.abc import Mapping
from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from wmsv_cli.arrays import Floats
from wmsv_cli.model import limits
from wmsv_cli.model.clock import before
from wmsv_cli.model.days import DAYS_A_YEAR, Day
from wmsv_cli.model.record import Record
from wmsv_cli.model.values import Number, Price, Time, between, is_list, number, within, years

Rates: TypeAlias = float | tuple[tuple[float, float], ...]
"""One zero rate, or (maturity, zero rate) points in increasing maturity."""

_rate = within(number, -limits.MAX_RATE, limits.MAX_RATE)
_pillar = within(years, 0, limits.MAX_YEARS)


def _curve(value: Any) -> Rates:
    if not isinstance(value, Mapping) and not is_list(value):
        return float(_rate(value))
    pairs = list(value.items() if isinstance(value, Mapping) else value)
    if not pairs or not all(is_list(pair) and len(pair) == 2 for pair in pairs):
        raise ValueError("must be one rate, or map maturities to rates as {0.25: 0.031, 1: 0.035}")
    points: dict[float, float] = {}
    for maturity, rate in pairs:
        try:
            if (time := _pillar(maturity)) in points:
                raise ValueError("repeats a maturity; keep one of them")
            points[time] = _rate(rate)
        except ValueError as error:
            raise ValueError(f"the point {maturity}: {rate} {error}") from None
    return tuple(sorted(points.items()))


Curve = Annotated[
    Rates,
    PlainValidator(_curve),
    PlainSerializer(lambda rates: dict(rates) if isinstance(rates, tuple) else rates),
    WithJsonSchema({"type": ["number", "string", "object"]}),
]


def accrued(rates: Rates, times: ArrayLike) -> Floats:
    """Zero rate × time: linear between points, with the end points' zero rates held outside."""
    t = np.asarray(times, dtype=float)
    if not isinstance(rates, tuple):
        return np.asarray(rates * t)
    pillars, zero = np.array(rates).T
    inside = np.interp(t, pillars, pillars * zero)
    return np.asarray(
        np.where(t < pillars[0], zero[0] * t, np.where(t > pillars[-1], zero[-1] * t, inside))
    )


def short_rate(rates: Rates) -> float:
    """The rate that applies just after today."""
    return float(accrued(rates, limits.MIN_YEARS) / limits.MIN_YEARS)


class Dividend(Record):
    """A cash dividend: at `time` the price drops by `amount`, floored at 0."""

    time: Time
    amount: Annotated[Number, between(0, limits.MAX_PRICE)]


class Market(Record):
    """The spot price, with continuously compounded zero rates and yields."""

    spot: Price
    valuation_date: Day | None = None
    rate: Curve = 0.0
    dividend_yield: Curve = 0.0
    dividends: tuple[Dividend, ...] = ()

    def date_of(self, time: float) -> datetime.date | None:
        """The calendar date nearest to a time, if there is a valuation date."""
        if self.valuation_date is None:
            return None
        return self.valuation_date + datetime.timedelta(days=round(time * DAYS_A_YEAR))

    def discount(self, times: ArrayLike) -> Floats:
        """Today's value of 1 paid at each time."""
        return np.exp(-accrued(self.rate, times))

    def log_forward(self, times: ArrayLike) -> Floats:
        """The logarithm of the forward price at each time, leaving out cash dividends."""
        carry = accrued(self.rate, times) - accrued(self.dividend_yield, times)
        return np.asarray(np.log(self.spot) + carry)

    def dividend_times(self, until: float) -> list[float]:
        """The times of the cash dividends up to and including `until`, in order."""
        paid = {d.time for d in self.dividends if d.amount > 0 and not before(until, d.time)}
        return sorted(paid)

    def shifted(self, log_spot: float = 0.0, rate: float = 0.0) -> "Market":
        """The market after a move in the log of spot and a parallel shift of the rates."""
        curve = self.rate
        moved = tuple((t, r + rate) for t, r in curve) if isinstance(curve, tuple) else curve + rate
        return self.model_copy(update={"spot": self.spot * float(np.exp(log_spot)), "rate": moved})

"""Spot, rates and dividends."""

import datetime
import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from pydantic import (
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
    model_serializer,
    model_validator,
)

from wmsv_cli.arrays import Floats
from wmsv_cli.model import limits
from wmsv_cli.model.by_asset import ByAsset, by_asset
from wmsv_cli.model.days import (
    DAYS_A_YEAR,
    Day,
    When,
    as_typed,
    in_years,
    now_or_date,
    time_or_date,
)
from wmsv_cli.model.fixings import Fixings
from wmsv_cli.model.record import Record, problem_at
from wmsv_cli.model.times import before
from wmsv_cli.model.values import Number, Price, between, is_list, number, within

Rates: TypeAlias = float | tuple[tuple[float, float], ...]
"""One zero rate, or (maturity, zero rate) points in increasing maturity."""

_ANY_DAY = datetime.date(2000, 1, 1)
"""Stands in for an invalid valuation date, which has an error of its own."""
_SHARED_KEYS = ("valuation_date", "rate")
_OWN_KEYS = ("spot", "dividend_yield", "dividends", "fixings", "net_yield_until")
"""Those that each of several assets has."""
_NO_SPOT = object()
_rate = within(number, -limits.MAX_RATE, limits.MAX_RATE)


def _from_today(time: object, info: ValidationInfo) -> float:
    return in_years(time, info.data.get("valuation_date", _ANY_DAY))


def _curve(value: Any, info: ValidationInfo) -> Rates:
    if not isinstance(value, Mapping) and not is_list(value):
        return float(_rate(value))
    pairs = list(value.items() if isinstance(value, Mapping) else value)
    if not pairs or not all(is_list(pair) and len(pair) == 2 for pair in pairs):
        raise ValueError("must be one rate, or map maturities to rates as {0.25: 0.031, 1: 0.035}")
    points: dict[float, float] = {}
    for maturity, rate in pairs:
        try:
            if (time := _from_today(now_or_date(maturity), info)) in points:
                raise ValueError("repeats a maturity; keep one of them")
            points[time] = _rate(rate)
        except ValueError as error:
            raise ValueError(f"the point {maturity}: {rate} {error}") from None
    return tuple(sorted(points.items()))


def _plain_curve(rates: Rates) -> object:
    return {as_typed(time): rate for time, rate in rates} if isinstance(rates, tuple) else rates


Curve = Annotated[
    Rates,
    PlainValidator(_curve),
    PlainSerializer(_plain_curve),
    WithJsonSchema({"type": ["number", "string", "object"]}),
]


_FAR = 16384.0
"""Years beyond any date."""


@lru_cache(maxsize=256)
def _pillars(rates: tuple[tuple[float, float], ...]) -> tuple[Floats, Floats]:
    """Times and their accruals, with the first and the last zero rates held far beyond."""
    points = [point for point in rates if point[0] >= 0] or [(0.0, rates[-1][1])]
    first, last = points[0][1], points[-1][1]
    times, zero = np.array([(-_FAR, first), (0.0, first), *points, (_FAR, last)]).T
    return times, times * zero


def accrued(rates: Rates, times: ArrayLike) -> Floats:
    """Zero rate × time: linear between points, with the end points' zero rates held outside.

    Points before today are left out, unless there is no other.
    """
    if not isinstance(rates, tuple):
        return np.asarray(rates * np.asarray(times, dtype=float))
    return np.asarray(np.interp(np.asarray(times, dtype=float), *_pillars(rates)))


def combined(terms: Sequence[tuple[float, Rates]]) -> Rates:
    """The sum of some curves, each times its weight."""
    curves = [rates for weight, rates in terms if weight and isinstance(rates, tuple)]
    times = sorted({time for rates in curves for time, _ in rates if time > 0}) or [1.0]
    zero = sum(weight * accrued(rates, times) for weight, rates in terms) / np.array(times)
    return tuple(zip(times, zero.tolist(), strict=True)) if curves else float(zero[0])


def short_rate(rates: Rates) -> float:
    """The rate that applies just after today."""
    return float(accrued(rates, limits.MIN_YEARS) / limits.MIN_YEARS)


class Dividend(Record):
    """A cash dividend: at `time` the price drops by `amount`, floored at 0."""

    time: When
    amount: Annotated[Number, between(0, limits.MAX_PRICE)]


def _asset(shared: Mapping[str, object], read: set[object], name: str, entry: Any) -> "Market":
    if isinstance(entry, Market) and entry.assets is None:
        entry = {key: value for key, value in entry if key in _OWN_KEYS}
    if not isinstance(entry, Mapping):
        raise ValueError("must be a section with the asset's spot, such as {spot: 100}")
    for key in map(str, entry):
        if Market.field_for(key) in (*_SHARED_KEYS, "assets"):
            reason = "is the same for all assets, which share a currency; move it up to `market`"
            raise problem_at((key,), reason)
    return Market.model_validate({**entry, **shared}, context={"asset": name, "tables_read": read})


def _assets(value: Any, info: ValidationInfo) -> "ByAsset[Market]":
    shared = {"valuation_date": info.data.get("valuation_date", _ANY_DAY)}
    shared["rate"] = info.data.get("rate", 0.0)
    return by_asset(value, partial(_asset, shared, set()), "{A: {spot: 100}, B: {spot: 105}}")


def _plain_assets(assets: "Mapping[str, Market]") -> dict[str, object]:
    each = {name: asset.plain(exclude_defaults=True) for name, asset in assets.items()}
    return {name: {k: v for k, v in keys.items() if k in _OWN_KEYS} for name, keys in each.items()}


Assets = Annotated[
    Mapping[str, Any],
    PlainValidator(_assets),
    PlainSerializer(_plain_assets),
    WithJsonSchema({"type": "object", "additionalProperties": {"type": "object"}}),
]


class Market(Record):
    """The spot price, with continuously compounded zero rates and yields.

    With `assets`, each of them is a market of its own with the same rate and valuation date. The
    whole then has no spot, which reads as NaN.
    """

    if TYPE_CHECKING:
        spot: Price = math.nan
    else:
        spot: Price
    valuation_date: Day | None = None
    rate: Curve = 0.0
    dividend_yield: Curve = 0.0
    dividends: tuple[Dividend, ...] = ()
    """As given. Those dated today or before are already out of spot: see `dividends_due`."""
    fixings: Fixings | None = None
    net_yield_until: When | None = None
    """Up to then, `dividend_yield` is known to leave out the cash dividends. It moves no price."""
    assets: Assets | None = None

    @model_validator(mode="before")
    @classmethod
    def _one_asset_or_several(cls, data: Any) -> Any:
        given = dict(data) if isinstance(data, Mapping) else {}
        keys = {cls.field_for(str(key)): key for key, value in given.items() if value is not None}
        if "assets" not in keys:
            return data
        for name in keys.keys() & _OWN_KEYS:
            value = given.pop(keys[name])
            if not (isinstance(value, float | tuple) and (not value or value != value)):
                raise problem_at((keys[name],), "belongs to an asset; move it under `assets`")
        return given | {"spot": _NO_SPOT}

    @field_validator("spot", mode="wrap")
    @classmethod
    def _unless_several(cls, spot: object, parse: Callable[[object], float]) -> float:
        return math.nan if spot is _NO_SPOT else parse(spot)

    @model_serializer(mode="wrap")
    def _as_given(self, serialise: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        fields = serialise(self)
        return {k: v for k, v in fields.items() if k not in _OWN_KEYS} if self.assets else fields

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Market) and (
            self is other or self._identity() == other._identity()
        )

    def __hash__(self) -> int:
        return hash((self.rate, *(asset.spot for asset in self.each)))

    def _identity(self) -> tuple[object, ...]:
        """Without a spot of NaN, which is not equal to itself."""
        return tuple(value for key, value in vars(self).items() if key != "spot" or not self.assets)

    @property
    def each(self) -> "tuple[Market, ...]":
        """The markets of the assets, in order."""
        return tuple(self.assets.values()) if self.assets else (self,)

    @property
    def spots(self) -> Floats:
        return np.array([asset.spot for asset in self.each])

    def with_each(self, change: "Callable[[str, Market], Market]") -> "Market":
        """With each asset changed, given its name. A market of one asset calls it ""."""
        if not self.assets:
            return change("", self)
        assets = ByAsset({name: change(name, asset) for name, asset in self.assets.items()})
        return self.model_copy(update={"assets": assets, "rate": next(iter(assets.values())).rate})

    def without_dividends(self) -> "Market":
        """Without those in cash."""
        return self.with_each(lambda _, asset: asset.model_copy(update={"dividends": ()}))

    @field_validator("dividends")
    @classmethod
    def _in_years(cls, dividends: tuple[Dividend, ...], info: ValidationInfo) -> object:
        placed = []
        for index, dividend in enumerate(dividends):
            try:
                time = _from_today(dividend.time, info)
            except ValueError as error:
                raise problem_at((index, "time"), error, dividend.time) from None
            placed.append(dividend.model_copy(update={"time": time}))
        return tuple(placed)

    @field_validator("fixings")
    @classmethod
    def _dated(cls, fixings: object, info: ValidationInfo) -> object:
        if fixings and not info.data.get("valuation_date", True):
            raise problem_at((), "need market.valuation_date; add it")
        return fixings

    def time_of(self, value: object) -> float:
        """The years until a time after today, which is given as a date, a period or years."""
        if (time := in_years(time_or_date(value), self.valuation_date)) <= 0:
            raise ValueError(f"must come after the valuation date, {self.valuation_date}")
        return time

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

    def dividends_due(self) -> list[tuple[float, float]]:
        """The time and the amount of each cash dividend that is still to be paid, in order."""
        dividends = (dividend for asset in self.each for dividend in asset.dividends)
        return sorted((d.time, d.amount) for d in dividends if d.amount and d.time > 0)

    def dividend_times(self, until: float) -> list[float]:
        """The times of the cash dividends up to and including `until`, in order."""
        return sorted({time for time, _ in self.dividends_due() if not before(until, time)})

    def shifted(self, log_spot: float = 0.0, rate: float = 0.0) -> "Market":
        """The market after a move in the log of spot and a parallel shift of the rates."""
        if self.assets:
            return self.with_each(lambda _, asset: asset.shifted(log_spot, rate))
        curve = self.rate
        moved = tuple((t, r + rate) for t, r in curve) if isinstance(curve, tuple) else curve + rate
        return self.model_copy(update={"spot": self.spot * float(np.exp(log_spot)), "rate": moved})

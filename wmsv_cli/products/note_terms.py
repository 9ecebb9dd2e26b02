"""A note's coupons and calls, date by date."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple, Self, TypeAlias

import numpy as np
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema, model_validator

from wmsv_cli.arrays import Floats
from wmsv_cli.model.days import DAYS_A_YEAR, WhenOrNow, are_years, day_of, shown
from wmsv_cli.model.limits import MAX_DATES, MAX_PRICE
from wmsv_cli.model.market import Market
from wmsv_cli.model.record import problem_at
from wmsv_cli.model.times import before
from wmsv_cli.model.values import Flag, NonNegative, is_list, number, within
from wmsv_cli.products.dates import past_times, rule_of, times_of
from wmsv_cli.products.protection import Protected

OneOrEach: TypeAlias = float | tuple[float, ...]

_share = within(number, 0, MAX_PRICE)
_BY_DATE = ("coupon", "coupon_rate", "coupon_level", "autocall_level", "call_amount")
_MOST_ROLL = 7 / DAYS_A_YEAR
"""How far holidays and uneven months move a period's length."""
_USUAL_MOST = {"coupon": 1, "coupon_rate": 1, "step_down": 1}
_USUAL_MOST |= dict.fromkeys(("coupon_level", "autocall_level", "protection_level"), 10)
_USUAL_MOST |= dict.fromkeys(("call_amount", "gearing", "participation", "cap"), 20)
"""From these on, a share is more likely a percentage without its sign."""


def _shares(value: Any) -> OneOrEach:
    if not is_list(value):
        return float(_share(value))
    if len(value) > MAX_DATES:
        raise ValueError(f"has more entries than the limit of {MAX_DATES} dates")
    return tuple(map(_share, value))


Shares = Annotated[
    OneOrEach,
    PlainValidator(_shares),
    PlainSerializer(lambda shares: shares),
    WithJsonSchema({"type": ["number", "string", "array"]}),
]


class Observation(NamedTuple):
    """One date of a note, with its levels as performances."""

    time: float
    coupon: float
    coupon_level: float
    autocall_level: float
    """Infinite where there is none."""
    call_amount: float
    issuer_may_call: bool


class NoteTerms(Protected):
    """The keys of a note, and the checks that they agree."""

    coupon: Shares | None = 0.0
    coupon_rate: Shares | None = None
    """The coupon as a yearly rate."""
    coupon_level: Shares | None = 0.0
    memory: Flag = False
    autocall_level: Shares | None = None
    step_down: NonNegative = 0.0
    """What the autocall level loses on each date after the first callable one."""
    call_amount: Shares = 1.0
    issuer_call: Flag = False
    call_from: WhenOrNow | None = None

    @model_validator(mode="after")
    def _calls_are_consistent(self) -> Self:
        self._refuse_beside("coupon_rate", "coupon")
        if self.step_down and not isinstance(self.autocall_level, float):
            reason = "lowers one `autocall_level`; give that as one number, or list it alone"
            raise problem_at(("step_down",), reason)
        for key in filter(self._has, ("call_from", "call_amount")):
            if self.autocall_level is None and not self.issuer_call:
                raise problem_at((key,), "needs a call; add `autocall_level` or `issuer_call`")
        dates, given = self.dates, (t for t in (self.start, self.call_from) if t is not None)
        is_placed = are_years(self.maturity, *given, *(dates if isinstance(dates, tuple) else ()))
        if is_placed and isinstance(dates, int | tuple) and self.maturity >= 0:
            self._check_dates()
        return self

    def _check_dates(self) -> None:
        times = self._times()
        if self._is_struck_today() and min(times, default=0) < 0:
            raise problem_at(
                ("initial",),
                "is missing; a note with past dates needs the price at which it was struck, "
                "and that day is not one of its dates",
            )
        count = self.dates if isinstance(self.dates, int) else len(times)
        for key in _BY_DATE:
            if isinstance(shares := getattr(self, key), tuple) and len(shares) != count:
                what = "level" if key.endswith("level") else "number"
                reason = f"needs one {what}, or one for each of {count} dates in `dates`"
                raise problem_at((key,), reason, shares)
        dates = self.observations()
        if self.call_from is not None and dates and before(times[-1], self.call_from):
            reason = f"is after the last of the `dates`, {shown(times[-1])}; make it earlier"
            raise problem_at(("call_from",), reason, self.call_from)
        if self.issuer_call and self.maturity > 0 and not any(d.issuer_may_call for d in dates):
            since = ", from `call_from` on" * (self.call_from is not None)
            reason = f"needs one of the `dates` before the last{since}; add one, or remove it"
            raise problem_at(("issuer_call",), reason)
        if dates and dates[-1].autocall_level < 0:
            reason = f"takes `autocall_level` below 0 within {count} dates; make it smaller"
            raise problem_at(("step_down",), reason, self.step_down)
        if self.coupon_rate is not None and dates and math.isnan(dates[0].coupon):
            reason = "has no period, as `initial` does not say when it began; give `coupon`"
            raise problem_at(("coupon_rate",), reason)

    def _times(self) -> tuple[float, ...]:
        """All its dates. If it is struck today, today is not one of them."""
        dates: Any = self._after_start(self.dates)
        past = past_times(dates, self.maturity)
        if self._is_struck_today() and self.maturity > 0:
            past = tuple(time for time in past if time < 0)
        return (*past, *times_of(dates, self.maturity))

    def _accrual_start(self) -> float | None:
        """When the first coupon began to accrue, if the terms tell."""
        if self.start is not None:
            return self.start
        is_dated = isinstance(self.dates, tuple) and day_of(self.dates[0])
        return None if is_dated and self.initial is not None else 0.0

    def _periods(self, times: tuple[float, ...]) -> Floats:
        """The years that each coupon is for. Whole months count as twelfths."""
        rule, start = rule_of(self.dates), self._accrual_start()
        periods = np.diff(times, prepend=math.nan if start is None else start)
        if rule and rule.every[-1] in "my":
            usual = int(rule.every[:-1]) / (12 if rule.every[-1] == "m" else 1)
            return np.where(np.abs(periods - usual) > _MOST_ROLL, periods, usual)
        if start is None and len(times) > 1:
            periods[0] = periods[1]
        return periods

    def observations(self) -> list[Observation]:
        """Its dates, past ones included."""
        if not (times := self._times()):
            return []

        def by_date(shares: OneOrEach) -> Floats:
            return np.broadcast_to(np.atleast_1d(shares)[-len(times) :], len(times))

        coupons = by_date(self.coupon or 0.0)
        if self.coupon_rate is not None:
            coupons = by_date(self.coupon_rate) * self._periods(times)
        first_call = -math.inf if self.call_from is None else self.call_from
        may_call = np.array([not before(time, first_call) for time in times])
        levels = by_date(math.inf if self.autocall_level is None else self.autocall_level)
        levels = levels - self.step_down * np.maximum(np.cumsum(may_call) - 1, 0)
        coupon_levels = levels if self.coupon_level is None else by_date(self.coupon_level)
        by_issuer = may_call & self.issuer_call
        by_issuer[-1] &= before(times[-1] + _MOST_ROLL, self.maturity)
        columns = coupons, coupon_levels, np.where(may_call, levels, math.inf)
        rest = (each.tolist() for each in (*columns, by_date(self.call_amount), by_issuer))
        return list(map(Observation, times, *rest))

    def slips(self, market: Market) -> Iterator[str]:
        for key, most in _USUAL_MOST.items():
            if (value := float(np.min(getattr(self, key) or 0.0))) >= most:
                yield f"{key}: {value:g} is a share, and means {value:.0%}; or write {value:g}%"
        if self.redemption and (last := self.redemption[-1][0]) >= 20:
            yield f"redemption: {last:g} is a share, and means {last:.0%}; or write {last:g}%"
        if np.min(self.call_amount) < 0.5:
            yield "call_amount: includes the principal; for a premium of 5%, write 105%"

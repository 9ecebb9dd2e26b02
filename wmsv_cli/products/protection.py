"""The principal of a note: where it is struck, what it repays, and when it is protected."""

import datetime
import math
from collections.abc import Iterator
from typing import Annotated, Any, Self, TypeVar

from pydantic import ValidationInfo, field_validator, model_validator

from wmsv_cli.arrays import Floats
from wmsv_cli.model.days import DAYS_A_YEAR, WhenOrNow, are_years, day_of, shown
from wmsv_cli.model.limits import MAX_PARAMETER
from wmsv_cli.model.market import Market
from wmsv_cli.model.record import problem_at
from wmsv_cli.model.times import before, locate
from wmsv_cli.model.values import Flag, NonNegative, Number, Price, between, word
from wmsv_cli.products.base import Option
from wmsv_cli.products.broken_line import ROUNDING, BrokenLine, Points
from wmsv_cli.products.dates import (
    CONTINUOUS,
    Dates,
    DatesOrContinuous,
    Window,
    rule_of,
    starts_today,
    times_of,
)
from wmsv_cli.products.history import History
from wmsv_cli.products.paths import Paths
from wmsv_cli.products.watching import STATED, Grid, Watch

D = TypeVar("D")

_OF_THE_PRINCIPAL = (
    "protection_level",
    "protection_dates",
    "buffer",
    "gearing",
    "participation",
    "cap",
)


def rebased(paths: Paths, start: float, level: float) -> Paths:
    """Each path, scaled to be at `level` on the date `start`."""
    change = math.log(level) - paths.log_price[:, int(locate(paths.times, start))]
    after, earlier = (
        (log.T + change).T for log in (paths.log_price, paths.log_price_before_dividend)
    )
    return Paths(paths.times, level, after, earlier, paths.x, paths.origin)


class Protected(Option):
    """A note that pays on `dates`. Its levels are shares of the price at which it is struck."""

    dates: Dates
    protection_level: NonNegative | None = None
    protection_dates: DatesOrContinuous | None = None
    """When the protection is watched. By default, at maturity alone."""
    touched: Flag | None = None
    """Whether the protection was lost before today. If it is given, no fixing is needed for it."""
    grid: Grid | None = None
    initial: Price | None = None
    start: WhenOrNow | None = None
    """When it is struck, if `initial` is not given. By default, today."""
    buffer: Annotated[Number, between(0, 1)] = 0.0
    gearing: NonNegative = 1.0
    participation: NonNegative = 0.0
    cap: Annotated[Number, between(0, MAX_PARAMETER)] | None = None
    redemption: Points | None = None

    @field_validator("protection_dates", mode="before")
    @classmethod
    def _daily(cls, value: object, info: ValidationInfo) -> object:
        """`daily` stands for each business day of the calendar of `dates`."""
        if not isinstance(value, str) or word(value) not in ("daily", "1d"):
            return value
        rule = dict(rule_of(info.data.get("dates")) or ())
        return {"every": "1d"} | {key: rule.get(key) for key in ("calendar", "closed", "open")}

    def _has(self, key: str) -> bool:
        """Whether a key differs from its default."""
        return bool(getattr(self, key) != type(self).model_fields[key].default)

    def _refuse_beside(self, key: str, *others: str) -> None:
        for other in filter(self._has, others) if self._has(key) else ():
            raise problem_at((key,), f"stands instead of `{other}`; keep one of the two")

    @model_validator(mode="after")
    def _principal_is_consistent(self) -> Self:
        self._refuse_beside("redemption", *_OF_THE_PRINCIPAL)
        self._refuse_beside("start", "initial")
        if self.touched is not None and self.protection_dates is None:
            raise problem_at(("touched",), "applies only with protection_dates; remove it")
        if self.protection_dates is not None and self.protection_level is None:
            raise problem_at(("protection_dates",), "need a `protection_level` to watch; add it")
        if self.grid and not isinstance(self.protection_dates, str | Window):
            raise problem_at(("grid",), "applies only with continuous protection_dates; remove it")
        if self.cap is not None and not self.participation:
            raise problem_at(("cap",), "limits a gain, and `participation` is 0; add it", self.cap)
        if self.cap is not None and self.cap < 1:
            reason = f"is the most that is repaid, principal included; write {1 + self.cap:.4g}"
            raise problem_at(("cap",), reason, self.cap)
        dates: Any = self.protection_dates
        first: Any = dates[0] if isinstance(dates, tuple) else getattr(dates, "first", None)
        if self._is_struck_today() and (self.touched or (are_years(first) and first < 0)):
            reason = "is missing; a note with a past needs the price at which it was struck"
            raise problem_at(("initial",), reason)
        if are_years(self.start, self.maturity):
            self._check_start()
        return self

    def _check_start(self) -> None:
        start: Any = self.start
        if not before(start, self.maturity):
            raise problem_at(("start",), "must come before the `maturity`", start)
        if self.touched and start >= 0:
            raise problem_at(("touched",), "cannot be true before the `start`; remove it")
        for key in ("dates", "protection_dates"):
            dates = getattr(self, key)
            if isinstance(dates, int) and dates > 1 and start < 0:
                reason = "is a count, which cannot run from a past `start`; give dates or a rule"
                raise problem_at((key,), reason, dates)
            times = dates if isinstance(dates, tuple) else (getattr(dates, "first", None),)
            is_listed = isinstance(dates, tuple) and not rule_of(dates)
            if are_years(times[0]) and (
                not before(start, times[0 if is_listed else -1])
                if isinstance(dates, tuple)
                else before(times[0], start)
            ):
                raise problem_at((key,), f"must come after the `start`, {shown(start)}")

    def booked(self, history: History) -> Self:
        """A rule without `from` runs from the `start`."""
        if self.start is None or history.today is None:
            return super().booked(history)
        day = day_of(self.start) or history.today + datetime.timedelta(self.start * DAYS_A_YEAR)
        rules = {key: rule_of(getattr(self, key)) for key in ("dates", "protection_dates")}
        begun = {k: r.model_copy(update={"first": r.first or day}) for k, r in rules.items() if r}
        return super(Protected, self.model_copy(update=begun)).booked(history)

    def _after_start(self, dates: D) -> D | tuple[float, ...] | Window:
        """Dates as they are counted from the `start`, which is not one of them."""
        if (start := self.start) is None:
            return dates
        if isinstance(dates, int):
            return (
                *(start + t for t in times_of(dates, self.maturity - start)[:-1]),
                self.maturity,
            )
        if isinstance(dates, Window):
            return dates if dates.first is not None else dates.model_copy(update={"first": start})
        if not isinstance(dates, tuple):
            return Window.model_construct(every=CONTINUOUS, first=start)
        later = tuple(time for time in dates if before(start, time))
        rule = rule_of(dates)
        is_rolled_start = rule and later[1:] and rule.is_sliver((later[0] - start) * DAYS_A_YEAR)
        return later[1:] if is_rolled_start and len(later) == len(dates) else later

    @property
    def _watch(self) -> Watch:
        dates = self._after_start(self.protection_dates) if self.protection_dates else ()
        return Watch(dates, self.maturity, self.grid, self.is_over, self._halvings)

    def remembers_today(self) -> bool:
        return True

    def _is_struck_today(self) -> bool:
        """Whether nothing says where it is struck."""
        return self.initial is None and self.start is None

    @property
    def struck_later(self) -> float | None:
        """The `start`, if that is after today."""
        return self.start if self.start is not None and self.start > 0 else None

    def _price(self, level: float, spot: float) -> float:
        """A level as a price. The paths of a note that is struck later are scaled to suit."""
        history = self.history(spot)
        if self.start is not None and self.start <= 0:
            return level * history.closes([self.start])[0]
        return level * (self.initial or history.spot)

    def _struck(self, paths: Paths) -> Paths:
        if (start := self.struck_later) is None:
            return paths
        return rebased(paths, start, self._price(1.0, paths.spot))

    def _protection_price(self, spot: float = 1.0) -> float:
        return self._price((self.protection_level or 0.0) * (1 - ROUNDING), spot)

    def _is_below(self, price: float) -> bool:
        return price < self._protection_price()

    def _loss_of_protection(self) -> float | None:
        """Its time, if it has happened."""
        if self.protection_dates is None:
            return None
        return self._watch.first_touch(self._history, self._is_below, self.touched)

    def _is_watched(self) -> bool:
        """Whether the protection can still be lost on one of its own dates."""
        coming = self.protection_level and self._watch.coming_dates()
        return bool(coming) and self._loss_of_protection() is None

    def check_history(self) -> None:
        self._price(1.0, 1.0)
        self._loss_of_protection()
        if self.maturity < 0:
            self.closes([self.maturity])

    @property
    def needs_x(self) -> bool:  # type: ignore[override]
        return self.exercisable or self._is_bridged()

    def _is_bridged(self) -> bool:
        return isinstance(self.protection_dates, str | Window) and self._is_watched()

    def _own_times(self) -> tuple[float, ...]:
        """The coming dates on which it is struck or may pay."""
        dates: Any = self._after_start(self.dates)
        return self.with_maturity(self.struck_later or 0.0, *times_of(dates, self.maturity))

    def schedule(self, market: Market) -> tuple[float, ...]:
        own = self._own_times()
        return self._watch.times(market, own) if self._is_watched() else own

    def coarser_schedule(self, market: Market, stride: int) -> tuple[float, ...]:
        if not self._is_bridged():
            return ()
        return self._watch.thinned(self.schedule(market), market, stride, self._own_times())

    def _gain(self) -> BrokenLine:
        """What it repays, by its performance, while it is protected."""
        if self.cap is None or not self.participation:
            return BrokenLine(((1.0, 1.0),), self.participation)
        return BrokenLine(((1.0, 1.0), (1 + (self.cap - 1) / self.participation, self.cap)))

    def _unprotected(self) -> BrokenLine:
        """What it repays, by its performance, without protection."""
        if self.redemption is not None:
            return BrokenLine(self.redemption)
        gain, first_loss = self._gain(), 1 - self.buffer
        worst = min(1.0, self.gearing * first_loss)
        losses = (
            ((first_loss - worst / self.gearing, 1 - worst), (first_loss, 1.0)) if worst else ()
        )
        return gain._replace(points=(*losses, *gain.points))

    def repayments(self) -> tuple[BrokenLine, ...]:
        """The principal by the final performance; and while it is watched, that if it holds."""
        unprotected, level = self._unprotected(), self.protection_level
        if level is None or self._loss_of_protection() is not None:
            return (unprotected,)
        if self.protection_dates is None:
            return (unprotected.until(level, self._gain()),)
        return (unprotected, self._gain()) if self._is_watched() else (self._gain(),)

    def _principal(self, paths: Paths) -> tuple[Floats, Floats]:
        """Its mean on each path that has been `_struck`, and the chance that it is below 1."""
        performance = self.final_price(paths) / self._price(1.0, paths.spot)
        amount, *if_protected = (line(performance) for line in self.repayments())
        if not if_protected:
            return amount, (amount < 1).astype(float)
        level = self._protection_price(paths.spot)
        (kept,) = self._watch.survival(paths, level, math.inf, by_date=False)
        return amount + kept * (if_protected[0] - amount), (1 - kept) * (amount < 1)

    def state(self, market: Market) -> Iterator[str]:
        dates = self.protection_dates
        has_past = self.initial is not None or (self.start or 0.0) < 0
        if (loss := self._loss_of_protection()) is not None:
            when = {STATED: "before today", 0.0: "today"}.get(loss, f"on {shown(loss)}")
            yield f"lost its protection {when}"
        elif dates is not None and self.touched is None and has_past:
            doubts = list(self._watch.doubts(self.history(market.spot), self._is_below))
            yield from doubts
            has_no_past = self._watch.span[0] == -math.inf
            if isinstance(dates, int | tuple):
                has_no_past = starts_today(dates)
            if has_no_past and not doubts and self._price(1.0, market.spot) != market.spot:
                yield "its protection is taken as intact until today; set touched to true or false"

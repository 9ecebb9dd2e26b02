"""Structured notes: coupons, calls and a principal that all follow one performance."""

import math
from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.days import shown
from wmsv_cli.model.market import Market
from wmsv_cli.model.times import SAME_TIME, locate
from wmsv_cli.model.transforms.scenario import PowerProduct
from wmsv_cli.model.values import Keyword
from wmsv_cli.products.broken_line import ROUNDING
from wmsv_cli.products.dates import describe, rule_of
from wmsv_cli.products.edges import Edge, spread_out
from wmsv_cli.products.hints import Hints, Life
from wmsv_cli.products.note_terms import NoteTerms, Observation
from wmsv_cli.products.paths import Paths
from wmsv_cli.products.payments import Choices, Payments


class _Past(NamedTuple):
    """What the dates that have been reached leave behind."""

    missed: tuple[float, ...] = ()
    """The coupons that are remembered."""
    due: tuple[tuple[float, float], ...] = ()
    """The time and the amount of each payment that is fixed, and not yet made."""
    redeemed: float | None = None


def _log(price: float) -> float:
    return math.log(price) if price else -math.inf


class Note(NoteTerms):
    """A note of principal 1, whose performance p is the price over that at which it was struck.

    On each date it pays `coupon` if p is at least `coupon_level`, and with `memory` the missed
    coupons too. It pays `call_amount` and ends if p is at least `autocall_level`, or if the issuer
    calls. At maturity it repays 1, with `participation` in a gain up to `cap`, and below
    `protection_level` less `gearing` times the fall past `buffer`; or else what `redemption` says.
    """

    type: Annotated[Literal["note"], Keyword] = "note"

    chooser: ClassVar[int] = -1

    @property
    def exercisable(self) -> bool:  # type: ignore[override]
        return self.issuer_call and any(
            d.issuer_may_call for d in self.observations() if d.time >= 0
        )

    def _past(self, spot: float) -> _Past:
        missed, due, unit = list[float](), [], self._price(1 - ROUNDING, spot)
        for date in self.observations():
            if date.time > 0:
                break
            is_read = date.coupon_level > 0 or date.autocall_level < math.inf
            close = self.history(spot).closes([date.time])[0] if is_read else unit
            earns, ends = close >= date.coupon_level * unit, close >= date.autocall_level * unit
            amount = earns * (date.coupon + math.fsum(missed)) + ends * date.call_amount
            if amount and self.paid_at(date.time) >= 0:
                due.append((date.time, amount))
            missed = [] if earns or not self.memory else [*missed, date.coupon]
            if ends:
                return _Past(tuple(missed), tuple(due), date.time)
        return _Past(tuple(missed), tuple(due))

    def check_history(self) -> None:
        if self._past(1.0).redeemed is None:
            super().check_history()

    def schedule(self, market: Market) -> tuple[float, ...]:
        if self.maturity < 0 or self._past(market.spot).redeemed is not None:
            return ()
        return super().schedule(market)

    def _coming(self) -> list[Observation]:
        return [date for date in self.observations() if date.time > 0]

    def _paid(self, paths: Paths) -> tuple[Payments, Floats]:
        """On paths that have been `_struck`; and the coupons remembered after each payment."""
        past, count, coming = self._past(paths.spot), len(paths.log_price), self._coming()
        due = dict(past.due)
        later = self.with_maturity(*(date.time for date in coming)) or (self.maturity,)
        times = np.array(sorted({*due, *(later if past.redeemed is None else ())} or {0.0}))
        amounts, endings, owed = np.zeros((3, len(times), count))
        amounts[: len(due)] = np.reshape(list(due.values()), (-1, 1))
        if past.redeemed is not None:
            return Payments(times, amounts), owed
        alive, losses = np.ones(count, dtype=bool), np.zeros(count)
        missed, unit = np.full(count, math.fsum(past.missed)), self._price(1 - ROUNDING, paths.spot)
        places = locate(paths.times, [date.time for date in coming])
        for row, (date, place) in enumerate(zip(coming, places, strict=True), len(due)):
            log_price = paths.log_price[:, place]
            earns = alive & (log_price >= _log(date.coupon_level * unit))
            amounts[row] = (date.coupon + missed) * earns
            if self.memory:
                missed = owed[row] = (date.coupon + missed) * ~earns
            if date.autocall_level < math.inf:
                ends = endings[row] = alive & (log_price >= _log(date.autocall_level * unit))
                amounts[row] += date.call_amount * ends
                losses += ends if date.call_amount < 1 else 0.0
                alive &= ~ends
        principal, is_short = self._principal(paths)
        amounts[-1] += alive * principal
        endings[-1] += alive
        return Payments(times, amounts, endings, losses=losses + alive * is_short), owed

    def payments(self, paths: Paths) -> Payments:
        """What it pays if the issuer never calls."""
        return self._paid(self._struck(paths))[0]

    def payoff(self, paths: Paths) -> Floats:
        """All that each path pays, on whatever date."""
        return np.asarray(self.payments(paths).amounts.sum(axis=0))

    def _protection_so_far(self, paths: Paths, times: Floats) -> Floats:
        watched, kept = self._watch.alive(paths, self._protection_price(paths.spot), math.inf)
        rows = watched.searchsorted(times + SAME_TIME) - 1
        return np.where(rows[:, None] < 0, 1.0, kept[rows])

    def choices(self, paths: Paths, market: Market) -> Choices:
        paths, times = self._struck(paths), np.array([0.0, *self._own_times()])
        payments, owed = self._paid(paths)
        assert payments.endings is not None
        shape, coming = (len(times), len(paths.log_price)), payments.times > 0
        rows, ended = locate(times, payments.times[coming]), np.zeros(shape, dtype=bool)
        ended[rows] = payments.endings[coming] > 0
        calls = {d.time: d.call_amount for d in self.observations() if d.issuer_may_call}
        amounts = np.array([[calls.get(time, math.nan)] for time in times.tolist()])
        is_open = ~np.logical_or.accumulate(ended, axis=0) & ~np.isnan(amounts)
        memory = [self._protection_so_far(paths, times)] if self._is_watched() else []
        if self.memory:
            memory.append(np.full(shape, math.fsum(self._past(paths.spot).missed)))
            memory[-1][rows] = owed[coming]
        logs = np.empty(shape)
        logs[0], logs[1:] = math.log(paths.spot), paths.log_price.T[locate(paths.times, times[1:])]
        proceeds = np.broadcast_to(np.nan_to_num(amounts), shape)
        levels = tuple(self._price(level, paths.spot) for level in self._main_levels())
        prices = np.exp(logs)
        return Choices(times, payments, proceeds, is_open, prices, (logs,), levels, tuple(memory))

    def _main_levels(self) -> list[float]:
        """Up to three performances: its protection, its coupons', and where else it changes."""
        dates = self._coming()
        middle = dates[len(dates) // 2 :][:1]
        breaks = [each for line in self.repayments() for each in line.breaks()]
        breaks.sort(key=lambda each: -abs(each.jump) - abs(each.bend) / 10)
        levels = [self.protection_level or 0.0, *(each.at for each in breaks[:1])]
        levels += [level for date in middle for level in (date.coupon_level, date.autocall_level)]
        levels += [each.at for each in breaks]
        distinct = dict.fromkeys(round(level, 6) for level in levels if 1e-6 < level < 5)
        return list(distinct)[:3] or [1.0]

    def state(self, market: Market) -> Iterator[str]:
        (missed, due, redeemed), dates = self._past(market.spot), self.observations()
        if self._is_struck_today():
            yield (
                f"has no `initial`, so it is struck at today's spot, {market.spot:.8g}, and again "
                "at any other; set `initial` to keep its terms"
            )
        if redeemed is not None:
            yield f"redeemed on {shown(redeemed)}, so it is worth {'that payment' if due else 0}"
        else:
            for time, amount in due:
                earlier = f"the coupon of {amount:g} fixed on {shown(time)}, which is not yet paid"
                yield "includes " + (earlier if time else f"today's coupon of {amount:g}")
            if missed:
                yield f"remembers {len(missed)} missed coupon{'s' * (len(missed) > 1)}"
            if any(date.issuer_may_call and date.time < 0 for date in dates):
                yield "some call dates have passed, and it is taken to be still uncalled"
            yield from super().state(market)
        first = dates[0].time if dates else math.inf
        close = self.history(market.spot).given(first) or (market.spot if first == 0 else math.nan)
        if first <= 0 and close == self.initial:
            yield f"{shown(first)} counts as an observation; if it was struck then, begin later"
        is_guessed = self._accrual_start() is None and not rule_of(self.dates)
        if self.coupon_rate is not None and is_guessed and first >= 0:
            yield "its first coupon is for as long a period as its second; or list `coupon`"

    def scale(self, market: Market) -> float:
        dates = self.observations()
        calls = (d.call_amount for d in dates if d.issuer_may_call or d.autocall_level < math.inf)
        repaid = self._unprotected()(np.array([1.0, 1.5])).max()
        return float(max(1.0, repaid, *calls)) + math.fsum(date.coupon for date in dates)

    def terms(self) -> str:
        def of(name: str, shares: float | tuple[float, ...] | None) -> str:
            listed = isinstance(shares, tuple)
            return "" if shares is None else f"{name}=by date" if listed else f"{name}={shares:.6g}"

        watched = f"on {describe(self.protection_dates)}," if self.protection_dates else ""
        words = (
            "callable" * self.issuer_call,
            of("rate", self.coupon_rate) or of("coupon", self.coupon),
            "memory" * self.memory,
            of("buffer", self.buffer or None),
            of("participation", self.participation or None),
            of("protection", self.protection_level),
        )
        return " ".join(filter(None, [*words, watched, describe(self.dates)]))

    @property
    def hints(self) -> Hints:
        return _NoteHints(self)


class _NoteHints(Hints):
    option: Note

    is_structured = True

    @property
    def resets(self) -> bool:  # type: ignore[override]
        return self.option.struck_later is not None

    def _edge(self, time: float, level: float, is_jump: bool, market: Market) -> Edge:
        """For a level of the performance."""
        if (start := self.option.struck_later) is not None:
            return Edge(PowerProduct((start, time), (-1.0, 1.0)), level, is_jump)
        return Edge(PowerProduct.price_at(time), self.option._price(level, market.spot), is_jump)

    def _of_the_note(self, market: Market) -> tuple[Edge, ...]:
        option, levels = self.option, dict[tuple[float, float], bool]()
        for each in (each for line in option.repayments() for each in line.breaks()):
            levels[option.maturity, each.at] = abs(each.jump) > ROUNDING or option._is_watched()
        for date in spread_out(option._coming()) if option._coming() else ():
            paying = [date.coupon_level] if date.coupon or option.memory else []
            jumps = (level * (1 - ROUNDING) for level in (*paying, date.autocall_level))
            levels |= {(date.time, level): True for level in jumps}
        distinct = {
            (t, round(level, 10)): (t, level) for t, level in levels if 0 < level < math.inf
        }
        return tuple(self._edge(*at, levels[at], market) for at in sorted(distinct.values()))

    def _of_the_protection(self, market: Market) -> tuple[Edge, ...]:
        option = self.option
        if not option._is_watched():
            return ()
        level = (option.protection_level or 0.0) * (1 - ROUNDING)
        times = option._watch.times(market, option._own_times())
        watched = spread_out([time for time in times if time > (option.struck_later or 0.0)])
        losses = (b.at for b in option._unprotected().breaks() if 0 < b.at <= 1)
        return (
            *(self._edge(time, level, True, market) for time in watched),
            *(self._edge(option.maturity, at, False, market) for at in losses),
        )

    def edges(self, market: Market) -> tuple[Edge, ...]:
        return self._of_the_note(market) + self._of_the_protection(market)

    def moves_with_spot(self, market: Market) -> bool:
        option = self.option
        return option.struck_later is None or bool(market.dividend_times(option.maturity))

    def distance_to_kink(self, market: Market) -> float:
        if not (self.option._is_watched() and self.option._watch.sees_spot):
            return math.inf
        return abs(math.log(self.option._protection_price(market.spot) / market.spot))

    def grows_with(self) -> PowerProduct | None:
        option = self.option
        if not option.participation or option.cap is not None:
            return None
        return self._edge(option.maturity, 1.0, False, Market(spot=1)).on

    def _unredeemed(self, paths: Paths) -> tuple[Floats, Floats]:
        payments = self.option.payments(paths)
        assert payments.endings is not None
        return payments.times, 1 - np.cumsum(payments.endings, axis=0)

    def _protected(self, paths: Paths) -> tuple[Floats, Floats]:
        level = self.option._protection_price(paths.spot)
        times, kept = self.option._watch.alive(paths, level, math.inf)
        dates, unredeemed = self._unredeemed(paths)
        for first, row in zip(locate(times, dates), unredeemed[:-1], strict=False):
            kept[first:] *= row
        return times, kept

    def lives(self, market: Market) -> tuple[Life, ...]:
        """Legs that are sold early are on one price, so a note that is struck later has none."""
        if self.option.struck_later is not None:
            return ()
        note = Life(self._of_the_note(market), self._unredeemed)
        watched = self._of_the_protection(market)
        return (note, Life(watched, self._protected)) if watched else (note,)

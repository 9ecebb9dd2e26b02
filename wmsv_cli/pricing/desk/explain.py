"""The way from an earlier day to today, one cause at a time, and the profit on the way."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from wmsv_cli.config.request.book import Book
from wmsv_cli.config.request.config import Config
from wmsv_cli.errors import InputError
from wmsv_cli.model.days import day_of
from wmsv_cli.model.market import Market
from wmsv_cli.model.record import InvalidRecord, Problem
from wmsv_cli.pricing.book import Position, change
from wmsv_cli.pricing.desk.cash import UnknownCash, ex_dividend, paid_since
from wmsv_cli.pricing.summary import Cause
from wmsv_cli.products.base import Option
from wmsv_cli.products.dates import rule_of
from wmsv_cli.products.tickers import matching
from wmsv_cli.valuation.measures.base import PRICE
from wmsv_cli.valuation.readings import Reading, weighted_sum

CAUSES = ("time", "spot", "curves", "model")


def _refusal(*reasons: str) -> InvalidRecord:
    return InvalidRecord(Problem(("since",), reason) for reason in reasons)


def earlier_config(since: object, name: str, book: Book) -> Config:
    """The earlier model and market of one of a book's underlyings."""
    if not isinstance(since, Config | Book):
        raise _refusal("must be a Config or a Book; load_config and load_book read files")
    configs = Book.of(since).underlyings
    is_one_to_one = len(configs) == len(book.underlyings) == 1 and "" in (name, *configs)
    if not (found := list(configs) if is_one_to_one else matching(name, configs)):
        if not name:
            raise _refusal("has several underlyings, so today's model needs a name, as NAME=FILE")
        raise _refusal(f"has no market for {name}; name each underlying's, as --since {name}=FILE")
    earlier = configs[found[0]]
    today, first = book.underlyings[name].market.valuation_date, earlier.market.valuation_date
    if (today is None) != (first is None):
        raise _refusal("only one of the two markets has a valuation_date; give both one")
    if today and first and first > today:
        raise _refusal(
            f"is dated {first}, after the valuation date, {today}; name the earlier file"
        )
    if list(book.underlyings[name].market.assets or ()) != list(earlier.market.assets or ()):
        raise _refusal("its market must have the same assets as today's, in the same order")
    return earlier


def _markets(today: Market, earlier: Market) -> Iterator[Market]:
    """The earlier one, and that after each of time and spot. In time spot drops by dividends."""
    if today.assets:
        for each in zip(*map(_markets, today.each, earlier.each), strict=True):
            assets = dict(zip(today.assets, each, strict=True))
            yield earlier.replace(valuation_date=each[0].valuation_date, assets=assets)
        return
    day, first = today.valuation_date, earlier.valuation_date
    closes = {**(earlier.fixings or {}), **(today.fixings or {})}
    known = {when: close for when, close in closes.items() if first and when <= first}
    yield earlier.replace(fixings=known or None)
    if day and first:
        days = (first + datetime.timedelta(days=n) for n in range((day - first).days))
        unmoved = {when: ex_dividend(earlier, when) for when in days}
        spot = ex_dividend(earlier, day)
        yield earlier.replace(valuation_date=day, spot=spot, fixings=unmoved | known or None)
    else:
        yield earlier
    yield earlier.replace(valuation_date=day, spot=today.spot, fixings=today.fixings)


def steps_since(config: Config, earlier: Config) -> list[Config]:
    """Today's trades before each of `CAUSES` in turn. After the last they are `config`."""
    markets = [*_markets(config.market, earlier.market), config.market]
    try:
        return [config.replace(model=earlier.model, market=market) for market in markets]
    except InputError as error:
        raise _refusal(*str(error).splitlines()) from None


def _move_with_today(dates: object) -> bool:
    if rule := rule_of(dates):
        return rule.first is None
    return isinstance(dates, int) or (isinstance(dates, tuple) and not all(map(day_of, dates)))


def _doubts(option: Option, value: float, is_new: bool) -> Iterator[str]:
    """Why a trade's change may not be the profit of holding it."""
    if is_new:
        if option.premium is None:
            yield "it is new and has no premium, so all its value counts as profit"
        elif option.premium * value < 0 and hasattr(option, "right"):
            yield "its premium and its value differ in sign; one that was received is negative"
    elif option.maturity > 0 and not day_of(option.maturity):
        yield "its maturity is in years from each day, so no time passes for it; give a date"
    elif option.maturity > 0 and _move_with_today(dict(option).get("dates")):
        yield "its dates count from each day, so they differ; list them, or give `from`"


def with_profit(
    option: Option, way: Sequence[Position], config: Config, earlier: Config
) -> Position:
    """The last of a trade's positions, before and after each of `CAUSES`, with its `explain`."""
    position, today, first = way[-1], config.market.valuation_date, earlier.market.valuation_date
    has_passed = first is not None and first != today
    is_new = bool(first and option.trade_date and first < option.trade_date)
    steps = zip(CAUSES, pairwise(way), strict=True)
    parts = {name: change(*pair) for name, pair in steps} | {"total": change(way[0], position)}
    if is_new:
        value = position.readings[PRICE]
        parts = dict.fromkeys(parts, Reading(0.0))
        parts["new"] = replace(value, value=value.value - (option.premium or 0.0))
    else:
        parts["new"] = Reading(0.0)
    notes = list(_doubts(option, position.readings[PRICE].value, is_new)) if has_passed else []
    try:
        parts["cash"] = Reading(paid_since(option, config, earlier))
        parts["profit"] = weighted_sum((1.0, parts[name]) for name in ("total", "new", "cash"))
    except UnknownCash as error:
        notes.append(f"what it paid is not known, and so nor is its profit: {error}")
    position = position.with_readings({Cause(name): part for name, part in parts.items()})
    return position._replace(
        result=replace(position.result, notes=(*position.result.notes, *notes))
    )

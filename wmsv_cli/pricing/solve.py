"""The value of a trade's key, such as its coupon, at which the trade has a given price.

A rough search on a few paths brackets the value. Secant steps on the run's own paths, which are
the same at each step, then settle it.
"""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, NamedTuple

from wmsv_cli.config.request.config import Config
from wmsv_cli.config.request.results import Progress, Result, Results, Solved, no_progress
from wmsv_cli.errors import InputError, UnsupportedError
from wmsv_cli.model.record import suggestion
from wmsv_cli.model.values import number
from wmsv_cli.pricing.price import check_priceable
from wmsv_cli.pricing.price import price as priced
from wmsv_cli.products.base import Option
from wmsv_cli.products.note import Note
from wmsv_cli.workers.blas import on_one_blas_thread

_ROUGH_SHARE, _ROUGH_PATHS = 1 / 16, 4096
_MOST_EXPANSIONS, _MOST_STEPS = 7, 8
_SETTLED = 1.0
"""A miss in standard errors that one last step along the slope removes."""
_CLEAR = 5.0
"""A slope is taken between prices that are at least so many standard errors apart."""
_NOT_TERMS = {"notional", "vega_notional", "mark", "premium"}
_INSTEAD = {"coupon": "coupon_rate", "strike": "vol_strike"}
_INSTEAD |= {other: key for key, other in _INSTEAD.items()}
_FIRST_GUESS = {"coupon": 0.01, "coupon_rate": 0.05, "vol_strike": 0.2, "step_down": 0.01}
_FIRST_GUESS |= {"buffer": 0.1, "funding_spread": 0.01, "cap": 1.5, "protection_level": 0.7}
"""For keys that the trade leaves out or at 0. Any other starts at 1."""
_PRICE_ALONE = {"greeks": False, "cash_flows": False, "upper_bound": False}


class _Point(NamedTuple):
    """A value of the key, and how far the price for a notional of 1 then is from the target."""

    value: float
    miss: float
    error: float


def _usual_price(option: Option) -> float:
    if isinstance(getattr(option, "trade", option), Note):
        return 1.0
    if option.type in ("forward", "future") or option.type.endswith("_swap"):
        return 0.0
    raise InputError(f"--price: is missing, and {option.label} has no usual one; add it")


@dataclass
class _Search:
    """The search for one trade of a seeded config."""

    config: Config
    option: Option
    key: str
    target: float
    slope: float = math.nan
    tried: list[_Point] = field(default_factory=list)
    """On the run's own paths."""

    def trade_at(self, value: float) -> Option:
        other = _INSTEAD.get(self.key, "")
        cleared = {other: None} if other in dict(self.option) else {}
        return self.option.replace(**cleared, **{self.key: value})

    def _is_valid(self, value: float) -> bool:
        try:
            self.config.replace(options=self.trade_at(value))
        except InputError:
            return False
        return True

    def point(self, value: float, result: Result) -> _Point:
        assert result.price is not None
        size = self.trade_at(value).notional
        return _Point(value, result.price / size - self.target, (result.std_error or 0) / abs(size))

    def _towards(self, valid: float, wanted: float) -> float:
        """`wanted`, or else the last value on the way to it that the trade accepts."""
        if self._is_valid(wanted):
            return wanted
        if valid * wanted < 0 and self._is_valid(0.0) and not self._is_valid(wanted * 1e-9):
            return 0.0
        for _ in range(20):
            middle = (valid + wanted) / 2
            valid, wanted = (middle, wanted) if self._is_valid(middle) else (valid, middle)
        return valid

    def _outwards(
        self, at: Callable[[float], _Point], start: float, step: float
    ) -> Iterator[_Point]:
        """Points ever further to one side, to the end of the key's range."""
        last = at(start)
        for _ in range(_MOST_EXPANSIONS):
            if (value := self._towards(last.value, last.value + step)) == last.value:
                return
            try:
                yield (point := at(value))
            except UnsupportedError:
                return
            steps_left = point.miss / (last.miss - point.miss) if point.miss != last.miss else 0
            step, last = step * (min(max(1.2 * steps_left, 1), 8) if steps_left > 0 else 4), point

    def _bracketed(self, at: Callable[[float], _Point]) -> list[_Point]:
        """The points that were tried, until two of them lie on either side of the target."""
        start = dict(self.option)[self.key] or _FIRST_GUESS.get(self.key, 1.0)
        if self.key == "strike" and not dict(self.option)["strike"]:
            start = self.option.scale(self.config.market)
        first = at(start)
        up, down = (self._outwards(at, start, side * abs(start) / 10) for side in (1, -1))
        points = [first, next(up, first)]
        is_up = abs(points[1].miss) < abs(first.miss) or points[1].miss == first.miss
        for side in (up, down) if is_up else (down, up):
            while first.miss * points[-1].miss > 0 and (point := next(side, None)):
                points.append(point)
        return sorted(set(points))

    def roughly(self, *configs: Config) -> float:
        """The value on the first config's paths, or the next's if those leave a doubt."""
        from scipy.optimize import brentq

        @functools.cache
        def at(value: float) -> _Point:
            alone = configs[0].replace(options=self.trade_at(value))
            return self.point(value, priced(alone)[0])

        points = self._bracketed(at)
        pairs = [(a, b) for a, b in pairwise(points) if a.miss * b.miss <= 0 and a.miss != b.miss]
        if not pairs:
            if configs[1:] and any(abs(point.miss) < 4 * point.error for point in points):
                return self.roughly(*configs[1:])
            prices = [point.miss + self.target for point in points]
            raise InputError(
                f"{self.option.label}: no {self.key} from {points[0].value:.6g} to "
                f"{points[-1].value:.6g} gives a price of {self.target:g} for a notional of 1; "
                f"those tried give {min(prices):.6g} to {max(prices):.6g}"
            )
        low, high = pairs[0]
        enough = min(low.error, high.error) / 4

        def miss(value: float) -> float:
            return at(value).miss if abs(at(value).miss) > enough else 0.0

        width = high.value - low.value
        root = at(brentq(miss, low.value, high.value, xtol=width * (1e-4 if enough else 1e-13)))
        self.slope = (high.miss - low.miss) / width
        if root.error:
            step = min(_CLEAR * root.error / abs(self.slope), width)
            below, above = (at(self._towards(root.value, root.value + s)) for s in (-step, step))
            self.slope = (above.miss - below.miss) / (above.value - below.value) or self.slope
        return root.value

    def is_settled(self) -> bool:
        _, miss, error = self.tried[-1]
        return abs(miss) <= max(_SETTLED * error, 1e-9 * self.option.scale(self.config.market))

    def stepped(self) -> float:
        """The value at which the slope, as it is now best known, reaches the target."""
        last = self.tried[-1]
        for earlier in reversed(self.tried[:-1]):
            if abs(last.miss - earlier.miss) > _CLEAR * last.error and last.value != earlier.value:
                self.slope = (last.miss - earlier.miss) / (last.value - earlier.value)
                break
        return self._towards(last.value, last.value - last.miss / self.slope)


def _search_for(option: Option, key: str, target: float | None, config: Config) -> _Search:
    trade = getattr(option, "trade", option)
    terms = {k: v for k, v in trade if k not in _NOT_TERMS and (v is None or isinstance(v, float))}
    name = trade.field_for(key)
    if isinstance(dict(trade).get(name), tuple):
        raise InputError(
            f"--for: {name} is a list in {option.label}; give one number to start from"
        )
    if name not in terms:
        numbers = [k for k, v in terms.items() if v is not None or k in _FIRST_GUESS]
        raise InputError(f"--for: {option.label} has no term {key}; {suggestion(key, numbers)}")
    if not option.notional:
        raise InputError(f"notional: is 0 in {option.label}, which so has no price to solve for")
    return _Search(config, option, name, _usual_price(option) if target is None else target)


@on_one_blas_thread
def solve(
    config: Config,
    key: str,
    price: float | str | None = None,
    *,
    client: Any = None,
    progress: Progress = no_progress,
    **settings: object,
) -> Results:
    """Find the value of `key` at which each trade is worth `price`, for a notional of 1.

    By default that is 1 for a note, and 0 for a swap or a forward. Each result is that of the trade
    at its `solved` value. Raises InputError if no value gives the price.
    """
    config = config.with_settings(**settings).seeded()
    check_priceable(config)
    try:
        target = None if price is None else number(price)
    except ValueError as reason:
        raise InputError(f"--price: {reason} (got {price})") from None
    searches = [_search_for(option, key, target, config) for option in config.options]
    paths = config.simulation.paths
    config = config.with_settings(paths=paths)  # or else `auto` would vary them with the key
    plain = config.with_settings(**_PRICE_ALONE)
    few = min(max(int(paths * _ROUGH_SHARE), _ROUGH_PATHS), paths)
    rough = plain.with_settings(paths=few, target_error=None, variance_reduction=False)
    progress("bracketing", 0, 1)
    values = [search.roughly(rough, plain) for search in searches]

    def run(chosen: Config) -> Results:
        trades = [search.trade_at(value) for search, value in zip(searches, values, strict=True)]
        return priced(chosen.replace(options=trades), client=client, progress=progress)

    for _ in range(_MOST_STEPS):
        results = run(plain)
        for search, value, result in zip(searches, values, results, strict=True):
            search.tried.append(search.point(value, result))
        values = [search.stepped() for search in searches]
        if all(search.is_settled() for search in searches):
            break
    solved = []
    for search, value in zip(searches, values, strict=True):
        _, miss, error = search.tried[-1]
        if not search.is_settled() and abs(miss) > 2 * error:
            raise InputError(
                f"{search.option.label}: no {search.key} gives a price of {search.target:g} for a "
                f"notional of 1; near {value:.6g} the price stops at {miss + search.target:.6g}"
            )
        solved.append(Solved(search.key, value, error / abs(search.slope) if error else None))
    results = run(config)
    assert results.config is not None
    each = (replace(r, solved=s) for r, s in zip(results, solved, strict=True))
    return Results.of(each, results.config, results.total)

"""Realised variance, with its cap and its corridor, and the size of a trade on it."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_serializer, model_validator

from wmsv_cli.arrays import Floats
from wmsv_cli.model.days import day_of, shown
from wmsv_cli.model.limits import MAX_PRICE
from wmsv_cli.model.market import Market
from wmsv_cli.model.record import problem_at
from wmsv_cli.model.values import NonNegative, Number, Price, between
from wmsv_cli.products.dates import describe
from wmsv_cli.products.paths import Paths
from wmsv_cli.products.returns import OnLogReturns

_POINT = 0.01
_NEGLIGIBLE = 1e-3
"""A share of a trade's life."""
_SIZES = {"notional", "vega_notional"}


class _Implied(float):
    """A notional that follows from `vega_notional`, and so is no input."""


class OnVariance(OnLogReturns):
    """Realised variance is the sum of squared log-returns over the years from start to maturity."""

    annualisation: Annotated[Number, between(1e-3, 1e6)] | None = None
    """The returns that count as a year, such as 252, instead of the calendar's years."""
    vega_notional: Annotated[Number, between(-MAX_PRICE, MAX_PRICE)] | None = None
    """The gain for one point of volatility at the strike. It stands instead of `notional`."""
    cap: NonNegative | None = None
    """The highest realised volatility that counts, as a multiple of the strike's."""
    lower: Annotated[Number, between(0, MAX_PRICE)] | None = None
    upper: Price | None = None
    """A return counts only if the price at its start is from `lower` to `upper`, inclusive."""

    @abstractmethod
    def _strike_as_volatility(self) -> float: ...

    @abstractmethod
    def _gain_per_volatility(self) -> float:
        """The slope of the payoff in realised volatility, at the strike."""

    @model_validator(mode="before")
    @classmethod
    def _without_implied(cls, data: object) -> object:
        if not isinstance(data, Mapping):
            return data
        return {key: value for key, value in data.items() if not isinstance(value, _Implied)}

    @model_validator(mode="after")
    def _terms_agree(self) -> Self:
        strike = self._strike_as_volatility()
        if self.cap is not None and (self.cap < 1 or not strike):
            reason = "is a multiple of the strike, such as 2.5: at least 1, with a strike above 0"
            raise problem_at(("cap",), reason)
        if self.upper is not None and self.upper <= (self.lower or 0):
            raise problem_at(("upper",), "must be above lower; swap them if they are reversed")
        if self.vega_notional is not None:
            if "notional" in self.model_fields_set:
                raise problem_at(("vega_notional",), "sets the notional; keep one of the two")
            gain = _POINT * self._gain_per_volatility()
            if not abs(self.vega_notional) < gain * MAX_PRICE:
                reason = "needs a strike well above 0, by which it is divided; or give notional"
                raise problem_at(("vega_notional",), reason)
            self.__dict__["notional"] = _Implied(self.vega_notional / gain)
        return self

    @model_serializer(mode="wrap")
    def _size_as_given(self, serialise: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        fields = serialise(self)
        if isinstance(self.notional, _Implied):
            fields.pop("notional", None)
        return fields

    def replace(self, **changes: object) -> Self:
        """A validated copy with some fields changed. Either size overrides the other."""
        given = _SIZES.intersection(map(self.field_for, changes))
        return super().replace(**changes, **dict.fromkeys(_SIZES - given if given else ()))

    @property
    def has_corridor(self) -> bool:
        return bool(self.lower or self.upper)

    def remembers_today(self) -> bool:
        return self.has_corridor

    def _counted(self, returns: Floats, log_starts: Floats) -> Floats:
        """Those that start outside the corridor are 0."""
        low, high = np.log(self.lower) if self.lower else -np.inf, np.log(self.upper or np.inf)
        return np.where((low <= log_starts) & (log_starts <= high), returns, 0.0)

    def _known_starts(self, spot: float) -> Floats:
        """The log-prices at which returns have begun. Greeks do not move today's."""
        history = self.history(spot)
        return np.log(history.closes(self._past()) or [history.spot])

    def _annualised(self, coming_squares: Floats, spot: float) -> Floats:
        past = self.past_returns(spot)
        if self.has_corridor:
            past = self._counted(past, self._known_starts(spot)[:-1])
        return np.asarray(
            (coming_squares + np.square(past).sum()) / (self.years(self.annualisation) or np.inf)
        )

    def realised(self, paths: Paths) -> Floats:
        returns = self.coming_returns(paths)
        if self.has_corridor and returns.size:
            starts = paths.log_price[:, :-1]
            if not self.start > 0:
                starts = np.insert(starts, 0, self._known_starts(paths.spot)[-1], axis=1)
            returns = self._counted(returns, starts)
        variance = self._annualised(np.einsum("pt,pt->p", returns, returns), paths.spot)
        if self.cap is None:
            return variance
        return np.minimum(variance, (self.cap * self._strike_as_volatility()) ** 2)

    def state(self, market: Market) -> Iterator[str]:
        yield from super().state(market)
        last = self.maturity if isinstance(self.dates, int) else self.dates[-1]
        spare = self.maturity - last
        if (
            self.annualisation is None
            and day_of(last)
            and spare > _NEGLIGIBLE * self.years(self.annualisation)
        ):
            yield (
                f"its returns end on {shown(last)}, but their variance is spread over the time "
                "to maturity; set annualisation, such as 252, to count returns instead"
            )

    def slips(self, market: Market) -> Iterator[str]:
        for key, level in (("lower", self.lower), ("upper", self.upper)):
            if level and level < 0.05 * market.spot:
                yield f"{key}: {level:g} is a price, not a share of spot"
        if self.cap and self.cap > 10:
            yield f"cap: {self.cap:g} is a multiple of the strike, and is seldom above 2.5"

    def terms(self) -> str:
        levels = ("" if level is None else f"{level:.10g}" for level in (self.lower, self.upper))
        corridor = f"in {'..'.join(levels)} " if self.has_corridor else ""
        return (f"cap={self.cap:.6g} " if self.cap else "") + corridor + describe(self.dates)

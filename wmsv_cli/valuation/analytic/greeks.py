"""Greeks by transform.

A claim's Greeks are differentiated under the Fourier integral: exactly in spot and the rate, and
otherwise through the logarithm of the transform, which is far smoother than the price. All strikes
share those transforms.
"""

from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import replace

import numpy as np

from wmsv_cli.arrays import Array, Complexes, Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.market import Market, short_rate
from wmsv_cli.model.parameters import Direction
from wmsv_cli.model.shifts import Shift
from wmsv_cli.model.transforms.inversion import sensitivities
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.model.volatility import Model
from wmsv_cli.products.base import Option
from wmsv_cli.products.hints import Claim
from wmsv_cli.products.payments import Payments
from wmsv_cli.valuation.analytic.asset_directions import directions_of
from wmsv_cli.valuation.analytic.directions import SpotMove, stencil
from wmsv_cli.valuation.analytic.prices import claim_values, sort_options

_STEP = 2e-3
"""As a share of a direction's scale. The differences are of third or fourth order."""
_LEAST_STEP = 1e-7
_SETTLED, _DOUBT = 1e-6, 1e-11
"""As shares of a slope and of a payoff's scale."""
_CENTRAL = (-2, -1, 0, 1, 2)


def _points(direction: Direction, of_transform: bool) -> list[float]:
    if of_transform and direction.linear:
        return [0.0, max(direction.scale, 1.0)]
    step, room = _STEP * direction.scale, min(direction.below, direction.above)
    if of_transform and direction.axis.moves_correlation:  # high frequencies go with √(1 − ρ²)
        step = min(step, max(room / 50, _LEAST_STEP))
    if room >= 2 * step:
        return [n * step for n in _CENTRAL if n]
    step = min(step, max(direction.below, direction.above) / 3)
    return [n * (step if direction.above >= direction.below else -step) for n in range(4)]


class TransformGreeks:
    """The Greeks in `groups` of options that have a transform price, for a notional of 1."""

    def __init__(
        self, model: Model, market: Market, groups: Collection[str], buckets: Sequence[float] = ()
    ) -> None:
        self._model, self._market, self._groups = model, market, groups
        self._base = Scenario(market, Process.of(model))
        self._directions = directions_of(model, market, groups, buckets)

    def _slope(
        self, function: Callable[[Scenario], Array], direction: Direction, doubt: float | None
    ) -> Array:
        """Of the logarithm of a transform; or of a price, which may be off by `doubt`.

        A price can bend sharply, as where the least value of a volatility index passes the strike.
        So its step shrinks until that changes nothing.
        """

        def difference(points: Sequence[float]) -> Array:
            shifts = (Shift(direction.axis, point) for point in points)
            values = np.array(
                [function(Scenario.shifted(self._market, self._model, s)) for s in shifts]
            )
            return np.asarray(np.tensordot(stencil(points, 1), values - values[0], 1))

        points = _points(direction, of_transform=doubt is None)
        slope = difference(points)
        while doubt:
            points = [point / 4 for point in points]
            wider, slope = slope, difference(points)
            if not abs(slope - wider) > _SETTLED * abs(slope) + doubt / max(map(abs, points)):
                return wider
        return slope

    def _in_model(
        self, option: Option, function: Callable[[Scenario], Array], doubt: float | None = None
    ) -> dict[Hashable, Array]:
        return {
            name: np.sum(
                [w * self._slope(function, way, doubt) for way, w in terms.items()],
                0,
            )
            for name, terms in self._directions.of(option).items()
        }

    def _of_todays_close(self, option: Option, move: SpotMove) -> dict[Hashable, float]:
        """A settled trade may still depend on spot, with a kink or a jump at or beside it."""

        def at(spot: float) -> Market:
            return self._market.with_each(
                lambda name, own: (
                    own.model_copy(update={"spot": spot}) if name == move.ending[1:] else own
                )
            )

        def difference(order: int, step: float) -> float:
            spots = move.spot * (1 + step * np.arange(1, order + 2))
            due = (option.settlement(at(spot)) for spot in spots.tolist())
            change = np.diff([each.value(self._base)[0] for each in due if each], order)[0]
            rounding = 1e-14 * option.scale(self._market)
            return change / (step * move.spot) ** order if abs(change) > rounding else 0.0

        delta = (difference(1, 1e-7) + difference(1, -1e-7)) / 2
        gamma = min(difference(2, 1e-4), difference(2, -1e-4), key=abs)
        sure = {"delta": f"{delta:.6g}", "gamma": f"{gamma:.3g}"}  # the digits that are
        return {name + move.ending: float(digits) for name, digits in sure.items()}

    def _of_settled(self, option: Option, payments: Payments) -> dict[Hashable, float]:
        values = payments.discounts(self._base) * payments.amounts[:, 0] * payments.discounted
        theta = (short_rate(self._market.rate) + payments.spread) * values[payments.times > 0].sum()
        rho = 0.0 - float(values @ payments.times)
        greeks: dict[Hashable, float] = {"rho": rho, "theta": float(theta)}
        for move in self._directions.spot_moves(option):
            greeks |= self._of_todays_close(option, move)
        return greeks

    def _of_other(self, option: Option) -> dict[Hashable, float]:
        def price(scenario: Scenario) -> Floats:
            return np.array(option.hints.transform_price(scenario))

        def in_market(key: str, step: float) -> tuple[float, float]:
            points = [n * step for n in _CENTRAL]
            markets = (self._market.shifted(**{key: point}) for point in points)
            prices = np.array([price(replace(self._base, market=market)) for market in markets])
            first, second = (float(stencil(points, n) @ (prices - prices[2])) for n in (1, 2))
            return first, second

        slopes = self._in_model(option, price, _DOUBT * option.scale(self._market))
        greeks = {name: float(slope) for name, slope in slopes.items()}
        if "rho" in self._groups:
            greeks["rho"] = in_market("rate", _STEP / option.maturity)[0]
        if {"delta", "gamma"} & set(self._groups) and option.hints.moves_with_spot(self._market):
            (slope, curvature), spot = in_market("log_spot", _STEP), self._market.spot
            greeks |= {"delta": slope / spot, "gamma": (curvature - slope) / spot**2}
        return greeks

    def _of_claims(
        self, options: Sequence[Option], claims: Sequence[Claim]
    ) -> dict[Hashable, Floats]:
        base, on, spot = self._base, claims[0].on, self._market.spot
        convexity, names = base.log_convexity(on), self._directions.names()
        log_mean, power = base.log_level(on) + convexity, sum(on.weights)
        strikes, signs = np.array([(claim.strike, claim.sign) for claim in claims]).T
        rate = short_rate(self._market.rate)
        carry = rate - short_rate(self._market.dividend_yield)

        def factors(s: Complexes) -> Complexes:
            rows = self._in_model(options[0], lambda moved: moved.log_mgf(s, on))
            rows["delta"] = s * power / spot
            rows["gamma"] = s * power * (s * power - 1) / spot**2
            rows["rho"] = s * np.dot(on.weights, on.times)
            if "theta" in rows:
                rows["theta"] = rows["theta"] - s * carry * np.dot(on.weights, np.sign(on.times))
            return np.array([rows[name] + 0 * s for name in names])

        changes = sensitivities(
            lambda s: base.log_mgf(s, on) - s * convexity,
            np.log(strikes) - log_mean,
            claims[0].digital,
            self._directions.deviation(on.times[-1]),
            factors,
        )
        if claims[0].digital:
            changes = signs * changes
        else:
            changes = np.exp(log_mean) * ((signs > 0) * factors(np.ones(1, complex)).real - changes)
        terms = [
            (o.paid_at(o.maturity), rate + o.funding_spread, o.discount(base)) for o in options
        ]
        (paid, rates, discounts), values = np.transpose(terms), claim_values(base, claims)
        of_discount: dict[Hashable, Floats] = {"rho": -paid * values, "theta": rates * values}
        return {
            n: (row + of_discount.get(n, 0.0)) * discounts
            for n, row in zip(names, changes, strict=True)
        }

    @np.errstate(over="ignore", invalid="ignore")
    def of(self, options: Sequence[Option]) -> list[dict[Hashable, float]]:
        settled, claims, others = sort_options(options, self._market)
        greeks = {i: self._of_settled(options[i], payments) for i, payments in settled.items()}
        greeks |= {index: self._of_other(options[index]) for index in others}
        for group in claims:
            rows = self._of_claims([options[index] for index in group], list(group.values()))
            for column, index in enumerate(group):
                greeks[index] = {name: float(row[column]) + 0.0 for name, row in rows.items()}
        if not all(np.isfinite(list(values.values())).all() for values in greeks.values()):
            raise UnsupportedError("greeks: the variance explodes nearby; shorten the maturity")
        names = self._directions.names()
        return [{name: greeks[i].get(name, 0.0) for name in names} for i in range(len(options))]

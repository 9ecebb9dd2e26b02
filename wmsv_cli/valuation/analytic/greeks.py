"""Greeks by transform.

A claim's Greeks are differentiated under the Fourier integral: exactly in spot and the rate, and
otherwise through the logarithm of the transform, which is far smoother than the price. All strikes
share those transforms.
"""

import functools
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Sequence
from itertools import product

import numpy as np

from wmsv_cli.arrays import Array, Complexes, Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.market import Market, short_rate
from wmsv_cli.model.parameters import RATE, Axis, Direction
from wmsv_cli.model.shifts import Shift
from wmsv_cli.model.transforms.inversion import sensitivities
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.model.volatility import Model
from wmsv_cli.products.base import Option
from wmsv_cli.products.hints import Claim
from wmsv_cli.products.on_basket import OnBasket
from wmsv_cli.products.payments import Payments
from wmsv_cli.valuation.analytic.directions import Directions, SpotMove
from wmsv_cli.valuation.analytic.prices import claim_values, sort_options, transform_prices
from wmsv_cli.valuation.differences import Stencil, halved, points_within

_STEP = 4e-3
"""As a share of a direction's scale. The differences are of third or fourth order."""
_ROUGH_STEP = 0.01
"""The step for a price of two assets, which is slow and is good to 1e-8 of its size. Its
differences are of second order, and have about four digits."""
_LEAST_STEP = 2e-7
_SETTLED, _DOUBT = 1e-6, 1e-11
"""As shares of a slope and of a payoff's scale."""
_MOST_HALVINGS = 40
_IN_SPOT = (1, "delta"), (2, "gamma")

_shifted = functools.lru_cache(maxsize=256)(Scenario.shifted)


def _fine(direction: Direction, step: float) -> Stencil:
    """With points between those of a second-order difference."""
    _, near, far = points_within(direction, step)
    points = (-near, -near / 2, near / 2, near) if far == -near else (0.0, near, 2 * near, far)
    return Stencil.through(direction.axis, points)


def _of_logarithm(direction: Direction) -> Stencil:
    """The difference for the logarithm of a transform."""
    if direction.linear:
        return Stencil.through(direction.axis, (0.0, max(direction.scale, 1.0)))
    step = _STEP * direction.scale
    if direction.axis.moves_correlation:  # high frequencies go with √(1 − ρ²)
        step = min(step, max(min(direction.below, direction.above) / 25, _LEAST_STEP))
    return _fine(direction, step)


def _likeness(option: Option) -> Hashable | None:
    """Claims on one of several assets share their steps and transforms, as other claims do."""
    if (
        isinstance(option, OnBasket)
        and option.observable.powers
        and (claim := option.trade.hints.claim())
    ):
        return option.observable, claim.on, claim.digital
    return None


class TransformGreeks:
    """The Greeks in `groups` of options that have a transform price, for a notional of 1."""

    def __init__(
        self, model: Model, market: Market, groups: Collection[str], buckets: Sequence[float] = ()
    ) -> None:
        self._model, self._market, self._groups = model, market, groups
        self._base = Scenario(market, Process.of(model))
        self._directions = Directions(model, market, groups, buckets)

    def _under(self, axis: Axis, step: float) -> Scenario:
        return _shifted(self._market, self._model, Shift(axis, step)) if step else self._base

    def _in_model(
        self, option: Option, slope: Callable[[Direction], Array]
    ) -> dict[Hashable, Array]:
        slope = functools.cache(slope)
        return {
            name: np.sum([weight * slope(way) for way, weight in terms.items()], 0)
            for name, terms in self._directions.of(option).items()
        }

    def _of_todays_close(self, option: Option, move: SpotMove) -> dict[Hashable, float]:
        """A settled trade may still depend on spot, with a kink or a jump at or beside it."""

        def at(spot: float) -> Market:
            return self._market.with_each(
                lambda name, own: (
                    own.model_copy(update={"spot": spot}) if name == move.asset else own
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

    def _of_others(self, options: Sequence[Option]) -> dict[Hashable, Floats]:
        """By differences of the prices of options of one `_likeness`."""
        market, hints = self._market, (option := options[0]).hints
        is_rough = not hints.is_one_transform(market)
        doubt = _DOUBT * np.array([each.scale(market) for each in options])

        @functools.cache
        def price(axis: Axis, step: float) -> Floats:
            return transform_prices(options, self._under(axis, step))

        def of(stencil: Stencil) -> Array:
            return stencil.of(functools.partial(price, stencil.axis))

        def is_settled(stencil: Stencil) -> bool:
            """A price can bend sharply, as where an index's least value passes the strike."""
            slope, reach = of(stencil.narrowed(0.25)), max(map(abs, stencil.points)) / 4
            return not (abs(slope - of(stencil)) > _SETTLED * abs(slope) + doubt / reach).any()

        def slope(way: Direction) -> Array:
            if is_rough:
                return of(Stencil.through(way.axis, points_within(way, _ROUGH_STEP * way.scale)))
            return of(halved(_fine(way, _STEP * way.scale).narrowed, is_settled, _MOST_HALVINGS))

        greeks = self._in_model(option, slope)
        step = _STEP / 2
        if market.assets:  # a claim on a basket is among these options, and bends within its width
            first, views = option.schedule(market)[0], hints.marginals(self._base)
            width = min(view.process.integrated_variance(option.maturity) for view in views) ** 0.5
            step = 2 * _ROUGH_STEP * min(max(width * (first / option.maturity) ** 0.25, 1e-4), 1.0)
        if "rho" in self._groups:
            in_rate = Stencil.central(Axis(RATE), 1, step / 2 / option.maturity, (2,)[is_rough:])
            greeks["rho"] = of(in_rate)
        if {"delta", "gamma"} & set(self._groups) and hints.moves_with_spot(market):
            for move, (order, name) in product(self._directions.spot_moves(option), _IN_SPOT):
                in_spot = Stencil.central(move.axis, order, step / max(move.load, 1.0), (2,))
                greeks[name + move.ending] = of(in_spot) / move.spot**order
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
            def slope(way: Direction) -> Array:
                return _of_logarithm(way).of(
                    lambda step: self._under(way.axis, step).log_mgf(s, on)
                )

            rows = self._in_model(options[0], slope)
            rows["delta"] = s * power / spot
            rows["gamma"] = s * power * (s * power - 1) / spot**2
            rows["rho"] = s * np.dot(on.weights, on.times)
            if "theta" in rows:
                rows["theta"] = rows["theta"] - s * carry * np.dot(on.weights, np.sign(on.times))
            return np.array([rows[name] + 0 * s for name in names])

        changes = sensitivities(
            lambda s: base.log_mgf(s, on) - s * convexity,
            np.log(strikes) - log_mean,
            signs > 0,
            claims[0].digital,
            self._directions.seen_by(options[0]).deviation(on.times[-1]),
            factors,
        )
        changes *= 1.0 if claims[0].digital else np.exp(log_mean)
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
        settled, claims, others = sort_options(options, self._base)
        greeks = {i: self._of_settled(options[i], payments) for i, payments in settled.items()}
        alike = defaultdict[Hashable, list[int]](list)
        for index in others:
            alike[_likeness(options[index]) or index].append(index)
        found = [
            (list(g), self._of_claims([options[i] for i in g], list(g.values()))) for g in claims
        ]
        found += [(g, self._of_others([options[i] for i in g])) for g in alike.values()]
        for group, rows in found:
            columns = {
                name: np.broadcast_to(row + 0.0, len(group)).tolist() for name, row in rows.items()
            }
            greeks |= {
                i: {name: row[n] for name, row in columns.items()} for n, i in enumerate(group)
            }
        if not all(np.isfinite(list(values.values())).all() for values in greeks.values()):
            raise UnsupportedError("greeks: the variance explodes nearby; shorten the maturity")
        names = self._directions.names()
        return [{name: greeks[i].get(name, 0.0) for name in names} for i in range(len(options))]

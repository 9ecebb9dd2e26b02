"""The differences by which the paths give the Greeks of the rule on its dates."""

from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Self

from wmsv_cli.arrays import Floats
from wmsv_cli.model.parameters import RATE, SPOT, TIME, Axis
from wmsv_cli.model.shifts import Shift
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.valuation.analytic.nearby import Nearby
from wmsv_cli.valuation.differences import Stencil, halved
from wmsv_cli.valuation.exercise.between import Between
from wmsv_cli.valuation.exercise.boundary import doubts_at_boundary
from wmsv_cli.valuation.exercise.lattice import Lattice
from wmsv_cli.valuation.exercise.policy import Policy
from wmsv_cli.valuation.greeks.bumps import Bump
from wmsv_cli.valuation.greeks.replica import Replica
from wmsv_cli.valuation.measures.base import Measure, Observations, Readings
from wmsv_cli.valuation.measures.residual import Residual
from wmsv_cli.valuation.readings import Reading

_SPOT_STEP, _RATE_STEP = 0.25, 0.04
"""How far they move the forward, in deviations of the log-price."""
_DELTA_BIAS, _RHO_BIAS = 0.01, 0.002
"""What a step may smooth away, as a share of the most that the Greek can be."""
_MOST_HALVINGS = 6
_TIME_STEP = 0.03
"""As a share of the maturity."""


def widened(bump: Bump, lattice: Lattice) -> Bump:
    """Time put in before today leaves the rule as good as it was, so its step can be wide."""
    if bump.axis.key != TIME:
        return bump
    maturity = float(lattice.timeline.times[-1])
    step, axis = _TIME_STEP * maturity, Axis(TIME, breaks=(lattice.timeline.first_date,))
    return Bump(axis, maturity, (0.0, -step, -3 * step))


def _halved_while(is_rough: Callable[[float], bool], step: float) -> float:
    return halved(lambda share: share * step, lambda each: not is_rough(each), _MOST_HALVINGS)


def _smoothed_away(european: Replica, name: str, step: float, spot: float) -> float:
    """The European option's Greek, less its central difference over `step` in spot or the rate."""
    order, (key, unit) = 2 if name == "gamma" else 1, (RATE, 1.0) if name == "rho" else (SPOT, spot)
    points = (-step / unit, 0.0, step / unit)
    difference = Stencil.through(Axis(key), points, order)
    return float(european.truncation(difference)[1].sum()) / unit**order


@dataclass(frozen=True)
class _Differences(Measure):
    """Central differences of the hedged rule's value."""

    residual: Residual
    names: tuple[str, ...]
    in_spot: float
    in_rate: float

    def rows(self, draw: Draw) -> dict[Hashable, Floats]:
        def changes(key: str, step: float) -> list[Floats]:
            moved = (self.residual.values(draw, Shift(Axis(key), s)) for s in (step, -step))
            return [values - self.residual.unmoved(draw)[0] for values in moved]

        rows = {}
        if {"delta", "gamma"} & set(self.names):
            up, down = changes(SPOT, self.in_spot / draw.scenario.market.spot)
            rows = {
                "delta": (up - down) / (2 * self.in_spot),
                "gamma": (up + down) / self.in_spot**2,
            }
        if "rho" in self.names:
            up, down = changes(RATE, self.in_rate)
            rows["rho"] = (up - down) / (2 * self.in_rate)
        return {name: rows[name][:, None] for name in self.names}

    def readings(self, observations: Observations) -> Readings:
        gains = {"delta": 1 / self.in_spot, "gamma": self.in_spot**-2, "rho": 1 / self.in_rate}
        spread, readings = self.residual.spread(observations), Readings()
        for name in self.names:
            observed, moved = observations[name], spread.times(gains[name])
            reading = observed.reading(0, moved.large, self.residual.sizes.rounding * gains[name])
            missed = abs(reading.value) * _RATE_STEP**2 / 3 if name == "rho" else 0.0
            readings[name] = reading.allowing(observed.unseen(moved.usual), missed)
        return readings


@dataclass(frozen=True)
class Moves:
    """Delta, gamma and rho. The lattice gives back what a wide step in spot smooths away."""

    names: tuple[str, ...]
    in_spot: float
    in_rate: float
    at_boundary: Mapping[str, float]
    """As `doubts_at_boundary` gives them."""
    european: Replica

    @classmethod
    def of(
        cls, policy: Policy, greeks: Collection[Hashable], european: Replica, base: Scenario
    ) -> Self:
        lattice, first, last = policy.lattice, float(policy.times[0]), float(policy.times[-1])
        deviation = min(max(lattice.deviation, 1e-4), 1.0)
        names = tuple(name for name in ("delta", "gamma", "rho") if name in greeks)
        in_spot = lattice.spot * _SPOT_STEP * deviation * (first / last) ** 0.25
        in_rate = _RATE_STEP * deviation / last
        if not names:
            return cls(names, in_spot, in_rate, {}, european)

        @cache
        def at_boundary(step: float) -> dict[str, float]:
            return doubts_at_boundary(policy, Nearby(base), step / lattice.spot)

        def is_rough(step: float) -> bool:
            doubt = at_boundary(step)["delta"]
            is_helped = doubt > _DELTA_BIAS and doubt > at_boundary(step / 8)["delta"]
            return (
                is_helped
                or abs(_smoothed_away(european, "delta", step, lattice.spot)) > _DELTA_BIAS
            )

        in_spot = _halved_while(is_rough, in_spot)
        most = _RHO_BIAS * lattice.spot * last
        in_rate = _halved_while(
            lambda step: abs(_smoothed_away(european, "rho", step, lattice.spot)) > most, in_rate
        )
        in_rate = min(in_rate, in_spot / lattice.spot / last)
        return cls(names, in_spot, in_rate, at_boundary(in_spot), european)

    def beyond_paths(self, between: Between) -> Iterator[tuple[str, Reading]]:
        """Each allows for what its step does to a European option, beyond the lattice's cure."""
        for name in self.names:
            order = {"delta": 1, "gamma": 2}.get(name)
            step = self.in_spot if order else self.in_rate
            reading = between.in_spot(order, step) if order else between.in_rate(step)
            if not between.at_once:
                given_back = between.european.smoothed_away(order, step) if order else 0.0
                left = _smoothed_away(self.european, name, step, between.lattice.spot) - given_back
                reading = reading.allowing(left, self.at_boundary[name])
            yield name, reading

    def measure(self, residual: Residual) -> Measure:
        return _Differences(residual, self.names, self.in_spot, self.in_rate)

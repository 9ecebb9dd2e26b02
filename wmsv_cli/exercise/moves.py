"""The differences by which the paths give the Greeks of the rule on its dates."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import filterfalse
from typing import Self

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.exercise.between import Between
from wmsv_cli.exercise.boundary import doubts_at_boundary
from wmsv_cli.exercise.european_check import EuropeanCheck
from wmsv_cli.exercise.lattice import Lattice
from wmsv_cli.exercise.policy import Policy
from wmsv_cli.greeks.bumps import Bump
from wmsv_cli.model.parameters import TIME, Axis
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.statistics.readings import Observed, Reading, Spread
from wmsv_cli.valuation.payout import Payout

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
    step, axis = _TIME_STEP * maturity, Axis(TIME, (lattice.timeline.first_date,))
    return Bump(axis, maturity, (0.0, -step, -3 * step))


def _halved_while(is_rough: Callable[[float], bool], step: float) -> float:
    steps = (step * 0.5**halvings for halvings in range(_MOST_HALVINGS))
    return next(filterfalse(is_rough, steps), step * 0.5**_MOST_HALVINGS)


@dataclass(frozen=True)
class Moves:
    """Delta, gamma and rho. The lattice gives back what a wide step in spot smooths away."""

    names: tuple[str, ...]
    in_spot: float
    in_rate: float
    scales: Mapping[str, float]
    """For each name, what turns a smooth error in the price into one in the Greek."""
    at_boundary: Mapping[str, float]
    """As `doubts_at_boundary` gives them."""

    @classmethod
    def of(cls, policy: Policy, greeks: Collection[str], european: EuropeanCheck) -> Self:
        lattice, first, last = policy.lattice, float(policy.times[0]), float(policy.times[-1])
        deviation = min(max(lattice.deviation, 1e-4), 1.0)
        gain = 2 / (deviation * lattice.spot)
        names = tuple(name for name in ("delta", "gamma", "rho") if name in greeks)
        scales = {"delta": gain, "gamma": gain**2, "rho": 2 * last / deviation}
        in_spot = lattice.spot * _SPOT_STEP * deviation * (first / last) ** 0.25
        in_rate = _RATE_STEP * deviation / last
        if not names:
            return cls(names, in_spot, in_rate, scales, {})

        @cache
        def at_boundary(step: float) -> dict[str, float]:
            return doubts_at_boundary(policy, european.nearby, step / lattice.spot)

        def is_rough(step: float) -> bool:
            doubt = at_boundary(step)["delta"]
            is_helped = doubt > _DELTA_BIAS and doubt > at_boundary(step / 8)["delta"]
            return is_helped or abs(european.smoothed_away("delta", step)) > _DELTA_BIAS

        in_spot = _halved_while(is_rough, in_spot)
        most = _RHO_BIAS * lattice.spot * last
        in_rate = _halved_while(
            lambda step: abs(european.smoothed_away("rho", step)) > most, in_rate
        )
        in_rate = min(in_rate, in_spot / lattice.spot / last)
        return cls(names, in_spot, in_rate, scales, at_boundary(in_spot))

    def beyond_paths(
        self, between: Between, european: EuropeanCheck
    ) -> Iterator[tuple[str, Reading]]:
        """Each allows for what its step does to a European option, beyond the lattice's cure."""
        for name in self.names:
            order = {"delta": 1, "gamma": 2}.get(name)
            step = self.in_spot if order else self.in_rate
            reading = between.in_spot(order, step) if order else between.in_rate(step)
            if not between.at_once:
                given_back = between.european.smoothed_away(order, step) if order else 0.0
                left = european.smoothed_away(name, step) - given_back
                reading = reading.allowing(left, self.at_boundary[name])
            yield name, reading

    def rows(self, payout: Payout, draw: Draw) -> Floats:
        """One for each name."""
        market, rows = draw.scenario.market, {}
        if {"delta", "gamma"} & set(self.names):
            logs = np.log1p(np.array([self.in_spot, -self.in_spot]) / market.spot)
            up, down = (payout.values(draw, market.shifted(u)) - payout.values(draw) for u in logs)
            rows = {
                "delta": (up - down) / (2 * self.in_spot),
                "gamma": (up + down) / self.in_spot**2,
            }
        if "rho" in self.names:
            rates = self.in_rate, -self.in_rate
            up, down = (payout.values(draw, market.shifted(rate=rate)) for rate in rates)
            rows["rho"] = (up - down) / (2 * self.in_rate)
        return np.array([rows[name] for name in self.names])

    def readings(
        self, observed: Observed, spread: Spread, rounding: float
    ) -> Iterator[tuple[str, Reading]]:
        gains = {"delta": 1 / self.in_spot, "gamma": self.in_spot**-2, "rho": 1 / self.in_rate}
        for row, name in enumerate(self.names):
            moved = spread.times(gains[name])
            reading = observed.reading(row, moved.large, rounding * gains[name])
            missed = abs(reading.value) * _RATE_STEP**2 / 3 if name == "rho" else 0.0
            yield name, reading.allowing(observed.unseen(moved.usual), missed)

"""Delta, gamma and rho, which need no new paths: only the payoff in other markets.

Where the payoff is continuous, a first derivative takes one tiny step, and so is the pathwise
derivative. Anything else is taken on a ladder of steps.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from wmsv_cli.analytic.directions import Directions
from wmsv_cli.analytic.nearby import ACCURACY
from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.greeks.ladders import Ladder
from wmsv_cli.greeks.misses import Probe, noise_of_events
from wmsv_cli.model.market import Market
from wmsv_cli.products.base import Option
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.valuation.payout import Payout

_CONTINUOUS = 0.48, np.array([0, 1, 2, 3, 4, 6, 8, 10])
_WITH_JUMPS = 1.92, np.array([0, 1, 2, 3, 4, 5, 7, 9, 11])
"""By the kind of payoff: the widest step in deviations of the log-price, and its halvings."""
_WITH_KNOWN_BIAS = np.arange(4)
_SHARES = 2.0 ** -np.arange(26)
"""Of the widest step: all that a ladder may have, and narrower ones to check those against."""
_LOWEST_TOP = 11
_WIDEST_MOVE = 0.4
_ROUNDING = 1e-14


@dataclass(frozen=True)
class MarketMoves:
    """Markets on both sides of today's, and the Greeks that are taken from them."""

    up: tuple[Market, ...]
    down: tuple[Market, ...]
    ladders: dict[str, Ladder]
    places: dict[str, Integers]
    """Of each ladder's steps among the markets."""

    @classmethod
    def of(cls, ladders: dict[str, Ladder], moved: Callable[[float], Market]) -> "MarketMoves":
        steps = np.unique(np.concatenate([ladder.steps for ladder in ladders.values()]))
        up, down = (tuple(map(moved, side.tolist())) for side in (steps, -steps))
        places = {name: steps.searchsorted(ladder.steps) for name, ladder in ladders.items()}
        return cls(up, down, ladders, places)

    def rows(self, payout: Payout, draw: Draw, values: Floats) -> dict[str, Floats]:
        """Each Greek's rungs, of shape (cases, rungs, paths), from the cases' unmoved values."""
        rows: dict[str, list[Floats]] = {name: [] for name in self.ladders}
        up, down = np.empty((2, len(self.up), draw.count))
        for case, middle in zip(payout.cases(draw), values, strict=True):
            for side, markets in ((up, self.up), (down, self.down)):
                for row, market in zip(side, markets, strict=True):
                    np.multiply(payout.values(case, market), case.weight, out=row)
            for name, places in self.places.items():
                rows[name].append(self.ladders[name].rows(up[places], down[places], middle))
        return {
            name: parts[0][None] if len(parts) == 1 else np.array(parts)
            for name, parts in rows.items()
        }


class Ladders:
    """Lays out one option's ladders. `paths` plain ones would give about the run's noise."""

    def __init__(
        self, option: Option, market: Market, directions: Directions, probe: Probe, paths: float
    ) -> None:
        self._option, self._market, self._probe, self._paths = option, market, probe, paths
        times = option.schedule(market)
        self._first, self._last = directions.deviation(times[0]), directions.deviation(times[-1])
        self._reach, self._halvings = _CONTINUOUS if option.hints.is_continuous() else _WITH_JUMPS

    def _kept(self, ladder: Ladder, top: int) -> Integers:
        """Which steps to simulate, if rung `top` is the first whose bias is like its noise."""
        if not ladder.removed:
            return np.array([max(self._halvings[-1], top + 3)])
        if self._probe.is_exact:
            return top + _WITH_KNOWN_BIAS
        return np.asarray(max(top - 3, 0) + self._halvings)

    def _fitted(self, ladder: Ladder, values: Floats) -> Ladder:
        """Some of a long ladder's steps. `values` are the probe's: up, down and then unmoved."""
        probe, (up, down), middle = self._probe, np.split(values[:-1], 2), values[-1]
        rungs, gains = ladder.rows(up, down, middle), ladder.gains[:, None]
        events = probe.events(ladder.steps[: len(rungs)])
        doubt = gains * (ACCURACY * events + _ROUNDING * probe.events(1.0))

        def biases(row: Floats, widest: int) -> Floats:
            gaps = np.abs(row - rungs[widest + 1 :]) - doubt[widest + 1 :]
            return np.asarray(gaps.max(axis=0, initial=0))

        noises = gains * noise_of_events(rungs / gains, events, self._paths)
        usable = (probe.drowns(biases(rungs[top], top), noises[top]) for top in range(_LOWEST_TOP))
        kept = self._kept(
            ladder, next((top for top, fine in enumerate(usable) if fine), _LOWEST_TOP)
        )
        ladder = replace(ladder, steps=ladder.steps[kept])
        pairs = zip(ladder.rows(up[kept], down[kept], middle), kept, strict=False)
        return replace(ladder, misses=tuple(probe.miss(biases(*pair)) for pair in pairs))

    def _slope(self, steps: Floats, unit: float) -> Ladder:
        return Ladder(
            1, steps, () if self._option.hints.is_continuous() else (2,), unit, self._last
        )

    def _in_spot(self, names: Collection[str], widest: float) -> MarketMoves:
        option, market = self._option, self._market
        near = max(self._reach * self._first, option.hints.distance_to_jump(market) / 2)
        steps = min(widest, near) * _SHARES
        # Across a kink this gives the mean of the gammas on its two sides.
        removed = (-1, 1) if option.hints.is_kinked_at_spot(market) else (2,)
        ladders = {
            "delta": self._slope(steps, 1 / market.spot),
            "gamma": Ladder(2, steps, removed, market.spot**-2, self._last),
        }
        moves = np.log1p([*steps, *-steps, 0.0])
        values = self._probe.in_markets(moves, np.zeros_like(moves))
        fitted = {name: self._fitted(ladders[name], values) for name in names}
        return MarketMoves.of(fitted, lambda step: market.shifted(log_spot=math.log1p(step)))

    def _in_rates(self, widest: float) -> MarketMoves:
        maturity, steps = self._option.maturity, widest * _SHARES
        moves = np.array([*steps, *-steps, 0.0]) / maturity
        values = self._probe.in_markets(np.zeros_like(moves), moves)
        fitted = {"rho": self._fitted(self._slope(steps, maturity), values)}
        return MarketMoves.of(fitted, lambda step: self._market.shifted(rate=step / maturity))

    def moves(self, groups: Collection[str]) -> tuple[MarketMoves, ...]:
        """Those in spot and those in the rates, as far as `groups` needs them."""
        widest, moves = min(self._reach * self._last, _WIDEST_MOVE), []
        with_spot = self._option.hints.moves_with_spot(self._market)
        if with_spot and (names := [name for name in ("delta", "gamma") if name in groups]):
            moves.append(self._in_spot(names, widest))
        if "rho" in groups and (self._option.is_discounted or with_spot):
            moves.append(self._in_rates(widest))
        return tuple(moves)

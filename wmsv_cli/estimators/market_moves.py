"""Delta, gamma and rho, which need no new paths: only the payoff in other markets."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from wmsv_cli.analytic.directions import Directions
from wmsv_cli.arrays import Floats
from wmsv_cli.estimators.ladders import Ladder
from wmsv_cli.estimators.payout import Payout
from wmsv_cli.model.market import Market
from wmsv_cli.simulation.draw import Draw

_CONTINUOUS = 0.48, 2.0 ** -np.array([0, 1, 2, 3, 4, 6, 8, 10])
_WITH_JUMPS = 1.92, 2.0 ** -np.array([0, 1, 2, 3, 4, 5, 7, 9, 11])
"""By the kind of payoff: the widest step in deviations of the log-price, and the steps' shares."""
_WIDEST_MOVE = 0.4


@dataclass(frozen=True)
class MarketMoves:
    """Markets on both sides of today's, and the Greeks that are taken from them."""

    up: tuple[Market, ...]
    down: tuple[Market, ...]
    ladders: dict[str, Ladder]

    def rows(self, payout: Payout, draw: Draw, values: Floats) -> dict[str, Floats]:
        """Each Greek's rungs, of shape (cases, rungs, paths), from the cases' unmoved values."""
        rows: dict[str, list[Floats]] = {name: [] for name in self.ladders}
        up, down = np.empty((2, len(self.up), draw.count))
        for case, middle in zip(payout.cases(draw), values, strict=True):
            for side, markets in ((up, self.up), (down, self.down)):
                for row, market in zip(side, markets, strict=True):
                    np.multiply(payout.values(case, market), case.weight, out=row)
            for name, ladder in self.ladders.items():
                rows[name].append(ladder.rows(up, down, middle))
        return {
            name: parts[0][None] if len(parts) == 1 else np.array(parts)
            for name, parts in rows.items()
        }


def market_moves(
    payout: Payout, market: Market, directions: Directions, groups: Collection[str]
) -> list[MarketMoves]:
    """Those in spot and those in the rates, as far as `groups` needs them."""
    option, moves = payout.option, []
    times = option.schedule(market)
    first, last = directions.deviation(times[0]), directions.deviation(times[-1])
    reach, shares = _CONTINUOUS if option.is_continuous() else _WITH_JUMPS
    widest = min(reach * last, _WIDEST_MOVE)

    def slope(steps: Floats, unit: float) -> Ladder:
        if option.is_continuous():
            return Ladder(1, steps[-1:], (), unit, last)
        return Ladder(1, steps, (2,), unit, last)

    near = max(reach * first, option.distance_to_jump(market) / 2)
    steps, kinked = min(widest, near) * shares, option.is_kinked_at_spot(market)
    in_spot = {
        "delta": slope(steps, 1 / market.spot),
        # Across a kink this gives the mean of the gammas on its two sides.
        "gamma": Ladder(2, steps, (-1, 1) if kinked else (2,), market.spot**-2, last),
    }
    in_spot = {name: ladder for name, ladder in in_spot.items() if name in groups}
    if in_spot and option.moves_with_spot(market):
        steps = max((ladder.steps for ladder in in_spot.values()), key=len)
        up, down = (tuple(market.shifted(log_spot=u) for u in np.log1p(s)) for s in (steps, -steps))
        moves.append(MarketMoves(up, down, in_spot))
    if "rho" in groups and (option.is_discounted or option.moves_with_spot(market)):
        ladder = slope(widest * shares, option.maturity)
        shifts = ladder.steps / option.maturity
        up, down = (tuple(market.shifted(rate=float(r)) for r in s) for s in (shifts, -shifts))
        moves.append(MarketMoves(up, down, {"rho": ladder}))
    return moves

"""Where a payoff jumps or bends, which is where a Greek's difference can go wrong."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from wmsv_cli.transforms.scenario import PowerProduct


class Edge(NamedTuple):
    """A level of a product of prices. It need not be exact: it only sizes steps and errors."""

    on: PowerProduct
    level: float
    is_jump: bool = False
    size: float = 1.0
    """The change in the payoff's slope; or for a jump, its share of the payoff's large jumps."""


def watched_edges(times: Sequence[float], level: float, is_jump: bool) -> list[Edge]:
    """Of a level that is watched on dates. A quiet path drifts, so it is nearest at either end."""
    sizes = {times[0]: 1 / math.sqrt(len(times)), times[-1]: 1.0} if times else {}
    return [Edge(PowerProduct.price_at(time), level, is_jump, size) for time, size in sizes.items()]

"""Where a payoff jumps or bends, which is where its hedge is struck."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from wmsv_cli.model.transforms.scenario import PowerProduct

T = TypeVar("T")

_MOST_DATES = 10
"""Legs on more dates cut a daily barrier's variance by less than they add to its time."""


class Edge(NamedTuple):
    """A level of a product of prices. If it is not exact, the hedge is only poorer."""

    on: PowerProduct
    level: float
    is_jump: bool = False


def spread_out(dates: Sequence[T]) -> list[T]:
    """The first, the last, and as many evenly between them as a hedge can use."""
    places = np.linspace(0, len(dates) - 1, min(len(dates), _MOST_DATES))
    return [dates[place] for place in places.round().astype(int)]


def watched_edges(times: Sequence[float], level: float, is_jump: bool) -> list[Edge]:
    """Those of a level that is watched on dates."""
    return [Edge(PowerProduct.price_at(time), level, is_jump) for time in spread_out(times)]

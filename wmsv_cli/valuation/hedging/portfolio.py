"""Amounts of instruments, and their fit to a payoff on pilot paths."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.products.base import Option
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.valuation.hedging.instruments import Instruments
from wmsv_cli.valuation.moments import FEW_PATHS

_RIDGE = 1e-4
"""Keeps nearly equal instruments from taking huge amounts of opposite signs, which a rare path
would not offset. With 1e-6 an autocallable's variance was twice as large; 1e-3 changed little."""
_PERFECT = 1e-7
"""A share of the payoff's deviation that only rounding would leave."""


@dataclass(frozen=True)
class Portfolio:
    """Instruments and cash that are all paid at an option's maturity."""

    option: Option
    holdings: tuple[tuple[Instruments, Floats], ...] = ()
    cash: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.holdings)

    @property
    def needs_x(self) -> bool:
        return any(instruments.needs_x for instruments, _ in self.holdings)

    def discount(self, scenario: Scenario) -> float:
        return self.option.discount(scenario)

    def values(self, draw: Draw, scenario: Scenario) -> Floats:
        """Today's value of what it pays on each path."""
        total = np.full(draw.count, self.cash)
        for instruments, amounts in self.holdings:
            total += np.einsum("i,ip->p", amounts, instruments.values(draw, scenario))
        return np.asarray(total * self.discount(scenario))

    def prices(self, scenarios: Sequence[Scenario]) -> Floats:
        """Today's value of each holding and of the cash, of shape (scenarios, holdings)."""
        means = [instruments.means(scenarios) * amounts for instruments, amounts in self.holdings]
        discounts = np.array([[self.discount(scenario)] for scenario in scenarios])
        return np.asarray(np.column_stack([*means, np.full(len(scenarios), self.cash)]) * discounts)


class Fit(NamedTuple):
    """A portfolio, and how it did on the pilot paths."""

    portfolio: Portfolio
    unexplained: float
    """The deviation of what it leaves, as a share of the payoff's."""
    spread: float
    """The deviation of its value, or of its parts before they cancel if they are few."""

    @property
    def is_perfect(self) -> bool:
        return self.unexplained < _PERFECT


class Pilot:
    """An option's payoffs and some instruments' values, in money at maturity, on the same paths."""

    def __init__(self, option: Option, payoffs: Floats, values: dict[Instruments, Floats]) -> None:
        self._option, self._payoffs, self._values = option, payoffs, values

    def fit(
        self, offered: Sequence[Instruments], ridge: float = _RIDGE, few: float = FEW_PATHS
    ) -> Fit:
        """By least squares. An instrument that only so `few` paths move is left out."""
        target = self._payoffs - self._payoffs.mean()
        rows = np.vstack([np.empty((0, len(target))), *(self._values[each] for each in offered)])
        means = rows.mean(axis=1)
        rows = rows - means[:, None]
        squares = rows * rows
        norms, size = np.sqrt(squares.sum(axis=1)), float(np.linalg.norm(target))
        least = [few * (not each.copies_tails) for each in offered for _ in self._values[each]]
        is_usable = norms**4 > least * np.einsum("ip,ip->i", squares, squares)
        usable = np.flatnonzero(is_usable & (norms > 1e-9 * np.abs(means) * len(target) ** 0.5))
        if not (len(usable) and 0 < size < 1e100):
            return Fit(Portfolio(self._option), 1.0, 0.0)
        columns, amounts = rows[usable] / norms[usable, None], np.zeros(len(rows))
        products = columns @ columns.T + ridge * np.eye(len(usable))
        solution = np.linalg.lstsq(products, columns @ target, rcond=1e-13)[0]
        amounts[usable], explained = solution / norms[usable], solution @ columns
        parts = np.split(amounts, np.cumsum([len(self._values[each]) for each in offered])[:-1])
        held = (each.held(part) for each, part in zip(offered, parts, strict=True) if part.any())
        cash = float(self._payoffs.mean() - amounts @ means)
        spread = np.abs(solution).sum() if len(usable) <= 3 else np.linalg.norm(explained)
        return Fit(
            Portfolio(self._option, tuple(held), cash),
            float(np.linalg.norm(target - explained)) / size,
            float(spread) / len(target) ** 0.5,
        )

"""When to exercise and how to hedge, and following both along paths."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.model.times import locate
from wmsv_cli.model.transforms.projection import Projection, StepMeans
from wmsv_cli.model.transforms.scenario import PowerProduct, Scenario
from wmsv_cli.products.early_exercise import EarlyExercise
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.valuation.exercise import backward
from wmsv_cli.valuation.exercise.jumps import after_jumps, mean_after_jumps
from wmsv_cli.valuation.exercise.lattice import Lattice
from wmsv_cli.valuation.exercise.shocks import Shocks
from wmsv_cli.valuation.payout import Tail, tail_of


class Chance(NamedTuple):
    """A date on which the holder may exercise, path by path."""

    date: int
    proceeds: Floats
    """Below 0 out of the money."""
    waiting: Floats
    """What the tables say that it is worth not to."""
    hedged: Floats
    """Today's value of exercising, less the hedge's gains so far."""


class Outcome(NamedTuple):
    """The end of each path under the rule. One that is never exercised ends on the last date."""

    dates: Integers
    amounts: Floats
    hedged: Floats


@dataclass(frozen=True, eq=False)
class Policy:
    """The value of waiting, today and at each later time but the last. It depends on no path."""

    option: EarlyExercise
    lattice: Lattice
    times: Floats
    """After today: the option's dates, and any others on which the hedge is changed."""
    choices: frozenset[int]
    """The positions of the dates on which exercise could pay, the last included."""
    tables: Floats
    projection: Projection
    """Today and at each time."""
    light_tail: bool

    @classmethod
    def solved(
        cls, option: EarlyExercise, lattice: Lattice, scenario: Scenario, times: Floats
    ) -> Self:
        starts = np.append(0.0, times)
        nodes = {node: row for row, node in enumerate(locate(lattice.timeline.times, starts))}
        tables = np.empty((len(times), lattice.levels.shape[1], lattice.prices.shape[1]))
        for node, table in backward.tables(option, lattice, scenario):
            if node in nodes:
                tables[nodes[node]] = table
        choices = frozenset(locate(times, option.useful_dates(scenario.market)).tolist())
        projection = Projection.at(scenario.process, starts, times[-1])
        longest = int(np.argmax(np.diff(starts) * np.linspace(1, 1.01, len(times))))
        growth = PowerProduct(tuple(starts[longest : longest + 2]), (-1.0, 1.0))
        diffusion = replace(scenario, process=scenario.process.without_jumps())
        light = option.right == "call" or tail_of(growth, diffusion) is Tail.LIGHT
        return cls(option, lattice, times, choices, tables, projection, light)

    @property
    def today(self) -> Floats:
        """The value of waiting at each of the lattice's prices."""
        return np.asarray(self.tables[0, self.lattice.roots.below])

    def shocks(self, draw: Draw) -> Shocks:
        process, block, count = draw.scenario.process, draw.diffusion, draw.count
        assert block.x is not None
        dates, states = (
            locate(draw.times, self.times),
            block.x.reshape(len(block.x), process.factors**2, -1),
        )
        return Shocks.of(
            self.projection,
            StepMeans.of(process, self.times, self.projection.weights),
            [np.zeros(1), *(draw.diffusion_log_price[date, :count] for date in dates)],
            [
                draw.x0.reshape(process.factors**2, -1),
                *(states[date, :, :count] for date in dates),
            ],
            self.light_tail,
        )

    def _jump_gains(
        self, draw: Draw, step: int, rows: Integers, columns: Integers, sizes: Floats
    ) -> Floats:
        table, log_prices, process = (
            self.tables[step],
            self.lattice.log_prices,
            draw.scenario.process,
        )
        years = np.diff(process.jump_years(self.times), prepend=0.0)
        means = mean_after_jumps(table, log_prices, process, years[:, step])
        gains, hit = (table - means)[rows, columns], np.flatnonzero(sizes)
        rows, columns = rows[hit], columns[hit]
        gains[hit] = (
            after_jumps(table, log_prices, rows, columns, sizes[hit]) - means[rows, columns]
        )
        return np.asarray(gains)

    def chances(self, draw: Draw, scenario: Scenario, shocks: Shocks) -> Iterator[Chance]:
        """`scenario` may differ from the draw's in its market."""
        from wmsv_cli.kernels.differences import read_table

        option, lattice, count = self.option, self.lattice, draw.count
        paths = draw.paths(scenario, locate(draw.times, self.times), with_x=False)
        assert paths.origin is not None
        jumps, discounts = paths.origin.step_jumps(), np.append(1.0, scenario.discount(self.times))
        logs = [np.full(count, np.log(paths.spot)), *paths.log_price.T]
        early = option.settles_before_dividend and bool(scenario.market.dividends)
        hedge = np.zeros(count)
        for step, log_price in enumerate(logs):
            price, (waiting, gains) = np.exp(log_price), np.zeros((2, count))
            if step < len(self.times):
                level = shocks.levels[step]
                columns = lattice.log_prices.nearest(log_price - np.log(lattice.spot))
                rows = lattice.roots.nearest(np.sqrt(np.abs(level)))
                state = price, level, columns, rows, shocks.moves[step]
                read_table(
                    self.tables[step], lattice.prices, lattice.levels, *state, waiting, gains
                )
                if jumps is not None:
                    gains += self._jump_gains(draw, step, rows, columns, jumps[:, step])
            if step - 1 in self.choices:
                if early:
                    price = np.exp(paths.log_price_before_dividend[:, step - 1])
                proceeds = option.sign * (price - option.strike)
                hedged = discounts[step] * np.maximum(proceeds, 0) - hedge
                yield Chance(step - 1, proceeds, waiting, hedged)
            hedge += discounts[step] * gains

    def followed(self, chances: Iterable[Chance], count: int) -> Outcome:
        last, alive = len(self.times) - 1, np.ones(count, bool)
        outcome = Outcome(np.full(count, last), np.zeros(count), np.zeros(count))
        for date, proceeds, waiting, hedged in chances:
            ends = alive if date == last else alive & (proceeds > np.maximum(waiting, 0))
            paths = np.flatnonzero(ends)
            outcome.dates[paths], outcome.hedged[paths] = date, hedged[paths]
            outcome.amounts[paths], alive[paths] = np.maximum(proceeds[paths], 0), False
        return outcome

"""A fitted rule for ending a trade early, with its hedge, and following both along paths."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Array, Floats, Integers
from wmsv_cli.config.request.settings import Simulation
from wmsv_cli.kernels.rule_inputs import BEST, SHOCKS, SUM, SUMMARIES, Course, Sight, Steps
from wmsv_cli.model.basket import Observable
from wmsv_cli.model.shifts import Shift
from wmsv_cli.model.times import locate
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.products.base import Option
from wmsv_cli.products.payments import Choices, Payments
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Simulator
from wmsv_cli.valuation.exercise.least_squares import Gain
from wmsv_cli.valuation.exercise.returns import SINGLE, Waves
from wmsv_cli.valuation.exercise.states import described, padded
from wmsv_cli.valuation.payout import Payout

_LEAST_LOG = -80.0
"""Stands for the logarithm of a price that a cash dividend has taken to 0."""


@dataclass(frozen=True, eq=False)
class Reader:
    """Reads one trade's `Course` from a block."""

    payout: Payout
    sight: Sight
    waves: tuple[Waves, ...]
    """For each member, and for several also for the nearest geometric basket."""
    underlyings: tuple[Observable, ...]
    """The prices that the waves are for. There is none in a market of one asset."""
    laws: tuple[Process, ...]
    """Their laws today, by which the rule sums up X under any shift."""
    unit: float = 1.0
    """Its course has each price and payment over this, so that a family can share one `sight`."""

    @property
    def times(self) -> Floats:
        return np.array(self.waves[0].times)

    @property
    def deviations(self) -> Floats:
        """About those of the level's logarithm, at each of the times."""
        return np.asarray(np.cumsum([0.0, *self.waves[-1].variances]) ** 0.5)

    def level(self, logs: Floats) -> Floats:
        """The basket's, from its members' logarithms."""
        if self.sight.kind == SUM:
            return np.asarray(self.sight.signs @ np.exp(logs))
        return np.asarray(np.exp(logs.max(axis=0) if self.sight.kind == BEST else logs.min(axis=0)))

    def simulator_like(self, simulator: Simulator, paths: int) -> Simulator:
        """For paths that only judge the rule. `split` draws them, whatever the run's method."""
        settings = simulator.config.simulation
        chosen = Simulation(
            method="split", paths=paths, seed=settings.seed, workers=settings.workers
        )
        config = simulator.config.model_copy(update={"simulation": chosen})
        return Simulator(config, self.payout.times, simulator.stream, None, simulator.only_reads)

    def _summaries_and_shocks(self, draw: Draw, first: int) -> list[Array]:
        """They are the same in any market, and for any strike."""

        def compute() -> list[Array]:
            each, waves = [draw.marginal(on) for on in self.underlyings] or [draw], self.waves
            shapes = ((len(waves[0].variances), n, len(waves)) for n in (SUMMARIES, SHOCKS))
            both = [np.empty((*shape, draw.count), SINGLE) for shape in shapes]
            for index, (own, law) in enumerate(zip(each, self.laws, strict=True)):
                rows = (array[first:, :, index].swapaxes(0, 1) for array in both)
                waves[index].write(own, law, first, *rows)
            return both

        return draw.remembered("waves", (self.waves, self.underlyings, first), compute)

    def views(self, scenario: Scenario) -> list[Scenario]:
        """The scenario of each underlying."""
        return [scenario.marginal(each) for each in self.underlyings] or [scenario]

    def choices(self, draw: Draw, scenario: Scenario) -> Choices:
        return self.payout.option.choices(self.payout.paths(draw, scenario), draw.scenario.market)

    def course(self, draw: Draw, scenario: Scenario, choices: Choices, first: int = 0) -> Course:
        """It can be followed from its `first` date on."""
        option, times, due = self.payout.option, choices.times, choices.payments
        paid, rows = option.as_paid(due), locate(times, due.times)
        flows, goes_on = np.zeros(choices.level.shape), np.ones(choices.level.shape, bool)
        for row, discount, amounts in zip(
            rows, paid.discounts(scenario), paid.amounts, strict=True
        ):
            flows[row] += discount / self.unit * amounts
        for row, endings in zip(rows, () if due.endings is None else due.endings, strict=False):
            goes_on[row:] &= endings <= 0
        logs, level, memory = (
            np.empty((len(times), *rows, draw.count), SINGLE)
            for rows in ([len(choices.logs)], [], [self.sight.memories])
        )
        for row, each in enumerate(choices.logs):
            np.subtract(each, math.log(self.unit), out=logs[:, row])
        for row in range(self.sight.memories):
            memory[:, row] = choices.memory[row] if choices.memory else self.unit
        discounts = discounts_on(option, times, scenario)[:, None] / self.unit
        return Course(
            flows,
            np.multiply(discounts, choices.proceeds, order="C"),
            np.ascontiguousarray(choices.is_open),
            goes_on,
            np.maximum(logs, _LEAST_LOG, out=logs),
            np.multiply(choices.level, 1 / self.unit, out=level),
            memory,
            *self._summaries_and_shocks(draw, first),
        )


def discounts_on(option: Option, times: Floats, scenario: Scenario) -> Floats:
    """Today's value of 1 that falls due at each of some coming times."""
    return option.as_paid(Payments(times, times[:, None])).discounts(scenario)


class Outcome(NamedTuple):
    """The end of each path under a rule. A path that it never ends has the last date."""

    dates: Integers
    hedged: Floats
    """Today's value of all that is paid, less the hedge's gains."""


@dataclass(frozen=True, eq=False)
class Rule:
    """It depends on no path that it prices."""

    reader: Reader
    steps: Steps
    first_choice: int = 0
    """It ends no path before the date of this number."""

    @property
    def open_dates(self) -> list[int]:
        return [
            int(date) for date in np.flatnonzero(self.steps.widths) if date >= self.first_choice
        ]

    def gain(self, course: Course, date: int, paths: Integers) -> Array:
        """What it expects the chooser to gain by ending some paths on one of the `open_dates`.

        It is in the course's unit.
        """
        terms = described(self.reader.sight, self.steps, course, date, paths).terms
        return Gain(self.steps.gains[date], self.steps.widths[date])(terms)

    def followed(self, course: Course, waiting_at: int | None = None) -> Outcome:
        """From today; or from just after a date, on which it was not ended."""
        from wmsv_cli.kernels.rules import follow

        count, course = course.flows.shape[1], padded(course)
        outcome = np.empty((2, course.flows.shape[1]))
        outcome[0], outcome[1] = course.flows[0] * (waiting_at is None), len(self.steps.widths)
        dates = (0, self.first_choice) if waiting_at is None else (waiting_at, waiting_at + 1)
        follow(self.reader.sight, course, self.steps, *dates, outcome)
        return Outcome(outcome[1, :count].astype(int), outcome[0, :count] * self.reader.unit)


@dataclass(frozen=True, kw_only=True)
class RuledPayout(Payout):
    """What a trade pays under a rule, less the hedge's gains."""

    rule: Rule
    is_hedged: bool = True

    def followed(self, draw: Draw, shift: Shift | None) -> tuple[Choices, Outcome]:
        def compute() -> tuple[Choices, Outcome]:
            reader, scenario = self.rule.reader, draw.scenario_under(shift)
            choices = reader.choices(draw, scenario)
            return choices, self.rule.followed(reader.course(draw, scenario, choices))

        return compute() if shift else draw.remembered("ruled", id(self.rule), compute)

    def values(self, draw: Draw, shift: Shift | None = None) -> Floats:
        if not self.is_hedged:
            return super().values(draw, shift)
        choices, outcome = self.followed(draw, shift)
        return outcome.hedged + self.added(choices, outcome.dates, draw.scenario_under(shift))

    def added(self, choices: Choices, dates: Integers, scenario: Scenario) -> Floats | float:
        """What the price holds beyond the rule's own payments."""
        return 0.0

    def payments(self, draw: Draw, scenario: Scenario) -> Payments:
        """In the draw's own scenario."""
        choices, (dates, _) = self.followed(draw, None)
        due, last = choices.payments, len(choices.times) - 1
        times = np.union1d(due.times, choices.times[0 not in self.rule.open_dates :])
        amounts, endings = np.zeros((2, len(times), draw.count))
        rows, lasted = locate(times, due.times), locate(choices.times, due.times)[:, None] <= dates
        amounts[rows] = due.amounts * lasted
        ended = np.flatnonzero(dates < last)
        places, proceeds = (
            locate(times, choices.times[dates[ended]]),
            choices.proceeds[dates[ended], ended],
        )
        amounts[places, ended] += proceeds
        if due.endings is None or due.losses is None:
            return self.option.as_paid(Payments(times, amounts))
        endings[rows], losses = due.endings * lasted, due.losses.copy()
        endings[places, ended], losses[ended] = 1.0, proceeds < 1
        return self.option.as_paid(Payments(times, amounts, endings, losses=losses))

"""A fitted rule for ending a trade early, with its hedge, and following both along paths."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Array, Booleans, Floats, Integers
from wmsv_cli.config.request.settings import Simulation
from wmsv_cli.model.basket import Observable
from wmsv_cli.model.shifts import Shift
from wmsv_cli.model.times import locate
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.products.base import Option
from wmsv_cli.products.payments import Choices, Payments
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Simulator
from wmsv_cli.valuation.exercise.returns import SHOCKS, SINGLE, SUMMARIES
from wmsv_cli.valuation.exercise.states import Frame, Sight, Slice
from wmsv_cli.valuation.payout import Payout

_LEAST_LOG = -80.0
"""Stands for the logarithm of a price that a cash dividend has taken to 0."""


class Course(NamedTuple):
    """A block of paths as a rule reads it. Arrays have the dates first and the paths last."""

    flows: Floats
    """Today's value of what falls due on each date. Today's holds all that is fixed already."""
    proceeds: Floats
    """Today's value of what ending the trade pays besides."""
    is_open: Booleans
    goes_on: Booleans
    """Whether its own terms let it go on after the date."""
    logs: Array
    level: Array
    memory: Array
    summaries: Array
    shocks: Array

    def at(self, step: int, paths: Integers) -> Slice:
        each = self.logs, self.level, self.memory, self.summaries, self.shocks
        is_all = len(paths) == self.level.shape[1]
        return Slice._make(
            rows[step] if is_all else rows[step].take(paths, axis=-1) for rows in each
        )


@dataclass(frozen=True, eq=False)
class Reader:
    """Reads one trade's `Course` from a block."""

    payout: Payout
    sight: Sight
    underlyings: tuple[Observable, ...]
    """The prices that the sight's waves are for. There is none in a market of one asset."""
    laws: tuple[Process, ...]
    """Their laws today, by which the rule sums up X under any shift."""

    @property
    def times(self) -> Floats:
        return np.array(self.sight.waves[0].times)

    @property
    def deviations(self) -> Floats:
        """About those of the level's logarithm, at each of the times."""
        return np.asarray(np.cumsum([0.0, *self.sight.waves[-1].variances]) ** 0.5)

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
            each, waves = [draw.marginal(on) for on in self.underlyings] or [draw], self.sight.waves
            both = np.empty(
                (SUMMARIES + SHOCKS, len(waves), len(waves[0].variances), draw.count), SINGLE
            )
            for index, (own, law) in enumerate(zip(each, self.laws, strict=True)):
                waves[index].write(own, law, first, *np.split(both[:, index, first:], [SUMMARIES]))
            return np.split(np.moveaxis(both, 2, 0), [SUMMARIES], axis=1)

        return draw.remembered("waves", (self.sight.waves, self.underlyings, first), compute)

    def views(self, scenario: Scenario) -> list[Scenario]:
        """The scenario of each underlying."""
        return [scenario.marginal(each) for each in self.underlyings] or [scenario]

    def choices(self, draw: Draw, scenario: Scenario) -> Choices:
        return self.payout.option.choices(self.payout.paths(draw, scenario), draw.scenario.market)

    def course(self, draw: Draw, scenario: Scenario, choices: Choices, first: int = 0) -> Course:
        """It can be followed from its `first` date on."""
        option, times, due = self.payout.option, choices.times, choices.payments
        paid, rows = option.as_paid(due), locate(times, due.times)
        flows, ends = np.zeros(choices.level.shape), np.zeros(choices.level.shape, bool)
        for row, discount, amounts in zip(
            rows, paid.discounts(scenario), paid.amounts, strict=True
        ):
            flows[row] += discount * amounts
        if due.endings is not None:
            ends[rows] = due.endings > 0
        discounts = discounts_on(option, times, scenario)[:, None]
        logs = np.maximum(np.stack(choices.logs, axis=1, dtype=SINGLE), _LEAST_LOG)
        memory = np.stack(choices.memory, axis=1, dtype=SINGLE) if choices.memory else logs[:, :0]
        return Course(
            flows,
            discounts * choices.proceeds,
            choices.is_open,
            ~np.logical_or.accumulate(ends, axis=0),
            logs,
            choices.level.astype(SINGLE),
            memory,
            *self._summaries_and_shocks(draw, first),
        )


def discounts_on(option: Option, times: Floats, scenario: Scenario) -> Floats:
    """Today's value of 1 that falls due at each of some coming times."""
    return option.as_paid(Payments(times, times[:, None])).discounts(scenario)


class Gain(NamedTuple):
    """What the chooser gains by ending the trade."""

    weights: Array
    """The terms' weights in a fit to all the paths, and in its correction near the boundary."""
    width: float
    """How far from 0 the first may be for the second to count."""

    def __call__(self, terms: Array) -> Array:
        overall, correction = self.weights @ terms
        return np.asarray(overall + correction * (np.abs(overall) < self.width))


class Step(NamedTuple):
    """What was fitted for one date."""

    bounds: Array
    frame: Frame
    holdings: Array
    """The terms' weights in the holding of each shock, of shape (shocks, terms)."""
    gain: Gain | None
    """None if nobody may end it."""

    def hedge(self, terms: Array, shocks: Array) -> Array:
        """What the hedge gains until the next date."""
        return np.asarray((self.holdings @ terms[: self.holdings.shape[1]] * shocks).sum(axis=0))


class Outcome(NamedTuple):
    """The end of each path under a rule. A path that it never ends has the last date."""

    dates: Integers
    hedged: Floats
    """Today's value of all that is paid, less the hedge's gains."""


@dataclass(frozen=True, eq=False)
class Rule:
    """It depends on no path that it prices."""

    reader: Reader
    steps: tuple[Step | None, ...]
    """For each date but the last. None where no pilot path was left."""

    @property
    def open_dates(self) -> list[int]:
        return [date for date, step in enumerate(self.steps) if step and step.gain is not None]

    def from_tomorrow(self) -> "Rule":
        """This rule without its choice today."""
        first, *later = self.steps
        return Rule(self.reader, (first and first._replace(gain=None), *later))

    def _terms(self, step: Step, date: int, paths: Slice) -> tuple[Array, Array]:
        """The terms of their states, and their shocks."""
        state = self.reader.sight.state(date, paths.within(step.bounds))
        return step.frame.terms(state)[0], state.shocks

    def gain(self, course: Course, date: int, paths: Integers) -> Array:
        """What it expects the chooser to gain by ending some paths on one of the `open_dates`."""
        step = self.steps[date]
        assert step is not None
        assert step.gain is not None
        return step.gain(self._terms(step, date, course.at(date, paths))[0])

    def followed(self, course: Course, waiting_at: int | None = None) -> Outcome:
        """From today; or from just after a date, on which it was not ended."""
        first, count = waiting_at or 0, course.flows.shape[1]
        dates, paths = np.full(count, len(self.steps)), np.arange(count)
        values = course.flows[0].copy() if waiting_at is None else np.zeros(count)
        for date, step in enumerate(self.steps[first:], first):
            paths = paths[course.goes_on[date, paths]]
            if not len(paths):
                break
            if step is not None:
                terms, shocks = self._terms(step, date, course.at(date, paths))
                hedge = step.hedge(terms, shocks)
                if step.gain is not None and date != waiting_at:
                    ends = course.is_open[date, paths] & (step.gain(terms) > 0)
                    ended, paths, hedge = paths[ends], paths[~ends], hedge[~ends]
                    values[ended] += course.proceeds[date, ended]
                    dates[ended] = date
                values[paths] -= hedge
            values[paths] += course.flows[date + 1, paths]
        return Outcome(dates, values)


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
        times = np.union1d(due.times, choices.times[self.rule.open_dates])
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

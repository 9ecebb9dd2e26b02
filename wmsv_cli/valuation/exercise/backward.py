"""An option's value in the projected model, by stepping back from maturity."""

from collections.abc import Iterator

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.times import before
from wmsv_cli.model.transforms.projection import Projection
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.products.early_exercise import EarlyExercise
from wmsv_cli.valuation.exercise.jumps import mean_after_jumps
from wmsv_cli.valuation.exercise.lattice import Lattice


def _larger(waiting: Floats, proceeds: Floats) -> Floats:
    """Averaged over the cell in which they cross, so that it moves smoothly with them."""
    gap = waiting - proceeds
    change = np.abs(np.gradient(gap, axis=1)) + 1e-300
    overlap = np.maximum(change / 2 - np.abs(gap), 0)
    return np.asarray(np.maximum(waiting, proceeds) + overlap * (overlap / (2 * change)))


def _terms(lattice: Lattice, scenario: Scenario) -> tuple[Floats, Floats, Floats]:
    """Each step's `jump_years`, its discount factor, and its terms for the kernel."""
    process, clock, times = scenario.process, scenario.process.clock, lattice.timeline.times
    _, log_discounts, log_forwards = lattice.timeline.under(scenario)
    spans, extras = np.diff([clock.years(times), clock.extra_variance(times)])
    middle = Projection.at(process, times[:-1] + np.diff(times) / 2, times[-1])
    drifts = np.diff(log_forwards + process.compensation(times))
    terms = np.column_stack([drifts, middle.rates() * spans[:, None], extras])
    return np.diff(process.jump_years(times)).T, np.exp(np.diff(log_discounts)), terms


def tables(
    option: EarlyExercise, lattice: Lattice, scenario: Scenario, at_any_time: bool = False
) -> Iterator[tuple[int, Floats]]:
    """From the last time before maturity to today: its number, and the value after any dividend.

    That is the value of waiting for the option's next date or, if it may be exercised
    `at_any_time`, the whole value (by Ikonen and Toivanen's splitting). The next step reuses it.
    """
    from wmsv_cli.kernels.differences import WORK_TABLES, step_back

    timeline, prices, process = lattice.timeline, lattice.prices[0], scenario.process
    table, pressure = np.zeros((2, lattice.levels.shape[1], len(prices)))
    work, proceeds = np.empty((WORK_TABLES, *table.shape)), option.sign * (prices - option.strike)
    jump_years, discounts, terms = _terms(lattice, scenario)
    spans = np.diff(timeline.under(scenario)[0])
    for end in range(len(spans), 0, -1):
        dividend, span = timeline.dividends[end], spans[end - 1]
        is_open = at_any_time and not before(timeline.times[end - 1], option.opens)
        chooses = timeline.exercisable[end] and (not is_open or dividend or end == len(spans))
        if chooses and not (dividend and option.settles_before_dividend):
            table = _larger(table, proceeds)
        if dividend:
            table = np.ascontiguousarray(
                lattice.interpolated(table, np.maximum(prices - dividend, 0))
            )
            pressure[:] = 0
            if chooses and option.settles_before_dividend:
                table = _larger(table, proceeds)
        if process.jumps:
            table = mean_after_jumps(table, lattice.log_prices, process, jump_years[end - 1])
        table *= discounts[end - 1]
        source = pressure * (span * is_open)
        step_back(table, source, lattice.prices, lattice.levels, terms[end - 1], work)
        if is_open:
            table -= source
            pressure = np.maximum(proceeds - table, 0) / span
            np.maximum(table, proceeds, out=table)
        if end == 1 and not np.isfinite(table).all():
            raise UnsupportedError(
                f"{option.label}: no exercise rule was found, as its values overflow; shorten the "
                "maturity"
            )
        yield end - 1, table


def values_today(
    option: EarlyExercise, lattice: Lattice, scenario: Scenario, at_any_time: bool = False
) -> Floats:
    """At each of the lattice's prices."""
    *_, (_, table) = (
        step for step in tables(option, lattice, scenario, at_any_time) if not step[0]
    )
    return np.asarray(table[lattice.roots.below])

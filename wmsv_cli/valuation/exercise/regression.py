"""Fitting a rule and its hedge on pilot paths, from maturity back to today.

On each date, what each path goes on to pay is regressed on the state and on holdings of the next
step's shocks. Taking the hedge's gains out leaves far less noise for the earlier dates.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.valuation.exercise.brief import Brief
from wmsv_cli.valuation.exercise.families import Member
from wmsv_cli.valuation.exercise.least_squares import fitted_gain, fitted_hedge
from wmsv_cli.valuation.exercise.pilot import (
    PILOT_PATHS,
    PILOT_SHARE,
    STRETCH,
    Pilot,
    pilot,
    readers_for,
)
from wmsv_cli.valuation.exercise.returns import SINGLE
from wmsv_cli.valuation.exercise.rule import Reader, Rule
from wmsv_cli.valuation.exercise.states import blank_steps, described, set_frame

_PATHS_A_TERM = 20
"""With fewer in the money, the gain is fitted on the paths out of the money too."""


class Fitted(NamedTuple):
    """A rule, with what the pilot paths say of it on each date."""

    rule: Rule
    losses: Floats
    """What it loses by the noise in its weights."""
    doubtful: Floats
    """The chance that this noise changes its choice."""
    noise: float
    """About the deviation of one hedged path."""


def _fitted_on(readers: Sequence[Reader], paths: Pilot) -> list[Fitted]:
    (course, weights, members), reader = paths, readers[0]
    last, side = len(course.flows) - 1, reader.payout.option.chooser
    values, sight = course.flows[last].copy(), reader.sight
    steps = blank_steps(sight, last, len(reader.waves))
    ends, losses = np.zeros((last, len(weights)), bool), np.zeros((last, len(weights)), SINGLE)
    for date in reversed(range(last)):
        if len(on := np.flatnonzero(course.goes_on[date])):
            set_frame(sight, steps, course, date, on, weights)
            (terms, held, _), own = described(sight, steps, course, date, on), weights[on]
            holdings = fitted_hedge(terms, sight.first_terms, held, values[on], own)
            steps.holdings[date, :, : holdings.shape[1]] = holdings
            values[on] -= (holdings @ terms[: holdings.shape[1]] * held).sum(axis=0)
            is_open = course.is_open[date, on]
            if is_open.any():
                own = own * is_open if is_open.sum() >= _PATHS_A_TERM * len(terms) else own
                gains = side * (course.proceeds[date, on] - values[on])
                gain, errors = fitted_gain(terms, gains, own, on % 2 == 1)
                (steps.gains[date], steps.widths[date]), expected = gain, gain(terms)
                ends[date, on], sizes = is_open & (expected > 0), np.abs(expected)
                # On a rare path a fit may be wild, and what the path shows is nearer the truth.
                losses[date, on] = np.minimum(sizes, np.abs(gains)) * (is_open & (errors > sizes))
                values = np.where(ends[date], course.proceeds[date], values)
        values += course.flows[date]
    reached = np.tile(weights, (last, 1))
    reached[2:] *= ~np.logical_or.accumulate(ends[1:-1], axis=0)
    # An error changes the choice only if it has the wrong sign.
    shares = np.eye(len(readers))[members] / 2
    lost, doubtful = (((reached * rows) @ shares).T for rows in (losses, losses > 0))
    noise = float(np.median(np.std(values.reshape(-1, STRETCH), axis=1)))
    return [
        Fitted(Rule(each, steps), each.unit * lost[n], doubtful[n], each.unit * noise)
        for n, each in enumerate(readers)
    ]


def fitted(family: Sequence[Member], brief: Brief) -> list[Fitted]:
    """A family's rule, on a pilot in proportion to the run. A first fit sizes a run to a target."""
    readers, settings = readers_for(family, brief.simulator), brief.simulator.config.simulation

    def for_a_run_of(paths: float) -> list[Fitted]:
        return _fitted_on(readers, pilot(readers, [m.share for m in family], brief, paths))

    if settings.target_error is None:
        return for_a_run_of(settings.paths / brief.crowd)
    first = for_a_run_of(0)
    noise = max(abs(fit.noise * fit.rule.reader.payout.option.notional) for fit in first)
    paths = (noise / settings.target_error) ** 2
    return for_a_run_of(paths) if PILOT_SHARE * paths > 2 * PILOT_PATHS[0] else first

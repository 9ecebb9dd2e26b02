"""Fitting a rule and its hedge on pilot paths, from maturity back to today.

On each date, what each path goes on to pay is regressed on the state and on holdings of the next
step's shocks. Taking the hedge's gains out leaves far less noise for the earlier dates.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.rule_inputs import (
    BEST,
    ONE_PRICE,
    SHOCKS,
    SUM,
    SUMMARIES,
    WORST,
    Course,
    Sight,
)
from wmsv_cli.model.basket import Observable
from wmsv_cli.model.transforms.scenario import PowerProduct, Scenario
from wmsv_cli.products.on_basket import OnBasket
from wmsv_cli.simulation.blocks import BlockId, Purpose
from wmsv_cli.simulation.simulator import Simulator
from wmsv_cli.valuation.exercise.brief import Brief
from wmsv_cli.valuation.exercise.least_squares import fitted_gain, fitted_hedge
from wmsv_cli.valuation.exercise.returns import SINGLE, Waves
from wmsv_cli.valuation.exercise.rule import Reader, Rule
from wmsv_cli.valuation.exercise.states import blank_steps, described, set_frame
from wmsv_cli.valuation.payout import Payout, Tail, tail_of
from wmsv_cli.workers.executors import on_threads

_PILOT_SHARE, _PILOT_PATHS = 0.4, (8_192, 131_072)
"""The share is of the run's own paths."""
_MOST_NUMBERS = 2**26
"""In the pilot, which so takes under 300 MB."""
_BLOCKS = 16
_SPOT_SHIFTS = np.array([0, 1, -1, 0.5, -0.5, 0, 1.5, -1.5, 0.25, -0.25, 0, 0.75, -0.75, 2, -2, 0])
_DISPERSION = 0.15
"""Each block starts from its shift times this, in deviations until maturity. So the rule is also
fitted where the Greeks move spot to."""
_PATHS_A_TERM = 20
"""With fewer in the money, the gain is fitted on the paths out of the money too."""
_KINDS = {"sum": SUM, "worst_of": WORST, "best_of": BEST}
_SOFTNESS = 0.55
"""The width, in deviations, over which the lead passes from one member of a basket to the next."""
_STRETCH = 64
"""So many neighbouring paths share their start."""


class Fitted(NamedTuple):
    """A rule, with what the pilot paths say of it on each date."""

    rule: Rule
    losses: Floats
    """What it loses by the noise in its weights."""
    doubtful: Floats
    """The chance that this noise changes its choice."""
    noise: float
    """About the deviation of one hedged path."""


def _reader_for(payout: Payout, simulator: Simulator) -> Reader:
    option, base = payout.option, simulator.scenario
    draw = simulator.specimen(payout.needs(simulator.times))
    choices = option.choices(payout.paths(draw, base), base.market)
    times, kind, signs, underlyings = choices.times, ONE_PRICE, np.ones(1), list[Observable]()
    if isinstance(option, OnBasket):
        basket, underlyings = option.observable, [option.hints.underlyings(base.market)[0]]
        if not basket.powers:
            kind, signs = _KINDS[basket.kind], np.sign(basket.weights)[basket.members]
            underlyings[:0] = (Observable.asset(i, len(basket.weights)) for i in basket.members)
    views = [base.marginal(each) for each in underlyings] or [base]
    longest = int(np.argmax(np.diff(times)))
    growth = PowerProduct(tuple(times[longest : longest + 2].tolist()), (-1.0, 1.0))

    def waves_of(view: Scenario) -> Waves:
        by_growth = view.process.is_martingale and (
            option.hints.grows_with() is not None or tail_of(growth, view) is Tail.LIGHT
        )
        return Waves.of(view.process, tuple(times.tolist()), by_growth)

    forwards = np.transpose([view.net_log_forward(times) for view in views[: len(signs)]])
    size = sum(math.exp(logs[0, 0]) for logs in choices.logs)
    waves = tuple(map(waves_of, views))
    marks = np.divide(choices.levels, size) if kind == SUM else np.log(choices.levels)
    variances = np.mean([each.variances for each in waves[: len(signs)]], axis=0)
    widths = _SOFTNESS * np.column_stack([variances, np.cumsum(variances[::-1])[::-1]]) ** 0.5
    drifts = np.ascontiguousarray(forwards[-1] - forwards)
    sight = Sight(kind, signs.astype(float), marks, drifts, widths, size, len(choices.memory))
    return Reader(payout, sight, waves, tuple(underlyings), tuple(view.process for view in views))


def _pilot(
    reader: Reader, simulator: Simulator, paths: float, replication: int
) -> tuple[Course, Floats]:
    """The course of all the pilot paths, and their weights. Neighbours are independent."""
    payout, waves, settings = reader.payout, reader.waves, simulator.config.simulation
    numbers = (
        len(waves[0].times) * (len(waves) * (SUMMARIES + SHOCKS + 1) + 6) * (1 + payout.by_cases)
    )
    wanted = min(np.clip(_PILOT_SHARE * paths, *_PILOT_PATHS), _MOST_NUMBERS / numbers)
    own = reader.simulator_like(simulator, int(wanted))
    size = min(own.sampler.block_paths, int(wanted) // _BLOCKS)
    size = max(size // _STRETCH, 1) * _STRETCH
    spread = _DISPERSION * min(1 / waves[-1].long, 1.0)

    def read(which: BlockId) -> list[tuple[Course, float]]:
        draw, shift = own.draw(which, payout.needs(own.times)), _SPOT_SHIFTS[which.number % _BLOCKS]
        scenario = replace(draw.scenario, market=own.config.market.shifted(log_spot=spread * shift))
        return [
            (reader.course(case, scenario, reader.choices(case, scenario)), case.weight)
            for case in payout.cases(draw)
        ]

    count = max(round(wanted / size), _BLOCKS)
    blocks = [BlockId(replication, Purpose.EXERCISE, number, size) for number in range(count)]
    parts = (part for each in on_threads(read, blocks, settings.workers) for part in each)
    weights, whole = np.empty(size * count * (1 + payout.by_cases)), None
    for first, (course, weight) in zip(range(0, len(weights), size), parts, strict=True):
        whole = whole or Course._make(
            np.empty((*a.shape[:-1], len(weights)), a.dtype) for a in course
        )
        for rows, part in zip((*whole, weights), (*course, weight / (size * count)), strict=True):
            rows[..., first : first + size] = part
    assert whole is not None
    return whole, weights


def _fitted_on(reader: Reader, course: Course, weights: Floats) -> Fitted:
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
                losses[date, on] = sizes * (is_open & (errors > sizes))
                values = np.where(ends[date], course.proceeds[date], values)
        values += course.flows[date]
    reached = np.tile(weights, (last, 1))
    reached[2:] *= ~np.logical_or.accumulate(ends[1:-1], axis=0)
    # An error changes the choice only if it has the wrong sign.
    lost, doubtful = ((reached * rows).sum(axis=1) / 2 for rows in (losses, losses > 0))
    noise = float(np.median(np.std(values.reshape(-1, _STRETCH), axis=1)))
    return Fitted(Rule(reader, steps), lost, doubtful, noise)


def fitted(payout: Payout, brief: Brief) -> Fitted:
    """A rule whose pilot is in proportion to the run. A first fit sizes a run to a target."""
    simulator, _, _, replication, crowd = brief
    reader, settings = _reader_for(payout, simulator), simulator.config.simulation

    def for_a_run_of(paths: float) -> Fitted:
        return _fitted_on(reader, *_pilot(reader, simulator, paths, replication))

    if settings.target_error is None:
        return for_a_run_of(settings.paths / crowd)
    first = for_a_run_of(0)
    paths = (first.noise * payout.option.notional / settings.target_error) ** 2
    return for_a_run_of(paths) if _PILOT_SHARE * paths > 2 * _PILOT_PATHS[0] else first

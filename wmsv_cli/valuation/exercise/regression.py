"""Fitting a rule and its hedge on pilot paths, from maturity back to today.

On each date, what each path goes on to pay is regressed on the state and on holdings of the next
step's shocks. Taking the hedge's gains out leaves far less noise for the earlier dates. The gain
from ending the trade is then fitted again, with the most weight where it is nearly 0, since only
its sign matters.
"""

import math
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from wmsv_cli.arrays import Array, Booleans, Floats
from wmsv_cli.config.request.results import Progress
from wmsv_cli.model.basket import Observable
from wmsv_cli.model.transforms.scenario import PowerProduct, Scenario
from wmsv_cli.products.on_basket import OnBasket
from wmsv_cli.simulation.blocks import BlockId, Purpose
from wmsv_cli.simulation.simulator import Simulator
from wmsv_cli.valuation.exercise.returns import ROWS, SINGLE, Waves
from wmsv_cli.valuation.exercise.rule import Course, Gain, Reader, Rule, Step
from wmsv_cli.valuation.exercise.states import Frame, Sight
from wmsv_cli.valuation.payout import Payout, Tail, tail_of
from wmsv_cli.workers.executors import on_threads

_PILOT_SHARE, _PILOT_PATHS = 0.5, (8_192, 131_072)
"""The share is of the run's own paths."""
_MOST_NUMBERS = 2**26
"""In the pilot, which so takes under 300 MB."""
_BLOCKS = 16
_SPOT_SHIFTS = np.array([0, 1, -1, 0.5, -0.5, 0, 1.5, -1.5, 0.25, -0.25, 0, 0.75, -0.75, 2, -2, 0])
_DISPERSION = 0.15
"""Each block starts from its shift times this, in deviations until maturity. So the rule is also
fitted where the Greeks move spot to."""
_HEDGE_PATHS = 12_000
"""The noise of 150 holdings then adds about 1% to the residual's variance."""
_HEDGE_RIDGE = 1e-5
_RIDGES = 10.0 ** np.array([-7, -5, -4, -3, -2, -1, 1])
_BANDS = 0.3, 0.25
"""For each fit in turn, the share of the paths that lie near enough to the boundary to count."""
_FEWEST_PATHS = 200


class Fitted(NamedTuple):
    """A rule, with what the pilot paths say of it on each date."""

    rule: Rule
    losses: Floats
    """What it loses by the noise in its weights."""
    doubtful: Floats
    """The chance that this noise changes its choice."""
    endings: Floats
    """The chance that it ends the trade, if it does not today."""


def _reader_for(payout: Payout, simulator: Simulator) -> Reader:
    option, base = payout.option, simulator.scenario
    draw = simulator.specimen(payout.needs(simulator.times))
    choices = option.choices(payout.paths(draw, base), base.market)
    times, kind, signs, underlyings = choices.times, "geometric", np.ones(1), list[Observable]()
    if isinstance(option, OnBasket):
        basket, underlyings = option.observable, [option.hints.underlyings(base.market)[0]]
        if not basket.powers:
            kind, signs = basket.kind, np.sign(basket.weights)[basket.members]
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
    sight = Sight(kind, signs, waves, choices.levels, forwards[-1] - forwards, size)
    return Reader(payout, sight, tuple(underlyings), tuple(view.process for view in views))


def _pilot(
    reader: Reader, simulator: Simulator, paths: float, replication: int
) -> tuple[Course, Floats]:
    """The course of all the pilot paths, and their weights. Neighbours are independent."""
    payout, sight, settings = reader.payout, reader.sight, simulator.config.simulation
    numbers = (
        len(sight.waves[0].times) * (len(sight.waves) * (ROWS + 1) + 6) * (1 + payout.by_cases)
    )
    wanted = min(np.clip(_PILOT_SHARE * paths, *_PILOT_PATHS), _MOST_NUMBERS / numbers)
    own = reader.simulator_like(simulator, int(wanted))
    size = min(own.sampler.block_paths, max(int(wanted) // _BLOCKS // 16, 4) * 16)
    spread = _DISPERSION * min(1 / sight.waves[-1].long, 1.0)

    def read(which: BlockId) -> list[tuple[Course, float]]:
        draw, shift = own.draw(which, payout.needs(own.times)), _SPOT_SHIFTS[which.number % _BLOCKS]
        scenario = replace(draw.scenario, market=own.config.market.shifted(log_spot=spread * shift))
        return [
            (reader.course(case, scenario, reader.choices(case, scenario), False), case.weight)
            for case in payout.cases(draw)
        ]

    count = max(round(wanted / size), _BLOCKS)
    blocks = [BlockId(replication, Purpose.EXERCISE, number, size) for number in range(count)]
    parts = [part for each in on_threads(read, blocks, settings.workers) for part in each]
    joined = [
        np.concatenate(each, axis=-1) for each in zip(*(c[:-1] for c, _ in parts), strict=True)
    ]
    return Course._make([*joined, joined[-1]]), np.repeat(
        [weight / (size * count) for _, weight in parts], size
    )


def _solved(products: Floats, moments: Floats, ridge: float) -> Floats:
    """Least squares, with a ridge on all but the constant."""
    sizes = np.sqrt(np.diag(products)) + 1e-150
    scaled = products / np.outer(sizes, sizes) + np.diag([1e-13] + [ridge] * (len(sizes) - 1))
    return np.asarray(np.linalg.solve(scaled, moments / sizes) / sizes)


def _hedge(terms: Array, count: int, shocks: Array, values: Floats, weights: Floats) -> Array:
    """The holdings of each shock, as weights of the first `count` terms."""
    if len(values) < _FEWEST_PATHS:
        return np.zeros((len(shocks), 1), SINGLE)
    count = min(count, max(len(values) // (20 * len(shocks)), 1))
    some = slice(None, None, -(-len(values) // _HEDGE_PATHS) | 1)
    roots = np.sqrt(weights[some] / weights.max()).astype(SINGLE)
    terms, shocks = terms[:, some] * roots, np.ascontiguousarray(shocks[:, some])
    columns = np.concatenate([terms, *(terms[:count] * shock for shock in shocks)])
    target = ((values[some] - values.mean()) * roots).astype(SINGLE)
    solution = _solved((columns @ columns.T).astype(float), columns @ target, _HEDGE_RIDGE)
    return solution[len(terms) :].reshape(len(shocks), count).astype(SINGLE)


Sums: TypeAlias = list[tuple[Floats, Floats]]
"""The normal equations of each half of the paths."""


def _sums(terms: Array, target: Floats, weights: Floats, is_odd: Booleans) -> Sums:
    sums = []
    for half in (is_odd, ~is_odd):
        on = np.flatnonzero(half & (weights > 0))
        rows = terms.take(on, axis=1) * (roots := np.sqrt(weights[on]))
        sums.append((rows @ rows.T, rows @ (target[on] * roots)))
    return sums


def _of_both(sums: Sums, ridge: float) -> Floats:
    return _solved(sums[0][0] + sums[1][0], sums[0][1] + sums[1][1], ridge / 2)


def _best_ridge(sums: Sums) -> float:
    """The one with which each half's fit does best on the other half."""

    def misfit(ridge: float) -> float:
        fits = zip((_solved(*each, ridge) for each in sums), sums[::-1], strict=True)
        return float(sum(c @ products @ c - 2 * c @ moments for c, (products, moments) in fits))

    return float(min(_RIDGES, key=misfit))


def _gain(terms: Array, gains: Floats, weights: Floats, is_odd: Booleans) -> tuple[Gain, Array]:
    """The fitted gain from ending; and a sample of the error in its weights near the boundary."""

    def width_of(expected: Floats, share: float) -> float:
        sizes = np.abs(expected[::3])
        return float(np.quantile(sizes, share, weights=weights[::3], method="inverted_cdf")) + 1e-30

    expected = (
        _of_both(_sums(terms, gains, weights * (np.arange(len(gains)) % 3 == 0), is_odd), 1e-6)
        @ terms
    )
    distances = np.minimum(np.abs(expected) / width_of(expected, _BANDS[0]), 1e3)
    sums = _sums(terms, gains, weights / (1 + distances**2), is_odd)
    overall = _of_both(sums, _best_ridge(sums))
    expected = overall @ terms
    scatter = math.sqrt(np.average((gains - expected) ** 2, weights=weights))
    width = min(width_of(expected, _BANDS[1]), 3 * scatter + 1e-30)  # there may be no boundary
    sums = _sums(
        terms, gains - expected, weights * np.maximum(1 - (expected / width) ** 2, 0) ** 2, is_odd
    )
    ridge = _best_ridge(sums)
    first, second = (_solved(*each, ridge) for each in sums)
    both = np.array([overall, _of_both(sums, ridge)], SINGLE)
    return Gain(both, width), ((first - second) / 2).astype(SINGLE)


def fitted(
    payout: Payout, simulator: Simulator, paths: float, replication: int, progress: Progress
) -> Fitted:
    """The rule for a run of so many `paths`."""
    reader = _reader_for(payout, simulator)
    course, weights = _pilot(reader, simulator, paths, replication)
    last, side = len(course.flows) - 1, payout.option.chooser
    values, steps = course.flows[last].copy(), list[Step | None]()
    ends, losses = np.zeros((last, len(weights)), bool), np.zeros((last, len(weights)), SINGLE)
    for date in reversed(range(last)):
        progress("finding the exercise rule", last - date, last)
        step, on = None, np.flatnonzero(course.goes_on[date])
        if len(on):
            state = reader.sight.state(date, course.at(date, on))
            frame = Frame.of(state, weights[on])
            terms, count = frame.terms(state)
            step = Step(frame, _hedge(terms, count, state.shocks, values[on], weights[on]), None)
            values[on] -= step.hedge(terms, state.shocks)
            is_open = course.is_open[date, on]
            if is_open.any() and len(on) >= _FEWEST_PATHS:
                used = is_open if is_open.sum() >= 20 * len(terms) else np.ones_like(is_open)
                gains = side * (course.proceeds[date, on] - values[on])
                gain, error = _gain(
                    terms[:, used], gains[used], weights[on][used], on[used] % 2 == 1
                )
                step, expected, noise = step._replace(gain=gain), gain(terms), error @ terms
                ends[date, on] = is_open & (expected > 0)
                losses[date, on] = np.abs(expected) * (
                    is_open & (np.minimum(np.abs(noise), gain.width) > np.abs(expected))
                )
                values = np.where(ends[date], course.proceeds[date], values)
        values += course.flows[date]
        steps.append(step)
    ends[0] = False
    reached = weights * ~np.logical_or.accumulate(
        np.roll(ends, 1, axis=0) & (np.arange(last) > 0)[:, None]
    )
    by_date = ((reached * rows).sum(axis=1) for rows in (losses / 2, (losses > 0) / 2, ends))
    return Fitted(Rule(reader, tuple(steps[::-1])), *by_date)

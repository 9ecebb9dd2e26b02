"""The paths on which a rule is fitted, and how the rule reads them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats, Integers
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
from wmsv_cli.valuation.exercise.families import Member
from wmsv_cli.valuation.exercise.returns import Waves
from wmsv_cli.valuation.exercise.rule import Reader
from wmsv_cli.valuation.payout import Tail, tail_of
from wmsv_cli.workers.executors import on_threads

PILOT_SHARE, PILOT_PATHS = 0.4, (8_192, 131_072)
"""The share is of the run's own paths."""
_MOST_NUMBERS = 2**26
"""In the pilot, which so takes under 300 MB."""
_GROWTH = 0.3
"""A family's pilot grows as this power of its size."""
_BLOCKS = 16
_SPOT_SHIFTS = np.array([2, -2, 0, 1, -1, 0, 0.5, -0.5, 0, 1.5, -1.5, 0.25, -0.25, 0.75, -0.75, 0])
_DISPERSION = 0.15
"""Each block starts from its shift times this, in deviations until maturity. So the rule is also
fitted where the Greeks move spot to. Each member of a family has at least the first two."""
_KINDS = {"sum": SUM, "worst_of": WORST, "best_of": BEST}
_SOFTNESS = 0.55
"""The width, in deviations, over which the lead passes from one member of a basket to the next."""
_JUMP_STRIDE = 4
"""A rare jump has a chance below a fifth, so its case is still seen more often than by chance."""
STRETCH = 64
"""So many neighbouring paths share their start."""


def readers_for(family: Sequence[Member], simulator: Simulator) -> list[Reader]:
    payout = family[0].payout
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
    sees_unit = any(m.unit != 1 for m in family) and bool(base.market.dividend_times(times[-1]))
    memories, laws = len(choices.memory) + sees_unit, tuple(view.process for view in views)
    sight = Sight(kind, signs.astype(float), marks, drifts, widths, size, memories)
    return [Reader(m.payout, sight, waves, tuple(underlyings), laws, m.unit) for m in family]


class Pilot(NamedTuple):
    """The paths of a family. Neighbours are independent."""

    course: Course
    weights: Floats
    """Each member's add up to 1."""
    members: Integers
    """The one that read each path."""


def pilot(readers: Sequence[Reader], shares: Sequence[float], brief: Brief, paths: float) -> Pilot:
    """For a run of so many paths. The members take the blocks in turn, each at its own spot."""
    simulator, replication = brief.simulator, brief.replication
    payout, waves, settings = readers[0].payout, readers[0].waves, simulator.config.simulation
    least = len(readers) * max(-(-_BLOCKS // len(readers)), 2)
    cases = 1 + payout.by_cases / _JUMP_STRIDE
    numbers = len(waves[0].times) * (len(waves) * (SUMMARIES + SHOCKS + 1) + 6) * cases
    wanted = np.clip(PILOT_SHARE * paths, *PILOT_PATHS) * len(readers) ** _GROWTH
    wanted = int(min(wanted, _MOST_NUMBERS / numbers))
    own = readers[0].simulator_like(simulator, wanted)
    unit = STRETCH * _JUMP_STRIDE**payout.by_cases
    size = max(round(min(own.sampler.block_paths, wanted / least) / unit), 1) * unit
    count = max(round(wanted / size / len(readers)) * len(readers), least)
    spread = _DISPERSION * min(1 / waves[-1].long, 1.0)

    def read(number: int) -> list[tuple[Course, float, int]]:
        which = BlockId(replication, Purpose.EXERCISE, number, size, _JUMP_STRIDE)
        draw, member = own.draw(which, payout.needs(own.times)), number % len(readers)
        start = math.log1p(shares[member]) + spread * _SPOT_SHIFTS[number // len(readers) % _BLOCKS]
        market = own.config.market.shifted(log_spot=start)
        scenario, reader = replace(draw.scenario, market=market), readers[member]
        return [
            (
                reader.course(case, scenario, reader.choices(case, scenario)),
                case.weight * len(readers) / (case.count * count),
                member,
            )
            for case in payout.cases(draw)
        ]

    parts = (part for each in on_threads(read, range(count), settings.workers) for part in each)
    total, whole, end = int(size * count * cases), None, 0
    weights, members = np.empty(total), np.empty(total, int)
    for course, *rest in parts:
        whole = whole or Course._make(np.empty((*a.shape[:-1], total), a.dtype) for a in course)
        first, end = end, end + course.level.shape[1]
        for rows, part in zip((*whole, weights, members), (*course, *rest), strict=True):
            rows[..., first:end] = part
    assert whole is not None
    return Pilot(whole, weights, members)

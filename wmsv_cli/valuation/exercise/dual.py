"""The dual bound of Rogers, and of Haugh and Kogan.

A holder who knew the whole path, but had to give up a martingale's gains, would do no worse than
any real one. What that foresight adds to the rule's value is measured on paths of its own, along
which the hedge is changed more often. The splitting scheme draws them: such short exact steps are
slow or refused, and its bias is of second order in them and enters only this small difference.
"""

from functools import partial

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.times import merged
from wmsv_cli.simulation.blocks import BlockId, Purpose
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Needs, Simulator
from wmsv_cli.valuation.exercise.policy import Policy
from wmsv_cli.valuation.payout import Payout
from wmsv_cli.valuation.readings import Observed, Reading
from wmsv_cli.workers.executors import on_threads

_HEDGES = 256
_SHARE_OF_STEPS, _PATHS = 1 / 4, (1_000, 100_000)
"""The share is of the steps that the price itself takes."""


def _foresight(policy: Policy, draw: Draw) -> Floats:
    """Even with foresight, the holder need not be allowed to exercise early for nothing."""
    chances = list(policy.chances(draw, draw.scenario, policy.shocks(draw)))
    best = chances[-1].hedged
    for chance in chances[:-1]:
        best = np.where(chance.proceeds > 0, np.maximum(best, chance.hedged), best)
    return np.asarray(best - policy.followed(chances, draw.count).hedged)


def _measured(policy: Policy, by_cases: bool, own: Simulator, replication: int) -> Reading:
    payout = Payout(policy.option, tuple(policy.times.tolist()), by_cases=by_cases)
    settings = own.config.simulation

    def observe(which: BlockId) -> Observed:
        gains = payout.weighted(own.draw(which, Needs(x=True)), partial(_foresight, policy))
        return Observed.of(gains[:, None], own.sampler.batches(which), True)

    steps = _SHARE_OF_STEPS * settings.paths * len(policy.option.schedule(own.config.market))
    paths = int(np.clip(steps / len(policy.times), *_PATHS))
    blocks, total = own.sampler.blocks(paths, Purpose.EXERCISE, replication), None
    for observed in on_threads(observe, blocks, settings.workers):
        total = observed if total is None else total + observed
    assert total is not None
    rounding = 2.0**-52 * policy.option.strike
    return total.reading(0, total.spread(0, [0.0] * (1 + by_cases), rounding).large)


def value_of_foresight(
    policy: Policy, by_cases: bool, simulator: Simulator, replication: int
) -> Reading:
    """The most that any rule on the option's dates could add to the policy's."""
    config = simulator.config.with_settings(method="split", steps=_HEDGES, sampler="random")
    nodes = policy.lattice.timeline.times
    hedges = nodes[:: round(len(nodes) / _HEDGES)][1:] if len(policy.times) < _HEDGES else nodes[:0]
    times = np.array(merged(*policy.times, *hedges))
    closer = Policy.solved(policy.option, policy.lattice, simulator.scenario, times)
    own = Simulator(config, times.tolist(), simulator.stream)
    return _measured(closer, by_cases, own, replication)

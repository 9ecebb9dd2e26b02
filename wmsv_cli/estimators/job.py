"""The work done on each block of paths: the same here, on any thread, and on a cluster."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.estimators.bumps import Bump
from wmsv_cli.estimators.estimator import PRICE, Estimator, Observations
from wmsv_cli.estimators.readings import Observed
from wmsv_cli.simulation.blocks import BlockId
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Needs, Simulator


class Tally(NamedTuple):
    """Statistics of some blocks: of each option, of their total, and the series terms summed."""

    options: tuple[Observations, ...]
    total: Observed
    terms: int

    def plus(self, other: "Tally") -> "Tally":
        pairs = zip(self.options, other.options, strict=True)
        options = tuple({key: a[key] + b[key] for key in a} for a, b in pairs)
        return Tally(options, self.total + other.total, self.terms + other.terms)

    @property
    def paths(self) -> int:
        return self.total.whole.count


def _needs(estimators: Iterable[Estimator]) -> Needs:
    each = [estimator.payout.needs for estimator in estimators]
    moves = {date for needs in each for date in needs.moves}
    return Needs(any(needs.x for needs in each), moves, max(needs.dates or 0 for needs in each))


@dataclass(frozen=True)
class Job:
    """Maps a block's identity to its statistics. It holds one option's values at a time."""

    simulator: Simulator
    estimators: tuple[Estimator, ...]

    def draw(self, which: BlockId) -> Draw:
        return self.simulator.draw(which, _needs(self.estimators))

    def _users(self) -> dict[Bump, list[int]]:
        users = defaultdict(list)
        for index, estimator in enumerate(self.estimators):
            for bump in {bump: None for terms in estimator.bumps.values() for bump in terms}:
                users[bump].append(index)
        return users

    @np.errstate(over="ignore", invalid="ignore")
    def __call__(self, which: BlockId) -> Tally:
        sampler, draw = self.simulator.sampler, self.draw(which)
        batches, total = sampler.batches(which), np.zeros(which.paths)
        options: list[dict[Hashable, Observed]] = [{} for _ in self.estimators]

        def record(index: int, key: Hashable, rows: Floats) -> None:
            observed = options[index][key] = Observed.of(rows, batches, sampler.independent_paths)
            if not np.isfinite(observed.whole.m4).all():
                raise UnsupportedError(
                    f"{self.estimators[index].payout.option.label}: its payoff is NaN or too large "
                    "on some paths, as when a cash dividend takes the price to 0 or the variance "
                    "explodes; check the option, or shorten its maturity"
                )

        for index, estimator in enumerate(self.estimators):
            measured = estimator.measure(draw)
            total += estimator.payout.option.notional * measured[PRICE][:, 0].sum(axis=0)
            for key, rows in measured.items():
                record(index, key, rows)
        for bump, users in self._users().items():
            needs = _needs(self.estimators[index] for index in users)
            try:
                moved, took_first = bump.simulate(self.simulator, which, needs, draw)
            except UnsupportedError as error:
                raise UnsupportedError(f"risk: a step in {bump.axis.key} fails: {error}") from None
            for index in users:
                record(
                    index, bump, self.estimators[index].measure_bump(bump, draw, moved, took_first)
                )
        of_total = Observed.of(total[None, None], batches, sampler.independent_paths)
        return Tally(tuple(options), of_total, draw.diffusion.terms)

"""The work done on each block of paths: the same here, on any thread, and on a cluster."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.greeks.bumps import Bump
from wmsv_cli.greeks.cross_fit import CrossFit
from wmsv_cli.measures.estimator import PRICE, Estimator, Observations
from wmsv_cli.simulation.blocks import BlockId
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Needs, Simulator
from wmsv_cli.statistics.readings import Observed

_MOST_STEPS_A_DATE = 1.25
_MOST_TIMELINES = 64
"""Each has tables of its own for every bump, so their number bounds the memory."""


class Tally(NamedTuple):
    """Statistics of some blocks: of each option, of their total, and the series terms summed."""

    options: tuple[Observations, ...]
    total: Observed
    terms: int
    fits: Mapping[tuple[int, Bump], CrossFit]
    """By the option's position."""

    def plus(self, other: "Tally") -> "Tally":
        pairs = zip(self.options, other.options, strict=True)
        options = tuple({key: a[key] + b[key] for key in a} for a, b in pairs)
        fits = {key: fit + other.fits[key] for key, fit in self.fits.items()}
        return Tally(options, self.total + other.total, self.terms + other.terms, fits)

    def controlled(self) -> list[Observations]:
        """Each option's statistics, with the controls of its bumps fitted on all these blocks."""
        options = [dict(observations) for observations in self.options]
        for (index, bump), fit in self.fits.items():
            options[index][bump] = fit.applied(options[index][bump])
        return list(options)

    @property
    def paths(self) -> int:
        return self.total.whole.count


class _Bumped(NamedTuple):
    """One option's rows under one bump, and the sums for the controls of the first."""

    option: int
    bump: Bump
    rows: Floats
    fit: CrossFit | None


def _needs(estimators: Iterable[Estimator]) -> Needs:
    each = [estimator.payout.needs for estimator in estimators]
    moves = {date for needs in each for date in needs.moves}
    return Needs(any(needs.x for needs in each), moves, max(needs.dates or 0 for needs in each))


def _measure_bumps(
    simulator: Simulator, estimators: Mapping[int, Estimator], which: BlockId, draw: Draw
) -> Iterator[_Bumped]:
    """Each distinct bump is simulated once, as far as its last user's last date."""
    users: dict[Bump, dict[int, Estimator]] = defaultdict(dict)
    for index, estimator in estimators.items():
        for terms in estimator.bumps.values():
            for bump in terms:
                users[bump][index] = estimator
    batches = simulator.sampler.batches(which)
    for bump, using in users.items():
        try:
            moved, took_first = bump.simulate(simulator, which, _needs(using.values()), draw)
        except UnsupportedError as error:
            raise UnsupportedError(f"risk: a step in {bump.axis.key} fails: {error}") from None
        for index, estimator in using.items():
            rows = estimator.measure_bump(bump, draw, moved, took_first)
            fit = None
            if controls := estimator.bump_controls(bump, (draw, *moved), took_first, batches):
                fit, rows[:, 0] = controls.fitted(rows[:, 0])
            yield _Bumped(index, bump, rows, fit)


def simulators_for_bumps(
    simulator: Simulator, estimators: Sequence[Estimator]
) -> dict[int, Simulator]:
    """For each option with fewer dates than the paths have, a simulator on its dates alone.

    Every exact step adds noise and cost to a bump. A scheme takes many time steps in any case.
    """
    by_dates: dict[bytes, Simulator] = {}
    chosen = {}
    for index, estimator in enumerate(
        () if simulator.config.simulation.traits.has_time_steps else estimators
    ):
        dates = estimator.payout.dates
        if estimator.bumps and dates[-1] + 1 > _MOST_STEPS_A_DATE * len(dates):
            if (key := dates.tobytes()) not in by_dates and len(by_dates) < _MOST_TIMELINES:
                by_dates[key] = simulator.on_fewer_dates(simulator.times[dates].tolist())
            if key in by_dates:
                chosen[index] = by_dates[key]
    return chosen


@dataclass(frozen=True)
class Job:
    """Maps a block's identity to its statistics. It holds one option's values at a time."""

    simulator: Simulator
    estimators: tuple[Estimator, ...]
    for_bumps: Mapping[int, Simulator]
    """As `simulators_for_bumps` gives them."""

    def draw(self, which: BlockId) -> Draw:
        return self.simulator.draw(which, _needs(self.estimators))

    def _bumped(self, which: BlockId, draw: Draw) -> Iterator[_Bumped]:
        groups: dict[Simulator, dict[int, Estimator]] = defaultdict(dict)
        for index, estimator in enumerate(self.estimators):
            if (own := self.for_bumps.get(index)) is not None:
                dates = own.locate(self.simulator.times[estimator.payout.dates].tolist())
                estimator = replace(estimator, payout=replace(estimator.payout, dates=dates))
            groups[own or self.simulator][index] = estimator
        for simulator, estimators in groups.items():
            shared = simulator is self.simulator
            unmoved = draw if shared else simulator.draw(which, _needs(estimators.values()))
            yield from _measure_bumps(simulator, estimators, which, unmoved)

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
                    "on some paths, as when the variance explodes; "
                    "check the option, or shorten its maturity"
                )

        for index, estimator in enumerate(self.estimators):
            measured = estimator.measure(draw)
            total += estimator.payout.option.notional * measured[PRICE][:, 0].sum(axis=0)
            for key, rows in measured.items():
                record(index, key, rows)
        fits = {}
        for index, bump, rows, fit in self._bumped(which, draw):
            record(index, bump, rows)
            if fit:
                fits[index, bump] = fit
        of_total = Observed.of(total[None, None], batches, sampler.independent_paths)
        return Tally(tuple(options), of_total, draw.diffusion.terms, fits)

"""A simulated block of several assets, and the one price that a basket makes of it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.model.basket import Observable
from wmsv_cli.model.transforms.joint import JointProcess
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.products.paths import JointPaths, LevelPaths, Paths
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.jumps import Events, JumpDraw


@dataclass(frozen=True)
class JointDraw(Draw):
    """Its `log_price` has the shape (dates, assets, paths)."""

    common_jumps: tuple[JumpDraw, ...] = ()
    """For each entry of the model's jumps. Their sizes have a row for each asset."""

    def _with_jumps(self) -> Floats:
        z, process = self.diffusion.log_price, self.scenario.process
        assert isinstance(process, JointProcess)
        if not self.common_jumps:
            return z
        total = np.zeros_like(z)
        for draw in self.common_jumps:
            total[draw.events.dates, :, draw.events.paths] += draw.events.sizes.T
        for date in range(1, len(total)):
            total[date] += total[date - 1]
        drift = sum(jumps.compensator for jumps in process.common_jumps)
        total -= np.multiply.outer(self.common_jumps[0].law.elapsed[: len(z)], drift)[..., None]
        total += z
        return total

    def marginal(self, observable: Observable) -> Draw:
        """The block of one asset or a geometric basket, as if that were the only price."""

        def build() -> Draw:
            weights, z = np.array(observable.weights), self.log_price
            z = (
                z[:, observable.members[0]]
                if observable.is_asset
                else np.einsum("i,tip->tp", weights, z)
            )
            each = [draw.events for draw in self.common_jumps]
            each = [own._replace(sizes=np.einsum("i,in->n", weights, own.sizes)) for own in each]
            events = Events(*map(np.concatenate, zip(*each, strict=True))) if each else None
            scenario, block = (
                self.scenario.marginal(observable),
                replace(self.diffusion, log_price=z),
            )
            return Draw(
                self.times, self.count, scenario, block, self.x0, self.spare_uniforms, None, events
            )

        # One is kept for each asset, one for a multiple of each, and one for all other baskets.
        slot = (observable.members, not observable.log_factor) if observable.is_asset else "basket"
        return self.remembered(f"marginal {slot}", observable, build)

    def _read(self, scenario: Scenario, dates: Integers, with_x: bool, basket: Observable) -> Paths:
        market, times = scenario.market, self.times[dates]
        has_dividends = any(market.each[i].dividend_times(times[-1]) for i in basket.members)
        if basket.is_asset or (basket.powers and not has_dividends):
            return self.marginal(basket).paths(scenario.marginal(basket), dates, with_x)
        assets = {i: Observable.asset(i, len(market.each)) for i in basket.members}
        each = {i: self._read(scenario, dates, with_x, asset) for i, asset in assets.items()}
        spot, first = float(basket.level(market.spots)), each[basket.members[0]]
        after = {i: paths.log_price for i, paths in each.items()}
        before = {i: paths.log_price_before_dividend for i, paths in each.items()}
        if basket.kind != "sum":
            logs = [basket.log_level(own) for own in (after, before)[: 1 + has_dividends]]
            return Paths(times, spot, logs[0], logs[-1], first.x)
        levels = [
            basket.level({i: np.exp(log) for i, log in own.items()})
            for own in (after, before)[: 1 + has_dividends]
        ]
        with np.errstate(divide="ignore"):
            logs = [np.log(np.maximum(level, 0.0)) for level in levels]
        return LevelPaths(times, spot, logs[0], logs[-1], first.x, level=levels[0])

    def paths(self, scenario: Scenario, dates: Integers, with_x: bool = True) -> Paths:
        read = partial(self._read, scenario, dates, with_x)
        return JointPaths.on(self.times[dates], scenario.market, read)

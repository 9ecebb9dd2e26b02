"""A simulated block, and its paths in any market."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.model.basket import Observable
from wmsv_cli.model.shifts import Shift
from wmsv_cli.model.times import locate
from wmsv_cli.model.transforms.scenario import PowerProduct, Scenario
from wmsv_cli.products.paths import JointPaths, Paths
from wmsv_cli.simulation.baskets import basket_paths
from wmsv_cli.simulation.jumps import Events, JumpDraw

if TYPE_CHECKING:
    from wmsv_cli.simulation.engines.base import Block
    from wmsv_cli.simulation.engines.local import LocalBlock

T = TypeVar("T")


def _rows(array: Floats, dates: Integers) -> Floats:
    """A view where the dates are consecutive, and otherwise a copy."""
    consecutive = (np.diff(dates) == 1).all()
    return array[dates[0] : dates[-1] + 1] if consecutive else array[dates]


@dataclass(frozen=True)
class Draw:
    """One simulated block, before any market is chosen. One thread uses it at a time."""

    times: Floats
    count: int
    scenario: Scenario
    """The process and the clock of these paths, with the config's market."""
    diffusion: "Block"
    x0: Floats
    """Of shape (d, d, 1), or (d, d, paths) if the paths have different starts."""
    spare_uniforms: Callable[[], np.random.Generator]
    jumps: JumpDraw | None = None
    events: Events | None = None
    weight: float = 1.0
    """The chance of the case that these paths are drawn given."""
    jumping: slice = field(default_factory=lambda: slice(0, None, 1))
    """The paths on which the case with a jump is valued. Each is as likely to be among them."""
    _memory: dict[str, tuple[Hashable, Any]] = field(default_factory=dict, init=False)

    def remembered(self, slot: str, key: Hashable, compute: Callable[[], T]) -> T:
        """`compute()`, kept until the slot is asked for another key."""
        if slot not in self._memory or self._memory[slot][0] != key:
            self._memory[slot] = key, compute()
        value: T = self._memory[slot][1]
        return value

    @property
    def local(self) -> "LocalBlock | None":
        """The block, if it is a local twin's."""
        return cast("LocalBlock", self.diffusion) if self.scenario.process.is_local else None

    @property
    def diffusion_log_price(self) -> Floats:
        """Z without its jumps, of shape (dates, paths), padding included."""
        z, weights = self.diffusion.log_price, self.scenario.process.weights
        if z.ndim == 2:
            return z if weights[0] == 1 else weights[0] * z
        if self.scenario.process.is_martingale:
            return z[:, weights.argmax()]
        return np.asarray(np.einsum("i,tip->tp", weights, z))

    def jumps_by(self, dates: Integers | None = None) -> Floats:
        """The sum of Z's jumps from each of some dates to the next, by default of all dates."""
        steps, paths = len(self.diffusion.log_price), self.diffusion.log_price.shape[-1]
        count = steps if dates is None else len(dates)
        if self.events is None or self.jumps is None:
            return np.zeros((count, paths))
        when = self.events.slots // self.jumps.law.kinds
        when = np.minimum(when, count) if dates is None else dates.searchsorted(when)
        sizes = np.einsum("i,in->n", self.scenario.process.weights, self.events.sizes)
        total = np.zeros((count + 1, paths))
        np.add.at(total.ravel(), when * paths + self.events.paths, sizes)
        return total[:-1]

    @property
    def log_price(self) -> Floats:
        """The process's Z, which for one asset is log(S / forward), with jumps and padding."""
        return self.remembered("log_price", None, self._with_jumps)

    def _with_jumps(self) -> Floats:
        z = self.diffusion_log_price
        if self.jumps is None:
            return z
        drift = self.scenario.process.compensation(self.times[: len(z)])[:, None]
        if self.events is None:
            return np.asarray(z + drift)
        total = self.jumps_by()
        for date in range(1, len(total)):  # several times faster than cumsum along this axis
            total[date] += total[date - 1]
        total += drift
        total += z
        return total

    def marginal(self, observable: Observable) -> "Draw":
        """The block of one of several assets or of a geometric basket, as the only price.

        A multiple of an asset gets that asset's own block.
        """
        slot = "basket"  # one is kept for each asset, and one for all other baskets
        if observable.is_asset:
            slot, observable = str(observable.members), observable._replace(log_factor=0.0)
        return self.remembered(
            f"marginal {slot}",
            observable,
            lambda: replace(self, scenario=self.scenario.marginal(observable)),
        )

    def scenario_under(self, shift: Shift | None) -> Scenario:
        """Ours, in another market if the shift moves it."""
        if shift is None or not shift.axis.moves_market:
            return self.scenario
        return self.scenario.under(shift)

    def locate(self, times: ArrayLike) -> Integers:
        """The positions of some of the dates."""
        return locate(self.times, times)

    def log_prices(self, times: Sequence[float]) -> Floats:
        """`log_price` on some of the dates, without the padding."""
        return _rows(self.log_price, self.locate(times))[:, : self.count]

    def log_sum(self, product: PowerProduct) -> Floats:
        """The logarithm of a product of prices over its `log_level`, before any cash dividend."""
        first = int(np.searchsorted(product.times, 0, "right"))
        if first == len(product.times):
            return np.zeros(self.count)
        z = self.log_prices(product.times[first:])
        return np.asarray(np.einsum("d,dp->p", product.weights[first:], z))

    def _thinned(self) -> "Draw":
        from wmsv_cli.simulation.engines.base import Block, padded

        kept, events, x = np.arange(self.count)[self.jumping], self.events, self.diffusion.x
        assert events is not None
        every = np.pad(kept, (0, padded(len(kept)) - len(kept)), "edge")
        places, rest = np.divmod(events.paths - kept[0], self.jumping.step)
        own = np.flatnonzero((rest == 0) & (events.paths < self.count))
        z = self.diffusion.log_price.take(every, axis=-1)
        return replace(
            self,
            count=len(kept),
            diffusion=Block(z, None if x is None else x.take(every, axis=-1)),
            x0=self.x0[..., kept] if self.x0.shape[-1] > 1 else self.x0,
            events=Events(events.slots[own], places[own], events.sizes[:, own]),
        )

    def cases(self, date: int) -> "tuple[Draw, Draw]":
        """The paths with no jump by `date`, and the `jumping` ones with at least one."""
        jumps = self.jumps
        assert jumps is not None

        def split() -> tuple[Draw, Draw]:
            chance = jumps.law.chance_by(date)
            without = replace(self, events=None, weight=1 - chance)
            hit = replace(self, events=jumps.given_one_by(date), weight=chance)
            return without, hit._thinned() if self.jumping.step > 1 else hit

        return self.remembered("cases", date, split)

    def _dividends(self, scenario: Scenario, last: int) -> tuple[Integers, Floats]:
        """The dates of the cash dividends, and what the first so many of them add to log S."""
        paid = scenario.market.dividends_due()
        dates = locate(self.times, [time for time, _ in paid])
        dates = dates[dates <= last]
        drops, levels = (
            np.zeros((len(dates) + 1, self.count)),
            scenario.log_forward(self.times[dates]),
        )
        for i, date in enumerate(dates):
            log_price = self.log_price[date, : self.count] + levels[i] + drops[i]
            with np.errstate(divide="ignore", over="ignore"):
                drops[i + 1] = drops[i] + np.log1p(-np.minimum(paid[i][1] * np.exp(-log_price), 1))
        return dates, drops

    def paths(self, scenario: Scenario, dates: Integers, with_x: bool = True) -> Paths:
        """The paths on some of the dates. `scenario` may differ from ours in its market."""
        if scenario.market.assets:
            read = partial(basket_paths, self, scenario, dates, with_x)
            return JointPaths(self.times[dates], scenario.market, read)
        times, key, x = self.times[dates], dates.tobytes(), np.empty(0)
        z = self.remembered("z", key, lambda: _rows(self.log_price, dates)[:, : self.count])
        before = after = z + scenario.log_forward(times)[:, None]
        if scenario.market.dividends:
            paid, drops = self._dividends(scenario, dates[-1])
            if len(paid):
                before = before + drops[paid.searchsorted(dates, "left")]
                after += drops[paid.searchsorted(dates, "right")]
        if with_x and (stored := self.diffusion.x) is not None:
            x = self.remembered("x", key, lambda: _rows(stored, dates))
            x = np.moveaxis(x[..., : self.count], -1, 0)
        origin = _Origin(self, scenario, dates)
        return Paths(times, scenario.market.spot, after.T, before.T, x, origin)


@dataclass(frozen=True)
class _Origin:
    draw: Draw
    scenario: Scenario
    dates: Integers

    def _remembered(self, slot: str, compute: Callable[[], Floats]) -> Floats:
        return self.draw.remembered(slot, self.dates.tobytes(), compute)[:, : self.draw.count].T

    def _from_x(self) -> tuple[Floats, Floats]:
        """Each step's variance by the trapezoidal rule, and its slope in the log-price."""
        process, draw, times = self.scenario.process, self.draw, self.draw.times[self.dates]
        assert draw.diffusion.x is not None
        totals = process.clock.years(times), process.clock.extra_variance(times)
        years, extras = np.diff(totals, prepend=0.0)[..., None]
        extras, x = extras * process.extra_weight, _rows(draw.diffusion.x, self.dates)
        weights = np.reshape([process.variance_weights, process.leverage], (2, -1))
        ends, slopes = (weights @ x.reshape(len(x), -1, x.shape[-1])).swapaxes(0, 1)
        sums = ends.copy()
        sums[0, : draw.count] += weights[0] @ draw.x0.reshape(len(weights[0]), -1)
        sums[1:] += ends[:-1]
        sums *= years / 2
        sums += extras
        ends += extras / years
        slopes = slopes / np.maximum(ends, 1e-200, out=ends)
        np.clip(slopes, -process.most_leverage, process.most_leverage, out=slopes)
        slopes *= years
        return sums, slopes

    def _steps(self, row: int) -> Floats:
        draw, weights = self.draw, self.scenario.process.weights
        local = draw.local and partial(draw.local.step_variances, weights, self.dates)
        both = draw.remembered("step_variances", self.dates.tobytes(), local or self._from_x)
        return both[row][:, : draw.count].T

    def step_variances(self) -> Floats:
        return self._steps(0)

    def step_leverages(self) -> Floats:
        return self._steps(1)

    def step_jumps(self) -> Floats | None:
        compute = partial(self.draw.jumps_by, self.dates)
        return self._remembered("step_jumps", compute) if self.draw.jumps else None

    def uniforms(self) -> Floats:
        def compute() -> Floats:
            shape = self.dates[-1] + 1, self.draw.diffusion.log_price.shape[-1]
            return _rows(self.draw.spare_uniforms().random(shape), self.dates)

        return self._remembered("uniforms", compute)

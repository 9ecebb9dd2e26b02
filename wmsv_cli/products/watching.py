"""Watching the price on dates or continuously.

A Brownian bridge fills each step of a grid, with the step's own variance. Jumps are put at the
end of their step. Both leave an error of the order of the step, which a coarser grid measures.
"""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from wmsv_cli.arrays import Floats
from wmsv_cli.model.clock import locate
from wmsv_cli.model.days import DAYS_A_YEAR
from wmsv_cli.model.limits import MAX_DATES
from wmsv_cli.model.market import Market
from wmsv_cli.model.record import problem_at
from wmsv_cli.model.values import Whole, between, whole
from wmsv_cli.products.base import Option
from wmsv_cli.products.dates import DatesOrContinuous, past_times, times_of
from wmsv_cli.products.paths import Paths
from wmsv_cli.products.payments import Payments

_LEAST_STEPS = 32
_MOST_STEPS = 512
_USUAL_DAYS = 4
_SAFETY = 2.0
"""The change from doubling the step would equal the error if that were exactly of first order."""


def default_grid(maturity: float) -> Floats:
    """Multiples of a power of two days, so that a book's grids share their dates and steps."""
    days = maturity * DAYS_A_YEAR
    step = min(_USUAL_DAYS, 2.0 ** math.floor(math.log2(days / _LEAST_STEPS)))
    step = max(step, 2.0 ** math.ceil(math.log2(days / _MOST_STEPS)))
    return np.arange(1, round(days / step)) * step / DAYS_A_YEAR


class Watched(Option):
    """An option that watches the price on `dates`, which may be `continuous`."""

    dates: DatesOrContinuous
    grid: Annotated[Whole, between(2, MAX_DATES, whole)] | None = None
    """The number of equal steps that stand in for continuous time."""

    @model_validator(mode="after")
    def _grid_has_a_use(self) -> Self:
        if self.grid and not self.is_bridged():
            raise problem_at(("grid",), "applies only with `dates: continuous`; remove it")
        return self

    def is_bridged(self) -> bool:
        return isinstance(self.dates, str)

    @property
    def needs_x(self) -> bool:  # type: ignore[override]
        return self.is_bridged()

    def remembers_today(self) -> bool:
        return self.is_bridged()

    def past_dates(self) -> tuple[float, ...]:
        return () if isinstance(self.dates, str) else past_times(self.dates, self.maturity)

    def coming_dates(self) -> tuple[float, ...]:
        return () if isinstance(self.dates, str) else times_of(self.dates, self.maturity)

    def schedule(self, market: Market) -> tuple[float, ...]:
        if not self.is_bridged() or self.maturity <= 0:
            return self.with_maturity(*self.coming_dates())
        grid = np.array(
            times_of(self.grid, self.maturity)[:-1] if self.grid else default_grid(self.maturity)
        )
        dividends = market.dividend_times(self.maturity)
        for time in dividends:  # the exact engine may refuse a very short step
            grid = grid[np.abs(grid - time) > grid[:1].sum() / 5]
        return self.with_maturity(*grid.tolist(), *dividends)

    def grid_errors(self, paths: Paths) -> tuple[Payments, ...]:
        if not self.needs_x or paths.origin is None:
            return ()
        scenario, count = paths.origin.scenario, len(paths.times)
        dividends = locate(paths.times, scenario.market.dividend_times(self.maturity))
        coarse = paths.origin.on(np.union1d(np.arange(count - 1, -1, -2), dividends))
        change = self.payments(paths).value(scenario) - self.payments(coarse).value(scenario)
        return (Payments.at(0.0, _SAFETY * change),)


def _padded_rows(array: Floats) -> Floats:
    from wmsv_cli.simd.vector_ir import WIDTH

    spare = -len(array) % WIDTH
    return np.ascontiguousarray(np.pad(array, ((0, spare), (0, 0))).T if spare else array.T)


def _steps(paths: Paths) -> tuple[Floats, Floats, Floats]:
    """Where each step's diffusion ends, where the step ends, and its variance."""
    assert paths.origin is not None
    ends, jumps = paths.log_price_before_dividend, paths.origin.step_jumps()
    parts = (
        ends if jumps is None else ends - jumps,
        paths.log_price,
        paths.origin.step_variances(),
    )
    ends, closes, variances = map(_padded_rows, parts)
    return ends, closes, variances


def bridged_survival(paths: Paths, low: float, high: float, by_step: bool) -> Floats:
    """The chance of staying between two log-levels to the end, or to the end of each step."""
    from wmsv_cli.kernels.bridge import FAR, survival

    ends, closes, variances = _steps(paths)
    alive = np.empty((len(ends) if by_step else 1, ends.shape[1]))
    survival(math.log(paths.spot), ends, closes, variances, max(low, -FAR), min(high, FAR), alive)
    return alive[:, : len(paths.log_price)]


def bridged_extreme(paths: Paths, sign: int) -> Floats:
    """A draw of the highest (sign 1) or the lowest log-price, time 0 included."""
    from wmsv_cli.kernels.bridge import highest

    assert paths.origin is not None
    first, uniforms = math.log(paths.spot), _padded_rows(paths.origin.uniforms())
    peak = np.full((1, uniforms.shape[1]), sign * first)
    highest(first, *_steps(paths), uniforms, float(sign), peak)
    return np.asarray(sign * peak[0, : len(paths.log_price)])

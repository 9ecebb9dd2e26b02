"""A user's own payoff, from Python."""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import InputError
from wmsv_cli.model.market import Market
from wmsv_cli.products.base import Option
from wmsv_cli.products.dates import Dates, past_times, times_of
from wmsv_cli.products.hints import Hints
from wmsv_cli.products.paths import Paths
from wmsv_cli.products.payments import Payments


class Custom(Option):
    """Pays `function(paths)` at maturity: one finite number for each path.

    With `payment_dates` the function returns a column for each of them instead. It is called on
    blocks of paths from several threads, and must not change its input.
    """

    type: Literal["custom"] = "custom"
    function: Callable[[Paths], ArrayLike]
    dates: Dates = 1
    payment_dates: Dates | None = None

    needs_x: ClassVar[bool] = True
    reads_all_assets: ClassVar[bool] = True

    def _past_closes(self, spot: float | Floats) -> Floats:
        """With a column for each asset, if it reads several."""
        past, history = past_times(self.dates, self.maturity), self.history(1.0)
        if self.asset or self.basket or not history.assets:
            return np.array(self.closes(past, float(spot)))
        spots = np.broadcast_to(spot, len(history.assets)).tolist()
        return np.transpose(
            [h.closes(past, s) for h, s in zip(history.assets.values(), spots, strict=True)]
        )

    def check_history(self) -> None:
        self._past_closes(1.0)

    def schedule(self, market: Market) -> tuple[float, ...]:
        return times_of(self.dates, self.maturity)

    def _amounts(self, paths: Paths, *columns: int) -> Floats:
        paths, history = paths.in_full(), self.history(1.0)
        if paths.x.size and history.assets:
            process = paths.origin.scenario.process if paths.origin else history.process()
            paths = replace(paths, x=process.covariances(paths.x))
        past, shape = past_times(self.dates, self.maturity), (len(paths.log_price), *columns)
        whole = paths.after(past, self._past_closes(paths.spot)) if past else paths
        values = np.asarray(self.function(whole), dtype=float)
        if values.shape != shape:
            each, remedy = (" and payment date", "") if columns else ("", "; reduce over axis 1")
            raise InputError(
                f"function: must return one number for each path{each}, of shape {shape} "
                f"(got shape {values.shape}){remedy}"
            )
        return values

    def payoff(self, paths: Paths) -> Floats:
        return self._amounts(paths)

    def payments(self, paths: Paths) -> Payments:
        if (dates := self.payment_dates) is None:
            return super().payments(paths)
        times = np.array([*past_times(dates, self.maturity), *times_of(dates, self.maturity)])
        return Payments(times, self._amounts(paths, len(times)).T)

    @property
    def hints(self) -> Hints:
        return _CustomHints(self)


class _CustomHints(Hints):
    option: Custom

    resets = True

"""What the right to exercise early adds to a price, and the European price without it."""

import math

import numpy as np

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.calibration.quotes.dividends import net_forward, share_paid_out
from wmsv_cli.model.market import Market
from wmsv_cli.model.times import before
from wmsv_cli.model.transforms import black

_STEPS = 160
"""Out of the money, this leaves volatilities within 0.05 point at rates of up to 14%."""
_LEAVING = 0.5
"""The chance of leaving a node in a step."""
_DEVIATIONS = 5
"""How far the nodes reach on each side."""
_ROUNDS, _TOLERANCE = 30, 1e-4
"""For the search for a volatility, and as a share of it."""
_LEAST_TIME_VALUE = 0.05
"""As a share of a price's excess over the European bound. Nearer than this to the value of
exercising, the price hardly depends on the volatility, which is then out by tenths of a point."""


class Lattice:
    """Prices the early exercise of options of one expiry. A deviation is volatility × √time."""

    def __init__(self, market: Market, maturity: float) -> None:
        paid = np.array([t for t, _ in market.dividends_due() if not before(maturity, t)])
        paid = np.unique(np.minimum(paid, maturity))
        # A dividend's date comes twice: a call is exercised before the drop, and a put after it.
        times = np.concatenate([paid, np.union1d(np.linspace(0, maturity, _STEPS + 1), paid)])
        order = np.argsort(times, kind="stable")
        times, is_before = times[order], order < len(paid)
        gone = share_paid_out(market, times)
        gone[is_before] = np.append(0, gone)[:-1][is_before]
        discount = market.discount(times)
        value = discount * np.exp(market.log_forward(times))
        leaving = _LEAVING * np.diff(times, append=maturity) * _STEPS / maturity
        self._dates = np.column_stack(
            [leaving, value * (1 - gone[-1]), value * (gone[-1] - gone), discount]
        )
        self.forward, self.discount = float(net_forward(market, times[-1:])[0]), float(discount[-1])

    def premium(self, sign: Integers, strike: Floats, deviation: Floats) -> Floats:
        """The American price less the European."""
        from wmsv_cli.calibration.quotes.lattice import roll_back

        nodes_a_deviation = math.sqrt(_STEPS * _LEAVING)
        options = np.column_stack([sign, strike, deviation / nodes_a_deviation])
        work = np.empty((5, 2 * math.ceil(_DEVIATIONS * nodes_a_deviation) + 1))
        roll_back(self._dates, options, work, premiums := np.empty(len(strike)))
        return premiums

    def implied_deviation(self, sign: Integers, strike: Floats, price: Floats) -> Floats:
        """Of American prices. NaN outside their bounds, or too near the value of exercising."""
        k, unit = np.log(strike / self.forward), self.forward * self.discount
        # The value with no volatility: that of exercising on the best date.
        intrinsic = np.maximum(-sign * np.expm1(k), 0)
        sure = intrinsic + self.premium(sign, strike, np.zeros(len(k))) / unit
        target, above_sure = price / unit - intrinsic, price / unit - sure
        is_telling = above_sure > _LEAST_TIME_VALUE * target
        high = np.where(is_telling, black.implied_deviation(k, target), np.nan)
        deviation, low = high.copy(), np.zeros(len(k))
        last, last_premium = np.full((2, len(k)), np.nan)
        rows = np.flatnonzero(np.isfinite(high))
        for _ in range(_ROUNDS):
            if not len(rows):
                break
            now = deviation[rows]
            premium = self.premium(sign[rows], strike[rows], now) / unit
            excess = black.time_value(k[rows], now) + premium - target[rows]
            low[rows], high[rows] = np.where(excess > 0, (low[rows], now), (now, high[rows]))
            with np.errstate(all="ignore"):  # Newton's step, with a secant for the premium's slope
                slope = np.nan_to_num((premium - last_premium[rows]) / (now - last[rows]))
                step = now - excess / (black.vega(k[rows], now) + slope)
            inside = (low[rows] < step) & (step <= high[rows] * (1 + _TOLERANCE))
            deviation[rows] = np.where(inside, step, (low[rows] + high[rows]) / 2)
            last[rows], last_premium[rows] = now, premium
            rows = rows[np.abs(deviation[rows] - now) > _TOLERANCE * now]
        return deviation

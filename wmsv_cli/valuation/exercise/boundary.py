"""The doubt in delta, gamma and rho where a spike in the density lies near the exercise boundary.

The paths in a spike are those whose variance stays near 0. They are all exercised or all held, and
the lattice knows neither the spike nor the boundary well enough to tell which.
"""

import contextlib
from collections.abc import Iterator

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.times import locate
from wmsv_cli.model.transforms.scenario import PowerProduct
from wmsv_cli.products.edges import Edge
from wmsv_cli.valuation.analytic.nearby import Nearby
from wmsv_cli.valuation.exercise.policy import Policy

_BAND = 0.015
"""How far the boundary may be off, in deviations of the log-price."""
_MOST_DATES = 8
_SHARES = np.array([1, 1 / 2, 1 / 256])
"""The shares of the step. The last gives the derivative."""
_CAUTION = 10.0
"""The lattice fails well before a difference does, as its variances are coarse near 0."""


def _kinks(policy: Policy) -> Iterator[tuple[float, float, float]]:
    """At the least variance: the time, the price after any dividend, and the change in slope."""
    option, prices, timeline = policy.option, policy.lattice.prices[0], policy.lattice.timeline
    dates = sorted(policy.choices)[:-1]
    places = np.unique(np.geomspace(1, max(len(dates), 1), _MOST_DATES).round().astype(int))
    for date in (dates[place - 1] for place in places[: len(dates)]):
        time = float(policy.times[date])
        paid = timeline.dividends[locate(timeline.times, time)] * option.settles_before_dividend
        proceeds = option.sign * (prices + paid - option.strike)
        gaps = np.maximum(policy.tables[date + 1, 0], 0) - proceeds
        for node in np.flatnonzero((gaps[:-1] < 0) != (gaps[1:] < 0)):
            slope = (gaps[node + 1] - gaps[node]) / (prices[node + 1] - prices[node])
            yield time, prices[node] - gaps[node] / slope, abs(slope)


def _roughness(nearby: Nearby, time: float, level: float, band: float, step: float) -> Floats:
    """What differences of a call struck within `band` of `level` miss beyond a smooth one's."""
    on = PowerProduct.price_at(time)
    peaks = np.log(level / nearby.around_the_peak(time))
    offsets = np.append(np.linspace(-band, band, 5), peaks[np.abs(peaks) < band])
    steps = step * _SHARES
    moves = np.log1p([*steps, *-steps, 0.0])[:, None] + offsets
    k = np.log(level) - nearby.base.net_log_level(on) - moves.ravel()
    values = level * nearby.at_log_strikes(Edge(on, level), k[None], [nearby.base.process])
    values = values.reshape(moves.shape)
    up, down = np.split(values[:-1] - values[-1], 2)
    differences = [(up - down) / (2 * steps[:, None]), (up + down) / steps[:, None] ** 2]
    wide, half, local = np.stack(differences, axis=1)
    rough = np.minimum(np.abs(local - wide), _CAUTION * np.abs(local - (4 * half - wide) / 3))
    return np.asarray(rough.max(axis=1))


def doubts_at_boundary(policy: Policy, nearby: Nearby, step: float) -> dict[str, float]:
    """Half the doubt, as a standard error. `step` is that in spot, as a share of it."""
    spot, band, doubts = policy.lattice.spot, _BAND * policy.lattice.deviation, np.zeros(3)
    with contextlib.suppress(UnsupportedError):  # the plan's notes tell of it
        for time, level, slope in _kinks(policy):
            if level > 0 and abs(np.log(level) - nearby.base.log_forward(time)) < 1:
                first, second = slope * _roughness(nearby, time, level, band, max(step, 2 * band))
                doubts = np.maximum(doubts, [first / spot, second / spot**2, first * time])
    return dict(zip(("delta", "gamma", "rho"), (doubts / 2).tolist(), strict=True))

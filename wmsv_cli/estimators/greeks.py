"""Greeks as finite differences over scenarios that share their random numbers.

The differences are of fourth order (third for vega, which is one-sided so that x0 stays positive
semidefinite). That allows steps wide enough for digitals and barriers. One more point on each side
estimates what the difference still misses.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.volatility import Heston
from wmsv_cli.products.base import Option
from wmsv_cli.request.config import Config
from wmsv_cli.request.results import Estimate
from wmsv_cli.transforms.laplace import integrated_variance
from wmsv_cli.transforms.scenario import Scenario

_CENTRAL = (0, -1, 1, -2, 2, -3, 3)
_ONE_SIDED = (0, 1, 2, 3, 4)
_SPOT_STEP = 0.12
"""In standard deviations of the log-price."""
_VARIANCE_STEP = 0.15
"""As a share of the mean variance."""


def _stencil(points: Sequence[int], step: float, derivative: int) -> Floats:
    """Two rows of weights: the difference, and what the outermost points would add to it."""

    def weights(count: int) -> Floats:
        inverse = np.linalg.inv(np.vander(points[:count], increasing=True))
        return np.pad(inverse[derivative] * math.factorial(derivative), (0, len(points) - count))

    inner = weights(len(points) - (2 if min(points) < 0 else 1))
    return np.array([inner, weights(len(points)) - inner]) / step**derivative


@dataclass(frozen=True)
class Differences:
    """The scenarios to price, the unmoved one first, and how to combine the prices."""

    scenarios: tuple[Scenario, ...]
    names: tuple[str, ...]
    weights: Floats
    """Of shape (2 × Greeks, scenarios): each Greek's row is followed by its remainder's."""

    def apply(self, prices: Floats) -> Floats:
        """The rows' values, from prices of shape (scenarios, paths)."""
        return np.asarray(np.einsum("gs,sp->gp", self.weights, prices - prices[0]))

    def estimates(self, means: Floats, errors: Floats | None = None) -> dict[str, Estimate]:
        """The Greeks. Any remainder that stands out from its noise is added to the error."""
        if errors is None:
            values = means[::2] + means[1::2]
            return {
                name: Estimate(float(v), None) for name, v in zip(self.names, values, strict=True)
            }
        missed = np.maximum(np.abs(means[1::2]) - 2 * errors[1::2], 0)
        rows = zip(self.names, means[::2], np.hypot(errors[::2], 2 * missed), strict=True)
        return {name: Estimate(float(value), float(error)) for name, value, error in rows}


def _variance_step(base: Scenario, maturities: Sequence[float]) -> float:
    """The step in x0. It is common to all options, so that they share the simulations."""
    model = base.process.dynamics
    unit = replace(model, x0=np.eye(model.d) / model.d, delta=0.0)
    levels = [integrated_variance(model, t) / integrated_variance(unit, t) for t in set(maturities)]
    if not min(levels) > 0:
        raise UnsupportedError("greeks: the variance is 0 throughout, so they do not exist")
    return _VARIANCE_STEP * min(levels)


def _for_option(
    option: Option, base: Scenario, x_step: float, heston: bool, shrink: float
) -> Differences:
    """Delta, gamma, rho and the vegas. Rho is for a parallel shift of the zero rates."""
    market, model = base.market, base.process.dynamics
    times = option.schedule(market)
    first, last = (math.sqrt(integrated_variance(model, t)) for t in (times[0], times[-1]))
    near = max(_SPOT_STEP * first, option.distance_to_jump(market) / 8)
    step, x_step = shrink * min(_SPOT_STEP * last, near, 0.1), shrink * x_step
    scenarios = [base]
    entries = list(combinations_with_replacement(range(model.d), 2))
    size = 2 * (len(_CENTRAL) - 1) + len(entries) * (len(_ONE_SIDED) - 1) + 1

    def along(moved: Sequence[Scenario], *stencils: Floats) -> list[Floats]:
        columns = [0, *range(len(scenarios), len(scenarios) + len(moved))]
        scenarios.extend(moved)
        return [stencil @ np.eye(size)[columns] for stencil in stencils]

    spots = [replace(base, market=market.shifted(log_spot=n * step)) for n in _CENTRAL[1:]]
    slope, curvature = along(spots, _stencil(_CENTRAL, step, 1), _stencil(_CENTRAL, step, 2))
    rate_step = shrink * min(_SPOT_STEP * last, 0.1) / option.maturity
    rates = [replace(base, market=market.shifted(rate=n * rate_step)) for n in _CENTRAL[1:]]
    rows = {
        "delta": slope / market.spot,
        "gamma": (curvature - slope) / market.spot**2,
        "rho": along(rates, _stencil(_CENTRAL, rate_step, 1))[0],
    }
    vegas = {}
    for i, j in entries:
        vector = np.isin(np.arange(model.d), (i, j)).astype(float)
        starts = (model.x0 + n * x_step * np.outer(vector, vector) for n in _ONE_SIDED[1:])
        processes = (replace(base.process, dynamics=replace(model, x0=x0)) for x0 in starts)
        moved = [replace(base, process=process) for process in processes]
        vegas[i, j] = along(moved, _stencil(_ONE_SIDED, x_step, 1))[0]
    for i, j in entries:
        name = "vega_v0" if heston else f"vega_x0_{i + 1}_{j + 1}"
        rows[name] = vegas[i, j] - (0 if i == j else vegas[i, i] + vegas[j, j])
    return Differences(tuple(scenarios), tuple(rows), np.concatenate(list(rows.values())))


def differences(config: Config, base: Scenario, shrink: float = 1.0) -> list[Differences | None]:
    """Each option's differences, or None if Greeks are not wanted. `shrink` scales the steps."""
    if not config.simulation.greeks:
        return [None] * len(config.options)
    x_step = _variance_step(base, [option.maturity for option in config.options])
    heston = isinstance(config.model, Heston)
    return [_for_option(option, base, x_step, heston, shrink) for option in config.options]

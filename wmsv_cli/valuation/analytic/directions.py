"""The directions in which an option's Greeks move the model, scaled to suit that option."""

import functools
import math
from collections.abc import Collection, Hashable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.market import Market
from wmsv_cli.model.parameters import SCALE, SPOT, Axis, Direction, Sensitivities
from wmsv_cli.model.transforms.correlation_shift import CorrelationShift
from wmsv_cli.model.transforms.laplace import LOCAL_HORIZON, Process
from wmsv_cli.model.volatility import Model
from wmsv_cli.products.base import Option
from wmsv_cli.valuation.analytic.deviations import Deviations, rounded
from wmsv_cli.valuation.analytic.least_variance import Lean, leans
from wmsv_cli.valuation.analytic.volatility_shifts import (
    POINT,
    reach_of,
    slope_in_scale,
    volatility_axes,
)

_LEAST_LOAD = 0.05

_axes = functools.lru_cache(maxsize=16)(volatility_axes)
_slope = functools.lru_cache(maxsize=1024)(slope_in_scale)
_correlation = functools.lru_cache(maxsize=32)(CorrelationShift)
_starts = functools.lru_cache(maxsize=256)(Model.starts)
_parameters = functools.lru_cache(maxsize=256)(Model.parameters)


class Bucket(NamedTuple):
    """The name of the vega of one range of expiries."""

    until: float


class SpotMove(NamedTuple):
    """The axis of one asset's delta and gamma."""

    axis: Axis
    asset: str
    """Its name, where the market has several."""
    spot: float
    load: float = 1.0
    """The relative move in what the trade reads, for one in this spot."""

    @property
    def ending(self) -> str:
        """What the names of its Greeks end with."""
        return f"_{self.asset}" if self.asset else ""


class Directions:
    """The sensitivities of a model. Each option's depend on that option alone.

    Several assets each have a delta, a gamma and a vega, which scales its diffusion, and their
    initial variances count among the parameters.
    """

    def __init__(
        self, model: Model, market: Market, groups: Collection[str], buckets: Sequence[float] = ()
    ) -> None:
        self._model, self._market, self._buckets = model, market, tuple(buckets)
        self._process, self._assets = Process.of(model), list(market.assets or ())
        self._groups = groups = set(groups)
        if "hedge" in groups and model.is_local:
            raise UnsupportedError(
                "risk: hedge follows the model's own variance as it moves with spot, and a local "
                "twin has none; leave it out"
            )
        if self._assets and groups & {"vega", "vol"}:
            self._groups = groups - {"vega", "vol"} | {"scale", *["vol"] * bool(buckets)}

    def seen_by(self, option: Option) -> Deviations:
        """The deviations of the price that an option reads."""
        if not self._assets:
            return Deviations(self._process, self._market)
        nearest = option.hints.underlyings(self._market)[0]
        return Deviations(self._process.marginal(nearest.weights), self._market)

    def _members(self, option: Option) -> list[int]:
        return option.hints.underlyings(self._market)[0].members

    def _unit(self, asset: int) -> tuple[float, ...]:
        return tuple(np.eye(len(self._assets))[asset].tolist())

    def spot_moves(self, option: Option) -> list[SpotMove]:
        """The moves of the assets that an option reads. Its Greeks in the others are 0."""
        market = self._market
        if not self._assets:
            return [SpotMove(Axis(SPOT), "", market.spot)]
        loads = np.maximum(option.hints.loads(market), _LEAST_LOAD)
        return [
            SpotMove(Axis(SPOT, self._unit(i)), self._assets[i], market.each[i].spot, loads[i])
            for i in self._members(option)
        ]

    def _volatilities(self, last: float) -> Sensitivities:
        """A bucket is the shift of all expiries after its start, less that after its end."""
        axes = _axes(self._process, 4.0 ** max(math.ceil(math.log(last, 4)), 1), self._buckets[:-1])
        within = np.append(0, axes[0].breaks) < last
        scale = rounded(1 / float(np.mean(np.abs(np.compress(within, axes[0].vector)[-4:]))))
        later: list[dict[Direction, float]] = []
        for axis in axes:
            below, above = (0.5 / max(*(side * v for v in axis.vector), 1e-9) for side in (1, -1))
            is_felt = np.compress(within, axis.vector).any()
            later.append({Direction(axis, scale, below, above): POINT} if is_felt else {})
        buckets = zip(self._buckets, pairwise([*later, {}]), strict=False)
        return {"vega": later[0]} | {
            Bucket(until): start | dict.fromkeys(end, -POINT) for until, (start, end) in buckets
        }

    def _scales(self, option: Option) -> Sensitivities:
        """The vega of each asset that an option reads, and the Greek in their correlation."""
        members, last, found = self._members(option), reach_of(option), Sensitivities()
        for asset in members:
            if not (slope := _slope(self._model, asset, last)) > 0:
                raise UnsupportedError(
                    f"vega: {self._assets[asset]} has no diffusion to scale; leave vega out of risk"
                )
            direction = Direction(Axis(SCALE, self._unit(asset)), 0.5, 0.5)
            found[f"vega_{self._assets[asset]}"] = {direction: POINT / slope}
        if len(members) > 1:
            last = LOCAL_HORIZON if self._process.is_local else last
            shift = _correlation(self._model, rounded(last))
            found["correlation"] = {shift.direction(): POINT / shift.rate(last)}
        return found

    def _of_parameters(self, start: float, variance: float, pace: float) -> Sensitivities:
        starts = _starts(self._model, start).items() if self._assets else ()
        renamed: Sensitivities = {str(name).replace("vega_", "d_", 1): w for name, w in starts}
        return renamed | _parameters(self._model, variance, pace)

    def names(self) -> list[Hashable]:
        groups, endings = self._groups, [f"_{name}" for name in self._assets] or [""]
        names: list[Hashable] = [g + e for g in ("delta", "gamma") if g in groups for e in endings]
        if "scale" in groups:
            names += [f"vega{e}" for e in endings] + ["correlation"] * (len(endings) > 1)
        by_group: dict[str, Collection[Hashable]] = {
            "rho": ["rho"],
            "vol": ["vega", *map(Bucket, self._buckets)],
            "vega": _starts(self._model, 1.0) if "vega" in groups else (),
            "theta": ["theta"],
            "parameters": self._of_parameters(1.0, 1.0, 1.0) if "parameters" in groups else (),
            "hedge": list(map(Lean, endings)),
        }
        return names + [
            name for group, each in by_group.items() if group in groups for name in each
        ]

    def of(self, option: Option) -> Sensitivities:
        """All but those in spot and the rate."""
        times, seen, groups = option.schedule(self._market), self.seen_by(option), self._groups
        last, found = times[-1], Sensitivities()
        start = seen.start_scale(option, times) if groups & {"vega", "parameters", "hedge"} else 1.0
        if "scale" in groups:
            found |= self._scales(option)
        if "vol" in groups:
            found |= self._volatilities(reach_of(option))
        if "vega" in groups:
            found |= _starts(self._model, start)
        if "theta" in groups:
            found["theta"] = {seen.in_time(option, times): 1.0}
        if "parameters" in groups:
            variance, pace = seen.deviation(last) ** 2 / last, min(1.0, 1 / last)
            found |= self._of_parameters(start, rounded(variance), rounded(pace))
        if "hedge" in groups:
            found |= leans(self._model, self._market, _starts(self._model, start))
        if not option.hints.reads_model:
            return found
        return {
            name: {seen.within_spread(direction, last): w for direction, w in terms.items()}
            for name, terms in found.items()
        }

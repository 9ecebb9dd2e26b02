"""What `calibrate` returns. Errors are in volatility, where 0.01 is one point, and not weighted."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.calibration.log_contracts import LogContracts
from wmsv_cli.calibration.quotes.quotes import Quotes
from wmsv_cli.calibration.residuals import Errors, Residuals, share_inside
from wmsv_cli.config.request.config import Config
from wmsv_cli.config.request.results import Interrupted
from wmsv_cli.model.volatility import Model
from wmsv_cli.tables.frames import Columns, Tabular, columns_of


def described(model: Model) -> str:
    """Such as `Heston model with jumps`."""
    extras = ["a factor" if len(model.factors) == 1 else "factors"] * bool(model.factors)
    extras += ["jumps"] * bool(model.jumps) + ["a term structure"] * bool(model.term_structure)
    listed = " and ".join(filter(None, [", ".join(extras[:-1]), *extras[-1:]]))
    return f"{model.type.capitalize()} model" + f" with {listed}" * bool(extras)


class _Fit(Errors, Tabular):
    """What the fits of one asset and of several have in common."""

    if TYPE_CHECKING:  # each lists these among its fields, in the order that was released
        config: Config
        partial: bool

    def each(self) -> Mapping[str, Residuals]:
        """Each asset's quotes and errors. The name of an only asset is empty."""
        raise NotImplementedError

    def records(self) -> list[dict[str, Any]]:
        """The `results` of the JSON report."""
        raise NotImplementedError

    @cached_property
    def errors(self) -> Floats:
        """Model less market, for all the quotes."""
        return np.concatenate([own.errors for own in self.each().values()])

    @property
    def inside_spread(self) -> float | None:
        """The share of the model's prices between bid and ask; None if the quotes have neither."""
        return share_inside(self.each().values())

    def _summary(self) -> str:
        subject = ", ".join(self.each())
        subject = subject or f"{described(self.config.model)}, {len(self.errors):,} quotes"
        return f"{subject}, RMSE {100 * self.rmse:.3f} points" + ", interrupted" * self.partial

    def _columns(self) -> Columns:
        return columns_of(self.records())


@dataclass(frozen=True, repr=False)
class Calibration(_Fit):
    """A fitted model. Errors are in volatility, where 0.01 is one point, and are not weighted."""

    config: Config
    """The model with the quotes' market and an at-the-money call, ready for `price`."""
    quotes: Quotes
    model_vol: Floats
    binding: tuple[str, ...]
    starts: int
    seed: int
    seconds: float
    weights: str = "equal"
    partial: bool = False
    """Whether Ctrl-C ended the search."""
    heston_rmse: float | None = None
    """Heston's error, where this fit has δ at its lower bound and Heston fits better."""
    log_contracts: LogContracts | None = None
    """Each expiry's `strip_vol` from the quotes, and the model's `log_contract_vol`."""
    held: tuple[str, ...] = ()
    """The keys that a refit kept from its start without being asked to."""
    fresh_gain: float | None = None
    """The share of a refit's error that a fresh fit would save, if it is clearly better."""

    @property
    def residuals(self) -> Residuals:
        return Residuals(self.quotes, self.model_vol, self.log_contracts)

    def each(self) -> Mapping[str, Residuals]:
        return {"": self.residuals}

    def records(self) -> list[dict[str, Any]]:
        return self.residuals.by_expiry()


@dataclass(frozen=True, repr=False)
class JointCalibration(_Fit):
    """A fitted model of several assets. The fields that it shares are as for `Calibration`."""

    config: Config
    """The model with the quotes' market and a worst-of put, ready for `price`."""
    assets: Mapping[str, Residuals]
    """Each one's `quotes`, `model_vol`, `errors` and `rmse`."""
    asked: Floats
    """The correlations that were asked for, and below, the model's over `horizon` years."""
    correlation: Floats
    horizon: float
    correlation_source: str
    binding: tuple[str, ...]
    starts: int
    seed: int
    seconds: float
    partial: bool = False
    weights: str = "equal"
    held: tuple[str, ...] = ()
    fresh_gain: float | None = None
    asked_error: Floats | None = None
    """The standard errors of `asked`, if it was estimated from closes."""

    def each(self) -> Mapping[str, Residuals]:
        return self.assets

    def by_asset(self) -> list[dict[str, Any]]:
        return [
            {"asset": name, "quotes": len(own.errors), "rmse": own.rmse}
            | {"worst": float(own.errors[own.worst]), "inside_spread": own.inside_spread}
            for name, own in self.assets.items()
        ]

    records = by_asset

    def by_pair(self) -> list[dict[str, Any]]:
        asked, found = self.asked.tolist(), self.correlation.tolist()
        return [
            {"assets": [a, b], "asked": asked[i][j], "model": found[i][j]}
            | ({} if self.asked_error is None else {"std_error": float(self.asked_error[i, j])})
            for (i, a), (j, b) in combinations(enumerate(self.assets), 2)
        ]


Fitted: TypeAlias = Calibration | JointCalibration


class InterruptedFit(Interrupted):
    """Ctrl-C during a fit, with the best so far."""

    def __init__(self, calibration: Fitted) -> None:
        super().__init__(())
        self.calibration = calibration

    def __reduce__(self) -> tuple[object, ...]:
        return InterruptedFit, (self.calibration,)

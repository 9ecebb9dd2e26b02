"""How far a model's volatilities are from the quoted ones."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wmsv_cli.arrays import Booleans, Floats, Integers
from wmsv_cli.calibration.log_contracts import LogContracts, tail_warnings
from wmsv_cli.calibration.quotes.quotes import Quotes
from wmsv_cli.calibration.surface import by_maturity
from wmsv_cli.model.volatility import Model

_OF_LOG_CONTRACTS = ("strip_vol", "log_contract_vol", "model_strip_vol", "variance_swap_vol")


class Errors:
    """The sizes of some errors, which are model less market, in volatility, and not weighted."""

    @cached_property
    def errors(self) -> Floats:
        raise NotImplementedError

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))

    @property
    def squared_points(self) -> float:
        """The sum of the squared errors, in volatility points."""
        return float(np.sum((100 * self.errors) ** 2))


@dataclass(frozen=True, eq=False)
class Residuals(Errors):
    """One asset's quotes, beside a model's volatilities."""

    quotes: Quotes
    model_vol: Floats
    log_contracts: LogContracts | None = None

    def take(self, which: Booleans | Integers) -> "Residuals":
        return Residuals(self.quotes.take(which), self.model_vol[which])

    @cached_property
    def errors(self) -> Floats:
        return self.model_vol - self.quotes.implied_vol

    @property
    def worst(self) -> int:
        """The place of the largest error."""
        return int(np.abs(self.errors).argmax())

    @property
    def inside_spread(self) -> float | None:
        """The share of the quotes with a bid and an ask whose model price lies between them."""
        return share_inside([self])

    def worst_quote(self) -> dict[str, Any]:
        quotes, index = self.quotes, self.worst
        day = quotes.expiry_date(index)
        return {
            "expiry": None if day is None else day.isoformat(),
            "maturity": float(quotes.maturity[index]),
            "strike": float(quotes.strike[index]),
            "market_vol": float(quotes.implied_vol[index]),
            "model_vol": float(self.model_vol[index]),
            "error": float(self.errors[index]),
        }

    def by_expiry(self) -> list[dict[str, Any]]:
        """A record for each maturity, as the JSON report has them."""
        records = []
        for index, group in enumerate(by_maturity(self.quotes)[1]):
            worst = (part := self.take(group)).worst_quote()
            record = {
                "maturity": worst["maturity"],
                "quotes": len(group),
                "rmse": part.rmse,
                "worst": worst["error"],
                "worst_strike": worst["strike"],
                "inside_spread": part.inside_spread,
                "expiry": worst["expiry"],
            }
            for key in _OF_LOG_CONTRACTS:
                value = getattr(self.log_contracts, key)[index] if self.log_contracts else np.nan
                record[key] = float(value) if np.isfinite(value) else None
            records.append(record)
        return records

    def tail_warnings(self, model: Model) -> list[str]:
        contracts = self.log_contracts
        return [] if contracts is None else list(tail_warnings(contracts, model, self.quotes))


def share_inside(assets: Iterable[Residuals]) -> float | None:
    """The share of the quotes with a bid and an ask whose model price lies between them."""
    inside = list[bool]()
    for own in assets:
        if (bid := own.quotes.bid_vol) is not None and (ask := own.quotes.ask_vol) is not None:
            inside.extend(((bid <= own.model_vol) & (own.model_vol <= ask))[np.isfinite(ask - bid)])
    return float(np.mean(inside)) if inside else None

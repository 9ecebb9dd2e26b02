"""What is fitted: one asset's chain, or several with their correlations.

This is all that differs between the two, apart from their coordinates.
"""

import logging
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from wmsv_cli.calibration.coordinates import Coordinates
from wmsv_cli.calibration.joint.chains import one_market
from wmsv_cli.calibration.joint.coordinates import SeveralAssets
from wmsv_cli.calibration.joint.correlations import Correlations
from wmsv_cli.calibration.keys import Key
from wmsv_cli.calibration.log_contracts import LogContracts
from wmsv_cli.calibration.one_asset import OneAsset
from wmsv_cli.calibration.pieces import valuation_date_of
from wmsv_cli.calibration.quotes.quotes import Quotes
from wmsv_cli.calibration.residuals import Residuals
from wmsv_cli.calibration.results import Calibration, Fitted, JointCalibration
from wmsv_cli.calibration.search import marginals
from wmsv_cli.calibration.surface import completed, model_volatilities
from wmsv_cli.config.request.config import Config
from wmsv_cli.model.basket import Basket
from wmsv_cli.model.market import Market
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.volatility import Model
from wmsv_cli.products.european import European

_log = logging.getLogger(__name__)

_HORIZON = 1.0
_NOTABLE_MISS = 0.02


def _range_of(quotes: Quotes) -> dict[str, float]:
    counted = quotes.take(quotes.weight > 0)
    shares = np.append(counted.strike / quotes.market.spot, 1)
    ends = {"maturity": counted.maturity.max(), "low": shares.min(), "high": shares.max()}
    return {key: float(f"{end:.4g}") for key, end in ends.items()}


class OneChain:
    """The quotes of one asset, whose name in `chains` is empty."""

    def __init__(self, chains: Mapping[str, Quotes]) -> None:
        self.chains, self.quotes, self.correlations = chains, list(chains.values()), np.eye(1)
        self.longest = max(self.quotes, key=lambda quotes: quotes.maturity.max())
        self._ends = [float(q.maturity[q.weight > 0].max()) for q in self.quotes]

    def coordinates(self, start: Model, fixed: Collection[Key]) -> Coordinates:
        return OneAsset(start, fixed)

    def residuals(self, model: Model) -> dict[str, Residuals]:
        """Each asset's errors, from prices that are computed as `fourier` computes them."""
        return {
            name: Residuals(
                quotes,
                completed(model_volatilities(own, quotes), quotes),
                LogContracts.of(own, quotes),
            )
            for (name, quotes), own in zip(self.chains.items(), marginals(model), strict=True)
        }

    def _config(self, model: Model, market: Market, sample: European, weights: str) -> Config:
        fit = {"weights": weights, "quoted": list(map(_range_of, self.quotes))}
        return Config(model=model, market=market, options=(sample,), fit=fit)  # type: ignore[arg-type]

    def result(self, model: Model, **how: Any) -> Fitted:
        """`how` has the fields that say how the search went."""
        (own,), quotes = self.residuals(model).values(), self.longest
        market = quotes.market.replace(valuation_date=valuation_date_of(quotes))
        if due := market.dividends_due():
            market = market.replace(net_yield_until=due[-1][0])
        call = European(right="call", strike=market.spot, maturity=self._ends[0])
        config = self._config(model, market, call, how["weights"])
        return Calibration(config, quotes, own.model_vol, log_contracts=own.log_contracts, **how)


class SeveralChains(OneChain):
    """The quotes of several assets by name, and the correlations that are asked for."""

    def __init__(self, chains: Mapping[str, Quotes], wanted: Correlations) -> None:
        super().__init__(chains)
        self.correlations, self._wanted = wanted.matrix, wanted
        self._market, self._horizon = one_market(chains), min(_HORIZON, max(self._ends))

    def coordinates(self, start: Model, fixed: Collection[Key]) -> Coordinates:
        return SeveralAssets(start, fixed, list(self.chains), self.correlations, self._horizon)

    def result(self, model: Model, **how: Any) -> Fitted:
        spots = dict(zip(self.chains, self._market.spots, strict=True))
        worst, maturity = Basket(kind="worst_of", initial=spots), min(_HORIZON, *self._ends)
        put = European(right="put", strike=1, maturity=maturity, basket=worst)
        config = self._config(model, self._market, put, how["weights"])
        found = Process.of(config.model).correlations(self._horizon)
        if (miss := np.abs(found - self.correlations).max()) > _NOTABLE_MISS:
            _log.warning(
                "a correlation is %.2f from the one asked for; see the table of them", miss
            )
        correlations = self.correlations, found, self._horizon, self._wanted.source
        how["asked_error"] = self._wanted.std_error
        return JointCalibration(config, self.residuals(model), *correlations, **how)

"""A model's implied volatility surface."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, TypeAlias

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.calibration.cash_dividends import cash_notes, check_cash
from wmsv_cli.calibration.log_contracts import LogContracts, tail_warnings
from wmsv_cli.calibration.pieces import seen_from
from wmsv_cli.calibration.quotes.quotes import Quotes
from wmsv_cli.calibration.residuals import Residuals
from wmsv_cli.calibration.surface import (
    black_volatilities,
    completed,
    log_moneyness,
    model_volatilities,
)
from wmsv_cli.config.request.config import Config, check_accrual
from wmsv_cli.config.request.results import Progress, no_progress
from wmsv_cli.config.slips import double_counts
from wmsv_cli.errors import InputError
from wmsv_cli.model.market import Market
from wmsv_cli.model.record import suggestion
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.marginals import local_volatilities
from wmsv_cli.model.volatility import Model
from wmsv_cli.model.wasc import Wasc
from wmsv_cli.pricing.price import price
from wmsv_cli.products.european import European
from wmsv_cli.products.on_basket import booked
from wmsv_cli.simulation.simulator import with_an_engine
from wmsv_cli.tables.frames import Columns, Tabular, columns_of
from wmsv_cli.workers.blas import on_one_blas_thread

_log = logging.getLogger(__name__)

_MATURITIES = (1 / 12, 0.25, 0.5, 1.0, 2.0)
_MONEYNESS = np.linspace(0.8, 1.2, 9)
_MOST_OPTIONS = 20_000

_Maturity: TypeAlias = float | str | date


@dataclass(frozen=True)
class SmilePoint:
    """Volatilities at one strike and maturity. One is None where the price is too small for it."""

    maturity: float
    strike: float
    implied_vol: float | None
    band_low: float | None = None
    band_high: float | None = None
    """The ends of the Monte Carlo price's 95% interval, as volatilities."""
    market_vol: float | None = None
    bid_vol: float | None = None
    ask_vol: float | None = None
    expiry: str | None = None
    """The quote's expiry as an ISO date, if it has one."""
    asset: str | None = None
    """Its name, where the market has several."""
    local_vol: float | None = None
    """Dupire's volatility, under `local: true`. It is None where the price hardly ever is."""

    def record(self) -> dict[str, Any]:
        fields = {k: v for k, v in vars(self).items() if k != "local_vol" or v is not None}
        return {"asset": asset} | fields if (asset := fields.pop("asset")) else fields


@dataclass(frozen=True, repr=False)
class Smile(Tabular):
    """The surface, and the seed of its Monte Carlo bands if it has them."""

    points: tuple[SmilePoint, ...]
    seed: int | None = None
    residuals: Residuals | None = field(default=None, compare=False)
    notes: tuple[str, ...] = ()

    @property
    def rmse(self) -> float | None:
        """The error at the quotes, in volatility; None on a grid."""
        return None if self.residuals is None else self.residuals.rmse

    @property
    def inside_spread(self) -> float | None:
        """The share of the model's prices between bid and ask; None without those."""
        return None if self.residuals is None else self.residuals.inside_spread

    @property
    def log_contracts(self) -> LogContracts | None:
        """Each expiry's `strip_vol` and the model's `log_contract_vol`; None on a grid."""
        return None if self.residuals is None else self.residuals.log_contracts

    def _summary(self) -> str:
        maturities = len({point.maturity for point in self.points})
        error = "" if self.rmse is None else f", RMSE {100 * self.rmse:.3f} points"
        return f"{len(self.points):,} volatilities at {maturities:,} maturities{error}"

    def _columns(self) -> Columns:
        return columns_of(point.record() for point in self.points)


def _optional(values: Floats | None, count: int) -> list[float | None]:
    if values is None:
        return [None] * count
    return [value if math.isfinite(value) else None for value in values.tolist()]


def at_quotes(quotes: Quotes, model_vol: Floats, contracts: LogContracts | None = None) -> Smile:
    """A model's volatilities beside the quoted ones."""
    columns = model_vol, quotes.implied_vol, quotes.bid_vol, quotes.ask_vol
    volatilities = zip(*(_optional(column, len(model_vol)) for column in columns), strict=True)
    points = []
    for index, (model, market, bid, ask) in enumerate(volatilities):
        time, strike = float(quotes.maturity[index]), float(quotes.strike[index])
        expiry = None if (day := quotes.expiry_date(index)) is None else day.isoformat()
        points.append(SmilePoint(time, strike, model, None, None, market, bid, ask, expiry))
    return Smile(tuple(points), None, Residuals(quotes, completed(model_vol, quotes), contracts))


def _check_size(count: int, key: str, remedy: str) -> None:
    if count > _MOST_OPTIONS:
        raise InputError(
            f"{key}: {count:,} points are past the limit of {_MOST_OPTIONS:,}; {remedy}"
        )


def _time(market: Market, maturity: _Maturity) -> float:
    try:
        return market.time_of(maturity)
    except ValueError as error:
        raise InputError(f"maturity: {error} (got {maturity})") from None


def _grid(market: Market, strikes: Sequence[float], maturities: Sequence[_Maturity]) -> Quotes:
    """Points with nothing quoted at them."""
    strikes = list(strikes) or (market.spot * _MONEYNESS).tolist()
    times = [_time(market, value) for value in maturities] or _MATURITIES
    _check_size(len(strikes) * len(times), "strikes times maturities", "use fewer")
    calls = [European(right="call", strike=k, maturity=t) for t in times for k in strikes]
    maturity, strike = np.transpose([(call.maturity, call.strike) for call in calls])
    return Quotes(market, maturity, strike, np.full(len(calls), np.nan), np.ones(len(calls)))


def _with_bands(
    surface: Smile,
    where: Quotes,
    config: Config,
    asset: str | None,
    client: Any,
    progress: Progress,
) -> Smile:
    _check_size(len(surface.points), "bands", "keep fewer quotes")
    k = log_moneyness(where)
    options = tuple(
        European(right="put" if side < 0 else "call", strike=p.strike, maturity=p.maturity)
        for side, p in zip(k, surface.points, strict=True)
    )
    if asset:  # the other assets play no part, and only fill their places
        market = config.market.with_each(lambda *_: where.market)
        market = market.model_copy(update={"valuation_date": where.market.valuation_date})
        on_asset = (
            booked(o.model_copy(update={"asset": asset}), market, config.model) for o in options
        )
        config = config.model_copy(update={"market": market, "options": tuple(on_asset)})
    else:
        config = config.model_copy(update={"market": where.market, "options": options})
    if config.simulation.traits.is_transform:
        config = config.with_settings(method="auto")
    config = with_an_engine(config, config.observation_times())
    simulated = price(config, client=client, progress=progress)
    ends = np.array([(r.ci_low, r.ci_high) for r in simulated], dtype=float).T
    lows, highs = (
        _optional(black_volatilities(end / (where.discount * where.forward), where), len(k))
        for end in ends
    )
    rows = zip(surface.points, lows, highs, strict=True)
    points = tuple(replace(point, band_low=low, band_high=high) for point, low, high in rows)
    return replace(surface, points=points, seed=simulated[0].seed)


def _local_vols(model: Model, where: Quotes) -> Floats:
    process, k = Process.of(model), log_moneyness(where)
    volatilities = np.empty(len(k))
    for time in np.unique(where.maturity).tolist():
        on = where.maturity == time
        volatilities[on] = local_volatilities(process, time, k[on])
    return volatilities


def _smile_of(config: Config, asset: str | None, where: Quotes, is_grid: bool) -> Smile:
    market, model = where.market, config.model
    if asset and isinstance(model, Wasc):
        model = model.of_asset(list(config.market.assets or ()).index(asset))
    check_accrual(market, float(where.maturity.max()))
    check_cash(where)
    volatilities = model_volatilities(model, where)
    if is_grid:
        surface, warnings = Smile(at_quotes(where, volatilities).points), double_counts(market)
    else:
        contracts = LogContracts.of(model, where)
        surface = at_quotes(where, volatilities, contracts)
        warnings = tail_warnings(contracts, model, where)
    for warning in warnings:
        _log.warning("%s", warning)
    local = _optional(_local_vols(model, where) if model.is_local else None, len(surface.points))
    pairs = zip(surface.points, local, strict=True)
    points = tuple(replace(point, asset=asset, local_vol=own) for point, own in pairs)
    return replace(surface, points=points, notes=cash_notes(where))


def markets_of(market: Market, asset: str | None, has_quotes: bool) -> dict[str | None, Market]:
    """The markets whose smiles are wanted, by their asset's name if there are several."""
    names = list(market.assets or ())
    if asset is not None and asset not in names:
        remedy = suggestion(asset, names) if names else "it has only one, so leave this out"
        raise InputError(f"asset: {asset} is not in market.assets; {remedy}")
    if has_quotes and asset is None and len(names) > 1:
        raise InputError(f"asset: is missing; say which of {', '.join(names)} the quotes are of")
    if not market.assets:
        return {None: market}
    return {name: own for name, own in market.assets.items() if asset in (None, name)}


@on_one_blas_thread
def smile(
    config: Config,
    strikes: Sequence[float] = (),
    maturities: Sequence[_Maturity] = (),
    *,
    quotes: Quotes | None = None,
    bands: bool = False,
    asset: str | None = None,
    client: Any = None,
    progress: Progress = no_progress,
    **settings: object,
) -> Smile:
    """Implied volatilities from the transform, on a grid or at the quotes and their forwards.

    The default grid is 80% to 120% of spot, from a month to two years. `bands` adds Monte Carlo
    intervals, for which `settings` override the config's `simulation`. Of several assets it gives
    each one's, or that of `asset`.
    """
    if quotes is not None and (len(strikes) or len(maturities)):
        raise InputError("quotes: set the strikes and maturities themselves; leave those out")
    config, parts = config.with_settings(**settings).with_settings(greeks=False).seeded(), []
    for name, market in markets_of(config.market, asset, quotes is not None).items():
        where = _grid(market, strikes, maturities) if quotes is None else quotes
        seen = config.model_copy(update={"model": seen_from(where, config.model)})
        surface = _smile_of(seen, name, where, quotes is None)
        parts.append(
            _with_bands(surface, where, seen, name, client, progress) if bands else surface
        )
    notes = tuple(dict.fromkeys(note for part in parts for note in part.notes))
    return replace(parts[0], points=tuple(p for part in parts for p in part.points), notes=notes)

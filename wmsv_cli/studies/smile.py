"""A model's implied volatility surface."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wmsv_cli.analytic.prices import implied_volatility
from wmsv_cli.errors import InputError
from wmsv_cli.model.limits import MAX_QUOTES
from wmsv_cli.pricing.price import price
from wmsv_cli.products.european import European
from wmsv_cli.quotes.reading import Quotes
from wmsv_cli.request.config import Config, check_accrual
from wmsv_cli.request.results import Progress, no_progress

_MATURITIES = (1 / 12, 0.25, 0.5, 1.0, 2.0)
_MONEYNESS = np.linspace(0.8, 1.2, 9)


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


@dataclass(frozen=True)
class Smile:
    """The surface, and the seed of its Monte Carlo bands if it has them."""

    points: tuple[SmilePoint, ...]
    seed: int | None = None


def _grid(
    config: Config, strikes: Sequence[float], maturities: Sequence[float], quotes: Quotes | None
) -> list[tuple[float, float, float | None]]:
    if quotes is not None:
        if len(strikes) or len(maturities):
            raise InputError("quotes: set the strikes and maturities themselves; leave those out")
        return list(
            zip(
                quotes.maturity.tolist(),
                quotes.strike.tolist(),
                quotes.implied_vol.tolist(),
                strict=True,
            )
        )
    strikes = list(strikes) or (config.market.spot * _MONEYNESS).tolist()
    if len(strikes) * len(maturities or _MATURITIES) > MAX_QUOTES:
        raise InputError(
            f"strikes: times maturities is past the limit of {MAX_QUOTES:,}; use fewer"
        )
    return [(time, strike, None) for time in maturities or _MATURITIES for strike in strikes]


def smile(
    config: Config,
    strikes: Sequence[float] = (),
    maturities: Sequence[float] = (),
    *,
    quotes: Quotes | None = None,
    bands: bool = False,
    client: Any = None,
    progress: Progress = no_progress,
    **settings: object,
) -> Smile:
    """Implied volatilities from the transform, on a grid or at the quotes.

    The default grid is 80% to 120% of spot, from a month to two years. `bands` adds Monte Carlo
    intervals, for which `settings` override the config's `simulation`.
    """
    grid, market, options = _grid(config, strikes, list(maturities), quotes), config.market, []
    for time, strike, _ in grid:
        call = European(right="call", strike=strike, maturity=time)
        in_the_money = np.log(call.strike) < market.log_forward(call.maturity)
        options.append(call.replace(right="put") if in_the_money else call)
    config = config.model_copy(update={"options": tuple(options)})
    config = config.with_settings(**settings).with_settings(greeks=False)
    check_accrual(market, config.horizon)
    points = [
        SmilePoint(option.maturity, option.strike, result.implied_vol, market_vol=quoted)
        for option, result, (_, _, quoted) in zip(
            options, price(config, method="fourier"), grid, strict=True
        )
    ]
    if not bands:
        return Smile(tuple(points))
    if config.simulation.method == "fourier":
        config = config.with_settings(method="exact")
    simulated = price(config, client=client, progress=progress)
    for index, (option, result) in enumerate(zip(options, simulated, strict=True)):
        low, high = (
            implied_volatility(option, market, end or 0.0)
            for end in (result.ci_low, result.ci_high)
        )
        points[index] = replace(points[index], band_low=low, band_high=high)
    return Smile(tuple(points), simulated[0].seed)

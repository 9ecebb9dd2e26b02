"""Results that need no paths: those of `fourier`, and of trades with nothing left to chance."""

from collections.abc import Sequence

from wmsv_cli.analytic.greeks import TransformGreeks
from wmsv_cli.analytic.prices import chance_of_paying, transform_prices
from wmsv_cli.measures.estimator import cash_flow
from wmsv_cli.products.base import Option
from wmsv_cli.request.config import Config
from wmsv_cli.request.results import CashFlow, Estimate, Result
from wmsv_cli.transforms.laplace import Process
from wmsv_cli.transforms.scenario import Scenario


def _cash_flows(option: Option, price: float, scenario: Scenario) -> tuple[CashFlow, ...]:
    market = scenario.market
    if (payments := option.settlement(market)) is not None:
        due = zip(payments.times.tolist(), payments.amounts[:, 0].tolist(), strict=True)
        return tuple(cash_flow(market, time, 1.0, amount, None) for time, amount in due if amount)
    claim, discount = option.hints.claim(), scenario.discount(option.maturity)
    chance = None if claim is None else chance_of_paying(scenario, claim)
    amount = price / float(discount) if option.is_discounted else price
    return (cash_flow(market, option.maturity, chance, amount, None),)


def without_paths(config: Config, options: Sequence[Option], error: float | None) -> list[Result]:
    """Results for a notional of 1, whose standard errors are all `error`."""
    settings, market = config.simulation, config.market
    scenario, results = Scenario(market, Process.of(config.model)), []
    prices, greeks = (
        transform_prices(options, scenario).tolist(),
        [dict[str, float]()] * len(options),
    )
    if settings.greek_groups and options:
        greeks = TransformGreeks(config.model, market, settings.greek_groups).of(options)
    for option, price, values in zip(options, prices, greeks, strict=True):
        end = None if error is None else price
        results.append(
            Result(
                option.label,
                settings.method,
                price=price,
                std_error=error,
                ci_low=end,
                ci_high=end,
                notes=option.remarks(market),
                greeks={name: Estimate(value, error) for name, value in values.items()} or None,
                cash_flows=_cash_flows(option, price, scenario) if settings.cash_flows else None,
            )
        )
    return results

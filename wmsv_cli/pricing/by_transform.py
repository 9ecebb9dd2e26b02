"""Results that need no paths: those of `fourier`, and of trades with nothing left to chance."""

from collections.abc import Hashable, Sequence

from wmsv_cli.config.request.config import Config
from wmsv_cli.config.request.results import CashFlow, Remark, Result
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.pricing.book import Position
from wmsv_cli.pricing.summary import fields_of
from wmsv_cli.products.base import Option
from wmsv_cli.valuation.analytic.greeks import TransformGreeks
from wmsv_cli.valuation.analytic.least_variance import with_leans_added
from wmsv_cli.valuation.analytic.prices import chance_of_paying, transform_prices
from wmsv_cli.valuation.exercise.planning import as_held, result_of_holding
from wmsv_cli.valuation.measures.base import PRICE
from wmsv_cli.valuation.measures.cash_flows import cash_flow
from wmsv_cli.valuation.moments import Z_95
from wmsv_cli.valuation.readings import Reading


def _cash_flows(option: Option, price: float, scenario: Scenario) -> tuple[CashFlow, ...]:
    market = scenario.market
    if (payments := option.settlement(market)) is not None:
        due = zip(payments.times.tolist(), payments.amounts[:, 0].tolist(), strict=True)
        return tuple(cash_flow(market, time, 1.0, amount, None) for time, amount in due if amount)
    claim, discount = option.hints.claim(), option.discount(scenario)
    chance = None if claim is None else chance_of_paying(scenario, claim)
    return (cash_flow(market, option.paid_at(option.maturity), chance, price / discount, None),)


def without_paths(
    config: Config, options: Sequence[Option], method: str, has_errors: bool, is_rerun: bool = False
) -> list[Position]:
    """For a notional of 1. Each standard error is 0 beside simulated results, and else None."""
    settings, market = config.simulation, config.market
    scenario, positions = Scenario(market, Process.of(config.model)), []
    if not (is_rerun or settings.greek_groups):  # which are worth the time that numba takes to load
        scenario = scenario.in_numpy()
    held = [as_held(option, scenario) for option in options]
    prices = transform_prices(held, scenario).tolist()
    greeks = [dict[Hashable, float]()] * len(options)
    if settings.greek_groups and options:
        groups, buckets = settings.greek_groups, settings.buckets or ()
        greeks = TransformGreeks(config.model, market, groups, buckets).of(held)
    for option, same, price, values in zip(options, held, prices, greeks, strict=True):
        readings = {key: Reading(value) for key, value in {PRICE: price, **values}.items()}
        readings = with_leans_added(readings)
        result = Result(
            option.label,
            method,
            notes=tuple(map(Remark, option.remarks(market))),
            cash_flows=_cash_flows(same, price, scenario) if settings.cash_flows else None,
            **fields_of(readings, Z_95 if has_errors else None),
        )
        if same is not option:
            result = result_of_holding(result, option, settings)
        positions.append(Position(result, readings))
    return positions

"""Transform prices: the `fourier` method, and the reference beside every simulated price."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.basket import Observable
from wmsv_cli.model.market import Market
from wmsv_cli.model.transforms.inversion import capped_mean, survival
from wmsv_cli.model.transforms.scenario import PowerProduct, Scenario
from wmsv_cli.products.base import Option
from wmsv_cli.products.european import European
from wmsv_cli.products.hints import Claim
from wmsv_cli.products.on_basket import OnBasket
from wmsv_cli.products.payments import Payments


def has_transform(option: Option, scenario: Scenario) -> bool:
    """Whether it needs no paths: it is settled, or the transform knows the law of all it reads."""
    market, hints, process = scenario.market, option.hints, scenario.process
    if option.settlement(market) is not None:
        return True
    if process.is_local:
        read = process.marginal(hints.only_reads(market) or process.weights)
        if hints.reads_model or not read.knows(option.schedule(market)):
            return False
    return hints.has_transform(market)


def check_meaning(option: Option, scenario: Scenario) -> None:
    """Refuse a trade that no method could price."""
    if scenario.process.is_local and option.trade_in(scenario.market)[0].hints.reads_model:
        raise UnsupportedError(
            f"{option.label}: a volatility index is a formula in the model's own variance, and a "
            "local twin has none; price it without `local`"
        )


def claim_values(scenario: Scenario, claims: Sequence[Claim]) -> Floats:
    """Undiscounted values of claims that differ only in sign and strike."""
    product, convexity = claims[0].on, scenario.log_convexity(claims[0].on)
    log_mean = scenario.log_level(product) + convexity
    strikes, signs = np.array([(claim.strike, claim.sign) for claim in claims]).T
    k, is_call = np.log(strikes) - log_mean, signs > 0

    def log_mgf(s: Complexes) -> Complexes:
        return scenario.log_mgf(s, product) - s * convexity

    if claims[0].digital:
        above = survival(log_mgf, k)
        return np.where(is_call, above, 1 - above)
    capped = np.exp(log_mean) * capped_mean(log_mgf, k)
    return np.asarray(
        np.maximum(np.where(is_call, np.exp(log_mean), strikes) - capped, 0.0)
    )  # −1e-16 at worst


def chance_of_paying(scenario: Scenario, claim: Claim) -> float:
    return float(claim_values(scenario, [claim._replace(digital=True)])[0])


class Sorted(NamedTuple):
    """The positions of some options, by how each is priced."""

    settled: dict[int, Payments]
    claims: list[dict[int, Claim]]
    """In groups that differ only in sign and strike, and so share one set of nodes."""
    others: list[int]


def sort_options(options: Sequence[Option], scenario: Scenario) -> Sorted:
    """Raises UnsupportedError if an option has no transform price."""
    settled, others, market = {}, [], scenario.market
    groups: dict[tuple[PowerProduct, bool], dict[int, Claim]] = defaultdict(dict)
    for index, option in enumerate(options):
        if (payments := option.settlement(market)) is not None:
            settled[index] = payments
        elif not has_transform(option, scenario):
            check_meaning(option, scenario)
            cause = "cash dividends" if market.dividend_times(option.maturity) else "this option"
            if option.hints.has_transform(market):
                cause = "more than one price on one date under a local twin"
            other = "split" if market.assets or scenario.process.is_local else "exact"
            raise UnsupportedError(
                f"fourier cannot price {option.label}: there is no transform for {cause}; "
                f"use {other}"
            )
        elif claim := option.hints.claim():
            groups[claim.on, claim.digital][index] = claim
        else:
            others.append(index)
    return Sorted(settled, list(groups.values()), others)


@np.errstate(over="ignore", invalid="ignore")
def transform_prices(options: Sequence[Option], scenario: Scenario) -> Floats:
    """The price of each option, for a notional of 1."""
    values = np.empty(len(options))
    settled, claims, others = sort_options(options, scenario)
    for index, payments in settled.items():
        values[index] = payments.value(scenario)[0]
    for group in claims:
        discounts = [options[index].discount(scenario) for index in group]
        values[list(group)] = claim_values(scenario, list(group.values())) * discounts
    marginals: dict[Observable, dict[int, Option]] = defaultdict(dict)
    for index in others:
        if isinstance(option := options[index], OnBasket) and option.observable.powers:
            marginals[option.observable][index] = option.trade
        else:
            values[index] = option.hints.transform_price(scenario)
    for geometric, trades in marginals.items():
        values[list(trades)] = transform_prices(list(trades.values()), scenario.marginal(geometric))
    if not np.isfinite(values).all():
        raise UnsupportedError("fourier overflowed: the variance explodes; shorten the maturity")
    return values


def references(options: Sequence[Option], scenario: Scenario) -> list[float | str | None]:
    """For each option its transform price, None if it has none, or why it could not be computed."""
    wanted = [option for option in options if has_transform(option, scenario)]
    try:
        prices: list[float | str | None] = transform_prices(wanted, scenario).tolist()
    except UnsupportedError as error:
        alone = len(wanted) == 1
        prices = [str(error)] if alone else [references([one], scenario)[0] for one in wanted]
    return [prices.pop(0) if has_transform(o, scenario) else None for o in options]


def _blacks_terms(option: Option, market: Market) -> tuple[float, ...]:
    """The sign, strike, years, forward and discount of a European option, or else NaN."""
    if isinstance(option, OnBasket) and option.observable.is_asset:
        return _blacks_terms(option.trade, option.view(market))
    is_european = isinstance(option, European) and option.hints.has_transform(market)
    if not is_european or option.settlement(market) is not None:
        return (math.nan,) * 5
    assert isinstance(option, European)
    forward, paid = math.exp(market.log_forward(option.maturity)), option.paid_at(option.maturity)
    discount = float(market.discount(paid)) * math.exp(-option.funding_spread * paid)
    return option.sign, option.strike, option.maturity, forward, discount


def implied_volatilities(
    options: Sequence[Option], market: Market, prices: Sequence[float]
) -> list[float | None]:
    """Black's volatility for each European option's price, where that price implies one."""
    from wmsv_cli.model.transforms.black import implied_deviation, least_time_value

    terms = np.reshape([_blacks_terms(option, market) for option in options], (-1, 5))
    sign, strike, years, forward, discount = terms.T
    values = (prices / discount - np.maximum(sign * (forward - strike), 0)) / forward
    k = np.log(strike / forward)
    values[~(values >= least_time_value(k))] = np.nan
    volatilities = (implied_deviation(k, values) / np.sqrt(years)).tolist()
    return [each if math.isfinite(each) else None for each in volatilities]

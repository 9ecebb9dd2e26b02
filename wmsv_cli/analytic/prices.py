"""Transform prices: the `fourier` method, and the reference beside every simulated price."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.market import Market
from wmsv_cli.products.base import Claim, Option
from wmsv_cli.products.european import European
from wmsv_cli.products.variance_swap import VarianceSwap
from wmsv_cli.transforms.inversion import capped_mean, survival
from wmsv_cli.transforms.scenario import PowerProduct, Scenario


def has_transform(option: Option, market: Market) -> bool:
    known = option.claim() is not None or isinstance(option, VarianceSwap)
    return known and not market.dividend_times(option.maturity)


def _claim_values(scenario: Scenario, claims: Sequence[Claim]) -> Floats:
    """Undiscounted values of claims that differ only in sign and strike."""
    product, convexity = claims[0].on, scenario.log_convexity(claims[0].on)
    log_mean = scenario.log_level(product) + convexity
    strikes, signs = np.array([(claim.strike, claim.sign) for claim in claims]).T
    k, is_call = np.log(strikes) - log_mean, signs > 0

    def log_mgf(s: Complexes) -> Complexes:
        return scenario.process.log_mgf_of_sum(s, *product) - s * convexity

    if claims[0].digital:
        above = survival(log_mgf, k)
        return np.where(is_call, above, 1 - above)
    capped = np.exp(log_mean) * capped_mean(log_mgf, k)
    return np.asarray(
        np.maximum(np.where(is_call, np.exp(log_mean), strikes) - capped, 0.0)
    )  # −1e-16 at worst


@np.errstate(over="ignore", invalid="ignore")
def transform_prices(options: Sequence[Option], scenario: Scenario) -> Floats:
    """The price of each option. Options on the same underlying share one set of nodes."""
    market, values = scenario.market, np.empty(len(options))
    groups: dict[tuple[PowerProduct, bool], dict[int, Claim]] = defaultdict(dict)
    for index, option in enumerate(options):
        if not has_transform(option, market):
            cause = "cash dividends" if market.dividend_times(option.maturity) else "this option"
            raise UnsupportedError(
                f"fourier cannot price {option.label}: there is no transform for {cause}; use exact"
            )
        if isinstance(option, VarianceSwap):
            times = option.schedule(market)
            drifts = np.diff(market.log_forward([0.0, *times]))
            values[index] = option.settle(scenario.process.squared_returns(times, drifts))
        elif claim := option.claim():
            groups[claim.on, claim.digital][index] = claim
    for group in groups.values():
        values[list(group)] = _claim_values(scenario, list(group.values()))
    if not np.isfinite(values).all():
        raise UnsupportedError("fourier overflowed: the variance explodes; shorten the maturity")
    return values * market.discount([option.maturity for option in options])


def references(options: Sequence[Option], scenario: Scenario) -> list[float | str | None]:
    """For each option its transform price, None if it has none, or why it could not be computed."""
    wanted = [option for option in options if has_transform(option, scenario.market)]
    try:
        prices: list[float | str | None] = transform_prices(wanted, scenario).tolist()
    except UnsupportedError as error:
        alone = len(wanted) == 1
        prices = [str(error)] if alone else [references([one], scenario)[0] for one in wanted]
    return [prices.pop(0) if has_transform(o, scenario.market) else None for o in options]


def implied_volatility(option: Option, market: Market, price: float) -> float | None:
    """Black's volatility for a European option's price, where that price implies one."""
    from wmsv_cli.transforms.black import SMALLEST_TIME_VALUE, implied_deviation

    if not isinstance(option, European) or market.dividend_times(option.maturity):
        return None
    forward = np.exp(market.log_forward([option.maturity]))
    time_value = (price / market.discount(option.maturity) - option.intrinsic(forward)) / forward
    k = np.log(option.strike / forward)
    if not time_value[0] >= SMALLEST_TIME_VALUE * max(1, np.exp(k[0])):
        return None
    volatility = float(implied_deviation(k, time_value)[0] / np.sqrt(option.maturity))
    return volatility if np.isfinite(volatility) else None

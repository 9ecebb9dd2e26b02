"""From prices to volatilities, and down to the quotes that a desk would fit."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from wmsv_cli.arrays import Booleans, Floats
from wmsv_cli.calibration.quotes import arbitrage
from wmsv_cli.calibration.quotes.choices import Choices
from wmsv_cli.calibration.quotes.columns.chain import Chain
from wmsv_cli.calibration.quotes.columns.settlement import OPEN_TO_CLOSE
from wmsv_cli.calibration.quotes.curves import Curves
from wmsv_cli.calibration.quotes.expiries import Expiries
from wmsv_cli.calibration.quotes.ledger import Ledger
from wmsv_cli.calibration.quotes.premium import Lattice
from wmsv_cli.calibration.quotes.wings import wings_of
from wmsv_cli.model.transforms import black

_MIN_MATURITY, _MAX_MATURITY, _MIN_DELTA = 7 / 365, 3.0, 0.02
"""The default filters of a raw chain."""
_FORWARD_ERROR, _LARGEST_MOVE = 0.001, 0.02
"""A spot taken a minute apart is out by the first. A volatility that this moves by more than the
second is dropped, which at one month is beyond a delta of 0.9."""
_HALF_SPREAD = 0.005
"""In volatility, for testing a quote that has no spread for arbitrage."""


def _drop_by_maturity(chain: Chain, choices: Choices, ledger: Ledger) -> None:
    """A default gives way where it would leave nothing, as with a file of one short expiry."""
    to_close = chain.maturity + chain.settles_at_open * OPEN_TO_CLOSE
    for typed, default, sign, reason in (
        (choices.min_maturity, _MIN_MATURITY, 1, "short_maturity"),
        (choices.max_maturity, _MAX_MATURITY, -1, "long_maturity"),
    ):
        outside = sign * (to_close - (default if typed is None else typed)) < -1e-9
        if typed is not None or (chain.raw and not outside[ledger.kept].all()):
            ledger.drop(outside, reason)


def _american_volatilities(chain: Chain, price: Floats, which: Booleans, curves: Curves) -> Floats:
    result = np.full(len(price), np.nan)
    if which.any():
        markets = dict(zip(curves.times.tolist(), curves.underlyings(), strict=True))
        for _, rows in Expiries(chain.maturity, which).groups(chain.strike):
            maturity = float(chain.maturity[rows[0]])
            lattice = Lattice(markets[maturity], maturity)
            found = lattice.implied_deviation(chain.sign[rows], chain.strike[rows], price[rows])
            result[rows] = found / np.sqrt(maturity)
    return result


def _with_volatilities(
    chain: Chain, is_american: Booleans, curves: Curves, expiries: Expiries, ledger: Ledger
) -> Chain:
    """From the prices. The file's own volatilities stand in only where a price implies none."""
    forward, discount = curves.forward[expiries.index], curves.discount[expiries.index]
    intrinsic = np.maximum(chain.sign * (forward - chain.strike), 0)

    def as_european(price: Floats) -> Floats:
        rows, result = ledger.kept & np.isfinite(price), np.full(len(price), np.nan)
        if rows.any():
            k = np.log(chain.strike[rows] / forward[rows])
            value = ((price / discount - intrinsic) / forward)[rows]
            value[value < black.SMALLEST_TIME_VALUE * np.exp(np.maximum(k, 0))] = np.nan
            result[rows] = black.implied_deviation(k, value) / np.sqrt(chain.maturity[rows])
        return result

    def implied(price: Floats) -> Floats:
        european = as_european(price)
        early = is_american & np.isfinite(european)
        return np.where(early, _american_volatilities(chain, price, early, curves), european)

    def out_of_bounds(index: int) -> str:
        is_call = chain.sign[index] > 0
        high = discount[index] * (forward if is_call else chain.strike)[index]
        return (
            f"price: {chain.price[index]:g} is not strictly inside the no-arbitrage bounds of this "
            f"{'call' if is_call else 'put'}, {discount[index] * intrinsic[index]:.6g} and "
            f"{high:.6g}; check it, the spot and the rate"
        )

    volatility = implied(chain.price)
    gaps = np.abs(volatility - chain.implied_vol)
    if np.isfinite(gaps).any() and (gap := np.nanmedian(gaps)) > 0.005:
        ledger.warnings.append(
            f"The volatilities are recomputed from the prices, and differ from the file's by about "
            f"{100 * gap:.2g} points; --column implied_vol=HEADING keeps the file's."
        )
    volatility = np.where(np.isnan(volatility), chain.implied_vol, volatility)
    if is_american.any():
        ledger.drop(np.isnan(volatility) & np.isfinite(as_european(chain.price)), "exercised")
    outside = np.flatnonzero(ledger.kept & np.isnan(volatility))
    if len(outside) > max(ledger.kept.sum() / 2, 3):
        first = int(outside[0])
        ledger.refuse(
            "most of its prices imply no volatility; check --spot, --price-unit and --column. "
            f"On line {ledger.lines[first]}, {out_of_bounds(first)}"
        )
    ledger.drop(np.isnan(volatility), "arbitrage", out_of_bounds)
    if "bid" not in chain.roles:
        return replace(chain, implied_vol=volatility)
    return replace(
        chain, implied_vol=volatility, bid_vol=implied(chain.bid), ask_vol=implied(chain.ask)
    )


def _drop_arbitrage(chain: Chain, k: Floats, expiries: Expiries, ledger: Ledger) -> None:
    mid, root_time = chain.implied_vol, np.sqrt(np.where(ledger.kept, chain.maturity, 1))
    bid = np.where(np.isnan(chain.bid_vol), np.maximum(mid - _HALF_SPREAD, mid / 2), chain.bid_vol)
    ask = np.where(np.isnan(chain.ask_vol), mid + _HALF_SPREAD, chain.ask_vol)
    bid, mid, ask = bid * root_time, mid * root_time, ask * root_time
    across, calendar = np.zeros((2, len(k)), dtype=bool)
    earlier = None
    for _, rows in expiries.groups(chain.strike):
        if len(rows) > 2:
            across[rows] = arbitrage.across_strikes(k[rows], bid[rows], mid[rows], ask[rows])
            rows = rows[~across[rows]]
        if earlier is not None and len(earlier):
            calendar[rows] = arbitrage.below_earlier(k[rows], ask[rows], k[earlier], bid[earlier])
        earlier = rows
    if (share := np.sum(across | calendar) / max(ledger.kept.sum(), 20)) > 0.25:
        ledger.warnings.append(
            f"{share:.0%} of the quotes allow an arbitrage; check that they are of one underlying "
            "and one time."
        )
    for which, against in ((across, "the strikes beside it"), (calendar, "the expiry before it")):
        ledger.drop(which, "arbitrage", lambda _, a=against: f"allows an arbitrage against {a}")  # type: ignore[misc]


def _stands_in(chain: Chain, curves: Curves, expiries: Expiries) -> Booleans:
    """The quotes that count in the money too, since their expiry lists only calls or only puts.

    A price must be bid above its intrinsic value, which takes a known forward.
    """
    calls, puts = (np.isin(chain.maturity, chain.maturity[chain.sign == s]) for s in (1, -1))
    forward, discount = curves.forward[expiries.index], curves.discount[expiries.index]
    has_time_value = np.fmin(chain.bid, chain.price) > discount * np.abs(forward - chain.strike)
    is_forward_known = curves.dividend_yield.source is not None
    return np.asarray((calls != puts) & (np.isnan(chain.price) | has_time_value & is_forward_known))


def _drop_deep_in_the_money(chain: Chain, k: Floats, ledger: Ledger) -> None:
    """There a price is mostly the forward, and its volatility mostly the forward's error."""
    rows = np.flatnonzero(ledger.kept & np.isfinite(chain.price) & (chain.sign * k < 0))
    root_time = np.sqrt(chain.maturity[rows])
    deviation = chain.implied_vol[rows] * root_time
    delta = ndtr(chain.sign[rows] * (deviation / 2 - k[rows] / deviation))
    vega = black.vega(k[rows], deviation) * root_time
    is_deep = delta * _FORWARD_ERROR > vega * _LARGEST_MOVE
    ledger.drop(np.isin(np.arange(len(k)), rows[is_deep]), "in_the_money")
    if not is_deep.all():
        move = np.max(delta[~is_deep] * _FORWARD_ERROR / vega[~is_deep])
        ledger.notes.append(
            f"Where only calls or only puts are listed, those in the money are kept. An error of "
            f"{_FORWARD_ERROR:.1%} in the forward moves them by up to {100 * move:.1f} points."
        )


def cleaned(
    chain: Chain,
    is_american: Booleans,
    curves: Curves,
    expiries: Expiries,
    choices: Choices,
    ledger: Ledger,
) -> tuple[Chain, Booleans]:
    """The chain with its volatilities, and which of the dropped quotes are its wings.

    A plain list loses only what has no volatility, and what a typed filter leaves out.
    """
    forward = curves.forward[expiries.index]
    k = np.log(np.where(ledger.kept, chain.strike, forward) / forward)
    _drop_by_maturity(chain, choices, ledger)
    if chain.raw:
        in_the_money = chain.sign == np.where(k < 0, 1, -1)
        ledger.drop(in_the_money & ~_stands_in(chain, curves, expiries), "in_the_money")
    elif curves.rate.source is None and curves.dividend_yield.source is None:
        # With no curves to go by, the file's volatilities are surer than its prices.
        chain = replace(chain, price=np.where(np.isnan(chain.implied_vol), chain.price, np.nan))
    chain = _with_volatilities(chain, is_american, curves, expiries, ledger)
    if chain.raw:
        _drop_deep_in_the_money(chain, k, ledger)
        _drop_arbitrage(chain, k, expiries, ledger)
    deviation = chain.implied_vol * np.sqrt(np.where(ledger.kept, chain.maturity, np.nan))
    delta = ndtr(np.where(k < 0, -1, 1) * (deviation / 2 - k / deviation))
    least = _MIN_DELTA * chain.raw if choices.min_delta is None else choices.min_delta
    far = ledger.kept & (delta < least)
    ledger.drop(far, "low_delta")
    if ledger.kept.any() and not 0.02 < (usual := np.median(chain.implied_vol[ledger.kept])) < 2:
        ledger.warnings.append(f"The median volatility is {usual:.2%}; check the units.")
    return chain, wings_of(chain, chain.strike < forward, ledger.kept, far & chain.raw)

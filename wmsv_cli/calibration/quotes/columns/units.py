"""Strikes and prices that are not in the currency of the spot."""

import re
from dataclasses import replace

import numpy as np

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.calibration.quotes.choices import Choices
from wmsv_cli.calibration.quotes.columns.chain import Chain
from wmsv_cli.calibration.quotes.columns.stated import Stated
from wmsv_cli.calibration.quotes.expiries import Expiries
from wmsv_cli.calibration.quotes.ledger import Ledger
from wmsv_cli.calibration.quotes.tables.table import Table
from wmsv_cli.model.market import accrued
from wmsv_cli.model.transforms import black

_HOW = {
    "percent": "in per cent of the spot",
    "ratio": "as fractions of the spot",
    "thousandths": "in thousandths",
    "hundredths": "in hundredths",
}


def _guessed_strike_unit(table: Table, chain: Chain, spot: float, ledger: Ledger) -> str:
    strike, sign = chain.strike[ledger.kept], chain.sign[ledger.kept]
    low, middle, high = np.quantile(strike, [0.01, 0.5, 0.99], method="nearest")
    if low <= 1 <= high < 5 and spot > 2 * high:
        return "ratio"
    if low < 100 < high and not 90 < spot < 110:
        puts, calls = strike[sign < 0], strike[sign > 0]
        turns = 100 in strike and len(puts) and len(calls) and puts.max() <= 100 <= calls.min()
        margin = 1.15 if table.kind == "grid" and 100 in strike else 2
        if (turns and not 80 < spot < 125) or not low / margin < spot < high * margin:
            return "percent"
        if turns:
            ledger.warnings.append(
                "The strikes are taken as cash, though the puts end at 100; if they are in per "
                "cent of the spot, give --strike-unit percent."
            )
    if 300 < middle / spot < 3000:
        return "thousandths"
    return "hundredths" if 70 < middle / spot < 140 else "cash"


def with_cash_strikes(
    table: Table, chain: Chain, spot: float, forward: Floats, choices: Choices, ledger: Ledger
) -> Chain:
    """`forward` is for a moneyness that is measured against it, and is NaN if unknown."""
    strike, unit = chain.strike, choices.strike_unit
    column = table.columns.get("strike", table.columns.get("symbol")) or table.columns["moneyness"]
    heading, base = column.heading.lower(), np.full(len(strike), spot)
    has_percent = column.unit == "percent" or "%" in column[0]
    relative = has_percent or not table.columns.keys() & {"strike", "symbol"}
    if relative and re.search(r"forward|fwd|\bk ?/ ?f|^kf", heading):
        if np.isnan(forward[ledger.kept]).any():
            ledger.refuse(
                f"{column.heading} needs forwards; give --column forward=HEADING, or both --rate "
                "and --dividend-yield"
            )
        base = forward
    if relative and "log" in heading:
        strike = np.exp(np.clip(strike, -50, 50))
    elif relative and np.median(strike[ledger.kept]) < 0.3:
        ledger.refuse(
            f"{column.heading} must be the strike over the spot, such as 0.9 or 90%; for its "
            "logarithm, write `log moneyness` or `log forward moneyness`"
        )
    if relative and (has_percent or unit is None):
        unit = "percent" if np.median(strike[ledger.kept]) > 10 else "ratio"
        against = "forward" if base is forward else "spot"
        ledger.notes.append(f"{column.heading} is taken as the strike over the {against}.")
    guess = unit or _guessed_strike_unit(table, chain, spot, ledger)
    if unit is None and guess != "cash":
        checked_by_prices = guess.endswith("ths") and np.isfinite(chain.price).any()
        (ledger.notes if checked_by_prices else ledger.warnings).append(
            f"The strikes are taken to be {_HOW[guess]}; --strike-unit overrides that."
        )
    if guess in ("percent", "ratio"):
        strike = strike * base / (100 if guess == "percent" else 1)
    strike = strike / {"thousandths": 1000, "hundredths": 100}.get(guess, 1)

    low, high = strike[ledger.kept].min(), strike[ledger.kept].max()
    apart = (
        f"strikes, {low:.6g} to {high:.6g}, are all on one side of the spot, {spot:.8g}; "
        "check --spot and --strike-unit"
    )
    if not low / 10 < spot < high * 10:
        ledger.refuse(f"its {apart}")
    if not low / 1.15 < spot < high * 1.15:
        ledger.warnings.append(f"The {apart}.")
    ledger.drop(
        ~((strike > spot / 100) & (strike < spot * 100)),
        "unreadable",
        lambda i: f"strike: {strike[i]:g} is over 100 times away from the spot; check the units",
    )
    return replace(chain, strike=strike)


def _typical_volatility(chain: Chain, rows: Integers, spot: float, unit: float) -> float:
    """Of the quotes nearest the money, if their prices are in this unit."""
    k, sign = np.log(chain.strike[rows] / spot), chain.sign[rows]
    value = chain.price[rows] * unit / spot - np.maximum(sign * (1 - np.exp(k)), 0)
    volatility = black.implied_deviation(k, value) / np.sqrt(chain.maturity[rows])
    return float(np.median(np.where(np.isnan(volatility), np.where(value > 0, 99, 0), volatility)))


def priced_in_underlying(
    table: Table, chain: Chain, spot: float, expiries: Expiries, choices: Choices, ledger: Ledger
) -> bool:
    """Whether the prices are fractions of the underlying, as options on bitcoin are quoted."""
    priced = ledger.kept & np.isfinite(chain.price)
    if choices.price_unit is not None or not priced.any():
        return choices.price_unit == "underlying" and bool(priced.any())
    column = table.columns[chain.roles[0]]
    if column.unit in ("coins", "percent") or any("%" in text for text in column.texts[:20]):
        return True
    if (
        spot < 5
        or np.median(chain.price[priced]) > 1
        or (chain.price[priced & (chain.sign > 0)] > 1).any()
    ):
        return False
    distance = np.abs(np.log(np.where(priced, chain.strike, np.inf) / spot))
    rows = np.lexsort((distance, expiries.index))
    rows = rows[priced[rows]]
    rows = rows[np.diff(expiries.index[rows], prepend=-1) > 0]
    as_cash, as_underlying = (_typical_volatility(chain, rows, spot, unit) for unit in (1, spot))
    too_low = (0.03 if chain.raw else 0.01) if spot < 500 else min(0.15, as_underlying / 3)
    return as_cash < too_low and 0.05 < as_underlying < 2.5


def with_cash_prices(
    chain: Chain, stated: Stated, spot: float, expiries: Expiries, choices: Choices, ledger: Ledger
) -> tuple[Chain, Stated]:
    """An exchange that quotes in coins values them at the forward, and counts no interest."""
    is_sure = spot >= 500 or choices.price_unit is not None
    (ledger.notes if is_sure else ledger.warnings).append(
        "The prices are taken to be in the underlying; --price-unit overrides that."
    )
    forward = np.where(np.isnan(stated.forward), stated.underlying, stated.forward)
    unit = np.full(len(chain.price), spot)
    if np.isfinite(forward).all() and (forward != spot).any():
        times = expiries.times
        rates = (
            stated.rates(times) if choices.rate is None else accrued(choices.rate, times) / times
        )
        if np.isnan(rates).any():
            rates = np.zeros_like(times)
            stated = replace(stated, rate_source="the convention for prices in coins: no interest")
        stated = replace(stated, forward=forward, discount=np.exp(-rates * times))
        unit = (forward * stated.discount)[expiries.index]
    cash = replace(chain, price=chain.price * unit, bid=chain.bid * unit, ask=chain.ask * unit)
    return cash, stated

"""How well American chains are read: QuantLib prices them from a known smile, and wmsv reads them.

It needs the `bench` extra.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import QuantLib as ql

import wmsv_cli as wmsv

TODAY, SPOT = ql.Date(5, 1, 2026), 100.0
DAYS = (30, 91, 182, 365, 730)
QUARTERLY = {20 + 91 * quarter: 0.8 for quarter in range(8)}
MARKETS = {
    "yield": (0.05, 0.015, {}),
    "high-rate": (0.12, 0.02, {}),
    "high-yield": (0.01, 0.05, {}),
    "cash": (0.05, 0.0, QUARTERLY),
}
"""The rate, the yield, and cash dividends by their days from today."""
HEADER = "days,strike,call_bid,call_ask,put_bid,put_ask"


def volatility(strike, maturity):
    k = np.log(strike / SPOT)
    return 0.25 + 0.01 * maturity - 0.12 * k + 0.08 * k**2


def american(right, strike, days, rate, dividend_yield, cash):
    """By QuantLib's boundary method, or with cash dividends by finite differences."""
    count = ql.Actual365Fixed()
    flat = ql.BlackConstantVol(TODAY, ql.NullCalendar(), volatility(strike, days / 365), count)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(SPOT)),
        *(
            ql.YieldTermStructureHandle(ql.FlatForward(TODAY, r, count))
            for r in (dividend_yield, rate)
        ),
        ql.BlackVolTermStructureHandle(flat),
    )
    engine = ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.accurateScheme())
    if due := [day for day in cash if day <= days]:
        dividends = ql.DividendVector([TODAY + day for day in due], [cash[day] for day in due])
        grid = 400, 400, 0, ql.FdmSchemeDesc.Douglas(), False, -1.0
        escrowed = ql.FdBlackScholesVanillaEngine.Escrowed
        engine = ql.FdBlackScholesVanillaEngine(process, dividends, *grid, escrowed)
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(right, strike), ql.AmericanExercise(TODAY, TODAY + days)
    )
    option.setPricingEngine(engine)
    return option.NPV()


def chain(market, expiries=DAYS, strikes=13):
    """Out to two standard deviations, with spreads of 2% up to a price of 5."""
    lines = [HEADER]
    for days in expiries:
        for strike in SPOT * np.exp(0.25 * np.sqrt(days / 365) * np.linspace(-2, 2, strikes)):
            cells = [days, strike := round(float(strike), 2)]
            for right in (ql.Option.Call, ql.Option.Put):
                price = american(right, strike, days, *market)
                cells += [f"{price + side * 0.01 * min(price, 5):.4f}" for side in (-1, 1)]
            lines.append(",".join(map(str, cells)))
    return "\n".join(lines) + "\n"


def errors(path, market, **choices):
    """The worst errors of a volatility, in points, and of a forward, in per cent."""
    rate, dividend_yield, cash = market
    quotes = wmsv.read_quotes(path, spot=SPOT, **choices)
    maturity = quotes.maturity
    paid = sum(a * np.exp(-rate * d / 365) * (d / 365 <= maturity) for d, a in cash.items())
    forward = (SPOT - paid) * np.exp((rate - dividend_yield) * maturity)
    vol = np.abs(quotes.implied_vol - volatility(quotes.strike, maturity)).max()
    return f"{100 * vol:.2f} | {100 * np.abs(quotes.forward / forward - 1).max():.2f}%"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--save", action="store_true", help="write the chains of tests/quotes")
    ql.Settings.instance().evaluationDate = TODAY
    if parser.parse_args().save:
        for name in ("yield", "high-yield", "cash"):
            folder = Path(__file__).resolve().parents[2] / "tests" / "quotes" / "american"
            (folder / f"{name}.csv").write_text(chain(MARKETS[name]), "utf-8")
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "chain.csv")
        print("| Chain | Volatility | Forward | As European: volatility | Forward |")
        for name, market in MARKETS.items():
            path.write_text(chain(market), "utf-8")
            cash = {"dividends": {f"{day}d": amount for day, amount in market[2].items()}}
            read = errors(path, market, **cash), errors(path, market, exercise="european")
            print(f"| {name} | {' | '.join(read)} |")
        path.write_text(chain(MARKETS["yield"], range(10, 760, 30), 200), "utf-8")
        start = time.process_time()
        worst = errors(path, MARKETS["yield"])
        print(f"10,000 options: {worst}, in {time.process_time() - start:.1f} CPU seconds")


if __name__ == "__main__":
    main()

"""How closely a fit that took cash dividends reprices its quotes by exact simulation.

    python scripts/validate/cash_dividends.py [--paths 2097152]

The quotes are exact simulations of a known stock. They are fitted twice: with the cash dividends,
and with a yield that gives the same forwards. Each fit is then simulated with the cash dividends,
on the random numbers of the quotes.
"""

import argparse
import logging
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

import wmsv_cli as wmsv
from scripts.tables import print_table
from wmsv_cli.model.transforms import black

STOCK = wmsv.Heston(v0=0.09, kappa=2, theta=0.09, sigma=0.7, rho=-0.6)
MATURITIES, DEVIATIONS = np.array([0.25, 0.5, 1, 2]), np.linspace(-2, 1.5, 8)


def simulated(model, quotes, paths):
    """Black's volatilities of the exact prices, and their standard errors."""
    k, scale = np.log(quotes.strike / quotes.forward), quotes.discount * quotes.forward
    options = [
        wmsv.European(right="put" if side < 0 else "call", strike=strike, maturity=maturity)
        for side, strike, maturity in zip(k, quotes.strike, quotes.maturity, strict=True)
    ]
    config = wmsv.Config(model=model, market=quotes.market, options=options)
    results = wmsv.price(config, paths=paths, seed=1, variance_reduction=True)
    prices, errors = np.array([(r.price, r.std_error) for r in results]).T / scale
    deviation, root_time = black.implied_deviation(k, prices), np.sqrt(quotes.maturity)
    return deviation / root_time, errors / black.vega(k, deviation) / root_time


def row(yearly, paths):
    dividends = [{"time": 0.1 + quarter / 4, "amount": yearly / 4} for quarter in range(8)]
    market = wmsv.Market(spot=100, rate=0.04, dividends=dividends)
    maturity, ones = MATURITIES.repeat(len(DEVIATIONS)), np.ones(MATURITIES.size * DEVIATIONS.size)
    strike = 100 * np.exp(0.3 * np.outer(np.sqrt(MATURITIES), DEVIATIONS)).ravel()
    blank = wmsv.Quotes(market, maturity, strike, ones, ones)
    quoted, noise = simulated(STOCK, blank, paths)
    quotes, cells = replace(blank, implied_vol=quoted), [noise]
    for seen in (quotes, quotes.with_dividends_as_yield()):
        cells.append(
            simulated(wmsv.calibrate(seen, "heston").config.model, quotes, paths)[0] - quoted
        )
    return f"{yearly}%", *(f"{100 * np.abs(cell).max():.2f}" for cell in cells)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--paths", type=int, default=2**21)
    paths = parser.parse_args().paths
    logging.disable(logging.WARNING)
    columns = "Dividends a year", "Standard error", "Fitted with cash", "Fitted with a yield"
    print_table("Largest error in volatility points", columns, [row(y, paths) for y in (2, 6)])


if __name__ == "__main__":
    main()

"""Write configs/chain.csv: an option chain, as an exchange would list it, from a known model.

python scripts/generate/make_chain.py
"""

import argparse
import math
from datetime import date
from pathlib import Path

import numpy as np

import wmsv_cli as wmsv

TODAY = date(2026, 1, 5)
MARKET = wmsv.Market(spot=100, rate={0.25: 0.04, 2: 0.035}, dividend_yield=0.015)
MODEL = wmsv.Wishart(
    x0=[[0.012, 0.004], [0.004, 0.014]],
    delta=1.3,
    H=[[-2.5, 0.3], [0.3, -0.6]],
    Sigma=[[0.3, 0.03], [0.0, 0.13]],
    R=[[-0.85, 0.0], [0.0, -0.55]],
    jumps=wmsv.Jumps(intensity=0.15, mean=-0.15, stdev=0.12),
)
CONFIG = wmsv.Config(model=MODEL, market=MARKET)
STRIKE_STEPS = {
    date(2026, 2, 20): 1,
    date(2026, 3, 20): 2,
    date(2026, 4, 17): 2,
    date(2026, 6, 18): 2.5,
    date(2026, 9, 18): 2.5,
    date(2026, 12, 18): 5,
    date(2027, 6, 17): 5,
    date(2027, 12, 17): 5,
}


def market_around(value: float, time_value: float) -> str:
    """A bid and an ask in whole cents. As on an exchange, the dearer options have wider spreads."""
    half = 0.005 + 0.008 * time_value + 0.002 * (value - time_value)
    bid, ask = math.floor(100 * (value - half)), math.ceil(100 * (value + half))
    return f"{max(bid, 0) / 100:.2f},{ask / 100:.2f}"


def rows_for(config: wmsv.Config, symbol: str, expiry: date, step: float) -> list[str]:
    maturity = (expiry - TODAY).days / 365
    spot = config.market.spot
    low, high = (round(spot * math.exp(z * math.sqrt(maturity)) / step) for z in (-0.6, 0.38))
    strikes = (step * np.arange(low, high + 1)).tolist()
    options = [
        wmsv.European(right=right, strike=strike, maturity=maturity)
        for strike in strikes
        for right in ("call", "put")
    ]
    results = wmsv.price(config.replace(options=options), method="fourier")
    prices = np.reshape([result.price for result in results], (-1, 2))
    return [
        f"{expiry:%a %b %d %Y},"
        f"{symbol}{expiry:%y%m%d}C{1000 * strike:08.0f},{market_around(call, min(call, put))},"
        f"{strike:.2f},"
        f"{symbol}{expiry:%y%m%d}P{1000 * strike:08.0f},{market_around(put, min(call, put))}"
        for strike, (call, put) in zip(strikes, prices.tolist(), strict=True)
    ]


def chain(
    config: wmsv.Config = CONFIG,
    symbol: str = "DEMO",
    title: str = "INDEX (generated from a Wishart model with jumps)",
    strike_steps: dict[date, float] = STRIKE_STEPS,
) -> str:
    lines = [
        f"{symbol} {title},Last: {config.market.spot:.2f}",
        f'"Date: {TODAY:%B} {TODAY.day}, {TODAY.year} at 4:00 PM EST"',
        "Expiration Date,Calls,Bid,Ask,Strike,Puts,Bid,Ask",
        *(
            row
            for expiry, step in strike_steps.items()
            for row in rows_for(config, symbol, expiry, step)
        ),
    ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__.splitlines()[0]).parse_args()
    (Path(__file__).resolve().parents[2] / "configs" / "chain.csv").write_text(chain(), "utf-8")

"""Write the chains and the closes that come with `wmsv init worst-of`, all from known models.

Each chain is from a one-asset model with jumps, and so not from the model that is fitted to them.

python scripts/generate/make_worst_of.py
"""

import argparse
import sys
from datetime import date, timedelta
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

import numpy as np

import wmsv_cli as wmsv
from scripts.generate.make_chain import MARKET, MODEL, TODAY, chain

FOLDER = Path(__file__).resolve().parents[2] / "configs"
ASSETS = {  # spot, yield, and the variance as a multiple of that of chain.csv
    "A": (100, 0.015, 1.0),
    "B": (84, 0.03, 1.5),
    "C": (120, 0.005, 2.0),
}
CORRELATION = [[1, 0.7, 0.55], [0.7, 1, 0.6], [0.55, 0.6, 1]]
STRIKE_STEPS = {
    date(2026, 3, 20): 2.5,
    date(2026, 6, 18): 5,
    date(2026, 12, 18): 5,
    date(2027, 6, 17): 10,
    date(2027, 12, 17): 10,
}


def chain_of(name: str) -> str:
    spot, dividend_yield, scale = ASSETS[name]
    model = MODEL.replace(x0=scale * np.array(MODEL.x0), Sigma=scale**0.5 * np.array(MODEL.Sigma))
    config = wmsv.Config(
        model=model, market=MARKET.replace(spot=spot, dividend_yield=dividend_yield)
    )
    return chain(config, name, "INDEX (generated)", STRIKE_STEPS)


def closes() -> str:
    """A year of weekdays up to yesterday, of a lognormal walk that ends at today's spots."""
    days = [TODAY - timedelta(back) for back in range(365, 0, -1)]
    days = [day for day in days if day.weekday() < 5]
    spots, _, scales = np.transpose(list(ASSETS.values()))
    normals = np.random.default_rng(6).standard_normal((len(days), 3))
    returns = normals @ np.linalg.cholesky(CORRELATION).T * np.sqrt(0.03 * scales / 260)
    prices = spots * np.exp(-np.cumsum(returns[::-1], axis=0)[::-1])
    rows = (
        ",".join([str(day), *(f"{p:.2f}" for p in row)])
        for day, row in zip(days, prices, strict=True)
    )
    return "\n".join([",".join(["Date", *ASSETS]), *rows]) + "\n"


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__.splitlines()[0]).parse_args()
    for asset in ASSETS:
        (FOLDER / f"{asset.lower()}.csv").write_text(chain_of(asset), "utf-8")
    (FOLDER / "abc-closes.csv").write_text(closes(), "utf-8")

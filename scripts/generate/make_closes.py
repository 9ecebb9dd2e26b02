"""Write configs/closes.csv: a year of closes from the model of configs/chain.csv, up to its date.

python scripts/generate/make_closes.py
"""

import argparse
import sys
from datetime import date
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

import numpy as np

import wmsv_cli as wmsv
from scripts.generate.make_chain import MARKET, MODEL, TODAY
from wmsv_cli.model.calendars import Rule

FIRST = date(2025, 1, 2)


def closes() -> str:
    days = Rule(every="1d", calendar="NYSE").days(FIRST, TODAY)
    times = [(day - FIRST).days / 365 for day in days]
    path = wmsv.sample(wmsv.Config(model=MODEL, market=MARKET), times, paths=2, seed=1).log_price[0]
    prices = MARKET.spot * np.exp(path - path[-1])
    rows = [f"{day},{price:.2f}" for day, price in zip(days, prices, strict=True)]
    # Today's close is left out, so that today's fixings follow spot.
    return "\n".join(["Date,Close", *rows[:-1]]) + "\n"


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__.splitlines()[0]).parse_args()
    (Path(__file__).resolve().parents[2] / "configs" / "closes.csv").write_text(closes(), "utf-8")

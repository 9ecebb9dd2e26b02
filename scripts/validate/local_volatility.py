"""Prices under `local: true` against QuantLib, the transform and Dupire's equation.

All the sections take about five minutes.
"""

import argparse
import math
import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

import numpy as np
from scipy.special import ndtri

import wmsv_cli as wmsv
from scripts.bench import peers
from scripts.tables import print_table
from scripts.validate.dupire import value
from tests.cases import INDEX_FIT, PAPER
from tests.local.cases import HESTON, TIGHT, config_of, knock_out

RATE = {"spot": 100, "rate": 0.05}
MODELS = {
    "Heston": HESTON,
    "tight fit": TIGHT,
    "index fit": config_of(INDEX_FIT, ()).model.replace(local=True),
    "Wishart": PAPER.replace(local=True),
    "spike": HESTON.replace(v0=0.02, kappa=0.5, theta=0.04, sigma=1.0, rho=-0.8),
    "rare crash": HESTON.replace(sigma=0.1, jumps={"intensity": 0.1, "mean": -0.4, "stdev": 0.02}),
}


def quantlib(_):
    import QuantLib as ql

    put = wmsv.American(right="put", strike=100, maturity=1)
    rows = []
    for option in (
        knock_out("down_out", 80, "continuous"),
        knock_out("up_out", 125, "continuous"),
        put,
    ):
        config = config_of(HESTON, option, RATE)
        process = peers.quantlib_local_process(config)
        # Its barrier's error falls only as 1 / steps, and is 0.5% with 400 of them.
        grid = process, 25_000, 400, 0, ql.FdmSchemeDesc.Douglas(), True
        if option is put:
            exercise = ql.AmericanExercise(peers.quantlib_date(0), peers.quantlib_date(1))
            contract = ql.VanillaOption(peers.quantlib_payoff(option), exercise)
            contract.setPricingEngine(ql.FdBlackScholesVanillaEngine(*grid))
        else:
            contract = peers.quantlib_knock_out(option)
            contract.setPricingEngine(ql.FdBlackScholesBarrierEngine(*grid))
        (own,) = wmsv.price(config, paths=200_000, seed=1, variance_reduction=True)
        rows.append(
            (
                own.option,
                f"{own.price:.4f} ± {own.std_error:.4f}",
                f"{own.grid_gap:.4f}",
                f"{contract.NPV():.4f}",
            )
        )
    print_table(
        "Heston's twin", ("option", "wmsv", "grid_gap", "QuantLib's finite differences"), rows
    )


def vanillas(_):
    """From 10 to 90 delta, without a hedge."""
    rows = []
    for time in (1 / 12, 0.25, 1, 3):
        strikes = np.full(5, 100.0)
        for _ in range(8):
            smile = wmsv.smile(config_of(TIGHT, ()), strikes.tolist(), [time])
            vols = np.array([point.implied_vol for point in smile.points])
            scores = ndtri([0.9, 0.75, 0.5, 0.25, 0.1])
            strikes, used = 100 * np.exp(vols**2 * time / 2 - scores * vols * time**0.5), strikes
        options = [
            wmsv.European(right="put" if k < 100 else "call", strike=k, maturity=time) for k in used
        ]
        results = wmsv.price(config_of(TIGHT, options), method="split", paths=8e6, seed=1)
        gaps = 100 * (np.array([result.implied_vol for result in results]) - vols)
        z = max(abs(r.price - r.reference) / r.std_error for r in results)
        rows.append((f"{time:.3g}", results[0].steps, f"{np.abs(gaps).max():.3f}", f"{z:.1f}"))
    columns = "years", "steps", "worst error, points", "in standard errors"
    print_table("Simulated vanillas under a tight fit's twin", columns, rows)


def coverage(runs):
    """Hedged prices, whose errors are small enough to show a bias."""
    bermudan = wmsv.Bermudan(right="put", strike=100, maturity=1, dates=6)
    trades = knock_out("down_out", 75, 4, 2), knock_out("up_out", 115, 12), bermudan
    rows, every = [], []
    for name, model in MODELS.items():
        for option in trades:
            config = config_of(model, option, RATE)
            truth, how = value(config), {"paths": 20_000, "variance_reduction": True}
            found = [wmsv.price(config, seed=seed, **how)[0] for seed in range(runs)]
            every += (scores := [(r.price - truth) / r.std_error for r in found])
            figures = np.mean(scores), math.sqrt(np.mean(np.square(scores)))
            error = np.median([r.std_error for r in found]) / truth
            rows.append(
                (name, option.terms(), f"{error:.2%}", *(f"{each:.2f}" for each in figures))
            )
    title = f"{np.mean(np.abs(every) < 1.96):.1%} of {len(every)} intervals hold Dupire's value"
    print_table(title, ("model", "option", "std err", "mean z", "rms z"), rows)


def main():
    sections = {each.__name__: each for each in (quantlib, vanillas, coverage)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=sections, help="by default all")
    parser.add_argument("--runs", type=int, default=12, help="of each case, for coverage")
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else sections:
        sections[name](arguments.runs)


if __name__ == "__main__":
    main()

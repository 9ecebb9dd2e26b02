"""Heston barriers and early exercise against independent methods. Exits 1 on a disagreement.

Early exercise is compared with QuantLib's finite differences, which the `bench` extra installs.
QuantLib's barriers are watched continuously, so ours are compared with a fine `qe` run.
"""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

import numpy as np
import QuantLib as ql

import wmsv_cli as wmsv
from scripts.bench.peers import quantlib_date, quantlib_payoff, quantlib_process
from scripts.tables import print_table

MODEL = wmsv.Heston(v0=0.04, kappa=1.5, theta=0.06, sigma=0.6, rho=-0.7)
MARKET = wmsv.Market(spot=100, rate=0.05)
DIVIDENDS = MARKET.replace(dividends=[{"time": 0.25, "amount": 2}, {"time": 0.75, "amount": 4}])
LOWER_BOUND_GAP = 0.005
"""How far below the true price a fitted exercise rule may leave us, as a share of it."""


def on_grid(config, sizes):
    process, (option,) = quantlib_process(config), config.options
    dates = [quantlib_date(time) for time in option.schedule(config.market)]
    if option.type == "bermudan":
        exercise = ql.BermudanExercise(dates)
    else:
        exercise = ql.AmericanExercise(quantlib_date(0), dates[-1])
    dividends = [ql.FixedDividend(d.amount, quantlib_date(d.time)) for d in config.market.dividends]
    contract = ql.VanillaOption(quantlib_payoff(option), exercise)
    contract.setPricingEngine(ql.FdHestonVanillaEngine(ql.HestonModel(process), dividends, *sizes))
    return contract.NPV()


def parity_defect(config):
    """How far the grid's European put is below what its call implies.

    A dividend cannot take QuantLib's price below the lowest point of its grid, which costs a put.
    """
    (option,), market = config.options, config.market
    if option.right == "call" or not market.dividends:
        return 0.0
    terms = {"strike": option.strike, "maturity": option.maturity, "dates": 1}
    call, put = (
        on_grid(config.replace(options=[wmsv.Bermudan(right=right, **terms)]), (360, 300, 100))
        for right in ("call", "put")
    )
    paid = [(option.maturity, option.strike), *market.dividends_due()]
    return call - market.spot + sum(amount * market.discount(t) for t, amount in paid) - put


def by_finite_differences(config):
    """The finer of two grids, with the change from the coarser as its error.

    The variance needs the most points, since the model breaks Feller's condition.
    """
    coarse, fine = (on_grid(config, (360 * k, 150 * k, 200 * k)) for k in (1, 2))
    defect = parity_defect(config)  # so deep in the money, the holder waits for the dividend
    return fine + defect, abs(fine - coarse) + abs(defect) / 4


def by_fine_qe(config):
    (result,) = wmsv.price(config, method="qe", steps=240, seed=2)
    return result.price, result.std_error


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    call, put = ({"right": right, "strike": 100, "maturity": 1} for right in ("call", "put"))
    cases = [
        (wmsv.Barrier(kind="down_out", barrier=90, dates=12, **call), MARKET, by_fine_qe),
        (wmsv.Barrier(kind="up_out", barrier=125, dates=12, **call), MARKET, by_fine_qe),
        (wmsv.Barrier(kind="down_in", barrier=80, dates=12, **put), MARKET, by_fine_qe),
        (wmsv.Barrier(kind="up_in", barrier=110, dates=12, **put), DIVIDENDS, by_fine_qe),
        (wmsv.Bermudan(dates=4, **put), MARKET, by_finite_differences),
        (wmsv.Bermudan(dates=12, **put), MARKET, by_finite_differences),
        (wmsv.American(**call), DIVIDENDS, by_finite_differences),
        (wmsv.American(**put), DIVIDENDS, by_finite_differences),
    ]
    rows = []
    for option, market, other in cases:
        config = wmsv.Config(model=MODEL, market=market, option=option)
        config = config.with_settings(paths=2_000_000, variance_reduction=True)
        (ours,), (theirs, error) = wmsv.price(config, seed=1), other(config)
        noise, gap = np.hypot(ours.std_error, error), ours.price - theirs
        room = 4 * noise + (ours.grid_gap or 0.0)
        agrees = -room - LOWER_BOUND_GAP * theirs * ours.lower_bound < gap < room
        label = option.label + (", dividends" if market.dividends else "")
        numbers = f"{ours.price:.4f}", f"{theirs:.4f}", f"{noise:.4f}", f"{gap / theirs:+.2%}"
        numbers += (f"{ours.grid_gap:.4f}" if ours.grid_gap else "",)
        rows.append(
            (label, other.__name__[3:].replace("_", " "), *numbers, "yes" if agrees else "NO")
        )
    print_table(
        "Cross-checks",
        ("option", "against", "exact", "other", "std err", "gap", "grid gap", "agrees"),
        rows,
    )
    return int(any(row[-1] == "NO" for row in rows))


if __name__ == "__main__":
    sys.exit(main())

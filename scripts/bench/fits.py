"""Fit each kind of model to quote files, and time Heston's fit against a release and QuantLib.

    python scripts/bench/fits.py FILE[=SPOT] ... [--seeds 3] [--release ae4385c]
        [--only table|speed]

Speed is measured on the first file. Each contender is a fresh process with an empty kernel cache,
and is handed the same quotes. QuantLib comes with the `bench` extra.
"""

import argparse
import importlib.util
import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

ROOT = Path(__file__).resolve().parents[2]
EXTRAS = {
    "": {},
    ", jumps": {"jumps": True},
    ", jumps, term structure": {"jumps": True, "term_structure": True},
}
ROUNDS = 3


def wmsv_heston(data):
    import numpy as np
    import scipy.optimize  # noqa: F401

    import wmsv_cli as wmsv

    columns = (np.array(data[key]) for key in ("maturity", "strike", "implied_vol", "weight"))
    quotes, calibrate = wmsv.Quotes(wmsv.Market(**data["market"]), *columns), wmsv.calibrate
    return lambda: calibrate(quotes, "heston").rmse


def quantlib_heston(data):
    """One Levenberg-Marquardt start on volatility errors, with maturities rounded to days."""
    import math

    import QuantLib as ql

    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2025)
    days, spot = [max(round(365 * time), 1) for time in data["maturity"]], data["market"]["spot"]

    def curve(factors):
        points = dict(sorted({0: 1.0, **dict(zip(days, factors, strict=True))}.items()))
        dates = [today + day for day in points]
        return ql.YieldTermStructureHandle(
            ql.DiscountCurve(dates, list(points.values()), ql.Actual365Fixed())
        )

    def fit():
        carried = (d * f / spot for d, f in zip(data["discount"], data["forward"], strict=True))
        curves = curve(data["discount"]), curve(carried)
        variance = statistics.median(data["implied_vol"]) ** 2
        start = variance, 2.0, variance, 0.7, -0.7
        model = ql.HestonModel(ql.HestonProcess(*curves, ql.makeQuoteHandle(spot), *start))
        engine, helpers = ql.AnalyticHestonEngine(model), []
        for day, strike, vol in zip(days, data["strike"], data["implied_vol"], strict=True):
            terms = ql.Period(day, ql.Days), ql.NullCalendar(), spot, strike
            error = ql.BlackCalibrationHelper.ImpliedVolError
            helpers.append(ql.HestonModelHelper(*terms, ql.makeQuoteHandle(vol), *curves, error))
            helpers[-1].setPricingEngine(engine)
        model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(400, 40, 1e-7, 1e-7, 1e-7))
        return math.sqrt(statistics.fmean(helper.calibrationError() ** 2 for helper in helpers))

    return fit


def contend(name):
    fit = globals()[name](json.load(sys.stdin))
    began = time.process_time()
    print(fit(), time.process_time() - began)


def timed(contender, package, data):
    """The RMSE, and the CPU seconds of the fit and of its whole process."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    with tempfile.TemporaryDirectory() as cache:
        output = subprocess.check_output(
            [sys.executable, __file__, "--contend", contender.__name__],
            input=json.dumps(data).encode(),
            env=os.environ | {"PYTHONPATH": str(package), "WMSV_CACHE_DIR": cache},
        )
    whole = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return *map(float, output.split()), whole


def speed(quotes, release):
    keys = "maturity", "strike", "implied_vol", "weight", "forward", "discount"
    data = {key: getattr(quotes, key).tolist() for key in keys}
    data["market"] = {k: getattr(quotes.market, k) for k in ("spot", "rate", "dividend_yield")}
    with tempfile.TemporaryDirectory() as released:
        archive = subprocess.check_output(["git", "archive", release, "wmsv_cli"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=released, check=True)
        contenders = {"wmsv": (wmsv_heston, ROOT), f"wmsv {release}": (wmsv_heston, released)}
        if importlib.util.find_spec("QuantLib"):
            contenders["QuantLib, one start"] = quantlib_heston, ROOT
        rounds = [[timed(*entry, data) for entry in contenders.values()] for _ in range(ROUNDS)]
    medians = [
        [statistics.median(figures) for figures in zip(*runs, strict=True)]
        for runs in zip(*rounds, strict=True)
    ]
    _, our_fit, our_whole = medians[0]
    for name, (rmse, fit, whole) in zip(contenders, medians, strict=True):
        ratios = f"{fit / our_fit:.1f}", f"{whole / our_whole:.1f}"
        yield name, f"{100 * rmse:.3f}", f"{fit:.2f}", ratios[0], f"{whole:.2f}", ratios[1]


def log_contract_error(fit):
    """The largest over the same strikes, or the largest excess over the extended strip."""
    import numpy as np

    contracts = fit.log_contracts
    return np.nanmax(
        [np.abs(contracts.errors), contracts.log_contract_vol - contracts.extended_vol]
    )


def cells(quotes, kind, extras, seeds):
    """The greatest RMSE and log contract's error over the seeds, and the mean CPU seconds."""
    import wmsv_cli as wmsv

    began = time.process_time()
    fits = [wmsv.calibrate(quotes, kind, seed=s + 1, workers=1, **extras) for s in range(seeds)]
    seconds = (time.process_time() - began) / seeds
    rmse, tails = max(fit.rmse for fit in fits), max(map(log_contract_error, fits))
    return f"{100 * rmse:.3f}", f"{100 * tails:.2f}", f"{seconds:.1f} s"


def main():
    sys.path.insert(0, str(ROOT))
    from scripts.tables import print_table
    from wmsv_cli.cli.quoting import quotes_from

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="+", metavar="FILE[=SPOT]")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--release", default="ae4385c")
    parser.add_argument("--only", choices=["table", "speed"])
    arguments, surfaces = parser.parse_args(), {}
    for path, _, spot in (entry.partition("=") for entry in arguments.files):
        quotes = quotes_from(path, {"spot": spot} if spot else {})
        surfaces[f"{Path(path).stem}, {len(quotes.strike):,} quotes"] = quotes
    if arguments.only != "speed":
        for name, quotes in surfaces.items():
            rows = [
                (kind.capitalize() + label, *cells(quotes, kind, extras, arguments.seeds))
                for label, extras in EXTRAS.items()
                for kind in ("heston", "wishart")
            ]
            print_table(name, ["Model", "RMSE", "Log contract", "CPU time"], rows)
    if arguments.only != "table":
        name, quotes = next(iter(surfaces.items()))
        columns = "Heston by", "RMSE", "Fit, CPU s", "Ratio", "With start-up", "Ratio"
        print_table(name, columns, list(speed(quotes, arguments.release)))


if __name__ == "__main__":
    contend(sys.argv[2]) if sys.argv[1:2] == ["--contend"] else main()

"""Fit each kind of model to quote files, and time the fits against a release and QuantLib.

    python scripts/bench/fits.py FILE[=SPOT] ... [--seeds 3] [--release ae4385c]
        [--only table|speed]

Speed is measured on the first file. Each contender is a fresh process, and is handed the same
quotes. The compiling of kernels is not timed. QuantLib comes with the `bench` extra.
"""

import argparse
import importlib.util
import os
import pickle
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

ROOT = Path(__file__).resolve().parents[2]
PIECES = {"jumps": True, "term_structure": True}
FITS = {
    "Heston": {"model": "heston"},
    "Wishart": {},
    "Heston, jumps, term structure": {"model": "heston"} | PIECES,
    "Wishart, jumps, term structure": PIECES,
    "--tight": {"tight": True},
    "--tight --model wishart": {"model": "wishart", "tight": True},
}
ROUNDS = 3


def as_plain(quotes):
    """Data that any release can make its own `Quotes` from."""
    keys = "maturity", "strike", "implied_vol", "weight", "bid_vol", "ask_vol"
    market = {key: getattr(quotes.market, key) for key in ("spot", "rate", "dividend_yield")}
    wings = quotes.wings and as_plain(quotes.wings)
    return {key: getattr(quotes, key) for key in keys} | {"market": market, "wings": wings}


def wmsv_fit(data, arguments):
    import wmsv_cli as wmsv

    def as_quotes(plain):
        parts = {"market": wmsv.Market(**plain["market"])}
        return wmsv.Quotes(
            **plain | parts | {"wings": plain["wings"] and as_quotes(plain["wings"])}
        )

    # Like QuantLib's, the plain Heston fit sees no wings.
    quotes = as_quotes(data["quotes"] | ({"wings": None} if arguments == FITS["Heston"] else {}))
    wmsv.calibrate(quotes.take(slice(5)), starts=1)  # imports and compiles
    return lambda: wmsv.calibrate(quotes, workers=1, **arguments).rmse


def quantlib_heston(data, _):
    """One Levenberg-Marquardt start on volatility errors, with maturities rounded to days."""
    import math

    import QuantLib as ql

    data = data | data["quotes"]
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
    fit = globals()[name](*pickle.load(sys.stdin.buffer))
    began = time.process_time()
    print(fit(), time.process_time() - began)


def timed(contender, package, arguments, data):
    """The RMSE, and the CPU seconds of the fit."""
    output = subprocess.check_output(
        [sys.executable, __file__, "--contend", contender.__name__],
        input=pickle.dumps((data, arguments)),
        env=os.environ | {"PYTHONPATH": str(package)},
    )
    return tuple(map(float, output.split()))


def speed(quotes, release):
    data = {"quotes": as_plain(quotes), "forward": quotes.forward, "discount": quotes.discount}
    with tempfile.TemporaryDirectory() as released:
        archive = subprocess.check_output(["git", "archive", release, "wmsv_cli"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=released, check=True)
        pieces = "Wishart, jumps, term structure"
        contenders = {name: (wmsv_fit, ROOT, FITS[name]) for name in ("Heston", pieces, "--tight")}
        contenders[f"{pieces}, at {release}"] = wmsv_fit, released, FITS[pieces]
        if importlib.util.find_spec("QuantLib"):
            contenders["QuantLib's Heston, one start"] = quantlib_heston, ROOT, {}
        rounds = [[timed(*entry, data) for entry in contenders.values()] for _ in range(ROUNDS)]
    for name, runs in zip(contenders, zip(*rounds, strict=True), strict=True):
        rmse, seconds = map(statistics.median, zip(*runs, strict=True))
        yield name, f"{100 * rmse:.3f}", f"{seconds:.2f}"


def tail_error(fit):
    """How far a log contract or a variance swap is outside the strip and the extended one."""
    import numpy as np

    own = fit.log_contracts
    values = np.array([own.log_contract_vol, own.variance_swap_vol])
    return np.nanmax([own.strip_vol - values, values - own.extended_vol], initial=0)


def cells(quotes, arguments, seeds):
    """The worst of each figure over the seeds, and the mean CPU seconds."""
    import wmsv_cli as wmsv

    began = time.process_time()
    fits = [wmsv.calibrate(quotes, seed=s + 1, workers=1, **arguments) for s in range(seeds)]
    seconds = (time.process_time() - began) / seeds
    inside = "" if fits[0].inside_spread is None else f"{min(f.inside_spread for f in fits):.0%}"
    rmse, tails = max(fit.rmse for fit in fits), max(map(tail_error, fits))
    passed = "yes" if wmsv.check(fits[0].config, seed=1).passed else "NO"
    return inside, f"{100 * rmse:.3f}", f"{100 * tails:.2f}", f"{seconds:.1f} s", passed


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
            rows = [(fit, *cells(quotes, how, arguments.seeds)) for fit, how in FITS.items()]
            print_table(name, ["Fit", "Inside", "RMSE", "Tails", "CPU time", "Passes check"], rows)
    if arguments.only != "table":
        name, quotes = next(iter(surfaces.items()))
        print_table(name, ["Fit", "RMSE", "CPU seconds"], list(speed(quotes, arguments.release)))


if __name__ == "__main__":
    contend(sys.argv[2]) if sys.argv[1:2] == ["--contend"] else main()

"""What the hedge and `wmsv risk` gain, as ratios to another commit within one run.

python scripts/bench/risk_speed.py trades              # variance × time of four exotics
python scripts/bench/risk_speed.py book FILE [FILE…]   # time and errors of `risk`
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

import wmsv_cli as wmsv
from scripts.bench.against_commit import exported, sections_of
from scripts.bench.timing import significant
from scripts.tables import print_table
from tests.cases import INDEX_FIT, ROOT

RELEASE, PATHS = "ae4385c", 100_000
MARKET = {"spot": 100, "rate": 0.05, "dividend_yield": 0.012}
MODELS = {
    "Wishart": INDEX_FIT,
    "Heston": wmsv.Heston(v0=0.0128, kappa=2.05, theta=0.052, sigma=0.92, rho=-0.68),
}
LEVELS = {"coupon_level": 0.8, "protection_level": 0.7}
LIMITS = {"local_floor": -0.05, "local_cap": 0.05, "global_floor": 0, "global_cap": 0.2}
TRADES = {
    "autocallable": wmsv.Autocallable(maturity=2, dates=4, coupon=0.04, memory=True, **LEVELS),
    "knock-out": wmsv.Barrier(
        right="put", strike=100, maturity=1, kind="down_out", barrier=80, dates=252
    ),
    "Asian": wmsv.Asian(right="call", strike=100, maturity=1, dates=12),
    "cliquet": wmsv.Cliquet(maturity=2, dates=8, **LIMITS),
}
COSTS = """
import json, sys, time
import wmsv_cli as wmsv
sections, method, paths = json.loads(sys.argv[1])
config = wmsv.Config(**sections).with_settings(method=method, variance_reduction=True, workers=1)
wmsv.price(config, paths=64, seed=2, risk="delta,vega")
def timed(**settings):
    began = time.process_time()
    return wmsv.price(config, paths=paths, seed=1, **settings)[0], time.process_time() - began
(plain, seconds), (full, longer) = timed(), timed(risk="delta,gamma,rho,vega,theta")
costs = {name: greek.std_error**2 * longer for name, greek in full.greeks.items()}
print(json.dumps({"price": plain.std_error**2 * seconds} | costs))
"""
"""Prints each quantity's squared error times the CPU seconds of its run."""


def output_of(folder, *arguments):
    """The JSON that Python prints with the package in a folder, its CPU seconds and megabytes."""
    call, environment = [sys.executable, *arguments], os.environ | {"PYTHONPATH": str(folder)}
    with subprocess.Popen(call, cwd=folder, env=environment, stdout=subprocess.PIPE) as child:
        text, (_, status, usage) = child.stdout.read(), os.wait4(child.pid, 0)
    if status:
        sys.exit(f"the run in {folder} failed; see above")
    return json.loads(text), usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def trades(old, commit):
    names, rows = ("price", "delta", "gamma", "rho", "vega", "theta"), []
    for trade, option in TRADES.items():
        for label, model in MODELS.items():
            sections = sections_of(wmsv.Config(model=model, market=MARKET, options=option))
            job = json.dumps([sections, "split" if option.dates > 100 else "exact", PATHS])
            then, now = (output_of(folder, "-c", COSTS, job)[0] for folder in (old, ROOT))
            gains = {key: then[key] / now[key] for key in then if now[key]}
            least = (min((g for k, g in gains.items() if n in k), default=0) for n in names)
            rows.append((trade, label, *(significant(g, 2) if g else "-" for g in least)))
    print_table(f"Variance × time at {commit}, over that now", ("trade", "model", *names), rows)


def book(old, commit, files):
    rows, files = [], [os.path.abspath(name) for name in files]
    call = "-m", "wmsv_cli", "risk", *files, "--seed", "1", "--format", "json"
    for label, folder in {commit: old, "now": ROOT}.items():
        output, seconds, megabytes = output_of(folder, *call)
        total = output["total"]
        errors = total["std_error"], *(total["greeks"][n]["std_error"] for n in ("delta", "gamma"))
        rows.append((label, f"{seconds:.0f}", f"{megabytes:.0f}", *map(significant, errors)))
    columns = ("version", "CPU seconds", "MB", "error of value", "of delta", "of gamma")
    print_table("A book's total", columns, rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("section", choices=("trades", "book"))
    parser.add_argument("files", nargs="*", help="the book's config files")
    parser.add_argument("--against", metavar="COMMIT", default=RELEASE)
    arguments = parser.parse_args()
    if (arguments.section == "book") != bool(arguments.files):
        parser.error("book needs config files, and trades takes none")
    with exported(arguments.against) as old:
        if arguments.files:
            book(old, arguments.against, arguments.files)
        else:
            trades(old, arguments.against)


if __name__ == "__main__":
    main()

"""What the hedge and `wmsv risk` gain, as ratios to another commit within one run.

python scripts/bench/risk_speed.py trades                  # variance × time of four exotics
python scripts/bench/risk_speed.py sizes                   # many assets, and many vanillas
python scripts/bench/risk_speed.py book FILE… [FLAG…]      # time and errors of `risk`
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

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
GREEKS = "delta", "gamma", "vega", "theta"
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
    """The JSON that Python prints with the package in a folder; CPU and wall seconds, and MB."""
    began = time.perf_counter()
    call, environment = [sys.executable, *arguments], os.environ | {"PYTHONPATH": str(folder)}
    with subprocess.Popen(call, cwd=folder, env=environment, stdout=subprocess.PIPE) as child:
        text, (_, status, usage) = child.stdout.read(), os.wait4(child.pid, 0)
    if status:
        sys.exit(f"the run in {folder} failed; see above")
    seconds = usage.ru_utime + usage.ru_stime, time.perf_counter() - began
    return json.loads(text), *seconds, usage.ru_maxrss / 1024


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


def _errors(output):
    """Those of the total's value and Greeks. Several assets' errors are added in squares."""
    total = output.get("total") or output["results"][0]
    greeks = total["greeks"].items()
    each = (
        np.linalg.norm([g["std_error"] for key, g in greeks if key.startswith(name)])
        for name in GREEKS
    )
    return total["std_error"], *each


def risk(old, commit, title, words, rounds):
    """Each version first runs on a few paths, so that it has compiled its kernels."""
    call = "-m", "wmsv_cli", "risk", *words, "--seed", "1", "--format", "json"
    folders, runs = {commit: old, "now": ROOT}, {commit: [], "now": []}
    for folder in folders.values():
        output_of(folder, *call, "--paths", "64")
    for label in [*folders] * rounds:
        output, *costs = output_of(folders[label], *call)
        runs[label].append([*costs, *_errors(output)])
    rows = {label: np.median(each, axis=0) for label, each in runs.items()}
    rows["ratio"] = rows["now"] / np.where(rows[commit], rows[commit], np.nan)
    shown = [
        (label, *(significant(x) if x > 0 else "-" for x in row)) for label, row in rows.items()
    ]
    print_table(title, ("", "CPU s", "wall s", "MB", "± value", *GREEKS), shown)


def _worst_of(count):
    """A two-year quarterly note, under a matrix and a factor whose correlations are all a half."""
    half, names = (np.eye(count) + 1) / 2, [f"A{n}" for n in range(count)]
    matrix = {"x0": 0.02 * half, "H": -np.eye(count)}
    matrix["Sigma"] = np.linalg.cholesky(0.04 * half / (count + 1)).T
    factor = {"v0": 0.7, "kappa": 3, "theta": 1, "sigma": 3, "correlation": half.tolist()}
    factor |= {"loadings": [0.14] * count, "rho": [-0.6] * count}
    model = {"type": "wasc", "delta": count + 1, "rho": [-0.7 / count**0.5] * count}
    basket = {"kind": "worst_of", "initial": dict.fromkeys(names, 100)}
    note = {"type": "autocallable", "maturity": 2, "dates": 8, "coupon": 0.02, "basket": basket}
    return {
        "model": model | {"factors": [factor]} | {k: m.tolist() for k, m in matrix.items()},
        "market": {"rate": 0.03, "assets": {name: {"spot": 100} for name in names}},
        "option": note | LEVELS,
        "simulation": {"paths": 20_000},
    }


def _vanillas(count, expiries):
    """Their expiries are evenly spread over two years."""
    strikes = 100 * np.exp(0.1 * np.random.default_rng(1).standard_normal(count))
    options = [
        wmsv.European(
            right="pc"[n // expiries % 2], strike=k, maturity=2 * (1 + n % expiries) / expiries
        )
        for n, k in enumerate(strikes.round(1))
    ]
    return sections_of(wmsv.Config(model=INDEX_FIT, market=MARKET, options=options))


def sizes(old, commit, rounds):
    cases = {f"A worst-of note on {n} assets": (_worst_of(n), ()) for n in (3, 10)}
    for count in (10, 100):
        title = f"1,000 vanillas of {count} expiries, with buckets"
        cases[title] = _vanillas(1000, count), ("--buckets", "1m,3m,6m,1y,2y,3y")
    with tempfile.TemporaryDirectory() as folder:
        for title, (sections, flags) in cases.items():
            (path := Path(folder, "config.json")).write_text(json.dumps(sections))
            risk(old, commit, title, [str(path), *flags], rounds)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("section", choices=("trades", "sizes", "book"))
    parser.add_argument("--against", metavar="COMMIT", default=RELEASE)
    parser.add_argument("--rounds", type=int, default=3, help="runs in turn, for their median")
    arguments, words = parser.parse_known_args()
    if (arguments.section == "book") != bool(words):
        parser.error("book needs config files, and the others take none")
    with exported(arguments.against) as old:
        if words:
            words = [os.path.abspath(word) if os.path.exists(word) else word for word in words]
            risk(old, arguments.against, "A book's total", words, arguments.rounds)
        elif arguments.section == "sizes":
            sizes(old, arguments.against, arguments.rounds)
        else:
            trades(old, arguments.against)


if __name__ == "__main__":
    main()

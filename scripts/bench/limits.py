"""Run the largest inputs that the limits allow, each under a cap on its memory. Needs Linux.

    python scripts/bench/limits.py [CASE...]

A case fails if it crashes, prints a traceback or passes its cap. The cap is on resident memory;
address space, of which the libraries reserve far more than they use, may be 1.5 GB larger.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wmsv_cli import example_path
from wmsv_cli.calibration.quotes.tables.table import MAX_BYTES, MAX_ROWS
from wmsv_cli.model import limits

RESERVED_MB = 1500
HESTON, WISHART = str(example_path("heston")), str(example_path("wishart"))
MOST_DATES = np.cumsum(np.random.default_rng(1).uniform(1, 2, limits.MAX_DATES)) / 1000


class Case(NamedTuple):
    megabytes: int
    arguments: Callable[[], list[str]]
    """Writes the input into the current folder, and returns Python's arguments."""


def wmsv(*arguments):
    return ["-m", "wmsv_cli", *arguments]


def price(base, flags, **sections):
    Path("more.json").write_text(json.dumps(sections))
    return wmsv("price", base, "more.json", "--workers", "2", *flags.split())


def strikes(count, flags):
    levels = np.linspace(0.5, 1.5, count).tolist()
    option = {"type": "european", "right": "call", "strike": levels, "maturity": 1}
    return price(WISHART, flags, option=option)


def unequal_dates(model):
    times = MOST_DATES.tolist()
    option = {"type": "asian", "right": "put", "strike": 100, "maturity": times[-1], "dates": times}
    return price(model, "--paths 1000", option=option)


def most_factors():
    d, rng = limits.MAX_DIMENSION, np.random.default_rng(1)
    diagonals = {"x0": 0.04 / d, "H": -1.0, "Sigma": 0.04, "R": -0.5}
    model = {key: np.diag(size * rng.uniform(0.8, 1.2, d)) for key, size in diagonals.items()}
    model["H"] += 0.02 * rng.standard_normal((d, d))
    model = {key: matrix.tolist() for key, matrix in model.items()}
    return price(WISHART, "--paths 1e4", model={"type": "wishart", "delta": d + 1, **model})


SAVE_AND_LOAD = """
import numpy, wmsv_cli as wmsv
times = numpy.load("times.npy")
options = [
    wmsv.Asian(right="put", strike=100, maturity=times[-1], dates=numpy.delete(times, i))
    for i in range({count})
]
config = wmsv.load_config(wmsv.example_path("heston")).replace(options=options)
wmsv.save_config(config, "saved.yaml")
assert wmsv.load_config("saved.yaml") == config
"""


def largest_config():
    """The limit on a file's size allows about so many options with the most dates."""
    np.save("times.npy", MOST_DATES)
    return ["-c", SAVE_AND_LOAD.format(count=1000)]


def largest_quote_file():
    maturities, levels = np.linspace(0.1, 3, 100), np.linspace(-1, 1, MAX_ROWS // 100 - 1)
    rows = [
        f"{t:.6f},{100 * np.exp(0.3 * z * t**0.5):.6f},{0.2 - 0.04 * z + 0.01 * z * z:.6f},"
        for t in maturities
        for z in levels
    ]
    width = (MAX_BYTES - 100) // len(rows) - 1
    lines = ["maturity,strike,implied_vol,comment", *(row.ljust(width, "x") for row in rows)]
    Path("quotes.csv").write_text("\n".join(lines))
    return wmsv("calibrate", "quotes.csv", "--spot", "100", "--model", "heston", "--starts", "1")


CASES = {
    "200-strikes-greeks": Case(500, lambda: strikes(200, "--greeks")),
    "most-options-greeks": Case(1000, lambda: strikes(limits.MAX_OPTIONS, "--greeks --paths 1e4")),
    "most-options-fourier-greeks": Case(
        500, lambda: strikes(limits.MAX_OPTIONS, "--greeks --method fourier")
    ),
    "most-dates-heston": Case(1000, lambda: unequal_dates(HESTON)),
    "most-dates-wishart": Case(1000, lambda: unequal_dates(WISHART)),
    "most-factors": Case(1000, most_factors),
    "largest-config": Case(1500, largest_config),
    "largest-quote-file": Case(1000, largest_quote_file),
}


def run(case):
    """The peak in megabytes, the CPU seconds, and what went wrong if anything did."""
    space = (case.megabytes + RESERVED_MB) * 10**6
    process = subprocess.Popen(
        [sys.executable, *case.arguments()],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (space, space)),
    )
    with process.stderr:
        messages = process.stderr.read().strip()
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode, peak = os.waitstatus_to_exitcode(status), usage.ru_maxrss * 1024 / 1e6
    if process.returncode or "Traceback" in messages:
        fault = f"status {process.returncode}: {messages[-500:]}"
    else:
        fault = "past its cap" if peak > case.megabytes else None
    return peak, usage.ru_utime + usage.ru_stime, fault


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    names, faults = parser.parse_args().cases or CASES, 0
    if unknown := set(names) - set(CASES):
        parser.error(f"there is no case {unknown.pop()}")
    print(f"{'case':28} {'cap MB':>7} {'peak MB':>8} {'CPU s':>7}")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in names:
            peak, seconds, fault = run(case := CASES[name])
            verdict = f"FAILED, {fault}" if fault else "ok"
            print(f"{name:28} {case.megabytes:7} {peak:8.0f} {seconds:7.1f}  {verdict}", flush=True)
            faults += fault is not None
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())

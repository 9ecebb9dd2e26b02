"""Speed and memory, as ratios within one run. All the sections take about twelve minutes."""

import argparse
import json
import logging
import os
import platform
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

import numpy as np

import wmsv_cli as wmsv
from scripts.bench.against_commit import against
from scripts.bench.local_barrier import local_barrier
from scripts.bench.time_to_error import Trial, daily_dates, european
from scripts.bench.timing import own, seconds_a_draw
from scripts.bench.worst_of import worst_of
from scripts.tables import print_table
from tests.cases import config_of

RELEASE = "ae4385c"
ROUNDS = 3
MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss, file=sys.stderr)
"""
"""Runs a command from a small parent, since a child's peak memory starts at its parent's."""


def in_draws(config, **settings):
    """The cost of one more path."""
    return Trial.of(own(config, **settings), 1.0).path_seconds / seconds_a_draw()


def command(*arguments, **environment):
    """CPU seconds, peak megabytes and output of `wmsv` in a process of its own."""
    call = [sys.executable, "-c", MEASURE, sys.executable, "-m", "wmsv_cli", *map(str, arguments)]
    done = subprocess.run(call, capture_output=True, env=os.environ | environment, check=True)
    seconds, kilobytes = map(float, done.stderr.split()[-2:])
    return seconds, kilobytes / 1024, done.stdout


def scale():
    rows = []
    for name in (
        "paper-delta-1.1",
        "paper-delta-3.2",
        "paper-heston-T-1",
        "paper-geometric-asian-12",
    ):
        config, paths = config_of(name), 400_000 if "asian" in name else 5_000_000
        wmsv.price(config, paths=16)
        times = [
            [wmsv.price(config, paths=paths, workers=n)[0].seconds for n in (1, 2)]
            for _ in range(ROUNDS)
        ]
        rows.append((name, f"{np.median([one / two for one, two in times]):.2f}"))
    print_table("Two workers against one", ("case", "speed-up"), rows)
    rows = []
    for power in range(6, 9):
        _, megabytes, output = command(
            "price", wmsv.example_path("wishart"), "--paths", 10**power, "--format", "json"
        )
        (result,) = json.loads(output)["results"]
        z, seconds = (
            (result["price"] - result["reference"]) / result["std_error"],
            result["seconds"],
        )
        rows.append(
            (
                f"1e{power}",
                f"{seconds:.2f}",
                f"{seconds / 10**power * 1e9:.0f}",
                f"{megabytes:.0f}",
                f"{z:+.2f}",
            )
        )
    print_table(
        "paper-delta-1.1 on all cores", ("paths", "seconds", "ns a path", "peak MB", "z"), rows
    )


def model_with(d, delta):
    mixing = np.eye(d) + 0.3 * np.random.default_rng(d).standard_normal((3, d, d)) / np.sqrt(d)
    Sigma, R = (
        mixing[1] * np.sqrt(0.12 / (d * delta)),
        -0.7 * mixing[2] / np.linalg.norm(mixing[2], 2),
    )
    return wmsv.Wishart(delta=delta, x0=np.eye(d) * 0.05 / d, H=-mixing[0], Sigma=Sigma, R=R)


def growth():
    def draws(d, delta, per=1, **settings):
        config = config_of("paper-delta-1.1", model=model_with(d, delta))
        return f"{in_draws(config, **settings) / per:.0f}"

    rows = [
        (
            d,
            draws(d, 2 * d),
            draws(d, d - 0.5) if d <= 5 else "",
            draws(d, d - 0.5, per=50, method="split", steps=50),
        )
        for d in (1, 2, 3, 5, 10)
    ]
    columns = ("d", "exact, delta = 2d", "exact, delta = d - 0.5", "split, a step")
    print_table("Draws a path at T = 1", columns, rows)
    rows = []
    for dates in (1, 12, 52, 252):
        option = wmsv.Asian(right="call", strike=1, maturity=1, dates=dates)
        configs = [
            config_of(name, options=option)
            for name in ("paper-delta-1.1", "paper-delta-3.2", "paper-heston-T-1")
        ]
        rows.append((dates, *(f"{in_draws(config) / dates:.0f}" for config in configs)))
    print_table("Draws an exact step", ("dates", "delta = 1.1", "delta = 3.2", "Heston"), rows)


def bias():
    rows, counts = [], (12, 52, 252)
    for name in ("paper-delta-1.1", "paper-heston-T-1", "d3-delta-2.5-T-1", "andersen-I-100"):
        results = wmsv.compare(config_of(name), ["split"], steps=counts, paths=16, seed=1)
        rows.append((name, *(f"{r.scheme_bias / r.reference:+.1e}" for r in results)))
    print_table("Bias of split over the price", ("case", *(f"{n} steps" for n in counts)), rows)


def variance():
    rows, asian = [], wmsv.Asian(right="call", strike=1, maturity=1, dates=12)
    for label, config, paths in (
        ("the paper's call", config_of("paper-delta-1.1"), 2 * 10**6),
        ("12-date arithmetic Asian", config_of("paper-delta-1.1", options=asian), 300_000),
    ):
        wmsv.price(config, paths=16, variance_reduction=True)
        plain, reduced = (
            wmsv.price(config, paths=paths, seed=1, variance_reduction=on)[0]
            for on in (False, True)
        )
        ratio, slowdown = (
            (plain.std_error / reduced.std_error) ** 2,
            reduced.seconds / plain.seconds,
        )
        rows.append((label, f"{ratio:.0f}", f"{slowdown:.2f}", f"{ratio / slowdown:.0f}"))
    print_table("Variance reduction", ("option", "variance cut", "time ratio", "gain"), rows)


def startup():
    rows = [("wmsv --help", f"{min(command('--help')[0] for _ in range(3)):.2f}", "")]
    for example in ("heston", "wishart", "three-factor"):
        with tempfile.TemporaryDirectory() as cache:
            arguments = "price", wmsv.example_path(example), "--paths", "1e6"
            first, *warm = (command(*arguments, WMSV_CACHE_DIR=cache)[0] for _ in range(3))
        rows.append((f"wmsv price {example}.yaml --paths 1e6", f"{min(warm):.2f}", f"{first:.1f}"))
    print_table("CPU seconds", ("command", "warm", "first run"), rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    names = (
        "commit",
        "european",
        "daily",
        "bias",
        "growth",
        "variance",
        "scale",
        "startup",
        "assets",
        "local",
    )
    parser.add_argument("sections", nargs="*", help=f"some of {', '.join(names)}; by default all")
    parser.add_argument("--against", metavar="COMMIT", default=RELEASE, help="for section commit")
    parser.add_argument(
        "--effort", type=float, default=1, help="multiplies the paths that measure a daily bias"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(names):
        parser.error(f"no section {', '.join(sorted(unknown))}; there are {', '.join(names)}")
    commit, daily = partial(against, arguments.against), partial(daily_dates, arguments.effort)
    functions = (
        commit,
        european,
        daily,
        bias,
        growth,
        variance,
        scale,
        startup,
        worst_of,
        local_barrier,
    )
    logging.disable(logging.WARNING)  # the hint on long exact runs
    draw = seconds_a_draw() * 1e9
    print(f"{platform.machine()}, {os.cpu_count()} cores; a draw is {draw:.1f} ns\n")
    for name in arguments.sections or names:
        functions[names.index(name)]()


if __name__ == "__main__":
    main()

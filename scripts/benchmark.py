"""Speed and memory, as ratios within one run. Usage: python scripts/benchmark.py [SECTION ...]

The sections are cost, rivals, scale, growth, variance and startup; by default all are run.
"""

import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parent.parent))

import numpy as np

import wmsv_cli as wmsv
from scripts import peers
from scripts.tables import print_table
from tests.cases import ENTRIES, config_of

TARGETS = {
    "paper-delta-1.1": 40,
    "paper-delta-3.2": 30,
    "paper-heston-T-1": 25,
    "andersen-I-100": 90,
    "paper-delta-1.1-1d": 400,
    "d3-delta-2.5-T-1": 500,
}
ROUNDS = 5
WANTED_RMSE = 0.001
"""As a share of the price."""
MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - began, usage.ru_maxrss, file=sys.stderr)
"""
"""Runs a command from a small parent, since a child's peak memory starts at its parent's."""


def cpu_seconds(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def seconds_a_draw():
    """Into a buffer that stays in the cache, which is NumPy's best case."""
    rng, buffer = np.random.default_rng(1), np.empty(100_000)
    return cpu_seconds(lambda: [rng.standard_normal(out=buffer) for _ in range(100)]) / 1e7


def in_draws(config, seconds=1.5, rounds=ROUNDS):
    """CPU time of a whole `price` call on one worker, a path: the median of alternating rounds."""
    config = config.with_settings(workers=1, seed=1)
    wmsv.price(config, paths=16)
    trial = wmsv.price(config, paths=32_000)[0]
    paths = int(32_000 * max(1, seconds / trial.seconds))
    pairs = [
        (cpu_seconds(lambda: wmsv.price(config, paths=paths)) / paths, seconds_a_draw())
        for _ in range(rounds)
    ]
    return (
        np.median([path / draw for path, draw in pairs]),
        np.median([path for path, _ in pairs]),
        trial,
    )


def cost():
    rows = []
    for name, target in TARGETS.items():
        draws, seconds, result = in_draws(config_of(name), seconds=3)
        verdict = "met" if draws <= target else "MISSED"
        rows.append(
            (name, f"{result.terms:.0f}", f"{seconds * 1e9:.0f}", f"{draws:.1f}", target, verdict)
        )
    print_table("Cost of an exact path", ("case", "terms", "ns", "draws", "target", ""), rows)


def own(config, **settings):
    def run(paths):
        (result,) = wmsv.price(config, paths=paths, seed=1, workers=1, **settings)
        return result.price, result.std_error

    return run


def rival_row(label, run, paths, value, draw):
    run(1000)
    began = time.process_time()
    estimate, error = run(paths)
    seconds, bias = (time.process_time() - began) / paths, estimate - value
    room = (WANTED_RMSE * value) ** 2 - (bias**2 - error**2 if abs(bias) > 3 * error else 0)
    to_rmse = f"{seconds * error**2 * paths / room:.2f}" if room > 0 else "never"
    return label, f"{seconds / draw:.0f}", f"{bias:+.1e}", f"{error:.1e}", to_rmse


def rivals():
    for name in ("paper-delta-1.1", "paper-heston-T-1", "andersen-I-100"):
        config, draw = config_of(name), seconds_a_draw()
        runs = {"exact": (own(config), 10**7)}
        runs |= {
            f"euler, {n} steps": (own(config, method="euler", steps=n), 2 * 10**6)
            for n in (50, 400)
        }
        if config.model.type == "heston":
            runs["bk"] = own(config, method="bk"), 10**7
            runs |= {f"qe, {n} steps": (own(config, method="qe", steps=n), 10**7) for n in (10, 40)}
            runs |= peers.installed(config)
        rows = [rival_row(label, *run, ENTRIES[name]["value"], draw) for label, run in runs.items()]
        print_table(
            name, ("method", "draws", "bias", "its error", f"s to {WANTED_RMSE:.1%} RMSE"), rows
        )


def command(*arguments, **environment):
    """Wall seconds, peak megabytes and output of `wmsv` in a process of its own."""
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
        config, paths = config_of(name), 400_000 if "asian" in name else 10_000_000
        wmsv.price(config, paths=16)
        times = [
            [wmsv.price(config, paths=paths, workers=n)[0].seconds for n in (1, 2)]
            for _ in range(ROUNDS)
        ]
        rows.append((name, f"{np.median([one / two for one, two in times]):.2f}"))
    print_table("Two workers against one", ("case", "speed-up"), rows)
    rows = []
    for power in range(6, 10):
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
    def draws(d, delta):
        return (
            f"{in_draws(config_of('paper-delta-1.1', model=model_with(d, delta)), 1.5, 3)[0]:.0f}"
        )

    rows = [
        (d, draws(d, 2 * d), draws(d, d - 0.5) if d <= 5 else "") for d in (1, 2, 3, 4, 5, 7, 10)
    ]
    print_table("Draws a path at T = 1", ("d", "delta = 2d", "delta = d - 0.5"), rows)
    rows = []
    for dates in (1, 4, 12, 52, 252):
        option = wmsv.Asian(right="call", strike=1, maturity=1, dates=dates)
        configs = [
            config_of(name, options=option)
            for name in ("paper-delta-1.1", "paper-delta-3.2", "paper-heston-T-1")
        ]
        rows.append((dates, *(f"{in_draws(config, 1.5, 3)[0] / dates:.0f}" for config in configs)))
    print_table(
        "Draws a date over one year", ("dates", "delta = 1.1", "delta = 3.2", "Heston"), rows
    )


def variance():
    rows, asian = [], wmsv.Asian(right="call", strike=1, maturity=1, dates=12)
    for label, config, paths, target in (
        ("the paper's call", config_of("paper-delta-1.1"), 2 * 10**6, 10),
        ("12-date arithmetic Asian", config_of("paper-delta-1.1", options=asian), 300_000, 50),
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
        rows.append((label, f"{ratio:.0f}", f"{slowdown:.2f}", f"{ratio / slowdown:.0f}", target))
    print_table(
        "Variance reduction", ("option", "variance cut", "time ratio", "gain", "target"), rows
    )


def startup():
    rows = [("wmsv --help", f"{min(command('--help')[0] for _ in range(3)):.2f}", "")]
    for example in ("heston", "wishart", "three-factor"):
        with tempfile.TemporaryDirectory() as cache:
            arguments = "price", wmsv.example_path(example), "--paths", "1e6"
            first, *warm = (command(*arguments, WMSV_CACHE_DIR=cache)[0] for _ in range(3))
        rows.append((f"wmsv price {example}.yaml --paths 1e6", f"{min(warm):.2f}", f"{first:.1f}"))
    print_table("Wall seconds", ("command", "warm", "first run"), rows)


if __name__ == "__main__":
    sections = {
        function.__name__: function for function in (cost, rivals, scale, growth, variance, startup)
    }
    print(
        f"{platform.machine()}, {os.cpu_count()} cores; a draw is {seconds_a_draw() * 1e9:.1f} ns\n"
    )
    for section in sys.argv[1:] or sections:
        sections[section]()

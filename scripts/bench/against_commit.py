"""The benchmark's section that times the working tree against another commit."""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import contextmanager
from functools import partial

import numpy as np

from scripts.bench.timing import DAILY_MODELS, daily, significant
from scripts.tables import print_table
from tests.cases import ROOT, config_of

ROUNDS = 5
SERVE = """
import json, os, sys, time
import wmsv_cli as wmsv
assert os.path.samefile(wmsv.__path__[0], "wmsv_cli"), wmsv.__path__
for line in sys.stdin:
    sections, settings = json.loads(line)
    clock = time.perf_counter if "workers" in settings else time.process_time
    config, began = wmsv.Config(**sections), clock()
    wmsv.price(config, **{"seed": 1, "workers": 1} | settings)
    print(clock() - began, flush=True)
"""
"""Prices each line of its input with the package in its folder, and prints the seconds.

They are CPU seconds on one worker, or wall seconds if the workers are given."""


def sections_of(config):
    """Without defaults, so that a commit with fewer keys can read them."""
    model, *options = (
        {"type": record.type} | record.plain(exclude_defaults=True)
        for record in (config.model, *config.options)
    )
    market = config.market.plain(exclude_defaults=True)
    return {"model": model, "market": market, "options": options}


@contextmanager
def exported(commit):
    """A temporary folder with the commit, which runs on this environment's libraries."""
    with tempfile.TemporaryDirectory() as folder:
        archive = os.path.join(folder, "commit.tar")
        if subprocess.run(["git", "archive", "-o", archive, commit], cwd=ROOT).returncode:
            sys.exit(f"--against: git could not export {commit}")
        with tarfile.open(archive) as files:
            files.extractall(folder, filter="data")
        yield folder


@contextmanager
def served(folder):
    """A function from a config and settings to the CPU seconds that the folder's code takes."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", SERVE], cwd=folder, **pipes) as server:

        def seconds(config, **settings):
            print(json.dumps([sections_of(config), settings]), file=server.stdin, flush=True)
            return float(server.stdout.readline() or sys.exit(f"{folder} failed; see above"))

        yield seconds


def command_seconds(folder, cache):
    """The CPU seconds of the paper's call from the command line."""
    call = [sys.executable, "-m", "wmsv_cli", "price", "configs/wishart.yaml"]
    environment, before = os.environ | {"WMSV_CACHE_DIR": cache}, os.times()
    subprocess.run(call, cwd=folder, env=environment, capture_output=True, check=True)
    after = os.times()
    return (
        after.children_user + after.children_system - before.children_user - before.children_system
    )


def compared(old, new, rounds):
    """The medians of two clocks' seconds, and of their ratio, as they take turns."""
    then, now = np.transpose([(old(), new()) for _ in range(rounds)])
    return [significant(np.median(values)) for values in (then, now, then / now)]


def starts(folder):
    with tempfile.TemporaryDirectory() as cache:
        clocks = [partial(command_seconds, each, cache) for each in (folder, ROOT)]
        yield "wishart.yaml, first run", "exact", *compared(*clocks, 1)
        yield "wishart.yaml, warm", "exact", *compared(*clocks, ROUNDS)


def monthly_book():
    """Ten barriers and ten Asians on the same dates."""
    trades = [daily("fitted", kind).options[0] for kind in ("barrier", "Asian")]
    options = [each.replace(strike=k, dates=12) for each in trades for k in range(90, 110, 2)]
    return DAILY_MODELS["fitted"].replace(options=options)


def prices(folder):
    exact, split = {"method": "exact"}, {"method": "split", "steps": 252}
    cases = [
        (f"daily barrier, {model}", daily(model, "barrier"), settings | {"paths": paths})
        for model in DAILY_MODELS
        for settings, paths in ((exact, 2**13), (split, 2**14))
    ]
    cases += [
        (name, config_of(name), exact | {"paths": 10**6})
        for name in ("paper-delta-1.1", "andersen-I-100")
    ]
    reduced = {"method": "split", "paths": 1600, "variance_reduction": True}
    cases += [
        ("daily Asian, Heston, reduced", daily("Heston", "Asian"), reduced),
        (
            "monthly book, wall on two cores",
            monthly_book(),
            exact | {"paths": 20_000, "workers": 2},
        ),
    ]
    with served(folder) as old, served(ROOT) as new:
        for name, config, settings in cases:
            for seconds in (old, new):
                seconds(config, **settings | {"paths": 64})
            clocks = (partial(seconds, config, **settings) for seconds in (old, new))
            yield name, settings["method"], *compared(*clocks, ROUNDS)


def against(commit):
    with exported(commit) as folder:
        rows = [*starts(folder), *prices(folder)]
    print_table(f"Seconds against {commit}", ("case", "method", "then", "now", "faster by"), rows)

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

from scripts import peers
from scripts.tables import print_table
from scripts.timing import daily, own, significant, timed
from tests.cases import ROOT, config_of

ROUNDS = 9
SERVE = """
import json, os, sys, time
import wmsv_cli as wmsv
assert os.path.samefile(wmsv.__path__[0], "wmsv_cli"), wmsv.__path__
for line in sys.stdin:
    sections, paths = json.loads(line)
    config, began = wmsv.Config(**sections), time.process_time()
    wmsv.price(config, paths=paths, seed=1, workers=1)
    print(time.process_time() - began, flush=True)
"""
"""Prices each line of its input with the package in its folder, and prints the CPU seconds."""


def sections_of(config):
    """Without defaults, so that a commit with fewer keys can read them."""
    model, option = (
        {"type": record.type} | record.plain(exclude_defaults=True)
        for record in (config.model, *config.options)
    )
    return {"model": model, "market": config.market.plain(exclude_defaults=True), "option": option}


@contextmanager
def exported(commit):
    """A temporary folder with the commit's files, which run on this environment's libraries."""
    with tempfile.TemporaryDirectory() as folder:
        archive = os.path.join(folder, "commit.tar")
        if subprocess.run(["git", "archive", "-o", archive, commit], cwd=ROOT).returncode:
            sys.exit(f"--against: git could not export {commit}")
        with tarfile.open(archive) as files:
            files.extractall(folder, filter="data")
        yield folder


@contextmanager
def installed(commit):
    """A function from a config and paths to the CPU seconds that the commit's `exact` takes."""
    with exported(commit) as folder:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen([sys.executable, "-c", SERVE], cwd=folder, **pipes) as server:

            def seconds(config, paths):
                print(json.dumps([sections_of(config), paths]), file=server.stdin, flush=True)
                return float(server.stdout.readline() or sys.exit(f"{commit} failed; see above"))

            yield seconds


def seconds_of(run):
    return lambda paths: timed(run, paths)[0]


def alternated(clocks, paths):
    """For each clock, its microseconds a path in each round."""
    for clock in clocks.values():
        clock(64)
    rounds = [[clock(paths) / paths * 1e6 for clock in clocks.values()] for _ in range(ROUNDS)]
    return dict(zip(clocks, np.transpose(rounds), strict=True))


def against(commit):
    cases = {
        "daily barrier, delta 1.1": (daily("delta 1.1", "barrier"), 2**13),
        "daily barrier, fitted": (daily("fitted", "barrier"), 2**13),
        "daily barrier, Heston": (daily("Heston", "barrier"), 2**15),
        "paper-delta-1.1": (config_of("paper-delta-1.1"), 2 * 10**6),
        "andersen-I-100": (config_of("andersen-I-100"), 10**6),
    }
    rows = []
    with installed(commit) as old_seconds:
        for name, (config, paths) in cases.items():
            runs = {"exact": own(config)}
            if name.startswith("daily"):
                runs["split"] = own(config, method="split", steps=252)
            if name == "andersen-I-100" and peers.have("pyfeng"):
                runs["PyFENG Choi-Kwok"] = peers.pyfeng_run(config)
            clocks = {method: seconds_of(run) for method, run in runs.items()}
            costs = alternated({"old": partial(old_seconds, config)} | clocks, paths)
            old = costs.pop("old")
            for method, new in costs.items():
                figures = (significant(np.median(values)) for values in (old, new, old / new))
                rows.append((name, method, *figures))
    columns = ("case", "method", "µs then", "µs now", "faster by")
    print_table(f"A path against exact at {commit}", columns, rows)

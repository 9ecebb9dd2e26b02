"""Accuracy studies of the paper's four calls, too long for the tests."""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

import numpy as np

import wmsv_cli as wmsv
from scripts.tables import print_table
from scripts.validate.sweep import precise_cdf
from tests.cases import ENTRIES, config_of
from wmsv_cli.model.drivers import Driver
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.simulation.engines.base import Settings
from wmsv_cli.simulation.engines.exact import ExactEngine
from wmsv_cli.simulation.engines.exact_step.fixed_grid import on_paper_grid

PAPER = ("paper-delta-3.2", "paper-delta-1.1", "paper-heston-T-1", "paper-heston-T-0.25")


def prices():
    rows = []
    for name in PAPER:
        config, value = config_of(name), ENTRIES[name]["value"]
        other = "bk" if config.model.type == "heston" else "euler"
        for r in wmsv.compare(config, ["exact", other], paths=10**7, seed=1):
            z = (r.price - value) / r.std_error
            rows.append(
                (
                    name,
                    r.method,
                    f"{r.price:.6f}",
                    f"{r.std_error:.1e}",
                    f"{value:.6f}",
                    f"{z:+.1f}",
                )
            )
    print_table(
        "Ten million paths", ("case", "method", "estimate", "std err", "reference", "z"), rows
    )


def coverage():
    def share(name, **settings):
        settings |= {"paths": 10_000, "replications": 1000, "seed": 1}
        return f"{wmsv.compare(config_of(name), ['exact'], **settings)[0].study.coverage:.1%}"

    rows = [(name, share(name), share(name, variance_reduction=True)) for name in PAPER]
    print_table(
        "Coverage of 1,000 intervals of 10,000 paths", ("case", "plain", "variance reduction"), rows
    )
    print(f"{PAPER[2]} with a target error of 0.02: {share(PAPER[2], target_error=0.02)}\n")


def grids():
    rows, paths = [], 16_000
    for name in PAPER:
        config, rng = config_of(name), np.random.default_rng(1)
        model, times = config.model.dynamics(), np.array([config.horizon])
        engine = ExactEngine(Process((Driver.of(model),)), times, Settings(paper_grid=True))
        law, targets = engine.simulate(rng, paths, keep=[0]).moves[0].law, rng.random(paths)
        level = float(config.market.log_forward(config.horizon))
        cells = []
        for move in (
            law.draw(targets),
            on_paper_grid(law, targets, level, np.linalg.norm(model.R)),
        ):
            error = np.abs(precise_cdf(law, move.log_return - law.shift) - targets)
            cells += [f"{move.terms / paths:.0f}", f"{error.max():.1e}"]
        rows.append((name, *cells))
    columns = ("case", "auto: terms", "auto: CDF error", "paper: terms", "paper: CDF error")
    print_table(f"Largest CDF error over {paths:,} paths, at a tolerance of 1e-6", columns, rows)


if __name__ == "__main__":
    sections = {function.__name__: function for function in (prices, coverage, grids)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}; by default all")
    chosen = parser.parse_args().sections
    if unknown := set(chosen) - set(sections):
        parser.error(f"no section is called {unknown.pop()}")
    for section in chosen or sections:
        sections[section]()

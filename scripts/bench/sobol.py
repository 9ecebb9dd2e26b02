"""What Sobol points gain and cost, and whether their intervals hold.

    python scripts/bench/sobol.py [gains] [cost] [coverage] [race] [--replications N] [--plot FILE]

Times are CPU seconds on one worker. `race` needs the `bench` extra for its other libraries.
`coverage` exits 1 if an interval covers too seldom for chance to explain.
"""

import argparse
import importlib.util
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))
from typing import NamedTuple

import numpy as np
from scipy.stats import binom

import wmsv_cli as wmsv
from scripts.bench.peers import quantlib_date, quantlib_payoff, quantlib_process
from scripts.tables import print_table
from wmsv_cli.cli.report.plots import canvas
from wmsv_cli.config.request.results import no_progress
from wmsv_cli.pricing.run import Run

CONFIGS = Path(__file__).resolve().parents[2] / "configs"
GOAL = 1e-4
SOBOL, REDUCED = {"sampler": "sobol"}, {"variance_reduction": True}
WAYS = {
    "random": {},
    "random, variance reduction": REDUCED,
    "Sobol": SOBOL,
    "Sobol, variance reduction": SOBOL | REDUCED,
}


def case(name, kind=None, terms=(), **settings):
    """An example config, or its model with a one-year call of another kind at the money."""
    config = wmsv.load_config(CONFIGS / f"{name}.yaml").with_settings(workers=1, **settings)
    if kind is None:
        return config
    option = kind(**{"right": "call", "strike": config.market.spot, "maturity": 1} | dict(terms))
    return config.model_copy(update={"options": (option,)})


def asian(name, dates, average="arithmetic", **settings):
    return case(name, wmsv.Asian, {"dates": dates, "average": average}, **settings)


def timed(function, *arguments, **keywords):
    began = time.process_time()
    return function(*arguments, **keywords), time.process_time() - began


def variance(config, seeds, **settings):
    """Of the price, times the paths."""
    results = [wmsv.price(config, seed=seed, **settings)[0] for seed in range(1, seeds + 1)]
    return np.mean([result.std_error**2 * result.paths for result in results])


def gains(_):
    fine = {"tolerance": 1e-8}  # or the error shown would be the tolerance's
    cases = {
        "Call, δ = 1.1": case("wishart", **fine),
        "Call, δ = 3.2": case("wishart-delta-3.2", **fine),
        "Call, Heston": case("heston", **fine),
        "Call, Heston with jumps": case("jumps", **fine),
        "Digital, δ = 1.1": case("wishart", wmsv.Digital, **fine),
        "Asian, 12 dates, δ = 1.1": asian("wishart", 12),
        "Asian, 12 dates, Heston": asian("heston", 12),
        "Asian, 12 dates, δ = 1.1, `split`": asian("wishart", 12, method="split", steps=48),
    }
    rows = []
    for name, config in cases.items():
        plain, reduced = (variance(config, 1, paths=2**16, **way) for way in ({}, REDUCED))
        sobol = (variance(config, 2, paths=2**20, **way) for way in (SOBOL, SOBOL | REDUCED))
        rows.append([name, *(f"{float(f'{plain / v:.2g}'):,g}" for v in (reduced, *sobol))])
    columns = ["", "Variance reduction", "Sobol", "Both"]
    print_table(
        "The variance of plain sampling over that of each way, at 2^20 paths", columns, rows
    )


def cost(_):
    cases = {
        "Call, δ = 1.1": case("wishart", paths=2**18),
        "Call, δ = 3.2": case("wishart-delta-3.2", paths=2**18),
        "Call, Heston": case("heston", paths=2**19),
        "Asian, 12 dates, δ = 1.1": asian("wishart", 12, paths=2**15),
        "Asian, 12 dates, Heston": asian("heston", 12, paths=2**16),
        "Asian, 252 dates, δ = 1.1, `split`": asian(
            "wishart", 252, method="split", steps=252, paths=2**14
        ),
        "Call, Heston, `qe`": case("heston", method="qe", paths=2**18),
    }
    rows = []
    for name, config in cases.items():
        runs = [Run(config.with_settings(**way), None, no_progress) for way in ({}, SOBOL)]
        seconds = np.min([[timed(run.replicate)[1] for run in runs] for _ in range(4)], axis=0)
        random, sobol = seconds / config.simulation.paths * 1e9
        rows.append([name, f"{random:,.0f}", f"{sobol:,.0f}", f"{sobol / random:.2f}"])
    print_table("Nanoseconds a path", ["", "Random", "Sobol", "Ratio"], rows)


def coverage(arguments):
    count, few = arguments.replications, {"paths": 2**12}
    cases = {
        "Call, δ = 1.1": case("wishart", **few),
        "Call, δ = 1.1, variance reduction": case("wishart", **few, **REDUCED),
        "Digital, δ = 1.1": case("wishart", wmsv.Digital, **few),
        "Geometric Asian, 12 dates, δ = 1.1": asian("wishart", 12, "geometric", **few),
        "Call, Heston with jumps": case("jumps", **few),
        "Digital that 1 path in 1,000 pays, Heston": case(
            "heston", wmsv.Digital, {"right": "put", "strike": 58}, **few
        ),
    }
    rows, least = [], binom.ppf(1e-3, count, 0.95) / count
    for name, config in cases.items():
        truth = wmsv.price(config, method="fourier")[0].price
        run = Run(config.with_settings(**SOBOL), None, no_progress)
        results = [run.replicate(number)[0] for number in range(count)]
        covered = np.mean([result.ci_low <= truth <= result.ci_high for result in results])
        shown, actual = np.mean([(r.std_error**2, (r.price - truth) ** 2) for r in results], axis=0)
        rows.append([name, f"{covered:.1%}", f"{np.sqrt(shown / actual):.2f}"])
        arguments.failed |= covered < least
    title = f"95% intervals over {count:,} replications of 4,096 paths"
    print_table(title, ["", "Covered", "Shown error / actual error"], rows)


class Rung(NamedTuple):
    """A run's length, its time, and its error over the price."""

    paths: int
    seconds: float
    error: float


def our_ladder(config, truth):
    wmsv.price(config, paths=64)  # loads the kernels
    for paths in (2**power for power in range(12, 21)):
        runs = [timed(wmsv.price, config, paths=paths, seed=seed) for seed in range(1, 5)]
        error = np.sqrt(np.mean([results[0].std_error ** 2 for results, _ in runs]))
        yield Rung(paths, min(seconds for _, seconds in runs), error / truth)


def pyfeng_ladder(config, truth):
    """Choi and Kwok's scheme in one step, conditioned, antithetic, with the forward corrected."""
    import pyfeng

    model, market, (option,) = config.model, config.market, config.options
    engine = pyfeng.HestonMcChoiKwok2023PoisGe(
        model.v0,
        vov=model.sigma,
        rho=model.rho,
        mr=model.kappa,
        theta=model.theta,
        intr=market.rate,
    )
    engine.correct_fwd = True
    for paths in (2**power for power in range(12, 19, 2)):
        runs = []
        for seed in range(1, 49):  # it reports no error of its own
            engine.configure(n_path=paths, dt=option.maturity, rn_seed=seed, antithetic=True, kk=1)
            runs.append(timed(engine.price, option.strike, market.spot, option.maturity))
        prices, seconds = np.transpose(runs)
        yield Rung(paths, seconds.min(), prices.std(ddof=1) / truth)


def quantlib_ladder(config, truth, steps):
    """QE-M on one fixed sequence, whose error is the actual one, with the steps' bias in it."""
    import QuantLib as ql

    process, (option,) = quantlib_process(config), config.options
    exercise = ql.EuropeanExercise(quantlib_date(option.maturity))
    for paths in (2**power - 1 for power in range(12, 19)):
        contract = ql.VanillaOption(quantlib_payoff(option), exercise)
        contract.setPricingEngine(
            ql.MCEuropeanHestonEngine(
                process, "lowdiscrepancy", timeSteps=steps, requiredSamples=paths, seed=1
            )
        )
        price, seconds = timed(contract.NPV)
        yield Rung(paths, seconds, abs(price / truth - 1))


def time_to_goal(ladder, may_extend):
    """That of the first run from which the error stays within the goal."""
    last = ladder[-1]
    for index, rung in enumerate(ladder):
        if all(later.error <= GOAL for later in ladder[index:]):
            return f"{rung.paths:,}", f"{rung.seconds:.2g}"
    if not may_extend:
        return "", f"not reached: {last.error:.1e} after {last.seconds:.2g}"
    paths = last.paths * (last.error / GOAL) ** 2
    pace = (last.seconds - ladder[0].seconds) / (last.paths - ladder[0].paths)
    return f"{paths:.1e}", f"{last.seconds + (paths - last.paths) * pace:.2g} (extrapolated)"


def ladders_of(config):
    truth = wmsv.price(config, method="fourier")[0].price
    ladders = {way: our_ladder(config.with_settings(**WAYS[way]), truth) for way in WAYS}
    if isinstance(config.model, wmsv.Heston) and importlib.util.find_spec("pyfeng"):
        ladders["PyFENG, conditioned"] = pyfeng_ladder(config, truth)
    if isinstance(config.model, wmsv.Heston) and importlib.util.find_spec("QuantLib"):
        for steps in (32, 128):
            ladders[f"QuantLib Sobol, {steps} steps"] = quantlib_ladder(config, truth, steps)
    return {name: list(ladder) for name, ladder in ladders.items()}


def race(arguments):
    races = {"Heston": ladders_of(case("heston")), "Wishart, δ = 1.1": ladders_of(case("wishart"))}
    for model, ladders in races.items():
        rows = [[way, *time_to_goal(ladders[way], "QuantLib" not in way)] for way in ladders]
        print_table(f"{model}: to a relative error of {GOAL:g}", ["", "Paths", "Seconds"], rows)
    if arguments.plot:
        with canvas(arguments.plot, (9, 4.8)) as figure:
            panels = figure.subplots(1, 2, sharex=True, sharey=True)
            for axes, (model, ladders) in zip(panels, races.items(), strict=True):
                for way, ladder in ladders.items():
                    _, seconds, errors = np.transpose(ladder)
                    axes.loglog(seconds, errors, "o-" if way in WAYS else ".--", ms=4, label=way)
                axes.axhline(GOAL, color="black", linewidth=0.6)
                axes.set(title=f"One-year call, {model}", xlabel="CPU seconds")
            panels[0].set_ylabel("error / price")
            figure.legend(
                *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3
            )


def main():
    sections = {section.__name__: section for section in (gains, cost, coverage, race)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}; by default all")
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--plot", help="where `race` saves its figure")
    arguments = parser.parse_args(namespace=argparse.Namespace(failed=False))
    if unknown := set(arguments.sections) - set(sections):
        parser.error(f"no section is called {unknown.pop()}")
    for name in arguments.sections or sections:
        sections[name](arguments)
    return int(arguments.failed)


if __name__ == "__main__":
    sys.exit(main())

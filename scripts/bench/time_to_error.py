"""The benchmark's sections on the CPU time that each method needs for a given RMSE."""

import math
import statistics
from collections.abc import Callable
from typing import NamedTuple

from scripts.bench import peers
from scripts.bench.timing import DAILY_MODELS, WANTED_RMSE, daily, own, significant, timed
from scripts.tables import print_table
from tests.cases import ENTRIES, config_of

FEW_PATHS = 1024
MOST_REFINEMENT = 1000
SHORT_SECONDS, LONG_SECONDS = 1.0, 4.0
"""About how long a trial lasts. The long ones measure the bias of daily steps."""
TO_RMSE = f"s to {WANTED_RMSE:.1%} RMSE"


class Trial(NamedTuple):
    price: float
    error: float
    paths: int
    setup_seconds: float
    path_seconds: float
    run: Callable

    @classmethod
    def of(cls, run, seconds):
        """The last of some runs of growing length, the first that takes about `seconds`."""
        run(64)
        paths = FEW_PATHS
        short = spent = timed(run, paths)[0]
        while paths == FEW_PATHS or spent - short < seconds / 2:
            paths = int(paths * min(max(seconds / spent, 2), 32))
            spent, (price, error) = timed(run, paths)
        slope = (spent - short) / (paths - FEW_PATHS)
        return cls(price, error, paths, max(short - slope * FEW_PATHS, 0), slope, run)

    def paths_for(self, rmse, bias):
        room = rmse**2 - bias**2
        return self.paths * self.error**2 / room if room > 0 else math.inf

    def seconds_to(self, rmse, bias, refinement):
        """With so many times the steps, if the bias falls as 1 / steps."""
        paths = self.paths_for(rmse, bias / refinement)
        return self.setup_seconds + paths * self.path_seconds * refinement

    def cells(self, value, value_error=0.0, most_refinement=1):
        """A bias counts only past three of its standard errors, which favours the schemes."""
        gap, error = self.price - value, math.hypot(self.error, value_error)
        bias = math.sqrt(gap**2 - error**2) if abs(gap) > 3 * error else 0.0
        seconds, refinement = min(
            (self.seconds_to(WANTED_RMSE * value, bias, k), k)
            for k in range(1, most_refinement + 1)
        )
        if refinement == 1 and seconds < SHORT_SECONDS:  # mostly set-up, which no line foretells
            paths = math.ceil(self.paths_for(WANTED_RMSE * value, bias))
            seconds = statistics.median(timed(self.run, paths)[0] for _ in range(5))
        figure = "≥ " * (most_refinement > 1) + significant(seconds, 2)
        figure += f" (steps x {refinement})" * (refinement > 1)
        return (
            significant(self.path_seconds * 1e6),
            f"{100 * gap / value:+.2f} ± {100 * error / value:.2f}",
            figure if math.isfinite(seconds) else "never",
        )


def european():
    for name in ("paper-delta-1.1", "paper-heston-T-1", "andersen-I-100"):
        config = config_of(name)
        runs = {
            "exact": own(config),
            "split, 50 steps": own(config, method="split", steps=50),
            "euler, 50 steps": own(config, method="euler"),
            "euler full, 50 steps": own(config, method="euler", truncation="full"),
        }
        if config.model.type == "heston":
            runs["bk"] = own(config, method="bk")
            runs["qe, 50 steps"] = own(config, method="qe")
            runs |= peers.european(config)
        rows = [
            (
                label,
                *Trial.of(run, SHORT_SECONDS).cells(ENTRIES[name]["value"], 0, refinable(label)),
            )
            for label, run in runs.items()
        ]
        print_table(name, ("method", "µs a path", "bias, %", TO_RMSE), rows)


def refinable(label):
    """The most times the steps that a first-order scheme may be given."""
    return MOST_REFINEMENT if "euler" in label or "qe" in label.lower() else 1


def _daily_rows(config, effort):
    """Against `split` with variance reduction, whose bias at daily steps is about 0.001%."""
    methods = {
        "exact": {},
        "split": {"method": "split"},
        "euler full": {"method": "euler", "truncation": "full"},
    }
    if config.model.type == "heston":
        methods["qe"] = {"method": "qe"}
    runs = {
        label + ", reduced" * reduced: own(config, 1 + reduced, variance_reduction=reduced, **how)
        for reduced in (False, True)
        for label, how in methods.items()
    }
    if config.model.type == "heston":
        runs |= peers.on_dates(config)
    long = {"euler full", "euler full, reduced", "qe", "qe, reduced", "split, reduced"}
    trials = {
        label: Trial.of(run, LONG_SECONDS * effort if label in long else SHORT_SECONDS)
        for label, run in runs.items()
    }
    reference = trials["split, reduced"]
    for label, trial in trials.items():
        cost, bias, seconds = trial.cells(reference.price, reference.error, refinable(label))
        yield label, cost, "reference" if trial is reference else bias, seconds


def daily_dates(effort):
    for kind in ("barrier", "Asian"):
        for model in DAILY_MODELS:
            columns = ("method", "µs a path", "bias, %", TO_RMSE)
            print_table(
                f"Daily {kind}, {model}", columns, list(_daily_rows(daily(model, kind), effort))
            )

"""Check the later exact steps of Wishart models path by path. Exits 1 on a miss.

`sweep.py` tries each model's first step. Later dates start from a nearly singular X, where the 0F1
factor is at its roughest, and short steps interpolate it. This takes steps from the middle of a
year, on the given configs' models or else on the paper's and on random ones, of which those
with d >= 3 have a delta between 2d - 3 and 2d - 1.
"""

import argparse
import contextlib
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

import numpy as np

import wmsv_cli as wmsv
from scripts.tables import print_table
from scripts.validate import sweep
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.simulation.engines.base import Settings
from wmsv_cli.simulation.engines.exact import ExactEngine
from wmsv_cli.simulation.engines.exact_step.inverter import SeriesLaw

STEPS = {"a minute": sweep.HOUR / 60, "an hour": sweep.HOUR, "a day": 1 / 252, "a week": 1 / 52}
STEPS |= {"a month": 1 / 12, "a year": 1.0}
TOLERANCES = (1e-4, 1e-6 / 252, 2e-10)
"""Of one step: loose, the default over 252 dates, and the default over 5,000."""
TARGETS = np.concatenate([[0.0], sweep.TARGETS[1:8], sweep.TARGETS[9:], [1 - 2.0**-53]])


def later_step(model, step, tolerance, rng, paths):
    """The law of a step that starts after half a year."""
    settings = Settings(tolerance=2 * tolerance)
    engine = ExactEngine(Process.of(model), np.array([0.5, 0.5 + step]), settings)
    return engine.simulate(rng, paths, keep=[1]).moves[1].law


def errors_alone(law):
    """Each path's largest error, when it fills every lane and so gains nothing from a neighbour."""
    inverter, errors = law.inverter, []
    for column in law.features.T:
        features = np.repeat(column[:, None], len(TARGETS), axis=1)
        alone = SeriesLaw(inverter, features)
        points = alone.draw(TARGETS).log_return
        errors.append(np.abs(sweep.precise_cdf(alone, points) - TARGETS).max())
    return np.array(errors)


def own_models():
    """Each with the number of paths to try."""
    paper = wmsv.load_config(wmsv.example_path("wishart")).model
    yield from ((paper.replace(delta=delta), 96) for delta in (1, 1.1, 1.9, 2.9))
    for index in range(40):
        rng = np.random.default_rng([2, index])
        model = sweep.random_wishart(rng, 2).model
        yield model.replace(delta=1 + sweep.log_uniform(rng, 1e-3, 2)), 16
    for index, d in enumerate((3, 3, 3, 3, 3, 3, 4, 4, 4, 4, 5, 5, 6, 6, 10, 10)):
        rng = np.random.default_rng([d, index])
        model = sweep.random_wishart(rng, d).model
        yield model.replace(delta=2 * d - 3 + index % 2 + sweep.log_uniform(rng, 1e-3, 1)), 8


def largest_share(models, step, tolerance, rng):
    """The largest error as a share of the tolerance, and the number of models refused."""
    errors = [0.0]
    for model, paths in models:
        with contextlib.suppress(wmsv.UnsupportedError):
            errors.append(errors_alone(later_step(model, step, tolerance, rng, paths)).max())
    return np.max(errors) / tolerance, len(models) + 1 - len(errors)


def main(*configs):
    models = [(wmsv.load_config(name).model, 512) for name in configs] or list(own_models())
    rng, rows, worst = np.random.default_rng(1), [], 0.0
    for name, step in STEPS.items():
        found = [largest_share(models, step, tolerance, rng) for tolerance in TOLERANCES]
        cells = (f"{share:.2f}" + (f" ({n} refused)" if n else "") for share, n in found)
        rows.append((name, *cells))
        worst = np.max([worst, *(share for share, _ in found)])
    title = f"Largest CDF error over the tolerance, on {sum(n for _, n in models)} paths each"
    print_table(title, ("step", *(f"{tolerance:.0e}" for tolerance in TOLERANCES)), rows)
    return int(not worst <= 1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("configs", nargs="*", help="files whose models to check")
    sys.exit(main(*parser.parse_args().configs))

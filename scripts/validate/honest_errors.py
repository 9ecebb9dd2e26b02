"""Do the printed errors cover the truth? Random cases, against independent prices and Greeks.

Usual models, ones with factors or a spike, and several assets are held to the transform.
Exotics with many dates are held to another simulation, which 25 cases in turn share.
Callable notes and Bermudans are held to a grid, or to the transform on their one early date.
Exits 1 if the 95% intervals of any quantity cover less than 92% of the time, or a |z| passes 5.
"""

import argparse
import functools
import re
import sys
from collections import defaultdict
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

import numpy as np

import wmsv_cli as wmsv
from scripts.tables import print_table
from scripts.validate.early_exercise import exercise_case
from scripts.validate.many_dates import exotic_case
from scripts.validate.several_assets import assets_case, log_uniform

HOUR = 1 / 8760
PATHS = 20_000
ORDER = ("price", "delta", "gamma", "rho", "vega", "theta", "vol", "parameters")
RUNS_OF_AN_EXOTIC = 25


def random_model(rng):
    jumps = None
    if rng.random() < 0.5:
        jumps = {
            "intensity": log_uniform(rng, 0.005, 5),
            "mean": rng.uniform(-0.4, 0.1),
            "stdev": log_uniform(rng, 0.02, 0.3),
        }
    d = rng.choice([1, 2, 3], p=[0.55, 0.4, 0.05])
    if d == 1:
        return wmsv.Heston(
            v0=log_uniform(rng, 0.002, 0.3),
            kappa=log_uniform(rng, 0.2, 8),
            theta=log_uniform(rng, 0.01, 0.2),
            sigma=log_uniform(rng, 0.05, 2),
            rho=rng.uniform(-0.95, 0.3),
            jumps=jumps,
        )
    delta = 1 + log_uniform(rng, 0.01, 4) if d == 2 else rng.uniform(5, 7)
    noise = rng.standard_normal((4, d, d)) / np.sqrt(d)
    R = -0.5 * np.eye(d) + 0.35 * noise[3]
    return wmsv.Wishart(
        delta=delta,
        x0=noise[0].T @ noise[0] * 0.05 / d,
        H=-np.diag(rng.uniform(0.5, 2.5, d)) + 0.3 * noise[1],
        Sigma=(np.eye(d) + 0.4 * noise[2]) * np.sqrt(log_uniform(rng, 0.05, 0.4) / (d * delta)),
        R=R * rng.uniform(0.3, 0.99) / np.linalg.norm(R, 2),
        jumps=jumps,
    )


def with_term_structure(rng, model, maturity):
    pieces = [
        {
            "until": until,
            "speed": log_uniform(rng, 0.4, 2.5),
            "extra_variance": log_uniform(rng, 1e-4, 0.01) * (rng.random() < 0.5),
            "jump_scale": log_uniform(rng, 0.3, 3),
        }
        for until in np.sort(rng.uniform(0.05, 1.5, 3)) * maturity
    ]
    return model.replace(term_structure=pieces)


def random_option(rng, model):
    maturity = log_uniform(rng, HOUR, 10)
    variance = float(np.trace(model.dynamics().x0)) + 0.04 * min(maturity, 1)
    ratio = float(np.exp(rng.uniform(-2, 2) * min(np.sqrt(variance * maturity), 0.4)))
    terms = {"right": rng.choice(["call", "put"]), "strike": 100 * ratio, "maturity": maturity}
    options = [
        wmsv.European(**terms),
        wmsv.Digital(**terms),
        wmsv.ForwardStart(**terms | {"strike": ratio}, start=maturity * rng.uniform(0.1, 0.6)),
        wmsv.Asian(**terms, dates=int(rng.integers(2, 7)), average="geometric"),
        wmsv.VarianceSwap(strike=0.04, maturity=maturity, dates=int(rng.integers(1, 7))),
        wmsv.VixFuture(maturity=maturity),
        wmsv.VixOption(**terms | {"strike": 100 * variance**0.5 * ratio}),
    ]
    return options[rng.choice(len(options), p=[0.3, 0.22, 0.14, 0.14, 0.1, 0.04, 0.06])]


def with_factors(rng, model):
    """With a bursting variance that sits near 0, and two kinds of jump, as a tight fit has."""
    factor = {
        "v0": log_uniform(rng, 1e-4, 0.05),
        "kappa": log_uniform(rng, 1, 10),
        "theta": log_uniform(rng, 0.005, 0.05),
        "sigma": log_uniform(rng, 0.3, 2.5),
        "rho": rng.uniform(-0.95, 0),
    }
    rare = {"intensity": log_uniform(rng, 0.01, 0.2), "mean": rng.uniform(-0.4, -0.1)}
    small = {"intensity": log_uniform(rng, 0.05, 3), "mean": rng.uniform(-0.06, 0.02)}
    jumps = [kind | {"stdev": log_uniform(rng, 0.01, 0.1)} for kind in (rare, small)]
    return model.replace(factors=[factor], jumps=jumps[: rng.choice([0, 2], p=[0.25, 0.75])])


def factor_case(rng):
    config, parts = usual_case(rng)
    method, risk = rng.choice(["exact", "split"]), (*config.simulation.risk, "hedge")
    if rng.random() < 0.7:  # each parameter costs two simulations
        risk = tuple(name for name in risk if name != "parameters")
    config = config.replace(model=with_factors(rng, config.model))
    return config.with_settings(method=method, risk=risk), parts


def usual_case(rng):
    """A config, and options with transform prices that add up to its one."""
    model = random_model(rng)
    rates = rng.uniform(-0.02, 0.08, 3)
    rate = rates[0] if rng.random() < 0.5 else {0.1: rates[0], 2: rates[1]}
    # A Wishart model has many parameters, and each costs two simulations.
    everything = model.type == "heston" or (len(model.x0) == 2 and rng.random() < 0.25)
    settings = {
        "paths": PATHS,
        "seed": int(rng.integers(2**31)),
        "variance_reduction": rng.random() < 0.5,
        "sampler": rng.choice(["random", "sobol"], p=[0.75, 0.25]),
        "method": rng.choice(["exact", "split"], p=[0.85, 0.15]),
        "risk": ORDER[1:] if everything else ORDER[1:-1],
    }
    market = wmsv.Market(spot=100, rate=rate, dividend_yield=rates[2] / 2)
    option = random_option(rng, model)
    if rng.random() < 0.3:
        model = with_term_structure(rng, model, option.maturity)
    return wmsv.Config(model=model, market=market, options=option, simulation=settings), [option]


def spiky_model(rng):
    jumps = {
        "intensity": log_uniform(rng, 0.01, 3),
        "mean": rng.uniform(-0.3, 0.1),
        "stdev": log_uniform(rng, 0.002, 0.2),
    }
    return wmsv.Heston(
        v0=log_uniform(rng, 5e-4, 0.08) * (rng.random() < 0.8),
        kappa=log_uniform(rng, 0.2, 4),
        theta=log_uniform(rng, 0.005, 0.5),
        sigma=log_uniform(rng, 0.6, 4),
        rho=log_uniform(rng, 1e-3, 1.3) - 1,
        jumps=jumps if rng.random() < 0.25 else None,
    )


def with_parts(rng, level, maturity):
    """An option with an edge at `level`. An exotic has one date, and so is a sum of others."""
    call = wmsv.European(right="call", strike=level, maturity=maturity)
    digital = wmsv.Digital(right="call", strike=level, maturity=maturity)
    terms, strike = {"maturity": maturity, "dates": 1}, level * (1 - log_uniform(rng, 0.003, 0.2))
    barrier = wmsv.Barrier(right="call", strike=strike, barrier=level, kind="up_in", **terms)
    choices = [
        (digital, [digital]),
        (call, [call]),
        (barrier, [call, digital.replace(notional=level - strike)]),
        (wmsv.Custom(function=lambda paths: paths.price[:, -1] > level, **terms), [digital]),
        (wmsv.Asian(right="call", strike=level, **terms), [call]),
    ]
    return choices[rng.choice(len(choices), p=[0.3, 0.2, 0.2, 0.15, 0.15])]


def spiky_case(rng):
    """The level is near one path's final price, so it is mostly where the density is highest."""
    market = wmsv.Market(spot=100, rate=rng.uniform(-0.01, 0.08))
    call = wmsv.European(right="call", strike=100, maturity=log_uniform(rng, 0.02, 3))
    config = wmsv.Config(model=spiky_model(rng), market=market, options=call)
    logs = wmsv.sample(config, paths=64, seed=int(rng.integers(2**31))).log_price.ravel()
    level = np.exp(logs[0] + 0.15 * rng.normal() * np.ptp(np.quantile(logs, [0.25, 0.75])))
    option, parts = with_parts(rng, float(level), call.maturity)
    config = config.replace(options=option).with_settings(
        paths=int(log_uniform(rng, 1000, 30_000)),
        seed=int(rng.integers(2**31)),
        variance_reduction=rng.random() < 0.3,
        sampler=rng.choice(["random", "sobol"], p=[0.65, 0.35]),
        risk=ORDER[1:],
    )
    return config, parts


def misses(config, truth):
    """Each quantity's name, its miss in standard errors, and its error over its true size."""
    (simulated,) = wmsv.price(config)
    estimates = {"price": wmsv.Estimate(simulated.price, simulated.std_error), **simulated.greeks}
    for name in filter(truth.__contains__, estimates):
        (value, doubt), estimate = truth[name], estimates[name]
        if estimate.std_error:
            share = estimate.std_error / max(abs(value), 1e-300)
            yield name, (estimate.value - value) / np.hypot(estimate.std_error, doubt), share
        elif abs(estimate.value - value) > 1e-9:
            yield name, np.inf, 0.0


def against_transform(random_case, seed, case):
    config, parts = random_case(np.random.default_rng([seed, case]))
    each = wmsv.price(config.replace(options=parts), method="fourier")
    true = each.total or each[0]
    greeks = {name: (estimate.value, 0) for name, estimate in true.greeks.items()}
    return config, {"price": (true.price, 0), **greeks}


@functools.cache
def exotic(seed, number):
    return exotic_case(np.random.default_rng([seed, number]), number)


def against_simulation(seed, case):
    """On few paths, so that the other simulation's error is the smaller even beside a hedge."""
    config, truth = exotic(seed, case // RUNS_OF_AN_EXOTIC)
    rng = np.random.default_rng([seed, case, 1])
    settings = {
        "paths": int(log_uniform(rng, 1000, 3000)),
        "seed": int(rng.integers(2**31)),
        "method": rng.choice(["exact", "split"]),
        "variance_reduction": True,
        "risk": ORDER[1:5],
    }
    return config.with_settings(**settings), truth


def group_of(name):
    return "vol" if name == "vega" else re.sub(r"^d_.*", "parameters", name).split("_")[0]


def fails(title, case_of, cases, seed):
    """Print one family's table."""
    scores, shares, refused = defaultdict(list), defaultdict(list), 0
    for case in range(cases):
        try:
            for name, z, share in misses(*case_of(seed, case)):
                scores[group_of(name)].append(z)
                shares[group_of(name)].append(share)
                if abs(z) > 3.5:
                    print(f"case {case}: {name} has z = {z:+.1f}", file=sys.stderr)
        except wmsv.UnsupportedError as error:
            refused += 1
            print(f"case {case}: {error}", file=sys.stderr)
    groups = [group for group in (*ORDER, "correlation", "min") if group in scores]
    covered = {group: np.mean(np.abs(scores[group]) < 1.96) for group in groups}
    largest = {group: np.abs(scores[group]).max() for group in covered}
    print_table(
        f"{title}: {cases} cases, of which {refused} were refused",
        ("quantity", "estimates", "covered", "RMS z", "largest z", "median error"),
        [
            (
                "hedge" if group == "min" else group,
                len(scores[group]),
                f"{covered[group]:.1%}",
                f"{np.sqrt(np.mean(np.square(scores[group]))):.2f}",
                f"{largest[group]:.1f}",
                f"{np.median(shares[group]):.1%}",
            )
            for group in covered
        ],
    )
    return min(covered.values()) < 0.92 or max(largest.values()) > 5


FAMILIES = {
    "usual": (f"Usual models, {PATHS:,} paths", functools.partial(against_transform, usual_case)),
    "factors": (
        f"With a factor and two kinds of jump, {PATHS:,} paths",
        functools.partial(against_transform, factor_case),
    ),
    "spike": (
        "Beside a spike, 1,000 to 30,000 paths",
        functools.partial(against_transform, spiky_case),
    ),
    "dates": ("Exotics with 12 to 52 dates, 1,000 to 3,000 paths", against_simulation),
    "exercise": ("Callable notes and Bermudans, 4,000 to 30,000 paths", exercise_case),
    "assets": ("Several assets, 10,000 paths", functools.partial(against_transform, assets_case)),
}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="?", type=int, default=400, help="400 a family by default")
    parser.add_argument("seed", nargs="?", type=int, default=1)
    parser.add_argument("families", nargs="*", help=f"any of {', '.join(FAMILIES)}; by default all")
    arguments = parser.parse_args()
    if unknown := set(arguments.families) - set(FAMILIES):
        parser.error(f"no family is called {unknown.pop()}")
    names = arguments.families or FAMILIES
    return sum(fails(*FAMILIES[name], arguments.cases, arguments.seed) for name in names) > 0


if __name__ == "__main__":
    sys.exit(int(main()))

"""Do the printed errors cover the truth? Random cases, against their transform prices and Greeks.

    python scripts/honest_errors.py [CASES [SEED]]

There are two families: usual models, and ones whose density has a spike with the strike beside it.
Exits 1 if the 95% intervals of any quantity cover less than 92% of the time, or a |z| passes 5.
"""

import re
import sys
from collections import defaultdict

import numpy as np
from tables import print_table

import wmsv_cli as wmsv

HOUR = 1 / 8760
PATHS = 20_000
ORDER = ("price", "delta", "gamma", "rho", "vega", "theta", "parameters")


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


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
        risk="all",
    )
    return config, parts


def misses(config, parts):
    """Each quantity's name, its miss in standard errors, and its error over its true size."""
    (simulated,), each = (
        wmsv.price(config),
        wmsv.price(config.replace(options=parts), method="fourier"),
    )
    true = each.total or each[0]
    estimates = {"price": wmsv.Estimate(simulated.price, simulated.std_error), **simulated.greeks}
    for name, estimate in estimates.items():
        value = true.price if name == "price" else true.greeks[name].value
        if estimate.std_error:
            share = estimate.std_error / max(abs(value), 1e-300)
            yield name, (estimate.value - value) / estimate.std_error, share
        elif abs(estimate.value - value) > 1e-9:
            yield name, np.inf, 0.0


def fails(title, random_case, cases, seed):
    """Print one family's table."""
    scores, shares, refused = defaultdict(list), defaultdict(list), 0
    for case in range(cases):
        config, parts = random_case(np.random.default_rng([seed, case]))
        try:
            for name, z, share in misses(config, parts):
                group = re.sub(r"^d_.*", "parameters", re.sub(r"^vega.*", "vega", name))
                scores[group].append(z)
                shares[group].append(share)
                if abs(z) > 4:
                    print(f"case {case}: {name} has z = {z:+.1f}", file=sys.stderr)
        except wmsv.UnsupportedError as error:
            refused += 1
            print(f"case {case}: {error}", file=sys.stderr)
    covered = {group: np.mean(np.abs(scores[group]) < 1.96) for group in ORDER}
    largest = {group: np.abs(scores[group]).max() for group in ORDER}
    print_table(
        f"{title}: {cases} cases, of which {refused} were refused",
        ("quantity", "estimates", "covered", "RMS z", "largest z", "median error"),
        [
            (
                group,
                len(scores[group]),
                f"{covered[group]:.1%}",
                f"{np.sqrt(np.mean(np.square(scores[group]))):.2f}",
                f"{largest[group]:.1f}",
                f"{np.median(shares[group]):.1%}",
            )
            for group in ORDER
        ],
    )
    return min(covered.values()) < 0.92 or max(largest.values()) > 5


def main(cases=400, seed=1):
    families = {
        f"Usual models, {PATHS:,} paths": usual_case,
        "Beside a spike, 1,000 to 30,000 paths": spiky_case,
    }
    return sum(fails(*family, cases, seed) for family in families.items()) > 0


if __name__ == "__main__":
    sys.exit(int(main(*map(int, sys.argv[1:]))))

"""Do the printed errors cover the truth? Random cases, against their transform prices and Greeks.

    python scripts/honest_errors.py [CASES [SEED]]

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


def random_config(rng):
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
    return wmsv.Config(
        model=model, market=market, options=random_option(rng, model), simulation=settings
    )


def misses(config):
    """Each quantity's name, its miss in standard errors, and its error over its true size."""
    (simulated,), (true,) = wmsv.price(config), wmsv.price(config, method="fourier")
    estimates = {"price": wmsv.Estimate(simulated.price, simulated.std_error), **simulated.greeks}
    for name, estimate in estimates.items():
        value = true.price if name == "price" else true.greeks[name].value
        if estimate.std_error:
            share = estimate.std_error / max(abs(value), 1e-300)
            yield name, (estimate.value - value) / estimate.std_error, share
        elif abs(estimate.value - value) > 1e-9:
            yield name, np.inf, 0.0


def main(cases=400, seed=1):
    scores, shares, refused = defaultdict(list), defaultdict(list), 0
    for case in range(cases):
        config = random_config(np.random.default_rng([seed, case]))
        try:
            for name, z, share in misses(config):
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
        f"{cases} cases of {PATHS:,} paths, of which {refused} were refused",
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


if __name__ == "__main__":
    sys.exit(int(main(*map(int, sys.argv[1:]))))
